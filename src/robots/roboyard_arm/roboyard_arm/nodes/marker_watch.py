"""The marker's corners, from each camera's `image_raw` and `camera_info`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from roboyard_arm.servoing.cameras import Camera
from roboyard_arm.servoing.settings import MarkerSettings
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_nodes.messages import seconds
from roboyard_vision.messages import grey_of, lens_of
from roboyard_vision.tags import TagFinder

_TOGETHER = 0.02  # s between the stamps of pictures that count as a pair


class MarkerWatch:
    """It subscribes until it is closed, and cameras work only while someone does.

    `on_pixels` gets the stamp of each of the first camera's pictures, and the corners in it and
    in the other's picture of that time, with NaN where the marker is not found.
    """

    def __init__(
        self,
        node: Node,
        names: Sequence[str],
        marker: MarkerSettings,
        on_pixels: Callable[[float, Array], None],
    ) -> None:
        self.cameras: dict[str, Camera] = {}
        self.picture: Array | None = None  # the first camera's last
        self._node, self._names, self._on_pixels = node, list(names), on_pixels
        self._finder, self._id = TagFinder(marker.family), marker.id
        self._faults = {name: f"Nothing comes on {name}/camera_info." for name in names}
        self._stamps = np.full(len(names), -np.inf)
        self._pixels = np.full((len(names), 4, 2), np.nan)
        self._is_pending = False
        self._subscriptions: list[Any] = [
            node.create_subscription(kind, f"{name}/{topic}", functools.partial(take, name), 1)
            for name in names
            for kind, topic, take in (
                (CameraInfo, "camera_info", self._on_info),
                (Image, "image_raw", self._on_image),
            )
        ]

    @property
    def fault(self) -> str:
        """Why a camera is of no use so far, if one is."""
        return next(filter(None, self._faults.values()), "")

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _on_info(self, name: str, info: CameraInfo) -> None:
        if name in self.cameras:
            return
        if lens := lens_of(info):
            self.cameras[name] = Camera(lens, float(info.k[1]))
            self._faults[name] = f"Nothing comes on {name}/image_raw."
        else:
            self._faults[name] = f"The camera {name} needs a `calibration` of its lens."

    def _on_image(self, name: str, image: Image) -> None:
        if name not in self.cameras or not self._subscriptions:
            return
        index, lens = self._names.index(name), self.cameras[name].lens
        try:
            grey = grey_of(image)
            if grey.shape != (lens.height, lens.width):
                raise RoboyardError("Its pictures are not of the size that camera_info gives.")
        except RoboyardError as error:
            self._faults[name] = f"Cannot use {name}. {error}"
            return
        self._faults[name] = ""
        if index == 0:
            self._hand_over()  # the last one's partner has not come
            self.picture, self._is_pending = grey, True
        last = self._pixels[index]
        found = self._finder.find(grey, lens, {self._id: last} if np.isfinite(last).all() else None)
        self._stamps[index] = seconds(image.header.stamp)
        self._pixels[index] = found.get(self._id, np.nan)
        if (self._stamps >= self._stamps[0] - _TOGETHER).all():
            self._hand_over()

    def _hand_over(self) -> None:
        if self._is_pending:
            self._is_pending = False
            together = np.abs(self._stamps - self._stamps[0]) <= _TOGETHER
            pixels = np.where(together[:, None, None], self._pixels, np.nan)
            self._on_pixels(float(self._stamps[0]), pixels)
