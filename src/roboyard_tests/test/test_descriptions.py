"""Every robot's files for other tools: URDF, Gazebo and RViz."""

import contextlib
import re
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
import yaml

from roboyard_bringup.share import share_folder
from roboyard_bringup.stack import load_stack, read_node_list, robot_names
from roboyard_core.loading import load
from roboyard_motion.gazebo import bridge_entries, gazebo_urdf
from roboyard_motion.tree import Tree


@pytest.fixture(scope="module", params=robot_names())
def stack(request):
    return load_stack(request.param, "gazebo")


@pytest.fixture
def for_gazebo(stack):
    return gazebo_urdf(stack.description, stack.joints)


def run(*words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed; .ci/run names its package")
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert not re.search(r"Error|Warning", done.stderr), done.stderr
    return done.stdout


def test_check_urdf_accepts_it(stack, for_gazebo, tmp_path):
    for urdf in (stack.description.urdf, for_gazebo):
        (path := tmp_path / "robot.urdf").write_text(urdf)
        assert "Successfully Parsed" in run("check_urdf", path)


def test_every_moving_link_has_a_physical_inertia(for_gazebo):
    robot = ElementTree.fromstring(for_gazebo)
    moving = {
        j.find("child").get("link") for j in robot.findall("joint") if j.get("type") != "fixed"
    }
    for link in robot.findall("link"):
        if link.get("name") in moving or link.find("inertial") is not None:
            inertia = link.find("inertial/inertia").attrib
            tensor = [[float(inertia["i" + "".join(sorted(a + b))]) for a in "xyz"] for b in "xyz"]
            least, middle, most = np.linalg.eigvalsh(tensor)
            assert float(link.find("inertial/mass").get("value")) > 0
            assert 0 < most <= least + middle, link.get("name")


def test_sdformat_keeps_every_joint_and_all_that_the_plugins_name(stack, for_gazebo, tmp_path):
    (path := tmp_path / "robot.urdf").write_text(for_gazebo)
    printed = run("ign", "sdf", "--print", path)  # which uses the prefix gz without declaring it
    model = ElementTree.fromstring(printed.replace("<sdf ", "<sdf xmlns:gz='gz' ")).find("model")
    assert printed.count("gz:expressed_in") == for_gazebo.count("gz:expressed_in")
    links, joints = ({e.get("name") for e in model.findall(tag)} for tag in ("link", "joint"))
    assert {j.name for j in stack.description.joints.values() if j.type != "fixed"} <= joints
    mounts = [joint.get("type") for joint in model.findall("joint[parent='world']")]
    assert mounts == ([] if stack.description.is_mobile else ["fixed"])
    assert {e.text for e in model.findall("plugin/joint_name")} == set(stack.joints)
    rotors = {rotor.get("joint") for rotor in stack.description.xml.iterfind("roboyard/rotor")}
    assert {e.text for e in model.findall("plugin//jointName")} == rotors <= joints
    assert {e.text for e in model.findall("plugin/linkName")} <= links
    welded = [
        e.text for tag in ("parent_link", "child_link") for e in model.findall(f"plugin/{tag}")
    ]
    assert set(welded) <= links
    assert len(welded) == 2 * len(stack.description.loops)
    world = read_node_list(stack.robot).get("gazebo_world", "urdf/world.sdf")
    assert "Valid" in run("ign", "sdf", "--check", share_folder() / world)


def test_the_loops_are_closed_where_gazebo_welds_them(stack):
    tree = Tree(stack.description)
    places = dict(zip(tree.links, tree.poses(np.zeros(len(tree.names)))[:, :3, 3], strict=True))
    for one, other in stack.description.loops:
        assert places[one] == pytest.approx(places[other], abs=1e-9)


@contextlib.contextmanager
def in_this_process(stack):
    from rclpy.parameter import Parameter

    from roboyard_cli.running.processes import Attached

    with Attached() as session:
        for name, plan in stack.nodes.items():
            values = [Parameter(key, value=value) for key, value in stack.parameters(name).items()]
            node = load(plan.type)(name, parameter_overrides=values, **session._node_options())
            session._add(node)
        yield session


def test_the_gazebo_driver_serves_the_controller_from_the_bridges_topics(
    stack, for_gazebo, domain, patient, monkeypatch
):
    """The test stands where the bridge would, with joints that go where they are told."""
    pytest.importorskip("rclpy")
    from geometry_msgs.msg import TwistStamped
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64

    from roboyard_cli.running.mover import Mover

    monkeypatch.setattr("roboyard_nodes.gazebo_driver._FRESH", 5.0)
    stack = load_stack(stack.robot, "gazebo", patient(stack.robot))
    if stack.description.flies:
        fly_through_the_bridge(stack, for_gazebo)
        return
    joints = stack.joints
    _, states, *goals = bridge_entries(joints)
    plugins = ElementTree.fromstring(for_gazebo).findall("gazebo/plugin[topic]")
    assert [plugin.findtext("topic") for plugin in plugins] == [
        e["gz_topic_name"] for e in (states, *goals)
    ]

    values = {"autostart": False}
    values |= {"stop_zone.enabled": False} if stack.description.rolls else {}
    with in_this_process(stack.only(["driver", "controller"]).with_values(**values)) as session:
        told = dict.fromkeys(joints, 0.0)
        if stack.description.is_mobile and not stack.description.rolls:
            starts = stack.description.xml.iterfind("roboyard/start")
            told = {joint: stack.description.joint(joint).rest for joint in joints}
            told |= {start.get("joint"): float(start.get("position")) for start in starts}
        for joint, entry in zip(joints, goals, strict=True):
            session.node.create_subscription(
                Float64,
                entry["ros_topic_name"],
                lambda goal, j=joint: told.update({j: goal.data}),
                1,
            )
        publisher = session.node.create_publisher(JointState, states["ros_topic_name"], 1)
        session.node.create_timer(
            0.005,
            lambda: publisher.publish(JointState(name=joints, position=list(told.values()))),
        )
        assert session.wait(lambda: session.driver.reason == "Not configured.", 60)
        assert session.wait(lambda: session.trigger("driver/reset").success, 20)
        activate(session)
        assert session.wait(lambda: session.is_following, 60), session.driver.reason
        if stack.description.is_mobile:
            commands = session.node.create_publisher(TwistStamped, "cmd_vel", 1)
            order = TwistStamped()
            order.twist.linear.x, first = 0.2, dict(told)
            session.node.create_timer(0.02, lambda: commands.publish(order))
            assert session.wait(lambda: max(told[j] - first[j] for j in joints) > 0.3, 20), told
            return
        goal = [0.02 if stack.description.joint(j).type == "prismatic" else 0.2 for j in joints]
        goal = np.where(goal <= stack.description.limits(joints)[:, 1], goal, np.negative(goal))
        assert Mover(session, stack).move_to(goal, pace=0.1) == ""
    assert list(told.values()) == pytest.approx(goal, rel=0.05)


def fly_through_the_bridge(stack, for_gazebo):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import Odometry
    from roboyard_interfaces.action import Land, TakeOff

    _, twists, switch, states = bridge_entries([], stack.description)
    robot = ElementTree.fromstring(for_gazebo)
    control = robot.find("gazebo/plugin[enableSubTopic]")
    named = [control.findtext(tag) for tag in ("commandSubTopic", "enableSubTopic")]
    named = [f"/{control.findtext('robotNamespace')}/{topic}" for topic in named]
    assert [*named, robot.findtext("gazebo/plugin/odom_topic")] == [
        entry["gz_topic_name"] for entry in (twists, switch, states)
    ]
    with in_this_process(stack.only(["driver", "localizer", "controller"])) as session:
        odometry = Odometry()
        place = odometry.pose.pose.position
        publisher = session.node.create_publisher(Odometry, states["ros_topic_name"], 1)

        def climb(twist):
            place.z += twist.linear.z / 40

        def publish():
            odometry.header.stamp = session.node.get_clock().now().to_msg()
            publisher.publish(odometry)

        session.node.create_subscription(Twist, twists["ros_topic_name"], climb, 1)
        session.node.create_timer(0.02, publish)
        assert session.wait(lambda: session.is_following, 60), session.driver.reason
        session.sleep(0.5)
        assert not session.call(TakeOff, "takeoff", TakeOff.Goal(height=0.5)).error_msg
        assert place.z == pytest.approx(0.45, abs=0.1)
        assert not session.call(Land, "land", Land.Goal()).error_msg
        assert place.z < 0.05


def activate(session):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    client = session.node.create_client(ChangeState, "driver/change_state")
    assert session.wait(client.service_is_ready, 20)
    call = client.call_async(ChangeState.Request(transition=Transition(label="activate")))
    assert session.wait(call.done, 20)
    assert call.result().success


def test_the_rviz_layout_shows_the_robot_and_its_markers(stack):
    layout = yaml.safe_load((share_folder() / "config" / stack.robot / "view.rviz").read_text())
    manager = layout["Visualization Manager"]
    fixed_frame = "odom" if stack.description.is_mobile else stack.description.root
    fixed_frame = "map" if stack.description.flies else fixed_frame
    assert manager["Global Options"]["Fixed Frame"] == fixed_frame
    topics = [
        display.get("Topic") or display.get("Description Topic")
        for display in manager["Displays"]
        if display["Class"].endswith(("/MarkerArray", "/RobotModel"))
    ]
    shown = {t["Value"]: t["Durability Policy"] == "Transient Local" for t in filter(None, topics)}
    assert shown == {"robot_description": True} | {
        topic.name: topic.latched for topic in stack.markers
    }


def test_a_simulated_robot_keeps_the_name_under_which_its_calibration_is_stored():
    assert load_stack("delta").settings("planner").unit == "sim-1d459ca1f7ba"
