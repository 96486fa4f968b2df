"""The packets of a control cycle, which differ from the last cycle's in their numbers alone.

Compiled loops fill them in and take them apart. They refuse whatever else comes, such as damage or
an error, and leave that to the codecs. All are compiled on import, never in a cycle.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import boolean, int64, typeof, uint8

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_devices.dynamixel import protocol2
from roboyard_devices.dynamixel.bus import encode_group_write
from roboyard_devices.dynamixel.packets import ErrorCode
from roboyard_devices.dynamixel.tables import Register, Span

_CRC_OF_BYTE = np.array(protocol2.CRC_OF_BYTE)
_UNSIGNED, _SIGNED, _SIGN_BIT = range(3)  # registers of the types u, s and m
_CLOCKWISE = 0x400  # the sign bit of an m16
_BODY = 7  # where it starts in a packet of Protocol 2.0
_BYTES, _COUNTS, _FIELDS = uint8[::1], int64[::1], int64[:, ::1]


class Frames:
    """Packets of one length, back to back.

    `fields` says where each of `counts` is in them. The bytes at `gaps` may hold anything.
    """

    def __init__(
        self,
        codec: Any,
        packets: Sequence[bytes],
        fields: Sequence[tuple[int, Register]],
        gaps: Sequence[int] = (),
    ) -> None:
        self.counts = np.zeros(len(fields), np.int64)
        plain = np.frombuffer(b"".join(packets), np.uint8).copy()  # without stuffing
        rows = [(at, r.size, "usm".index(r.type[0])) for at, r in fields]
        places = np.array(rows + [(at, 1, _UNSIGNED) for at in gaps])
        self._wire = np.zeros(2 * len(plain), np.uint8)
        self._layout = places, plain, len(packets[0]), codec is protocol2, self._wire

    @classmethod
    def of_replies(
        cls, codec: Any, ids: Sequence[int], span: Span, registers: Sequence[Register]
    ) -> "Frames":
        """To a group read, from servos without a fault. `counts` has each one's `registers`."""
        packets = [codec.encode_status(i, ErrorCode.NONE, 0, bytes(span.size)) for i in ids]
        length = len(packets[0])
        starts = range(length - codec.CHECK_SIZE - span.size, length * len(ids), length)
        fields = [(at + r.address - span.address, r) for at in starts for r in registers]
        known = {r.address + byte for r in registers for byte in range(r.size)}
        gaps = [byte for byte in range(span.size) if span.address + byte not in known]
        return cls(codec, packets, fields, [at + byte for at in starts for byte in gaps])

    @classmethod
    def of_group_write(cls, codec: Any, ids: Sequence[int], register: Register) -> "Frames":
        packet = encode_group_write(codec, register, dict.fromkeys(ids, 0))
        end, stride = len(packet) - codec.CHECK_SIZE, register.size + 1
        starts = range(end - stride * len(ids) + 1, end, stride)
        return cls(codec, [packet], [(at, register) for at in starts])

    def pack(self) -> bytes:
        """With `counts` in them."""
        return self._wire[: _pack(self.counts, *self._layout)].tobytes()

    def unpack(self, data: bytes) -> bool:
        """Whether `data` is these packets, whole and intact. If so, `counts` has their numbers."""
        return _unpack(data, self.counts, *self._layout)


@compiled(int64(_BYTES, int64, _BYTES))
def _seal_1(plain: Array, length: int, wire: Array) -> int:
    """Put the packets on the `wire`, each with its checksum. Gives their size."""
    for start in range(0, len(plain), length):
        total, last = 0, start + length - 1
        for i in range(start, last):
            wire[i] = plain[i]
            total += plain[i] if i >= start + 2 else 0
        wire[last] = ~total & 0xFF
    return len(plain)


@compiled(int64(_BYTES, int64, _BYTES))
def _seal_2(plain: Array, length: int, wire: Array) -> int:
    """Put the packets on the `wire`, each stuffed and with its length and CRC. Gives their size."""
    end = 0
    for start in range(0, len(plain), length):
        first = end
        for i in range(start, start + length - 2):
            wire[end], end = plain[i], end + 1
            if plain[i] == 0xFD and i - 2 >= start + _BODY and plain[i - 1] & plain[i - 2] == 0xFF:
                wire[end], end = 0xFD, end + 1
        size, crc = end + 2 - first - _BODY, 0
        wire[first + _BODY - 2], wire[first + _BODY - 1] = size & 0xFF, size >> 8
        for i in range(first, end):
            crc = (crc & 0xFF) << 8 ^ _CRC_OF_BYTE[crc >> 8 ^ wire[i]]
        wire[end], wire[end + 1], end = crc & 0xFF, crc >> 8, end + 2
    return end


@compiled(int64(_COUNTS, _FIELDS, _BYTES, int64, boolean, _BYTES))
def _pack(
    counts: Array, fields: Array, plain: Array, length: int, is_modern: bool, wire: Array
) -> int:
    for i in range(len(counts)):
        at, size, kind, count = fields[i, 0], fields[i, 1], fields[i, 2], counts[i]
        if kind == _SIGN_BIT and count < 0:
            count = _CLOCKWISE - count
        for byte in range(size):
            plain[at + byte] = count >> 8 * byte & 0xFF
    return _seal_2(plain, length, wire) if is_modern else _seal_1(plain, length, wire)


@compiled(boolean(typeof(b""), _COUNTS, _FIELDS, _BYTES, int64, boolean, _BYTES))
def _unpack(
    data: bytes,
    counts: Array,
    fields: Array,
    plain: Array,
    length: int,
    is_modern: bool,
    wire: Array,
) -> bool:
    """Builds the packets that hold the same numbers as `data`, which must then equal them."""
    if not len(plain) <= len(data) <= len(wire):
        return False
    end = last_four = 0
    for i in range(len(data)):
        last_four = (last_four & 0xFFFFFF) << 8 | data[i]
        if not is_modern or last_four != 0xFFFFFDFD:
            wire[end], end = data[i], end + 1
    for i in range(len(fields)):
        at, size, kind, count = fields[i, 0], fields[i, 1], fields[i, 2], 0
        for byte in range(size):
            plain[at + byte] = wire[at + byte]
            count |= int64(wire[at + byte]) << 8 * byte
        if kind == _SIGNED and count >> 8 * size - 1:
            count -= 1 << 8 * size
        elif kind == _SIGN_BIT and count >= _CLOCKWISE:
            count = _CLOCKWISE - count
        if i < len(counts):
            counts[i] = count
    end = _seal_2(plain, length, wire) if is_modern else _seal_1(plain, length, wire)
    is_same = end == len(data)
    for i in range(len(data)):
        is_same &= wire[i] == data[i]
    return is_same
