"""Two faults that the window absorbs without complaint: a wrong scale, and stamps that lag.

Both are found by linear fits of the camera's own poses to the IMU, and only if it moves briskly.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roboyard_arm.localization.preintegration import preintegrate
from roboyard_arm.localization.settings import ImuErrors
from roboyard_arm.localization.turns import log
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError

_STRIDE = 3  # pictures, over which an acceleration shows above their noise
_LONGEST = 0.5  # s of an interval
_FEWEST_INTERVALS = 10
_CERTAIN = 5.0  # σ
_VAGUEST_SCALE = 0.05  # σ; with less motion than gives this, the fit follows the camera's noise
_SCALE_TOLERANCE, _LAG_TOLERANCE = 0.05, 0.004  # a share, and s


class View(NamedTuple):
    stamp: float
    camera: Array  # its pose in the tags' frame, by that picture alone


def audit(
    views: Sequence[View], samples: Array, mount: Array, bias: Array
) -> Iterator[RoboyardError]:
    """`samples` are rows of time, rate and force, in order. `mount` is the camera on the IMU."""
    turns, pushes, before = [], [], None
    for first, second in itertools.pairwise(views[::_STRIDE]):
        low, high = np.searchsorted(samples[:, 0], [first.stamp, second.stamp])
        near, time = samples[max(low - 1, 0) : high + 1], second.stamp - first.stamp
        if not 0 < time < _LONGEST or len(near) < 2:
            before = None
            continue
        motion = preintegrate(near, first.stamp, second.stamp, bias, ImuErrors())
        start, end = (view.camera[:3, :3] @ mount[:3, :3].T for view in (first, second))
        quickening = near[-1, 1:4] - motion.turn.T @ near[0, 1:4]
        astray = log(motion.turn.T @ start.T @ end)
        turns.append(np.column_stack([quickening, time * np.eye(3), astray]))

        # The camera's mean velocity: as seen, and as felt beyond the body's at the start.
        seen = (second.camera - first.camera)[:3, 3] / time
        felt = (start @ motion.shift + (end - start) @ mount[:3, 3]) / time
        terms = np.column_stack([felt, time / 2 * np.eye(3), time / 2 * start, seen])
        if before is not None:
            pushes.append(terms - before)
        boost = np.column_stack([start @ motion.boost, time * np.eye(3), time * start, np.zeros(3)])
        before = terms - boost

    lag, spread = _first_factor(turns)
    if spread < _LAG_TOLERANCE and abs(lag) > max(_LAG_TOLERANCE, _CERTAIN * spread):
        yield RoboyardError(
            f"The pictures are stamped about {1e3 * abs(lag):.0f} ms too "
            f"{'early' if lag > 0 else 'late'} for the IMU, which spoils the poses in motion.",
            "LAG",
        )
        return
    scale, spread = _first_factor(pushes)
    if spread < _VAGUEST_SCALE and abs(scale - 1) > max(_SCALE_TOLERANCE, _CERTAIN * spread):
        yield RoboyardError(
            f"By the tags the camera moves {scale:.2f} times as far as by the accelerometer. "
            "Measure the tags' size and spacing: were they printed to scale?",
            "SCALE",
        )


def _first_factor(blocks: list[Array]) -> tuple[float, float]:
    """With its σ, in the least-squares fit of the last column by the others."""
    if len(blocks) < _FEWEST_INTERVALS:
        return 0.0, np.inf
    table = np.vstack(blocks)
    solution = np.linalg.pinv(table[:, :-1], 1e-9)
    factors = solution @ table[:, -1]
    noise = np.std(table[:, :-1] @ factors - table[:, -1])
    return float(factors[0]), float(noise * np.linalg.norm(solution[0])) or np.inf
