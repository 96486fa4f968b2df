"""Placing a hand with the whole body: Gauss-Newton steps, each a QP within limits and clearances.

The variables are those of a posture. The legs and the pelvis's place follow from the support, so
the feet stay and the balance holds in every step.
"""

from collections.abc import Callable
from typing import NamedTuple

import daqp
import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import stance
from roboyard_jet.body import Body
from roboyard_jet.collisions import Collisions
from roboyard_jet.joints import ARMS, NAMES, SIDES, STANDBY, UPPER, WAIST
from roboyard_jet.stance import HEIGHT, LEAN, Stance

_STEPS, _TOLERANCE = 80, 0.001  # m
_TURN = 0.2  # m that count as much as 1 rad of the gripper
_MARGIN, _CLEARANCE = 0.03, 0.02  # rad from a limit, and m between links
_LONGEST_STEP, _NUDGE = 0.12, 1e-4  # rad; the second is for derivatives
# For height, lean, the waist and the arm: how dear a change is, and how it is scaled to an angle.
_COSTS = np.array([60.0, 15.0, 3.0, 12.0, *[1.0] * 7])
_SCALES = np.array([0.25, *[1.0] * 10])
_DAMPING, _HOMESICKNESS = 2e-4, 2e-5
_LEANS, _HEIGHTS = (-0.1, 0.7), (0.55, 0.81)  # rad; m from the floor to the hips


class Target(NamedTuple):
    side: int
    position: Array
    rotation: Array | None = None


def gripper(body: Body, now: Stance, side: int) -> tuple[Array, Array]:
    return body.pose(now.frames, f"{SIDES[side][0]}_gripper")


def solve(
    body: Body,
    place: Callable[[Array], Stance],
    posture: Array,
    target: Target,
    collisions: Collisions,
    arm_only: bool = False,
) -> list[Array]:
    """The postures on a way to the target. Raises InputError with what holds the hand back."""
    waist, arm = (stance.in_posture(joints) for joints in (WAIST, ARMS[target.side]))
    free = np.r_[HEIGHT, LEAN, waist, arm][4 * arm_only :]
    costs, scales = _COSTS[4 * arm_only :], _SCALES[4 * arm_only :]
    directions = np.eye(len(posture))[free]
    floor = body.pose(place(posture).frames, "l_sole")[1][2]
    home = np.array([posture[HEIGHT], 0.0, *STANDBY[UPPER]])
    names = [f"{name} is at its limit" for name in 2 * NAMES]
    names += ["it may not lean further"] * 2 + ["it may not crouch lower", "its knees are straight"]
    names += [f"{pair} would collide" for pair in collisions.names]

    def evaluate(trials: Array) -> tuple[Array, Array]:
        """A row for each posture: of the miss, and of how much room each bound leaves."""
        stances = [place(trial) for trial in trials]
        rotations, positions = zip(*(gripper(body, s, target.side) for s in stances), strict=True)
        misses, q = positions - target.position, np.array([s.q for s in stances])
        if target.rotation is not None:
            turns = Rotation.from_matrix(rotations @ target.rotation.T).as_rotvec()
            misses = np.hstack([misses, _TURN * turns])
        leans, heights = trials[:, LEAN, None] - _LEANS, trials[:, HEIGHT, None] - floor - _HEIGHTS
        gaps = np.array([collisions.gaps(s.frames) for s in stances]) - _CLEARANCE
        gaps[:, collisions.may_touch] = 1.0
        limits = q - body.lower - _MARGIN, body.upper - q - _MARGIN
        return misses, np.hstack([*limits, leans * (1, -1), heights * (1, -1), gaps])

    way, hindrance = list[Array](), ""
    for step in range(_STEPS):
        (miss,), (rooms,) = evaluate(posture[None])
        if np.linalg.norm(miss) < _TOLERANCE:
            return way or [posture]
        nudged_misses, nudged_rooms = evaluate(posture + _NUDGE * directions)
        slopes, bounds = (nudged_misses - miss).T / _NUDGE, (nudged_rooms - rooms).T / _NUDGE
        (near,) = np.nonzero(
            (rooms < np.abs(bounds) @ scales * _LONGEST_STEP) & (np.abs(bounds).max(axis=1) > 0.02)
        )
        homesickness = _HOMESICKNESS * max(1 - step / 25, 0.0) * costs
        hessian = slopes.T @ slopes + np.diag(
            (_DAMPING + 0.02 * miss @ miss) * costs + homesickness
        )
        gradient = slopes.T @ miss + homesickness * (posture - home)[free]
        upper = np.r_[_LONGEST_STEP * scales, np.full(len(near), 1e30)]
        # What is too near already need only not come nearer.
        lower = np.r_[-_LONGEST_STEP * scales, -np.maximum(rooms[near], 0.0) / 2]
        change, _, _, info = daqp.solve(hessian, gradient, bounds[near].copy(), upper, lower)
        pressures = np.abs(info["lam"][len(free) :])
        hindrance = names[near[pressures.argmax()]] if pressures.any() else ""
        posture = posture + directions.T @ change
        way.append(posture)

    short = f"The {SIDES[target.side]} hand stays {np.linalg.norm(miss[:3]) * 100:.1f} cm"
    if target.rotation is not None:
        short += f" and {np.degrees(np.linalg.norm(miss[3:]) / _TURN):.0f}°"
    code = (
        "COLLISION"
        if "collide" in hindrance
        else "JOINT_LIMIT"
        if "limit" in hindrance
        else "OUT_OF_REACH"
    )
    cause = hindrance or f"{SIDES[target.side][0]}_elbow is straight"
    raise InputError(f"{short} from its target: {cause}.", code)
