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
from roboyard_jet.simulation.rig import JetRig
from roboyard_jet.simulation.sensors import BEAM_STEP, FIRST_BEAM, LIDAR_RANGE, SCAN_PERIOD
from roboyard_motion.scan_matching import Scan
from roboyard_nodes.base import LATCHED
from roboyard_nodes.joint_states import JointPublisher
from roboyard_nodes.messages import to_time
from roboyard_nodes.numeric import NumberPublisher
from roboyard_nodes.planar_messages import set_scan
from roboyard_nodes.simulator import SimulatorNode

_IMU_FIELDS = ("header.stamp", "orientation", "angular_velocity", "linear_acceleration")
_WRENCH_FIELDS = ("header.stamp", "wrench")


class JetSimulator(SimulatorNode):
    settings_type = JetSimulatorSettings
    settings: JetSimulatorSettings
    rig: JetRig

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        self._scans, errors = -1, self.settings.errors
        imu = Imu()
        imu.header.frame_id = "imu_link"
        imu.orientation_covariance[::4] = errors.attitude_noise**2
        imu.angular_velocity_covariance[::4] = errors.gyro_noise**2
        self._links = JointPublisher(self, "link_states", NAMES, 1)
        self._imu = NumberPublisher(self, "imu", imu, _IMU_FIELDS, 1)
        self._forces = []
        for link in FORCE_SENSORS:
            (wrench := WrenchStamped()).header.frame_id = link
            self._forces.append(NumberPublisher(self, f"{link}/wrench", wrench, _WRENCH_FIELDS, 1))
        self._spindle = self.create_publisher(JointState, "lidar/joint_states", 5)
        self._lidar = self.create_publisher(LaserScan, "scan", 5)
        shown = scenery(fixed_shapes(self.settings).values())
        self.create_publisher(MarkerArray, "~/world", LATCHED).publish(shown)

    def make_rig(self) -> JetRig:
        return JetRig(self.description, self.settings)

    def sense(self, stamp: float) -> None:
        rig = self.rig
        self._links.publish(stamp, rig.sensors.link_angles())
        self._imu.publish(stamp, *rig.sensors.imu())
        scans = math.floor(rig.world.time / SCAN_PERIOD + 1e-6)
        is_slow_tick, self._scans = scans != self._scans, scans
        sensors = self._forces if is_slow_tick else self._forces[:2]  # the wrists are slower
        for sensor, wrench in zip(sensors, rig.sensors.wrenches(), strict=False):
            sensor.publish(stamp, wrench)
        if is_slow_tick:
            self._sense_lidar(stamp)

    def _sense_lidar(self, stamp: float) -> None:
        """Only for a listener, since a scan takes as long as several cycles."""
        if self._spindle.get_subscription_count():
            spindle = JointState(name=[SPINDLE], position=[self.rig.sensors.spindle_angle])
            spindle.header.stamp = to_time(stamp)
            self._spindle.publish(spindle)
        if self._lidar.get_subscription_count():
            scan = LaserScan(range_min=0.1, range_max=LIDAR_RANGE, scan_time=SCAN_PERIOD)
            scan.header.stamp, scan.header.frame_id = to_time(stamp), "lidar"
            set_scan(scan, Scan(self.rig.sensors.scan(), FIRST_BEAM, BEAM_STEP))
            self._lidar.publish(scan)
