"""What the page tells the person about the arm."""

from roboyard_wheelchair_arm.page.arm import Condition, Power

READY = "Ready. Tap a button in the picture."
STOPPED = "Stopped on request."
STOPPED_BY_ANOTHER = "Stopped from another screen."
PAGE_CLOSED = "Stopped, because the page was closed or lost its connection."
PAGE_HIDDEN = "Stopped, because the page was hidden."
LINK_SILENT = "Stopped, because the connection went quiet."
VIDEO_FROZEN = "Stopped, because the video froze on the screen."
CAMERA_FROZEN = "Stopped, because the camera's picture froze."
HANDED_OVER = "Stopped, because control was handed over."
SHUT_DOWN = "Stopped, because the arm is shutting down."
NO_VIDEO_TO_START = "The arm will not move while the video is frozen."
OLD_TAP = "That tap came too late. Please tap again."
TAP_OUTSIDE = "That tap was outside the picture."
NO_ANSWER = "The arm is not answering. Try again in a moment."
STARTING = "Starting to move."

_WITHOUT_POWER = {
    Power.UNKNOWN: ("Waiting for the arm to start.", "off"),
    Power.OFF: ("The arm is off and will not move. Choose Power on to use it.", "off"),
    Power.FAULT: ("Stopped by a fault. Check that nothing is in the way, then Power on.", "alert"),
}


def describe(arm: Condition, notice: str) -> tuple[str, str]:
    """A sentence and its tone. `notice` is the page's own reason, which the arm cannot know."""
    if arm.power != Power.ON:
        return _WITHOUT_POWER[arm.power]
    if notice:
        return notice, "alert"
    if arm.moving:
        return arm.text or STARTING, "moving"
    return arm.text or READY, "alert" if arm.failed else "ready"
