"""An emulated RPLIDAR: an A2 on its USB adapter, which knows the standard scan only."""

import math

import numpy as np

from roboyard_devices.lidar import rplidar_codec as codec
from roboyard_devices.lidar.emulator import LONGEST_CATCH_UP, EmulatedLidar, Measure
from roboyard_devices.lidar.rplidar_codec import TURN, Command, Health, encode_answer

_SAMPLE_TIME = 500e-6  # s
_BATCH = 50  # samples that are measured at one instant
_BATCH_TIME = _BATCH * _SAMPLE_TIME
_TURN_RATES = {Command.MOTOR_PWM: 10.03 / 660, Command.MOTOR_RPM: 1 / 60}  # Hz for each unit
_TURN_RATE_LIMITS = (2.0, 20.0)  # Hz; below, the motor stalls
_SPIN_UP = 0.2  # s
_JITTER = 0.3  # of a step between samples, each way
_QUALITY = 15
_REQUEST_GAP = 0.1  # s of silence after which an unfinished request is forgotten
_BANNER = b"RP LIDAR System.\r\n"


class EmulatedRplidar(EmulatedLidar):
    """A pty has no DTR line, so the motor of an A1 (`model` 0x18) always runs."""

    def __init__(
        self,
        measure: Measure,
        baud_rate: int = 115_200,
        seed: int = 0,
        limits: tuple[float, float] = (0.15, 12.0),
        model: int = 0x28,
    ) -> None:
        super().__init__(measure, baud_rate, seed)
        self.health, self.error_code = Health.GOOD, 0  # a reset clears them
        self.turn_rate = 0.0 if model >= 0x20 else 5.5  # Hz
        self.scanning = False
        self._model, self._limits = model, limits
        self._requests, self._heard_at = codec.RequestReader(), -math.inf
        self._steady_at = -math.inf
        self._sampled_until = 0.0
        self._turns = self._chance.random()  # the head's angle at the last sample

    def _hear(self, data: bytes, now: float) -> None:
        if now - self._heard_at > _REQUEST_GAP:
            self._requests = codec.RequestReader()
        self._heard_at = now
        for command, payload in self._requests.feed(data):
            if command in _TURN_RATES:
                self._drive_motor(Command(command), int.from_bytes(payload[:2], "little"), now)
            else:
                self.scanning = False
                self._send(self._obey(command, now), now)

    def _drive_motor(self, command: Command, speed: int, now: float) -> None:
        series = self._model >> 4
        if series >= 2 and (command == Command.MOTOR_RPM) == (series >= 6):
            if not self.turn_rate:
                self._steady_at = now + _SPIN_UP
            slowest, fastest = _TURN_RATE_LIMITS
            wanted = speed * _TURN_RATES[command]
            self.turn_rate = min(wanted, fastest) if wanted >= slowest else 0.0

    def _obey(self, command: int, now: float) -> bytes:
        match command:
            case Command.INFO:
                return encode_answer(Command.INFO, self._model, 20, 1, 2, b"roboyard emulate")
            case Command.HEALTH:
                return encode_answer(Command.HEALTH, self.health, self.error_code)
            case Command.SAMPLE_TIME:
                return encode_answer(Command.SAMPLE_TIME, *[round(_SAMPLE_TIME * 1e6)] * 2)
            case Command.ADAPTER if self._model >= 0x20:
                return encode_answer(Command.ADAPTER, 1)
            case Command.SCAN | Command.FORCE_SCAN if self.health != Health.ERROR:
                self.scanning, self._sampled_until = True, now
                return encode_answer(Command.SCAN)
            case Command.RESET:
                self.health, self.error_code = Health.GOOD, 0
                return _BANNER
        return b""

    def _turn(self, now: float) -> None:
        if not (self.scanning and self.turn_rate) or self.health == Health.ERROR:
            return
        start = max(self._sampled_until, self._steady_at, now - LONGEST_CATCH_UP)
        if (batches := int((now - start) / _BATCH_TIME)) <= 0:
            return
        count, step = batches * _BATCH, self.turn_rate * _SAMPLE_TIME
        turns = self._turns + step * np.arange(count + 1)
        whole = turns.astype(int)
        uneven = turns[1:] + self._chance.uniform(-_JITTER * step, _JITTER * step, count)
        angles = (uneven * TURN).astype(int) % TURN
        ranges = self._noisy_ranges(codec.to_frame(angles))
        ranges[~((ranges >= self._limits[0]) & (ranges <= self._limits[1]))] = 0.0
        data = codec.encode_samples(whole[1:] > whole[:-1], angles, ranges, _QUALITY)
        self._turns, self._sampled_until = turns[-1] % 1.0, start + batches * _BATCH_TIME
        self._send(data, self._sampled_until - self._wire_time(len(data)))  # each as it was taken
