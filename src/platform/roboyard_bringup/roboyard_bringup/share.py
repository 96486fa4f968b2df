"""Finding `config/`, `launch/` and `urdf/`, however roboyard was installed."""

import functools
from pathlib import Path

from roboyard_core.errors import RoboyardError


@functools.cache
def share_folder() -> Path:
    """The checkout's root, or `share/roboyard_bringup` of a pip or colcon installation."""
    for folder in Path(__file__).resolve().parents:
        if (folder / "src" / "platform" / "roboyard_bringup").is_dir():
            return folder
        if (installed := folder / "share" / "roboyard_bringup" / "config").is_dir():
            return installed.parent
    raise RoboyardError("The installation lacks share/roboyard_bringup. Install roboyard again.")
