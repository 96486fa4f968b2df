"""What JET can be asked to do.

A task is a generator. It yields a stage, and is sent the situation that this has led to: on paper
first, and then by measurement.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import footsteps, stairs, stance
from roboyard_jet.body import Body
from roboyard_jet.collisions import Boxes
from roboyard_jet.joints import GRIPS
from roboyard_jet.phases import Phase
from roboyard_jet.rehearsal import rehearse
from roboyard_jet.settings import GaitSettings
from roboyard_jet.stance import Situation
from roboyard_motion.planar import Pose

LONGEST_STAND = 3600.0  # s
_POSTURE_SPEED = 0.5  # rad/s on average; the height counts fourfold


class Stage(NamedTuple):
    phases: Sequence[Phase]
    boxes: Boxes | None = None  # that it must keep clear of


type Task = Generator[Stage, Situation, None]


def on_paper(body: Body, task: Task, now: Situation) -> float:
    """How long it takes. Raises InputError if it cannot be done."""
    duration, stage = 0.0, next(task, None)
    while stage is not None:
        duration += sum(phase.duration for phase in stage.phases)
        if any(phase.swing >= 0 or len(phase.postures) for phase in stage.phases):
            now = rehearse(body, now, *stage)
        stage = resume(task, now)
    return duration


def resume(task: Task, now: Situation) -> Stage | None:
    try:
        return task.send(now)
    except StopIteration:
        return None


def through(now: Situation, postures: Sequence[Array], least: float = 0.8) -> Phase:
    changes = np.abs(np.diff([now.posture, *postures], axis=0))
    changes[:, stance.HEIGHT] *= 4
    changes[:, stance.LEAN] *= 2
    duration = max(len(postures) * changes.max() / _POSTURE_SPEED, least)
    return Phase(duration, postures=np.array(postures), seated=now.is_seated)


def require_standing(now: Situation) -> None:
    if now.is_seated:
        raise InputError("The robot sits. It must get up first, by `egress`.")


def to_standby(now: Situation, gait: GaitSettings) -> Generator[Stage, Situation, Situation]:
    """The grippers keep what they hold."""
    require_standing(now)
    posture, grips = (
        stance.standby(now.feet[:, 2].min() + gait.hip_height),
        np.subtract(GRIPS, stance.SHIFT),
    )
    posture[grips] = now.posture[grips]
    if np.abs(posture - now.posture).max() > 0.02:
        now = yield Stage([through(now, [posture])])
    return now


def stand(now: Situation, gait: GaitSettings, duration: float) -> Task:
    if not 0 <= duration <= LONGEST_STAND:
        raise InputError(
            f"The duration is {duration:g}, but must be from 0 to {LONGEST_STAND:g} s."
        )
    yield from to_standby(now, gait)
    yield Stage([Phase(1.0) for _ in range(int(duration))] + [Phase(max(duration % 1, 0.01))])


def walk(now: Situation, gait: GaitSettings, way: Pose) -> Task:
    now = yield from to_standby(now, gait)
    yield Stage(footsteps.walk(now.feet, way, gait))


def climb(body: Body, now: Situation, gait: GaitSettings, flight: stairs.Stairs) -> Task:
    flight.check()
    now = yield from to_standby(now, gait)
    # Boxes cannot be turned, so the flight is held against a robot that faces along x.
    upright = stance.at_the_start(body, gait)
    rehearse(
        body,
        upright,
        stairs.climb(body, upright.feet, upright.posture, flight, gait),
        flight.boxes(),
    )
    yield Stage(stairs.climb(body, now.feet, now.posture, flight, gait))
