"""The shared simulator, with JET's link encoders, IMU, force sensors and lidar."""

import math
from typing import Any

from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import Imu, JointState, LaserScan
from visualization_msgs.msg import MarkerArray

from roboyard_jet.joints import FORCE_SENSORS, NAMES, SPINDLE
from roboyard_jet.nodes.display import scenery
from roboyard_jet.settings import JetSimulatorSettings
from roboyard_jet.simulation.model import fixed_shapes
from roboyard_jet.simulation.rig import BEAM_STEP, FIRST_BEAM, LIDAR_RANGE, SCAN_PERIOD, JetRig
from roboyard_motion.scan_matching import Scan
from roboyard_nodes.base import LATCHED
from roboyard_nodes.messages import to_time
from roboyard_nodes.planar_messages import set_scan
from roboyard_nodes.simulator import SimulatorNode


class JetSimulator(SimulatorNode):
    settings_type = JetSimulatorSettings
    settings: JetSimulatorSettings
    rig: JetRig

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        self._scans, errors = -1, self.settings.errors
        self._links, self._imu = JointState(name=NAMES), Imu()
        self._imu.header.frame_id = "imu_link"
        self._imu.orientation_covariance[::4] = errors.attitude_noise**2
        self._imu.angular_velocity_covariance[::4] = errors.gyro_noise**2
        self._link_states = self.create_publisher(JointState, "link_states", 1)
        self._imus = self.create_publisher(Imu, "imu", 1)
        self._forces = []
        for link in FORCE_SENSORS:
            (message := WrenchStamped()).header.frame_id = link
            self._forces.append(
                (self.create_publisher(WrenchStamped, f"{link}/wrench", 1), message)
            )
        self._spindle = self.create_publisher(JointState, "lidar/joint_states", 5)
        self._lidar = self.create_publisher(LaserScan, "scan", 5)
        shown = scenery(fixed_shapes(self.settings).values())
        self.create_publisher(MarkerArray, "~/world", LATCHED).publish(shown)

    def make_rig(self) -> JetRig:
        return JetRig(self.description, self.settings)

    def sense(self, stamp: float) -> None:
        rig, when, imu = self.rig, to_time(stamp), self._imu
        self._links.header.stamp, self._links.position = when, rig.link_angles().tolist()
        self._link_states.publish(self._links)
        orientation, rate, felt = (part.tolist() for part in rig.imu())
        imu.header.stamp, turn = when, imu.orientation
        turn.w, turn.x, turn.y, turn.z = orientation
        _set(imu.angular_velocity, rate)
        _set(imu.linear_acceleration, felt)
        self._imus.publish(imu)

        scans = math.floor(rig.world.time / SCAN_PERIOD + 1e-6)
        is_slow_tick, self._scans = scans != self._scans, scans
        sensors = self._forces if is_slow_tick else self._forces[:2]  # the wrists are slower
        for (publisher, message), wrench in zip(sensors, rig.wrenches().tolist(), strict=False):
            message.header.stamp = when
            _set(message.wrench.force, wrench[:3])
            _set(message.wrench.torque, wrench[3:])
            publisher.publish(message)
        if is_slow_tick:
            self._sense_lidar(when)

    def _sense_lidar(self, when: Any) -> None:
        """Only for a listener, since a scan takes as long as several cycles."""
        if self._spindle.get_subscription_count():
            spindle = JointState(name=[SPINDLE], position=[self.rig.spindle_angle])
            spindle.header.stamp = when
            self._spindle.publish(spindle)
        if self._lidar.get_subscription_count():
            scan = LaserScan(range_min=0.1, range_max=LIDAR_RANGE, scan_time=SCAN_PERIOD)
            scan.header.stamp, scan.header.frame_id = when, "lidar"
            set_scan(scan, Scan(self.rig.scan(), FIRST_BEAM, BEAM_STEP))
            self._lidar.publish(scan)


def _set(vector: Any, values: list[float]) -> None:
    vector.x, vector.y, vector.z = values
