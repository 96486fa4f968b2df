"""One emulated servo: its control table, and the rules for reading and writing it.

It moves in the position, velocity and current modes. PWM mode leaves the shaft unpowered, and
gains and acceleration profiles are stored without effect.
"""

import math

from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.packets import ErrorCode
from roboyard_devices.dynamixel.tables import Model, Register, Span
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
_MOST_READ = {1: 253, 2: 1024}  # bytes, by protocol
_MOVING = 0.02  # rad/s


class EmulatedServo:
    def __init__(self, model: Model, servo_id: int, baud_rate: int = 57600) -> None:
        self.model = model
        self.shaft = Shaft(resolution=model.position_unit)
        self.connected = True  # False cuts its cable
        self.heard_at = 0.0  # any intact packet feeds the watchdog
        self.has_watchdog = "bus_watchdog" in model.registers
        self._at = {register.address: register for register in model.registers.values()}
        self._first_ram = model.registers["torque_enable"].address
        self._size = max(register.address + register.size for register in self._at.values())
        self._spans: dict[tuple[int, int], tuple[Span, list[str], bytes, slice]] = {}
        self._largest = [model.registers[name].largest for name in tables.STATE]
        self._lost_counts = 0  # the whole turns that it has forgotten
        self._registered: tuple[int, bytes] | None = None
        self.values = self._factory_values() | {"id": servo_id}
        self.baud_rate = baud_rate

    @property
    def baud_rate(self) -> int:
        return self.model.baud_rates.get(self.values["baud_rate"], 0)

    @baud_rate.setter
    def baud_rate(self, wanted: int) -> None:
        codes = {rate: code for code, rate in self.model.baud_rates.items()}
        self.values["baud_rate"] = codes[wanted]

    def check_watchdog(self, now: float) -> None:
        patience = self.values["bus_watchdog"] * tables.WATCHDOG_UNIT
        if self.values["torque_enable"] and 0 < patience < now - self.heard_at:
            self.values.update(bus_watchdog=-1, goal_position=self._present_position())
            if self.shaft.mode != Mode.POSITION:
                self.values.update(goal_velocity=0, goal_current=0)
            self._drive()

    def read(self, address: int, size: int) -> tuple[ErrorCode, bytes]:
        if not 0 < size <= min(self._size - address, _MOST_READ[self.model.protocol]):
            return ErrorCode.ACCESS_DENIED, b""
        values, shaft, model, direction = self.values, self.shaft, self.model, self._direction()
        _, fastest, strongest = self._largest
        velocity = round(direction * shaft.velocity / model.velocity_unit)
        current = round(direction * shaft.effort / model.effort_unit)
        values["present_position"] = self._present_position()
        values["present_velocity"] = max(-fastest, min(velocity, fastest))
        values["present_current"] = max(-strongest, min(current, strongest))
        values["moving"] = abs(shaft.velocity) > _MOVING
        span, names, padding, wanted = self._spans.get((address, size)) or self._plan(address, size)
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
        self.values.update(changes)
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
        self.values = self._factory_values() | {name: self.values[name] for name in keep}
        self._registered = None
        self._forget_turns()
        self._drive()

    def raise_fault(self, name: str) -> None:
        """Suffer one of `tables.HARDWARE_ERRORS`."""
        self.values["hardware_error_status"] |= 1 << tables.HARDWARE_ERRORS.index(name)
        if self._shut_down():
            self.values["torque_enable" if self.model.protocol == 2 else "torque_limit"] = 0
            self._drive()

    def _plan(self, address: int, size: int) -> tuple[Span, list[str], bytes, slice]:
        """How to serve a read, which may cut through registers and cover gaps."""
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

    def _is_ram(self, register: Register) -> bool:
        return register.address >= self._first_ram

    def _shut_down(self) -> bool:
        return bool(self.values["hardware_error_status"] & self.values["shutdown"])

    def _direction(self) -> int:
        return -1 if self.values["drive_mode"] & 1 else 1

    def _operating_mode(self) -> int:
        values = self.values
        if "operating_mode" in values:
            return values["operating_mode"]
        if values.get("torque_mode"):
            return tables.CURRENT_MODE
        ends = values["min_position_limit"], values["max_position_limit"]
        by_ends = {(0, 0): tables.VELOCITY_MODE, (4095, 4095): tables.MULTI_TURN_MODE}
        return by_ends.get(ends, tables.POSITION_MODE)

    def _present_position(self) -> int:
        counts = round(self._direction() * self.shaft.position / self.model.position_unit)
        counts += self.model.zero + self.values["homing_offset"] - self._lost_counts
        if self.model.protocol == 1 and self._operating_mode() != tables.MULTI_TURN_MODE:
            return counts % self.model.counts_per_turn
        half = self._largest[0] + 1
        return (counts + half) % (2 * half) - half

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
        values, name = self.values, register.name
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
        if not register.limits:
            return ErrorCode.NONE
        low, high = register.limits
        if name == "goal_position" and self._operating_mode() in _MULTI_TURN:
            allowed = abs(value) <= self.model.multi_turn_counts
        else:
            allowed = (-values[high] if low[0] == "-" else values[low]) <= value <= values[high]
        return ErrorCode.NONE if allowed else ErrorCode.BEYOND_LIMIT

    def _drive(self) -> None:
        values, model, shaft = self.values, self.model, self.shaft
        mode = _MODES.get(self._operating_mode())
        shaft.powered = bool(mode and values["torque_enable"] and values["torque_limit"])
        shaft.mode = mode or Mode.POSITION
        shaft.effort_limit = values.get("current_limit", math.inf) * model.effort_unit
        speed = values["velocity_limit"]
        if mode == Mode.VELOCITY:
            goal = values["goal_velocity"] * model.velocity_unit
        elif mode == Mode.CURRENT:
            goal = values["goal_current"] * model.goal_effort_unit
        else:
            counts = (
                values["goal_position"] - values["homing_offset"] - model.zero + self._lost_counts
            )
            goal = counts * model.position_unit
            # Older tables bound the speed of a move by goal_velocity. In all, 0 is full speed.
            bound = "profile_velocity" if self.has_watchdog else "goal_velocity"
            speed = min(abs(values[bound]) or speed, speed)
        shaft.goal, shaft.speed_limit = self._direction() * goal, speed * model.velocity_unit
