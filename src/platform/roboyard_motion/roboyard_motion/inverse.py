"""Inverse kinematics of a serial arm: damped least squares within the joints' limits.

The damping is the squared error, as in "Solvability-Unconcerned Inverse Kinematics by the
Levenberg-Marquardt Method" by T. Sugihara. A search that stalls starts again elsewhere.

An arm with joints that mimic others is no `Chain`; `Tree.solve_coupled_ik` serves it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import called, entry
from roboyard_motion.chain import Chain

TOLERANCE = 1e-6  # m and rad: the most by which a solution misses its pose

_ACCEPTED = 0.99 * TOLERANCE  # so that another program's arithmetic agrees
_EXACT = 1e-10  # where a search ends if it can
_DAMPING, _LEAST_DAMPING = 0.1, 1e-15
_LONGEST_STEP = 1.5  # rad or m
_PROGRESS = 0.7  # what the squared error must shrink to, within the steps that follow
_PATIENCE, _PATIENCE_WHEN_CLOSE, _CLOSE = 4, 40, 1e-2
_STARTS, _STARTS_WHEN_CLOSE, _NEARLY_REACHED = 150, 2000, 0.05
_NEARBY, _STARTS_FOR_NEAREST = 0.5, 30  # further from `near` than this, a nearer one is sought
_TURN = 2 * math.pi


class _Arm(NamedTuple):
    """A chain with each link's frame turned so that its joint acts along z."""

    origins: Array  # the tool's comes last
    slides: Array
    lower: Array
    upper: Array
    sag: Array  # empty if there is none
    reach: float  # from the first joint
    lever: float  # m: the error of position that weighs as much as a radian


def solve(
    chain: Chain, poses: Array, near: Array | None = None, seed: int = 0, *, attitude: bool = True
) -> Array:
    """A row of joint readings within the limits for each of the tip's poses, or else of NaN.

    Of several solutions it prefers the closest to `near`: one posture, or one for each pose.
    Without `attitude` only the position counts.
    """
    return _run(chain, poses, near, seed, attitude, False)


def follow(chain: Chain, poses: Array, start: Array, *, attitude: bool = True) -> Array:
    """As `solve`, each row going on from the last without a jump. NaN from where none does."""
    return _run(chain, poses, start, 0, attitude, True)


def _run(
    chain: Chain, poses: Array, near: Array | None, seed: int, attitude: bool, is_path: bool
) -> Array:
    goals = np.array(poses, float, order="C").reshape(-1, 4, 4)
    postures = np.empty((len(goals), len(chain.names)))
    postures[:] = 0 if near is None else near
    # Numba takes far longer to recognise a named tuple than to solve a pose.
    arm, starts = tuple(_arm(chain)), _starts(chain, seed)
    _solve_all(arm, goals, postures, starts, float(attitude), near is not None, is_path)
    return postures


@functools.lru_cache(maxsize=16)
def _arm(chain: Chain) -> _Arm:
    turns = np.tile(np.eye(4), (len(chain.names) + 2, 1, 1))
    for turn, axis in zip(turns[1:], chain.axes, strict=False):
        across = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
        across /= np.linalg.norm(across)
        turn[:3, :3] = np.column_stack([across, np.cross(axis, across), axis])
    origins = turns[:-1].transpose(0, 2, 1) @ np.array([*chain.origins, chain.tool]) @ turns[1:]
    sag = np.einsum("kab,jka->jkb", turns[1:-1, :3, :3], chain.sag)
    length = np.linalg.norm(origins[1:, :3, 3], axis=1).sum()
    reach = length + np.abs(chain.limits[chain.slides, :2]).max(axis=1).sum()
    return _Arm(
        origins,
        np.array(chain.slides, bool),
        np.array(chain.lower, float),
        np.array(chain.upper, float),
        np.array(sag if sag.any() else sag[:0], order="C"),
        float(reach + np.abs(sag).sum()),
        float(max(0.25 * length, 0.01)),
    )


@functools.lru_cache(maxsize=16)
def _starts(chain: Chain, seed: int) -> Array:
    middle = np.clip(0, chain.lower, chain.upper)
    low, high = np.maximum(chain.lower, middle - _TURN), np.minimum(chain.upper, middle + _TURN)
    return np.random.default_rng(seed).uniform(low, high, (_STARTS_WHEN_CLOSE, len(low)))


@entry
def _solve_all(
    fields: tuple,
    goals: Array,
    postures: Array,
    starts: Array,
    attitude: float,
    wants_nearest: bool,
    is_path: bool,
) -> None:
    """Replaces each row of `postures`, which says what to stay near, by a solution."""
    arm = _Arm(*fields)
    count = len(arm.slides)
    frames, slopes, system = np.empty((count + 1, 3, 4)), np.empty((count, 6)), np.empty((9, 6))
    q, near, scratch = np.empty(count), np.empty(count), np.empty((2, count))
    for row in range(len(goals)):
        goal, goes_on = goals[row], is_path and row > 0
        for j in range(count):
            near[j] = postures[row - 1 if goes_on else row, j]
            postures[row, j] = math.nan
        distance = stride = 0.0
        for a in range(3):
            distance += (goal[a, 3] - arm.origins[0, a, 3]) ** 2
            for b in range(4):
                stride += ((goal[a, b] - goals[row - 1, a, b]) / (arm.lever if b == 3 else 1)) ** 2
        if not math.sqrt(distance) <= arm.reach + TOLERANCE or (goes_on and math.isnan(near[0])):
            continue
        least_miss = math.inf
        least_jump = _NEARBY + 2 * math.sqrt(stride) if goes_on else math.inf
        for start in range(1 if goes_on else len(starts)):
            from_near = wants_nearest and start == 0
            for j in range(count):
                q[j] = (
                    min(max(near[j], arm.lower[j]), arm.upper[j]) if from_near else starts[start, j]
                )
            miss = _descend(arm, goal, q, attitude, from_near, frames, slopes, system, scratch)
            least_miss = min(least_miss, miss)
            if miss < _ACCEPTED:
                jump = 0.0
                for j in range(count):
                    if not (arm.slides[j] or goes_on):
                        q[j] = _turned_towards(near[j], q[j], arm.lower[j], arm.upper[j])
                    jump += (q[j] - near[j]) ** 2
                if not math.sqrt(jump) >= least_jump:
                    least_jump = math.sqrt(jump)
                    for j in range(count):
                        postures[row, j] = q[j]
            if least_miss < _ACCEPTED:
                if not wants_nearest or least_jump < _NEARBY or start >= _STARTS_FOR_NEAREST:
                    break
            elif start >= _STARTS and not least_miss < _NEARLY_REACHED:
                break


@called
def _turned_towards(near: float, angle: float, lower: float, upper: float) -> float:
    """By whole turns, within the limits."""
    fewest, most = np.ceil((lower - angle) / _TURN), np.floor((upper - angle) / _TURN)
    turns = min(max(np.rint((near - angle) / _TURN), fewest), most)
    return min(max(angle + _TURN * turns, lower), upper) if math.isfinite(turns) else angle


@called
def _descend(
    arm: _Arm,
    goal: Array,
    q: Array,
    attitude: float,
    is_careful: bool,
    frames: Array,
    slopes: Array,
    system: Array,
    scratch: Array,
) -> float:
    """Moves `q` towards the goal. Gives by how much it misses, in m or rad.

    A careful search takes short steps, and never passes from one limit of a joint to the other.
    """
    count, error, step, best = len(q), system[6], scratch[0], scratch[1]
    least_miss = mark = math.inf
    waited = 0
    while True:
        _place(arm, q, frames)
        if len(arm.sag):
            _give_way(arm, q, frames, step)
            _place(arm, step, frames)
        shift, turn = _compare(goal, frames[count], attitude, error)
        for a in range(3):
            error[a] /= arm.lever
        cost, miss = (shift / arm.lever) ** 2 + turn**2, max(shift, turn)
        if miss < least_miss:
            least_miss = miss
            for j in range(count):
                best[j] = q[j]
        waited += 1
        if cost < _PROGRESS * mark:
            mark, waited = cost, 0
        patience = _PATIENCE_WHEN_CLOSE if is_careful or least_miss < _CLOSE else _PATIENCE
        if miss < _EXACT or waited >= patience:
            for j in range(count):
                q[j] = best[j]
            return least_miss

        _differentiate(arm, frames, attitude, slopes)
        for _ in range(count):
            _least_squares(slopes, _DAMPING * cost + _LEAST_DAMPING, system, step)
            is_held = False
            for j in range(count):
                if (step[j] > 0 and q[j] >= arm.upper[j]) or (step[j] < 0 and q[j] <= arm.lower[j]):
                    is_held = True
                    for a in range(6):
                        slopes[j, a] = 0
            if not is_held:
                break
        longest = 0.0
        for j in range(count):
            longest = max(longest, abs(step[j]))
        share = min(1.0, (0.2 if is_careful else 1.0) * _LONGEST_STEP / longest)
        for j in range(count):
            value, lower, upper = q[j] + share * step[j], arm.lower[j], arm.upper[j]
            if not (arm.slides[j] or is_careful):
                if value > upper and value - _TURN >= lower:
                    value -= _TURN
                elif value < lower and value + _TURN <= upper:
                    value += _TURN
            q[j] = min(max(value, lower), upper)


@called
def _place(arm: _Arm, q: Array, frames: Array) -> None:
    """The upper three rows of each link's pose, and of the tool's."""
    for j in range(len(frames)):
        origin, sine, cosine, slide = arm.origins[j], 0.0, 1.0, 0.0
        if j < len(q):
            if arm.slides[j]:
                slide = q[j]
            else:
                sine, cosine = math.sin(q[j]), math.cos(q[j])
        for a in range(3):
            x, y, z, at = origin[a, 0], origin[a, 1], origin[a, 2], origin[a, 3]
            if j:
                u, v, w = frames[j - 1, a, 0], frames[j - 1, a, 1], frames[j - 1, a, 2]
                x = u * origin[0, 0] + v * origin[1, 0] + w * origin[2, 0]
                y = u * origin[0, 1] + v * origin[1, 1] + w * origin[2, 1]
                z = u * origin[0, 2] + v * origin[1, 2] + w * origin[2, 2]
                at = u * origin[0, 3] + v * origin[1, 3] + w * origin[2, 3] + frames[j - 1, a, 3]
            frames[j, a, 0], frames[j, a, 1] = cosine * x + sine * y, cosine * y - sine * x
            frames[j, a, 2], frames[j, a, 3] = z, at + slide * z


@called
def _give_way(arm: _Arm, q: Array, frames: Array, sagged: Array) -> None:
    """As `Chain.deflection`."""
    for j in range(len(q)):
        sagged[j] = q[j]
        for k in range(len(q)):
            for b in range(3):
                lever = frames[j, 1, 2] * frames[k, 0, b] - frames[j, 0, 2] * frames[k, 1, b]
                sagged[j] += lever * arm.sag[j, k, b]


@called
def _compare(goal: Array, pose: Array, attitude: float, error: Array) -> tuple[float, float]:
    """Sets `error` to the shift and the rotation vector that lack, and gives their sizes."""
    shift = sine = trace = 0.0
    for a in range(3):
        error[a], error[3 + a] = goal[a, 3] - pose[a, 3], 0.0
        b, c = (a + 1) % 3, (a + 2) % 3
        for k in range(3):
            error[3 + a] += (goal[c, k] * pose[b, k] - goal[b, k] * pose[c, k]) / 2
            trace += goal[a, k] * pose[a, k]
        shift += error[a] ** 2
        sine += error[3 + a] ** 2
    if not attitude:
        error[3] = error[4] = error[5] = 0.0
        return math.sqrt(shift), 0.0
    sine = math.sqrt(sine)
    angle = math.atan2(sine, (trace - 1) / 2)
    for a in range(3, 6):
        # At exactly half a turn the axis is lost, and any push leads away from there.
        error[a] = error[a] * angle / sine if sine > 0 else angle / math.sqrt(3)
    return math.sqrt(shift), angle


@called
def _differentiate(arm: _Arm, frames: Array, attitude: float, slopes: Array) -> None:
    """The Jacobian's transpose, with lengths in levers."""
    count = len(slopes)
    for j in range(count):
        for a in range(3):
            b, c = (a + 1) % 3, (a + 2) % 3
            if arm.slides[j]:
                slopes[j, a], slopes[j, 3 + a] = frames[j, a, 2] / arm.lever, 0.0
            else:
                swing = frames[j, b, 2] * (frames[count, c, 3] - frames[j, c, 3])
                swing -= frames[j, c, 2] * (frames[count, b, 3] - frames[j, b, 3])
                slopes[j, a], slopes[j, 3 + a] = swing / arm.lever, attitude * frames[j, a, 2]


@called
def _least_squares(slopes: Array, damping: float, system: Array, step: Array) -> None:
    """step = Jᵀ (J Jᵀ + damping)⁻¹ error, by L D Lᵀ. `system` holds L, the error, D and scratch."""
    error, pivots, force = system[6], system[7], system[8]
    for a in range(6):
        force[a] = error[a]
        for b in range(a + 1):
            total = 0.0
            for j in range(len(step)):
                total += slopes[j, a] * slopes[j, b]
            for k in range(b):
                total -= system[a, k] * system[b, k] * pivots[k]
            if b < a:
                system[a, b] = total / pivots[b]
                force[a] -= system[a, b] * force[b]
            else:
                pivots[a] = max(total, 0.0) + damping
    for a in range(5, -1, -1):
        force[a] /= pivots[a]
        for b in range(a + 1, 6):
            force[a] -= system[b, a] * force[b]
    for j in range(len(step)):
        step[j] = 0.0
        for a in range(6):
            step[j] += slopes[j, a] * force[a]
