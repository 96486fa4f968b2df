"""Control tables and models, loaded from `tables.yaml`."""

import functools
import math
from dataclasses import dataclass
from importlib import resources

import yaml

from roboyard_core.errors import InputError, suggest

POSITION_MODE = 3
MULTI_TURN_MODE = 4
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

    @property
    def struct_code(self) -> str:
        return {"u8": "B", "s8": "b", "u16": "H", "s16": "h", "u32": "I", "s32": "i"}[self.type]

    def encode(self, value: int) -> bytes:
        return value.to_bytes(self.size, "little", signed=self.type[0] == "s")

    def decode(self, data: bytes | bytearray) -> int:
        return int.from_bytes(data, "little", signed=self.type[0] == "s")


@dataclass(frozen=True)
class Model:
    name: str
    number: int
    table: str
    registers: dict[str, Register]
    baud_rates: list[int]
    counts_per_turn: int
    zero: int
    rpm_per_count: float
    current_counts_per_newton_metre: float
    defaults: dict[str, int]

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
        """N m per count of current"""
        return 1 / self.current_counts_per_newton_metre


@functools.cache
def models() -> dict[str, Model]:
    """Every known model, by name."""
    data = yaml.safe_load(resources.files(__package__).joinpath("tables.yaml").read_text("utf-8"))
    found = {}
    for name, fields in data["models"].items():
        table = data["tables"][fields["table"]]
        registers = {key: Register(key, **value) for key, value in table["registers"].items()}
        found[name] = Model(name, registers=registers, baud_rates=table["baud_rates"], **fields)
    return found


def model_named(name: str) -> Model:
    if model := models().get(name.upper()):
        return model
    raise InputError(f"Unknown Dynamixel model '{name}'. {suggest(name, models())}")


def describe_model_number(number: int) -> str:
    known = [model.name for model in models().values() if model.number == number]
    return known[0] if known else f"unknown model number {number}"


def describe_hardware_error(bits: int) -> str:
    names = [name for bit, name in enumerate(HARDWARE_ERRORS) if bits >> bit & 1]
    return " and ".join(names) or f"hardware error {bits:#04x}"
