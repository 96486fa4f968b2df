"""From `cmd_vel` to the floor and back to `odom`, with every node in between."""

import contextlib
import math

import numpy as np
import pytest

pytest.importorskip("rclpy")
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState, Imu, LaserScan
from tf2_msgs.msg import TFMessage

from roboyard_devices.wire import Noise
from roboyard_mecanum.jobs import driving
from roboyard_mecanum.trials import faults, robot
from roboyard_nodes import planar_messages
from roboyard_nodes.messages import to_time

OUTPUTS = {
    "odom": Odometry,
    "tf": TFMessage,
    "scan": LaserScan,
    "imu": Imu,
    "battery_state": BatteryState,
}


class Base:
    """`heard` has the last message on each topic."""

    def __init__(self, session, rig, kind):
        self.session, self.rig, self.order, self.heard = session, rig, kind(), {}
        self._commands = session.node.create_publisher(kind, "cmd_vel", 1)
        for topic, type_ in OUTPUTS.items():
            session.node.create_subscription(
                type_, topic, lambda message, topic=topic: self.heard.update({topic: message}), 1
            )

    @property
    def speed(self):
        return np.hypot(*self.rig.world.data.qvel[:2])

    def drive(self, twist, duration):
        planar_messages.set_twist(getattr(self.order, "twist", self.order), twist)
        self.session.watchers.append(lambda: self._commands.publish(self.order))
        self.session.sleep(duration)
        self.session.watchers.pop()


@contextlib.contextmanager
def started(kind=TwistStamped, **values):
    stack = robot(7, **values).only(["simulator", "driver", "lidars", "controller"])
    with driving.start(stack) as (session, run):
        yield Base(session, run.rig, kind)


@pytest.mark.parametrize(("kind", "setting"), [(TwistStamped, "both"), (Twist, "plain")])
def test_it_drives_an_arc_and_tells_all_that_nav2_needs(kind, setting):
    with started(kind, cmd_vel_type=setting) as base:
        base.drive((0.0, 0.0, 0.0), 0.6)
        base.drive((0.4, -0.3, 0.5), 2.0)
    odom, scan, truth = base.heard["odom"], base.heard["scan"], base.rig.world.pose
    assert truth.distance > 0.7
    assert planar_messages.to_pose(odom.pose.pose) == pytest.approx(truth, abs=0.04)
    assert planar_messages.to_twist(odom.twist.twist) == pytest.approx((0.4, -0.3, 0.5), abs=0.03)
    assert (odom.header.frame_id, odom.child_frame_id) == ("odom", "base_link")
    assert min(odom.pose.covariance[::7]) > 0
    assert min(odom.twist.covariance[::7]) > 0
    assert base.heard["tf"].transforms[0].transform.translation.x == odom.pose.pose.position.x
    along_x = round((-truth.yaw - scan.angle_min) / scan.angle_increment)
    assert min(scan.ranges[along_x - 2 : along_x + 3]) == pytest.approx(5 - truth.x, abs=0.08)
    assert base.heard["imu"].angular_velocity.z == pytest.approx(0.5, abs=0.05)
    assert base.heard["battery_state"].percentage == pytest.approx(0.9, abs=0.1)


def test_a_command_far_too_fast_goes_straight_and_stops_short_of_the_wall():
    with started() as base:
        base.drive((80.0, 40.0, 0.0), 6.0)
    x, y, _ = base.rig.world.pose
    assert y / x == pytest.approx(0.5, abs=0.02)
    assert 0.01 < base.rig.least_clearance < 0.1


def test_old_and_malformed_commands_move_nothing():
    with started() as base:
        base.drive((math.nan, 0.3, 0.0), 0.5)
        base.order.header.stamp = to_time(base.session.now() - 0.25)
        base.drive((0.3, 0.0, 0.0), 0.5)
        assert base.rig.distance < 0.002
        assert base.session.is_following


def test_one_dead_lidar_stops_it():
    with started() as base:
        base.drive((0.3, 0.0, 0.0), 1.0)
        assert base.speed > 0.25
        lidars = base.session.nodes["lidars"]
        lidars.destroy_subscription(next(s for s in lidars.subscriptions if "rear" in s.topic))
        base.drive((0.3, 0.0, 0.0), 0.7)
        assert base.speed < 0.01


def test_it_drives_on_though_frames_are_lost_or_corrupted():
    with started() as base:
        base.rig.buses["main"].disturb = Noise(0.05, 0)
        base.drive((0.5, 0.0, 0.0), 2.5)
        assert base.session.is_following, base.session.driver.reason
    believed = planar_messages.to_pose(base.heard["odom"].pose.pose)
    assert believed == pytest.approx(base.rig.world.pose, abs=0.05)
    assert believed.x > 1


@pytest.mark.parametrize("part", [0.9, 1.1], ids=["inside", "outside"])
def test_the_effort_limit(part):
    with started() as base:
        base.drive((0.2, 0.0, 0.0), 0.5)
        for wheel in base.rig.servos:
            base.rig.world.model.joint(wheel).frictionloss = part * 0.8 * 2.08
        base.drive((0.2, 0.0, 0.0), 3.0)
        assert base.session.is_following == (part < 1)
        assert ("effort limit" in base.session.driver.reason) == (part > 1)


@pytest.mark.parametrize("fault", faults.FAULTS)
def test_all_wheels_brake_within_a_quarter_of_a_second(fault):
    assert faults.time_to_brake(7, fault) <= 0.25


def test_odometry_goes_on_where_the_counts_wrap():
    assert faults.jump_at_the_wrap(7) < 0.002


def test_once_calibrated_the_odometry_is_true_to_a_centimetre(roboyard):
    roboyard("mecanum", "calibrate", "--seed", 7)
    with started(calibration="stored", use_gyro=False) as base:
        base.drive((0.5, 0.3, 0.4), 3.0)
        base.drive((0.0, 0.0, 0.0), 1.2)
    believed = planar_messages.to_pose(base.heard["odom"].pose.pose)
    assert believed == pytest.approx(base.rig.world.pose, abs=0.01)  # 0.06 without
