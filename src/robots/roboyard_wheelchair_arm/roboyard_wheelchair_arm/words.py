"""What the planner tells the person who works the arm. Each failure has one of `TouchCodes`."""

import functools
from enum import IntEnum

from roboyard_core.errors import RoboyardError


class Stage(IntEnum):
    """Numbered as in `roboyard_interfaces/ArmActivity`."""

    IDLE = 0
    JOGGING = 1
    MEASURING = 2
    APPROACHING = 3
    TOUCHING = 4
    WITHDRAWING = 5
    STOPPING = 6


DOING = {
    Stage.JOGGING: "Moving with the joystick.",
    Stage.MEASURING: "Measuring the distance.",
    Stage.APPROACHING: "Reaching out.",
    Stage.TOUCHING: "Touching it now.",
    Stage.WITHDRAWING: "Coming back.",
    Stage.STOPPING: "Stopping.",
}
PRESSED, KNOCKED = "Pressed. Ready for the next one.", "Knocked. Ready again."
MEASURED, AT_HOME = "Measured.", "Back in the ready position."


def _failure(code: str, text: str) -> functools.partial[RoboyardError]:
    return functools.partial(RoboyardError, text, code)


busy = _failure("NOT_READY", "The arm is busy. Stop it first, or wait.")
unpowered = _failure("NOT_READY", "The arm is off, or still starting.")
power_lost = _failure("MOTION_FAILED", "Stopped, because the arm was switched off or has a fault.")
stuck = _failure("MOTION_FAILED", "Stopped, because the arm is not moving as it should.")
canceled = _failure("CANCELED", "Stopped, as you asked.")
unattended = _failure("OPERATOR_GONE", "Stopped, because the page is no longer connected.")
no_picture = _failure("STALE_PICTURE", "Stopped, because the camera's picture froze.")
no_sighting = _failure("STALE_PICTURE", "Stopped, because the pictures are not followed in time.")
no_range = _failure("STALE_SENSOR", "Stopped, because the distance sensor is not working.")
no_force = _failure("STALE_SENSOR", "Stopped, because the touch sensor is not working.")
too_far = _failure("UNREACHABLE", "That is out of reach. Please move the chair closer.")
too_near = _failure("UNREACHABLE", "That is too close. Please move the chair back a little.")
oblique = _failure(
    "UNREACHABLE", "That is at too steep an angle. Please turn the chair to face it."
)
at_limit = _failure("UNREACHABLE", "The arm cannot go any further that way.")
near_user = _failure("UNREACHABLE", "The arm will not go there, because it is too close to you.")
blocked = _failure("BLOCKED", "Stopped, because the finger touched something on the way.")
in_contact = _failure("BLOCKED", "The finger is touching something. Move it back first.")
no_contact = _failure("NO_CONTACT", "The finger found nothing there to touch.")
no_door = _failure("NO_CONTACT", "There is nothing ahead to knock on.")
