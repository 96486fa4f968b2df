"""How joints are wired to Dynamixel servos."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import model_validator

from roboyard_core.arrays import Array
from roboyard_core.errors import suggest
from roboyard_core.settings import Settings, setting
from roboyard_devices.dynamixel import protocol1
from roboyard_devices.dynamixel.emulated_servo import EmulatedServo
from roboyard_devices.dynamixel.packets import MAX_ID
from roboyard_devices.dynamixel.tables import model_named, models
from roboyard_devices.findings import Device, Finding
from roboyard_devices.joints import JointBus, Mode
from roboyard_devices.serial_port import check_port

if TYPE_CHECKING:
    from roboyard_devices.dynamixel.emulator import EmulatedBus

_COMMON_MODEL = {1: "MX-64", 2: "XM430-W350"}


class ServoSettings(Settings):
    knows_its_angle: ClassVar[bool] = True  # within one turn, as soon as it is switched on

    id: int = setting(..., "", "The servo's ID on the bus.", ge=0, le=MAX_ID)
    model: str = setting("", "", "The model that must answer. If empty, any known one may.")
    simulate_as: str = setting("", "", "The model to emulate, if `model` is empty.")
    mode: Literal["position", "velocity", "current"] = setting(
        "position", "", "`position`, `velocity` or `current`: what the servo is told."
    )
    direction: Literal[1, -1] = setting(1, "", "-1 if the servo counts against the joint.")
    ratio: float = setting(
        1.0, "rad/rad, rad/m", "The servo's turn per unit of the joint.", ge=0.01, le=10_000
    )
    zero: float = setting(0.0, "rad", "The servo's angle when the joint is at 0.", ge=-1e5, le=1e5)
    current_limit: int = setting(
        0, "", "What its register of that name must hold; 0 leaves it alone.", ge=0, lt=2**15
    )

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        for name in filter(None, (self.model, self.simulate_as)):
            if name.upper() not in models():
                raise ValueError(f"unknown model '{name}'. {suggest(name, models())[:-1]}")
            if self.mode == Mode.CURRENT and "goal_current" not in model_named(name).registers:
                raise ValueError(f"{name} has no current mode")
        return self


class BusSettings(Settings):
    protocol: Literal[1, 2] = setting(2, "", "1 or 2.")
    baud_rate: int = setting(1_000_000, "bit/s", "The rate that the servos are set to.", gt=0)
    return_delay: float = setting(
        0.0, "s", "Pause before each reply; stored in the servos.", ge=0, le=508e-6
    )
    reply_margin: float = setting(
        0.02, "s", "How long a reply may be later than the wire needs.", gt=0, le=0.5
    )
    watchdog: float = setting(
        0.2, "s", "Silence on the bus after which the servos stop by themselves.", ge=0.02, le=2.54
    )
    raise_current_limits: bool = setting(
        False, "", "Store a `current_limit` that is higher than the servo's own."
    )
    servos: dict[str, ServoSettings] = setting(..., "", "The servo of each joint.", min_length=1)

    @property
    def wired(self) -> dict[str, ServoSettings]:
        return self.servos

    def check_port(self, port: str) -> None:
        check_port(port)

    def make_joints(self, port: str, limits: Mapping[str, Array], rate: float) -> JointBus:
        from roboyard_devices.dynamixel.driver import DynamixelJoints  # which imports this module

        return DynamixelJoints(port, self, limits, rate)

    def inspect(self, port: str, rate: float) -> Iterator[Finding]:
        from roboyard_devices.dynamixel import survey

        devices = [
            Device(survey.FAMILY, self.protocol, self.baud_rate, servo.id, servo.model, joint)
            for joint, servo in self.servos.items()
        ]
        return survey.inspect(port, devices, rate, self.return_delay, self.reply_margin)

    def emulate(self) -> tuple["EmulatedBus", dict[str, EmulatedServo]]:
        """The far end of the line, and each joint's device on it."""
        from roboyard_devices.dynamixel.emulator import EmulatedBus  # numba is slow to import

        servos = {
            joint: EmulatedServo(model_named(self._emulated(servo)), servo.id, self.baud_rate)
            for joint, servo in self.servos.items()
        }
        for joint, servo in self.servos.items():
            if servo.current_limit:
                servos[joint].values["current_limit"] = servo.current_limit
        return EmulatedBus(servos.values()), servos

    def _emulated(self, servo: ServoSettings) -> str:
        return servo.model or servo.simulate_as or _COMMON_MODEL[self.protocol]

    @model_validator(mode="after")
    def _check_servos(self) -> Self:
        ids = [servo.id for servo in self.servos.values()]
        if len(set(ids)) < len(ids):
            raise ValueError(f"two joints use servo ID {max(ids, key=ids.count)}")
        if self.protocol == 1 and len(ids) > protocol1.MOST_SERVOS:
            raise ValueError(f"protocol 1 serves at most {protocol1.MOST_SERVOS} servos on a bus")
        for model in (model_named(self._emulated(servo)) for servo in self.servos.values()):
            if model.protocol != self.protocol:
                raise ValueError(
                    f"protocol is {self.protocol}, but {model.name} speaks {model.protocol}"
                )
            if self.baud_rate not in (rates := sorted(model.baud_rates.values())):
                raise ValueError(f"baud_rate is {self.baud_rate}, but {model.name} takes {rates}")
        return self
