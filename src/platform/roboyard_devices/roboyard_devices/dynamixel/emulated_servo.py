"""One emulated servo: its control table, and the rules for reading and writing it.

It moves in the position modes only. Other modes can be selected, and leave the shaft unpowered.
"""

import struct

from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.protocol import ErrorCode
from roboyard_devices.dynamixel.tables import Model, Register
from roboyard_devices.joints import Shaft


class EmulatedServo:
    def __init__(self, model: Model, servo_id: int, baud_rate: int = 57600) -> None:
        self.model = model
        self.shaft = Shaft()
        self.connected = True  # False cuts its cable
        self._at = {register.address: register for register in model.registers.values()}
        self._first_ram = model.registers["torque_enable"].address
        self._size = max(register.address + register.size for register in self._at.values())
        self._spans: dict[tuple[int, int], tuple[list[str], struct.Struct, int]] = {}
        self._registered: tuple[int, bytes] | None = None
        self.heard_at = 0.0  # any intact packet feeds the watchdog
        self.values = self._factory_values()
        self.values.update(id=servo_id, baud_rate=model.baud_rates.index(baud_rate))

    @property
    def baud_rate(self) -> int:
        return self.model.baud_rates[self.values["baud_rate"]]

    def check_watchdog(self, now: float) -> None:
        patience = self.values["bus_watchdog"] * tables.WATCHDOG_UNIT
        if self.values["torque_enable"] and 0 < patience < now - self.heard_at:
            self.values.update(bus_watchdog=-1, goal_position=self._present_position())
            self._drive()

    def read(self, address: int, size: int) -> tuple[ErrorCode, bytes]:
        if size == 0 or address + size > self._size:
            return ErrorCode.ACCESS_DENIED, b""
        values, direction = self.values, self._direction()
        values["present_position"] = self._present_position()
        values["present_velocity"] = round(direction * self.shaft.velocity / self.model.velocity_unit)
        values["present_current"] = round(direction * self.shaft.effort / self.model.effort_unit)
        if (address, size) not in self._spans:
            self._spans[address, size] = self._layout(address, size)
        names, layout, start = self._spans[address, size]
        return ErrorCode.NONE, layout.pack(*[values[name] for name in names])[start : start + size]

    def write(self, address: int, data: bytes) -> ErrorCode:
        """Write whole registers: all of them, or none if one is refused."""
        error, changes = self._check_write(address, data)
        if not error:
            self.values.update(changes)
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
        """Restore the RAM registers, which also clears a hardware fault."""
        self._restore([name for name, r in self.model.registers.items() if self._is_ram(r)])

    def factory_reset(self, keep: tuple[str, ...]) -> None:
        self._restore([name for name in self.model.registers if name not in keep])

    def raise_fault(self, name: str) -> None:
        """Suffer one of `tables.HARDWARE_ERRORS`."""
        self.values["hardware_error_status"] |= 1 << tables.HARDWARE_ERRORS.index(name)
        if self._shut_down():
            self.values["torque_enable"] = 0
            self._drive()

    def _layout(self, address: int, size: int) -> tuple[list[str], struct.Struct, int]:
        """The registers that a read touches, how they pack, and where in that the read starts."""
        touched = [r for at, r in sorted(self._at.items()) if address - r.size < at < address + size]
        first = end = min([address, *(register.address for register in touched)])
        codes = "<"
        for register in touched:
            codes += f"{register.address - end}x{register.struct_code}"  # gaps read as zero
            end = register.address + register.size
        return [r.name for r in touched], struct.Struct(f"{codes}{size}x"), address - first

    def _factory_values(self) -> dict[str, int]:
        defaults = {name: register.default for name, register in self.model.registers.items()}
        return defaults | self.model.defaults | {"model_number": self.model.number}

    def _restore(self, names: list[str]) -> None:
        factory = self._factory_values()
        self.values.update({name: factory[name] for name in names})
        self._registered = None
        self._drive()

    def _is_ram(self, register: Register) -> bool:
        return register.address >= self._first_ram

    def _shut_down(self) -> bool:
        return bool(self.values["hardware_error_status"] & self.values["shutdown"])

    def _direction(self) -> int:
        return -1 if self.values["drive_mode"] & 1 else 1

    def _present_position(self) -> int:
        counts = round(self._direction() * self.shaft.position / self.model.position_unit)
        counts += self.model.zero + self.values["homing_offset"]
        return (counts + 2**31) % 2**32 - 2**31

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
        values = self.values
        if values["torque_enable"] and not self._is_ram(register):
            return ErrorCode.ACCESS_DENIED
        if register.range and not register.range[0] <= value <= register.range[1]:
            return ErrorCode.OUT_OF_RANGE
        if register.choices and value not in register.choices:
            return ErrorCode.OUT_OF_RANGE
        if values["bus_watchdog"] < 0 and (
            register.name.startswith("goal_") or (register.name == "bus_watchdog" and value)
        ):
            return ErrorCode.OUT_OF_RANGE
        if register.name == "torque_enable" and value and self._shut_down():
            return ErrorCode.FAILED
        multi_turn = values["operating_mode"] == tables.MULTI_TURN_MODE
        if register.limits and not (multi_turn and register.name == "goal_position"):
            low, high = register.limits
            if not (-values[high] if low[0] == "-" else values[low]) <= value <= values[high]:
                return ErrorCode.BEYOND_LIMIT
        return ErrorCode.NONE

    def _drive(self) -> None:
        values, model, shaft = self.values, self.model, self.shaft
        positions = values["operating_mode"] in (tables.POSITION_MODE, tables.MULTI_TURN_MODE)
        shaft.powered = bool(values["torque_enable"]) and positions
        counts = values["goal_position"] - values["homing_offset"] - model.zero
        shaft.goal = self._direction() * counts * model.position_unit
        speed = values["profile_velocity"] or values["velocity_limit"]
        shaft.speed_limit = speed * model.velocity_unit
