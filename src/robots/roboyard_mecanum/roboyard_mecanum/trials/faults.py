"""What goes wrong while the base drives at 0.5 m/s."""

import math

import numpy as np

from roboyard_mecanum.jobs import driving
from roboyard_mecanum.trials import robot

STALE, HOST_LOST, DRIVE_LOST, DRIVE_FAULT = FAULTS = (
    "a stale command",
    "the host's heartbeat lost",
    "a drive's heartbeat lost",
    "a drive's fault",
)
_NODES = ("simulator", "driver", "lidars", "controller")
_SPEED = 0.5  # m/s
_BRAKING = 0.99  # of its speed, below which a wheel's goal counts as a stop


def time_to_brake(seed: int, fault: str) -> float:
    """Until every drive is slowing or limp, in s; infinity if the base does not come to rest."""
    with driving.start(robot(seed).only(_NODES)) as (session, run):
        from geometry_msgs.msg import TwistStamped

        rig = run.rig
        assert rig
        commands = session.node.create_publisher(TwistStamped, "cmd_vel", 1)
        order = TwistStamped()
        order.twist.linear.x, drives = _SPEED, list(rig.servos.values())
        session.watchers.append(lambda: commands.publish(order))
        session.sleep(1.5)
        cruising, started = min(abs(drive.shaft.goal) for drive in drives), session.now()
        if fault == STALE:
            session.watchers.pop()
        elif fault == HOST_LOST:
            session.nodes["simulator"].unplug()
        elif fault == DRIVE_LOST:
            drives[-1].connected = False
        else:
            drives[-1].raise_fault("overload")
        shafts = [drive.shaft for drive in drives]
        session.wait(
            lambda: all(not s.powered or abs(s.goal) < _BRAKING * cruising for s in shafts), 2
        )
        delay = session.now() - started
        session.sleep(2.5)
        before = rig.distance
        session.sleep(0.2)
        return delay if cruising > 1 and rig.distance - before < 1e-3 else math.inf


def jump_at_the_wrap(seed: int) -> float:
    """The most by which a step of `odom` differs from the true one as the counts wrap, in m."""
    stack = robot(seed, autostart=False).only(_NODES)
    with driving.start(stack) as (session, run):
        from geometry_msgs.msg import TwistStamped
        from nav_msgs.msg import Odometry

        from roboyard_devices.canopen.objects import POSITION

        rig = run.rig
        assert rig
        drives, driver = rig.servos, session.nodes["driver"]
        signs = {joint: stack.settings("driver").devices[joint].direction for joint in drives}
        for joint, drive in drives.items():
            drive.counts_at_zero = signs[joint] * (2**31 - 50_000)
        driver.trigger_configure()
        driver.trigger_activate()
        places: list[tuple[float, float]] = []

        def on_odometry(odometry: Odometry) -> None:
            places.append((odometry.pose.pose.position.x, rig.world.pose.x))

        session.node.create_subscription(Odometry, "odom", on_odometry, 1)
        session.sleep(0.3)
        commands = session.node.create_publisher(TwistStamped, "cmd_vel", 1)
        order = TwistStamped()
        order.twist.linear.x = _SPEED
        session.watchers.append(lambda: commands.publish(order))
        session.sleep(2.0)
        if not all(
            signs[joint] * drive.values[POSITION] < -(2**30) for joint, drive in drives.items()
        ):
            return math.inf
    return float(np.abs(np.diff(places, axis=0) @ (1, -1)).max())
