"""The fastest rest-to-rest timing of a path within speed and acceleration limits (TOPP-RA)."""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.trajectory import Waypoints

_SUBDIVISIONS = 2  # limits are imposed on a grid this much finer than the points
_LEAST_GRID = 16


def time_path(points: Array, speed: Array, acceleration: Array) -> Waypoints:
    """Time the smooth path through `points`, which has a row per point and a column per limit.

    To limit something else too, such as a tool's speed, add its coordinate as a column.
    """
    import toppra  # slow to import

    # Measured in seconds at full speed, steps keep the problem well scaled whatever the units.
    steps = np.linalg.norm(np.diff(points, axis=0) / speed, axis=1)
    moves = steps > 1e-7
    if not moves.any():
        return Waypoints(np.zeros(1), points[-1:], np.zeros_like(points[-1:]))
    knots = np.concatenate([[0.0], np.cumsum(steps[moves])])
    path = toppra.SplineInterpolator(knots, points[np.concatenate([[True], moves])], "natural")

    intervals = len(knots) - 1
    parts = max(_SUBDIVISIONS, -(-_LEAST_GRID // intervals))
    grid = np.interp(np.arange(intervals * parts + 1) / parts, np.arange(len(knots)), knots)
    constraints = [
        toppra.constraint.JointVelocityConstraint(np.column_stack([-speed, speed])),
        toppra.constraint.JointAccelerationConstraint(
            np.column_stack([-acceleration, acceleration])
        ),
    ]
    problem = toppra.algorithm.TOPPRA(constraints, path, grid, solver_wrapper="seidel")
    _, pace, _ = problem.compute_parameterization(0, 0)
    if pace is None or not np.isfinite(pace).all():
        raise RoboyardError("Found no timing for the path within the joints' limits.")
    # The solver may come to rest at a tight turn; an interval with rest at both ends never ends.
    pace[1:-1] = np.maximum(pace[1:-1], np.minimum(0.02, np.sqrt(np.diff(grid)[1:])))
    pace[[0, -1]] = 0
    times = np.concatenate([[0.0], np.cumsum(2 * np.diff(grid) / (pace[:-1] + pace[1:]))])
    return Waypoints(times, path(grid), path(grid, 1) * pace[:, None])


def straight_move(start: Array, goal: Array, speed: Array, ramp: float = 0.4) -> Waypoints:
    """From rest to rest in a line, at up to `speed`, which takes `ramp` seconds to reach."""
    cruise = float(np.abs((goal - start) / speed).max())  # seconds at full speed
    rise = max(min(ramp, np.sqrt(cruise * ramp)), 0.02)
    total = rise + max(cruise, rise)
    peak = 1 / (total - rise)
    # Cubics through the corners of the trapezoid of speed are exactly its parabolas and line.
    times, first = np.unique(np.round([rise, total - rise, total], 9), return_index=True)
    done = np.array([peak * rise / 2, 1 - peak * rise / 2, 1])[first, None]
    rates = np.array([peak, peak, 0])[first, None]
    positions = np.where(done == 1, goal, start + done * (goal - start))
    return Waypoints(times, positions, rates * (goal - start))
