"""The line test through the nodes, cut down to one step, and its bag as users would have it."""

import dataclasses
import functools
import itertools
from pathlib import Path

import cv2
import numpy as np
import pytest
from rosbags.rosbag1 import Writer
from rosbags.typesys import Stores, get_typestore

from roboyard_arm.jobs import localizing_results
from roboyard_arm.localization import staging
from roboyard_arm.localization.commands import Sensor, localize
from roboyard_cli.bags import read_messages
from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_motion.trajectory_file import read_trajectory
from roboyard_vision.bags.messages import to_lens, to_stamp
from roboyard_vision.camera_file import write_camera_file

pytest.importorskip("rclpy")
pytestmark = pytest.mark.xdist_group("arm_localization")
ROS1 = get_typestore(Stores.ROS1_NOETIC)


def job(folder, **options):
    return Job("arm", "localize", out=folder, **options)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    (params := folder / "short.yaml").write_text(
        "planner: {ros__parameters: {settle: 0.1, averaging: 0.2, ramp: 0.2}}"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(staging, "STOPS", 2)
        patch.setattr(staging, "_NOD_TIME", 0.1)
        return localize(job(folder, params=params, seed=3))


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(localizing_results.Report, "plot", lambda *_: None)


@functools.cache
def first_messages(bag, topic, count):
    return list(itertools.islice(read_messages(bag, topic), count))


def as_ros1(bag, path, imu_topics=("/xsens/data",)):
    """Its first half second, with raw pictures, other names, and neither tf nor camera_info."""

    def make(kind, source, frame, **fields):
        stamp = ROS1.types["builtin_interfaces/msg/Time"](
            *dataclasses.astuple(source.header.stamp)[:2]
        )
        return ROS1.types[kind](header=ROS1.types["std_msgs/msg/Header"](0, stamp, frame), **fields)

    sent = []
    for image in first_messages(bag, "/hand/image_raw/compressed", 7):
        grey = cv2.imdecode(image.data, cv2.IMREAD_GRAYSCALE)
        shape = {"height": 480, "width": 640, "step": 640, "encoding": "mono8", "is_bigendian": 0}
        sent.append(
            (
                "/cam0/image",
                make("sensor_msgs/msg/Image", image, "cam0", data=grey.ravel(), **shape),
            )
        )
    for reading in first_messages(bag, "/imu/data_raw", 100):
        fields = {k: v for k, v in vars(reading).items() if k not in ("header", "__msgtype__")}
        sent += [(t, make("sensor_msgs/msg/Imu", reading, "xsens", **fields)) for t in imu_topics]
    with Writer(path) as writer:
        kinds = {topic: message.__msgtype__ for topic, message in sent}
        lines = {t: writer.add_connection(t, kind, typestore=ROS1) for t, kind in kinds.items()}
        for topic, message in sorted(sent, key=lambda each: to_stamp(each[1].header)):
            data = ROS1.serialize_ros1(message, kinds[topic])
            writer.write(lines[topic], round(to_stamp(message.header) * 1e9), data)
    return path


@pytest.fixture(scope="module")
def camera(line):
    info = next(read_messages(line.files["bag"], "/hand/camera_info"))
    write_camera_file(path := line.files["bag"].with_name("hand.yaml"), "hand", to_lens(info))
    return path


def test_a_step_is_measured_through_the_nodes(line):
    assert (line.error, line.figures["stops"]) == ("", 2)
    assert line.figures["pose_rate"] > 190
    assert line.figures["steps"]["tracker"] == pytest.approx(
        line.figures["steps"]["truth"], abs=5e-5
    )
    assert line.figures["step_errors"]["tracker"]["max"] < 1.67e-3
    assert line.figures["absolute_error"]["max"] < 0.004
    assert line.files["report"].read_text().count("<img") == 3
    assert "<svg" in line.files["tags"].read_text()


@pytest.mark.usefixtures("no_plots")
def test_its_bag_alone_gives_the_same_trajectory(line, tmp_path):
    again = localize(job(tmp_path), line.files["bag"])
    assert (again.figures["tool"], again.notes) == ("tool", [])
    (stamps, live), (others, replayed) = (
        read_trajectory(o.files["trajectory"]) for o in (line, again)
    )
    assert stamps[-1] == others[-1]
    assert np.allclose(live[-100:, :3, 3], replayed[-100:, :3, 3], atol=5e-4)


@pytest.mark.usefixtures("no_plots")
def test_a_ros1_bag_takes_its_lens_and_mounts_from_files(line, camera, tmp_path):
    bag = as_ros1(line.files["bag"], tmp_path / "lab.bag")
    with pytest.raises(InputError, match=r"no calibrated camera_info.*--camera"):
        localize(job(tmp_path), bag)
    with pytest.raises(InputError, match=r"'xsens' and the camera's 'cam0'. Give --model"):
        localize(job(tmp_path), bag, camera=camera)
    outcome = localize(job(tmp_path), bag, camera=camera, model=Path("arm"))
    assert outcome.figures["topics"] == {"image": "/cam0/image", "imu": "/xsens/data"}
    poses = [read_trajectory(o.files["trajectory"])[1][0] for o in (line, outcome)]
    assert np.allclose(*poses, atol=0.002)


@pytest.mark.parametrize(
    ("bag", "options", "words"),
    [
        ({"imu_topics": ()}, {}, r"has no Imu. It has: /cam0/image \(Image\)"),
        ({"imu_topics": ("/a", "/b")}, {}, "Choose one with --imu-topic: /a, /b"),
        ({}, {"tag_size": "100mm"}, r"are (79\.\d|80|80\.\d) mm across, not 100 mm"),
    ],
)
def test_a_bag_that_cannot_serve_is_refused_with_the_cause(
    line, camera, tmp_path, bag, options, words
):
    path = as_ros1(line.files["bag"], tmp_path / "lab.bag", **bag)
    with pytest.raises(InputError, match=words):
        localize(job(tmp_path / "out"), path, camera=camera, model=Path("arm"), **options)
    assert not (tmp_path / "out").exists()


def test_bad_options_are_refused_before_anything_moves(tmp_path):
    for options, words in (
        ({"tag_size": "80"}, "tags.size"),
        ({"imu_topic": "/imu"}, "go with a bag"),
        ({"bag": tmp_path, "correct": Sensor.tracker}, "Nothing moves"),
        ({"bag": tmp_path}, "is no bag"),
        ({"home": "0,90deg,-83deg,0,0,0"}, "too little room"),
    ):
        with pytest.raises(InputError, match=words):
            localize(job(tmp_path / "out"), **options)
    assert not (tmp_path / "out").exists()
