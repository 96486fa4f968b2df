"""Footsteps over a level floor. Each is taken from the pose that lies between the feet."""

import math
from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet.joints import LEFT, RIGHT
from roboyard_jet.phases import Phase
from roboyard_jet.settings import GaitSettings
from roboyard_motion.planar import Pose

FURTHEST = 100.0  # m
STARTING = STOPPING = 0.8  # s to shift the weight from rest, and to rest
NOTICE = 0.4  # s before a first step; the ZMP must lead the other way first
_FACING = 1.0  # m; a goal that is further is faced before it is walked to
_AHEAD = 0.3  # rad; towards such a bearing it turns on the way
_BACKWARDS = 0.6  # of the step's length


def footprint(feet: Array) -> Pose:
    x, y, _, yaw = feet.mean(axis=0).tolist()
    return Pose(x, y, yaw)


def beside(foot: Array, side: int, gait: GaitSettings) -> Pose:
    """The footprint, if the other foot stood beside this one."""
    return Pose(foot[0], foot[1], foot[3]).then(Pose(0, (side - 0.5) * gait.width))


def landing(pose: Pose, side: int, level: float, gait: GaitSettings) -> Array:
    x, y, yaw = pose.then(Pose(0, (0.5 - side) * gait.width))
    return np.array([x, y, level, yaw])


def within_a_step(wish: Pose, side: int, gait: GaitSettings) -> Pose:
    """As much of it as this foot can make. A foot moves and turns away from the other one only."""
    outwards = 1 - 2 * side
    longest = gait.step_length * (1 if wish.x > 0 else _BACKWARDS)
    size = math.hypot(wish.x / longest, wish.y / gait.step_aside, wish.yaw / gait.step_turn)
    x, y, yaw = (part / max(size, 1.0) for part in wish)
    y, yaw = (outwards * max(outwards * part, 0.0) for part in (y, yaw))
    return Pose(x, y, yaw)


def step(side: int, place: Array, gait: GaitSettings, is_first: bool) -> list[Phase]:
    """The weight goes onto the other foot, and this one swings."""
    shift = Phase(STARTING if is_first else gait.double_support, float(side))
    swing = Phase(gait.step_time - gait.double_support, float(side), side, place, gait.lift)
    return [Phase(NOTICE), shift, swing][not is_first :]


def leading_foot(wish: Sequence[float]) -> int:
    _, y, yaw = wish
    return RIGHT if y + 0.3 * yaw < -0.005 else LEFT


def walk(feet: Array, way: Pose, gait: GaitSettings) -> list[Phase]:
    """To `way` from the footprint, where the feet end side by side."""
    if not way.distance <= FURTHEST:
        raise InputError(f"The goal is {way.distance:g} m away, but may be {FURTHEST:g} at most.")
    if not abs(way.yaw) <= 2 * math.tau:
        raise InputError(f"The yaw is {way.yaw:g} rad, but may be two whole turns at most.")
    start, level = footprint(feet), float(feet[:, 2].min())
    goals = [start.then(way)]
    if way.distance > _FACING:
        bearing = math.atan2(way.y, way.x)
        goals.insert(0, start.then(Pose(way.x, way.y, bearing)))
        if abs(bearing) >= _AHEAD:
            goals.insert(0, start.then(Pose(yaw=bearing)))
    side = leading_foot(start.to(goals[0]))
    pose, phases = beside(feet[1 - side], 1 - side, gait), list[Phase]()
    for goal in goals:
        tolerance = 0.002 if goal is goals[-1] else 0.15
        while (
            max((wish := pose.to(goal)._replace(yaw=goal.yaw - pose.yaw)).distance, abs(wish.yaw))
            > tolerance
        ):
            made = within_a_step(wish, side, gait)
            phases += step(side, landing(pose.then(made), side, level, gait), gait, not phases)
            pose, side = pose.then(made), 1 - side
    if not phases and np.abs(landing(pose, side, level, gait) - feet[side]).max() < 0.03:
        return []
    return [
        *phases,
        *step(side, landing(pose, side, level, gait), gait, not phases),
        Phase(STOPPING),
    ]
