"""Moving the tool along a straight line."""

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.settings import PlannerSettings
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion import inverse, rigid
from roboyard_motion.chain import Chain
from roboyard_motion.timing import straight_move, time_path
from roboyard_motion.trajectory import Waypoints

_SPACING = np.array([0.005, 0.02])  # m and rad between the poses that are solved for
_LONGEST = 20.0  # m
_SAME_POSTURE = 1e-3  # rad


def plan_line(chain: Chain, start: Array, goal: Array, settings: PlannerSettings) -> Waypoints:
    """From the joints at `start` to the tip at the pose `goal`, from rest to rest."""
    first = chain.pose(start)
    way = rigid.difference(goal, first)
    extent = np.linalg.norm(way.reshape(2, 3), axis=1)
    if extent[0] > _LONGEST:
        raise InputError(f"The target is {extent[0]:.0f} m away. Is it in millimetres?")
    if extent[1] > settings.largest_turn:
        raise InputError(
            f"The tool would turn by {np.degrees(extent[1]):.0f}°, over the planner's "
            "largest_turn. A quaternion of zeros keeps its attitude; ROS's default has w = 1."
        )
    parts = np.linspace(0, 1, int((extent / _SPACING).max()) + 2)
    poses = np.tile(first, (len(parts), 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(parts[:, None] * way[3:]).as_matrix() @ first[:3, :3]
    poses[:, :3, 3] += parts[:, None] * way[:3]
    joints = inverse.follow(chain, poses, start)
    if not np.abs(joints[0] - start).max() < _SAME_POSTURE:  # it would leap to another branch
        raise InputError("A joint stands beyond its limit. Jog it back first.")
    if (lost := np.isnan(joints).any(axis=1)).any():
        if np.isnan(inverse.solve(chain, goal[None], start)).any():
            raise InputError("The target is out of reach, in this attitude.")
        raise InputError(
            f"The straight way to the target meets a joint's limit or a singularity after "
            f"{parts[lost.argmax()] * extent[0] * 1e3:.0f} mm."
        )
    speed = np.append(settings.pace * chain.speed, settings.tool_speed)
    if len(parts) == 2:
        return straight_move(start, joints[-1], speed[:-1] / 4, settings.ramp)
    timed = time_path(np.column_stack([joints, parts * extent[0]]), speed, speed / settings.ramp)
    assert timed.velocities is not None
    positions = np.clip(timed.positions[:, :-1], chain.lower, chain.upper)
    return Waypoints(timed.times, positions, timed.velocities[:, :-1])
