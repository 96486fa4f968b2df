"""Where the tags are put for a simulated arm, and the motions of its tests."""

import numpy as np

from roboyard_arm.localization.state import as_pose
from roboyard_arm.localization.survey import Survey
from roboyard_arm.localization.turns import exp
from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import invert
from roboyard_motion.trajectory import Waypoints

STOPS, STEP = 10, 0.02  # of the paper's line test, in m
_DISTANCE = 5.0  # sides of a tag, from the camera
_NOD, _NOD_TIME = 0.25, 5.0  # rad and s
_NOD_RATES = np.array([0.8, 1.0, 0.6])  # Hz, about each axis
_LARGEST_NOD = 0.6  # rad or m, of any joint
_UP = np.array([0.0, 0, 1])


def across(camera: Array) -> Array:
    """A level direction, square to the camera's line of sight."""
    side = np.cross(camera[:3, 2], _UP)
    side = side if np.linalg.norm(side) > 0.1 else camera[:3, 0] * [1, 1, 0]
    return side / np.linalg.norm(side)


def place_tags(survey: Survey, camera: Array) -> Array:
    """The tags' frame in the base's, so that they lie flat below the camera, or else face it."""
    sight, height, distance = camera[:3, 2], camera[2, 3], _DISTANCE * survey.size
    is_flat = sight[2] < -(0.5**0.5)
    if is_flat and height > distance / 2:
        distance = min(distance, (height - 0.001) / -sight[2])  # on the floor, not under it
    normal = _UP if is_flat else -sight
    x = camera[:3, 0] - normal * (camera[:3, 0] @ normal)  # so that they are upright in the picture
    x /= np.linalg.norm(x)
    wanted = as_pose(camera[:3, 3] + distance * sight, np.array([x, np.cross(normal, x), normal]).T)
    poses = np.array(list(survey.poses.values()))
    middle = poses[:, :3, 3].mean(axis=0)
    central = poses[np.linalg.norm(poses[:, :3, 3] - middle, axis=1).argmin()]
    return wanted @ invert(as_pose(middle, central[:3, :3]))


def line(tool: Array, camera: Array) -> Array:
    """The tool's pose at each stop, to both sides of `tool`."""
    poses = np.tile(tool, (STOPS, 1, 1))
    poses[:, :3, 3] += np.outer(np.arange(STOPS) - (STOPS - 1) / 2, STEP * across(camera))
    return poses


def targets(tool: Array) -> Array:
    """Poses to correct at, some 0.14 m and 0.3 rad from `tool`."""
    corners = -np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    poses = np.tile(tool, (len(corners), 1, 1))
    poses[:, :3, 3] += 0.08 * corners
    poses[:, :3, :3] = exp(0.17 * np.roll(corners, 1, axis=0)) @ tool[:3, :3]
    return poses


def nodding(chain: Chain, home: Array, pace: float) -> Waypoints:
    """Turns the tool about all its axes, without which the camera's mount cannot be told."""
    times = np.linspace(0, _NOD_TIME, round(50 * _NOD_TIME) + 1)
    rise = np.sin(np.pi / 2 * np.minimum(np.minimum(times, _NOD_TIME - times), 1)) ** 2
    turns = _NOD * rise[:, None] * np.sin(2 * np.pi * _NOD_RATES * times[:, None])
    jacobian = chain.jacobian(home) * np.repeat([2, 1], 3)[:, None]
    damped = jacobian.T @ np.linalg.inv(jacobian @ jacobian.T + 0.1 * np.eye(6))
    offsets = turns @ damped[:, 3:].T
    speeds = np.gradient(offsets, times, axis=0)
    speeds[[0, -1]] = 0
    room = np.minimum(np.minimum(home - chain.lower, chain.upper - home) / 2, _LARGEST_NOD)
    scale = min(
        1.0,
        (room / (np.abs(offsets).max(axis=0) + 1e-9)).min(),
        (pace * chain.speed / (np.abs(speeds).max(axis=0) + 1e-9)).min(),
    )
    return Waypoints(times, home + scale * offsets, scale * speeds)
