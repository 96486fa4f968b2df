"""The fingertip board at the far end of a serial line, with the circuit of docs/fingertip.md."""

import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Literal

import numpy as np

from roboyard_devices.wire import Reply
from roboyard_wheelchair_arm.fingertip import codec

FULL_SCALE = 4095
_FORCE_PERIOD, _PING_PERIOD = 1 / codec.FORCE_RATE, 1 / codec.PING_RATE  # s
_EARLY = 0.2 * _FORCE_PERIOD  # so that a caller at the same rate gets one sample each time
_BUFFER = 64  # frames; older ones that nobody has read are lost
_SERIES, _BYPASS = 3.3e3, 100e3  # Ω, below and across the sensor
# The sensor conducts from a threshold on, by a power law, until it saturates.
_THRESHOLD, _AT_ONE_NEWTON, _EXPONENT, _SATURATED = 0.2, 6.5e3, 0.75, 500.0  # N, Ω, 1, Ω
_MOST_PRELOAD = 0.4  # N, of the cap that holds it
_NOISE = 2.0  # counts

Wire = Literal["whole", "open", "shorted", "stuck"]


class EmulatedFingertip:
    """`load` gives the true force in N, and `ping` one echo's distance in m or infinity.

    Its faults are switched by `is_powered`, `force_wire`, `has_ranger`, `has_thermometer` and
    `disturb`, which loses or corrupts frames. A pty's thread and the physics may both call it.
    """

    speaks_unasked = True
    idle_at = 0.0  # it keeps nobody waiting

    def __init__(
        self,
        load: Callable[[], float],
        ping: Callable[[], float],
        temperature: float,
        seed: int,
        gain_error: float = 0.0,
        thermometer_error: float = 0.0,
    ) -> None:
        """The two errors are standard deviations."""
        self._load, self._ping, self.temperature = load, ping, temperature
        self._random = np.random.default_rng([seed, 7])
        self._gain = max(self._random.normal(1, gain_error), 0.1)
        self._preload = self._random.uniform(0, _MOST_PRELOAD)
        self._thermometer_offset = self._random.normal(0, thermometer_error)
        self.identity = codec.Identity(codec.VERSION, FULL_SCALE, b"emulated")
        self.is_powered = self.has_ranger = self.has_thermometer = True
        self.force_wire: Wire = "whole"
        self.disturb: Callable[[bytes], bytes] | None = None
        self._decoder, self._sequence, self._counts = codec.Decoder(), 0, 0
        self._force_at = self._ping_at = -math.inf
        self._sent: deque[bytes] = deque(maxlen=_BUFFER)
        self._lock = threading.Lock()

    def advance(self, now: float) -> None:
        """Measure what is due. Nothing else calls `load` and `ping`."""
        if not self.is_powered:
            return
        time = round(now * 1000) % 2**16
        if now >= self._force_at - _EARLY:
            self._force_at = max(self._force_at, now - _FORCE_PERIOD / 2) + _FORCE_PERIOD
            self._send(codec.Force(time, self._convert()))
        if now >= self._ping_at - _EARLY:
            self._ping_at = max(self._ping_at, now - _FORCE_PERIOD) + _PING_PERIOD
            reading = round(100 * (self.temperature + self._thermometer_offset))
            temperature = reading if self.has_thermometer else codec.NO_THERMOMETER
            self._send(codec.Echo(time, self._time_echo(), temperature))

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        is_understood = baud_rate == codec.BAUD_RATE
        if data and is_understood and self.is_powered:
            for _, message in self._decoder.feed(data):
                if isinstance(message, codec.Identify):
                    self._send(self.identity)
        with self._lock:
            frames = list(self._sent)
            self._sent.clear()
        if not is_understood:
            frames = [bytes(len(frame)) for frame in frames]
        return [Reply(now, self.disturb(frame) if self.disturb else frame) for frame in frames]

    def _send(self, message: codec.Message) -> None:
        with self._lock:
            self._sent.append(codec.encode(message, self._sequence))
            self._sequence += 1

    def _convert(self) -> int:
        if self.force_wire != "stuck":
            pressing = max(self._gain * self._load() + self._preload - _THRESHOLD, 0.0)
            conductance = min(pressing**_EXPONENT / _AT_ONE_NEWTON, 1 / _SATURATED) + 1 / _BYPASS
            share = _SERIES / (_SERIES + 1 / conductance)
            share = {"open": 0.0, "shorted": 1.0}.get(self.force_wire, share)
            counts = round(share * FULL_SCALE + self._random.normal(0, _NOISE))
            self._counts = min(max(counts, 0), FULL_SCALE)
        return self._counts

    def _time_echo(self) -> int:
        if not self.has_ranger:
            return codec.NO_RANGER
        duration = 2e6 * self._ping() / codec.speed_of_sound(self.temperature)
        return max(round(duration), 1) if duration < codec.NO_RANGER - 1 else codec.NO_ECHO
