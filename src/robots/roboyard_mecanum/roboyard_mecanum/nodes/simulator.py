"""The shared simulator, with the base's lidars, IMU, arm and survey sensors."""

import cmath
import math
from typing import Any

import numpy as np
from sensor_msgs.msg import Imu, LaserScan
from std_msgs.msg import Bool, Float64
from visualization_msgs.msg import MarkerArray

from roboyard_mecanum.chassis import ARM
from roboyard_mecanum.settings import BaseSimulatorSettings
from roboyard_mecanum.simulation.rig import BaseRig
from roboyard_mecanum.simulation.scene import Scene
from roboyard_motion.planar import Scan
from roboyard_nodes.base import LATCHED
from roboyard_nodes.floor_markers import standing_walls
from roboyard_nodes.joint_states import JointPublisher
from roboyard_nodes.numeric import NumberPublisher
from roboyard_nodes.planar_messages import MAP, ODOM
from roboyard_nodes.planar_topics import pack_scan
from roboyard_nodes.simulator import SimulatorNode

_GRAVITY = 9.81  # m/s²
_NEAREST = 0.02  # m, of a valid range
_WALL_HEIGHT = 0.45  # m, as they are drawn


class BaseSimulator(SimulatorNode):
    settings_type = BaseSimulatorSettings
    settings: BaseSimulatorSettings
    rig: BaseRig

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        self._sensed_at, self._scans = 0.0, 0
        self._lidars = {
            link: self.create_publisher(LaserScan, topic, 1)
            for topic, link in sorted(self.settings.links.items())
        }
        imu = Imu()
        imu.header.frame_id, imu.orientation_covariance[0] = "imu_link", -1.0
        imu.angular_velocity_covariance[8] = self.settings.errors.gyro_noise**2 * self.settings.rate
        fields = ("header.stamp", "angular_velocity.z", "linear_acceleration")
        self._imus = NumberPublisher(self, "imu", imu, fields, 10)
        self._arm = JointPublisher(self, "arm/joint_states", [ARM], 1)
        self._readings = {
            name: self.create_publisher(Float64, f"sensors/{name}", 1)
            for name in self.rig.environment()
        }
        self.create_subscription(Bool, "arm/fold", self._on_fold, 1)
        self.create_publisher(MarkerArray, "~/world", LATCHED).publish(self._world())

    def make_scene(self) -> Scene | None:
        """None for the one that the settings describe."""
        return None

    def make_rig(self) -> BaseRig:
        made = BaseRig(self.description, self.settings, self.make_scene())
        for link in self.settings.links.values():
            made.scan(link)  # compiles, before the drives have anybody to keep waiting
        return made

    def sense(self, stamp: float) -> None:
        time = self.rig.world.time
        if time == self._sensed_at:
            return
        period, self._sensed_at = time - self._sensed_at, time
        push = self.rig.acceleration * cmath.rect(1, -self.rig.world.pose.yaw)
        self._imus.publish(stamp, self.rig.gyro(period), (push.real, push.imag, _GRAVITY))
        lidar = self.settings.scanner
        if (scans := math.floor(time * lidar.rate + 1e-6)) == self._scans:
            return
        self._scans = scans
        for link, publisher in self._lidars.items():
            scan = Scan(self.rig.scan(link), lidar.first, lidar.step)
            publisher.publish(pack_scan(stamp, link, scan, 1 / lidar.rate, (_NEAREST, lidar.range)))
        if scans % 2:
            self._arm.publish(stamp, [self.rig.world.arm_angle])
            for name, value in self.rig.environment().items():
                self._readings[name].publish(Float64(data=value))

    def _on_fold(self, message: Bool) -> None:
        self.rig.world.arm_goal = 0.0 if message.data else self.description.joint(ARM).upper

    def _world(self) -> MarkerArray:
        scene, frame = self.rig.scene, MAP
        walls = np.vstack([scene.walls, scene.lintels])
        if not self.settings.has_map:
            walls, frame = scene.start.inverse().place(walls.reshape(-1, 2)).reshape(-1, 4), ODOM
        counts = [len(scene.walls), len(scene.lintels)]
        bottoms = np.repeat([0.0, min(scene.lintel_height, _WALL_HEIGHT)], counts)
        return standing_walls(frame, walls, bottoms, _WALL_HEIGHT)
