"""Robots as separate processes, on the wall clock."""

import contextlib
import importlib.util
import os
import platform
import shutil
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pytest

from roboyard_bringup import network
from roboyard_bringup.stack import load_stack, robot_names

HERE = Path(__file__).parent
HAS_ROS = importlib.util.find_spec("rclpy") is not None
needs_ros = pytest.mark.skipif(not HAS_ROS, reason="ROS 2 is not installed")
SEE_IT_MOVE = [sys.executable, HERE / "see_it_move.py"]


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="no ROS 2 wheels"
)
def test_ros_is_there_where_it_can_be():
    assert HAS_ROS


def wait_until_up(process):
    assert " is up " in process.stdout.readline(), process.stderr.read()
    return process


def assert_succeeds(process):
    output = process.communicate(timeout=200)
    assert process.returncode == 0, output


def children_of(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def assert_ends_cleanly(process):
    """`up` itself fails if a node's status is not 0."""
    children = children_of(process)
    os.killpg(process.pid, signal.SIGINT)
    assert_succeeds(process)
    assert not [pid for pid in children if Path("/proc", pid).exists()]


@needs_ros
@pytest.mark.parametrize("robot", robot_names())
def test_every_robots_launch_file_under_launch_testing(
    robot, domain, background, patient, precompile
):
    if not all(map(importlib.util.find_spec, ("launch_testing", "launch_ros"))):
        pytest.skip("launch_testing is not installed; the twin test through `up` runs instead")
    precompile(robot)
    program = [sys.executable, "-c", "from launch_testing.launch_test import main; main()"]
    environment = domain | {"ROBOT": robot, "ROBOT_PARAMS": str(patient(robot))}
    assert_succeeds(background(HERE / "launch_a_robot.py", program=program, env=environment))


def assert_keeps_to_loopback(process):
    links = []
    for pid in children_of(process):
        for path in Path("/proc", pid, "fd").iterdir():
            with contextlib.suppress(FileNotFoundError):  # closed meanwhile
                links.append(path.readlink().name)
    table = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    assert {row[1][:8] for row in table if f"socket:[{row[9]}]" in links} == {"0100007F"}


@needs_ros
@pytest.mark.parametrize("robot", sorted(set(robot_names()) - {"custom"}))  # which is next
def test_every_robot_comes_up_on_loopback_moves_and_ends(
    robot, domain, background, patient, precompile
):
    precompile(robot)
    up = wait_until_up(background(robot, "up", "--params", patient(robot)))
    assert_succeeds(background(robot, program=SEE_IT_MOVE))
    assert_keeps_to_loopback(up)
    assert_ends_cleanly(up)


@needs_ros
def test_two_robots_in_two_namespaces_share_nothing(domain, background, patient, roboyard):
    from roboyard_cli import running

    options = ("custom", "up", "--params", patient("custom"), "--namespace")
    ups = [background(*options, name) for name in ("left", "right")]
    for up in ups:
        wait_until_up(up)
    movers = [
        background("custom", *words, program=SEE_IT_MOVE)
        for words in (("left", 0.2), ("right", 0.5))
    ]
    for mover in movers:
        assert_succeeds(mover)

    assert roboyard("stop", "--namespace", "left").stdout == "Emergency stop.\n"
    with running.attach("right") as session:
        assert session.wait(lambda: session.is_following, 20), session.driver.reason
        both = {"/left/tf", "/right/tf"}
        assert session.wait(lambda: both < set(dict(session.node.get_topic_names_and_types())), 20)
        session.sleep(2)
        topics = dict(session.node.get_topic_names_and_types())
    assert {name for name in topics if not name.startswith(("/left/", "/right/"))} <= {
        "/rosout",
        "/parameter_events",
    }
    assert roboyard("reset", "--namespace", "left").stdout == "Enabled.\n"
    for up in ups:
        assert_keeps_to_loopback(up)
        assert_ends_cleanly(up)


@pytest.fixture
def two_hosts(background, tmp_path):
    """Commands that enter two new network namespaces, which only a veth pair joins."""
    unshare = ["unshare", "--user", "--map-root-user", "--net", "--mount"]
    if not shutil.which("ip") or subprocess.run([*unshare, "true"], check=False).returncode:
        pytest.skip("this needs iproute2, and the right to make network namespaces")
    hold = ("sh", "-c", "echo; exec sleep 600")

    def entering(holder):
        holder.stdout.readline()
        return [
            "nsenter",
            "--user",
            "--net",
            "--mount",
            "--preserve-credentials",
            f"--target={holder.pid}",
        ]

    first = entering(background(*hold, program=unshare))
    second = entering(other := background("unshare", "--net", "--mount", *hold, program=first))
    subprocess.run(
        [*first, *f"ip link add name one type veth peer name two netns {other.pid}".split()],
        check=True,
    )
    for host, link, address in ((first, "one", "10.77.0.1"), (second, "two", "10.77.0.2")):
        script = (
            f"ip address add {address}/30 dev {link} && ip link set {link} up && ip link set lo up"
        )
        subprocess.run([*host, "sh", "-c", script], check=True)
        if Path("/etc/machine-id").exists():  # Fast DDS takes peers that share it for local ones
            (identity := tmp_path / link).write_text(uuid.uuid4().hex)
            subprocess.run([*host, "mount", "--bind", identity, "/etc/machine-id"], check=True)
    return first, second


WRITE = """
from roboyard_cli.running.processes import Attached
from roboyard_interfaces.action import WriteText
with Attached() as session:
    result = session.call(WriteText, "write_text", WriteText.Goal(text="一"))
assert (result.error_code, result.strokes_done) == (0, 1), result
"""


@needs_ros
def test_driver_and_planner_work_from_separate_hosts(
    domain, background, patient, two_hosts, tmp_path
):
    def host(number):
        """UDP on its own address alone: no shared memory, no multicast."""
        loopback = Path(network.__file__).with_name("loopback.xml").read_text()
        peer = "<locator><udpv4><address>127.0.0.1</address></udpv4></locator>"
        both = "".join(peer.replace("127.0.0.1", f"10.77.0.{i}") for i in (1, 2))
        profile = tmp_path / f"host{number}.xml"
        profile.write_text(loopback.replace(peer, both).replace("127.0.0.1", f"10.77.0.{number}"))
        variables = [f"{name}={profile}" for name in domain if name.endswith("_PROFILES_FILE")]
        return [*two_hosts[number - 1], "env", *variables, sys.executable]

    up = ("-m", "roboyard_cli", "delta", "up", "--network", "--params", patient("delta"), "--nodes")
    robot = background(*up, "simulator,driver,controller", program=host(1))
    planner = background(*up, "planner", program=host(2))
    for process in (robot, planner):
        wait_until_up(process)
    assert_succeeds(background("-c", WRITE, program=host(2)))
    counters = Path(f"/proc/{robot.pid}/net/dev").read_text().partition("one:")[2].split()
    assert int(counters[8]) > 50_000  # bytes sent through the veth pair
    for process in (planner, robot):
        assert_ends_cleanly(process)


@pytest.fixture
def turning(tmp_path, domain, background, patient):
    """The example arm on emulated servos, with its waist turning in velocity mode."""
    from control_msgs.action import FollowJointTrajectory

    from roboyard_cli import running
    from roboyard_cli.running.mover import ACTION, Mover

    port = tmp_path / "port"
    params = patient("custom", driver={"dynamixel.main.servos.waist.mode": "velocity"})
    background("emulate", "dynamixel", "--ids", "1,2,3,4,5", "--link", port).stdout.readline()
    stack = load_stack("custom", "hardware", params).with_values(port=str(port))
    with running.start(stack) as session:
        mover = Mover(session, stack)
        motion = mover.plan(mover.positions()[0] + [2.5, 0, 0, 0, 0], pace=0.1)
        session.send(FollowJointTrajectory, ACTION, mover.goal(motion))
        assert session.wait(lambda: mover.positions()[1][0] > 0.1, 20)
        yield session, str(port)


@needs_ros
def test_a_killed_controller_leaves_the_driver_holding(turning):
    from sensor_msgs.msg import JointState

    session, states = turning[0], []
    session.node.create_subscription(JointState, "joint_states", states.append, 1)
    session.processes.pop("controller").kill()
    assert session.wait(lambda: "No command for" in session.driver.reason, 20)
    assert session.wait(lambda: states and states[-1].velocity[0] == 0, 20)
    assert states[-1].position[0] < 1.5  # it was on its way to 2.5


@needs_ros
def test_a_killed_driver_leaves_it_to_the_servos_watchdog(turning):
    from roboyard_devices.dynamixel.bus import Bus
    from roboyard_devices.dynamixel.tables import model_named
    from roboyard_devices.serial_port import open_port

    session, port = turning
    (driver := session.processes.pop("driver")).kill()
    driver.wait()
    time.sleep(4)  # for longer than the watchdog, which asking would feed
    with open_port(port, 1_000_000) as line:
        registers, bus = model_named("XM430-W350").registers, Bus(line, 2, reply_margin=0.5)
        assert [bus.read(1, registers[name]) for name in ("bus_watchdog", "goal_velocity")] == [
            -1,
            0,
        ]


@needs_ros
def test_the_stop_command_reaches_a_job_on_hardware(turning, background):
    session, _ = turning
    stop = background("stop")
    assert session.wait(lambda: session.driver.reason == "Emergency stop.", 60)
    assert stop.stdout.readline() == "Emergency stop of 1 running job(s).\n"
    stop.kill()  # it goes on to look for a robot that is up
