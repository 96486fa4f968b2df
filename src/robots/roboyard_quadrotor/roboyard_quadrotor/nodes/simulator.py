"""The shared simulator, with the quadrotor's camera, a motion-capture pose, and the Bebop."""

import functools
import math
from collections import deque
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Empty, Header
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_devices.flight.airframe import yaw_of
from roboyard_nodes.base import LATCHED
from roboyard_nodes.messages import to_time
from roboyard_nodes.numeric import NumberPublisher
from roboyard_nodes.simulator import SimulatorNode
from roboyard_quadrotor import bebop
from roboyard_quadrotor.airspace import CAMERA
from roboyard_quadrotor.nodes import display, messages
from roboyard_quadrotor.settings import AUTOPILOT, WarehouseSettings
from roboyard_quadrotor.simulation.rig import WarehouseRig
from roboyard_vision.nodes.images import to_camera_info, to_image

_CAMERA_DELAY = 0.045  # s from the exposure to the message
_POSE_RATE, _YAW_NOISE = 10.0, 0.01  # Hz, rad


class Warehouse(SimulatorNode):
    """A test blinds the robot by setting `is_dark`, which also ends the external poses."""

    settings_type = WarehouseSettings  # type: ignore[assignment]
    settings: WarehouseSettings
    rig: WarehouseRig

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        self.is_dark = False
        self._counts = {"frames": 0, "poses": 0}
        self._exposed: deque[tuple[float, Array]] = deque()
        lens = self.rig.renderer.lens
        self._info = to_camera_info(lens.width, lens.height, lens)
        self._images = self.create_publisher(Image, "camera/image_raw", 2)
        self._infos = self.create_publisher(CameraInfo, "camera/camera_info", 2)
        self._poses = messages.RowPublisher(self, "external_pose")
        self.create_publisher(MarkerArray, "~/world", LATCHED).publish(
            display.goods(self.rig.goods)
        )
        if self.rig.bebop:
            prefix = self.settings.bebop.namespace
            self._odometry = NumberPublisher(
                self, f"{prefix}/odom", Odometry(), messages.MOTION, 10
            )
            self.create_subscription(Twist, f"{prefix}/cmd_vel", self._on_sticks, 1)
            for order in (bebop.TAKE_OFF, bebop.LAND, bebop.CUT):
                obey = functools.partial(self._on_order, order)
                self.create_subscription(Empty, f"{prefix}/{order}", obey, 1)

    def make_rig(self) -> WarehouseRig:
        rig = WarehouseRig(self.description, self.settings)
        if self.settings.frame_rate:
            rig.picture()  # compiles, before anybody waits for one
        return rig

    def is_idle(self) -> bool:
        return AUTOPILOT not in self.rig.buses or not self.rig.world.autopilot.armed

    def sense(self, stamp: float) -> None:
        world = self.rig.world
        if self.rig.bebop and (motion := self.rig.bebop.advance(world.time)):
            self._odometry.publish(*messages.motion_numbers(motion._replace(stamp=stamp)))
        if self._is_due("poses", _POSE_RATE) and not self.is_dark:
            noise = self.rig.noise.standard_normal(4) * (
                *[self.settings.pose_noise] * 3,
                _YAW_NOISE,
            )
            self._poses.publish(stamp, noise + (*world.position, yaw_of(world.attitude)))
        if self._is_due("frames", self.settings.frame_rate):
            self._exposed.append((stamp, self.rig.picture() * (not self.is_dark)))
        while self._exposed and self._exposed[0][0] <= stamp - _CAMERA_DELAY:
            exposed_at, picture = self._exposed.popleft()
            self._info.header = Header(stamp=to_time(exposed_at), frame_id=CAMERA)
            self._infos.publish(self._info)
            self._images.publish(to_image(picture, self._info.header, "rgb8"))

    def _is_due(self, what: str, rate: float) -> bool:
        before, self._counts[what] = (
            self._counts[what],
            math.floor(self.rig.world.time * rate + 1e-6),
        )
        return self._counts[what] > before

    def _on_sticks(self, twist: Twist) -> None:
        assert self.rig.bebop
        self.rig.bebop.sticks = messages.to_steering(twist)

    def _on_order(self, order: str, _: Empty) -> None:
        assert self.rig.bebop
        self.rig.bebop.obey(order)
