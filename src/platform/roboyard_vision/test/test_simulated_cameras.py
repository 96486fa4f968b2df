"""Cameras and prints that ride on a robot's links."""

import numpy as np
import pytest

pytest.importorskip("rclpy")
from geometry_msgs.msg import TransformStamped
from rclpy.parameter import Parameter
from sensor_msgs.msg import CameraInfo, Image, JointState
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from roboyard_core.errors import InputError
from roboyard_nodes.base import LATCHED
from roboyard_nodes.messages import seconds, to_time
from roboyard_vision.lens import Lens
from roboyard_vision.nodes.images import TRUE_POSES, grey_of, lens_of
from roboyard_vision.nodes.simulated_cameras import GazeboCameras, SimulatedCameras
from roboyard_vision.tags import TagFinder, tag_pose

SLIDE = """<robot name="slide"><link name="base"/><link name="carriage"/>
<joint name="x" type="prismatic"><parent link="base"/><child link="carriage"/><axis xyz="1 0 0"/>
<limit lower="-1" upper="1" effort="1" velocity="1"/></joint></robot>"""
LENS = Lens(320, 240, 400, 400, 160, 120)


def start(session, kind, **values):
    values = {key.replace("__", "."): value for key, value in values.items()} | {
        "robot_description": SLIDE,
        "sensors.eye.width": 320,
        "sensors.eye.height": 240,
        "simulated.eye.focal_length": 400.0,
        "simulated.eye.calibrated": True,
        "simulated.eye.focal_error": 0.02,
        "prints.card.pose": [0.0, 0.0, 0.5, 1.0, 0.0, 0.0, 0.0],
    }
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    session._add(kind(parameter_overrides=overrides, **session._node_options()))


def watch(session):
    """With the carriage at x = 0.05: a picture, its age on arrival, its lens, and the stamps."""
    node, images, infos, stamps = session.node, [], [], []
    node.create_subscription(Image, "eye/image_raw", lambda m: images.append((m, session.now())), 5)
    node.create_subscription(CameraInfo, "eye/camera_info", infos.append, 5)
    poses = node.create_publisher(TFMessage, TRUE_POSES, 1)
    states = node.create_publisher(JointState, "joint_states", 1)
    edge = TransformStamped(child_frame_id="carriage")
    edge.transform.translation.x = 0.05
    while not session.wait(lambda: images and infos, 0.05) and len(stamps) < 400:
        edge.header.stamp = to_time(session.now())
        stamps.append(seconds(edge.header.stamp))
        poses.publish(TFMessage(transforms=[edge]))
        states.publish(JointState(header=edge.header, name=["x"], position=[0.05]))
    image, arrival = images[0]
    assert seconds(image.header.stamp) == pytest.approx(
        min(stamps, key=lambda t: abs(t - seconds(image.header.stamp))), abs=1e-5
    )
    place = tag_pose(TagFinder().find(grey_of(image))[0], LENS, 0.1)[:3, 3]
    return place, arrival - seconds(image.header.stamp), lens_of(infos[0])


@pytest.mark.parametrize("kind", [SimulatedCameras, GazeboCameras])
def test_a_camera_rides_on_its_link_and_its_pictures_come_late(session, kind):
    start(session, kind, simulated__eye__link="carriage", simulated__eye__delay=0.15)
    place, age, lens = watch(session)
    assert place == pytest.approx([-0.05, 0, 0.5], abs=3e-4)
    assert age >= 0.149
    assert lens == Lens(320, 240, 408, 408, 160, 120)


def test_a_print_rides_on_its_link_before_a_camera_that_is_placed_exactly(session):
    placement = [0.0, 0.02, -0.1, 0.0, 0.0, 0.0, 1.0]
    start(
        session,
        SimulatedCameras,
        simulated__eye__placement=placement,
        prints__card__link="carriage",
    )
    assert watch(session)[0] == pytest.approx([0.05, -0.02, 0.6], abs=5e-4)
    scenes = []
    session.node.create_subscription(MarkerArray, "cameras/scene", scenes.append, LATCHED)
    assert session.wait(lambda: scenes, 20)
    ink = scenes[0].markers[-1]
    corners = np.array([(p.x, p.y) for p in ink.points])
    assert (ink.header.frame_id, np.abs(corners).max()) == ("carriage", pytest.approx(0.05))


def test_an_unknown_link_or_tag_keeps_the_node_from_starting(session):
    for values, cause in [
        ({"simulated__eye__link": "cariage"}, "simulated.eye.link: .* 'carriage'"),
        ({"prints__card__id": 587}, "prints.card: .* 0 to 586"),
        ({"prints__card__family": "apriltag36h11"}, "'apriltag_36h11'"),
        ({"simulated__eye__placement": [0.0, 0.0, 1.0, 90.0, 0.0, 0.0, 0.0]}, "unit quaternion"),
    ]:
        with pytest.raises(InputError, match=cause):
            start(session, SimulatedCameras, **values)
