"""The tool's pose at each moment of a path, from rest to rest."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from roboyard_arm.tool_tables import Poses
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion import rigid
from roboyard_motion.polyline import arc_lengths, interpolate

PERIOD = 0.004  # s
STRIDE = 5  # periods between the points that the controller gets
MAX_DURATION = 120.0  # s
SPEED = 0.05  # m/s
CIRCLE_RADIUS, CIRCLE_DURATION = 0.05, 4.0

_RAMP = 0.5  # s from rest to full speed
_REST = 0.2  # s before and after the motion, since a correction must lead the error
_LEVER = 0.4  # m for each unit of a quaternion, so a radian counts as 0.2 m of path
_CORNER = np.radians(20)
_FINEST, _COARSEST = 5e-4, 0.01  # m between the points of a spline
_SHORTEST_STEP = 0.02  # s; closer rows would turn their rounding into jerks
_AT_REST = 0.02  # of the highest speed

_Law = Callable[[Array], Array]


@dataclass(frozen=True)
class ToolPath:
    """A pose every `PERIOD`. `moving` leaves out the rests at both ends."""

    times: Array
    poses: Array
    moving: Array
    has_attitude: bool  # False if the attitude is merely held
    notes: tuple[str, ...] = ()


def circle(start: Array) -> ToolPath:
    """Level and anticlockwise from the pose `start`, with its centre towards the base's z axis."""
    times, moving = _grid(CIRCLE_DURATION)
    cruise = CIRCLE_DURATION - _RAMP
    angles = 2 * np.pi * _eased(times - _REST, cruise, _RAMP) / cruise
    rim = CIRCLE_RADIUS * np.exp(1j * (angles + np.arctan2(start[1, 3], start[0, 3])))
    poses = np.tile(start, (len(times), 1, 1))
    poses[:, :2, 3] += np.column_stack([(rim - rim[0]).real, (rim - rim[0]).imag])
    return ToolPath(times, poses, moving, False)


def through(given: Poses, held: Array, speed: float = SPEED) -> ToolPath:
    """At the given times, or else at `speed`. Without quaternions the attitude is that of `held`.

    A spline joins close points and a line distant ones. At a corner the tool stops.
    """
    turns = np.tile(rigid.to_row(held)[3:], (len(given.lines), 1))
    if given.quaternions is not None:
        flips = np.einsum("ij,ij->i", given.quaternions[1:], given.quaternions[:-1]) < 0
        turns = given.quaternions * (-1.0) ** np.cumsum([0, *flips])[:, None]
    points = np.hstack([given.positions, _LEVER * turns])
    along = arc_lengths(points)
    if along[-1] < _FINEST:
        raise InputError("The path does not move: it needs two points or more that lie apart.")
    kept = _thinned(along, _FINEST)
    stops = kept[_stops(points[kept])]

    if given.times is None:
        duration, law, notes = *_paced(along[stops], speed), list[str]()
    else:
        duration, law, notes = _timed(given.times, given.lines, along, stops)
    if not duration <= MAX_DURATION:
        remedy = "Try a higher --speed." if given.times is None else "Is its time in seconds?"
        raise InputError(
            f"The path takes {duration:.0f} s; the limit is {MAX_DURATION:g}. {remedy}"
        )

    times, moving = _grid(duration)
    stations = law(times - _REST)
    rows = np.tile(points[0], (len(times), 1))
    for first, last in itertools.pairwise(stops):
        knots = _subdivided(along[kept[(first <= kept) & (kept <= last)]])
        spline = CubicSpline(knots, interpolate(knots, along, points))
        rows[stations >= knots[0]] = spline(stations[stations >= knots[0]].clip(max=knots[-1]))
    has_attitude = given.quaternions is not None
    return ToolPath(times, rigid.from_row(rows), moving, has_attitude, (*given.notes, *notes))


def _grid(duration: float) -> tuple[Array, Array]:
    strides = int(np.ceil((duration + 2 * _REST) / (STRIDE * PERIOD) - 1e-6))
    times = PERIOD * np.arange(strides * STRIDE + 1)
    return times, np.abs(times - _REST - duration / 2) <= duration / 2 + 1e-9


def _eased(times: Array, cruise: float, ramp: float) -> Array:
    """From 0 to `cruise` in `cruise + ramp`, at a rate of 1 that rises and falls as a cosine."""

    def rising(t: Array) -> Array:
        within = t.clip(0, ramp)
        return (within - ramp / np.pi * np.sin(np.pi * within / ramp)) / 2 + (t - ramp).clip(0)

    return rising(times) - rising(times - cruise)


def _thinned(values: Array, gap: float) -> Array:
    """The indices of rising values that lie about `gap` apart or more, with the first and last."""
    kept = [0]
    while (following := int(np.searchsorted(values, values[kept[-1]] + 0.99 * gap))) < len(values):
        if values[-1] - values[following] < gap / 2:
            break
        kept.append(max(following, kept[-1] + 1))
    return np.array([*kept, len(values) - 1])


def _stops(points: Array) -> Array:
    """Whether each point is an end or a corner."""
    steps = np.diff(points, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    onward = np.einsum("ij,ij->i", steps[1:], steps[:-1])
    return np.array([True, *(onward <= np.cos(_CORNER) * lengths[1:] * lengths[:-1]), True])


def _subdivided(stations: Array) -> Array:
    parts = np.ceil(np.diff(stations) / _COARSEST).astype(int)
    return np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), stations)


def _paced(stops: Array, speed: float) -> tuple[float, _Law]:
    lengths = np.diff(stops)
    cruises = np.maximum(lengths / speed, np.sqrt(lengths / speed * _RAMP))
    ramps = np.minimum(cruises, _RAMP)
    starts = np.cumsum([0, *(cruises + ramps)])

    def law(times: Array) -> Array:
        legs = zip(starts, lengths, cruises, ramps, strict=False)
        parts = (way / cruise * _eased(times - at, cruise, ramp) for at, way, cruise, ramp in legs)
        return sum(parts, np.zeros_like(times))

    return float(starts[-1]), law


def _timed(
    times: Array, lines: list[int], along: Array, stops: Array
) -> tuple[float, _Law, list[str]]:
    if (stalled := np.diff(times) <= 0).any():
        raise InputError(
            f"The path's time does not increase on line {lines[stalled.argmax() + 1]}."
        )
    times = times - times[0]
    knots, duration = np.union1d(_thinned(times, _SHORTEST_STEP), stops), float(times[-1])
    rates = PchipInterpolator(times[knots], along[knots])(times[knots], 1)
    rates[np.isin(knots, stops[1:-1])] = 0
    spline = CubicHermiteSpline(times[knots], along[knots], rates)
    if rates[[0, -1]].max() <= _AT_REST * rates.max():
        return duration, lambda t: spline(t.clip(0, duration)), []
    ramp = min(_RAMP, duration)
    note = f"The path starts or ends at speed. Easing it in and out adds {ramp:g} s."
    return duration + ramp, lambda t: spline(_eased(t, duration, ramp)), [note]
