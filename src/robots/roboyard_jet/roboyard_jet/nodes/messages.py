"""Between JET's messages and plain values."""

import numpy as np
from roboyard_interfaces.msg import BalanceState, BodyPhase, HumanoidCodes

from roboyard_core.errors import InputError
from roboyard_jet.body import Body
from roboyard_jet.joints import LEFT, NONE, RIGHT
from roboyard_jet.phases import Phase
from roboyard_jet.stance import POSTURE, Situation, Stance

_PLAIN = ("duration", "share", "swing", "lift", "overhang", "seated", "holding")


def code_number(name: str) -> int:
    return getattr(HumanoidCodes, name or "INVALID_GOAL")


def code_name(number: int) -> str:
    names = filter(str.isupper, dir(HumanoidCodes))
    return next(name for name in names if getattr(HumanoidCodes, name) == number)


def from_phase(phase: Phase) -> BodyPhase:
    message = BodyPhase(landing=phase.landing.tolist(), pull=phase.pull.tolist())
    for name in _PLAIN:
        setattr(message, name, type(getattr(message, name))(getattr(phase, name)))
    message.postures = phase.postures.ravel().tolist()
    return message


def to_phase(message: BodyPhase) -> Phase:
    numbers = [getattr(message, name) for name in _PLAIN]
    is_whole = len(message.postures) % POSTURE == 0
    if not (
        is_whole
        and np.isfinite([*numbers, *message.landing, *message.pull, *message.postures]).all()
    ):
        raise InputError(f"A phase needs finite numbers, and {POSTURE} for each posture.")
    if not (message.duration >= 0.01 and 0 <= message.share <= 1):
        raise InputError("A phase needs a duration of 0.01 s or more, and a share from 0 to 1.")
    if not {message.swing, message.holding} <= {NONE, LEFT, RIGHT}:
        raise InputError("A phase's `swing` and `holding` must be NONE, LEFT or RIGHT.")
    if message.swing != NONE and message.share != message.swing:
        raise InputError("A foot that swings must have no share of the weight.")
    return Phase(
        **dict(zip(_PLAIN, numbers, strict=True)),
        landing=np.array(message.landing),
        postures=np.reshape(message.postures, (-1, POSTURE)),
        pull=np.array(message.pull),
    )


def to_situation(state: BalanceState, body: Body) -> Situation:
    q = np.array(state.angles)
    frames = body.frames(q, np.array(state.rotation).reshape(3, 3), np.array(state.position))
    feet = np.array(state.feet).reshape(2, 4)
    return Situation(feet, np.array(state.posture), Stance(q, frames), state.seated)
