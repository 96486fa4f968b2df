"""The wheelchair arm's description and physics, and its sensors as nodes publish them."""

import dataclasses
import math

import numpy as np
import pytest

from roboyard_bringup.stack import load_stack
from roboyard_core.loading import load
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import difference, invert
from roboyard_wheelchair_arm.simulation.rig import ChairRig
from roboyard_wheelchair_arm.simulation.scenes import FINGER

PLAY = math.radians(0.5)
EXACT = {"errors.link": 0.0, "errors.homing": 0.0, "built.backlash": 0.0}
EXACT |= {"built.hand_eye_shift": 0.0, "built.hand_eye_turn": 0.0}


@pytest.fixture(scope="module")
def stack():
    return load_stack("wheelchair-arm").with_values(**{"scene.distance": 0.1})


class Arm:
    """The rig, with its servos told their goals directly."""

    def __init__(self, stack, **values):
        settings = stack.with_values(**values).settings("simulator")
        self.rig = ChairRig(stack.description, settings)
        self.chain = Chain.of(stack.description, "fingertip")
        self.shafts = [self.rig.servos[name].shaft for name in self.chain.names]
        self.q = np.array([settings.start.get(name, 0.0) for name in self.chain.names])

    def turn(self, goal, duration):
        for q in [*np.linspace(self.q, goal, round(duration * 100)), *[goal] * 15]:
            for shaft, angle in zip(self.shafts, q, strict=True):
                shaft.powered, shaft.goal, shaft.speed_limit = True, angle, 3.0
            self.rig.advance(0.01)
        self.q = goal

    def reach(self, point, duration=0.3):
        """With the finger's pitch kept."""
        q = self.q
        for _ in range(8):
            error = np.append(point - self.chain.position(q), 0)
            q = q + np.linalg.pinv(self.chain.jacobian(q)[[0, 1, 2, 4]]) @ error
        self.turn(q, duration)

    def play(self, joint):
        return self.rig.world.data.joint(f"{joint}_play").qpos[0]


def test_the_description_has_the_assumed_kinematics(stack):
    tip, camera = (Chain.of(stack.description, link) for link in ("fingertip", "camera_optical"))
    q = np.radians([0, 60, -90, 30, 0])
    assert tip.position(q) == pytest.approx([0.532487, 0, 0.219808], abs=1e-6)
    rates = np.linalg.pinv(tip.jacobian(q)[:3]) @ [0.05, 0, 0]
    assert rates == pytest.approx([0, -0.159646, 0.220522, 0.004733, 0], abs=1e-5)
    assert invert(camera.pose(q)) @ tip.pose(q) == pytest.approx(FINGER)
    starts = stack.description.xml.iterfind("roboyard/start")
    in_gazebo = {each.get("joint"): float(each.get("position")) for each in starts}
    assert in_gazebo == pytest.approx(stack.settings("simulator").start)


def test_the_hand_eye_error_has_its_size(stack):
    rig = Arm(stack, **{"errors.link": 0.0}).rig
    error = difference(invert(rig.pose("fingertip")) @ rig.pose("camera_optical"), invert(FINGER))
    assert np.linalg.norm(error.reshape(2, 3), axis=1) == pytest.approx([0.002, math.radians(1)])


def test_a_reversal_loses_the_backlash_unless_gravity_holds_the_joint(stack):
    arm, seen = Arm(stack, **{"scene.kind": "none"}), []
    start = arm.q
    for step in (0.02, -0.02):
        arm.turn(start + step * np.array([1, 0, 1, 0, 0]), 1.0)
        assert [shaft.position for shaft in arm.shafts] == pytest.approx(arm.q, abs=1e-4)
        seen.append([arm.play("base_yaw"), arm.play("elbow")])
    assert np.array(seen) / PLAY == pytest.approx(np.array([[-0.5, -0.5], [0.5, -0.5]]), abs=0.05)


@pytest.mark.parametrize(
    ("depth", "force", "pressed"), [(0.003, 2.57, []), (0.004, 4.0, ["5"]), (0.007, 10.0, ["5"])]
)
def test_button_and_finger_yield_in_series(stack, depth, force, pressed):
    arm = Arm(stack, **EXACT)
    arm.reach(arm.rig.scene.buttons["5"] - [0.001, 0, 0])
    assert arm.rig.touched == []
    arm.reach(arm.rig.scene.buttons["5"] + [depth, 0, 0])
    assert arm.rig.touch.load == pytest.approx(force, abs=0.15)
    assert (arm.rig.pressed, arm.rig.touched, arm.rig.bumped) == (pressed, ["5"], [])


def test_contact_loads_the_joints_and_pushes_them_across_their_backlash(stack):
    arm = Arm(stack, **{"scene.distance": 0.2, "scene.offset": [0.0, 0.05]})
    button, data = arm.rig.scene.buttons["5"], arm.rig.world.data
    arm.reach(button - [0.005, 0, 0], 0.8)
    assert arm.play("shoulder") == pytest.approx(-PLAY / 2, rel=0.02)
    arm.reach(button + np.array([0.012, 0, 0]))
    assert arm.play("shoulder") > 0.4 * PLAY
    torque = -arm.chain.jacobian(arm.q)[0, 1] * arm.rig.touch.force
    felt = data.joint("shoulder").qfrc_applied[0]
    assert felt == pytest.approx(torque, rel=0.4)  # the rest is the friction of the rubber


def test_a_miss_and_a_hard_hit_are_recorded(stack):
    arm = Arm(stack)
    between = (arm.rig.scene.buttons["5"] + arm.rig.scene.buttons["3"]) / 2
    arm.reach(between - [0.005, 0, 0])
    arm.reach(between + np.array([0.016, 0, 0]), 0.1)
    assert (arm.rig.pressed, arm.rig.touched[0]) == ([], "panel")
    assert arm.rig.peak_force > 40


def test_knocks_are_counted_and_a_bump_escapes_the_force_sensor(stack):
    arm = Arm(stack, **EXACT | {"scene.kind": "door"})
    door = arm.rig.scene.pose[:3, 3]
    for depth in (-0.005, 0.002, -0.005, 0.003, -0.005):
        arm.reach(door + np.array([depth, 0, 0]), 0.2)
    assert arm.rig.knocks == pytest.approx([4, 6], abs=0.3)
    arm = Arm(stack, **EXACT | {"scene.kind": "door", "scene.tilt": 0.9})
    arm.reach(arm.rig.scene.pose[:3, 3] - [0.004, 0, 0.03])
    assert (arm.rig.bumped, arm.rig.touched, arm.rig.touch.load) == (["fingertip"], ["door"], 0)


def test_the_nodes_publish_a_press_as_the_sensors_find_it(stack):
    pytest.importorskip("rclpy")
    from geometry_msgs.msg import WrenchStamped
    from sensor_msgs.msg import CameraInfo, Image, Range
    from std_msgs.msg import String

    from roboyard_cli import running
    from roboyard_nodes.messages import seconds

    topics = {"fingertip/force": WrenchStamped, "fingertip/range": Range}
    topics |= {"camera/image_raw": Image, "camera/camera_info": CameraInfo}
    heard = {topic: [] for topic in [*topics, "simulator/pressed"]}
    stack = stack.with_values(**{"scene.distance": 0.2})
    with running.start(stack.only(["simulator", "driver", "fingertip", "cameras"])) as session:
        session.sleep(0.3)
        for topic, kind in (topics | {"simulator/pressed": String}).items():
            session.node.create_subscription(
                kind, topic, lambda m, to=heard[topic]: to.append((session.now(), m)), 10
            )
        session.sleep(0.6)
        forces, ranges, pictures, infos, presses = heard.values()
        assert (len(forces), len(ranges)) == pytest.approx((60, 9), abs=1)
        assert np.median([m.range for _, m in ranges]) == pytest.approx(0.2, abs=0.004)
        delays = [now - seconds(m.header.stamp) for now, m in pictures]
        assert delays == pytest.approx([0.1] * 5)
        assert infos[-1][1].k[0] == pytest.approx(635 * 1.01)
        assert session.trigger("fingertip/tare").success

        rig = session.nodes["simulator"].rig
        way = rig.pose("fingertip")[:3, 3] - rig.scene.buttons["5"]
        rig.scene.pose[:3, 3] += way  # the chair rolls up to the panel
        for _ in range(20):
            rig.scene.pose[0, 3] -= 0.0004
            session.step()
        session.sleep(0.2)
        assert forces[-1][1].wrench.force.x == pytest.approx(-rig.touch.force, rel=0.2)
        assert [m.data for _, m in presses] == ["5"]
        assert session.nodes["cameras"].scene.lit == {"5"}
        assert not session.trigger("fingertip/tare").success


def test_gazebos_camera_follows_the_joint_states_and_its_board_is_idle(stack):
    """The built-in simulator stands where Gazebo would."""
    pytest.importorskip("rclpy")
    from rclpy.parameter import Parameter
    from sensor_msgs.msg import Image

    from roboyard_cli import running
    from roboyard_wheelchair_arm.nodes.fingertip import Fingertip

    gazebo, pictures = load_stack("wheelchair-arm", "gazebo"), []
    nodes = stack.only(["simulator", "driver"]).nodes | gazebo.only(["cameras"]).nodes
    values = [Parameter(key, value=value) for key, value in gazebo.parameters("fingertip").items()]
    with running.start(dataclasses.replace(stack, nodes=nodes)) as session:
        board = session._add(Fingertip(parameter_overrides=values, **session._node_options()))
        session.node.create_subscription(Image, "camera/image_raw", pictures.append, 1)
        assert session.wait(lambda: pictures, 1)
        assert board.all_timers == []
        button = session.nodes["cameras"].scene.buttons["5"]
    assert button == pytest.approx([0.557, 0, 0.2836], abs=1e-3)
    assert np.std(pictures[0].data) > 20


@pytest.mark.parametrize("backend", ["sim", "hardware", "gazebo"])
def test_each_backends_camera_takes_the_parameters_that_it_is_given(backend):
    pytest.importorskip("rclpy")
    plan = load_stack("wheelchair-arm", backend).nodes["cameras"]
    assert load(plan.type).settings_type is type(plan.settings)
