"""The counter node on rendered pictures, with its link and its flight log."""

import json
import os
import tty

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy")
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.parameter import Parameter
from rclpy.task import Future
from roboyard_interfaces import msg
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_motion.tree import pose_of
from roboyard_nodes.base import LATCHED
from roboyard_nodes.messages import to_time
from roboyard_quadrotor.inventory.commands import recount
from roboyard_quadrotor.inventory.flight_log import FlightLog
from roboyard_quadrotor.inventory.link import Receiver
from roboyard_quadrotor.inventory.results import write_results
from roboyard_quadrotor.inventory.scoring import score
from roboyard_quadrotor.inventory.settings import CounterSettings
from roboyard_quadrotor.layout import Layout
from roboyard_quadrotor.nodes.counter import Counter
from roboyard_quadrotor.nodes.inventory_messages import from_message
from roboyard_quadrotor.scenery.renderer import CAMERA, Renderer
from roboyard_quadrotor.scenery.stock import stock_shelves
from roboyard_vision.nodes.images import to_camera_info, to_image

LAYOUT = Layout(bays=1, boards=[0.5])
URDF = """<robot name="q"><link name="base_link"/><link name="camera_optical"/>
<joint name="camera" type="fixed"><parent link="base_link"/><child link="camera_optical"/>
<origin xyz="0.1 0 0" rpy="-1.5707963 0 -1.5707963"/></joint></robot>"""
SPEED = 0.3


def camera_at(time):
    return pose_of(np.array([SPEED * time, -1, 0.6]), Rotation.from_euler("x", -np.pi / 2))


class Bench:
    """Stands for the camera, the estimator and the job."""

    def __init__(self, session, **values):
        values |= {"robot_description": URDF, "layout.bays": 1, "layout.boards": [0.5]}
        overrides = [Parameter(name, value=value) for name, value in values.items()]
        session._add(Counter(parameter_overrides=overrides, **session._node_options()))
        self._session, node = session, session.node
        self.inventories, self.markers = [], []
        node.create_subscription(msg.Inventory, "inventory", self.inventories.append, LATCHED)
        node.create_subscription(MarkerArray, "counter/items", self.markers.append, LATCHED)
        self._images = node.create_publisher(Image, "camera/image_raw", 1)
        self._infos = node.create_publisher(CameraInfo, "camera/camera_info", 1)
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "pose", 10)
        self._services = {n: node.create_client(Trigger, f"counter/{n}") for n in ("start", "stop")}

    def call(self, name):
        assert self._services[name].wait_for_service(10)
        answer = self._services[name].call_async(Trigger.Request())
        assert self._session.wait(answer.done, 60)
        self.deliver()
        return answer.result()

    def show(self, time, rgb, lens=CAMERA, pose_times=(-0.007, 0.013)):
        self._infos.publish(to_camera_info(640, 368, lens))
        self._images.publish(to_image(rgb, Header(stamp=to_time(time)), "rgb8"))
        for moment in np.add(time, pose_times).tolist():
            message = PoseWithCovarianceStamped(header=Header(stamp=to_time(moment)))
            at, turn = message.pose.pose.position, message.pose.pose.orientation
            at.x, at.y, at.z, turn.z, turn.w = SPEED * moment, -1.1, 0.6, 0.5**0.5, 0.5**0.5
            self._poses.publish(message)
        self.deliver()

    def deliver(self):
        """Run every callback that waits, however long that takes."""
        self._session._executor.spin_until_future_complete(Future(), 0)


@pytest.fixture
def line():
    far, near = os.openpty()
    tty.setraw(near)
    os.set_blocking(far, False)
    with os.fdopen(far, "rb", 0) as file:
        yield file, os.ttyname(near)
    os.close(near)


def test_topic_link_and_recount_agree_on_what_is_there(session, line, tmp_path):
    random, (far, port), receiver = np.random.default_rng(0), line, Receiver()
    placed = stock_shelves(LAYOUT, random, {(1, 1): {"juice": 3, "coke": 2, "cookie": 2}})
    renderer = Renderer(LAYOUT, placed, CAMERA, random)
    bench = Bench(session, link=port, baud_rate=921_600, frames=str(tmp_path / "frames"))
    assert bench.call("start").success
    for time in (0.5, 1.0, 1.5):
        bench.show(time, renderer.render(camera_at(time)))
    assert bench.call("stop").message == "Took 3 pictures."
    inventory = from_message(bench.inventories[-1])
    result = score(inventory, placed)
    assert (result.true_items, result.right, result.extras) == (7, 1, 0)
    assert sum(len(marker.points) for marker in bench.markers[-1].markers) == 7 * 8 + 2

    def has_heard_all():
        receiver.feed(far.read(100_000) or b"")
        return receiver.is_over and receiver.is_whole

    assert session.wait(has_heard_all, 10)
    assert receiver.inventory() == inventory
    outcome = recount(Job("quadrotor", "recount", out=tmp_path / "again"), tmp_path / "frames")
    files = write_results(tmp_path / "live", LAYOUT, inventory, None)[1]
    assert json.loads(outcome.files["json"].read_text()) == json.loads(files["json"].read_text())
    assert outcome.files["report"].exists()

    bench.call("start")
    assert not bench.inventories[-1].items


def test_pictures_are_taken_at_the_rate_and_only_with_a_pose_and_a_lens(session, tmp_path):
    bench, rgb = Bench(session, live=False, rate=4.0, frames=str(tmp_path)), np.zeros((368, 640, 3))
    rgb = rgb.astype(np.uint8)
    bench.show(0.5, rgb)
    bench.call("start")
    bench.show(1.0, rgb, lens=None)
    bench.show(2.0, rgb, pose_times=[0.3])
    answer = bench.call("stop")
    assert not answer.success
    assert "No calibration came" in answer.message
    assert "No pose came" in answer.message

    bench.call("start")
    for tenth in range(30, 41):
        bench.show(tenth / 10, rgb)
    assert bench.call("stop").success
    frames = list(FlightLog(tmp_path))
    assert [frame.time for frame in frames] == pytest.approx([3.0, 3.3, 3.5, 3.8, 4.0])
    assert frames[1].camera_pose == pytest.approx(camera_at(3.3), abs=1e-6)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"live": False}, "'frames' must name a folder"),
        ({"link": __file__}, "is not a serial port"),
        ({"link": "loop://"}, "must be a device"),
        ({"model": __file__}, "test_counter.py"),
        ({"live": False, "frames": __file__}, "is a file, but a folder is needed"),
    ],
)
def test_bad_settings_are_refused_before_the_flight(values, cause):
    with pytest.raises(InputError, match=cause):
        CounterSettings.parse(values, "counter").check_files()
