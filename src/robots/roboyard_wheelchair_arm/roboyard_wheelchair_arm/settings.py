"""The parameters of the wheelchair arm's planner. This module imports without ROS."""

from typing import Self

from pydantic import field_validator, model_validator

from roboyard_core.settings import Settings, setting
from roboyard_nodes.settings import JointSettings

MODES = POSITION, POSE = "position", "pose"


class PidSettings(Settings):
    p: float = setting(1.5, "1/s", "Speed per error. Assumed.", ge=0.3, le=10)
    i: float = setting(0.1, "1/s²", "Per integral of the error. Assumed.", ge=0, le=5)
    d: float = setting(0.0, "", "Per rate of the error. Assumed.", ge=0, le=0.5)


class Speeds(Settings):
    travel: float = setting(0.1, "m/s", "Of the fingertip, at most. Assumed.", ge=0.01, le=0.25)
    near: float = setting(
        0.02, "m/s", "Within `standoff` of a surface. Assumed.", ge=0.002, le=0.05
    )
    touching: float = setting(0.008, "m/s", "Once it touches.", ge=0.001, le=0.05)
    sweep: float = setting(0.05, "m/s", "While it measures.", ge=0.005, le=0.25)
    knock: float = setting(0.04, "m/s", "Of a knock.", ge=0.005, le=0.25)
    turn: float = setting(0.5, "rad/s", "Of the hand, at most.", ge=0.05, le=2)
    joint: float = setting(0.6, "", "The part of the joints' speed limits to use.", ge=0.1, le=1)


class Forces(Settings):
    touch: float = setting(0.8, "N", "This much means that it touches something.", ge=0.05, le=5)
    press: float = setting(5.0, "N", "A press ends here: above what a button needs.", ge=0.5, le=15)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.touch >= self.press:
            raise ValueError("'touch' must be less than 'press'")
        return self


class PlannerSettings(JointSettings):
    rate: float = setting(30.0, "Hz", "Of the servoing. Assumed.", ge=20, le=200)
    mode: str = setting(POSE, "", "`pose` turns the finger to the surface; `position` lets it be.")
    gains: PidSettings = PidSettings()
    speeds: Speeds = Speeds()
    forces: Forces = Forces()
    sweep: float = setting(0.04, "m", "How far the camera moves to measure.", ge=0.01, le=0.2)
    standoff: float = setting(0.03, "m", "Where the slow stretch begins. Assumed.", ge=0.01, le=0.2)
    overtravel: float = setting(
        0.02, "m", "Give up this far behind where the surface should be.", ge=0.005, le=0.1
    )
    steepest: float = setting(
        0.7, "rad", "The finger's angle from a button's normal, at most.", ge=0.1, le=1.2
    )
    knocks: int = setting(3, "", "For a goal that gives no count.", ge=1, le=10)
    home: list[float] = setting(
        [0.0, 2.00712864, -2.44346095, 0.43633231, 0.0], "rad", "The ready posture, by `joints`."
    )
    keep_out: list[float] = setting(
        [
            *(-0.7, 0.0, -0.3, -0.22, 0.55, 0.75),
            *(-0.3, 0.08, -0.7, 0.12, 0.5, 0.0),
            *(-0.45, -0.06, -0.1, -0.1, 0.08, 0.1),
        ],
        "m",
        "Boxes for the user: the least x, y and z of each, then the most. Assumed: trunk and "
        "head, legs, and the hand on the armrest.",
        min_length=6,
        max_length=120,
    )
    clearance: float = setting(0.05, "m", "From those to the links' axes.", ge=0, le=0.5)
    sensor_timeout: float = setting(
        0.5, "s", "Stop when any sensor's last reading is this old.", ge=0.1, le=10
    )
    force_timeout: float = setting(
        0.08, "s", "Pause while that of the force or the joints is this old.", ge=0.02, le=10
    )
    operator_timeout: float = setting(
        0.5, "s", "Stop without `operator/present` for this long, if attended.", ge=0.1, le=10
    )
    jog_timeout: float = setting(0.2, "s", "Likewise for `~/jog`.", ge=0.05, le=2)

    @field_validator("mode")
    @classmethod
    def _spell_mode(cls, name: str) -> str:
        if name.lower() not in MODES:
            raise ValueError(f"it must be {' or '.join(MODES)}")
        return name.lower()

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        if len(self.home) != len(self.joints):
            raise ValueError("'home' needs a value for each of 'joints'")
        boxes = [self.keep_out[i : i + 6] for i in range(0, len(self.keep_out), 6)]
        if not all(len(b) == 6 and all(b[i] <= b[i + 3] for i in range(3)) for b in boxes):
            raise ValueError("'keep_out' needs three least and three most values for each box")
        return self
