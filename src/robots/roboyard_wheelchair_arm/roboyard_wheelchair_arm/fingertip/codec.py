"""The fingertip board's frames, as docs/fingertip.md defines them."""

import binascii
import struct
from typing import NamedTuple

VERSION = 1
BAUD_RATE = 115_200
FORCE_RATE, PING_RATE = 100, 15  # Hz
SYNC = b"\xa5\x5a"
LONGEST_PAYLOAD = 32  # bytes
NO_ECHO, NO_RANGER, NO_THERMOMETER = 0, 0xFFFF, -0x8000
_HEADER, _CHECKSUM = len(SYNC) + 3, 2  # bytes


class Identify(NamedTuple):
    """The one thing that the host sends."""


class Identity(NamedTuple):
    version: int  # of the protocol
    full_scale: int  # the converter's highest count
    name: bytes  # of the firmware, up to 16 ASCII characters


class Force(NamedTuple):
    time: int  # ms on the board's clock, modulo 2¹⁶
    counts: int


class Echo(NamedTuple):
    time: int  # likewise, of the ping
    duration: int  # µs there and back
    temperature: int  # 0.01 °C


Message = Identify | Identity | Force | Echo
_LAYOUTS: dict[type[Message], tuple[int, struct.Struct]] = {
    Identify: (0x01, struct.Struct("")),
    Identity: (0x81, struct.Struct("<BH16s")),
    Force: (0x82, struct.Struct("<HH")),
    Echo: (0x83, struct.Struct("<HHh")),
}
_KINDS = {code: kind for kind, (code, _) in _LAYOUTS.items()}


class Frame(NamedTuple):
    sequence: int
    message: Message | None  # None if it is of a kind that we do not know


def speed_of_sound(temperature: float) -> float:
    """In m/s, from °C."""
    return 331.3 + 0.606 * temperature


def encode(message: Message, sequence: int) -> bytes:
    code, layout = _LAYOUTS[type(message)]
    body = bytes([code, sequence % 256, layout.size]) + layout.pack(*message)
    return SYNC + body + _checksum(body)


class Decoder:
    """Finds the frames in a stream, however it is cut up and whatever lies between them."""

    def __init__(self) -> None:
        self.corruption_count = 0
        self._unread = b""

    def feed(self, data: bytes) -> list[Frame]:
        data, at, frames = self._unread + data, 0, []
        while (start := data.find(SYNC, at)) >= 0 and len(data) >= start + _HEADER:
            code, sequence, length = data[start + len(SYNC) : start + _HEADER]
            end = start + _HEADER + length
            if length <= LONGEST_PAYLOAD and len(data) < end + _CHECKSUM:
                break
            body, checksum = data[start + len(SYNC) : end], data[end : end + _CHECKSUM]
            if length <= LONGEST_PAYLOAD and checksum == _checksum(body):
                frames.append(Frame(sequence, _decode(code, data[start + _HEADER : end])))
                at = end + _CHECKSUM
            else:  # a true frame may begin within this one
                self.corruption_count += 1
                at = start + 1
        self._unread = data[start if start >= 0 else max(at, len(data) - 1) :]
        return frames


def _checksum(body: bytes) -> bytes:
    return binascii.crc_hqx(body, 0xFFFF).to_bytes(_CHECKSUM, "little")


def _decode(code: int, payload: bytes) -> Message | None:
    if (kind := _KINDS.get(code)) is None or len(payload) < _LAYOUTS[kind][1].size:
        return None
    message = kind(*_LAYOUTS[kind][1].unpack_from(payload))  # later firmware may append fields
    if isinstance(message, Identity):
        return message._replace(name=message.name.rstrip(b"\0"))
    return message
