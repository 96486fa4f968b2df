"""The parameters of the visual servo. This imports without ROS."""

from typing import Self

from pydantic import field_validator, model_validator

from roboyard_core.settings import PATH, Settings, setting
from roboyard_nodes.settings import JointSettings

METHODS = IBVS, PBVS, SIX_DVS = "ibvs", "pbvs", "6dvs"


class MarkerSettings(Settings):
    family: str = setting("apriltag_36h11", "", "OpenCV's name of its dictionary. Assumed.")
    id: int = setting(0, "", "Its number in that family.", ge=0)
    size: float = setting(0.1, "m", "The side of its black square. Assumed.", ge=0.005, le=1)


class LawSettings(Settings):
    method: str = setting(SIX_DVS, "", "`ibvs`, `pbvs` or `6dvs`, for a goal that names none.")
    gain: float = setting(1.0, "1/s", "The rate at which the error decays. Assumed.", gt=0, le=5)
    max_speed: float = setting(0.25, "m/s", "Of the marker's centre. Assumed.", gt=0, le=2)
    max_turn_rate: float = setting(1.0, "rad/s", "Of the marker. Assumed.", gt=0, le=5)
    virtual_offset: float = setting(1.5, "m", "κ, of 6DVS's virtual cameras.", ge=0.1, le=100)

    @field_validator("method")
    @classmethod
    def _spell_method(cls, name: str) -> str:
        if name.lower() not in METHODS:
            raise ValueError(f"it must be one of {', '.join(METHODS)}")
        return name.lower()


class StopSettings(Settings):
    marker_timeout: float = setting(
        0.25, "s", "The marker is lost once its last picture is this old.", ge=0.02, le=2
    )
    lookahead: float = setting(
        0.4, "s", "How far ahead the motion is checked. Allow for delay and braking.", gt=0, le=2
    )
    border: float = setting(20.0, "px", "Kept between the marker and the picture's edge.", ge=0)
    nearest: float = setting(0.3, "m", "The marker's least depth. Assumed.", gt=0, le=20)
    farthest: float = setting(2.0, "m", "Its greatest. Assumed.", gt=0, le=20)
    singularity: float = setting(
        0.04, "", "The Jacobian's least singular value, lengths in half reaches.", gt=0, le=0.5
    )
    joint_margin: float = setting(0.02, "rad", "Kept from each joint's limits.", ge=0.001, le=1)
    patience: float = setting(5.0, "s", "Without progress for this long, give up.", ge=0.5)

    @model_validator(mode="after")
    def _check_depths(self) -> Self:
        if self.nearest >= self.farthest:
            raise ValueError("'nearest' must be less than 'farthest'")
        return self


class SteeringSettings(LawSettings):
    marker: MarkerSettings = MarkerSettings()
    pace: float = setting(0.5, "", "The part of each joint's speed limit in use.", gt=0, le=1)
    tolerance: float = setting(
        0.0005, "m", "Done within this, by the mean of half a second's pictures.", gt=0, le=0.1
    )
    angle_tolerance: float = setting(0.0026, "rad", "Likewise.", gt=0, le=0.5)
    stops: StopSettings = StopSettings()


class ServoSettings(SteeringSettings, JointSettings):
    cameras: list[str] = setting(
        ["left", "right"], "", "One or two. Poses are in the first's.", min_length=1, max_length=2
    )
    hand_eye: str = setting("", PATH, "The file from `arm hand-eye`. Goals need it.")
    calibration: str = setting("", PATH, "A URDF from `arm calibrate`, to steer with.")
    added_noise: float = setting(
        0.0, "px", "σ added to each corner that is found, to try out a worse camera.", ge=0, le=10
    )
    seed: int = setting(0, "", "Seed of that noise.", ge=0, lt=2**63)

    @model_validator(mode="after")
    def _check_cameras_differ(self) -> Self:
        if len(set(self.cameras)) < len(self.cameras):
            raise ValueError("'cameras' names a camera twice")
        return self
