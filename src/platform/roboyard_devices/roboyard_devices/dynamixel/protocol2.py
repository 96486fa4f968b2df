"""Dynamixel Protocol 2.0 packets: `FF FF FD 00, id, length, instruction, parameters, CRC`."""

import array
import struct
from collections.abc import Sequence

from roboyard_devices.dynamixel.packets import (
    BROADCAST_ID,
    ErrorCode,
    Instruction,
    Packet,
    Reader,
    Status,
)

HEADER = b"\xff\xff\xfd\x00"
MAX_LENGTH = 4096  # a longer length field is taken for damage
STATUS_OVERHEAD = 11  # bytes in a reply besides its data
CHECK_SIZE = 2  # bytes, at a packet's end
PING_SIZE = 3
ADDRESS, SPAN = struct.Struct("<H"), struct.Struct("<HH")  # a span is an address and a size

_ALERT = 0x80
_BARE, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_PREFIX = 7  # header, id and length


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1) ^ 0x18005 if crc & 0x8000 else crc << 1
    return crc


CRC_OF_BYTE = [_crc_of_byte(byte) for byte in range(256)]
_CRC_OF_WORD = array.array(
    "H", [(c & 0xFF) << 8 ^ CRC_OF_BYTE[c >> 8 ^ low] for c in CRC_OF_BYTE for low in range(256)]
)


def crc16(data: bytes | bytearray) -> int:
    """CRC-16 with polynomial 0x8005, starting from zero, not reflected."""
    words, odd = divmod(len(data), 2)
    crc, table = CRC_OF_BYTE[data[0]] if odd else 0, _CRC_OF_WORD
    for word in struct.unpack_from(f">{words}H", data, odd):
        crc = table[crc ^ word]
    return crc


def encode(servo_id: int, instruction: int, parameters: bytes = b"") -> bytes:
    """A packet as it goes on the wire."""
    body = (bytes((instruction,)) + parameters).replace(_BARE, _STUFFED)
    frame = b"%b%c%b%b" % (HEADER, servo_id, (len(body) + 2).to_bytes(2, "little"), body)
    return frame + crc16(frame).to_bytes(2, "little")


def encode_group_read(address: int, size: int, ids: Sequence[int]) -> bytes:
    return encode(BROADCAST_ID, Instruction.SYNC_READ, SPAN.pack(address, size) + bytes(ids))


def encode_status(servo_id: int, error: ErrorCode, faults: int, data: bytes) -> bytes:
    return encode(servo_id, Instruction.STATUS, b"%c%b" % (error | _ALERT * bool(faults), data))


def to_status(packet: Packet) -> Status | None:
    """None if the packet is no reply."""
    _, instruction, parameters, _ = packet
    if instruction != Instruction.STATUS or not parameters:
        return None
    return Status(parameters[0] & ~_ALERT, parameters[0] & _ALERT, parameters[1:])


def stuffing_in(data: bytes) -> int:
    return data.count(_STUFFED)


def size_at(data: bytes, start: int) -> int:
    """Of the packet that starts there."""
    return _PREFIX + (data[start + 5] | data[start + 6] << 8)


class PacketReader(Reader):
    def feed(self, data: bytes) -> list[Packet]:
        buffer = self._buffer
        buffer += data
        packets: list[Packet] = []
        while (start := buffer.find(HEADER)) >= 0:
            del buffer[:start]
            if len(buffer) < _PREFIX:
                return packets
            length = buffer[5] | buffer[6] << 8
            end = _PREFIX + length
            # Stuffing keeps the header out of a body, so one there means this packet was cut short.
            if not 3 <= length <= MAX_LENGTH or buffer.find(HEADER, 1, end - 2) >= 0:
                del buffer[0]
            elif len(buffer) < end:
                return packets
            elif crc16(buffer[: end - 2]) == buffer[end - 2] | buffer[end - 1] << 8:
                body = bytes(buffer[_PREFIX : end - 2]).replace(_STUFFED, _BARE)
                packets.append(Packet(buffer[4], body[0], body[1:]))
                del buffer[:end]
            else:
                packets.append(Packet(buffer[4], buffer[_PREFIX], intact=False))
                del buffer[0]
        del buffer[: 1 - len(HEADER)]
        return packets
