"""From strokes to timed joint motion: travel, press, paint, lift."""

import collections
import itertools
import math
from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_delta.kinematics import JOINTS
from roboyard_delta.machine import Machine
from roboyard_delta.settings import MotionSettings
from roboyard_delta.strokes import DEPTH, PAN, TILT, split_turns, subdivide
from roboyard_motion.polyline import arc_lengths
from roboyard_motion.timing import time_path
from roboyard_motion.trajectory import Waypoints, concatenate

PARK = np.zeros(len(JOINTS))  # here the gears' friction holds the robot without power
_PAN_MARGIN = 0.11  # rad; more than any homing offset
_SHEET_MARGIN = 0.002  # m
_INK_STEP, _TRAVEL_STEP, _TURN_STEP = 0.00075, 0.01, 0.15  # m, m and rad between waypoints
_TIP_ACCELERATION = 3.0  # m/s²
_PAUSE = 0.005  # s between moves


class UnreachableError(InputError):
    """The robot cannot bring its brush there."""


def check_strokes(strokes: Sequence[Array], machine: Machine) -> None:
    """Refuse what is no stroke, leaves the sheet, or would drive the ferrule into the paper."""
    if not strokes:
        raise InputError("There are no strokes to paint.")
    for number, stroke in enumerate(strokes, 1):
        if not len(stroke) or not np.isfinite(stroke).all():
            raise InputError(f"Stroke {number} is empty, or holds NaN or infinity.")
        if np.abs(stroke[:, :DEPTH]).max() > machine.delta.sheet_size / 2 + _SHEET_MARGIN:
            raise InputError(f"Stroke {number} leaves the sheet.")
        turns = np.abs(np.diff(stroke[:, PAN], prepend=0))
        if np.abs(stroke[:, TILT]).max() > 1 or turns.max() > 2 * math.tau:
            raise InputError(f"Stroke {number} tilts or turns too far. Angles are in radians.")
        if (stroke[:, DEPTH] > machine.brush.deepest(stroke[:, TILT])).any():
            raise InputError(f"Stroke {number} would drive the ferrule into the paper.")
        if stroke[:, DEPTH].min() < -machine.delta.paper_distance:
            raise InputError(f"Stroke {number} lies above the robot.")


class MotionPlanner:
    """Plans from the joint readings `start`. Every motion ends with the brush off the paper."""

    def __init__(self, machine: Machine, settings: MotionSettings, start: Array) -> None:
        self._machine, self._settings = machine, settings
        self._here = machine.knots(start[None])[0]
        lower, upper, speed, _ = machine.limits.T
        # A joint that was found beyond its limit may come back from there.
        self._lower, self._upper = np.minimum(lower, start) - 1e-9, np.maximum(upper, start) + 1e-9
        self._speed = settings.speed_margin * speed
        self._acceleration = np.full(len(JOINTS), settings.shoulder_acceleration)
        self._acceleration[PAN] = settings.pan_acceleration
        self._pan_range = lower[PAN] + _PAN_MARGIN, upper[PAN] - _PAN_MARGIN

    def paint(self, strokes: Sequence[Array]) -> list[Waypoints]:
        """A motion for each stroke. The last also parks the robot."""
        check_strokes(strokes, self._machine)
        # Whole turns can bring a piece within the pan's range if it leaves one to spare.
        split = [split_turns(stroke, np.ptp(self._pan_range) - math.tau) for stroke in strokes]
        pieces = collections.deque(self._unwind(list(itertools.chain(*split))))
        motions = []
        for count in map(len, split):
            moves = []
            for _ in range(count):
                moves += self._paint_piece(pieces.popleft(), pieces[0] if pieces else None)
            if not pieces:
                moves.append(self._move(self._machine.knots(PARK[None])))
            motions.append(concatenate(moves, _PAUSE))
        return motions

    def lift(self) -> Waypoints:
        """Straight off the paper."""
        return concatenate([self._raise(self._settings.lift)], _PAUSE)

    def _paint_piece(self, stroke: Array, following: Array | None) -> list[Waypoints]:
        settings, moves = self._settings, []
        height = self._clearance(stroke[0])
        if self._here[DEPTH] > 1e-6 - height:
            moves.append(self._raise(height))
        moves.append(self._move([_at_height(stroke[0], height)]))
        moves.append(self._move(stroke[:1]).held(settings.dwell))
        if len(stroke) > 1:
            moves.append(self._move(stroke[1:], settings.ink_speed, _INK_STEP).held(settings.dwell))
        height = settings.lift if following is None else self._clearance(following[0])
        return [*moves, self._raise(height)]

    def _clearance(self, goal: Array) -> float:
        lift = self._settings.lift
        near = math.dist(goal[:DEPTH], self._here[:DEPTH]) < lift
        return min(self._settings.hop, lift) if near else lift

    def _unwind(self, strokes: list[Array]) -> list[Array]:
        """Add whole turns to each stroke's pan: within its range, and least in all between them."""
        low, high = self._pan_range
        ends, costs, steps = self._here[PAN : PAN + 1], np.zeros(1), []
        for pan in (stroke[:, PAN] for stroke in strokes):
            fewest, most = np.ceil((low - pan.min()) / math.tau), (high - pan.max()) // math.tau
            shifts = math.tau * np.arange(fewest, max(most, fewest) + 1)
            totals = costs + np.abs((pan[0] + shifts)[:, None] - ends)
            steps.append((shifts, totals.argmin(axis=1)))
            ends, costs = pan[-1] + shifts, totals.min(axis=1)
        choice, unwound = np.argmin(costs + np.abs(ends - PARK[PAN])), []
        for stroke, (shifts, earlier) in zip(strokes[::-1], steps[::-1], strict=True):
            unwound.append(stroke + np.eye(5)[PAN] * shifts[choice])
            choice = earlier[choice]
        return unwound[::-1]

    def _raise(self, height: float) -> Waypoints:
        return self._move([_at_height(self._here, max(height, -self._here[DEPTH]))])

    def _move(
        self, knots: Sequence[Array] | Array, speed: float = 0.0, step: float = _TRAVEL_STEP
    ) -> Waypoints:
        """From rest to rest, along straight lines through `knots`."""
        path = subdivide(np.vstack([self._here, *knots]), step, _TURN_STEP)
        readings = self._machine.readings(path)
        self._check_reach(path, readings)
        self._here = path[-1]
        timed = time_path(
            np.column_stack([readings, arc_lengths(path[:, :PAN])]),
            np.append(self._speed, speed or self._settings.travel_speed),
            np.append(self._acceleration, _TIP_ACCELERATION),
        )
        assert timed.velocities is not None
        positions = np.clip(timed.positions[:, :-1], self._lower + 1e-9, self._upper - 1e-9)
        return Waypoints(timed.times, positions, timed.velocities[:, :-1])

    def _check_reach(self, path: Array, readings: Array) -> None:
        beyond = (readings < self._lower) | (readings > self._upper)
        swing = np.abs(self._machine.delta.side_swing(readings[:, :PAN]))
        causes = {"the arms do not reach": np.isnan(readings).any(axis=1)}
        causes |= {f"{joint} would pass its limit": beyond[:, i] for i, joint in enumerate(JOINTS)}
        causes["a forearm would swing too far"] = swing.max(axis=1) > self._machine.swing_limit
        for cause, where in causes.items():
            if where.any():
                x, y, _, _, tilt = path[where.argmax()]
                raise UnreachableError(
                    f"The brush cannot go to ({x:.3f}, {y:.3f}) m at a tilt of "
                    f"{math.degrees(tilt):.0f}°: {cause}. Work nearer the centre, or tilt less."
                )


def _at_height(knot: Array, height: float) -> Array:
    raised = knot.copy()
    raised[DEPTH] = -height
    return raised
