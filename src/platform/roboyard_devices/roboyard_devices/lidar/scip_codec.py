"""The lines of Hokuyo's SCIP 2.0."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array

BAUD_RATES = (19_200, 57_600, 115_200, 250_000, 500_000, 750_000)  # the first at power-on
ACCEPTED, RESUMED, SCANNED = b"00", b"98", b"99"
LONGEST_REPLY = 32_768  # bytes; 9999 steps fit
CLOCK_SPAN = 2**24  # ms
_ZERO, _LINE = 0x30, 64
# The error codes that mean no return, and too near. All others mean no valid measurement.
_CLASSIC_CODES = {0: math.inf, 6: math.inf}
_LATER_CODES = {1: math.inf, 2: -math.inf}
_CLASSIC_MODELS = ("URG", "UBG", "UHG")


class Reply(NamedTuple):
    """Without check characters. The `lines` of `PP`, `VV` and `II` are `KEY:value`."""

    echo: bytes
    status: bytes
    lines: tuple[bytes, ...] = ()


class Sweep(NamedTuple):
    milliseconds: int  # on the lidar's clock, which wraps at `CLOCK_SPAN`
    values: Array  # in mm, or error codes


class Parameters(NamedTuple):
    """The reply to `PP`."""

    model: str
    nearest: int  # mm
    farthest: int
    steps_per_turn: int
    first_step: int
    last_step: int
    front_step: int
    rpm: int

    def lines(self) -> tuple[bytes, ...]:
        return tuple(b"%b:%b" % (key, str(v).encode()) for key, v in zip(_KEYS, self, strict=True))

    def angle(self, step: Array | int) -> Array | float:
        """Anticlockwise from the front, in rad."""
        return (step - self.front_step) * (math.tau / self.steps_per_turn)

    def to_metres(self, values: Array) -> Array:
        """Values under the least distance are error codes, which become what REP 117 asks."""
        ranges = np.where(values < self.nearest, math.nan, values / 1000)
        ranges[values > self.farthest] = math.inf
        classic = self.model.startswith(_CLASSIC_MODELS)
        for code, meaning in (_CLASSIC_CODES if classic else _LATER_CODES).items():
            ranges[values == code] = meaning
        return ranges


_KEYS = (b"MODL", b"DMIN", b"DMAX", b"ARES", b"AMIN", b"AMAX", b"AFRT", b"SCAN")


def decode_parameters(lines: Iterable[bytes]) -> Parameters | None:
    """None if one is missing or impossible."""
    fields = {line[:4]: line[5:] for line in lines}
    model, *numbers = (fields.get(key, b"") for key in _KEYS)
    if not all(number.isdigit() and len(number) < 8 for number in numbers):
        return None
    found = Parameters(model.decode("ascii", "replace"), *map(int, numbers))
    ordered = found.nearest < found.farthest and found.first_step <= found.last_step <= 9999
    return found if ordered and found.steps_per_turn and found.rpm else None


def encode_numbers(numbers: Array, width: int) -> bytes:
    """Each as `width` characters of 6 bits, the high part first."""
    digits = numbers[:, None] >> np.arange(6 * width - 6, -1, -6) & 0x3F
    return (digits + _ZERO).astype(np.uint8).tobytes()


def decode_numbers(text: bytes, width: int) -> Array | None:
    """None if `text` is not such numbers. A check character misses errors in the top two bits."""
    digits = np.frombuffer(text, np.uint8) - np.uint8(_ZERO)
    if len(text) % width or digits.max(initial=0) > 0x3F:
        return None
    return digits.reshape(-1, width) @ (1 << np.arange(6 * width - 6, -1, -6))


def encode_scan(milliseconds: int, values: Array, width: int = 3) -> tuple[bytes, ...]:
    """The lines of a scan. The time wraps, and a number may straddle two lines."""
    text = encode_numbers(np.minimum(values, 64**width - 1), width)
    lines = (text[at : at + _LINE] for at in range(0, len(text), _LINE))
    return encode_numbers(np.array([milliseconds]), 4), *lines


def decode_scan(lines: tuple[bytes, ...]) -> Sweep | None:
    """Of three characters to a value. None if the lines are no scan."""
    time, values = decode_numbers(b"".join(lines[:1]), 4), decode_numbers(b"".join(lines[1:]), 3)
    if time is None or values is None or len(time) != 1:
        return None
    return Sweep(int(time[0]), values)


def encode_reply(reply: Reply) -> bytes:
    """A status of one character is that of SCIP 1.1, which has no check characters."""
    status = reply.status + _check(reply.status) * (len(reply.status) > 1)
    end = _line_end(reply.echo)
    return b"\n".join([reply.echo, status, *(x + end + _check(x) for x in reply.lines), b"\n"])


class ReplyReader:
    """Finds the replies in a stream, each of which ends in an empty line."""

    def __init__(self) -> None:
        self.rejected = 0
        self.pending = b""  # the start of the next reply

    def feed(self, data: bytes) -> list[Reply]:
        *blocks, rest = (self.pending + data).split(b"\n\n")
        self.pending = rest[-LONGEST_REPLY - 2 :]  # enough to show that it is too long
        replies = [reply for block in blocks if (reply := _decode_reply(block))]
        self.rejected += len(blocks) - len(replies)
        return replies


def _decode_reply(block: bytes) -> Reply | None:
    echo, *checked = block.lstrip(b"\n").split(b"\n")
    if not checked or len(block) > LONGEST_REPLY:
        return None
    status, *checked = checked
    if len(status) <= 2 and not checked:  # SCIP 1.1, and some answers to the request to leave it
        return Reply(echo, status)
    cut = -1 - len(_line_end(echo))
    lines = tuple(line[:cut] for line in checked)
    # Hokuyo's library takes a sum with the semicolon as well as one without.
    intact = status[2:] == _check(status[:2]) and all(
        whole[-1:] == _check(line) or whole[-1:] == _check(whole[:-1])
        for whole, line in zip(checked, lines, strict=True)
    )
    return Reply(echo, status[:2], lines) if intact else None


def _line_end(echo: bytes) -> bytes:
    return b";" if echo[:2] in (b"PP", b"VV", b"II") else b""


def _check(text: bytes) -> bytes:
    return b"%c" % ((sum(text) & 0x3F) + _ZERO)
