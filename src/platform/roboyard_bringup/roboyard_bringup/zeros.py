"""One built robot's joint zeros, kept apart from the parameters that all of its kind share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from roboyard_core.errors import InputError
from roboyard_core.files import data_home, read_versioned, write_versioned

FORMAT, VERSION = "roboyard joint zeros", 1


def path_for(robot: str, folder: Path | None) -> Path:
    return (folder or data_home() / robot) / "zeros.yaml"


def save(path: Path, zeros: Mapping[str, float]) -> None:
    """`zeros` has each device's angle, in rad, with its joint at 0."""
    write_versioned(path, FORMAT, VERSION, {"zeros": dict(zeros)})


def parameters(path: Path, driver: Mapping[str, Any]) -> dict[str, Any]:
    """The stored zeros as parameters of a driver that has the dotted parameters `driver`."""
    if not path.exists():
        return {}
    zeros = read_versioned(path, FORMAT, VERSION).get("zeros")
    if not isinstance(zeros, dict) or not all(type(z) in (int, float) for z in zeros.values()):
        raise InputError(f"{path} must hold 'zeros', with a number for each joint.")
    devices = [name.removesuffix(".id") for name in driver if name.endswith(".id")]
    by_joint = {device.rpartition(".")[2]: device for device in devices}
    if unknown := [joint for joint in zeros if joint not in by_joint]:
        raise InputError(
            f"{path} has a zero for '{unknown[0]}', which is not wired. Calibrate again."
        )
    return {f"{by_joint[joint]}.zero": zero for joint, zero in zeros.items()}
