"""What real and simulated cameras share: their topics, and when they publish."""

import math
from pathlib import Path
from typing import Any

from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header, UInt16

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_nodes.base import RobotNode
from roboyard_nodes.messages import to_time
from roboyard_vision.camera_file import read_camera_file
from roboyard_vision.lens import Lens
from roboyard_vision.nodes.images import TRIGGER, to_camera_info, to_image
from roboyard_vision.settings import CameraSettings, CamerasSettings

_QUEUE = 5


class Outlet:
    """One camera's `NAME/image_raw` and `NAME/camera_info`."""

    def __init__(
        self,
        node: RobotNode,
        name: str,
        camera: CameraSettings,
        rate: float,
        lens: Lens | None = None,
    ) -> None:
        """A calibration file takes the place of `lens`."""
        lens = read_camera_file(Path(camera.calibration)) if camera.calibration else lens
        if lens and (lens.width, lens.height) != (camera.width, camera.height):
            raise InputError(
                f"{camera.calibration} is for pictures of {lens.width}x{lens.height}, but those "
                f"of {name} are {camera.width}x{camera.height}."
            )
        self._info = to_camera_info(camera.width, camera.height, lens)
        self._frame = f"{name}_optical"
        self._images = node.create_publisher(Image, f"{name}/image_raw", _QUEUE)
        self._infos = node.create_publisher(CameraInfo, f"{name}/camera_info", _QUEUE)
        self._period, self._due = (1 / rate, 0.0) if rate else (0.0, math.inf)
        self._owed, self._asked_at = 0, 0.0

    def trigger(self, frames: int, now: float) -> None:
        self._owed, self._asked_at = frames, now

    def wants(self, stamp: float) -> bool:
        """Whether a frame that was exposed at `stamp` is to be published."""
        if self._owed and stamp > self._asked_at:
            return True
        is_heard = self._images.get_subscription_count() or self._infos.get_subscription_count()
        return stamp >= self._due and bool(is_heard)

    def publish(self, frame: Array, stamp: float) -> None:
        self.count(stamp)
        self.send(frame, stamp)

    def count(self, stamp: float) -> None:
        """Takes a frame for published, though it may be sent later."""
        self._owed -= self._owed > 0 and stamp > self._asked_at
        if stamp >= self._due:  # by the schedule, so that frames a little early are not skipped
            self._due = max(self._due + self._period, stamp + self._period / 2)

    def send(self, frame: Array, stamp: float) -> None:
        self._info.header = Header(stamp=to_time(stamp), frame_id=self._frame)
        self._images.publish(to_image(frame, self._info.header))
        self._infos.publish(self._info)


class CamerasNode(RobotNode):
    """A number on `cameras/trigger` asks every camera for so many frames, beyond `publish_rate`."""

    settings_type = CamerasSettings
    settings: CamerasSettings

    def __init__(self, name: str = "cameras", **options: Any) -> None:
        super().__init__(name, **options)
        self.outlets = {
            name: Outlet(self, name, camera, self.settings.publish_rate, self._lens_of(name))
            for name, camera in self.settings.cameras.items()
        }
        self.create_subscription(UInt16, TRIGGER, self._on_trigger, _QUEUE)

    def _lens_of(self, name: str) -> Lens | None:
        """For a camera without a calibration file."""
        return None

    def _on_trigger(self, frames: UInt16) -> None:
        for outlet in self.outlets.values():
            outlet.trigger(frames.data, self.now())
