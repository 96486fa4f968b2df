"""The tasks that need no camera: knocking, going home, and following the joysticks."""

import math
from collections.abc import Callable

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_wheelchair_arm import words
from roboyard_wheelchair_arm.moves import Moves, Orders, watched
from roboyard_wheelchair_arm.words import Stage

_WIND_UP = 0.012  # m, before each knock
_STALLED = 0.7  # the cosine between the direction that is asked for and the one that is made


def knock(moves: Moves, count: int, peaks: list[float]) -> Orders:
    """It feels its way to the door first. `peaks` gets the force of each knock."""
    senses, settings, start = moves.senses, moves.settings, moves.pose
    senses.need_fingertip()
    if senses.touches:
        raise words.in_contact()
    if not math.isfinite(senses.gap):
        raise words.no_door()
    end, ahead = start.copy(), start[:3, 0]
    # A door at an angle is farther along the finger than its nearest echo.
    way = (max(senses.gap, 0) * 1.05 + settings.overtravel) * ahead
    end[:3, 3] += way
    yield from moves.rehearse(Stage.MEASURING, senses.q, end)

    def to_contact(stage: Stage, speed: Callable[[], float]) -> Orders:
        orders = moves.slide(stage, start, way, speed, lambda: senses.touches)
        yield from watched(orders, senses.need_fingertip)

    yield from to_contact(Stage.APPROACHING, moves.speed_ahead)
    if is_there := senses.touches:
        yield from moves.back_off(_WIND_UP)
    while is_there and len(peaks) < count:
        senses.peak_force = 0.0
        yield from to_contact(Stage.TOUCHING, lambda: settings.speeds.knock)
        if is_there := senses.touches:
            yield from (order._replace(stage=Stage.TOUCHING) for order in moves.back_off(_WIND_UP))
            peaks.append(senses.peak_force)
    yield from moves.withdraw()
    if not is_there:
        raise words.no_contact()


def go_home(moves: Moves, home: Array) -> Orders:
    """It needs no sensor but the joints, so that it works when the others have failed."""
    settings = moves.settings
    if moves.senses.touches:
        yield from moves.back_off(settings.standoff)
    try:
        way = moves.go_to(Stage.WITHDRAWING, [home], settings.speeds.travel)
        yield from watched(way, moves.feel_nothing)
    except RoboyardError as error:
        if error.code == "BLOCKED":
            yield from moves.back_off(settings.standoff / 2)
        raise


def jog(moves: Moves, wanted: Callable[[], Array | None]) -> Orders:
    """Follows a twist in the fingertip's frame, until there is none."""
    senses, hand, limits = moves.senses, moves.hand, moves.settings.speeds
    while (twist := wanted()) is not None:
        senses.need_fingertip()
        twist, most = twist.copy(), limits.travel
        if senses.touches:  # only along the finger, which would otherwise scrape
            if twist[0] == 0 or (twist[0] > 0 and senses.force >= moves.settings.forces.press):
                raise words.in_contact()
            twist[1:] = 0
        if twist[0] > 0:
            most = limits.touching if senses.touches else moves.speed_ahead()
        roll, swing = twist[3], twist[5]
        twist[[3, 5]] = 0
        linear, angular = twist.reshape(2, 3) @ moves.pose[:3, :3].T
        speeds = hand.speeds(senses.q, np.append(linear, angular), most)
        _check_progress(moves, speeds, linear)
        speeds[[0, -1]] += swing, roll  # the hand turns left and right only with the whole arm
        yield moves.order(Stage.JOGGING, hand.slowed(senses.q, speeds, most))


def _check_progress(moves: Moves, speeds: Array, linear: Array) -> None:
    """At full stretch the joints no longer move the fingertip the way that is asked for."""
    made = moves.hand.chain.jacobian(moves.senses.q)[:3] @ speeds
    if linear.any() and made @ linear < _STALLED * np.linalg.norm(made) * np.linalg.norm(linear):
        raise words.at_limit()
