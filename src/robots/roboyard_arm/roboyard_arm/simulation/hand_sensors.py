"""The hand's camera and IMU along a given motion, without pictures or nodes: for quick studies."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from roboyard_arm.localization.estimator import Estimate, Estimator, Mounts
from roboyard_arm.localization.settings import ImuErrors
from roboyard_arm.localization.state import as_pose
from roboyard_arm.localization.turns import exp
from roboyard_arm.settings import ArmErrors
from roboyard_arm.simulation.imu import Imu
from roboyard_core.arrays import Array
from roboyard_motion.rigid import apply, invert

IMU_PERIOD, PICTURE_PERIOD, DELAY = 0.005, 1 / 15, 0.03  # s
FOCAL_LENGTH, FOCAL_ERROR, PIXEL_NOISE = 368.0, 0.003, 0.3  # px, a share, and px
_HALF_PICTURE = np.array([320, 240]) / FOCAL_LENGTH

Motion = Callable[[Array], Array]  # from times to the tool's poses, in a frame with z up


class Reading(NamedTuple):
    stamp: float
    rate: Array
    force: Array


class Sighting(NamedTuple):
    stamp: float
    rays: dict[int, Array]


def sense(
    motion: Motion, duration: float, mounts: Mounts, tags: Mapping[int, Array], seed: int
) -> list[Reading | Sighting]:
    """In the order of their arrival. `tags` has each one's corners in the motion's frame.

    Each corner has noise of its own, and the camera is neither mounted nor calibrated exactly.
    """
    random, errors = np.random.default_rng([seed, 6]), ArmErrors()
    shift, turn = random.normal(size=(2, 3))
    mount = mounts.camera @ as_pose(errors.mount_shift * shift, exp(errors.mount_turn * turn))
    imu, stamps = Imu(ImuErrors(), IMU_PERIOD, random), np.arange(0, duration, IMU_PERIOD)
    bodies = motion(np.r_[-IMU_PERIOD, stamps, stamps[-1] + IMU_PERIOD]) @ invert(mounts.tool)
    events: list[Reading | Sighting] = [
        Reading(stamp, *imu.read(bodies[k : k + 3])) for k, stamp in enumerate(stamps.tolist())
    ]
    stamps, corners = np.arange(0.02, duration, PICTURE_PERIOD), np.array(list(tags.values()))
    for stamp, body in zip(stamps.tolist(), motion(stamps) @ invert(mounts.tool), strict=True):
        seen = apply(invert(body @ mount), corners)
        rays = seen[..., :2] / seen[..., 2:]
        shows = ((np.abs(rays) < _HALF_PICTURE) & (seen[..., 2:] > 0)).all(axis=(1, 2))
        rays = (rays + random.normal(0, PIXEL_NOISE / FOCAL_LENGTH, rays.shape)) / (1 + FOCAL_ERROR)
        found = {tag: rays[index] for index, tag in enumerate(tags) if shows[index]}
        events.append(Sighting(stamp, found))
    return sorted(events, key=lambda event: event.stamp + DELAY * isinstance(event, Sighting))


def play(estimator: Estimator, events: list[Reading | Sighting]) -> Iterator[Estimate]:
    for event in events:
        if isinstance(event, Sighting):
            estimator.add_picture(*event, FOCAL_LENGTH * (1 + FOCAL_ERROR))
        elif estimate := estimator.add_reading(*event):
            yield estimate
