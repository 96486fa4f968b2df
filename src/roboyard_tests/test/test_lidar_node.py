"""The lidar's node, on an emulated lidar in simulated time."""

import contextlib
import math

import numpy as np
import pytest

rclpy = pytest.importorskip("rclpy")
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.experimental import EventsExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.time import Time
from sensor_msgs.msg import LaserScan

from roboyard_bringup.network import loopback_environment, private_domain
from roboyard_devices.lidar.room import measure_room
from roboyard_devices.lidar.rplidar_codec import Health
from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_nodes.lidar import Lidar
from roboyard_nodes.messages import seconds

PORT = "emulated://lidar-node"


class Stand:
    def __init__(self, cleanup, context, values):
        values |= {"use_sim_time": True, "robot_description": "<robot><link name='a'/></robot>"}
        overrides = [Parameter(name, value=value) for name, value in values.items()]
        self.node = Lidar(parameter_overrides=overrides, context=context)
        self.lidar = self.node.settings.lidar.emulate(measure_room)
        self.scans, self.reports = [], []
        self.node.create_subscription(LaserScan, "scan", self.scans.append, 10)
        self.node.create_subscription(
            DiagnosticArray, "diagnostics", lambda message: self.reports.extend(message.status), 10
        )
        self.executor, self.time = EventsExecutor(context=context), 0.0
        self.executor.add_node(self.node)
        self.running = cleanup.enter_context(contextlib.ExitStack())
        self.running.callback(self.node.destroy_node)
        self.running.callback(self.executor.shutdown)

    def run(self, duration):
        for _ in range(round(duration / 0.02)):
            self.time += 0.02
            self.lidar.advance(self.time)
            self.node.get_clock().set_ros_time_override(Time(nanoseconds=round(self.time * 1e9)))
            self.executor.spin_until_future_complete(Future(), 0)


@pytest.fixture
def stand(monkeypatch):
    with private_domain() as number, contextlib.ExitStack() as cleanup:
        for name, value in (loopback_environment() | {"ROS_DOMAIN_ID": str(number)}).items():
            monkeypatch.setenv(name, value)
        context = rclpy.Context()
        arguments = ["--ros-args", "--disable-external-lib-logs"]
        rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(context.shutdown)
        yield lambda **values: Stand(cleanup, context, values)


def test_a_lidar_that_is_plugged_in_late_is_published_and_stopped_at_the_end(stand):
    desk = stand(port=f"lidar={PORT}", frame_id="laser", **{"lidar.model": "hokuyo"})
    desk.run(0.5)
    assert desk.reports[-1].level == DiagnosticStatus.ERROR
    assert PORT in desk.reports[-1].message
    with serve_in_process(desk.lidar, lambda: desk.time, PORT):
        desk.run(1.5)
        desk.running.close()
    assert not desk.lidar.laser_on
    assert desk.reports[-1].level == DiagnosticStatus.OK
    assert "URG-04LX" in {each.key: each.value for each in desk.reports[-1].values}["device"]

    scan = desk.scans[-1]
    assert scan.header.frame_id == "laser"
    assert 0 < desk.time - seconds(scan.header.stamp) < 0.25
    assert np.degrees([scan.angle_min, scan.angle_max]) == pytest.approx([-119.5, 119.9], abs=0.1)
    left = round((math.pi / 2 - scan.angle_min) / scan.angle_increment)
    assert np.nanmedian(scan.ranges[left - 3 : left + 4]) == pytest.approx(2.0, rel=0.02)
    assert math.inf in scan.ranges


def test_a_lidar_s_warning_reaches_the_diagnostics(stand):
    desk = stand(port=f"lidar={PORT}")
    desk.lidar.health = Health.WARNING
    with serve_in_process(desk.lidar, lambda: desk.time, PORT):
        desk.run(1.0)
    assert desk.scans[-1].header.frame_id == "lidar"
    assert desk.reports[-1].level == DiagnosticStatus.WARN
    assert "warns" in desk.reports[-1].message


def test_without_a_port_the_topic_is_left_to_another_driver(stand):
    desk = stand()
    desk.run(1.5)
    assert (desk.node.count_publishers("scan"), desk.reports) == (0, [])
