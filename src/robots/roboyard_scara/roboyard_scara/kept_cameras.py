"""The file in which cameras are kept from one placement to the next."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from roboyard_core.errors import InputError
from roboyard_core.files import data_home, read_versioned, write_versioned
from roboyard_scara.pinhole import UNKNOWNS, Pinhole
from roboyard_scara.settings import PlannerSettings

FORMAT, VERSION = "roboyard scara calibration", 1
_SHAPES = {
    "principal": (2,),
    "pivot": (3,),
    "rotation": (3, 3),
    "scale": (),
    "offset": (2,),
    "inverse_focal": (),
    "covariance": (UNKNOWNS, UNKNOWNS),
}


def stored_path(unit: str) -> Path:
    return data_home() / "scara" / f"cameras-{unit}.yaml"


def load_chosen(settings: PlannerSettings) -> dict[str, Pinhole]:
    path = settings.calibration_file(stored_path(settings.unit))
    return load(path) if path else {}


def save(path: Path, cameras: Mapping[str, Pinhole]) -> None:
    content = {
        name: {key: np.array(value).tolist() for key, value in dataclasses.asdict(camera).items()}
        for name, camera in cameras.items()
    }
    write_versioned(path, FORMAT, VERSION, {"cameras": content})


def load(path: Path) -> dict[str, Pinhole]:
    content = read_versioned(path, FORMAT, VERSION).get("cameras")
    try:
        return {str(name): _parse(values) for name, values in dict(content).items()}  # type: ignore[arg-type]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{path} is damaged. Delete it, and the cameras are found anew.") from None


def _parse(values: Any) -> Pinhole:
    fields: dict[str, Any] = {
        key: np.array(values[key], float).reshape(shape)[()] for key, shape in _SHAPES.items()
    }
    if not all((np.abs(value) < 1e9).all() for value in fields.values()):
        raise ValueError
    camera = Pinhole(**fields)
    np.linalg.cholesky(camera.covariance)  # raises a ValueError unless it is one
    if camera.scale <= 0 or not np.allclose(camera.rotation @ camera.rotation.T, np.eye(3)):
        raise ValueError
    return camera
