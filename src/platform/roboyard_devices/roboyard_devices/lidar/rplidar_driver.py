"""The driver of an RPLIDAR, in its standard scan."""

import contextlib
import math
import termios
from typing import Any

import numpy as np
import serial

from roboyard_core.arrays import Array
from roboyard_devices.joints import DeviceError
from roboyard_devices.lidar import rplidar_codec as codec
from roboyard_devices.lidar.driver import LidarDriver, Scan, Steps
from roboyard_devices.lidar.rplidar_codec import TURN, Command, Health, encode_request

_AFTER_STOP, _AFTER_MOTOR = 0.1, 0.01  # s, as the vendor's code waits
_PATIENCE = 0.5  # s, for an answer
_SPIN_UP = 4.0  # s; samples come only once the speed is steady
_OLD_SAMPLE_TIME = 500  # µs, where the firmware is too old to say
# The first series, in the model number's upper half, with each kind of motor control.
_PWM_SERIES, _RPM_SERIES = 2, 6
_WHOLE_TURN = (0.8 * TURN, 1.2 * TURN)


class RplidarDriver(LidarDriver):
    _motor: Command | None = None  # the request that sets its speed; without one, DTR does

    def _run(self, port: serial.SerialBase) -> Steps[None]:
        _set_dtr(port, False)
        port.write(encode_request(Command.STOP))  # its last user may have left it scanning
        yield from self._pause(_AFTER_STOP)
        model, minor, major, _, number = yield from self._require(port, Command.INFO)
        self.device = f"RPLIDAR {model:#04x}, firmware {major}.{minor:02}, {number.hex().upper()}"
        yield from self._check_health(port)
        times = yield from self._ask(port, Command.SAMPLE_TIME)
        self._sample_time = 1e-6 * (times[0] if times else _OLD_SAMPLE_TIME)
        yield from self._start_motor(port, model >> 4)
        yield from self._require(port, Command.SCAN)
        self._reader, self._turn = codec.SampleReader(), b""
        yield from self._stream(self._read, self.settings.timeout, _SPIN_UP)

    def _stop(self, port: serial.SerialBase) -> None:
        motor_off = encode_request(self._motor, bytes(2)) if self._motor else b""
        port.write(motor_off + encode_request(Command.STOP))
        if not self._motor:
            _set_dtr(port, True)

    def _check_health(self, port: serial.SerialBase) -> Steps[None]:
        health, code = yield from self._require(port, Command.HEALTH)
        self.warning = f"The lidar warns with code {code:#06x}." if health == Health.WARNING else ""
        if health >= Health.ERROR:
            port.write(encode_request(Command.RESET))
            yield from self._pause(_AFTER_STOP)
            raise DeviceError(
                f"The lidar on {self.port_name} reports error {code:#06x}, and was reset. "
                "If that does not help, cycle its power."
            )

    def _start_motor(self, port: serial.SerialBase, series: int) -> Steps[None]:
        self._motor, speed = None, 0
        if series >= _RPM_SERIES:
            self._motor, speed = Command.MOTOR_RPM, self.settings.motor_rpm
        elif series >= _PWM_SERIES:
            flags = yield from self._ask(port, Command.ADAPTER, bytes(4))
            if flags and flags[0] & 1:
                self._motor, speed = Command.MOTOR_PWM, self.settings.motor_pwm
        if self._motor:
            port.write(encode_request(self._motor, speed.to_bytes(2, "little")))
            yield from self._pause(_AFTER_MOTOR)

    def _ask(self, port: serial.SerialBase, command: Command, payload: bytes = b"") -> Steps[Any]:
        port.write(encode_request(command, payload))
        return (yield from self._wait_for(codec.AnswerReader(command).feed, _PATIENCE))

    def _require(self, port: serial.SerialBase, command: Command) -> Steps[Any]:
        if (answer := (yield from self._ask(port, command))) is None:
            raise DeviceError(
                f"No RPLIDAR on {self.port_name} answers the {command.name.lower()} request at "
                f"{port.baudrate} baud. Check its power, and the model and baud rate."
            )
        return answer

    def _read(self, data: bytes) -> list[Scan]:
        breaks = self._reader.breaks
        samples = self._reader.feed(data)
        self.corruption_count += self._reader.breaks - breaks
        scans, taken = [], 0
        for start in codec.starts_of(samples).tolist():
            turn = np.frombuffer(self._turn + samples[taken:start].tobytes(), codec.SAMPLE)
            self._turn, taken = b"", start
            if _is_whole(turn):
                ended_at = self._now - (len(samples) - start + 1) * self._sample_time
                scans.append(self._to_scan(turn, ended_at))
        self._turn += samples[taken:].tobytes()
        return scans

    def _to_scan(self, turn: Array, ended_at: float) -> Scan:
        """Each sample goes to the nearest beam. Of several there, the shortest range counts."""
        beams, near, far = self.settings.beams, self.settings.range_min, self.settings.range_max
        step, measured = math.tau / beams, codec.ranges_of(turn)
        measured[measured > far] = math.inf
        measured[measured < near] = -math.inf
        places = np.rint((codec.to_frame(codec.angles_of(turn)) + math.pi) / step).astype(int)
        ranges = np.full(beams, math.nan)
        np.fmin.at(ranges, places % beams, measured)
        period = len(turn) * self._sample_time
        return Scan(ranges, -math.pi, step, ended_at, -period / beams, period, near, far)


def _is_whole(turn: Array) -> bool:
    """Not the part of a turn that came first, nor two between which the start was lost."""
    steps = (np.diff(codec.angles_of(turn).astype(int)) + TURN // 2) % TURN - TURN // 2
    return len(codec.starts_of(turn[:1])) == 1 and _WHOLE_TURN[0] < steps.sum() < _WHOLE_TURN[1]


def _set_dtr(port: serial.SerialBase, level: bool) -> None:
    """An A1's motor runs while DTR is low. Ptys and emulated ports have no such line."""
    with contextlib.suppress(AttributeError, OSError, termios.error):
        port.dtr = level
        modes = termios.tcgetattr(port.fileno())
        modes[2] &= ~termios.HUPCL  # or closing the port would lower DTR, and start the motor
        termios.tcsetattr(port.fileno(), termios.TCSANOW, modes)
