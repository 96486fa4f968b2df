"""How one built robot differs from its description, and the file that keeps it."""

import dataclasses
from pathlib import Path
from typing import Annotated

from pydantic import Field

from roboyard_core.errors import InputError
from roboyard_core.files import data_home, read_versioned, write_versioned
from roboyard_core.settings import Settings, setting
from roboyard_core.unit_settings import UnitSettings
from roboyard_delta.brush import Brush
from roboyard_delta.kinematics import JOINTS, Delta

FORMAT, VERSION = "roboyard delta calibration", 1
WARP_POWERS = [(i, degree - i) for degree in range(4) for i in range(degree, -1, -1)]

_Angle = Annotated[float, Field(ge=-0.1, le=0.1)]
_Length = Annotated[float, Field(ge=-0.02, le=0.02)]
_Scale = Annotated[float, Field(ge=0.5, le=2)]
_Warp = Annotated[list[_Length], Field(min_length=len(WARP_POWERS), max_length=len(WARP_POWERS))]
_FLAT = [0.0] * len(WARP_POWERS)


class Calibration(Settings):
    """The defaults change nothing."""

    homing: list[_Angle] = setting(
        [0.0] * len(JOINTS),
        "rad",
        "Each joint's angle less its reading.",
        min_length=5,
        max_length=5,
    )
    paper_height: _Length = setting(0.0, "m", "Above where the description has it.")
    paper_slope: list[_Angle] = setting(
        [0.0, 0.0], "", "Its rise along x and y.", min_length=2, max_length=2
    )
    runout: _Length = setting(0.0, "m", "Of the brush, to the left of its tail's direction.")
    width_scale: _Scale = setting(1.0, "", "A droplet's width over the model's.")
    tail_scale: _Scale = setting(1.0, "", "Its tail's length over the model's.")
    warp_x: _Warp = setting(_FLAT, "m", "What link errors leave: a cubic over the workspace.")
    warp_y: _Warp = setting(_FLAT, "m", "Likewise.")
    warp_z: _Warp = setting(_FLAT, "m", "Likewise.")


def stored_path(unit: str) -> Path:
    return data_home() / "delta" / f"calibration-{unit}.yaml"


def chosen_path(settings: UnitSettings) -> Path | None:
    """The file that the settings ask for; None for no calibration."""
    return settings.calibration_file(stored_path(settings.unit))


def save(path: Path, calibration: Calibration, delta: Delta, brush: Brush) -> None:
    content = {"geometry": _geometry(delta, brush)} | calibration.model_dump()
    write_versioned(path, FORMAT, VERSION, content)


def load(path: Path, delta: Delta, brush: Brush) -> Calibration:
    """Refuses a calibration that was made for other dimensions."""
    content = read_versioned(path, FORMAT, VERSION)
    made_for = content.pop("geometry", None)
    for name, value in _geometry(delta, brush).items():
        if (theirs := made_for.get(name) if isinstance(made_for, dict) else None) != value:
            raise InputError(
                f"{path} was made for a {name} of {theirs}, but it is now {value}. "
                "Run `roboyard delta calibrate` again, or pass `--calibration none`."
            )
    if missing := [name for name in Calibration.model_fields if name not in content]:
        raise InputError(f"{path} lacks '{missing[0]}'. Was it cut short?")
    return Calibration.parse(content, str(path))


def _geometry(delta: Delta, brush: Brush) -> dict[str, float]:
    sizes = dataclasses.asdict(delta) | {"brush_radius": brush.radius, "brush_length": brush.length}
    return {name: round(size, 9) for name, size in sizes.items()}
