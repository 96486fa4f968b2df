"""The bytes of Slamtec's RPLIDAR protocol, as far as the standard scan needs them."""

import functools
import math
import operator
import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array


class Command(IntEnum):
    SCAN = 0x20
    FORCE_SCAN = 0x21
    STOP = 0x25
    RESET = 0x40
    INFO = 0x50
    HEALTH = 0x52
    SAMPLE_TIME = 0x59
    MOTOR_RPM = 0xA8
    MOTOR_PWM = 0xF0
    ADAPTER = 0xFF  # whether the adapter board can drive the motor by PWM


class Health(IntEnum):
    GOOD = 0
    WARNING = 1
    ERROR = 2


class Request(NamedTuple):
    command: int
    payload: bytes = b""


# By request: the type of its answer, and the answer's fields.
_ANSWERS = {
    Command.SCAN: (0x81, struct.Struct("")),
    Command.INFO: (0x04, struct.Struct("<BBBB16s")),  # model, firmware minor, major, board, serial
    Command.HEALTH: (0x06, struct.Struct("<BH")),  # health, error code
    Command.SAMPLE_TIME: (0x15, struct.Struct("<HH")),  # in µs: standard, express
    Command.ADAPTER: (0xFF, struct.Struct("<I")),
}
_SYNC, _HAS_PAYLOAD, _STREAM = 0xA5, 0x80, 1 << 30

SAMPLE = np.dtype([("flags", "u1"), ("angle", "<u2"), ("distance", "<u2")])
TURN = 360 * 64  # in the unit of a sample's angle
_PER_METRE = 4000
_SIZE = SAMPLE.itemsize
# Triangulation shifts a near sample's angle by several degrees, so neighbours may lie this apart.
_WIDEST_STEP = 20 * 64
_RUN = 8  # steps from one plausible sample to the next that prove the alignment


def encode_request(command: int, payload: bytes = b"") -> bytes:
    if not command & _HAS_PAYLOAD:
        return bytes([_SYNC, command])
    body = bytes([_SYNC, command, len(payload)]) + payload
    return body + bytes([functools.reduce(operator.xor, body)])


class RequestReader:
    """Finds the requests in a stream, and drops those with a wrong checksum."""

    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Request]:
        buffer, requests = self._buffer + data, []
        while len(buffer := buffer[buffer.find(_SYNC) :] if _SYNC in buffer else b"") >= 2:
            size = 4 + sum(buffer[2:3]) if buffer[1] & _HAS_PAYLOAD else 2
            if len(buffer) < size:
                break
            request = Request(buffer[1], buffer[3 : size - 1])
            if intact := buffer[:size] == encode_request(*request):
                requests.append(request)
            buffer = buffer[size if intact else 1 :]
        self._buffer = buffer
        return requests


def encode_answer(command: Command, *fields: int | bytes) -> bytes:
    return _descriptor(command) + _ANSWERS[command][1].pack(*fields)


def _descriptor(command: Command) -> bytes:
    kind, layout = _ANSWERS[command]
    size = _SIZE | _STREAM if command == Command.SCAN else layout.size
    return struct.pack("<BBIB", _SYNC, 0x5A, size, kind)


class AnswerReader:
    """Finds the answer to one request. Samples can hold `A5 5A`, so all 7 first bytes must fit."""

    def __init__(self, command: Command) -> None:
        self._descriptor, self._layout = _descriptor(command), _ANSWERS[command][1]
        self._buffer = b""

    def feed(self, data: bytes) -> tuple | None:
        """The answer's fields, once they are all there."""
        buffer = self._buffer + data
        _, found, rest = buffer.partition(self._descriptor)
        if found and len(rest) >= self._layout.size:
            return self._layout.unpack_from(rest)
        self._buffer = found + rest or buffer[-len(self._descriptor) :]
        return None


def encode_samples(starts: Array, angles: Array, ranges: Array, quality: int) -> bytes:
    """Whether each starts a turn; its angle, of `TURN`; its range in m, or 0 for no return."""
    samples = np.empty(len(angles), SAMPLE)
    samples["flags"] = (ranges > 0) * (quality << 2) + 2 - starts
    samples["angle"] = angles * 2 + 1
    samples["distance"] = np.rint(ranges * _PER_METRE)
    return samples.tobytes()


def starts_of(samples: Array) -> Array:
    """Which samples are the first of a turn."""
    return (samples["flags"] & 1).nonzero()[0]


def angles_of(samples: Array) -> Array:
    """Clockwise, of `TURN`."""
    return samples["angle"] >> 1


def ranges_of(samples: Array) -> Array:
    """In m, with infinity for no return."""
    return np.where(samples["distance"], samples["distance"] / _PER_METRE, math.inf)


def to_frame(angles: Array) -> Array:
    """From the lidar's clockwise angles to REP 103, with x where Slamtec's ROS node has it."""
    return math.pi - angles * (math.tau / TURN)


class SampleReader:
    """Finds the samples in a stream that may have lost or gained bytes.

    They have no checksum, and their check bits pass a quarter of random data. So a sample counts
    only between two that fit it, and after a break only in a long run of such.
    """

    def __init__(self) -> None:
        self.breaks = 0
        self._buffer, self._aligned = b"", False

    def feed(self, data: bytes) -> Array:
        """An array of `SAMPLE`."""
        self._buffer += data
        good = b""
        while (self._aligned or self._align()) and len(self._buffer) >= 2 * _SIZE:
            samples = np.frombuffer(self._buffer, SAMPLE, len(self._buffer) // _SIZE)
            (misfits,) = _misfits(samples, 1).nonzero()
            end = _SIZE * int(misfits[0] if len(misfits) else len(samples) - 1)
            good, self._buffer = good + self._buffer[:end], self._buffer[end:]
            if len(misfits):
                self._aligned, self.breaks = False, self.breaks + 1
        return np.frombuffer(good, SAMPLE)

    def _align(self) -> bool:
        buffer, span = self._buffer, (_RUN + 1) * _SIZE
        if (places := len(buffer) - span + 1) <= 0:
            return False
        at_every_byte: Array = np.ndarray(len(buffer) - _SIZE + 1, SAMPLE, buffer, strides=(1,))
        misfits = _misfits(at_every_byte, _SIZE)
        broken = np.any([misfits[step * _SIZE :][:places] for step in range(_RUN)], axis=0)
        self._aligned = not broken.all()
        self._buffer = buffer[int(broken.argmin()) + _SIZE if self._aligned else places :]
        return self._aligned


def _misfits(samples: Array, stride: int) -> Array:
    """For each sample, whether it and the one `stride` later cannot be neighbours."""
    kinds, words = samples["flags"] & 3, samples["angle"].astype(np.int32)
    # 1 starts a turn and 2 goes on with it. Any other kind, or two starts, make no sum above 2.
    kinds *= (kinds < 3) & (words < 2 * TURN) & (words % 2 == 1)
    steps = (words[stride:] - words[:-stride] + 2 * _WIDEST_STEP) % (2 * TURN)
    return (kinds[stride:] + kinds[:-stride] <= 2) | (steps > 4 * _WIDEST_STEP)
