"""How joints are wired to Dynamixel servos."""

from typing import Literal, Self

from pydantic import model_validator

from roboyard_core.errors import suggest
from roboyard_core.settings import Settings, setting
from roboyard_devices.dynamixel.protocol import MAX_ID
from roboyard_devices.dynamixel.tables import Model, model_named, models


class ServoSettings(Settings):
    id: int = setting(..., "", "The servo's ID on the bus.", ge=0, le=MAX_ID)
    model: str = setting(..., "", "The model that must answer at this ID.")
    direction: Literal[1, -1] = setting(1, "", "-1 if the servo counts against the joint.")
    zero: float = setting(0.0, "rad", "The servo's angle when the joint is at 0.", ge=-7, le=7)

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if self.model.upper() not in models():
            raise ValueError(f"unknown model '{self.model}'. {suggest(self.model, models())[:-1]}")
        return self

    @property
    def specification(self) -> Model:
        return model_named(self.model)


class BusSettings(Settings):
    baud_rate: int = setting(1_000_000, "bit/s", "The rate that the servos are set to.", gt=0)
    return_delay: float = setting(
        0.0, "s", "Pause before each reply; stored in the servos.", ge=0, le=508e-6
    )
    reply_margin: float = setting(
        0.02, "s", "How long a reply may be later than the wire needs.", gt=0, le=0.1
    )
    watchdog: float = setting(
        0.2, "s", "Silence on the bus after which the servos stop by themselves.", ge=0.02, le=2.54
    )
    servos: dict[str, ServoSettings] = setting(..., "", "The servo of each joint.", min_length=1)

    @model_validator(mode="after")
    def _check_servos(self) -> Self:
        ids = [servo.id for servo in self.servos.values()]
        if repeated := [servo_id for servo_id in ids if ids.count(servo_id) > 1]:
            raise ValueError(f"two joints use servo ID {repeated[0]}")
        for servo in self.servos.values():
            if self.baud_rate not in (rates := servo.specification.baud_rates):
                raise ValueError(f"baud_rate is {self.baud_rate}, but {servo.model} takes {rates}")
        return self
