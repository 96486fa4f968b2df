"""MAVLink messages over a serial port or UDP. pymavlink serves as the codec alone."""

import contextlib
import re
import socket
from typing import Any, Protocol

from pymavlink.dialects.v20 import common as mavlink

from roboyard_devices.joints import DeviceError
from roboyard_devices.mavlink.settings import udp_address
from roboyard_devices.serial_port import open_port

__all__ = ["Codec", "Line", "mavlink", "open_line"]
_MOST_AT_ONCE = 16_384  # bytes in one cycle, so that a flood cannot hold up the set-points
_START = re.compile(rb"[\xfd\xfe]")


class Codec:
    """Reads both versions, and writes the second. It skips what is not a whole message."""

    def __init__(self, system: int, component: int) -> None:
        self._mav = mavlink.MAVLink(None, system, component)
        self._unread = b""
        self.skipped = 0  # bytes

    def speak_for(self, system: int) -> None:
        self._mav.srcSystem = system

    def encode(self, message: Any) -> bytes:
        data = bytes(message.pack(self._mav))
        self._mav.seq = (self._mav.seq + 1) % 256
        return data

    def decode(self, data: bytes) -> list[Any]:
        """After a false start the search goes on from the next byte, so no message is lost."""
        data, at, messages = self._unread + data, 0, list[Any]()
        while start := _START.search(data, at):
            self.skipped, at = self.skipped + start.start() - at, start.start()
            if len(data) - at < 3 or len(data) < (end := at + _length(data[at : at + 3])):
                self._unread = data[at:]
                return messages
            try:
                message = self._mav.decode(bytearray(data[at:end]))
            except mavlink.MAVError:
                message = None
            # Without its definition a message's checksum cannot be tested, so it may be none.
            if message is None or isinstance(message, mavlink.MAVLink_unknown):
                self.skipped, at = self.skipped + 1, at + 1
            else:
                messages.append(message)
                at = end
        self.skipped, self._unread = self.skipped + len(data) - at, b""
        return messages


def _length(header: bytes) -> int:
    if header[0] == mavlink.PROTOCOL_MARKER_V1:
        return header[1] + 8
    return header[1] + 12 + 13 * (header[2] & mavlink.MAVLINK_IFLAG_SIGNED)


class Line(Protocol):
    """Neither waits. Both raise OSError once the line is gone."""

    def receive(self) -> bytes: ...

    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def open_line(port: str, baud_rate: int) -> Line:
    return _Udp(port, *udp) if (udp := udp_address(port)) else _Serial(port, baud_rate)


class _Serial:
    def __init__(self, port: str, baud_rate: int) -> None:
        self._port = open_port(port, baud_rate)
        self._port.reset_input_buffer()  # what has waited there tells of the past

    def receive(self) -> bytes:
        return self._port.read(_MOST_AT_ONCE)

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


class _Udp:
    """A listener answers whoever was heard last."""

    def __init__(self, port: str, listens: bool, address: tuple[str, int]) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._peer = None if listens else address
        try:
            (self._socket.bind if listens else self._socket.connect)(address)
        except OSError as error:
            self.close()
            raise DeviceError(f"Cannot open {port}: {error.strerror}.") from None

    def receive(self) -> bytes:
        data = b""
        with contextlib.suppress(BlockingIOError, ConnectionRefusedError):
            while len(data) < _MOST_AT_ONCE:
                more, self._peer = self._socket.recvfrom(65_535)
                data += more
        return data

    def send(self, data: bytes) -> None:
        if self._peer:
            with contextlib.suppress(BlockingIOError, ConnectionRefusedError):
                self._socket.sendto(data, self._peer)

    def close(self) -> None:
        self._socket.close()
