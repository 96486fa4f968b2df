"""The pyserial URL `emulated://NAME`: a serial port that runs on simulated time.

A read returns the bytes that arrive within its timeout, as a real port would, but waits for
none of them. pyserial finds this module and its class by their names.
"""

import contextlib
import errno
import math
import uuid
from collections import deque
from collections.abc import Callable, Iterator

import serial

from roboyard_devices.wire import Reply, SerialDevices

_lines: dict[str, tuple[SerialDevices, Callable[[], float]]] = {}


@contextlib.contextmanager
def serve_in_process(
    devices: SerialDevices, clock: Callable[[], float], url: str = ""
) -> Iterator[str]:
    """Offer `devices` at `url`, or at a new one, until the block ends and unplugs them."""
    url = url or f"emulated://{uuid.uuid4().hex}"
    _lines[url] = (devices, clock)
    try:
        yield url
    finally:
        del _lines[url]


class Serial(serial.SerialBase):
    def open(self) -> None:
        devices, _ = self._line()
        self._in_flight: deque[Reply] = deque()
        self._received = bytearray()
        self._time = devices.idle_at  # runs ahead of the clock by what reads have waited
        self._polled_at = -math.inf
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def now(self) -> float:
        """For timeouts that span several reads. The host's own clock must not decide them."""
        return self._time

    def write(self, data: bytes) -> int:
        devices, clock = self._line()
        self._polled_at = clock()
        self._time = max(self._time, self._polled_at)
        self._in_flight.extend(devices.exchange(bytes(data), self.baudrate, self._time))
        return len(data)

    def read(self, size: int = 1) -> bytes:
        self._catch_up()
        deadline = self._time + (math.inf if self.timeout is None else self.timeout)
        while len(self._received) < size and self._in_flight:
            if self._in_flight[0].time > deadline:
                break
            reply = self._in_flight.popleft()
            self._received += reply.data
            self._time = max(self._time, reply.time)
        data = bytes(self._received[:size])
        del self._received[:size]
        return data

    @property
    def in_waiting(self) -> int:
        self._catch_up()
        while self._in_flight and self._in_flight[0].time <= self._time:
            self._received += self._in_flight.popleft().data
        return len(self._received)

    def reset_input_buffer(self) -> None:
        self.read(self.in_waiting)

    def _catch_up(self) -> None:
        devices, clock = self._line()
        self._time = max(self._time, now := clock())
        if devices.speaks_unasked and now > self._polled_at:
            self._polled_at = now
            self._in_flight.extend(devices.exchange(b"", self.baudrate, self._time))

    def _line(self) -> tuple[SerialDevices, Callable[[], float]]:
        if self.port not in _lines:
            raise serial.SerialException(errno.ENOENT, f"nothing serves {self.port}")
        return _lines[self.port]

    def _reconfigure_port(self) -> None:
        """pyserial calls this when a setting changes; ours are read at each use."""
