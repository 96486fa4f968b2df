"""Conversions between ROS messages and plain values."""

from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Duration, Time
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from roboyard_core.arrays import Array
from roboyard_motion.trajectory import Waypoints

_EXACT_BELOW = 10**6  # s, up to which a float holds every nanosecond


class _Stamp(float):
    """A time of the wall clock, which is passed on to the nanosecond as it came."""

    __slots__ = ("parts",)
    parts: tuple[int, int]


def join_time(sec: int, nanosec: int) -> float:
    if sec < _EXACT_BELOW:
        return sec + nanosec * 1e-9
    stamp = _Stamp(sec + nanosec * 1e-9)
    stamp.parts = sec, nanosec
    return stamp


def split_time(time: float) -> tuple[int, int]:
    return time.parts if type(time) is _Stamp else divmod(round(time * 1e9), 10**9)


def seconds(time: Time | Duration) -> float:
    return time.sec + time.nanosec * 1e-9


def to_time(time: float) -> Time:
    sec, nanosec = split_time(time)
    return Time(sec=sec, nanosec=nanosec)


def to_duration(time: float) -> Duration:
    sec, nanosec = split_time(time)
    return Duration(sec=sec, nanosec=nanosec)


def to_trajectory(joints: Sequence[str], waypoints: Waypoints) -> JointTrajectory:
    """A trajectory that starts when it is received."""
    points = [
        JointTrajectoryPoint(time_from_start=to_duration(t)) for t in waypoints.times.tolist()
    ]
    for field in ("positions", "velocities", "accelerations"):
        if (rows := getattr(waypoints, field)) is not None:
            for point, row in zip(points, rows.tolist(), strict=True):
                setattr(point, field, row)
    return JointTrajectory(joint_names=list(joints), points=points)


def to_waypoints(message: JointTrajectory, joints: Sequence[str], held: Array) -> Waypoints:
    """Columns in the order of `joints`; those that the message leaves out stay at `held`."""
    names, points = list(message.joint_names), message.points
    if unknown := [name for name in names if name not in joints]:
        raise ValueError(f"'{unknown[0]}' is not one of the joints {list(joints)}")
    if not names or len(set(names)) < len(names):
        raise ValueError("the trajectory must name its joints, each once")
    if any(len(point.effort) for point in points):
        raise ValueError("efforts cannot be commanded")

    def table(field: str, others: Array | float) -> Array:
        rows = [getattr(point, field) for point in points]
        if any(len(row) != len(names) for row in rows):
            raise ValueError(f"every point needs as many {field} as there are joint names")
        full = np.full((len(points), len(joints)), others)
        full[:, [joints.index(name) for name in names]] = np.reshape(rows, (-1, len(names)))
        return full

    velocities, accelerations = (
        table(field, 0.0) if any(len(getattr(point, field)) for point in points) else None
        for field in ("velocities", "accelerations")
    )
    times = np.array([seconds(point.time_from_start) for point in points])
    return Waypoints(times, table("positions", held), velocities, accelerations)
