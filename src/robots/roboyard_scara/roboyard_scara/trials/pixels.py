"""Placements on computed pixels, with exact kinematics: thousands of trials in a minute."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from roboyard_bringup.stack import Stack
from roboyard_core.arrays import Array
from roboyard_scara import approach, estimation
from roboyard_scara.estimation import Estimate, Samples
from roboyard_scara.settings import PINHOLE_6, EstimationSettings
from roboyard_scara.simulation import pixels_of

TARGET = np.array([0.512949, -0.243686, 0.1323])  # m, the paper's


def paper_error(miss: Array) -> Array:
    """Equation (9), which divides by three: the distance over √3."""
    return np.sqrt(np.mean(miss**2, axis=-1))


@dataclass(frozen=True)
class Trials:
    """A row for each; in m and px."""

    misses: Array
    bounds: Array
    residuals: Array  # the worst camera's

    @staticmethod
    def row(miss: Array, estimate: Estimate) -> list[float]:
        return [*miss, estimate.miss_bound, max(camera.residual for camera in estimate.cameras)]

    @classmethod
    def from_rows(cls, rows: Array) -> Self:
        return cls(rows[:, :3], rows[:, 3], rows[:, 4])

    @property
    def mean_error(self) -> float:
        """By the paper's metric, in mm."""
        return float(paper_error(self.misses).mean() * 1e3)

    @property
    def within_bound(self) -> Array:
        return np.linalg.norm(self.misses, axis=1) <= self.bounds


class PixelScene:
    """The simulated cameras, and the planner's approach, made `stretch` times as large."""

    def __init__(self, stack: Stack, stretch: float = 1.0) -> None:
        self._settings = settings = stack.settings("planner")
        self._cameras = stack.settings("cameras")
        self.points = TARGET + stretch * approach.offsets(settings.approach)
        self._pixels, self._target = self.pixels_of(self.points), self.pixels_of(TARGET)

    def pixels_of(self, points: Array) -> Array:
        return pixels_of(points, self._cameras)

    def samples(self, points: Array, pixels: Array) -> Samples:
        sizes = self._settings.camera_sizes
        return Samples(list(sizes), points, pixels, np.array(list(sizes.values())))

    def run(
        self, estimators: Sequence[str], occlusion: str, noise: float, trials: int, seed: int
    ) -> dict[str, Trials]:
        """Each estimator gets the same noisy pixels, and no earlier placement to learn from."""
        hidden = np.isin(
            range(len(self.points)), approach.hidden_steps(occlusion, len(self.points))
        )
        focal = next(iter(self._cameras.simulated.values())).focal_length
        choices = [
            EstimationSettings(estimator=name, focal_length=focal * (name == PINHOLE_6))
            for name in estimators
        ]
        random, rows = np.random.default_rng(seed), []
        for _ in range(trials):
            pixels = random.normal(self._pixels, noise)
            pixels[hidden] = np.nan
            samples, target = self.samples(self.points, pixels), random.normal(self._target, noise)
            screened = {}  # most estimators can share this, the slowest part
            for choice in choices:
                if choice.focal_length not in screened:
                    screened[choice.focal_length] = estimation.screen_all(samples, choice, {})
                found = estimation.locate_with(
                    screened[choice.focal_length], samples, target, choice
                )
                rows.append(Trials.row(found.point - TARGET, found))
        tables = np.reshape(rows, (trials, len(choices), -1)).swapaxes(0, 1)
        return dict(zip(estimators, map(Trials.from_rows, tables), strict=True))
