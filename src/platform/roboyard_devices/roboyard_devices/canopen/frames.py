"""CAN frames, what their identifiers mean in CANopen, and their form on an slcan line."""

import functools
import math
import re
from binascii import unhexlify
from collections.abc import Iterable
from enum import IntEnum

Frame = tuple[int, bytes]  # an 11-bit identifier, and up to 8 bytes

MAX_NODE = 127
NMT, SYNC = 0x000, 0x080
# A node's ID is added to these.
EMCY, SDO_REPLY, SDO_REQUEST, HEARTBEAT = 0x080, 0x580, 0x600, 0x700
TPDO, RPDO = (0x180, 0x280, 0x380, 0x480), (0x200, 0x300, 0x400, 0x500)

# slcan chooses among these by `S0` to `S8`.
BIT_RATES = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000)
_LONGEST_LINE = 160  # of any slcan dialect
_LINE_ENDS = bytes.maketrans(b"\n\a", b"\r\r")  # an adapter reports an error with a bell
_HEAD = re.compile(rb"t([0-7][0-9A-Fa-f]{2})([0-8])")
_HEAD_LENGTH = 5
_HEX, _SIZES = [f"{identifier:03X}" for identifier in range(0x800)], "012345678"
_CAPITALS = bytes.maketrans(b"abcdef", b"ABCDEF")
_STAMP = 4  # digits that an adapter may add to a frame


class NmtCommand(IntEnum):
    START = 0x01
    STOP = 0x02
    PRE_OPERATIONAL = 0x80
    RESET_NODE = 0x81
    RESET_COMMUNICATION = 0x82


class NmtState(IntEnum):
    """As a heartbeat tells it."""

    BOOT_UP = 0x00
    STOPPED = 0x04
    OPERATIONAL = 0x05
    PRE_OPERATIONAL = 0x7F


def bits(size: int) -> int:
    """How long a frame of `size` bytes holds the bus, with the usual tenth of stuffed bits."""
    return (47 + 8 * size) * 11 // 10


def encode(frames: Iterable[Frame]) -> bytes:
    lines = [f"t{_HEX[identifier]}{_SIZES[len(data)]}{data.hex()}\r" for identifier, data in frames]
    return "".join(lines).encode().translate(_CAPITALS)


def decode(line: bytes) -> Frame | None:
    """None for any other line: a command, an acknowledgement, a 29-bit frame, or damage."""
    return decode_all([line])[0]


def decode_all(lines: Iterable[bytes]) -> list[Frame | None]:
    decoded: list[Frame | None] = []
    for line in lines:
        identifier, end = _parse_head(line[:_HEAD_LENGTH])
        try:
            if len(line) == end:
                decoded.append((identifier, unhexlify(line[_HEAD_LENGTH:])))
            elif len(line) == end + _STAMP:
                decoded.append((identifier, unhexlify(line[_HEAD_LENGTH:])[: -_STAMP // 2]))
            else:
                decoded.append(None)
        except ValueError:
            decoded.append(None)
    return decoded


@functools.lru_cache(maxsize=4096)  # the same few come in every cycle
def _parse_head(head: bytes) -> tuple[int, float]:
    """The identifier, and where in its line the data ends: never, if this is no frame's head."""
    if (match := _HEAD.fullmatch(head)) is None:
        return 0, math.inf
    return int(match[1], 16), _HEAD_LENGTH + 2 * int(match[2])


class LineReader:
    """Cuts an slcan stream into lines, however it arrives."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        lines = (self._rest + data).translate(_LINE_ENDS).split(b"\r")
        self._rest = lines.pop()[:_LONGEST_LINE]
        return lines
