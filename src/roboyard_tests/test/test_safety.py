"""The safety suite. Every robot in config/ gets it, unless it has another's driver and wiring.

A new family of devices adds a line to `DEVICES` for each of its modes. The real driver node runs
against the emulators and the physics, and the test stands in for the controller. A mobile robot
tests its effort limit, a noisy bus and its `fault_grace` in its own package. An aircraft has no
joints: its suite is test_flight_supervisor.py, test_mavlink.py and its package's test_flying.py.
"""

import json
import math

import numpy as np
import pytest

pytest.importorskip("rclpy")
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.lifecycle import TransitionCallbackReturn
from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import JointState

from roboyard_bringup.stack import load_stack, robot_names
from roboyard_cli import running
from roboyard_cli.running.mover import Mover
from roboyard_devices.canopen.cia402 import FAULTS
from roboyard_devices.canopen.settings import RE_25
from roboyard_devices.joints import Mode
from roboyard_devices.wire import Noise
from roboyard_nodes.messages import to_time

DEADLINE = 0.25  # s
NO_JUMP = 0.02  # rad


def dynamixel(model, mode, protocol=2):
    servos = {joint: {"id": i, "model": model, "mode": mode} for i, joint in enumerate("ab", 1)}
    return {"dynamixel": {"main": {"protocol": protocol, "servos": servos}}}


def epos4(mode):
    drive = {"motor": "m", "gear": 100, "mode": mode}
    drives = {joint: {"id": i} | drive for i, joint in enumerate("ab", 1)}
    return {"canopen": {"main": {"motors": {"m": RE_25.model_dump()}, "drives": drives}}}


DEVICES = {
    "EPOS4 position": epos4("position"),
    "EPOS4 velocity": epos4("velocity"),
    "EPOS4 current": epos4("current"),
    "X velocity": dynamixel("XM540-W270", "velocity"),
    "X current": dynamixel("XM540-W270", "current"),
    "P velocity": dynamixel("PH42-020-S300-R", "velocity"),
    "PRO position": dynamixel("H42-20-S300-R", "position"),
    "PRO current": dynamixel("H42-20-S300-R", "current"),
    "MX position": dynamixel("MX-106", "position", protocol=1),
    "MX velocity": dynamixel("MX-106", "velocity", protocol=1),
    "two buses": {
        "dynamixel": {
            "new": {"servos": {"a": {"id": 1, "model": "XM540-W270", "mode": "velocity"}}},
            "old": {"protocol": 1, "servos": {"b": {"id": 1, "model": "MX-106", "direction": -1}}},
        }
    },
}
LINK = """<link name="{0}"><inertial><origin xyz="0.1 0 0"/><mass value="0.3"/>
  <inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="{0}" type="revolute"><parent link="{1}"/><child link="{0}"/><origin xyz="0.2 0 0"/>
  <axis xyz="0 0 1"/><limit lower="-1.2" upper="1.2" effort="4" velocity="2"/>
  <dynamics friction="0.4" damping="0.2"/></joint>"""
LEVEL_ARM = (
    f'<robot name="r"><link name="base"/>{LINK.format("a", "base")}{LINK.format("b", "a")}</robot>'
)


def distinct_robots():
    stacks, seen = {}, []
    for stack in filter(lambda stack: stack.joints, map(load_stack, robot_names())):
        limits = stack.description.limits(stack.joints).tolist()
        driver, controller = stack.nodes["driver"], stack.nodes["controller"]
        if (kind := (driver.type, driver.settings, controller.type, limits)) not in seen:
            seen.append(kind)
            stacks[stack.robot] = stack
    return stacks


ROBOTS = distinct_robots()
ALL = [*ROBOTS, *DEVICES]
FIXED = [name for name in ALL if name in DEVICES or not ROBOTS[name].description.is_mobile]
WITH_LIMITS = [name for name in ALL if name in DEVICES or not ROBOTS[name].description.rolls]
only_fixed = pytest.mark.parametrize("stack", FIXED, indirect=True)


@pytest.fixture(scope="module", params=ALL)
def stack(request, tmp_path_factory):
    if request.param not in DEVICES:
        return ROBOTS[request.param].with_values(**{"safety.fault_grace": 0.0})
    folder = tmp_path_factory.mktemp("robot")
    (folder / "robot.urdf").write_text(LEVEL_ARM)
    content = {"format": "roboyard robot", "version": 1, "description": "robot.urdf"}
    content |= {"/**": {"joints": ["a", "b"]}, "driver": {"rate": 100} | DEVICES[request.param]}
    content |= {"controller": {"constraints.stopped_velocity_tolerance": 0.05}}
    (folder / "robot.yaml").write_text(json.dumps(content))
    return load_stack("custom", folder=folder)


class Robot:
    """The joint on trial is the first. Positions and goals are that joint's, in its own units."""

    def __init__(self, session, stack):
        self.session, self.simulator = session, session.nodes["simulator"]
        self.rig, settings = self.simulator.rig, stack.settings("driver")
        self.joints, self.period = settings.joints, 1 / settings.rate
        name = self.joints[0]
        self.lower, self.upper, self.speed, self.effort = stack.description.limits([name])[0]
        self.device, self.wiring = self.rig.servos[name], settings.devices[name]
        self.mode, self.truth = self.wiring.mode, self.rig.world.data.joint(name)
        self.states, self.diagnostics = [], []
        self._commands = session.node.create_publisher(JointState, "joint_commands", 1)
        session.node.create_subscription(JointState, "joint_states", self.states.append, 10)
        session.node.create_subscription(
            DiagnosticArray, "diagnostics", self.diagnostics.append, 10
        )
        self.start_following()

    @property
    def position(self):
        return self.truth.qpos[0] - self.rig.world.homing[self.joints[0]]

    @property
    def goal(self):
        shaft, wiring = self.device.shaft, self.wiring
        if self.mode == Mode.CURRENT:
            return shaft.goal * wiring.direction * wiring.ratio
        zero = wiring.zero if self.mode == Mode.POSITION else 0
        return (shaft.goal - zero) * wiring.direction / wiring.ratio

    def start_following(self):
        self.session.sleep(0.05)
        self.pose = np.array(self.states[-1].position)
        self.run(0.05, lambda t: {})
        assert self.session.is_following, self.session.driver.reason

    def publish(self, **fields):
        message = JointState(name=self.joints)
        message.header.stamp = to_time(fields.pop("stamp", self.session.now()))
        for field, value in fields.items():
            setattr(message, field, value)
        self._commands.publish(message)

    def run(self, duration, command):
        """Send `command(t)` each cycle: a `position`, `velocity` or `effort`. Gives the goals."""
        goals, others = [], [0.0] * (len(self.joints) - 1)
        for t in np.arange(0, duration, self.period):
            given = command(t)
            self.pose[0] = given.pop("position", self.pose[0])
            direct = {field: [float(value), *others] for field, value in given.items()}
            self.publish(**direct or {"position": self.pose.tolist()})
            self.session.step()
            goals.append(self.goal)
        return np.array(goals)

    def ramp(self, target, speed, settle=0.0):
        start = self.pose[0]
        duration = abs(target - start) / speed
        return self.run(
            duration + settle + self.period,
            lambda t: {"position": np.interp(t, [0, duration], [start, target])},
        )

    def get_going(self):
        self.ramp(self.pose[0] + 0.1, 0.5)
        assert self.truth.qvel[0] > 0.25

    def assert_safe_in_time(self, cause, level=DiagnosticStatus.ERROR, keep_commanding=True):
        """The safe state is to be at rest, with every device told to stay so."""
        if keep_commanding:
            self.ramp(self.pose[0] + 0.5 * DEADLINE, 0.5)
        else:
            self.session.sleep(DEADLINE)
        (status,) = self.diagnostics[-1].status
        assert (status.level, self.session.is_following) == (level, False)
        assert cause in status.message
        self.session.sleep(0.5)
        position = self.position
        self.session.sleep(0.2)
        return self.position - position

    def leap_from(self, position):
        return {"position": position + 0.3}

    def assert_recovers_without_a_jump(self):
        before = self.position
        assert self.session.trigger("driver/reset").success, self.session.driver.reason
        self.run(0.1, lambda t: self.leap_from(before))  # a controller that has not noticed
        assert self.session.driver.state == DriverStatus.HOLDING
        assert self.position == pytest.approx(before, abs=NO_JUMP)
        self.start_following()
        self.get_going()


class RollingRobot(Robot):
    """Its wheels all turn alike, and are only ever told speeds."""

    @property
    def position(self):
        return self.truth.qpos[0]

    def run(self, duration, command):
        goals = []
        for t in np.arange(0, duration, self.period):
            given, before = command(t), self.pose[0]
            self.pose[0] = given.get("position", before)
            speed = given.get("velocity", (self.pose[0] - before) / self.period)
            self.publish(velocity=[float(speed)] * len(self.joints))
            self.session.step()
            goals.append(self.goal)
        return np.array(goals)

    def leap_from(self, position):
        return {"velocity": 0.5 * self.speed}


@pytest.fixture
def robot(stack):
    with running.start(stack.only(["simulator", "driver"])) as session:
        yield (RollingRobot if stack.description.rolls else Robot)(session, stack)


@pytest.mark.parametrize("stack", WITH_LIMITS, indirect=True)
def test_the_position_limit(robot):
    robot.ramp(robot.lower + 0.1, 1.0, settle=0.5)
    robot.ramp(robot.lower + 0.03, 0.1, settle=1.5)
    assert robot.position == pytest.approx(robot.lower + 0.03, abs=0.015)
    goals = robot.ramp(robot.lower - 0.05, 0.5, settle=1.0)
    assert robot.position == pytest.approx(robot.lower, abs=0.015)
    assert robot.session.is_following
    if robot.mode == Mode.POSITION:
        assert goals.min() > robot.lower - robot.device.shaft.resolution
    else:
        field = "velocity" if robot.mode == Mode.VELOCITY else "effort"
        robot.run(1.0, lambda t: {field: -1.5})
        assert robot.position > robot.lower - 0.02


@pytest.mark.parametrize("part", [0.95, 1.05], ids=["inside", "outside"])
def test_the_speed_limit(robot, part):
    if robot.mode == Mode.POSITION:
        goals = robot.ramp(robot.pose[0] + 0.5, part * robot.speed)
        speed = (goals[-3] - goals[1]) / (len(goals) - 4) / robot.period
    elif robot.mode == Mode.VELOCITY:
        speed = robot.run(0.2, lambda t: {"velocity": part * robot.speed})[-1]
    else:  # a bare motor has no speed of its own, so it is pushed from the far end of its range
        robot.ramp(robot.lower + 0.1, 1.5, settle=0.3)
        robot.run(0.4, lambda t: {"effort": 0.4 * part * robot.effort})
        start = robot.position
        robot.run(0.3, lambda t: {"effort": 0.4 * part * robot.effort})
        assert (robot.position - start) / 0.3 == pytest.approx(robot.speed, rel=0.1)
        return
    assert speed == pytest.approx(min(part, 1) * robot.speed, rel=0.015)


@only_fixed
@pytest.mark.parametrize("part", [0.95, 1.05], ids=["inside", "outside"])
def test_the_effort_limit(robot, part):
    if robot.mode == Mode.CURRENT:
        goal = robot.run(0.02, lambda t: {"effort": part * robot.effort})[-1]
        assert min(part, 1) - 0.01 < goal / robot.effort <= min(part, 1)
        return
    # A push against the joint, on top of what it carries and of its friction.
    robot.ramp(robot.pose[0] + 0.06, 0.1)
    spare = part * robot.effort - np.mean([state.effort[0] for state in robot.states[-30:]])
    for share in np.linspace(0, 1, 20):
        robot.truth.qfrc_applied[0] = -share * spare
        robot.ramp(robot.pose[0] + 0.002, 0.1)
    robot.ramp(robot.pose[0] + 0.1 * DEADLINE, 0.1)
    if part < 1:
        assert robot.session.is_following, robot.session.driver.reason
    else:
        assert "effort limit" in robot.session.driver.reason


def test_malformed_and_outdated_commands_never_reach_the_bus(robot):
    robot.run(0.3, lambda t: {})
    goal, away = robot.goal, (robot.pose + 0.3).tolist()
    for fields in (
        {"position": [math.nan, *away[1:]]},
        {"position": away, "velocity": [math.inf] * len(away)},
        {"position": away[:-1]},
        {"position": away, "name": ["other", *robot.joints[1:]]},
        {"position": away, "stamp": robot.session.now() - 0.1},
    ):
        robot.publish(**fields)
        robot.session.sleep(2 * robot.period)
        assert robot.goal == pytest.approx(goal, abs=0 if robot.mode == Mode.POSITION else 0.03)
    robot.run(1.0, lambda t: {})
    assert ("refused commands", "5") in [
        (v.key, v.value) for v in robot.diagnostics[-1].status[0].values
    ]


def test_stale_commands(robot):
    robot.get_going()
    if robot.mode == Mode.VELOCITY:
        robot.run(0.05, lambda t: {"velocity": 0.5})
    drift = robot.assert_safe_in_time("No command", DiagnosticStatus.WARN, keep_commanding=False)
    assert abs(drift) < 0.005
    robot.assert_recovers_without_a_jump()


def test_a_silent_device(robot):
    robot.get_going()
    (silent := robot.rig.servos[robot.joints[-1]]).connected = False
    assert abs(robot.assert_safe_in_time(robot.joints[-1])) < 0.002
    assert not robot.session.trigger("driver/reset").success
    silent.connected = True
    robot.assert_recovers_without_a_jump()


def test_an_unplugged_port(robot):
    robot.get_going()
    robot.simulator.unplug()
    robot.session.sleep(DEADLINE)
    # An EPOS4 brakes on a ramp, which has begun by now.
    is_braking = getattr(robot.device, "state", None) in FAULTS
    stopped = robot.mode == Mode.POSITION or robot.goal == 0 or is_braking
    assert stopped == (robot.mode == Mode.POSITION or robot.device.has_watchdog)
    drift = robot.assert_safe_in_time("Lost the port")
    robot.simulator.plug_in()
    if stopped:
        assert abs(drift) < 0.002
        robot.assert_recovers_without_a_jump()
    else:  # nothing in software can stop it, and diagnostics have said so
        assert any("no watchdog" in pair.key for pair in robot.diagnostics[-1].status[0].values)


def test_a_devices_own_fault(robot):
    robot.get_going()
    robot.rig.servos[robot.joints[-1]].raise_fault("overload")
    assert abs(robot.assert_safe_in_time("overload")) < 0.002
    assert not robot.session.trigger("driver/reset").success
    assert robot.joints[-1] in robot.session.trigger("driver/reboot").message
    robot.assert_recovers_without_a_jump()


def test_an_emergency_stop_latches(robot):
    robot.get_going()
    position, driver = robot.position, robot.session.nodes["driver"]
    assert robot.session.trigger("driver/emergency_stop").success
    assert abs(robot.assert_safe_in_time("Emergency stop")) < 0.002
    assert robot.position == pytest.approx(position, abs=0.05)
    driver.trigger_cleanup()
    driver.trigger_configure()
    assert driver.trigger_activate() == TransitionCallbackReturn.FAILURE
    robot.session.step()
    assert robot.session.driver.state == DriverStatus.STOPPED
    robot.assert_recovers_without_a_jump()


@only_fixed
def test_a_trajectory_completes_though_replies_are_lost_or_corrupted(stack):
    with running.start(stack.only(["simulator", "driver", "controller"])) as session:
        mover, rig, errors = Mover(session, stack), session.nodes["simulator"].rig, []
        for seed, bus in enumerate(rig.buses.values()):
            bus.disturb = Noise(0.05, seed)

        def compare(state):
            truth = [rig.world.data.joint(j).qpos[0] - rig.world.homing[j] for j in state.name]
            errors.append(np.abs(np.subtract(state.position, truth)).max())

        session.node.create_subscription(JointState, "joint_states", compare, 10)
        slides = [stack.description.joint(joint).type == "prismatic" for joint in mover.joints]
        goal = np.where(slides, mover.positions()[0] + 0.01, 0.4)
        if (goal > mover.limits[:, 1]).any():
            goal = mover.positions()[0] + 0.1
        assert mover.move_to(goal, pace=0.05) == ""
        assert mover.positions()[1] == pytest.approx(goal, abs=0.03)
    assert len(errors) > 200
    assert max(errors) < 0.001
