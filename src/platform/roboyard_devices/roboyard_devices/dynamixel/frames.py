"""The packets of a control cycle, which differ from the last cycle's in their numbers alone.

Compiled loops fill them in and take them apart. They refuse whatever else comes, such as stuffing,
damage or an error, and leave that to the codecs. All are compiled on import, never in a cycle.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import boolean, int64, njit, typeof, uint8

from roboyard_core.arrays import Array
from roboyard_devices.dynamixel import protocol2
from roboyard_devices.dynamixel.bus import encode_group_write
from roboyard_devices.dynamixel.packets import ErrorCode
from roboyard_devices.dynamixel.tables import Register, Span

_CRC_OF_BYTE = np.array(protocol2.CRC_OF_BYTE)
_UNSIGNED, _SIGNED, _SIGN_BIT = range(3)
_CLOCKWISE = 0x400  # the sign bit of an m16


class Frames:
    """Packets of one length, back to back. `fields` says where each of `counts` is in them."""

    def __init__(
        self, codec: Any, packets: Sequence[bytes], fields: Sequence[tuple[int, Register]]
    ) -> None:
        self.counts = np.zeros(len(fields), np.int64)
        self._wire = np.frombuffer(b"".join(packets), np.uint8).copy()
        self._fields = np.array([(at, r.size, "usm".index(r.type[0])) for at, r in fields])
        self._length, self._has_crc = len(packets[0]), codec is protocol2

    @classmethod
    def of_replies(
        cls, codec: Any, ids: Sequence[int], span: Span, registers: Sequence[Register]
    ) -> "Frames":
        """To a group read, from servos without a fault. `counts` has each one's `registers`."""
        packets = [codec.encode_status(i, ErrorCode.NONE, 0, bytes(span.size)) for i in ids]
        length = len(packets[0])
        starts = range(length - codec.CHECK_SIZE - span.size, length * len(ids), length)
        fields = [(at + r.address - span.address, r) for at in starts for r in registers]
        return cls(codec, packets, fields)

    @classmethod
    def of_group_write(cls, codec: Any, ids: Sequence[int], register: Register) -> "Frames":
        packet = encode_group_write(codec, register, dict.fromkeys(ids, 0))
        end, stride = len(packet) - codec.CHECK_SIZE, register.size + 1
        starts = range(end - stride * len(ids) + 1, end, stride)
        return cls(codec, [packet], [(at, register) for at in starts])

    def pack(self) -> bytes | None:
        """With `counts` in them; None if that needs stuffing."""
        if _pack(self.counts, self._fields, self._wire, self._length, self._has_crc):
            return self._wire.tobytes()
        return None

    def unpack(self, data: bytes) -> bool:
        """Whether `data` is these packets, whole and intact. If so, `counts` has their numbers."""
        return _unpack(data, self._fields, self._wire, self._length, self._has_crc, self.counts)


@njit(boolean(uint8[::1], int64, boolean), cache=True)
def _seal(wire: Array, length: int, has_crc: bool) -> bool:
    """End each packet with its CRC or checksum. False if one needs stuffing."""
    for start in range(0, len(wire), length):
        last, check = start + length - 1, 0
        if has_crc:
            for i in range(start, last - 1):
                if i > start + 8 and wire[i] == 0xFD and wire[i - 1] & wire[i - 2] == 0xFF:
                    return False
                check = (check & 0xFF) << 8 ^ _CRC_OF_BYTE[check >> 8 ^ wire[i]]
            wire[last - 1], wire[last] = check & 0xFF, check >> 8
        else:
            for i in range(start + 2, last):
                check += wire[i]
            wire[last] = ~check & 0xFF
    return True


@njit(boolean(int64[::1], int64[:, ::1], uint8[::1], int64, boolean), cache=True)
def _pack(counts: Array, fields: Array, wire: Array, length: int, has_crc: bool) -> bool:
    for i in range(len(counts)):
        at, size, kind, count = fields[i, 0], fields[i, 1], fields[i, 2], counts[i]
        if kind == _SIGN_BIT and count < 0:
            count = _CLOCKWISE - count
        for byte in range(size):
            wire[at + byte] = count >> 8 * byte & 0xFF
    return _seal(wire, length, has_crc)


@njit(boolean(typeof(b""), int64[:, ::1], uint8[::1], int64, boolean, int64[::1]), cache=True)
def _unpack(
    data: bytes, fields: Array, wire: Array, length: int, has_crc: bool, counts: Array
) -> bool:
    """Builds the packets that hold the same numbers as `data`, which must then equal them."""
    if len(data) != len(wire):
        return False
    for i in range(len(counts)):
        at, size, kind, count = fields[i, 0], fields[i, 1], fields[i, 2], 0
        for byte in range(size):
            wire[at + byte] = data[at + byte]
            count |= int64(data[at + byte]) << 8 * byte
        if kind == _SIGNED and count >> 8 * size - 1:
            count -= 1 << 8 * size
        elif kind == _SIGN_BIT and count >= _CLOCKWISE:
            count = _CLOCKWISE - count
        counts[i] = count
    is_same = _seal(wire, length, has_crc)
    for i in range(len(wire)):
        is_same &= wire[i] == data[i]
    return is_same
