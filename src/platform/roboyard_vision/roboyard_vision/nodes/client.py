"""A planner's view of the cameras."""

import functools
from collections.abc import Callable, Sequence

from rclpy.node import Node
from sensor_msgs.msg import Image
from std_msgs.msg import UInt16

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_nodes.messages import seconds
from roboyard_vision.nodes.images import TRIGGER, grey_of

_ASK_AGAIN = 0.5  # s without a picture
_QUEUE = 10
OnPictures = Callable[[list[list[Array]], str], None]


class CameraClient:
    """Takes pictures from each `NAME/image_raw`. Any driver will do, if it stamps them truly.

    `now` gives the robot's time in s. The owner calls `poll` several times a second.
    """

    def __init__(self, node: Node, names: Sequence[str], now: Callable[[], float]) -> None:
        self._now = now
        self._pictures: dict[str, list[Array]] = {name: [] for name in names}
        self._on_done: OnPictures | None = None
        self._frames = 0
        self._since = self._asked_at = self._heard_at = self._patience = 0.0
        self._trigger = node.create_publisher(UInt16, TRIGGER, 1)
        for name in names:
            take = functools.partial(self._on_image, name)
            node.create_subscription(Image, f"{name}/image_raw", take, _QUEUE)

    def look(self, frames: int, patience: float, on_done: OnPictures) -> None:
        """`on_done` gets so many grey pictures from each camera, all exposed from now on.

        It also gets the reason for a failure, such as no picture for `patience` s.
        """
        self._pictures = {name: [] for name in self._pictures}
        self._frames, self._patience, self._on_done = frames, patience, on_done
        self._since = self._heard_at = self._now()
        self._ask()

    def cancel(self) -> None:
        self._finish("Stopped.")

    def poll(self) -> None:
        if not self._on_done:
            return
        if (now := self._now()) > self._heard_at + self._patience:
            topics = ", ".join(f"{name}/image_raw" for name in self._lacking())
            self._finish(f"No fresh picture on {topics} for {self._patience:g} s.")
        elif now > max(self._heard_at, self._asked_at) + _ASK_AGAIN:
            self._ask()

    def _ask(self) -> None:
        self._asked_at = self._now()
        self._trigger.publish(UInt16(data=max(self._lacking().values())))

    def _lacking(self) -> dict[str, int]:
        counts = {name: self._frames - len(taken) for name, taken in self._pictures.items()}
        return {name: count for name, count in counts.items() if count}

    def _on_image(self, name: str, image: Image) -> None:
        is_fresh = seconds(image.header.stamp) > self._since
        if not (self._on_done and is_fresh and name in self._lacking()):
            return
        try:
            self._pictures[name].append(grey_of(image))
        except RoboyardError as error:
            self._finish(f"Cannot use {name}. {error}")
            return
        self._heard_at = self._now()
        if not self._lacking():
            self._finish("")

    def _finish(self, failure: str) -> None:
        on_done, self._on_done = self._on_done, None
        if on_done:
            on_done(list(self._pictures.values()), failure)
