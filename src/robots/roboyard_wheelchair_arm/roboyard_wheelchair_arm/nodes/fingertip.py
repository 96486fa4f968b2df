"""The node for the fingertip board. The rules are in `fingertip.driver`."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import Range
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from roboyard_nodes.base import RobotNode
from roboyard_nodes.messages import to_time
from roboyard_nodes.numeric import NumberPublisher
from roboyard_wheelchair_arm.fingertip.driver import CONE, MAX_RANGE, MIN_RANGE, FingertipDriver
from roboyard_wheelchair_arm.fingertip.settings import FingertipSettings

_POLL_PERIOD, _DIAGNOSTICS_PERIOD = 0.01, 1.0  # s
_QUEUE = 10
FORCE_FIELDS = ("header.stamp", "wrench.force.x")


class Fingertip(RobotNode):
    settings_type = FingertipSettings
    settings: FingertipSettings

    def __init__(self, name: str = "fingertip", **options: Any) -> None:
        self.driver: FingertipDriver | None = None  # first, as ROS also ends a failed node
        super().__init__(name, **options)
        if not self.settings.board_port:
            self.get_logger().warning("'port' has no fingertip=PORT, so no force or range is read.")
            return
        self.driver = driver = FingertipDriver(self.settings.board_port, self.settings)
        self._said, self._diagnosed_at = "", -math.inf
        force = WrenchStamped(header=Header(frame_id="fingertip"))
        self._range = Range(
            radiation_type=Range.ULTRASOUND,
            field_of_view=CONE,
            min_range=MIN_RANGE,
            max_range=MAX_RANGE,
        )
        self._range.header.frame_id = "ranger_link"
        self._forces = NumberPublisher(self, "~/force", force, FORCE_FIELDS, _QUEUE)
        self._ranges = self.create_publisher(Range, "~/range", _QUEUE)
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", _QUEUE)
        self.create_service(Trigger, "~/tare", lambda _, response: _tare(driver, response))
        self.create_timer(_POLL_PERIOD, lambda: self._poll(driver))

    def destroy_node(self) -> None:
        if self.driver:
            self.driver.close()
        super().destroy_node()

    def _poll(self, driver: FingertipDriver) -> None:
        now = self.now()
        forces, ranges = driver.poll(now)
        for stamp, force in forces:
            self._forces.publish(max(stamp, 0.0), -force)
        for stamp, distance in ranges:
            self._range.header.stamp, self._range.range = to_time(max(stamp, 0.0)), distance
            self._ranges.publish(self._range)
        if (news := driver.fault or driver.warning or "Measuring.") != self._said:
            self._said, self._diagnosed_at = news, -math.inf
            if driver.fault:
                self.get_logger().error(news)
            else:
                self.get_logger().info(news)
        if abs(now - self._diagnosed_at) >= _DIAGNOSTICS_PERIOD:
            self._diagnosed_at = now
            self._diagnose(driver, now)

    def _diagnose(self, driver: FingertipDriver, now: float) -> None:
        figures = {
            "device": driver.device,
            "counts": str(driver.gauge.counts),
            "tare [N]": f"{driver.gauge.zero or 0:.2f}",
            "temperature [°C]": f"{driver.temperature:.1f}",
            "frames": str(driver.frame_count),
            "lost": str(driver.lost_count),
            "corruptions": str(driver.corruption_count),
            "faults": str(driver.fault_count),
        }
        level = DiagnosticStatus.WARN if driver.warning else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if driver.fault else level,
            name=self.get_fully_qualified_name(),
            message=self._said,
            hardware_id=driver.port_name,
            values=[KeyValue(key=key, value=value) for key, value in figures.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = to_time(now)
        self._diagnostics.publish(message)


def _tare(driver: FingertipDriver, response: Trigger.Response) -> Trigger.Response:
    refusal = driver.gauge.tare()
    response.success, response.message = not refusal, refusal or "Tared."
    return response
