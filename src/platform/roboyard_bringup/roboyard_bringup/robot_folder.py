"""A user's own robot: a folder with `robot.yaml`, as `roboyard new` writes it, and a URDF."""

from pathlib import Path
from typing import Any

from roboyard_core.errors import InputError
from roboyard_core.files import read_versioned

FILE = "robot.yaml"
FORMAT, VERSION = "roboyard robot", 1


def read(folder: Path) -> tuple[Path, Path, dict[str, Any]]:
    """The configuration's path, the description's path, and the sections of parameters."""
    path = folder if folder.is_file() and folder.suffix.lower() == ".yaml" else folder / FILE
    if not path.is_file():
        raise InputError(f"{folder} holds no {FILE}. `roboyard new` makes such a folder.")
    sections = read_versioned(path, FORMAT, VERSION)
    sections.pop("name", None)
    if not isinstance(description := sections.pop("description", None), str):
        raise InputError(f"{path} must name its URDF, as in 'description: robot.urdf'.")
    return path, path.parent / description, sections
