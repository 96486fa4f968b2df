"""Going through phases on paper, to refuse what the robot cannot do before it moves."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import stance
from roboyard_jet.body import Body
from roboyard_jet.collisions import Boxes, Collisions
from roboyard_jet.foot_forces import share_out, without_seat
from roboyard_jet.gait import Gait
from roboyard_jet.joints import NAMES
from roboyard_jet.patterns import PreviewControl
from roboyard_jet.phases import Phase
from roboyard_jet.stance import Situation, Stance

_PERIOD = 0.04  # s
_COM_HEIGHT = 0.8  # m
_USABLE_TORQUE = 0.9  # of the limit; the rest is for errors of mass, and for the balance
_CLEARANCE, _CONTACT = 0.005, -0.004  # m
_OVERTRAVEL = 0.01  # rad; a measured start may lie a little beyond a limit


def rehearse(
    body: Body, start: Situation, phases: Sequence[Phase], boxes: Boxes | None = None
) -> Situation:
    """Where they lead. Raises InputError for the first limit that they would pass."""
    collisions, now, com = (
        Collisions(body, boxes),
        start.moved(body, start.posture),
        start.stance.frames.com[:2],
    )
    gait = Gait(body.sole, start.feet.copy(), start.posture.copy(), com, start.is_seated)
    gait.progress, pattern = 1.0, PreviewControl(_COM_HEIGHT, _PERIOD)
    gait.queue.extend(copy.deepcopy(phases))
    pattern.restart(com, com, com)
    hips, time, settling = body.hips(now.frames)[:2], 0.0, 1.0
    while gait.is_moving or (settling := settling - _PERIOD) > 0:
        gait.advance(_PERIOD)
        before, time = now, time + _PERIOD
        if gait.phase.seated:
            now = stance.seated(body, gait.targets, start.seat_axis(body), gait.posture)
            hips, com = body.hips(now.frames), now.frames.com[:2]
            gait.rest_at(com, hips[2])
            pattern.restart(com, com, com)
        else:
            pattern.advance(*gait.knots(), 0.0, None)
            hips = hips[:2].copy()
            now = stance.assemble(
                body.links, body.legs, gait.targets, pattern.state[0], gait.posture, hips, 3
            )
        try:
            check_stance(body, now, gait.targets, collisions)
            _check_most(np.abs(now.q - before.q) / _PERIOD, body.speeds, "rad/s", "SPEED_LIMIT")
            torques = _torques(body, gait, now, pattern.state[2])
            _check_most(np.abs(torques), _USABLE_TORQUE * body.efforts, "N m", "TORQUE_LIMIT")
        except InputError as error:
            raise InputError(f"After {time:.1f} s, {error}", error.code) from None
    return Situation(gait.feet, gait.posture, now, gait.phase.seated)


def check_stance(body: Body, now: Stance, feet: Array, collisions: Collisions) -> None:
    for side, foot in zip("lr", feet, strict=True):
        if (short := math.dist(body.pose(now.frames, f"{side}_sole")[1], foot[:3])) > 0.002:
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
    if spare.min() < 0:
        raise InputError(f"{collisions.names[spare.argmin()]} would collide.", "COLLISION")


def _check_most(values: Array, limits: Array, unit: str, code: str) -> None:
    if values[i := (values / limits).argmax()] > limits[i]:
        raise InputError(
            f"{NAMES[i]} would need more than the {limits[i]:.3g} {unit} that it may use.", code
        )


def _torques(body: Body, gait: Gait, now: Stance, acceleration: Array) -> Array:
    com, feet = now.frames.com, gait.targets
    force, moment = np.array([*body.mass * acceleration, body.weight]), np.zeros(3)
    if gait.phase.seated:
        force, moment = without_seat(body, now.frames, feet, com, force, moment)
    wrenches = np.zeros((4, 6))
    wrenches[:2], _ = share_out(
        body, feet, gait.may_bear, gait.share, gait.phase.overhang, com, force, moment
    )
    return body.static_torques(now.frames, wrenches)
