"""The stop zone: the floor that the body would sweep if it braked now, along its present arc."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_mecanum.settings import StopZone
from roboyard_motion.planar import Pose, Twist

_PIECE = 0.1  # rad; over so small a turn, a point's path across the body is straight
_INSIDE_MARGIN = 0.8  # a point within the side margin may come this much nearer


class Guard:
    """`points` are the latest scan's, in the frame of the poses that it is given."""

    def __init__(self, box: tuple[float, float], settings: StopZone) -> None:
        self._box, self._settings, self._radius = box, settings, math.hypot(*box)
        self.points = np.empty((0, 2))
        self.safe_part(Pose(), (1.0, 1.0, 1.0), 1.0)  # compiles

    def safe_part(self, pose: Pose, twist: Twist, braking_time: float) -> float:
        """The most of `twist` from which it can still stop. `braking_time` is from all of it."""
        forward, left, turn = twist
        if not (fastest := math.hypot(forward, left) + self._radius * abs(turn)):
            return 1.0
        # Ways along the arc are told by the time that they take at the whole twist.
        settings = self._settings
        margin, reaction = settings.margin / fastest, settings.reaction_time
        needed = margin + reaction + braking_time / 2
        times = _times_to_contact(
            self.points, *pose, forward, left, turn, needed, *self._box, settings.side_margin
        )
        if len(times) < settings.points:
            return 1.0
        free = max(np.sort(times)[settings.points - 1] - margin, 0.0)
        return 2 * free / (reaction + math.sqrt(reaction**2 + 2 * braking_time * free))


@compiled()
def _times_to_contact(
    points: Array,
    x: float,
    y: float,
    yaw: float,
    forward: float,
    left: float,
    turn: float,
    horizon: float,
    half_length: float,
    half_width: float,
    margin: float,
) -> Array:
    """Of those points that the body reaches within `horizon`."""
    pieces = max(math.ceil(abs(turn) * horizon / _PIECE), 1)
    span, half = horizon / pieces, turn * horizon / pieces / 2
    back = complex(math.cos(half), -math.sin(half))
    shift = complex(forward, left) * span * (math.sin(half) / half if half else 1.0) / back
    facing = complex(math.cos(yaw), -math.sin(yaw))
    reach = math.hypot(half_length + margin, half_width + margin) + abs(shift) * pieces
    times, count = np.empty(len(points)), 0
    for i in range(len(points)):
        point = complex(points[i, 0] - x, points[i, 1] - y)
        if point.real**2 + point.imag**2 > reach**2:
            continue
        point = point * facing
        gap = max(abs(point.real) - half_length, abs(point.imag) - half_width)
        if gap <= 0:
            continue
        added = min(margin, _INSIDE_MARGIN * gap)
        for piece in range(pieces):
            later = (point - shift) * back * back
            enter_x, leave_x = _slab(point.real, later.real, half_length + added)
            enter_y, leave_y = _slab(point.imag, later.imag, half_width + added)
            enter = max(enter_x, enter_y, 0.0)
            if enter <= min(leave_x, leave_y, 1.0):
                times[count], count = (piece + enter) * span, count + 1
                break
            point = later
    return times[:count]


@compiled()
def _slab(start: float, end: float, half: float) -> tuple[float, float]:
    """The parts of the way from `start` to `end` between which it lies within ±`half`."""
    if start == end:
        return (0.0, 1.0) if abs(start) <= half else (1.0, 0.0)
    one, other = (-half - start) / (end - start), (half - start) / (end - start)
    return min(one, other), max(one, other)
