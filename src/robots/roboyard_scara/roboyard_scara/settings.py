"""The parameters of the SCARA's planner. This module imports without ROS."""

import re
from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from roboyard_core.settings import Settings, setting
from roboyard_core.unit_settings import STORED, UnitSettings
from roboyard_vision.markers import MarkerSettings
from roboyard_vision.settings import SensorList

ESTIMATORS = PINHOLE_7, PINHOLE_6, WEIGHTED, PAPER = "pinhole-7", "pinhole-6", "weighted", "paper"
MOST_TOLERANCE = 0.1  # m


def _vector(default: list[float], description: str) -> Any:
    return setting(default, "m", description, min_length=3, max_length=3)


class EstimationSettings(Settings):
    estimator: str = setting(PINHOLE_7, "", "`pinhole-7`, `pinhole-6`, `weighted` or `paper`.")
    focal_length: float = setting(0.0, "px", "Of every camera, for `pinhole-6`.", ge=0, le=1e6)
    target_noise: float = setting(0.25, "px", "σ of the target's pixels.", ge=0.001, le=100)
    model_error: float = setting(
        5e-5, "m", "σ along each axis of what no sample shows, such as backlash.", ge=0, le=0.01
    )
    tolerance: float = setting(
        0.005, "m", "Refuse a placement if its miss's 95% bound is larger.", gt=0, le=MOST_TOLERANCE
    )

    @field_validator("estimator")
    @classmethod
    def _spell_estimator(cls, name: str) -> str:
        known = {each.replace("-", ""): each for each in ESTIMATORS}
        if (plain := re.sub("[-_ ]", "", name.lower())) not in known:
            raise ValueError(f"it must be one of {', '.join(ESTIMATORS)}")
        return known[plain]

    @model_validator(mode="after")
    def _check_focal_length(self) -> Self:
        if self.estimator == PINHOLE_6 and self.focal_length < 1:
            raise ValueError(f"{PINHOLE_6} needs the focal length, in pixels")
        return self


class ApproachSettings(Settings):
    steps: int = setting(21, "", "At each, the tool rests for a sample.", ge=4, le=500)
    start: list[float] = _vector([-0.03, 0.12, 0.05], "From the target to the first step.")
    bow: list[float] = _vector([0.02, 0.0, 0.0], "Half a sine wave, added to the straight way.")
    wave: list[float] = _vector([0.0, 0.0, -0.01], "A whole one.")
    lift: float = setting(0.02, "m", "By which the tool rises before all else.", ge=0, le=0.5)
    survey: float = setting(
        0.06, "m", "Side of the cube through which the tool finds new cameras.", ge=0.01, le=0.2
    )
    pace: float = setting(0.3, "", "The part of each joint's speed limit in use.", ge=0.01, le=1)
    ramp: float = setting(0.15, "s", "To reach that speed.", ge=0.05, le=5)
    settle: float = setting(0.08, "s", "Rest before a sample.", ge=0.005, le=10)
    frames: int = setting(2, "", "Pictures that are averaged for a sample.", ge=1, le=100)


class PlannerSettings(UnitSettings, EstimationSettings, SensorList):
    former_names: ClassVar[dict[str, str]] = {"camera_timeout": "sensor_timeout"}

    calibration: str = setting(
        STORED, "", "`stored` to keep the cameras, `none`, or a file to start from.", min_length=1
    )
    sensor_timeout: float = setting(3.0, "s", "Without a picture for this long, give up.", gt=0)
    approach: ApproachSettings = ApproachSettings()
    marker: MarkerSettings = MarkerSettings()

    @property
    def camera_sizes(self) -> dict[str, tuple[int, int]]:
        """In the order in which pixels are given."""
        return {name: (camera.width, camera.height) for name, camera in self.cameras.items()}
