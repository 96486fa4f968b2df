"""One emulated servo: its control table, and the rules for reading and writing it.

It moves in the position, velocity and current modes. PWM mode leaves the shaft unpowered, and
gains and acceleration profiles are stored without effect.
"""

import math
from collections import UserDict
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.packets import ErrorCode
from roboyard_devices.dynamixel.tables import GOALS, Model, Register, Span
from roboyard_devices.joints import Mode, Shaft

_MODES = {
    tables.CURRENT_MODE: Mode.CURRENT,
    tables.VELOCITY_MODE: Mode.VELOCITY,
    tables.POSITION_MODE: Mode.POSITION,
    tables.MULTI_TURN_MODE: Mode.POSITION,
    tables.LIMITED_CURRENT_MODE: Mode.POSITION,
}
_MULTI_TURN = (tables.MULTI_TURN_MODE, tables.LIMITED_CURRENT_MODE)
# What a model without these registers behaves as if it held.
_IMPLIED = (
    "hardware_error_status",
    "bus_watchdog",
    "drive_mode",
    "profile_velocity",
    "goal_current",
)
_SENSED = frozenset((*tables.STATE, "moving"))
_UNSTEADY = _SENSED | set(GOALS.values())
_MOST_READ = {1: 253, 2: 1024}  # bytes, by protocol
_MOVING = 0.02  # rad/s


class Sensor(NamedTuple):
    """How a quantity of the shaft is counted."""

    unit: float
    zero: int
    low: int
    high: int
    wraps: bool  # at the ends of its range; otherwise it stays there

    def count(self, quantity: float) -> int:
        unit, zero, low, high, wraps = self
        count = round(quantity / unit) + zero
        return (count - low) % (high + 1 - low) + low if wraps else max(low, min(count, high))


class GoalRule(NamedTuple):
    """A count from `low` to `high` goes into `values`, and `(count - zero) * unit` to `shaft`."""

    values: dict[str, int]
    shaft: Shaft
    low: float
    high: float
    zero: int
    unit: float


class _Values(UserDict[str, int]):
    """A control table that tells when it is changed from outside, as to stage a fault."""

    def __init__(self, data: dict[str, int], tell: Callable[[], None]) -> None:
        self.data, self._tell = data, tell

    def __getitem__(self, name: str) -> int:
        return self.data[name]

    def __setitem__(self, name: str, value: int) -> None:
        self.data[name] = value
        self._tell()

    def __ior__(self, changes: Any) -> Self:  # type: ignore[override,misc]
        self.update(changes)
        return self


class EmulatedServo:
    """`on_change` is called when anything changes in it but its goals and what its shaft does."""

    def __init__(self, model: Model, servo_id: int, baud_rate: int = 57600) -> None:
        self.model = model
        self.shaft = Shaft(resolution=model.position_unit)
        self.on_change: Callable[[], None] = lambda: None
        self._connected = True
        self.heard_at = 0.0  # any intact packet feeds the watchdog
        self.has_watchdog = "bus_watchdog" in model.registers
        self._at = {register.address: register for register in model.registers.values()}
        self._first_ram = model.registers["torque_enable"].address
        self._size = max(register.address + register.size for register in self._at.values())
        self._spans: dict[tuple[int, int], tuple[Span, list[str], bytes, slice]] = {}
        self._lost_counts = 0  # the whole turns that it has forgotten
        self._registered: tuple[int, bytes] | None = None
        self._values = self._factory_values() | {"id": servo_id}
        self.values = _Values(self._values, lambda: self.on_change())
        self.baud_rate = baud_rate

    @property
    def connected(self) -> bool:
        """False cuts its cable."""
        return self._connected

    @connected.setter
    def connected(self, is_connected: bool) -> None:
        self._connected = is_connected
        self.on_change()

    @property
    def baud_rate(self) -> int:
        return self.model.baud_rates.get(self._values["baud_rate"], 0)

    @baud_rate.setter
    def baud_rate(self, wanted: int) -> None:
        if wanted != self.baud_rate:
            codes = {rate: code for code, rate in self.model.baud_rates.items()}
            self.values["baud_rate"] = codes[wanted]

    @property
    def goal_register(self) -> Register | None:
        """That which it follows in its present mode."""
        mode = _MODES.get(self._operating_mode())
        return self.model.registers.get(GOALS[mode]) if mode else None

    def goal_rule(self) -> GoalRule | None:
        """All that another write to `goal_register` would do; None if it takes no goals."""
        if (register := self.goal_register) is None or self._values["bus_watchdog"] < 0:
            return None
        low, high = register.range or self._limits(register)
        return GoalRule(self._values, self.shaft, low, high, *self._goal_scale(register.name))

    def sensors(self) -> tuple[Sensor, Sensor, Sensor]:
        """Those of `tables.STATE`."""
        model, direction = self.model, self._direction()
        furthest, fastest, strongest = (model.registers[name].largest for name in tables.STATE)
        zero, ends = self._zero(), (-furthest - 1, furthest)
        if model.protocol == 1 and self._operating_mode() != tables.MULTI_TURN_MODE:
            ends = 0, model.counts_per_turn - 1
        return (
            Sensor(direction * model.position_unit, zero, *ends, wraps=True),
            Sensor(direction * model.velocity_unit, 0, -fastest, fastest, wraps=False),
            Sensor(direction * model.effort_unit, 0, -strongest, strongest, wraps=False),
        )

    def is_steady(self, address: int, size: int) -> bool:
        """Whether these bytes stay as they are until `on_change`."""
        return self._can_read(address, size) and _UNSTEADY.isdisjoint(self._plan(address, size)[1])

    def check_watchdog(self, now: float) -> None:
        patience = self._values["bus_watchdog"] * tables.WATCHDOG_UNIT
        if self._values["torque_enable"] and 0 < patience < now - self.heard_at:
            position = self.sensors()[0].count(self.shaft.position)
            self.values.update(bus_watchdog=-1, goal_position=position)
            if self.shaft.mode != Mode.POSITION:
                self._values.update(goal_velocity=0, goal_current=0)
            self._drive()

    def read(self, address: int, size: int) -> tuple[ErrorCode, bytes]:
        if not self._can_read(address, size):
            return ErrorCode.ACCESS_DENIED, b""
        values, shaft = self._values, self.shaft
        span, names, padding, wanted = self._plan(address, size)
        if not _SENSED.isdisjoint(names):
            sensed = shaft.position, shaft.velocity, shaft.effort
            values.update(zip(tables.STATE, map(Sensor.count, self.sensors(), sensed), strict=True))
            values["moving"] = abs(shaft.velocity) > _MOVING
        return ErrorCode.NONE, (span.encode([values[name] for name in names]) + padding)[wanted]

    def write(self, address: int, data: bytes) -> ErrorCode:
        """Write whole registers: all of them, or none if one is refused."""
        error, changes = self._check_write(address, data)
        if error:
            return error
        if self.model.protocol == 1 and "goal_position" in changes:
            changes["torque_enable"] = 1
        if "operating_mode" in changes:
            changes |= {"goal_velocity": 0, "goal_current": 0}
        is_news = any(n not in _UNSTEADY and v != self._values[n] for n, v in changes.items())
        self._values.update(changes)
        if is_news:
            self.on_change()
        if changes.get("operating_mode") == tables.POSITION_MODE:
            self._forget_turns()
        self._drive()
        return error

    def register_write(self, address: int, data: bytes) -> ErrorCode:
        """Keep a write for `act`."""
        error, _ = self._check_write(address, data)
        if not error:
            self._registered = address, data
            self.values["registered_instruction"] = 1
        return error

    def act(self) -> ErrorCode:
        write, self._registered = self._registered, None
        self.values["registered_instruction"] = 0
        return self.write(*write) if write else ErrorCode.BAD_INSTRUCTION

    def reboot(self) -> None:
        """As after a power cycle: RAM is restored, which also clears a hardware fault."""
        eeprom = [name for name, r in self.model.registers.items() if not self._is_ram(r)]
        self.factory_reset(keep=eeprom)

    def factory_reset(self, keep: list[str]) -> None:
        self._values |= self._factory_values() | {name: self._values[name] for name in keep}
        self._registered = None
        self._forget_turns()
        self._drive()

    def raise_fault(self, name: str) -> None:
        """Suffer one of `tables.HARDWARE_ERRORS`."""
        self.values["hardware_error_status"] |= 1 << tables.HARDWARE_ERRORS.index(name)
        if self._shut_down():
            self.values["torque_enable" if self.model.protocol == 2 else "torque_limit"] = 0
            self._drive()

    def _can_read(self, address: int, size: int) -> bool:
        return 0 < size <= min(self._size - address, _MOST_READ[self.model.protocol])

    def _plan(self, address: int, size: int) -> tuple[Span, list[str], bytes, slice]:
        """How to serve a read, which may cut through registers and cover gaps."""
        if plan := self._spans.get((address, size)):
            return plan
        before = max(at for at in self._at if at <= address)
        span = Span.of([r for at, r in sorted(self._at.items()) if before <= at < address + size])
        start = address - span.address
        plan = (
            span,
            [r.name for r in span.registers],
            bytes(start + size),
            slice(start, start + size),
        )
        self._spans[address, size] = plan
        return plan

    def _factory_values(self) -> dict[str, int]:
        values = dict.fromkeys(_IMPLIED, 0) | {"torque_limit": 1}
        values |= {name: register.default for name, register in self.model.registers.items()}
        return values | self.model.defaults | {"model_number": self.model.number}

    def _forget_turns(self) -> None:
        turns = round(self._direction() * self.shaft.position / math.tau)
        self._lost_counts = turns * self.model.counts_per_turn
        self.on_change()

    def _is_ram(self, register: Register) -> bool:
        return register.address >= self._first_ram

    def _shut_down(self) -> bool:
        return bool(self._values["hardware_error_status"] & self._values["shutdown"])

    def _direction(self) -> int:
        return -1 if self._values["drive_mode"] & 1 else 1

    def _operating_mode(self) -> int:
        values = self._values
        if "operating_mode" in values:
            return values["operating_mode"]
        if values.get("torque_mode"):
            return tables.CURRENT_MODE
        ends = values["min_position_limit"], values["max_position_limit"]
        by_ends = {(0, 0): tables.VELOCITY_MODE, (4095, 4095): tables.MULTI_TURN_MODE}
        return by_ends.get(ends, tables.POSITION_MODE)

    def _zero(self) -> int:
        return self.model.zero + self._values["homing_offset"] - self._lost_counts

    def _check_write(self, address: int, data: bytes) -> tuple[ErrorCode, dict[str, int]]:
        changes = {}
        while True:
            register = self._at.get(address)
            if register is None or register.read_only:
                return ErrorCode.ACCESS_DENIED, {}
            if len(data) < register.size:
                return ErrorCode.DATA_TOO_SHORT, {}
            changes[register.name] = value = register.decode(data[: register.size])
            if error := self._check_value(register, value):
                return error, {}
            address, data = address + register.size, data[register.size :]
            if not data:
                return ErrorCode.NONE, changes

    def _check_value(self, register: Register, value: int) -> ErrorCode:
        values, name = self._values, register.name
        if values["torque_enable"] and not self._is_ram(register) and self.model.protocol == 2:
            return ErrorCode.ACCESS_DENIED
        if register.range and not register.range[0] <= value <= register.range[1]:
            return ErrorCode.OUT_OF_RANGE
        if register.choices and value not in register.choices:
            return ErrorCode.OUT_OF_RANGE
        if values["bus_watchdog"] < 0 and (
            name.startswith("goal_") or (name == "bus_watchdog" and value)
        ):
            return ErrorCode.OUT_OF_RANGE
        if name == "torque_enable" and value and self._shut_down():
            return ErrorCode.FAILED
        low, high = self._limits(register)
        return ErrorCode.NONE if low <= value <= high else ErrorCode.BEYOND_LIMIT

    def _limits(self, register: Register) -> tuple[float, float]:
        if not register.limits:
            return -math.inf, math.inf
        if register.name == "goal_position" and self._operating_mode() in _MULTI_TURN:
            return -self.model.multi_turn_counts, self.model.multi_turn_counts
        values, (low, high) = self._values, register.limits
        return -values[high] if low[0] == "-" else values[low], values[high]

    def _goal_scale(self, name: str) -> tuple[int, float]:
        """The count that means zero in this goal register, and its unit."""
        if name == "goal_position":
            return self._zero(), self._direction() * self.model.position_unit
        unit = self.model.velocity_unit if name == "goal_velocity" else self.model.goal_effort_unit
        return 0, self._direction() * unit

    def _drive(self) -> None:
        values, model, shaft = self._values, self.model, self.shaft
        mode = _MODES.get(self._operating_mode())
        shaft.powered = bool(mode and values["torque_enable"] and values["torque_limit"])
        shaft.mode = mode or Mode.POSITION
        shaft.effort_limit = values.get("current_limit", math.inf) * model.effort_unit
        zero, unit = self._goal_scale(GOALS[shaft.mode])
        shaft.goal = (values[GOALS[shaft.mode]] - zero) * unit
        speed = values["velocity_limit"]
        if shaft.mode == Mode.POSITION:
            # Older tables bound the speed of a move by goal_velocity. In all, 0 is full speed.
            bound = "profile_velocity" if self.has_watchdog else "goal_velocity"
            speed = min(abs(values[bound]) or speed, speed)
        shaft.speed_limit = speed * model.velocity_unit
