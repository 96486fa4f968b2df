"""The calibration file of ROS, as `camera_calibration_parsers` reads and writes it."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, suggest
from roboyard_core.files import write_text
from roboyard_core.loose_yaml import read_loose_yaml
from roboyard_vision.lens import COEFFICIENTS, PLUMB_BOB, Lens

# The format is not ours to add a key to, so the version stands in a comment.
_FIRST_LINE = "# ROS camera calibration, written by roboyard, version 1\n"


def projection_of(lens: Lens) -> Array:
    """Of the rectified picture, which keeps the focal length and the centre."""
    return np.column_stack([lens.matrix, np.zeros(3)])


def write_camera_file(path: Path, name: str, lens: Lens) -> None:
    def table(rows: Array) -> dict[str, Any]:
        return {"rows": rows.shape[0], "cols": rows.shape[1], "data": rows.ravel().tolist()}

    content = {
        "image_width": lens.width,
        "image_height": lens.height,
        "camera_name": name,
        "camera_matrix": table(lens.matrix),
        "distortion_model": lens.model,
        "distortion_coefficients": table(np.array([lens.distortion])),
        "rectification_matrix": table(np.eye(3)),
        "projection_matrix": table(projection_of(lens)),
    }
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=200)
    write_text(path, _FIRST_LINE + text)


def read_camera_file(path: Path) -> Lens:
    """The unrectified camera: a stereo pair's rectification and baseline are not read."""
    content = read_loose_yaml(path)

    def numbers(key: str, count: int) -> list[float]:
        try:
            found = np.array(content[key]["data"], float)
        except (KeyError, TypeError, ValueError, OverflowError):
            found = np.array([])
        if found.shape != (count,) or not np.isfinite(found).all():
            raise InputError(f"{path} needs '{key}' with {count} numbers as its 'data'.")
        return found.tolist()

    def side(key: str) -> int:
        if type(content.get(key)) is not int or content[key] < 1:
            raise InputError(f"{path} needs '{key}', in pixels. Is it a ROS camera calibration?")
        return content[key]

    width, height = side("image_width"), side("image_height")
    model = str(content.get("distortion_model", PLUMB_BOB)).lower()
    if model not in COEFFICIENTS:
        raise InputError(f"{path}: unknown model '{model:.40}'. {suggest(model, COEFFICIENTS)}")
    fx, _, cx, _, fy, cy, *_ = numbers("camera_matrix", 9)
    if min(fx, fy) <= 0:
        raise InputError(f"{path}: the focal lengths in 'camera_matrix' must be positive.")
    distortion = numbers("distortion_coefficients", COEFFICIENTS[model])
    return Lens(width, height, fx, fy, cx, cy, tuple(distortion), model)
