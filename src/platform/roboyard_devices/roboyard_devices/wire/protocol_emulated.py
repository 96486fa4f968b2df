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
        self._received = b""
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
        self._polled_at = now = clock()
        if now > self._time:
            self._time = now
        self._in_flight.extend(devices.exchange(bytes(data), self._baudrate, self._time))
        return len(data)

    def read(self, size: int = 1) -> bytes:
        return self.read_due(size, 0.0)

    def read_due(self, size: int, due: float) -> bytes:
        """A read whose timeout starts when the bytes are `due`, in s."""
        self._catch_up()
        in_flight, received = self._in_flight, self._received
        deadline = math.inf if self._timeout is None else self._time + due + self._timeout
        while in_flight and len(received) < size:
            time, data, parts = reply = in_flight.popleft()
            if time <= deadline:
                received += data
                if time > self._time:
                    self._time = time
            elif parts:
                in_flight.extendleft(reversed(parts()))
            else:
                in_flight.appendleft(reply)
                break
        self._received = received[size:]
        return received[:size]

    @property
    def in_waiting(self) -> int:
        self._catch_up()
        in_flight = self._in_flight
        while in_flight:
            time, data, parts = in_flight[0]
            if time > self._time and not parts:
                break
            in_flight.popleft()
            if parts:
                in_flight.extendleft(reversed(parts()))
            else:
                self._received += data
        return len(self._received)

    def reset_input_buffer(self) -> None:
        if self._in_flight or self._received or self._line()[0].speaks_unasked:
            self.read(self.in_waiting)

    def _catch_up(self) -> None:
        devices, clock = self._line()
        if (now := clock()) > self._time:
            self._time = now
        if devices.speaks_unasked and now > self._polled_at:
            self._polled_at = now
            self._in_flight.extend(devices.exchange(b"", self.baudrate, self._time))

    def _line(self) -> tuple[SerialDevices, Callable[[], float]]:
        try:
            return _lines[self._port]
        except KeyError:
            raise serial.SerialException(errno.ENOENT, f"nothing serves {self.port}") from None

    def _reconfigure_port(self) -> None:
        """pyserial calls this when a setting changes; ours are read at each use."""
