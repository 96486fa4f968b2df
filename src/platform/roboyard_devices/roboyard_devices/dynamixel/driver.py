"""Joints on one Dynamixel bus."""

import contextlib
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.bus import Bus
from roboyard_devices.dynamixel.servo import Servo, describe_fault
from roboyard_devices.dynamixel.settings import BusSettings
from roboyard_devices.joints import DeviceError, JointBus, JointSample, Mode
from roboyard_devices.serial_port import adapter_latency, open_port

_POLLED = ("torque_enable", "bus_watchdog", "present_temperature", "present_input_voltage")
_POLL_PERIOD = 0.04  # s
_GIVEN_UP = (math.nan,) * 3


class DynamixelJoints(JointBus):
    """`limits` gives the joints' order, and each one's lower, upper and speed limit first."""

    def __init__(
        self, port: str, settings: BusSettings, limits: Mapping[str, Array], rate: float
    ) -> None:
        self.joints = list(limits)
        self.modes = [Mode(settings.servos[joint].mode) for joint in limits]
        self.ratios = [settings.servos[joint].ratio for joint in limits]
        self._port_name, self._settings, self._limits, self._rate = port, settings, limits, rate
        self._connection: Bus | None = None
        self._servos: list[Servo] = []
        self._answering: list[list[Servo]] = []  # by control table, which a group read must share
        self._by_goal: list[list[Servo]] = []
        self._enabled = self._halted = self._released = self._tolerates = False
        self._cycles = 0
        self._polls = itertools.cycle(_POLLED)
        self._polled: dict[str, dict[str, int]] = {name: {} for name in _POLLED}

    def connect(self) -> None:
        settings = self._settings
        port = open_port(self._port_name, settings.baud_rate)
        self._connection = self._connection or Bus(port, settings.protocol, settings.reply_margin)
        self._connection.use(port)
        servos = self._identify()
        for servo, before in zip(servos, self._servos, strict=False):
            servo.continue_from(before)
        self._servos = servos
        self._answering = _grouped(servos, lambda servo: servo.model.table)
        self._by_goal = _grouped(servos, lambda servo: servo.goal_register.address)

    def close(self) -> None:
        if self._connection:
            with contextlib.suppress(OSError):
                self._connection.port.close()
        self._enabled = False

    def request(self) -> None:
        if self._halted:
            return  # `read` must write first
        for group in self._answering[:1]:
            address, size, _, _ = group[0].model.state_span
            self._bus.request_group(address, size, [servo.id for servo in group])

    def read(self) -> JointSample | None:
        bus = self._bus
        if self._halted:  # a servo that was cut off missed it, and our reads feed its watchdog
            self._send_halt()
        states: dict[int, tuple[float, float, float]] = {}
        for group in self._answering:
            ids, span = [servo.id for servo in group], group[0].model.state_span
            replies = bus.read_group(span.address, span.size, ids)
            if len(replies) < len(ids):  # on a long chain, waiting for a clean cycle won't do
                missing = [servo_id for servo_id in ids if servo_id not in replies]
                replies |= bus.read_group(span.address, span.size, missing)
            for servo in group:
                if (status := replies.get(servo.id)) is None or status.error:
                    return None
                if status.alert and self._is_watching:  # otherwise the reading is still good
                    servo.check_hardware()
                states[servo.id] = servo.state(span.decode(status.data))
        if not states:
            return None
        self._cycles += 1
        if self._cycles % math.ceil(_POLL_PERIOD * self._rate) == 0:
            self._poll(next(self._polls))
        return JointSample(*np.array([states.get(servo.id, _GIVEN_UP) for servo in self._servos]).T)

    def enable(self, position: Array) -> None:
        self._check_rate()
        for servo in self._servos:
            servo.check_hardware()
            servo.configure(self._settings.return_delay, self._settings.raise_current_limits)
        # A change of mode may drop the turns that a servo had counted.
        if (sample := self.read() or self.read() or self.read()) is None:
            raise DeviceError(self.explain_silence())
        if not (np.abs(sample.position - position) * self.ratios < 1).all():
            raise DeviceError("A servo's angle changed with its mode. Start again.")
        self._halted = False
        # Every goal is in place before any torque comes on, or a servo would run to its old one.
        for servo, angle in zip(self._servos, position.tolist(), strict=True):
            servo.rest_at(angle)
        for servo in self._servos:
            servo.power(self._settings.watchdog)
        self._enabled, self._tolerates = True, False

    def tolerate_faults(self) -> bool:
        self._tolerates = True
        return True

    def write(self, goals: Array) -> None:
        by_joint = dict(zip(self.joints, goals.tolist(), strict=True))
        for group in self._by_goal:
            counts = {servo.id: servo.goal_count(by_joint[servo.joint]) for servo in group}
            self._bus.write_group(group[0].goal_register, counts)

    def halt(self, position: Array | None, release: bool) -> None:
        # Group writes come first, so that a silent servo cannot keep the order from the others.
        was_enabled, self._enabled = self._enabled, False
        self._halted, self._released = True, release
        if position is not None:
            self.write(np.where([mode == Mode.POSITION for mode in self.modes], position, 0))
        self._send_halt()
        # Left armed, the watchdog would lock the goals against the next program. A servo that
        # could run on keeps it, unless it confirms that it has stopped.
        stopped = [servo for servo in self._servos if servo.mode == Mode.POSITION]
        for servo in [s for s in self._servos if was_enabled and s not in stopped]:
            with contextlib.suppress(DeviceError):
                if self._bus.ping(servo.id, attempts=1) and not servo.get(servo.goal_register.name):
                    stopped.append(servo)
        self._set_all(stopped, "bus_watchdog", 0)

    def explain_silence(self) -> str:
        # In a group read one silent servo silences those after it, so ask each by itself.
        silent = [servo for servo in self._servos if not self._bus.ping(servo.id, attempts=3)]
        answering = [servo for servo in self._servos if servo not in silent]
        self._answering = _grouped(answering or self._servos, lambda servo: servo.model.table)
        if silent:
            return f"No answer from {', '.join(s.name for s in silent)}. Check cable and power."
        return "Too many replies were lost, late or wrong, though every servo answers a ping."

    def reboot(self) -> list[str]:
        faulty = [s for s in self._servos if describe_fault(self._bus, s.id, s.model)]
        for servo in faulty:
            self._bus.reboot(servo.id)
        return [servo.joint for servo in faulty]

    def health(self) -> dict[str, str]:
        lost = self._connection.lost_replies if self._connection else 0
        figures = {f"lost replies on {self._port_name}": str(lost)}
        if unguarded := [servo.joint for servo in self._servos if not servo.has_watchdog]:
            figures[f"no watchdog on {self._port_name}"] = ", ".join(unguarded)
        for joint, celsius in self._polled["present_temperature"].items():
            figures[f"{joint} temperature"] = f"{celsius} °C"
        for joint, tenths in self._polled["present_input_voltage"].items():
            figures[f"{joint} voltage"] = f"{tenths / 10:.1f} V"
        return figures

    @property
    def _is_watching(self) -> bool:
        return self._enabled and not self._tolerates

    @property
    def _bus(self) -> Bus:
        if self._connection is None or not self._connection.port.is_open:
            raise DeviceError(f"The port {self._port_name} is not open.")
        return self._connection

    def _send_halt(self) -> None:
        running = [servo for servo in self._servos if servo.mode != Mode.POSITION]
        for group in _grouped(running, lambda servo: servo.goal_register.name):
            self._set_all(group, group[0].goal_register.name, 0)
        if self._released:
            self._set_all(self._servos, "torque_enable", 0)

    def _identify(self) -> list[Servo]:
        servos, problems = [], []
        for joint, limits in self._limits.items():
            wiring = self._settings.servos[joint]
            name = f"servo {wiring.id} ({joint})"
            if (number := self._bus.model_number(wiring.id)) is None:
                problems.append(f"{name} does not answer")
            elif (model := tables.model_numbered(number)) is None:
                problems.append(f"{name} has the unknown model number {number}")
            elif wiring.model.upper() not in ("", model.name):
                problems.append(f"{name} reports {model.name}, not {wiring.model}")
            else:
                servos.append(Servo(self._bus, joint, wiring, model, limits[:3].tolist()))
        if problems:
            raise DeviceError(
                f"On {self._port_name} at {self._settings.baud_rate} baud, {'; '.join(problems)}. "
                "Check power and cables, and compare the parameters with `roboyard scan`."
            )
        return servos

    def _check_rate(self) -> None:
        latency = adapter_latency(self._port_name)
        kinds = [(servo.id, servo.model) for servo in self._servos]
        cycle = cycle_time(self._bus, kinds, self._settings.return_delay, latency)
        if cycle > 1 / self._rate:
            raise DeviceError(
                f"The bus cannot reach {self._rate:g} Hz: at {self._settings.baud_rate} baud a "
                f"cycle takes {cycle * 1e3:.1f} ms. {advise_on_rate(latency)}"
            )

    def _set_all(self, servos: Iterable[Servo], name: str, value: int) -> None:
        having = (servo for servo in servos if name in servo.model.registers)
        for group in _grouped(having, lambda servo: servo.model.table):
            values = {servo.id: value for servo in group}
            self._bus.write_group(group[0].model.registers[name], values)

    def _poll(self, name: str) -> None:
        """Read one slow register. Two of them show that a servo has stopped taking goals."""
        for group in self._answering:
            if (register := group[0].model.registers.get(name)) is None:
                continue
            replies = self._bus.read_group(register.address, register.size, [s.id for s in group])
            for servo in group:
                if (status := replies.get(servo.id)) is None or status.error:
                    continue
                self._polled[name][servo.joint] = value = register.decode(status.data)
                if self._is_watching and name == "torque_enable" and not value:
                    raise DeviceError(f"The torque of {servo.name} went off. Did it lose power?")
                if self._is_watching and name == "bus_watchdog" and value < 0:
                    raise DeviceError(f"The bus watchdog stopped {servo.name}.")


def cycle_time(
    bus: Bus, servos: list[tuple[int, tables.Model]], return_delay: float, latency: float
) -> float:
    """The least that reading the servos' state and sending their goals takes, in s."""
    total = 0.0
    for model in {model.table: model for _, model in servos}.values():
        ids = [servo_id for servo_id, its in servos if its.table == model.table]
        total += bus.read_time(model.state_span.size, ids, return_delay) + latency
        total += bus.write_time(model.registers["goal_position"], ids)
    return total


def advise_on_rate(latency: float) -> str:
    if latency > 0.001:
        return f"Set the USB adapter's latency_timer from {latency * 1e3:.0f} ms to 1 ms."
    return "Raise the baud rate, lower the rate or the return delay, or use more buses."


def _grouped(servos: Iterable[Servo], key: Callable[[Servo], Hashable]) -> list[list[Servo]]:
    groups: dict[Hashable, list[Servo]] = {}
    for servo in servos:
        groups.setdefault(key(servo), []).append(servo)
    return list(groups.values())
