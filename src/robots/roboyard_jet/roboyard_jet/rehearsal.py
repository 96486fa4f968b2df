"""Going through phases on paper, to refuse what the robot cannot do before it moves."""

import math
from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import stance
from roboyard_jet.body import FEET, Body
from roboyard_jet.collisions import Boxes, Collisions
from roboyard_jet.foot_forces import holding_torques
from roboyard_jet.gait import Gait
from roboyard_jet.joints import NAMES
from roboyard_jet.patterns import PreviewControl
from roboyard_jet.phases import Phase
from roboyard_jet.stance import Situation, Stance
from roboyard_jet.vectors import on_floor

_PERIOD = 0.04  # s
_COM_HEIGHT = 0.8  # m
_USABLE_TORQUE = 0.9  # of the limit; the rest is for errors of mass, and for the balance
_CLEARANCE, _CONTACT = 0.005, -0.004  # m
_OVERTRAVEL = 0.01  # rad; a measured start may lie a little beyond a limit


def rehearse(
    body: Body, start: Situation, phases: Sequence[Phase], boxes: Boxes | None = None
) -> Situation:
    """Where they lead. Raises InputError for the first limit that they would pass."""
    collisions, now = Collisions(body, boxes), start.moved(body, start.posture)
    com, hips = on_floor(start.stance.frames.com), on_floor(body.hips(now.frames))
    gait = Gait(body.sole, start.feet, start.posture, com, start.is_seated)
    gait.progress, gait.queue = 1.0, phases
    pattern, time, settling = PreviewControl(_COM_HEIGHT, _PERIOD), 0.0, 1.0
    pattern.restart(com, com, com)
    while gait.is_moving or (settling := settling - _PERIOD) > 0:
        gait.advance(_PERIOD)
        before, time = now.q.copy(), time + _PERIOD
        if gait.phase.seated:
            now = stance.seated(body, gait.targets, start.seat_axis(body), gait.posture)
            middle, com = body.hips(now.frames), on_floor(now.frames.com)
            hips = on_floor(middle)
            gait.rest_at(com, middle[2])
            pattern.restart(com, com, com)
        else:
            pattern.advance(*gait.knots(), 0.0, None)
            com = pattern.state.item(0)
            hips = stance.assemble(body.build, gait.targets, com, gait.posture, hips, 3, now)
        try:
            _check_stance(body, now, gait.targets, collisions)
            _check_most(np.abs(now.q - before) / _PERIOD, body.speeds, "rad/s", "SPEED_LIMIT")
            support = gait.support(gait.targets, gait.may_bear)
            torques = holding_torques(body, now.frames, support, pattern.state.item(2))
            _check_most(np.abs(torques), _USABLE_TORQUE * body.efforts, "N m", "TORQUE_LIMIT")
        except InputError as error:
            raise InputError(f"After {time:.1f} s, {error}", error.code) from None
    return Situation(gait.feet, gait.posture, now, gait.phase.seated)


def _check_stance(body: Body, now: Stance, feet: Array, collisions: Collisions) -> None:
    soles = now.frames.origins[FEET] - body.legs.ankle_height * now.frames.rotations[FEET, :, 2]
    for side, sole, foot in zip("lr", soles.tolist(), feet.tolist(), strict=True):
        if (short := math.dist(sole, foot[:3])) > 0.002:
            raise InputError(
                f"{side}_knee is straight, and its foot still {short * 100:.1f} cm short.",
                "OUT_OF_REACH",
            )
    beyond = np.maximum(body.lower - now.q, now.q - body.upper)
    if beyond[i := beyond.argmax()] > _OVERTRAVEL:
        lower, upper = np.degrees([body.lower[i], body.upper[i]])
        raise InputError(
            f"{NAMES[i]} would pass its range of {lower:.0f}° to {upper:.0f}°.", "JOINT_LIMIT"
        )
    spare = collisions.gaps(now.frames) - np.where(collisions.may_touch, _CONTACT, _CLEARANCE)
    if spare[i := spare.argmin()] < 0:
        raise InputError(f"{collisions.names[i]} would collide.", "COLLISION")


def _check_most(values: Array, limits: Array, unit: str, code: str) -> None:
    if values[i := (values / limits).argmax()] > limits[i]:
        raise InputError(
            f"{NAMES[i]} would need more than the {limits[i]:.3g} {unit} that it may use.", code
        )
