"""Dynamixel Protocol 1.0 packets: `FF FF, id, length, instruction, parameters, checksum`.

A reply has its error bits where a request has the instruction.
"""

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

HEADER = b"\xff\xff"
STATUS_OVERHEAD = 6  # bytes in a reply besides its data
CHECK_SIZE = 1  # bytes, at a packet's end
PING_SIZE = 0
MOST_SERVOS = 84  # that one packet of at most 253 parameters can address
ADDRESS, SPAN = struct.Struct("B"), struct.Struct("BB")  # a span is an address and a size

_FAULTS = 0b100101  # voltage, overheating and overload: the same bits as a hardware error's
_ERROR_BITS = {
    ErrorCode.BAD_CHECKSUM: 0x10,
    ErrorCode.BEYOND_LIMIT: 0x02,
    ErrorCode.OUT_OF_RANGE: 0x08,
    ErrorCode.BAD_INSTRUCTION: 0x40,
}
_PREFIX = 4  # header, id and length


def encode(servo_id: int, instruction: int, parameters: bytes = b"") -> bytes:
    """A packet as it goes on the wire."""
    body = bytes((servo_id, len(parameters) + 2, instruction)) + parameters
    return b"%b%b%c" % (HEADER, body, ~sum(body) & 0xFF)


def encode_group_read(address: int, size: int, ids: Sequence[int]) -> bytes:
    requests = b"".join(bytes((size, servo_id, address)) for servo_id in ids)
    return encode(BROADCAST_ID, Instruction.BULK_READ, b"\0" + requests)


def encode_status(servo_id: int, error: ErrorCode, faults: int, data: bytes) -> bytes:
    refusal = error and _ERROR_BITS.get(error, _ERROR_BITS[ErrorCode.OUT_OF_RANGE])
    return encode(servo_id, refusal | faults & _FAULTS, data)


def to_status(packet: Packet) -> Status | None:
    """None if the packet is no reply."""
    _, bits, data, intact = packet
    if bits & 0x80 or not intact:
        return None
    error = next((code for code, bit in _ERROR_BITS.items() if bits & bit), ErrorCode.NONE)
    return Status(error, bits & _FAULTS, data)


def stuffing_in(data: bytes) -> int:
    return 0


def size_at(data: bytes, start: int) -> int:
    """Of the packet that starts there."""
    return _PREFIX + data[start + 3]


class PacketReader(Reader):
    def feed(self, data: bytes) -> list[Packet]:
        buffer = self._buffer
        buffer += data
        packets: list[Packet] = []
        while (start := buffer.find(HEADER)) >= 0:
            del buffer[:start]
            if len(buffer) < _PREFIX:
                return packets
            end = _PREFIX + buffer[3]
            if buffer[2] == 0xFF or buffer[3] < 2:
                del buffer[0]
            elif len(buffer) < end:
                return packets
            elif sum(buffer[2:end]) & 0xFF == 0xFF:
                packets.append(Packet(buffer[2], buffer[4], bytes(buffer[5 : end - 1])))
                del buffer[:end]
            else:
                packets.append(Packet(buffer[2], buffer[4], intact=False))
                del buffer[0]
        del buffer[:-1]
        return packets
