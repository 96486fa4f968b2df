"""The node between twists and wheels. Each joint state is answered with one command."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.qos import qos_profile_sensor_data
from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64

from roboyard_core.arrays import Array
from roboyard_mecanum import calibration
from roboyard_mecanum.chassis import BASE, Chassis
from roboyard_mecanum.governor import STILL, Governor
from roboyard_mecanum.kinematics import Kinematics
from roboyard_mecanum.odometry import Odometry
from roboyard_mecanum.settings import BaseControllerSettings
from roboyard_mecanum.stop_zone import Guard
from roboyard_mecanum.trail import Trail
from roboyard_motion.planar import Twist
from roboyard_motion.scans import to_points
from roboyard_nodes import planar_topics
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.joint_states import JointPublisher, subscribe_to_joints
from roboyard_nodes.messages import to_time
from roboyard_nodes.numeric import subscribe_to_numbers
from roboyard_nodes.planar_messages import ODOM
from roboyard_nodes.transforms import TfPublisher
from roboyard_nodes.velocity_commands import VelocityCommands

_LONGEST_STEP = 0.05  # s; after a longer gap, the ramp is delayed
_IDLE_AFTER = 0.3  # s at rest
_NO_SCAN = "No scan, so the stop zone holds the base. To do without, set stop_zone.enabled: false."


class BaseController(RobotNode):
    settings_type = BaseControllerSettings
    settings: BaseControllerSettings
    _twists: VelocityCommands

    def __init__(self, name: str = "controller", **options: Any) -> None:
        super().__init__(name, **options)
        settings, chassis = self.settings, Chassis.from_description(self.description)
        matrix = calibration.chosen(settings, chassis).matrix(chassis, settings.joints)
        self._kinematics = Kinematics(matrix)
        self._dynamics = chassis.dynamics(self._kinematics)
        self._odometry, self._trail = Odometry(self._kinematics, chassis.wheel_radius), Trail()
        self._guard = Guard(chassis.box, settings.stop_zone) if settings.stop_zone.enabled else None
        self._governor = Governor(chassis, self._kinematics, settings.limits, self._guard)
        self._gyro_sign = chassis.mount("imu_link")[1]
        self._is_following = self._is_closing = False
        self._stamp = self._reported_at = self._scanned_at = self._moved_at = -math.inf

        self._commands = JointPublisher(self, "joint_commands", settings.joints, 1)
        self._reports = planar_topics.OdometryPublisher(self, ODOM, BASE)
        self._slips = self.create_publisher(Float64, "~/slip", 10)
        self._edge = TfPublisher(self, [(ODOM, BASE)])
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._twists = VelocityCommands(self, settings.cmd_vel_type, settings.reference_timeout)
        self.create_subscription(DriverStatus, "driver/status", self._on_driver, LATCHED)
        sensed = qos_profile_sensor_data
        subscribe_to_joints(self, "joint_states", settings.joints, self._on_state, sensed)
        if settings.use_gyro:
            fields = ("header.stamp", "angular_velocity.z")
            subscribe_to_numbers(self, Imu, "imu", fields, self._on_imu, sensed)
        if self._guard:
            planar_topics.subscribe_to_scans(self, "scan", self._on_scan, sensed)
        self.create_timer(1.0, self._diagnose)

    def wind_down(self) -> None:
        self._is_closing = True

    def is_idle(self) -> bool:
        return self.now() - self._moved_at > _IDLE_AFTER

    def destroy_node(self) -> None:
        if hasattr(self, "_twists"):  # ROS also ends a node that failed to start
            self._twists.close()
        super().destroy_node()

    @property
    def _is_blind(self) -> bool:
        age = self.now() - self._scanned_at
        return self._guard is not None and not 0 <= age <= self.settings.stop_zone.scan_timeout

    def _on_driver(self, status: DriverStatus) -> None:
        self._is_following = status.state == DriverStatus.FOLLOWING

    def _on_imu(self, _: Imu, stamp: float, about_z: Array) -> None:
        if math.isfinite(rate := self._gyro_sign * about_z.item()):
            self._odometry.gyro.hear(stamp, rate, self._odometry.is_at_rest)

    def _on_scan(self, heard: planar_topics.StampedScan) -> None:
        if heard.frame != BASE:
            self.get_logger().error(
                f"Ignoring a scan in '{heard.frame}': it must be in {BASE}. Name its "
                "topic in the parameter `links` of the node `lidars`.",
                throttle_duration_sec=5,
            )
        elif self._guard and self._trail and len(heard.scan.ranges):
            self._guard.points = self._trail.at(heard.stamp).place(to_points(*heard.scan))
            self._scanned_at = self.now()

    def _on_state(self, stamp: float, angles: Array, speeds: Array, efforts: Array) -> None:
        odometry, governor = self._odometry, self._governor
        elapsed, self._stamp = min(max(stamp - self._stamp, 0.0), _LONGEST_STEP), stamp
        odometry.update(stamp, angles.tolist(), speeds.tolist())
        self._trail.add(stamp, odometry.pose, odometry.twist)

        wanted = self._allowed_twist()
        if self._is_following:
            governor.step(wanted, odometry.pose, elapsed)
        else:
            governor.rest()  # a driver only starts to follow from there
        if governor.twist != STILL:
            self._moved_at = self.now()
        self._command(stamp, efforts.tolist())
        if not 0 <= stamp - self._reported_at < 0.9 / self.settings.odom_rate:
            self._reported_at = stamp
            self._publish_odometry(stamp)

    def _allowed_twist(self) -> Twist:
        forward, left, turn = self._twists.wanted().tolist()
        if (forward or left or turn) and self._is_blind:
            self.get_logger().warning(_NO_SCAN, throttle_duration_sec=5)
            return STILL
        return STILL if self._is_closing else (forward, left, turn)

    def _command(self, stamp: float, efforts: list[float]) -> None:
        twist, settings = self._governor.twist, self.settings
        speeds = self._kinematics.wheel_speeds(twist)
        if self._is_following:
            # Four speed loops hold three freedoms, and would wind up against each other.
            strains, give = self._kinematics.unexplained(efforts), settings.load_sharing
            speeds = [speed - give * strain for speed, strain in zip(speeds, strains, strict=True)]
        torques = (
            self._dynamics.torques(twist, self._governor.rate) if settings.feed_forward else ()
        )
        self._commands.publish(stamp, (), speeds, torques)

    def _publish_odometry(self, stamp: float) -> None:
        odometry = self._odometry
        if self.settings.enable_odom_tf:
            self._edge.publish(stamp, planar_topics.pose_numbers(odometry.pose))
        self._reports.publish(
            stamp, odometry.pose, odometry.covariance, odometry.twist, odometry.twist_variances
        )
        if self._slips.get_subscription_count():
            self._slips.publish(Float64(data=odometry.slip))

    def _diagnose(self) -> None:
        level, message = (
            DiagnosticStatus.OK,
            "Ready." if self._guard else "Ready, with no stop zone.",
        )
        if self._is_blind:
            level, message = DiagnosticStatus.ERROR, _NO_SCAN
        elif self._governor.is_held_back:
            level, message = DiagnosticStatus.WARN, "Something is in the stop zone."
        figures = {
            "heading from": "gyro" if self._odometry.uses_gyro else "wheels",
            "gyro zero": f"{self._odometry.gyro.zero:.6f} rad/s",
        }
        values = [KeyValue(key=key, value=value) for key, value in figures.items()]
        name = self.get_fully_qualified_name()
        array = DiagnosticArray(
            status=[DiagnosticStatus(level=level, name=name, message=message, values=values)]
        )
        array.header.stamp = to_time(self.now())
        self._diagnostics.publish(array)
