"""What the lidars' drivers share: the port, the patience, and starting over after any fault."""

import contextlib
import termios
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from enum import Enum, auto
from typing import NamedTuple

import serial

from roboyard_core.arrays import Array
from roboyard_devices.joints import DeviceError
from roboyard_devices.lidar.settings import LidarSettings
from roboyard_devices.serial_port import open_port

type Steps[T] = Generator[None, None, T]  # each `yield` waits for the next poll

_RETRY_PERIOD = 1.0  # s
_LONGEST_STEP = 0.1  # s; a longer gap between polls is the caller's stall, not the lidar's silence
_READ_SIZE, _MOST_READS = 4096, 16
_PORT_ERRORS = (OSError, termios.error)


class Scan(NamedTuple):
    """As a `LaserScan`: anticlockwise about z, with angle 0 along x; in m, rad and s.

    A range of -inf is too near, +inf is no return, and NaN is no valid measurement (REP 117).
    """

    ranges: Array
    first: float  # the angle of ranges[0]
    step: float
    stamp: float  # when ranges[0] was measured, on the caller's clock
    time_step: float  # from one range to the next; negative if the head turns clockwise
    period: float  # of one turn
    range_min: float
    range_max: float


class State(Enum):
    STARTING = auto()
    SCANNING = auto()
    FAULT = auto()  # lasts through the attempts to start again, until a scan arrives


class LidarDriver(ABC):
    """Call `poll` 25 times a second or more. It never waits, and raises nothing."""

    def __init__(self, port: str, settings: LidarSettings) -> None:
        self.port_name, self.settings = port, settings
        self.state, self.reason = State.STARTING, "Starting the lidar."
        self.device = ""  # what it says that it is
        self.warning = ""  # of a lidar that scans all the same
        self.scan_count = self.corruption_count = self.fault_count = 0
        self._port: serial.SerialBase | None = None
        self._now = 0.0  # the caller's clock
        self._uptime = 0.0  # ours, for timeouts: it neither jumps nor runs backwards
        self._retry_at = 0.0
        self._arrived = b""  # since the last poll
        self._scans: list[Scan] = []

    def poll(self, now: float) -> list[Scan]:
        """The scans that have been completed since the last call."""
        self._uptime += min(max(now - self._now, 0.0), _LONGEST_STEP)
        self._now, self._scans = now, []
        try:
            if self._port is None and self._uptime >= self._retry_at:
                self._port = open_port(self.port_name, self.settings.line_rate)
                self._steps = self._run(self._port)
            if self._port is not None:
                self._arrived = _read_all(self._port)
                next(self._steps)
        except DeviceError as error:
            self._fail(str(error))
        except _PORT_ERRORS as error:
            self._fail(f"Lost the port {self.port_name}. Is the lidar plugged in? ({error})")
        return self._scans

    def close(self) -> None:
        """Stop the lidar and free its port. Another `poll` would start it again."""
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(*_PORT_ERRORS), contextlib.closing(port):
                self._stop(port)

    @abstractmethod
    def _run(self, port: serial.SerialBase) -> Steps[None]:
        """Start the lidar and read its scans. Ends only by raising."""

    @abstractmethod
    def _stop(self, port: serial.SerialBase) -> None:
        """Turn off the motor or the laser."""

    def _pause(self, duration: float) -> Steps[None]:
        """What arrives meanwhile is thrown away."""
        yield from self._wait_for(lambda _: None, duration)

    def _wait_for[T](self, find: Callable[[bytes], T | None], patience: float) -> Steps[T | None]:
        """Feed `find` what arrives, until it gives something or the time is up."""
        deadline = self._uptime + patience
        while self._uptime < deadline:
            yield
            if self._arrived and (found := find(self._arrived)) is not None:
                return found
        return None

    def _stream(
        self, read: Callable[[bytes], list[Scan]], timeout: float, start_up: float
    ) -> Steps[None]:
        """Give out the scans that `read` finds. The first may take `start_up` longer."""
        patience = timeout + start_up
        while scans := (yield from self._wait_for(lambda data: read(data) or None, patience)):
            self._scans, self.scan_count = scans, self.scan_count + len(scans)
            self.state, self.reason = State.SCANNING, "Scanning."
            patience = timeout
        raise DeviceError(
            f"The lidar on {self.port_name} sent no whole scan for {patience:.1f} s. "
            "Does its head turn, and has it enough power?"
        )

    def _fail(self, reason: str) -> None:
        self.close()
        self.fault_count += self.state != State.FAULT
        self.state, self.reason = State.FAULT, reason
        self._retry_at = self._uptime + _RETRY_PERIOD


def _read_all(port: serial.SerialBase) -> bytes:
    data = b""
    for _ in range(_MOST_READS):
        data += (more := port.read(_READ_SIZE))
        if len(more) < _READ_SIZE // 2:  # a terminal gives a little under 4096 bytes at a time
            break
    return data
