"""The node for a 2D lidar on a serial port. The rules are in `roboyard_devices.lidar`."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from sensor_msgs.msg import LaserScan

from roboyard_devices.lidar.driver import Scan, State
from roboyard_motion import planar
from roboyard_nodes.base import RobotNode
from roboyard_nodes.lidar_settings import LidarNodeSettings
from roboyard_nodes.messages import to_time
from roboyard_nodes.planar_topics import pack_scan

_POLL_PERIOD, _DIAGNOSTICS_PERIOD = 0.02, 1.0  # s
_LEVELS = {
    State.STARTING: DiagnosticStatus.WARN,
    State.SCANNING: DiagnosticStatus.OK,
    State.FAULT: DiagnosticStatus.ERROR,
}


class Lidar(RobotNode):
    settings_type = LidarNodeSettings
    settings: LidarNodeSettings

    def __init__(self, name: str = "lidar", **options: Any) -> None:
        super().__init__(name, **options)
        self.driver = self.settings.lidar.make_driver(self.settings.lidar_port)
        if not self.settings.lidar_port:
            self.get_logger().info("'port' has no lidar=PORT, so 'scan' is left to another driver.")
            return
        self._reason, self._diagnosed_at = self.driver.reason, -math.inf
        self._scans = self.create_publisher(LaserScan, "scan", 10)
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self.create_timer(_POLL_PERIOD, self._poll)

    def destroy_node(self) -> None:
        self.driver.close()
        super().destroy_node()

    def _poll(self) -> None:
        now, driver = self.now(), self.driver
        for scan in driver.poll(now):
            self._scans.publish(_serialised(scan, self.settings.frame_id))
        if driver.reason != self._reason:
            self._reason, self._diagnosed_at = driver.reason, -math.inf
            if driver.state == State.FAULT:
                self.get_logger().error(driver.reason)
            else:
                self.get_logger().info(f"{driver.reason} {driver.device}")
        if abs(now - self._diagnosed_at) >= _DIAGNOSTICS_PERIOD:
            self._diagnose(now)

    def _diagnose(self, now: float) -> None:
        driver, self._diagnosed_at = self.driver, now
        warns = driver.state == State.SCANNING and driver.warning
        figures = {
            "state": driver.state.name,
            "device": driver.device,
            "scans": str(driver.scan_count),
            "corruptions": str(driver.corruption_count),
            "faults": str(driver.fault_count),
        }
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if warns else _LEVELS[driver.state],
            name=self.get_fully_qualified_name(),
            message=driver.warning if warns else driver.reason,
            hardware_id=driver.port_name,
            values=[KeyValue(key=key, value=value) for key, value in figures.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = to_time(now)
        self._diagnostics.publish(message)


def _serialised(scan: Scan, frame: str) -> bytes:
    beams = planar.Scan(scan.ranges, scan.first, scan.step)
    limits = scan.range_min, scan.range_max
    return pack_scan(max(scan.stamp, 0.0), frame, beams, scan.period, limits, scan.time_step)
