"""The link's sending end on a serial port, which may be slow, stuck or gone."""

import contextlib
import os
import select
import termios
import time

import serial

from roboyard_devices.joints import DeviceError
from roboyard_devices.serial_port import BITS_PER_BYTE, open_port
from roboyard_quadrotor.inventory.link import Sender

_RETRY = 2.0  # s between attempts to open the port
_BURST = 0.25  # s of the line's time that is written at once, at the most
_STUCK, _LAST_WORDS = 0.5, 10.0  # s of wall clock


class LinkPort:
    """`problem` says why the port is not open, if it is not."""

    def __init__(self, name: str, baud_rate: int, sender: Sender) -> None:
        self._name, self._baud_rate, self._sender = name, baud_rate, sender
        self._port: serial.SerialBase | None = None
        self._unsent = b""
        self._pumped_at = self._opened_at = -float("inf")
        self.problem = ""

    def pump(self, now: float) -> None:
        """Write what the line has had time for since the last call. It never waits."""
        room = int(min(abs(now - self._pumped_at), _BURST) * self._baud_rate / BITS_PER_BYTE)
        self._pumped_at = now
        if self._port is None and abs(now - self._opened_at) >= _RETRY:
            self._opened_at = now
            try:
                self._port, self.problem = open_port(self._name, self._baud_rate), ""
            except DeviceError as error:
                self.problem = str(error)
            self._unsent = b"\n"  # ends whatever the receiver has heard before
        if self._port is not None:
            while len(self._unsent) < room and (frame := self._sender.next_frame()):
                self._unsent += frame
            self._write(room)

    def close(self) -> None:
        """Sends all once more, for as long as the port takes it and ten seconds at the most."""
        self._unsent += b"".join(self._sender.everything())
        deadline = time.monotonic() + _LAST_WORDS
        while self._port is not None and self._unsent:
            if time.monotonic() < deadline and select.select([], [self._port], [], _STUCK)[1]:
                self._write(len(self._unsent))
            else:
                self._drop()
        if self._port is not None:
            self._port.close()
            self._port = None

    def _write(self, most: int) -> None:
        assert self._port is not None
        try:
            # pyserial's own write waits for room. It has opened the port as non-blocking.
            self._unsent = self._unsent[os.write(self._port.fileno(), self._unsent[:most]) :]
        except BlockingIOError:
            pass
        except OSError as error:
            self.problem = f"The port {self._name} has failed: {error.strerror}."
            self._drop()

    def _drop(self) -> None:
        port, self._port = self._port, None
        assert port is not None
        with contextlib.suppress(OSError, termios.error):
            port.reset_output_buffer()  # or else closing waits for it to drain
        with contextlib.suppress(OSError):
            port.close()
