"""Options that the arm's commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

_MODEL_FORMS = "a URDF, a xacro file, or a table of D-H rows or of joints"

ModelArgument = Annotated[
    Path, Argument(metavar="MODEL", help=f"The arm: {_MODEL_FORMS}. `arm` is the built-in one.")
]
Model = Annotated[
    Path | None, Option("--model", metavar="FILE", help=f"Your own arm: {_MODEL_FORMS}.")
]
Tip = Annotated[
    str | None,
    Option("--tip", metavar="LINK", help="The arm's last link, if the model has several."),
]
Calibration = Annotated[
    Path | None,
    Option("--calibration", metavar="FILE", help="Plan with this URDF from `arm calibrate`."),
]
Home = Annotated[
    str | None,
    Option("--home", metavar="Q1,Q2,…", help="The posture to work around: in rad, or as 10deg."),
]


class Sensor(StrEnum):
    LASER = "laser"
    MOCAP = "mocap"


class ArmChoice(NamedTuple):
    """Which arm a job moves, as the options above say it."""

    model: Path | None = None
    tip: str | None = None
    calibration: Path | None = None
    home: str | None = None
