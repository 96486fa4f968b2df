"""Joint trajectories, interpolated as ros2_control's joint_trajectory_controller does."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array

# From the powers of t to their values, slopes and curvatures.
_SLOPE = np.diag(np.arange(1.0, 6), -1)
_DERIVATIVES = np.array([np.eye(6), _SLOPE, _SLOPE @ _SLOPE])


class Setpoint(NamedTuple):
    position: Array
    velocity: Array
    acceleration: Array

    @classmethod
    def at_rest(cls, position: Array) -> "Setpoint":
        return cls(position, np.zeros_like(position), np.zeros_like(position))


@dataclass(frozen=True)
class Waypoints:
    """Times in s, and a row per time with a column per joint."""

    times: Array
    positions: Array
    velocities: Array | None = None
    accelerations: Array | None = None

    def __post_init__(self) -> None:
        if len(self.times) == 0:
            raise ValueError("the trajectory has no points")
        if self.velocities is None and self.accelerations is not None:
            raise ValueError("accelerations need velocities too")
        for rows in (self.positions, self.velocities, self.accelerations):
            if rows is not None and rows.shape != (len(self.times), self.positions.shape[-1]):
                raise ValueError("every point needs one value per joint")
            if rows is not None and not np.isfinite(rows).all():
                raise ValueError("the trajectory holds NaN or infinity")
        if not (np.diff(self.times) > 0).all():
            raise ValueError("the times of the points must increase")

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def held(self, duration: float) -> "Waypoints":
        """A move that ends at rest, followed by `duration` s of rest."""
        given = (self.positions, self.velocities, self.accelerations)
        positions, *rates = (np.vstack([rows, rows[-1]]) for rows in given if rows is not None)
        return Waypoints(np.append(self.times, self.duration + duration), positions, *rates)


def concatenate(moves: Sequence[Waypoints], pause: float) -> Waypoints:
    """Join rest-to-rest moves that start at time 0, resting `pause` seconds before each."""
    starts = np.cumsum([pause, *(move.duration + pause for move in moves[:-1])])
    return Waypoints(
        np.concatenate([move.times + start for move, start in zip(moves, starts, strict=True)]),
        np.concatenate([move.positions for move in moves]),
        np.concatenate([move.velocities for move in moves]),
    )


class Trajectory:
    """The motion from `start`, at time 0, through the waypoints that lie ahead of it.

    Positions alone give straight segments, with velocities cubics, with accelerations quintics.
    """

    def __init__(self, start: Setpoint, waypoints: Waypoints) -> None:
        given = (waypoints.positions, waypoints.velocities, waypoints.accelerations)
        self._skipped = int(np.count_nonzero(waypoints.times <= 0))
        times = np.concatenate([[0.0], waypoints.times[self._skipped :]])
        derivatives = [
            np.vstack([first, rows[self._skipped :]])
            for first, rows in zip(start, given, strict=True)
            if rows is not None
        ]
        self._times: list[float] = times.tolist()
        self._coefficients = _polynomials(np.diff(times)[:, None], derivatives)
        self.end = Setpoint.at_rest(waypoints.positions[-1])
        self.duration = self._times[-1]

    def index(self, time: float) -> int:
        """The waypoint that the motion is heading for."""
        return self._skipped + min(bisect.bisect(self._times, time), len(self._times) - 1) - 1

    def sample(self, time: float) -> Setpoint:
        if time >= self.duration:
            return self.end
        segment = bisect.bisect(self._times, time) - 1
        t = time - self._times[segment]
        t2, t3 = t * t, t * t * t
        rows = _DERIVATIVES.dot((1, t, t2, t3, t2 * t2, t2 * t3)).dot(self._coefficients[segment])
        return Setpoint(rows[0], rows[1], rows[2])


def _polynomials(span: Array, derivatives: list[Array]) -> Array:
    """Coefficients by segment, power and joint, matching the derivatives at both ends."""
    p0, rise = derivatives[0][:-1], np.diff(derivatives[0], axis=0)
    terms = [p0, rise / span]
    if len(derivatives) >= 2:
        v0, v1 = derivatives[1][:-1], derivatives[1][1:]
        terms = [
            *(p0, v0),
            (3 * rise - (2 * v0 + v1) * span) / span**2,
            (-2 * rise + (v0 + v1) * span) / span**3,
        ]
    if len(derivatives) == 3:
        a0, a1 = derivatives[2][:-1], derivatives[2][1:]
        terms = [
            *(p0, v0, a0 / 2),
            (20 * rise - (12 * v0 + 8 * v1) * span - (3 * a0 - a1) * span**2) / (2 * span**3),
            (-30 * rise + (16 * v0 + 14 * v1) * span + (3 * a0 - 2 * a1) * span**2) / (2 * span**4),
            (12 * rise - 6 * (v0 + v1) * span - (a0 - a1) * span**2) / (2 * span**5),
        ]
    return np.stack(terms + [np.zeros_like(p0)] * (6 - len(terms)), axis=1)
