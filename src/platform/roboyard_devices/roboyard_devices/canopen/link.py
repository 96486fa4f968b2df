"""The host's way onto a CAN bus: an slcan adapter, or any interface of python-can."""

import contextlib
import re
import termios
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

from roboyard_core.errors import InputError, suggest
from roboyard_devices import serial_port
from roboyard_devices.canopen import frames
from roboyard_devices.canopen.frames import Frame
from roboyard_devices.joints import DeviceError

_SERIAL_RATE = 115_200  # USB adapters ignore it
_SEND_TIMEOUT = 0.002  # s
_SLCAN_SEND_TIMEOUT = 0.1  # s; pyserial counts the time for which the host stalls, too
# python-can 4.7 waits out the port's timeout before each frame that it has read already.
_SLCAN_OPTIONS = {"sleep_after_open": 0, "timeout": 5e-5}
MOST_AT_ONCE = 256  # frames; a flood must not keep the driver from its cycle


class Link(Protocol):
    send_error: str  # why the latest frames were dropped; empty if they were sent

    def send(self, outgoing: Sequence[Frame]) -> None:
        """Frames that do not fit into the transmit queue are dropped: late goals do harm."""

    def receive(self, timeout: float, enough: int = MOST_AT_ONCE) -> list[Frame] | None:
        """What has come, waiting up to `timeout` for anything. None if nothing has.

        With `enough` frames it may stop, and spare the call that finds no more.
        """

    def now(self) -> float:
        """The time in s, on the clock that `receive` waits by."""

    def close(self) -> None: ...


def split_port(port: str) -> tuple[str, str] | None:
    """python-can's interface and channel, for `INTERFACE:CHANNEL` or a name like `can0`."""
    if named := re.fullmatch(r"(\w+):(?!//)(.*)", port):
        return named[1].lower(), named[2]
    is_network = re.fullmatch(r"(v|sl)?can\d+", port) and not Path(port).exists()
    return ("socketcan", port) if is_network else None


def check_port(port: str) -> None:
    """Refuse a name that cannot work, without opening it."""
    if (named := split_port(port)) is None:
        serial_port.check_port(port)
        return
    from can.interfaces import BACKENDS

    interface, channel = named
    if interface not in BACKENDS:
        raise InputError(
            f"python-can has no interface '{interface}'. {suggest(interface, BACKENDS)}"
        )
    if interface == "slcan":
        serial_port.check_port(channel.partition("@")[0])
    if interface == "socketcan" and not (channel and Path("/sys/class/net", channel).exists()):
        raise InputError(f"There is no CAN interface '{channel}'. `ip link` lists those there are.")


def open_link(port: str, bit_rate: int) -> Link:
    named = split_port(port)
    return PythonCanLink(*named, bit_rate) if named else SlcanLink(port, bit_rate)


class SlcanLink:
    """python-can's own slcan polls its port, which costs more than the rest of a cycle."""

    send_error = ""

    def __init__(self, port: str, bit_rate: int) -> None:
        self._name, self._port = port, serial_port.open_port(port, _SERIAL_RATE)
        self._lines = frames.LineReader()
        self._clock = getattr(self._port, "now", time.monotonic)  # an emulated port has its own
        try:
            self._write(b"\rC\rS%d\rO\r" % frames.BIT_RATES.index(bit_rate))
        except DeviceError:
            self._port.close()
            raise

    def send(self, outgoing: Sequence[Frame]) -> None:
        self._write(frames.encode(outgoing))

    def receive(self, timeout: float, enough: int = MOST_AT_ONCE) -> list[Frame] | None:
        port, data = self._port, b""
        try:
            if timeout:
                if port.timeout != timeout:
                    port.timeout = timeout
                data = port.read(1)
            if waiting := port.in_waiting:
                data += port.read(waiting)
        except (OSError, termios.error) as error:
            raise DeviceError(f"Lost the port {self._name}: {error}") from None
        if not data:
            return None
        return list(filter(None, frames.decode_all(self._lines.feed(data))))

    def now(self) -> float:
        return self._clock()

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self._write(b"C\r")
        with contextlib.suppress(OSError):
            self._port.close()

    def _write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise DeviceError(f"Lost the port {self._name}: {error}") from None


class PythonCanLink:
    """It starts no thread, so no error in one can go unnoticed."""

    send_error = ""

    def __init__(self, interface: str, channel: str, bit_rate: int) -> None:
        import can

        self._can, self._name = can, f"{interface}:{channel}"
        options: dict = _SLCAN_OPTIONS if interface == "slcan" else {}
        self._send_timeout = _SLCAN_SEND_TIMEOUT if interface == "slcan" else _SEND_TIMEOUT
        try:
            self._bus = can.Bus(channel, interface, bitrate=bit_rate, **options)
        except Exception as error:  # each vendor's library raises its own kinds
            raise DeviceError(f"Cannot open {self._name}: {error.__cause__ or error}") from None

    def send(self, outgoing: Sequence[Frame]) -> None:
        messages = [self._message(frame) for frame in outgoing]  # so that they leave in one burst
        try:
            for message in messages:
                self._bus.send(message, self._send_timeout)
        except (self._can.CanError, OSError) as error:
            self.send_error = str(error)
        else:
            self.send_error = ""

    def receive(self, timeout: float, enough: int = MOST_AT_ONCE) -> list[Frame] | None:
        received: list[Frame] | None = None
        try:
            for _ in range(enough):
                if (message := self._bus.recv(timeout)) is None:
                    break
                received, timeout = received or [], 0
                if not (
                    message.is_extended_id or message.is_error_frame or message.is_remote_frame
                ):
                    received.append((message.arbitration_id, bytes(message.data)))
        except (self._can.CanError, OSError, ValueError, IndexError) as error:
            raise DeviceError(f"Lost the port {self._name}: {error}") from None
        return received

    def now(self) -> float:
        return time.monotonic()

    def close(self) -> None:
        with contextlib.suppress(self._can.CanError, OSError):
            self._bus.shutdown()

    def _message(self, frame: Frame) -> Any:
        return self._can.Message(arbitration_id=frame[0], data=frame[1], is_extended_id=False)
