"""The estimator on many arms and in motion, given noisy corners in place of pictures."""

import functools
from typing import NamedTuple

import numpy as np

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.links import CAMERA, IMU, TOOL
from roboyard_arm.localization import staging
from roboyard_arm.localization.estimator import Estimator, Mounts
from roboyard_arm.localization.resection import resect
from roboyard_arm.localization.sensing import mounts_of
from roboyard_arm.localization.settings import EstimatorSettings, TagSettings
from roboyard_arm.localization.survey import Survey, load_survey
from roboyard_arm.localization.turns import exp
from roboyard_arm.settings import PlannerSettings
from roboyard_arm.simulation import hand_sensors
from roboyard_arm.simulation.hand_sensors import Motion, Reading, Sighting
from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import apply, invert

BLACKOUT = (6.0, 6.5)  # s, of `in_motion`
_SETTLED, _END = 4.0, 7.5  # s
_MOVE = 0.45  # s from stop to stop


class Scene(NamedTuple):
    """The built-in arm's hand at home, above the default grid."""

    tool: Array
    mounts: Mounts
    survey: Survey
    frame: Array  # of the tags

    def sense(self, motion: Motion, duration: float, seed: int) -> list[Reading | Sighting]:
        tags = {tag: apply(self.frame, four) for tag, four in self.survey.corners.items()}
        return hand_sensors.sense(motion, duration, self.mounts, tags, seed)

    def waving(self, times: Array) -> Array:
        """About 0.15 m/s and 1 rad/s."""
        poses = np.tile(self.tool, (len(times), 1, 1))
        poses[:, :3, 3] += 0.04 * np.sin(np.outer(times, [2.5, 3.5, 3.0]))
        poses[:, :3, :3] = exp(0.2 * np.sin(np.outer(times, [4.0, 5.0, 3.3]))) @ self.tool[:3, :3]
        return poses

    def truth(self, motion: Motion, times: Array) -> Array:
        return (invert(self.frame) @ motion(times))[:, :3, 3]


@functools.cache
def scene() -> Scene:
    survey, camera = load_survey(TagSettings()), Chain.of(builtin(), CAMERA).pose(HOME)
    tool, mounts = Chain.of(builtin(), TOOL).pose(HOME), mounts_of(builtin(), IMU, CAMERA, TOOL)
    return Scene(tool, mounts, survey, staging.place_tags(survey, camera))


def along_line(seed: int) -> Array:
    """The error of each step of the line test, without the nodding that comes before it."""
    here, planner = scene(), PlannerSettings.parse({"joints": ["any"]}, "planner")
    stops = staging.line(here.tool, here.tool @ invert(here.mounts.tool) @ here.mounts.camera)
    rest = planner.settle + planner.averaging

    def motion(times: Array) -> Array:
        number, since = np.divmod(np.maximum(times, 0), rest + _MOVE)
        part = np.clip((since - rest) / _MOVE, 0, 1)
        way = number + part - np.sin(2 * np.pi * part) / (2 * np.pi)
        return stops[0] + way[:, None, None] * (stops[1] - stops[0])

    events = here.sense(motion, len(stops) * (rest + _MOVE) - _MOVE, seed)
    estimator = Estimator(EstimatorSettings(), here.survey, here.mounts)
    stamps, poses, _ = map(np.array, zip(*hand_sensors.play(estimator, events), strict=True))
    number, since = np.divmod(stamps, rest + _MOVE)
    is_still = (since > planner.settle) & (since < rest)
    means = [poses[is_still & (number == n), :3, 3].mean(axis=0) for n in range(len(stops))]
    return np.linalg.norm(np.diff(means, axis=0), axis=1) - staging.STEP


class Errors(NamedTuple):
    """Of the tool's position at each reading of the IMU, in m. NaN where there is no pose."""

    times: Array
    fused: Array
    spread: Array  # that the estimator reports, as an RMS distance
    camera_alone: Array  # carried on at the velocity between its last two pictures


def in_motion(seed: int) -> Errors:
    here = scene()
    events = [
        event
        for event in here.sense(here.waving, _END, seed)
        if isinstance(event, Reading) or not BLACKOUT[0] < event.stamp < BLACKOUT[1]
    ]
    estimator = Estimator(EstimatorSettings(), here.survey, here.mounts)
    fused = {each.stamp: each for each in hand_sensors.play(estimator, events)}
    to_tool = invert(here.mounts.camera) @ here.mounts.tool
    noise = hand_sensors.PIXEL_NOISE / hand_sensors.FOCAL_LENGTH
    fixes: list[tuple[float, Array]] = []
    rows = []
    for event in events:
        if isinstance(event, Sighting) and event.stamp > _SETTLED - 1:
            camera = resect(here.survey.corners, event.rays, noise).camera
            fixes.append((event.stamp, (camera @ to_tool)[:3, 3]))
        elif isinstance(event, Reading) and event.stamp > _SETTLED:
            (before, there), (last, place) = fixes[-2:]
            carried = place + (place - there) * (event.stamp - last) / (last - before)
            estimate, ours = fused.get(event.stamp), np.full(4, np.nan)
            if estimate:
                ours[:] = *estimate.pose[:3, 3], np.sqrt(np.trace(estimate.covariance[:3, :3]))
            rows.append([event.stamp, *ours, *carried])
    table = np.array(rows)
    truth = here.truth(here.waving, table[:, 0])
    misses = [np.linalg.norm(table[:, at : at + 3] - truth, axis=1) for at in (1, 5)]
    return Errors(table[:, 0], misses[0], table[:, 4], misses[1])
