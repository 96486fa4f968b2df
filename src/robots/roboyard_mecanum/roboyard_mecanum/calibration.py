"""The wheels of one built robot: fitting them to measured moves, and the file that keeps them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import data_home, read_versioned, write_versioned
from roboyard_core.settings import Settings, setting
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.settings import BaseControllerSettings

FORMAT, VERSION = "roboyard mecanum calibration", 1
_PLAUSIBLE = 0.2  # the most by which a fit may differ from the description


class Calibration(Settings):
    radii: dict[str, Annotated[float, Field(gt=0)]] = setting(..., "m", "As each wheel rolls.")
    lever: float = setting(..., "m", "A rim's way for a turn of the base by 1 rad.", gt=0)
    strafe: float = setting(..., "", "The part of a move sideways that the rollers leave.", gt=0)

    @classmethod
    def nominal(cls, chassis: Chassis) -> Self:
        radii = {name: wheel.radius for name, wheel in chassis.wheels.items()}
        lever = np.abs(chassis.matrix()[:, 2] * list(radii.values())).mean()
        return cls(radii=radii, lever=float(lever), strafe=1.0)

    def numbers(self, joints: Sequence[str]) -> Array:
        return np.array([*(self.radii[joint] for joint in joints), self.lever, self.strafe])

    def matrix(self, chassis: Chassis, joints: Sequence[str]) -> Array:
        """K for these wheels."""
        matrix = chassis.matrix(joints)
        return _scaled(matrix, self.numbers(joints) / self.nominal(chassis).numbers(joints))

    def check(self, chassis: Chassis) -> None:
        """Raises ValueError if it cannot be this robot's."""
        wheels = list(chassis.wheels)
        if sorted(self.radii) != sorted(wheels):
            raise ValueError(f"its wheels are {sorted(self.radii)}, not {sorted(wheels)}")
        ratios = self.numbers(wheels) / self.nominal(chassis).numbers(wheels)
        if abs(ratios[odd := np.abs(ratios - 1).argmax()] - 1) > _PLAUSIBLE:
            what = [*(f"radius of {wheel}" for wheel in wheels), "lever", "strafe"][odd]
            raise ValueError(f"its {what} is {ratios[odd]:.3g} times the description's")


def fit(chassis: Chassis, turned: Array, moved: Array) -> tuple[Calibration, Array]:
    """A row for each move at a constant twist: each wheel's turn, and that twist times its time.

    Gives also the σ of each of the calibration's `numbers`.
    """
    from scipy.optimize import least_squares

    wheels, nominal = list(chassis.wheels), Calibration.nominal(chassis)

    def misses(ratios: Array) -> Array:
        told = turned @ np.linalg.pinv(_scaled(chassis.matrix(), ratios)).T
        return ((told - moved) * (1, 1, nominal.lever)).ravel()

    solution = least_squares(misses, np.ones(len(wheels) + 2), bounds=(0.1, 10))
    variance = 2 * solution.cost / max(moved.size - len(solution.x), 1)
    spreads = np.sqrt(variance * np.diag(np.linalg.pinv(solution.jac.T @ solution.jac)))
    *radii, lever, strafe = (solution.x * nominal.numbers(wheels)).tolist()
    found = Calibration(radii=dict(zip(wheels, radii, strict=True)), lever=lever, strafe=strafe)
    return found, spreads * nominal.numbers(wheels)


def miss(chassis: Chassis, calibration: Calibration, turned: Array, moved: Array) -> float:
    """RMS over such moves, in m."""
    told = turned @ np.linalg.pinv(calibration.matrix(chassis, list(chassis.wheels))).T
    return math.sqrt(np.sum(((told - moved) * (1, 1, calibration.lever)) ** 2) / len(moved))


def constant_twist(x: float, y: float, yaw: float) -> Array:
    """The one that leads to this pose in 1 s: the inverse of `Pose.along`."""
    half = yaw / 2
    way = complex(x, y) * complex(math.cos(half), -math.sin(half)) / np.sinc(half / math.pi)
    return np.array([way.real, way.imag, yaw])


def stored_path(unit: str) -> Path:
    return data_home() / "mecanum" / f"calibration-{unit}.yaml"


def save(path: Path, calibration: Calibration) -> None:
    write_versioned(path, FORMAT, VERSION, calibration.model_dump())


def load(path: Path, chassis: Chassis) -> Calibration:
    calibration = Calibration.parse(read_versioned(path, FORMAT, VERSION), str(path))
    try:
        calibration.check(chassis)
    except ValueError as error:
        raise InputError(
            f"{path} does not suit this robot: {error}. Run `roboyard mecanum calibrate` again, or "
            "set the controller's `calibration` to `none`."
        ) from None
    return calibration


def chosen(settings: BaseControllerSettings, chassis: Chassis) -> Calibration:
    path = settings.calibration_file(stored_path(settings.unit))
    return load(path, chassis) if path else Calibration.nominal(chassis)


def _scaled(matrix: Array, ratios: Array) -> Array:
    """For radii, lever and strafe that are `ratios` times the description's."""
    return matrix * (1, 1 / ratios[-1], ratios[-2]) / ratios[:-2, None]
