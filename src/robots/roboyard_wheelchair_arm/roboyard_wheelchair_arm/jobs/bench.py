"""A job's hold on the running arm: it starts tasks, and keeps what happens meanwhile."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import WrenchStamped
from roboyard_interfaces.action import Knock, PressButton
from roboyard_interfaces.msg import ArmActivity, TouchCodes, TrackedTarget
from sensor_msgs.msg import Image, Range

from roboyard_bringup.stack import SIMULATOR
from roboyard_cli.running.session import Session
from roboyard_core.errors import RoboyardError
from roboyard_nodes.base import LATCHED, LATEST
from roboyard_nodes.messages import seconds
from roboyard_wheelchair_arm.words import Stage

_SENSORS_START = 20.0  # s
_SIGHTS_DELAY = 0.5  # s
_RANGES = 5  # that the planner should have before it starts


class Bench:
    """Times are on the robot's clock. Without `camera`, it waits for no picture."""

    def __init__(self, session: Session, camera: bool = True) -> None:
        self.session, node = session, session.node
        self.picture: Image | None = None
        self.forces: list[tuple[float, float]] = []
        self.ranges: list[tuple[float, float]] = []
        self.stages: list[tuple[float, Stage]] = []
        self.sightings: list[TrackedTarget] = []
        self.pictures: dict[float, Image] = {}  # by stamp, from the first sighting on
        node.create_subscription(WrenchStamped, "fingertip/force", self._on_force, 10)
        node.create_subscription(Range, "fingertip/range", self._on_range, 10)
        node.create_subscription(ArmActivity, "planner/activity", self._on_activity, LATCHED)
        self._await(lambda: bool(self.forces) and len(self.ranges) >= _RANGES, "fingertip board")
        if camera:
            node.create_subscription(Image, "camera/image_raw", self._on_picture, 2)
            node.create_subscription(TrackedTarget, "sight/target", self._on_target, LATEST)
            self._await(lambda: self.picture is not None, "camera")

    @property
    def truth(self) -> Any:
        """The simulator's rig, for staging and scoring."""
        return self.session.nodes[SIMULATOR].rig

    def press_goal(self, pixel: Sequence[float], **more: Any) -> PressButton.Goal:
        """For a tap on the newest picture."""
        assert self.picture is not None
        return PressButton.Goal(header=self.picture.header, pixel=np.array(pixel, float), **more)

    def press(self, pixel: Sequence[float], **more: Any) -> PressButton.Result:
        return self.session.call(PressButton, "press_button", self.press_goal(pixel, **more))

    def knock(self, count: int = 0) -> Knock.Result:
        return self.session.call(Knock, "knock", Knock.Goal(count=count))

    def _await(self, heard: Callable[[], bool], what: str) -> None:
        self.session.wait(lambda: heard() or self.session.interrupted, _SENSORS_START)
        if self.session.interrupted:
            raise KeyboardInterrupt
        if not heard():
            raise RoboyardError(f"Nothing comes from the {what}. Check its cable.", "NOT_READY")

    def _on_force(self, force: WrenchStamped) -> None:
        self.forces.append((seconds(force.header.stamp), -force.wrench.force.x))

    def _on_range(self, echo: Range) -> None:
        self.ranges.append((seconds(echo.header.stamp), echo.range))

    def _on_activity(self, activity: ArmActivity) -> None:
        self.stages.append((self.session.now(), Stage(activity.stage)))

    def _on_picture(self, picture: Image) -> None:
        self.picture = picture
        if self.sightings and _stamp(picture) - _stamp(self.sightings[-1]) < _SIGHTS_DELAY:
            self.pictures[_stamp(picture)] = picture

    def _on_target(self, target: TrackedTarget) -> None:
        if target.state != TrackedTarget.LOST:
            self.sightings.append(target)


def code_name(code: int) -> str:
    return next(n for n in dir(type(TouchCodes)) if n.isupper() and getattr(TouchCodes, n) == code)


def _stamp(message: Any) -> float:
    return seconds(message.header.stamp)
