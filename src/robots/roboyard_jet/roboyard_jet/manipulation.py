"""The tasks of the hands: reaching, picking, and getting up from a seat by a rail."""

import functools
import math
from collections.abc import Generator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import footsteps, stance, tasks, whole_body_ik
from roboyard_jet.body import Body
from roboyard_jet.collisions import Boxes, Collisions
from roboyard_jet.joints import ARMS, GRIPS, LEFT, RIGHT
from roboyard_jet.phases import Phase, ease
from roboyard_jet.rehearsal import rehearse
from roboyard_jet.settings import GaitSettings
from roboyard_jet.stance import HEIGHT, LEAN, Situation
from roboyard_jet.tasks import Stage, Task
from roboyard_jet.vectors import from_yaw_and_pitch
from roboyard_jet.whole_body_ik import Target, gripper
from roboyard_motion.planar import Pose
from roboyard_motion.polyline import arc_lengths, interpolate

OPEN, CLOSED = 0.4, -0.15  # rad
_Steps = Generator[Stage, Situation, Situation]
_CLOSING, _SETTLING = 2.2, 0.9  # s
_STANDOFF, LIFT = 0.12, 0.1  # m
_GOOD_ENOUGH = 0.002  # m
_PULL = 20.0  # N on the rail, which the fingers hold by friction
_READY = -0.05  # m from the ankles to the centre of mass, before it leaves the seat
_STEEPEST = 0.75  # rad
_RISING = 3.5  # s
_SAMPLES = 8


def nearer_hand(now: Situation, position: Array) -> int:
    return LEFT if footsteps.footprint(now.feet).to(Pose(*position[:2])).y > 0 else RIGHT


def level_grasp(body: Body, now: Situation, side: int, position: Array) -> Target:
    """For something upright, from the shoulder's side of it."""
    x, y, _ = position - now.stance.frames.origins[ARMS[side].start + 1]
    return Target(side, position, from_yaw_and_pitch(math.atan2(y, x), 0.0) * (1, -1, -1))


def reach(body: Body, now: Situation, target: Target, grip: float | None) -> Task:
    now = yield from _move(body, now, target)
    now = yield from _correct(body, now, target)
    if grip is not None:
        yield from _work_gripper(now, target.side, grip)


def pick(body: Body, now: Situation, target: Target) -> Task:
    """The thing is taken to stand on something slim."""
    now = yield from _grasp(body, now, target, top=0.08)
    lifted = target._replace(position=target.position + (0, 0, LIFT))
    now = yield from _move(body, now, lifted, straight=True)
    yield from _correct(body, now, lifted)


def egress(body: Body, now: Situation, gait: GaitSettings, rail: Array) -> Task:
    if not now.is_seated:
        raise InputError("The robot does not sit: its feet bear its weight.")
    side = nearer_hand(now, rail)
    grasp = level_grasp(body, now, side, rail)
    now = yield from _grasp(body, now, grasp, top=0.3)

    assert grasp.rotation is not None
    holding = functools.partial(Phase, holding=side, pull=_PULL * grasp.rotation[:, 0])
    leaning = _holding_on(body, now, grasp, [now.posture[HEIGHT], _lean_to_rise(body, now)], None)
    now = yield Stage([holding(2.5, postures=leaning, seated=True)])

    # The weight comes forward before the legs stretch.
    upright, middle = (
        [now.feet[:, 2].min() + gait.hip_height, 0.0],
        Phase(1).zmp(now.feet, body.sole),
    )
    lifted = now.posture[:2] + (0.015, 0.0)
    lifting = _holding_on(body, now, grasp, lifted, middle)
    then = Situation(now.feet, lifting[-1], stance.balanced(body, now.feet, middle, lifting[-1]))
    rising = _holding_on(body, then, grasp, upright, middle)
    now = yield Stage([holding(1.5, postures=lifting), holding(_RISING, postures=rising)])

    opened = now.posture.copy()
    opened[GRIPS[side] - stance.SHIFT] = OPEN
    now = yield Stage([Phase(1.0, postures=opened[None], holding=side), Phase(0.3)])
    now = yield from _move(body, now, _backed_off(grasp), straight=True)
    now = yield from _work_gripper(now, side, 0.0)
    yield from tasks.to_standby(now, gait)


def _backed_off(target: Target) -> Target:
    assert target.rotation is not None
    return target._replace(position=target.position - _STANDOFF * target.rotation[:, 0])


def _grasp(body: Body, now: Situation, target: Target, top: float) -> _Steps:
    x, y, z = target.position
    post = {"what it is to grasp": [x - 0.03, y - 0.03, z - 0.4, x + 0.03, y + 0.03, z + top]}
    now = yield from _work_gripper(now, target.side, OPEN)
    now = yield from _move(body, now, _backed_off(target), boxes=post)
    now = yield from _move(body, now, target, straight=True)
    now = yield from _correct(body, now, target)
    return (yield from _work_gripper(now, target.side, CLOSED))


def _work_gripper(now: Situation, side: int, angle: float) -> _Steps:
    posture = now.posture.copy()
    posture[GRIPS[side] - stance.SHIFT] = angle
    phases = [tasks.through(now, [posture])]
    if angle == CLOSED:  # it closes by force, and so lags
        phases.append(Phase(_CLOSING - phases[0].duration / 2, seated=now.is_seated))
    return (yield Stage(phases))


def _move(
    body: Body, now: Situation, target: Target, straight: bool = False, boxes: Boxes | None = None
) -> _Steps:
    """In a straight line of the hand; or of the joints, unless something is in that way."""
    place, collisions = functools.partial(now.moved, body), Collisions(body, boxes)
    solve = functools.partial(
        whole_body_ik.solve, body, place, collisions=collisions, arm_only=now.is_seated
    )
    if straight:
        postures, (_, start) = [now.posture], gripper(body, place(now.posture), target.side)
        for point in np.linspace(start, target.position, 5)[1:]:
            postures.append(solve(postures[-1], target._replace(position=point))[-1])
        phase = tasks.through(now, _smoothed(postures), least=1.2)
    else:
        way = solve(now.posture, target)
        phase = tasks.through(now, way[-1:])
        try:
            rehearse(body, now, [phase], boxes)
        except InputError:
            phase = tasks.through(now, _smoothed([now.posture, *way]))
    return (yield Stage([phase, Phase(_SETTLING, seated=now.is_seated)], boxes))


def _correct(body: Body, now: Situation, target: Target) -> _Steps:
    """The body is not quite where its posture says, so aim off by what the hand misses."""
    for _ in range(2):
        miss = gripper(body, now.stance, target.side)[1] - target.position
        if np.linalg.norm(miss) > _GOOD_ENOUGH:
            aimed = gripper(body, now.moved(body, now.posture), target.side)[1] - miss
            now = yield from _move(body, now, target._replace(position=aimed))
    return now


def _smoothed(postures: list[Array]) -> list[Array]:
    """Evenly spaced and without corners, after the first."""
    rows = np.array(postures)
    stations = arc_lengths(rows) + 1e-9 * np.arange(len(rows))
    even = interpolate(np.linspace(0, stations[-1], 41), stations, rows)
    padded = np.pad(even, ((12, 12), (0, 0)), "reflect", reflect_type="odd")
    return list(gaussian_filter1d(padded, 2.5, axis=0)[13:-12])


def _lean_to_rise(body: Body, now: Situation) -> float:
    posture, footprint = now.posture.copy(), footsteps.footprint(now.feet)
    for lean in np.linspace(now.posture[LEAN], _STEEPEST, 75):
        posture[LEAN] = lean
        ahead = footprint.to(Pose(*now.moved(body, posture).frames.com[:2])).x
        if ahead > _READY:
            return float(posture[LEAN])
    raise InputError(
        f"Leaning by {math.degrees(_STEEPEST):.0f}°, the weight is still {-ahead * 100:.0f} cm "
        "behind the ankles. Put the feet nearer to the seat.",
        "OUT_OF_REACH",
    )


def _holding_on(
    body: Body, now: Situation, grasp: Target, trunk: Array | list[float], com: Array | None
) -> Array:
    """Postures in which the hand stays, while the trunk takes up this height and lean.

    The weight goes over `com` meanwhile; without one, the robot stays on its seat.
    """
    postures, collisions, first = [now.posture], Collisions(body), now.stance.frames.com
    for part in np.linspace(0, 1, _SAMPLES + 1)[1:]:
        posture = postures[-1].copy()
        posture[:2] = now.posture[:2] + part * (trunk - now.posture[:2])
        place = functools.partial(now.moved, body)
        if com is not None:
            place = functools.partial(
                stance.balanced, body, now.feet, first + ease(part) * (com - first)
            )
        postures.append(
            whole_body_ik.solve(body, place, posture, grasp, collisions, arm_only=True)[-1]
        )
    return np.array(_smoothed(postures))
