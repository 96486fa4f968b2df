"""A lidar and odometry with the errors of real ones, for trials that need no physics."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan
from roboyard_motion.walls import cast
from roboyard_slam.readings import Sweep

BEAMS, REACH, RANGE_NOISE = 360, 8.0, 0.02  # m
_SLIP = 0.01  # σ in m after 1 m, and in rad after 1 rad
_VEER = 0.005  # σ in rad after 1 m


def sweep_at(walls: Array, pose: Pose, random: np.random.Generator) -> Sweep:
    """A whole turn, from the base's centre."""
    first, step = -math.pi, math.tau / BEAMS
    x, y, yaw = map(float, pose)
    ranges, _ = cast(walls, x, y, yaw + first, step, BEAMS, REACH)
    return Sweep(Scan(ranges + random.normal(0, RANGE_NOISE, BEAMS), first, step), REACH)


def _random_walk(step: Pose) -> Sequence[float]:
    """Its deviations do not depend on how finely the path is sampled."""
    shift = _SLIP * math.sqrt(step.distance)
    return shift, shift, math.sqrt(_SLIP**2 * abs(step.yaw) + _VEER**2 * step.distance)


def drifted(
    poses: Sequence[Pose],
    random: np.random.Generator,
    forward: float = 0.02,
    sideways: float = 0.05,
    turn: float = 0.03,
    noise: Callable[[Pose], Sequence[float]] = _random_walk,
) -> list[Pose]:
    """What odometry reports along `poses`, from the first of them.

    Each motion is wrong by its given part, with a sign that is drawn once. On top comes noise,
    with the deviations that `noise` gives for each step.
    """
    scale = 1 + random.choice([-1, 1], 3) * (forward, sideways, turn)
    reported = list(poses[:1])
    for before, after in itertools.pairwise(poses):
        step = before.to(after)
        measured = random.normal(scale * step, noise(step))
        reported.append(reported[-1].then(Pose(*measured.tolist())))
    return reported
