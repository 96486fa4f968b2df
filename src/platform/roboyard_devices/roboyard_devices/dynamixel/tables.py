"""Control tables and models, loaded from `tables.yaml`."""

import functools
import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

import yaml

from roboyard_core.errors import InputError, suggest
from roboyard_devices.joints import Mode

CURRENT_MODE, VELOCITY_MODE, POSITION_MODE, MULTI_TURN_MODE, LIMITED_CURRENT_MODE = 0, 1, 3, 4, 5
RETURN_DELAY_UNIT = 2e-6  # s
WATCHDOG_UNIT = 0.02  # s
HARDWARE_ERRORS = (
    "input voltage",
    "hall sensor",
    "overheating",
    "encoder",
    "electrical shock",
    "overload",
)  # by bit
STATE = ("present_position", "present_velocity", "present_current")
GOALS = {
    Mode.POSITION: "goal_position",
    Mode.VELOCITY: "goal_velocity",
    Mode.CURRENT: "goal_current",
}

_CODES = {"u8": "B", "s8": "b", "u16": "H", "s16": "h", "m16": "H", "u32": "I", "s32": "i"}
_MAGNITUDE = 0x3FF  # of an m16; the next bit is its sign


@dataclass(frozen=True)
class Register:
    name: str
    address: int
    type: str
    read_only: bool = False
    default: int = 0
    range: list[int] | None = None
    choices: list[int] | None = None
    limits: list[str] | None = None

    @functools.cached_property
    def size(self) -> int:
        return int(self.type[1:]) // 8

    @functools.cached_property
    def largest(self) -> int:
        return (
            _MAGNITUDE if self.type == "m16" else 2 ** (8 * self.size - (self.type[0] == "s")) - 1
        )

    def encode(self, value: int) -> bytes:
        if self.type == "m16" and value < 0:
            value = _MAGNITUDE + 1 - value
        return value.to_bytes(self.size, "little", signed=self.type[0] == "s")

    def decode(self, data: bytes | bytearray) -> int:
        value = int.from_bytes(data, "little", signed=self.type[0] == "s")
        return _MAGNITUDE + 1 - value if self.type == "m16" and value > _MAGNITUDE else value


MODEL_NUMBER = Register("model_number", 0, "u16")


class Span(NamedTuple):
    """Registers that one read covers."""

    address: int
    size: int
    registers: list[Register]
    layout: struct.Struct | None  # if `struct` can pack them all

    @classmethod
    def of(cls, registers: Sequence[Register]) -> "Span":
        codes, end = "<", registers[0].address
        for register in registers:
            codes += f"{register.address - end}x{_CODES[register.type]}"
            end = register.address + register.size
        plain = all(register.type != "m16" for register in registers)
        start = registers[0].address
        return cls(start, end - start, list(registers), struct.Struct(codes) if plain else None)

    def decode(self, data: bytes) -> Sequence[int]:
        if self.layout:
            return self.layout.unpack(data)
        return [r.decode(data[r.address - self.address :][: r.size]) for r in self.registers]

    def encode(self, values: Sequence[int]) -> bytes:
        """Gaps read as zero."""
        if self.layout:
            return self.layout.pack(*values)
        data = b""
        for register, value in zip(self.registers, values, strict=True):
            data = data.ljust(register.address - self.address, b"\0") + register.encode(value)
        return data


@dataclass(frozen=True)
class Model:
    name: str
    number: int
    table: str
    protocol: int
    registers: dict[str, Register]
    baud_rates: dict[int, int]  # by the register's value
    multi_turn_counts: int
    counts_per_turn: int
    zero: int
    rpm_per_count: float
    counts_per_newton_metre: float
    defaults: dict[str, int]
    goal_counts_per_newton_metre: float | None = None

    def factory(self, register: str) -> int:
        return self.defaults.get(register, self.registers[register].default)

    @functools.cached_property
    def position_unit(self) -> float:
        """rad per count"""
        return math.tau / self.counts_per_turn

    @functools.cached_property
    def velocity_unit(self) -> float:
        """rad/s per count"""
        return self.rpm_per_count * math.tau / 60

    @functools.cached_property
    def effort_unit(self) -> float:
        """N m per count of present_current"""
        return 1 / self.counts_per_newton_metre

    @functools.cached_property
    def goal_effort_unit(self) -> float:
        """N m per count of goal_current"""
        return 1 / (self.goal_counts_per_newton_metre or self.counts_per_newton_metre)

    @functools.cached_property
    def state_span(self) -> Span:
        """The read that gives `STATE`. The PRO's has a gap, over which JET's authors read too."""
        return Span.of(sorted((self.registers[name] for name in STATE), key=lambda r: r.address))


@functools.cache
def models() -> dict[str, Model]:
    """Every known model, by name."""
    text = resources.files(__package__).joinpath("tables.yaml").read_text("utf-8")
    data = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    found = {}
    for name, fields in data["models"].items():
        table, lacking = data["tables"][fields["table"]], fields.pop("lacks", ())
        registers = {
            key: Register(key, **value)
            for key, value in table["registers"].items()
            if key not in lacking
        }
        found[name] = Model(name, **table | fields | {"registers": registers})
    return found


def model_named(name: str) -> Model:
    if model := models().get(name.upper()):
        return model
    raise InputError(f"Unknown Dynamixel model '{name}'. {suggest(name, models())}")


def model_numbered(number: int) -> Model | None:
    return next((model for model in models().values() if model.number == number), None)


def describe_hardware_error(bits: int) -> str:
    names = [name for bit, name in enumerate(HARDWARE_ERRORS) if bits >> bit & 1]
    return " and ".join(names) or f"hardware error {bits:#04x}"
