"""Joints on one Dynamixel bus."""

import contextlib
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.bus import Bus, advise_on_rate
from roboyard_devices.dynamixel.groups import GoalWrite, RegisterRead, StateRead
from roboyard_devices.dynamixel.servo import Servo, describe_fault
from roboyard_devices.dynamixel.settings import BusSettings
from roboyard_devices.joints import DeviceError, JointBus, JointSample, Mode
from roboyard_devices.serial_port import adapter_latency, open_port

_POLLED = ("torque_enable", "bus_watchdog", "present_temperature", "present_input_voltage")
_POLL_PERIOD = 0.04  # s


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
        self._answering: list[Servo] = []
        self._last_counts = np.zeros(0, np.int64)  # of each servo's position
        self._no_state = np.full((3, len(limits)), math.nan)  # stays so for a servo given up
        self._state_reads: list[StateRead] = []
        self._slow_reads: dict[str, list[RegisterRead]] = {}
        self._goal_writes: list[GoalWrite] = []
        self._enabled = self._halted = self._released = self._tolerates = False
        self._cycles, self._cycles_per_poll = 0, math.ceil(_POLL_PERIOD * rate)
        self._polls = itertools.cycle(_POLLED)
        self._polled: dict[str, dict[str, int]] = {name: {} for name in _POLLED}

    def connect(self) -> None:
        settings = self._settings
        port = open_port(self._port_name, settings.baud_rate)
        self._connection = self._connection or Bus(port, settings.protocol, settings.reply_margin)
        self._connection.use(port)
        self._connection.return_delay = 0.0
        servos = self._identify()
        for servo, before, count in zip(servos, self._servos, self._last_counts, strict=False):
            servo.continue_from(before, int(count))
        self._servos = self._answering = servos
        self._last_counts = np.array([servo.first_count for servo in servos], np.int64)
        self._prepare()

    def close(self) -> None:
        if self._connection:
            with contextlib.suppress(OSError):
                self._connection.port.close()
        self._enabled = False

    def request(self) -> None:
        if self._state_reads and not self._halted:  # if halted, `read` must write first
            self._check_port().send(self._state_reads[0].query.request, expects_reply=True)

    def read(self) -> JointSample | None:
        self._check_port()
        if self._halted:  # a servo that was cut off missed it, and our reads feed its watchdog
            self._send_halt()
        if not self._state_reads:
            return None
        state, is_watching = self._no_state.copy(), self._enabled and not self._tolerates
        for group in self._state_reads:
            if not group.read(state, self._last_counts, is_watching):
                return None
        self._cycles += 1
        if self._cycles % self._cycles_per_poll == 0:
            self._poll(next(self._polls), is_watching)
        return JointSample(state[0], state[1], state[2])

    def enable(self, position: Array) -> None:
        self._check_rate()
        for servo in self._servos:
            servo.check_hardware()
            servo.configure(self._settings.return_delay, self._settings.raise_current_limits)
        self._bus.return_delay = self._settings.return_delay
        self._prepare()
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
        goals = np.array(goals, float)
        if goals.shape != (len(self.joints),):
            raise ValueError(f"{len(self.joints)} goals are needed, not {goals.size}.")
        for group in self._goal_writes:
            self._check_port()
            group.write(goals)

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
        self._answering = answering or self._servos
        self._prepare()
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
    def _bus(self) -> Bus:
        return self._check_port()

    def _check_port(self) -> Bus:
        if self._connection is None or not self._connection.port.is_open:
            raise DeviceError(f"The port {self._port_name} is not open.")
        return self._connection

    def _prepare(self) -> None:
        """Work out the packets of a cycle, for the servos as they are now."""
        if (bus := self._connection) is None:
            return
        places = {servo: place for place, servo in enumerate(self._servos)}
        by_table = _grouped(self._answering, lambda servo: servo.model.table)
        by_goal = _grouped(self._servos, lambda servo: servo.goal_register.address)
        self._state_reads = [StateRead(bus, g, [places[s] for s in g]) for g in by_table]
        self._goal_writes = [GoalWrite(bus, g, [places[s] for s in g]) for g in by_goal]
        self._slow_reads = {
            name: [RegisterRead(bus, g, name) for g in by_table if name in g[0].model.registers]
            for name in _POLLED
        }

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
        cycle = self._bus.cycle_time(kinds, self._settings.return_delay, latency)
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

    def _poll(self, name: str, is_watching: bool) -> None:
        """Read one slow register. Two of them show that a servo has stopped taking goals."""
        polled = self._polled[name]
        for group in self._slow_reads[name]:
            for servo, value in group.read().items():
                polled[servo.joint] = value
                if value > 0 or not is_watching:
                    continue
                if name == "torque_enable":
                    raise DeviceError(f"The torque of {servo.name} went off. Did it lose power?")
                if name == "bus_watchdog" and value < 0:
                    raise DeviceError(f"The bus watchdog stopped {servo.name}.")


def _grouped(servos: Iterable[Servo], key: Callable[[Servo], Hashable]) -> list[list[Servo]]:
    groups: dict[Hashable, list[Servo]] = {}
    for servo in servos:
        groups.setdefault(key(servo), []).append(servo)
    return list(groups.values())
