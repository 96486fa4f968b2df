"""Joints on one Dynamixel bus, in position mode."""

import itertools
import math
import struct
from collections.abc import Mapping

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.bus import Bus, sync_read_time, sync_write_time
from roboyard_devices.dynamixel.settings import BusSettings, ServoSettings
from roboyard_devices.joints import DeviceError, JointSample
from roboyard_devices.serial_port import adapter_latency, open_port

_STATE = struct.Struct("<hii")  # present current, velocity and position: adjacent in every table
_POLLED = ("torque_enable", "bus_watchdog", "present_temperature", "present_input_voltage")
_CYCLES_PER_POLL = 10


class DynamixelJoints:
    """A `JointBus`. Arrays are in the order of `ranges`, which gives each joint's travel in rad."""

    def __init__(
        self, port: str, settings: BusSettings, ranges: Mapping[str, tuple[float, float]], rate: float
    ) -> None:
        self._port_name = port
        self._settings = settings
        self._ranges = ranges
        self._rate = rate
        self._servos = {joint: settings.servos[joint] for joint in ranges}
        self._joint_of = {servo.id: joint for joint, servo in self._servos.items()}
        self._connection: Bus | None = None
        self._enabled = False
        self._cycles = 0
        self._polls = itertools.cycle(_POLLED)
        self._polled: dict[str, dict[int, int]] = {name: {} for name in _POLLED}

        # One Sync Read serves only servos that share a control table.
        by_table: dict[str, list[ServoSettings]] = {}
        for servo in self._servos.values():
            by_table.setdefault(servo.specification.table, []).append(servo)
        self._groups = [
            (group[0].specification.registers, [servo.id for servo in group])
            for group in by_table.values()
        ]
        servos = list(self._servos.values())
        direction = np.array([servo.direction for servo in servos])
        models = [servo.specification for servo in servos]
        units = np.array([[m.effort_unit, m.velocity_unit, m.position_unit] for m in models])
        self._units = units.T * direction
        self._zero = np.array([m.zero for m in models]) + [s.zero for s in servos] / units[:, 2]

    def connect(self) -> None:
        self._connection = Bus(
            open_port(self._port_name, self._settings.baud_rate), self._settings.reply_margin
        )
        try:
            self._check_rate()
            self._identify()
            for joint in self._servos:
                self._configure(joint)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._connection:
            self._connection.port.close()
        self._connection, self._enabled = None, False

    def read(self) -> JointSample | None:
        replies = {}
        for registers, ids in self._groups:
            replies |= self._bus.sync_read(registers["present_current"].address, _STATE.size, ids)
        for servo_id, status in replies.items():
            if status.alert and self._enabled:  # while disabled, the readings are still good
                self._check_hardware(servo_id)
        if len(replies) < len(self._servos) or any(status.error for status in replies.values()):
            return None
        self._cycles += 1
        if self._cycles % _CYCLES_PER_POLL == 0:
            self._poll(next(self._polls))

        counts = np.array([_STATE.unpack(replies[i].data) for i in self._joint_of], float).T
        counts[2] -= self._zero
        effort, velocity, position = counts * self._units
        return JointSample(position, velocity, effort)

    def enable(self, position: Array) -> None:
        watchdog = math.ceil(round(self._settings.watchdog / tables.WATCHDOG_UNIT, 6))
        for servo_id in self._joint_of:
            self._check_hardware(servo_id)
        # Every goal is in place before any torque comes on, or a servo would run to its old one.
        for servo_id, count in self._counts(position).items():
            self._set(servo_id, "bus_watchdog", 0)  # one that has expired refuses goals
            self._set(servo_id, "goal_position", count)
        for servo_id in self._joint_of:
            self._set(servo_id, "torque_enable", 1)
            self._set(servo_id, "bus_watchdog", watchdog)
        self._enabled = True

    def write(self, position: Array) -> None:
        counts = self._counts(position)
        for registers, ids in self._groups:
            self._bus.sync_write(registers["goal_position"], {i: counts[i] for i in ids})

    def disable(self, release: bool) -> None:
        self._enabled = False
        # Sync Writes, so that a silent servo cannot keep the order from the others.
        for registers, ids in self._groups:
            self._bus.sync_write(registers["bus_watchdog"], dict.fromkeys(ids, 0))
            if release:
                self._bus.sync_write(registers["torque_enable"], dict.fromkeys(ids, 0))

    def explain_silence(self) -> str:
        # In a Sync Read one silent servo silences those after it, so ask each by itself.
        if silent := [i for i in self._joint_of if self._bus.ping(i, attempts=2) is None]:
            return f"No answer from {', '.join(map(self._name, silent))}. Check cable and power."
        return "Too many replies were lost or late, though every servo answers a ping."

    def health(self) -> dict[str, str]:
        figures = {"lost replies": str(self._connection.lost_replies if self._connection else 0)}
        for servo_id, celsius in self._polled["present_temperature"].items():
            figures[f"{self._joint_of[servo_id]} temperature"] = f"{celsius} °C"
        for servo_id, tenths in self._polled["present_input_voltage"].items():
            figures[f"{self._joint_of[servo_id]} voltage"] = f"{tenths / 10:.1f} V"
        return figures

    @property
    def _bus(self) -> Bus:
        if self._connection is None:
            raise DeviceError(f"The port {self._port_name} is not open.")
        return self._connection

    def _name(self, servo_id: int) -> str:
        return f"servo {servo_id} ({self._joint_of[servo_id]})"

    def _register(self, servo_id: int, name: str) -> tables.Register:
        return self._servos[self._joint_of[servo_id]].specification.registers[name]

    def _get(self, servo_id: int, name: str) -> int:
        return self._bus.read(servo_id, self._register(servo_id, name))

    def _set(self, servo_id: int, name: str, value: int) -> None:
        self._bus.write(servo_id, self._register(servo_id, name), value)

    def _counts(self, position: Array) -> dict[int, int]:
        counts = np.rint(position / self._units[2] + self._zero).astype(int).tolist()
        return dict(zip(self._joint_of, counts, strict=True))

    def _check_rate(self) -> None:
        baud_rate, latency = self._settings.baud_rate, adapter_latency(self._port_name)
        cycle = sum(
            sync_read_time(len(ids), _STATE.size, baud_rate, self._settings.return_delay)
            + sync_write_time(len(ids), 4, baud_rate)
            + latency
            for _, ids in self._groups
        )
        if cycle > 1 / self._rate:
            advice = (
                f"Set the USB adapter's latency_timer from {latency * 1e3:.0f} ms to 1 ms."
                if latency > 0.001
                else "Raise the baud rate, or lower the rate or the return delay."
            )
            raise DeviceError(
                f"The bus cannot reach {self._rate:g} Hz: at {baud_rate} baud a cycle takes "
                f"{cycle * 1e3:.1f} ms. {advice}"
            )

    def _identify(self) -> None:
        problems = []
        for servo in self._servos.values():
            number = self._bus.ping(servo.id)
            if number is None:
                problems.append(f"{self._name(servo.id)} does not answer")
            elif number != servo.specification.number:
                found = tables.describe_model_number(number)
                problems.append(f"{self._name(servo.id)} reports {found}, not {servo.model}")
        if problems:
            raise DeviceError(
                f"On {self._port_name} at {self._settings.baud_rate} baud, {'; '.join(problems)}. "
                "Check power and cables, and the IDs and baud rate in the parameters."
            )

    def _configure(self, joint: str) -> None:
        servo_id = self._servos[joint].id
        ends = np.array(list(self._ranges.values())).T
        low, high = sorted(self._counts(end)[servo_id] for end in ends)
        factory = self._servos[joint].specification.defaults
        one_turn = factory["min_position_limit"] <= low and high <= factory["max_position_limit"]
        if one_turn:
            stored = [self._get(servo_id, f"{end}_position_limit") for end in ("min", "max")]
            if low < stored[0] or high > stored[1]:
                # It would refuse goals beyond them, and a Sync Write never tells.
                raise DeviceError(
                    f"The position limits stored in {self._name(servo_id)} are {stored}, but the "
                    f"joint's range needs [{low}, {high}]. Widen them, or narrow the joint's."
                )
        wanted = {
            "operating_mode": tables.POSITION_MODE if one_turn else tables.MULTI_TURN_MODE,
            "return_delay_time": round(self._settings.return_delay / tables.RETURN_DELAY_UNIT),
        }
        for name, value in wanted.items():
            if self._get(servo_id, name) == value:
                continue  # EEPROM wears, and takes writes only with torque off
            if self._get(servo_id, "torque_enable"):
                raise DeviceError(
                    f"The {name} of {self._name(servo_id)} must change to {value}, but its torque "
                    "is on. Support the robot, then switch its power off and on."
                )
            self._set(servo_id, name, value)

    def _check_hardware(self, servo_id: int) -> None:
        if bits := self._get(servo_id, "hardware_error_status"):
            raise DeviceError(
                f"Fault in {self._name(servo_id)}: {tables.describe_hardware_error(bits)}. "
                "Remove the cause, support the robot, then switch its power off and on."
            )

    def _poll(self, name: str) -> None:
        """Read one slow register. Two of them show that a servo has stopped taking goals."""
        for registers, ids in self._groups:
            register = registers[name]
            for i, status in self._bus.sync_read(register.address, register.size, ids).items():
                if status.error:
                    continue
                self._polled[name][i] = value = register.decode(status.data)
                if self._enabled and name == "torque_enable" and not value:
                    raise DeviceError(f"The torque of {self._name(i)} went off. Did it lose power?")
                if self._enabled and name == "bus_watchdog" and value < 0:
                    raise DeviceError(f"The bus watchdog stopped {self._name(i)}.")
