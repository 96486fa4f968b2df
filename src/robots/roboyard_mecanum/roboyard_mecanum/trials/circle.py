"""The paper's 90 m. Its path is lost, so this is a circle on which the base turns by 180°."""

import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_mecanum import calibration, tracking
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.dynamics import Dynamics
from roboyard_mecanum.jobs import calibrating, driving
from roboyard_mecanum.kinematics import Kinematics
from roboyard_mecanum.trials import robot
from roboyard_motion.occupancy import FREE, OCCUPIED, OccupancyMap, write_map
from roboyard_motion.planar import Pose, wrap

LENGTH, SPEED, RAMP = 90.0, 1.0, 3.0  # m, m/s, s
DURATION, RADIUS = LENGTH / SPEED + RAMP, LENGTH / math.tau
KINEMATIC, DYNAMIC, AIDED, LIDAR = "kinematic", "dynamic", "calibrated, with gyro", "with lidar"
_ZEROING = 10.0  # s that the gyro gets before the start
_SPEED_P, _SPEED_I, _STEP = 0.5, 2.0, 0.005  # of the planar plant: N m s/rad, N m/rad, s


class Lap(NamedTuple):
    """The largest errors, in m and rad, and rows of x and y."""

    position_error: float
    heading_error: float
    track: Array


def reference(time: float) -> tuple[Pose, Array]:
    """The pose, and the twist in its frame."""
    time = min(max(time, 0.0), DURATION)
    rising, falling = min(time, RAMP), max(time - DURATION + RAMP, 0.0)
    speed = SPEED * (rising - falling) / RAMP
    way = SPEED * (time - rising + (rising**2 - falling**2) / (2 * RAMP))
    course = way / RADIUS
    yaw = math.pi / 2 * (1 - math.cos(course / 2))
    turn = math.pi / 4 * math.sin(course / 2) * speed / RADIUS
    pose = Pose(RADIUS * math.sin(course), RADIUS * (1 - math.cos(course)), yaw)
    return pose, np.array([speed * math.cos(course - yaw), speed * math.sin(course - yaw), turn])


def on_a_plane(seed: int, feed_forward: bool) -> Lap:
    """Without rollers or slip, and with true radii. Only mass and rolling torque are off."""
    random, chassis = np.random.default_rng(seed), Chassis.from_description(robot(seed).description)
    kinematics = Kinematics(chassis.matrix())
    model, heavier = chassis.dynamics(kinematics), random.uniform(0.9, 1.1)
    plant = Dynamics(
        kinematics,
        heavier * model.mass,
        heavier * model.yaw_inertia,
        model.wheel_inertia,
        random.uniform(0.85, 1.15) * model.rolling_torque,
    )
    pose, twist, lag, samples = Pose(), np.zeros(3), np.zeros(4), []
    later = reference(0.0)
    for time in np.arange(_STEP, DURATION, _STEP).tolist():
        (_, wanted), later = later, reference(time)
        error = kinematics.matrix @ (wanted - twist)
        lag += error * _STEP
        torques = _SPEED_P * error + _SPEED_I * lag
        if feed_forward:
            torques += model.torques(wanted.tolist(), ((later[1] - wanted) / _STEP).tolist())
        change = plant.twist_rate(twist.tolist(), torques) * _STEP
        pose, twist = pose.along((twist + change / 2).tolist(), _STEP), twist + change
        samples.append((later[0], pose))
    return _score(samples)


def on_rollers(seed: int, follower: str) -> Lap:
    """The whole stack, steered through `cmd_vel`. The paper's two followers have no feedback."""
    stack, has_feedback = robot(seed), follower in (AIDED, LIDAR)
    with tempfile.TemporaryDirectory() as folder:
        write_map(hall := Path(folder, "hall.yaml"), _hall())
        if has_feedback:
            calibration.save(path := Path(folder, "c.yaml"), calibrating.measure(stack).calibration)
            stack = stack.with_values(calibration=str(path))
        stack = stack.with_values(map=str(hall), feed_forward=follower != KINEMATIC)
        nodes = ["simulator", "driver", "controller"]
        if follower == LIDAR:
            nodes += ["lidars", "localizer"]
        else:
            stack = stack.with_values(**{"stop_zone.enabled": False})
        with driving.start(stack.only(nodes)) as (session, run):
            from geometry_msgs.msg import TwistStamped
            from nav_msgs.msg import Odometry
            from tf2_msgs.msg import TFMessage

            from roboyard_nodes import planar_messages as messages

            started, correction, command = session.now() + _ZEROING, Pose(), TwistStamped()
            samples = []

            def on_transform(message: TFMessage) -> None:
                nonlocal correction
                if (edge := message.transforms[0]).header.frame_id == messages.MAP:
                    correction = messages.transform_to_pose(edge.transform)

            def on_odometry(odometry: Odometry) -> None:
                assert run.rig
                wanted, twist = reference(session.now() - started)
                samples.append((wanted, run.rig.world.pose))
                if has_feedback and session.now() > started:
                    believed = correction.then(messages.to_pose(odometry.pose.pose))
                    twist = tracking.track(believed, wanted, twist)
                messages.set_twist(command.twist, twist)
                commands.publish(command)

            commands = session.node.create_publisher(TwistStamped, "cmd_vel", 1)
            session.node.create_subscription(TFMessage, "tf", on_transform, 10)
            session.node.create_subscription(Odometry, "odom", on_odometry, 1)
            session.sleep(_ZEROING + DURATION + 1)
    return _score(samples)


def _hall() -> OccupancyMap:
    """44 m square, with pillars inside and outside the circle."""
    cells = np.pad(np.full((436, 436), FREE, np.int8), 2, constant_values=OCCUPIED)
    for row, column in np.ndindex(7, 7):
        x, y = 60 * (column - 3), 60 * (row - 3)
        if abs(math.hypot(x, y) / 10 - RADIUS) > 3:
            cells[218 + y : 222 + y, 218 + x : 222 + x] = OCCUPIED
    return OccupancyMap(cells, 0.1, Pose(-22, RADIUS - 22))


def _score(samples: list[tuple[Pose, Pose]]) -> Lap:
    return Lap(
        max(wanted.to(true).distance for wanted, true in samples),
        max(abs(wrap(true.yaw - wanted.yaw)) for wanted, true in samples),
        np.array([true[:2] for _, true in samples[:: len(samples) // 300]]),
    )
