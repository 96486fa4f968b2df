"""The node between twists and wheels. Each joint state is answered with one command."""

import math
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.qos import qos_profile_sensor_data
from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import Imu, JointState, LaserScan
from std_msgs.msg import Float64
from tf2_msgs.msg import TFMessage

from roboyard_core.arrays import Array
from roboyard_mecanum import calibration
from roboyard_mecanum.chassis import BASE, Chassis
from roboyard_mecanum.governor import Governor
from roboyard_mecanum.kinematics import Kinematics
from roboyard_mecanum.odometry import Odometry
from roboyard_mecanum.settings import BaseControllerSettings
from roboyard_mecanum.stop_zone import Guard
from roboyard_mecanum.trail import Trail
from roboyard_motion.scans import to_points
from roboyard_nodes import planar_messages
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.messages import in_joint_order, seconds, to_time
from roboyard_nodes.planar_messages import ODOM, Edge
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
        self._joints = settings.joints
        matrix = calibration.chosen(settings, chassis).matrix(chassis, self._joints)
        self._kinematics = Kinematics(matrix)
        self._dynamics = chassis.dynamics(self._kinematics)
        self._odometry, self._trail = Odometry(self._kinematics, chassis.wheel_radius), Trail()
        self._guard = Guard(chassis.box, settings.stop_zone) if settings.stop_zone.enabled else None
        self._governor = Governor(chassis, matrix, settings.limits, self._guard)
        self._gyro_sign = chassis.mount("imu_link")[1]
        self._is_following = self._is_closing = False
        self._stamp = self._reported_at = self._scanned_at = self._moved_at = -math.inf

        self._command = JointState(name=self._joints)
        self._report = OdometryMessage(child_frame_id=BASE)
        self._report.header.frame_id, self._edge = ODOM, Edge(ODOM, BASE)
        self._commands = self.create_publisher(JointState, "joint_commands", 1)
        self._reports = self.create_publisher(OdometryMessage, "odom", 10)
        self._slips = self.create_publisher(Float64, "~/slip", 10)
        self._transforms = self.create_publisher(TFMessage, "tf", 100)
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._twists = VelocityCommands(self, settings.cmd_vel_type, settings.reference_timeout)
        self.create_subscription(DriverStatus, "driver/status", self._on_driver, LATCHED)
        self.create_subscription(
            JointState, "joint_states", self._on_state, qos_profile_sensor_data
        )
        if settings.use_gyro:
            self.create_subscription(Imu, "imu", self._on_imu, qos_profile_sensor_data)
        if self._guard:
            self.create_subscription(LaserScan, "scan", self._on_scan, qos_profile_sensor_data)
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

    def _on_imu(self, imu: Imu) -> None:
        if math.isfinite(rate := self._gyro_sign * imu.angular_velocity.z):
            self._odometry.gyro.hear(seconds(imu.header.stamp), rate, self._odometry.is_at_rest)

    def _on_scan(self, message: LaserScan) -> None:
        if message.header.frame_id != BASE:
            self.get_logger().error(
                f"Ignoring a scan in '{message.header.frame_id}': it must be in {BASE}. Name its "
                "topic in the parameter `links` of the node `lidars`.",
                throttle_duration_sec=5,
            )
        elif self._guard and self._trail and len((scan := planar_messages.to_scan(message)).ranges):
            self._guard.points = self._trail.at(seconds(message.header.stamp)).place(
                to_points(*scan)
            )
            self._scanned_at = self.now()

    def _on_state(self, state: JointState) -> None:
        if (measured := in_joint_order(state, self._joints)) is None:
            return
        stamp, odometry, governor = seconds(state.header.stamp), self._odometry, self._governor
        elapsed, self._stamp = min(max(stamp - self._stamp, 0.0), _LONGEST_STEP), stamp
        odometry.update(stamp, *measured)
        self._trail.add(stamp, odometry.pose, odometry.twist)

        wanted = self._twists.wanted()
        if self._is_blind and wanted.any():
            self.get_logger().warning(_NO_SCAN, throttle_duration_sec=5)
        if self._is_following:
            may_move = not (self._is_closing or self._is_blind)
            governor.step(wanted * may_move, odometry.pose, elapsed)
        else:
            governor.rest()  # a driver only starts to follow from there
        if governor.twist.any():
            self._moved_at = self.now()

        command, speeds = self._command, self._kinematics.wheel_speeds(governor.twist)
        command.header.stamp, command.velocity = (
            state.header.stamp,
            (speeds + self._give(state)).tolist(),
        )
        if self.settings.feed_forward:
            command.effort = self._dynamics.torques(governor.twist, governor.rate).tolist()
        self._commands.publish(command)
        if not 0 <= stamp - self._reported_at < 0.9 / self.settings.odom_rate:
            self._reported_at = stamp
            self._publish_odometry(state)

    def _give(self, state: JointState) -> Array | float:
        """Four speed loops hold three freedoms, and would wind up against each other."""
        if len(state.effort) != len(state.name) or not self._is_following:
            return 0.0
        efforts = np.array([state.effort[state.name.index(joint)] for joint in self._joints])
        return -self.settings.load_sharing * self._kinematics.unexplained @ efforts

    def _publish_odometry(self, state: JointState) -> None:
        report, odometry = self._report, self._odometry
        report.header.stamp = state.header.stamp
        planar_messages.set_pose(report.pose.pose, odometry.pose)
        planar_messages.set_covariance(report.pose, odometry.covariance)
        planar_messages.set_twist(report.twist.twist, odometry.twist)
        planar_messages.set_covariance(report.twist, np.diag(odometry.twist_variances))
        if self.settings.enable_odom_tf:
            self._transforms.publish(self._edge.at(state.header.stamp, odometry.pose))
        self._reports.publish(report)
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
