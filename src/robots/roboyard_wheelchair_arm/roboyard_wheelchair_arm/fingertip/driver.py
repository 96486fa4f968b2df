"""The fingertip board's driver. It starts over by itself after any fault."""

import contextlib
import math
import termios
from typing import NamedTuple

import serial

from roboyard_devices.joints import DeviceError
from roboyard_devices.serial_port import open_port
from roboyard_wheelchair_arm.fingertip import codec
from roboyard_wheelchair_arm.fingertip.gauge import Gauge
from roboyard_wheelchair_arm.fingertip.settings import FingertipSettings

MIN_RANGE, MAX_RANGE, CONE = 0.02, 4.0, math.radians(15)  # m and rad, of an HC-SR04

_RETRY_PERIOD, _ASK_PERIOD = 0.5, 0.1  # s
_BOOT = 3.0  # s; opening the port resets many boards
_LONGEST_STEP = 0.1  # s; a longer gap between polls is the caller's stall, not the board's silence
_OLDEST = 0.5  # s; readings that have lain in a buffer for longer are dropped
_READ_SIZE, _MOST_READS = 4096, 16
_AIR = (-40.0, 85.0)  # °C; a thermometer that says otherwise is broken
_PORT_ERRORS = (OSError, termios.error)


class Reading(NamedTuple):
    stamp: float  # when it was measured, on the caller's clock
    value: float


class Readings(NamedTuple):
    forces: list[Reading]  # N, positive for a press
    ranges: list[Reading]  # m; -inf is too near, +inf no echo and NaN no ranger (REP 117)


class FingertipDriver:
    """Call `poll` about 100 times a second. It never waits, and raises nothing.

    A force that cannot be trusted is left out, and never given as zero.
    """

    def __init__(self, port: str, settings: FingertipSettings) -> None:
        self.port_name, self._settings = port, settings
        self.gauge = Gauge(settings.force)
        self.device = ""  # what it says that it is, while it is connected
        self.temperature = settings.temperature
        self.frame_count = self.lost_count = self.fault_count = 0
        self._line_fault, self._has_ranger, self._has_thermometer = "", True, True
        self._port: serial.SerialBase | None = None
        self._decoder = codec.Decoder()
        self._now = 0.0  # the caller's clock
        self._uptime = 0.0  # ours, for timeouts: it neither jumps nor runs backwards
        self._retry_at = self._ask_at = self._deadline = self._echo_deadline = 0.0
        self._sequence: int | None = None

    @property
    def corruption_count(self) -> int:
        return self._decoder.corruption_count

    @property
    def fault(self) -> str:
        """Why force or range is missing, if one is."""
        no_ranger = "" if self._has_ranger else "The ranger does not answer. Is it plugged in?"
        return self._line_fault or self.gauge.fault or no_ranger

    @property
    def warning(self) -> str:
        if not self.device:
            return "Waiting for the fingertip board."
        guess = f"The board has no thermometer, so the air is taken to be {self.temperature:g} °C."
        return self.gauge.warning or ("" if self._has_thermometer else guess)

    def poll(self, now: float) -> Readings:
        """What has arrived since the last call."""
        self._uptime += min(max(now - self._now, 0.0), _LONGEST_STEP)
        self._now = now
        try:
            if self._port is None and self._uptime >= self._retry_at:
                self._port = open_port(self.port_name, codec.BAUD_RATE)
                self._deadline, self._sequence = self._uptime + _BOOT, None
            if self._port is not None:
                return self._converse(self._port)
        except DeviceError as error:
            self._fail(str(error))
        except _PORT_ERRORS as error:
            self._fail(f"Lost the port {self.port_name}. Is the board plugged in? ({error})")
        return Readings([], [])

    def close(self) -> None:
        """Free the port. Another `poll` would open it again."""
        port, self._port, self.device = self._port, None, ""
        if port is not None:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()

    def _converse(self, port: serial.SerialBase) -> Readings:
        if not self.device and self._uptime >= self._ask_at:
            self._ask_at = self._uptime + _ASK_PERIOD
            port.write(codec.encode(codec.Identify(), 0))
        samples = []
        for sequence, message in self._decoder.feed(_read_all(port)):
            if self.device and self._sequence is not None:
                self.lost_count += (sequence - self._sequence - 1) % 256
            self._sequence, self.frame_count = sequence, self.frame_count + 1
            if isinstance(message, codec.Identity):
                self._accept(message)
            elif self.device and isinstance(message, codec.Force | codec.Echo):
                samples.append(message)
        readings = self._convert(samples)
        self._has_ranger &= not self.device or self._uptime < self._echo_deadline
        if self._uptime > self._deadline:
            problem = "has stopped sending forces" if self.device else "does not answer"
            raise DeviceError(
                f"The fingertip board on {self.port_name} {problem}. "
                "Is that its port, and has it power?"
            )
        return readings

    def _accept(self, identity: codec.Identity) -> None:
        if identity.version != codec.VERSION:
            raise DeviceError(
                f"The fingertip board on {self.port_name} speaks version {identity.version} of "
                f"the protocol, and this driver version {codec.VERSION}."
            )
        top = self._settings.force.shorted_above
        if not top < identity.full_scale < 2 * top:
            raise DeviceError(
                f"The fingertip board counts up to {identity.full_scale}, so a 'force."
                f"shorted_above' of {top} does not suit it. Set 'force.*' for this converter."
            )
        self.device = identity.name.decode("ascii", "replace") or "unnamed"
        self._deadline = self._echo_deadline = self._uptime + self._settings.sensor_timeout

    def _convert(self, samples: list[codec.Force | codec.Echo]) -> Readings:
        """The latest sample is taken to be of now. The board's clock dates the others."""
        readings = Readings([], [])
        offsets = [(each.time - samples[-1].time + 2**15) % 2**16 / 1000 for each in samples]
        latest, deadline = max(offsets, default=0.0), self._uptime + self._settings.sensor_timeout
        for sample, offset in zip(samples, offsets, strict=True):
            if (age := latest - offset) > _OLDEST:
                continue
            if isinstance(sample, codec.Echo):
                self._echo_deadline = deadline
                readings.ranges.append(Reading(self._now - age, self._range(sample)))
                continue
            self._deadline, self._line_fault = deadline, ""
            if (force := self.gauge.read(sample.counts)) is not None:
                readings.forces.append(Reading(self._now - age, force))
        return readings

    def _range(self, echo: codec.Echo) -> float:
        self._has_thermometer = _AIR[0] <= (measured := echo.temperature / 100) <= _AIR[1]
        self.temperature = measured if self._has_thermometer else self._settings.temperature
        self._has_ranger = echo.duration != codec.NO_RANGER
        if not self._has_ranger:
            return math.nan
        distance = codec.speed_of_sound(self.temperature) * echo.duration * 1e-6 / 2
        if echo.duration == codec.NO_ECHO or distance > MAX_RANGE:
            return math.inf
        return distance if distance >= MIN_RANGE else -math.inf

    def _fail(self, reason: str) -> None:
        self.close()
        self.gauge.forget()
        self.fault_count += not self._line_fault
        self._line_fault, self._retry_at = reason, self._uptime + _RETRY_PERIOD


def _read_all(port: serial.SerialBase) -> bytes:
    data = b""
    for _ in range(_MOST_READS):
        data += (more := port.read(_READ_SIZE))
        if len(more) < _READ_SIZE // 2:  # a terminal gives a little under 4096 bytes at a time
            break
    return data
