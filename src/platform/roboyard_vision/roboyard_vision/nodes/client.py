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
    """Takes pictures from each `NAME/image_raw`. Any driver will do, if it stamps them truly."""

    def __init__(self, node: Node, names: Sequence[str]) -> None:
        self._clock = node.get_clock()
        self._pictures: dict[str, list[Array]] = {name: [] for name in names}
        self._on_done: OnPictures | None = None
        self._frames, self._since, self._heard_at, self._patience = 0, 0.0, 0.0, 0.0
        self._trigger = node.create_publisher(UInt16, TRIGGER, 1)
        for name in names:
            take = functools.partial(self._on_image, name)
            node.create_subscription(Image, f"{name}/image_raw", take, _QUEUE)
        node.create_timer(_ASK_AGAIN, self._watch)

    def look(self, frames: int, patience: float, on_done: OnPictures) -> None:
        """`on_done` gets so many grey pictures from each camera, all exposed from now on.

        It also gets the reason for a failure, such as no picture for `patience` s.
        """
        self._pictures = {name: [] for name in self._pictures}
        self._frames, self._patience, self._on_done = frames, patience, on_done
        self._since = self._heard_at = self._now()
        self._trigger.publish(UInt16(data=frames))

    def cancel(self) -> None:
        self._finish("Stopped.")

    def _now(self) -> float:
        return self._clock.now().nanoseconds * 1e-9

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

    def _watch(self) -> None:
        silence = self._now() - self._heard_at
        if self._on_done and silence > self._patience:
            topics = ", ".join(f"{name}/image_raw" for name in self._lacking())
            self._finish(f"No fresh picture on {topics} for {self._patience:g} s.")
        elif self._on_done and silence > _ASK_AGAIN:
            self._trigger.publish(UInt16(data=max(self._lacking().values())))

    def _finish(self, failure: str) -> None:
        on_done, self._on_done = self._on_done, None
        if on_done:
            on_done(list(self._pictures.values()), failure)
