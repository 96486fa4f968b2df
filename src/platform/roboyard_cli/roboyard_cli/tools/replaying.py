"""`replay`."""

import math
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from roboyard_bringup.stack import DRIVER
from roboyard_cli import recordings, running
from roboyard_cli.bags import JointLog
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import report_motion
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.polyline import interpolate
from roboyard_motion.trajectory import Waypoints

MAX_DURATION = 3600.0  # s
_STEP = 0.02  # s
_SLACK = 0.005  # of a joint's range, by which a reading may pass its limit
_APPROACH = 0.2  # of the speed limits


def replay(job: Job, path: Path, speed: float, smoothing: float) -> Outcome:
    if job.stack.description.is_mobile:
        raise InputError(
            "A mobile robot is not replayed: that would bypass its stop zone or its balance."
        )
    joints = job.stack.settings(DRIVER).joints
    log = recordings.read(path, joints)
    motion = to_motion(log, job.stack.description.limits(log.names), speed, smoothing)
    columns = [joints.index(name) for name in log.names]

    def widened(rows: Array | None, others: Array | float) -> Array:
        full = np.full((len(motion.times), len(joints)), others)
        full[:, columns] = rows
        return full

    bag = job.folder / "run.mcap"
    with running.start(job.stack, bag, job.live_view) as session:
        from roboyard_cli.running.mover import Mover

        mover = Mover(session, job.stack)
        positions = widened(motion.positions, mover.positions()[0])
        error = mover.move_to(positions[0], _APPROACH)
        error = error or mover.follow(
            Waypoints(motion.times, positions, widened(motion.velocities, 0.0))
        )
    summary = f"{'Broke off' if error else 'Replayed'} {path.name}, of {motion.duration:.1f} s."
    outcome = Outcome(
        summary, {"duration": motion.duration}, error=error, interrupted=session.interrupted
    )
    return report_motion(f"Replay of {path.name}", outcome, bag)


def to_motion(log: JointLog, limits: Array, speed: float, smoothing: float) -> Waypoints:
    """From rest to rest. Refuses what passes the limits, a row of which each joint has."""
    if (duration := log.times[-1] / speed) > MAX_DURATION:
        raise InputError(
            f"That takes {duration:.0f} s; the limit is {MAX_DURATION:g}. Is time in s?"
        )
    lower, upper, fastest, _ = limits.T
    slack = _SLACK * np.minimum(upper - lower, math.tau)
    if (beyond := (log.positions < lower - slack) | (log.positions > upper + slack)).any():
        row, joint = np.argwhere(beyond)[0]
        raise InputError(
            f"At {log.times[row]:g} s, {log.names[joint]} is at {log.positions[row, joint]:g}, "
            f"beyond its range of {lower[joint]:.4g} to {upper[joint]:.4g}. Angles are in radians."
        )
    rest = 4 * smoothing + 2 * _STEP
    times = np.arange(_STEP, duration + 2 * rest + _STEP, _STEP)
    positions = interpolate(times - rest, log.times / speed, log.positions)
    if smoothing > _STEP / 10:
        positions = gaussian_filter1d(positions, smoothing / _STEP, axis=0, mode="nearest")
    positions = np.clip(positions, lower, upper)
    velocities = np.gradient(positions, _STEP, axis=0)
    velocities[[0, -1]] = 0
    if (excess := np.abs(velocities).max(axis=0) / fastest).max() > 1:
        raise InputError(
            f"{log.names[excess.argmax()]} would move at {excess.max():.2f} times its speed limit. "
            f"Try --speed {0.8 * speed / excess.max():.2g}."
        )
    return Waypoints(times, positions, velocities)
