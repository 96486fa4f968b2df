"""The simulated arm, with the tracker that watches it and the IMU that it carries."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import Imu as ImuMessage
from std_msgs.msg import Header

from roboyard_arm.links import IMU
from roboyard_arm.nodes.point_sensor import POINT_FIELDS
from roboyard_arm.settings import ArmSimulatorSettings
from roboyard_arm.simulation.imu import Imu
from roboyard_arm.simulation.rig import ArmRig
from roboyard_arm.simulation.tracker import Tracker
from roboyard_motion import rigid
from roboyard_nodes.numeric import NumberPublisher
from roboyard_nodes.simulator import SimulatorNode
from roboyard_nodes.transforms import TfPublisher
from roboyard_vision.nodes.images import TRUE_POSES
from roboyard_vision.nodes.true_poses import FRAME_RATE

_IMU_PERIOD = 0.005  # s
_IMU_FIELDS = ("header.stamp", "angular_velocity", "linear_acceleration")
_QUEUE = 50


class ArmSimulator(SimulatorNode):
    settings_type = ArmSimulatorSettings
    settings: ArmSimulatorSettings
    rig: ArmRig

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        seed = self.settings.seed
        self.tracker = Tracker(self.settings.tracker, seed)
        self._imu = Imu(self.settings.imu, _IMU_PERIOD, np.random.default_rng([seed, 5]))
        self._imu_due = 2 * _IMU_PERIOD
        self._frame_due = 0.0

        point = PointStamped(header=Header(frame_id="tracker"))
        reading = ImuMessage(header=Header(frame_id=IMU))
        reading.orientation_covariance[0] = -1
        self._points = NumberPublisher(self, "tracker/point", point, POINT_FIELDS, _QUEUE)
        self._readings = NumberPublisher(self, "imu/data_raw", reading, _IMU_FIELDS, _QUEUE)
        edges = [(self.description.root, link) for link in self.rig.links]
        self._poses = TfPublisher(self, edges, TRUE_POSES, 1)

    def make_rig(self) -> ArmRig:
        return ArmRig(self.description, self.settings)

    def sense(self, stamp: float) -> None:
        time = self.rig.world.time
        if self._points.publisher.get_subscription_count():
            self._points.publish(stamp, self.tracker.measure(self.rig.tool_point()))
        smooth_until = self.rig.smooth_until
        while self._imu_due + _IMU_PERIOD <= smooth_until:
            if self._readings.publisher.get_subscription_count():
                self._feel(self._imu_due, stamp - time + self._imu_due)
            self._imu_due += _IMU_PERIOD
        if time >= self._frame_due:
            self._frame_due = max(self._frame_due + 1 / FRAME_RATE, time)
            if self._poses.publisher.get_subscription_count():  # the simulated cameras
                self._poses.publish(stamp, rigid.to_row(self.rig.link_poses()))

    def _feel(self, time: float, stamp: float) -> None:
        poses = self.rig.past_poses(IMU, time + _IMU_PERIOD * np.arange(-1, 2))
        self._readings.publish(stamp, *self._imu.read(poses))
