"""The laws alone: a tool without an arm, and one camera that sees four noisy points."""

from collections import deque
from typing import NamedTuple

import numpy as np

from roboyard_arm.servoing import scenario
from roboyard_arm.servoing.cameras import Camera, corners_at, moved
from roboyard_arm.servoing.settings import SteeringSettings, StopSettings
from roboyard_arm.servoing.steering import Steering
from roboyard_core.errors import RoboyardError
from roboyard_vision.lens import Lens

CAMERA = Camera(Lens(1920, 1200, 1024.0, 1024.0, 960.0, 600.0))
_DURATION, _LAG = 12.0, 0.03  # s, of a run and of the velocity loop


class Flight(NamedTuple):
    course: scenario.Course
    code: str  # why it was stopped, if it was
    stayed_in_view: bool


def fly(method: str, turn: float, seed: int) -> Flight:
    """It steers for the whole time, as long as nothing stops it, however close it has come."""
    settings = SteeringSettings(method=method, stops=StopSettings(patience=_DURATION))
    size, period = settings.marker.size, 1 / scenario.FRAME_RATE
    believed = CAMERA.with_focal_length(CAMERA.lens.fx * (1 + scenario.FOCAL_ERROR))
    steering = Steering(settings, [believed], CAMERA.project(corners_at(scenario.GOAL, size))[None])
    askew, random = scenario.misalignment(seed)[:3, :3], np.random.default_rng([seed, 3])

    poses, twist, code = [scenario.start(turn)], np.zeros(6), ""
    delayed = deque(poses * round(scenario.DELAY / period))
    remains = np.exp(-period / _LAG)
    for frame in range(round(_DURATION / period)):
        delayed.append(poses[-1])
        pixels = CAMERA.project(corners_at(delayed.popleft(), size))
        pixels += random.normal(0, scenario.CORNER_NOISE, pixels.shape)
        try:
            if not code and steering.see(frame * period, pixels[None]):
                steering.judge()
        except RoboyardError as error:
            code = error.code
        wanted = np.zeros(6) if code else (steering.twist.reshape(2, 3) @ askew.T).ravel()
        poses.append(moved(poses[-1], wanted * period + (twist - wanted) * _LAG * (1 - remains)))
        twist = wanted + (twist - wanted) * remains

    way, stops = np.array(poses), settings.stops
    in_view = CAMERA.clearance(corners_at(way, size)).min() >= 0
    in_range = stops.nearest <= way[:, 2, 3].min() and way[:, 2, 3].max() <= stops.farthest
    course = scenario.Course(period * np.arange(len(way)), way, scenario.GOAL)
    return Flight(course, code, bool(in_view and in_range))
