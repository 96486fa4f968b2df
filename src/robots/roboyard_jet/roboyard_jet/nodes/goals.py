"""From the goals of JET's actions to its tasks."""

import math
from typing import Any

import numpy as np
from roboyard_interfaces.action import ClimbStairs, Egress, Reach, Stand, Walk
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import footsteps, manipulation, tasks
from roboyard_jet.body import Body
from roboyard_jet.joints import SIDES
from roboyard_jet.nodes.whereabouts import FOOTPRINT
from roboyard_jet.settings import GaitSettings
from roboyard_jet.stairs import Stairs
from roboyard_jet.stance import Situation
from roboyard_jet.vectors import from_yaw_and_pitch
from roboyard_jet.whole_body_ik import Target
from roboyard_motion.planar import Pose
from roboyard_nodes.planar_messages import ODOM

MOTIONS = {
    Stand: "stand",
    Walk: "walk",
    ClimbStairs: "climb_stairs",
    Egress: "egress",
    Reach: "reach",
}
_GRIPS = {
    Reach.Goal.KEEP: None,
    Reach.Goal.OPEN: manipulation.OPEN,
    Reach.Goal.CLOSE: manipulation.CLOSED,
}


def to_task(body: Body, gait: GaitSettings, now: Situation, goal: Any) -> tasks.Task:
    match goal:
        case Stand.Goal():
            return tasks.stand(now, gait, goal.duration)
        case Walk.Goal():
            return tasks.walk(now, gait, Pose(goal.x, goal.y, goal.yaw))
        case ClimbStairs.Goal():
            return tasks.climb(
                body, now, gait, Stairs(goal.distance, goal.rise, goal.tread, goal.count)
            )
        case Egress.Goal():
            return manipulation.egress(body, now, gait, _in_odom(now, goal.rail, FOOTPRINT)[0])
    target = to_target(body, now, goal)
    if goal.grip == Reach.Goal.PICK:
        return manipulation.pick(body, now, target)
    return manipulation.reach(body, now, target, _GRIPS[goal.grip])


def to_target(body: Body, now: Situation, goal: Reach.Goal) -> Target:
    position, turn = _in_odom(now, goal.target.point, goal.target.header.frame_id.lstrip("/"))
    if goal.hand not in ("", *SIDES) or goal.grip not in (*_GRIPS, Reach.Goal.PICK):
        raise InputError("`hand` must be left, right or empty, and `grip` one of its constants.")
    side = SIDES.index(goal.hand) if goal.hand else manipulation.nearer_hand(now, position)
    if len(goal.rpy) not in (0, 3) or not math.isfinite(sum(goal.rpy)):
        raise InputError("`rpy` must be three finite numbers, or none.")
    if len(goal.rpy):
        return Target(side, position, turn @ Rotation.from_euler("xyz", goal.rpy).as_matrix())
    if goal.grip == Reach.Goal.PICK:
        return manipulation.level_grasp(body, now, side, position)
    return Target(side, position)


def _in_odom(now: Situation, point: Any, frame: str) -> tuple[Array, Array]:
    """And that frame's rotation."""
    position = np.array([point.x, point.y, point.z])
    if frame not in ("", ODOM, FOOTPRINT) or not (np.abs(position) < 1e6).all():
        raise InputError(f"A place must be finite, and in '{ODOM}' or '{FOOTPRINT}'.")
    if frame == ODOM:
        return position, np.eye(3)
    x, y, yaw = footsteps.footprint(now.feet)
    turn = from_yaw_and_pitch(yaw, 0.0)
    return turn @ position + (x, y, now.feet[:, 2].min()), turn
