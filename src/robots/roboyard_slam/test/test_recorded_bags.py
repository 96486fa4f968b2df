"""Bags from rosbags' own writers, of a robot whose motion is known in closed form."""

import contextlib
import math
import os
import struct
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from roboyard_core.errors import InputError, RoboyardError
from roboyard_slam.recordings.opening import open_recording
from roboyard_slam.recordings.sweeps import to_sweep
from roboyard_vision.bags import messages
from roboyard_vision.bags.transforms import HISTORY, Transforms

TF = "tf2_msgs/msg/TFMessage"
COLOUR, DEPTH = "/camera/color/image_raw", "/camera/depth/image_raw"
OPTICAL = (-math.pi / 2, 0, -math.pi / 2)
STAMPS = 10.013 + 0.2 * np.arange(8)
STORES = {1: get_typestore(Stores.ROS1_NOETIC), 2: get_typestore(Stores.ROS2_JAZZY)}
STORES[1].register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))


def truth(stamp):
    return stamp - 10, 2.0, 0.5 * (stamp - 10)


def matrix(x=0.0, y=0.0, z=0.0, turn=(0, 0, 0)):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("xyz", turn).as_matrix(), (x, y, z)
    return pose


def base_at(stamp):
    x, y, yaw = truth(stamp)
    return matrix(x, y, 0, (0, 0, yaw))


class Script:
    """Collects messages. Fields are given as nested dictionaries, and the others are zero."""

    def __init__(self, ros=2):
        self.store, self.ros, self.rows = STORES[ros], ros, []

    def make(self, kind, given):
        fields = {}
        for name, (node, detail) in self.store.fielddefs[kind][1]:
            value = given.get(name.lower())
            if node.name == "NAME":
                value = self.make(detail, value or {})
            elif node.name == "BASE":
                value = value if value is not None else "" if detail[0] == "string" else 0
            elif detail[0][0].name == "NAME":
                value = [self.make(detail[0][1], each) for each in value]
            else:
                value = np.array([0] * detail[1] if value is None else value, detail[0][1][0])
            fields[name] = value
        return self.store.types[kind](**fields)

    def add(self, topic, kind, stamp, frame="", logged=None, **fields):
        message = self.make(kind, fields | {"header": self.header(stamp, frame)})
        self.rows.append((stamp if logged is None else logged, topic, message))
        return message

    def header(self, stamp, frame):
        sec, nanosec = divmod(round(stamp * 1e9), 10**9)
        return {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": frame}

    def parts(self, pose, *names):
        values = pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_quat()
        pairs = zip(names, values, strict=True)
        return {name: dict(zip("xyzw", value, strict=False)) for name, value in pairs}

    def link(self, parent, child, pose, stamp=11.5, topic="/tf_static"):
        each = {"header": self.header(stamp, parent), "child_frame_id": child}
        each["transform"] = self.parts(pose, "translation", "rotation")
        return self.add(topic, TF, stamp, transforms=[each])

    def odometry(self, topic="/odom", frame="odom", shift=0.0):
        for stamp in np.arange(9.9, 11.7, 0.05):
            pose = matrix(shift) @ base_at(stamp)
            if topic == "/tf":
                self.link(frame, "base_link", pose, stamp, topic)
            else:
                fields = {"pose": {"pose": self.parts(pose, "position", "orientation")}}
                kind = "nav_msgs/msg/Odometry"
                self.add(topic, kind, stamp, frame, child_frame_id="base_link", **fields)
        return self

    def scan(self, stamp, topic="/scan", ranges=(1, 2, 3), **more):
        fields = {"angle_min": -1.0, "angle_increment": 0.5, "range_min": 0.1, "range_max": 8.0}
        kind = "sensor_msgs/msg/LaserScan"
        return self.add(topic, kind, stamp, "laser", ranges=ranges, **fields | more)

    def lidar(self, **options):
        for stamp in STAMPS:
            self.scan(stamp, **options)
        return self

    def image(self, topic, stamp, pixels, encoding, frame="optical", **more):
        more |= {"height": len(pixels), "width": pixels.shape[1], "step": pixels[0].nbytes}
        data, kind = pixels.view(np.uint8).ravel(), "sensor_msgs/msg/Image"
        return self.add(topic, kind, stamp, frame, encoding=encoding, data=data, **more)

    def info(self, beside, focal=40.0):
        k, topic = [focal, 0, 15.5, 0, focal, 11.5, 0, 0, 1], beside.rpartition("/")[0]
        self.add(f"{topic}/camera_info", "sensor_msgs/msg/CameraInfo", 11, width=32, height=24, k=k)

    def camera(self, stamps=STAMPS + 0.06, colour=COLOUR, depth=DEPTH, depth_frame="optical"):
        """Picture n has a red of n. A post at 1 m stands before a wall at 2 m."""
        self.info(colour)
        millimetres = np.full((24, 32), 2000, np.uint16)
        millimetres[:, 10:14] = 1000
        for number, stamp in enumerate(stamps):
            self.image(colour, stamp, np.full((24, 32, 3), (9, 9, number), np.uint8), "bgr8")
            self.image(depth, stamp + 0.004, millimetres, "16UC1", depth_frame)
        return self

    def write(self, folder, storage="MCAP"):
        path = folder / "run"
        if self.ros == 1:
            writer, pack = rosbag1.Writer(path), self.store.serialize_ros1
            if storage == "LZ4":
                writer.set_compression(writer.CompressionFormat.LZ4)
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
            pack = self.store.serialize_cdr
        with writer:
            connections = {}
            for logged, topic, message in sorted(self.rows, key=lambda row: row[0]):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], round(logged * 1e9), pack(message, kind))
        return path


def robot(ros=2):
    script = Script(ros).lidar().odometry().camera()
    script.link("base_link", "laser", matrix(0.2, 0, 0.3, (0, 0, 1)))
    script.link("base_link", "optical", matrix(0.1, 0, 0.5, OPTICAL))
    return script


def read(path, **options):
    recording = open_recording(path, **options)
    return list(recording.moments()), " ".join(recording.notes)


def assert_true_odometry(moments):
    np.testing.assert_allclose([m.stamp for m in moments], STAMPS)
    np.testing.assert_allclose([m.odometry for m in moments], list(map(truth, STAMPS)), atol=1e-6)


@pytest.mark.parametrize("form", ["ros1", "MCAP", "SQLITE3", "MCAP file", "SQLITE3 file"])
def test_every_form_of_bag_gives_the_same_moments(tmp_path, form):
    path = robot(1 if form == "ros1" else 2).write(tmp_path, form.split()[0])
    if form.endswith("file"):
        path = next(path.glob("run*")).rename(tmp_path / "misnamed.log")
    moments, notes = read(path)
    assert_true_odometry(moments)
    assert notes == f"Mapped from /scan, /odom, {COLOUR}, {DEPTH}."
    for number, (stamp, _, sweep, frame) in enumerate(moments):
        assert (*sweep.scan.ranges, *sweep.scan[1:], sweep.reach) == (1, 2, 3, -1, 0.5, 8)
        assert sweep.mount == pytest.approx((0.2, 0, 1))
        assert (frame.colour[0, 0, 0], frame.depth[0, 0], frame.lens.fx) == (number, 2, 40)
        camera = base_at(stamp + 0.06) @ matrix(0.1, 0, 0.5, OPTICAL)
        np.testing.assert_allclose(base_at(stamp) @ frame.mount, camera, atol=1e-6)


@pytest.mark.parametrize("topic", ["/tf", "/wheels"])
def test_odometry_is_never_the_ground_truth_or_on_the_map(tmp_path, topic):
    script = Script(1).lidar().odometry(topic, "/odom")
    script.odometry("/base_pose_ground_truth", shift=5).odometry("/odom", "map", 6)
    script.odometry("/tf", "world", 7).link("map", "odom", matrix(8))
    script.link("base_link", "laser", matrix(0.2), topic="/tf")
    moments, notes = read(path := script.write(tmp_path))
    assert_true_odometry(moments)
    assert moments[0].sweep.mount.x == pytest.approx(0.2)
    assert "ground truth or poses on a map: /base_pose_ground_truth, /odom." in notes
    with pytest.raises(InputError, match="robot's own odometry"):
        read(path, odom_topic="base_pose_ground_truth")


def test_among_several_topics_the_usual_one_is_taken_or_the_user_is_asked(tmp_path):
    script = Script().lidar(topic="/front").lidar(topic="/rear", ranges=(4, 5))
    with pytest.raises(InputError, match="--scan-topic: /front, /rear"):
        read(path := script.write(tmp_path))
    with pytest.raises(InputError, match="would do: /front, /rear"):
        read(path, scan_topic="side")
    moments, notes = read(path, scan_topic="rear")
    assert (moments[0].sweep.scan.ranges[0], moments[0].odometry) == (4, None)
    assert "no odometry" in notes
    assert len(read(script.lidar().write(tmp_path / "more"))[0][0].sweep.scan.ranges) == 3


def test_stamps_out_of_order_are_sorted_and_wild_ones_are_skipped(tmp_path):
    script = Script().odometry()
    for stamp in STAMPS:
        script.scan(stamp, logged=stamp + 0.5 * (stamp == STAMPS[2]))
    script.scan(3.0, logged=11.5)
    script.scan(9999.0, logged=10.1)
    moments, notes = read(script.write(tmp_path))
    assert_true_odometry(moments)
    assert "sorted: 1 (10.413)" in notes
    assert "skipped: 2 (9999.000; 3.000)" in notes


def test_a_fast_camera_gives_each_sweep_its_nearest_picture(tmp_path):
    moments, _ = read(Script().lidar().odometry().camera(10 + np.arange(150) / 100).write(tmp_path))
    assert [moment.frame.colour[0, 0, 0] for moment in moments] == list(range(1, 150, 20))


def test_without_lidar_or_odometry_the_camera_is_hand_held(tmp_path):
    script = Script().camera(STAMPS, "/camera/rgb/image_color", "/camera/depth_registered/image")
    script.image("/camera/ir/image_raw", 10, np.ones((2, 2), np.uint16), "mono16")
    script.image("/camera/depth/image", 10, np.ones((2, 2), np.float32), "32FC1")
    script.image("/camera/rgb/image_color", 12, np.ones((24, 32, 3), np.uint8), "rgb8")
    moments, notes = read(script.write(tmp_path), intrinsics=(30, 30, 16, 12))
    np.testing.assert_allclose([moment.stamp for moment in moments], STAMPS)
    assert (moments[0].odometry, moments[0].sweep, moments[0].frame.lens.fx) == (None, None, 30)
    np.testing.assert_array_equal(moments[0].frame.mount, np.eye(4))
    assert "Its depth is missing" in notes
    with pytest.raises(InputError, match="cannot be those of pictures of 32 x 24"):
        read(tmp_path / "run", intrinsics=(525, 525, 319.5, 239.5))


def test_depth_from_beside_the_colour_camera_is_moved_into_its_view(tmp_path):
    script = Script().camera(depth_frame="depth_optical")
    script.info(DEPTH)
    script.link("optical", "depth_optical", matrix(0.1))
    depth = read(script.write(tmp_path))[0][0].frame.depth
    assert np.flatnonzero(depth[12] == 1)[:4].tolist() == [14, 15, 16, 17]  # 40 * 0.1 / 1 further
    assert np.isnan(depth[12, :2]).all()


@pytest.mark.parametrize(("ros", "storage"), [(2, "MCAP"), (1, "plain"), (1, "LZ4")])
def test_a_truncated_bag_is_read_as_far_as_it_is_whole(tmp_path, ros, storage):
    script = Script(ros)
    for number in range(40):
        script.scan(10 + number, ranges=np.linspace(1, 2, 20_000), angle_increment=1e-4)
    file = path = script.write(tmp_path, storage)
    if ros == 2:
        (path / "metadata.yaml").unlink()
        file = next(path.iterdir())
    os.truncate(file, file.stat().st_size * 3 // 4)
    moments, notes = read(path)
    assert 25 <= len(moments) <= 30
    assert [moment.stamp for moment in moments] == list(range(10, 10 + len(moments)))
    assert "is truncated" in notes


@pytest.mark.parametrize(
    ("ros", "storage", "repair"),
    [(1, "", "rosbag reindex"), (2, "SQLITE3", ".recover"), (2, "MCAP", "mcap recover")],
)
def test_a_bag_that_cannot_be_read_is_named_with_its_repair(tmp_path, ros, storage, repair):
    path = robot(ros).write(tmp_path, storage)
    file = path if ros == 1 else next(path.glob("run*"))
    os.truncate(file, 4200)
    with pytest.raises(InputError, match=f"truncated or damaged.*{repair}"):
        read(path)


@pytest.fixture(scope="module")
def small_bag(tmp_path_factory):
    script = Script().lidar().camera(STAMPS[:1])
    script.link("base_link", "laser", matrix(0.2))
    file = next(script.write(tmp_path_factory.mktemp("bag")).glob("run*"))
    return file, file.read_bytes()


@settings(max_examples=30)
@given(st.randoms(use_true_random=True))
def test_a_damaged_bag_is_read_or_refused(small_bag, random):
    file, data = small_bag[0], bytearray(small_bag[1])
    for _ in range(5):
        data[random.randrange(len(data))] = random.randrange(256)
    file.write_bytes(data)
    with contextlib.suppress(InputError):
        assert 0 < len(read(file)[0]) <= len(STAMPS)


@given(st.floats(-3, 3), st.sampled_from([0.5, -0.5]), st.sampled_from([0, math.pi]))
def test_a_sweeps_points_are_where_the_mount_puts_them(yaw, step, roll):
    mount = matrix(0.2, -0.1, 0.3, (roll, 0, yaw))
    sweep = to_sweep(Script().scan(0, angle_increment=step), mount)
    beams = np.array([1, 2, 3]) * np.exp(1j * (-1 + step * np.arange(3)))
    expected = np.column_stack([beams.real, beams.imag]) @ mount[:2, :2].T + mount[:2, 3]
    ranges, first, turn = sweep.scan
    seen = ranges * np.exp(1j * (first + turn * np.arange(3)))
    points = sweep.mount.place(np.column_stack([seen.real, seen.imag]))
    assert turn > 0
    np.testing.assert_allclose(points[np.argsort(ranges)], expected, atol=1e-9)


def test_ranges_follow_rep_117_and_a_tilted_lidar_is_refused():
    scan = Script().scan(0, ranges=[-np.inf, np.nan, 0, 0.05, np.inf, 9, 7])
    expected = [np.nan] * 4 + [np.inf, np.inf, 7]
    np.testing.assert_array_equal(to_sweep(scan, np.eye(4)).scan.ranges, expected)
    with pytest.raises(RoboyardError, match="from level"):
        to_sweep(scan, matrix(turn=(0, 0.5, 0)))


def compressed(kind, pixels, header=b""):
    return SimpleNamespace(format=kind, data=header + cv2.imencode(".png", pixels)[1].tobytes())


def test_depth_in_every_encoding():
    millimetres, image = np.array([[0, 500, 2000]], np.uint16), Script().image
    inverse = np.array([[0, 1990, 490]], np.uint16)  # 1000 / depth - 10
    for message in (
        image("", 0, millimetres, "16UC1"),
        image("", 0, millimetres.astype(">u2"), "16UC1", is_bigendian=1),
        image("", 0, np.array([[np.inf, 0.5, 2]], np.float32), "32FC1"),
        compressed("16UC1; png compressed", millimetres),
        compressed("16UC1; compressedDepth png", millimetres, bytes(12)),
        compressed("32FC1; compressedDepth", inverse, struct.pack("<iff", 0, 1000, -10)),
    ):
        assert messages.is_depth(message)
        np.testing.assert_array_equal(messages.to_depth(message), [[np.nan, 0.5, 2]])


def test_colour_in_every_encoding():
    rgb = np.full((6, 6, 3), (200, 100, 50), np.uint8)
    mosaics = {
        name: np.tile(np.reshape([rgb[0, 0, "rgb".index(c)] for c in name], (2, 2)), (3, 3))
        for name in ("rggb", "bggr", "gbrg", "grbg")
    }
    for message in (
        compressed("rgb8; png compressed bgr8", rgb[..., ::-1]),
        compressed("bgr8; png compressed rgb8", rgb),
        *(Script().image("", 0, pixels, f"bayer_{name}8") for name, pixels in mosaics.items()),
    ):
        np.testing.assert_array_equal(messages.to_colour(message), rgb)


@given(st.sampled_from(["png", "16UC1; compressedDepth", "32FC1; compressedDepth"]), st.binary())
def test_junk_in_a_compressed_picture_is_refused(kind, data):
    for convert in (messages.to_colour, messages.to_depth):
        with pytest.raises(RoboyardError):
            convert(SimpleNamespace(format=kind, data=data))


def test_transforms_are_chained_interpolated_and_forgotten():
    script, tree = Script(), Transforms()
    tree.hear(script.link("/base", "left", matrix(y=1)), static=True)
    tree.hear(script.link("base", "right", matrix(y=-1, turn=(0, 0, 1))), static=True)
    for stamp, yaw in ((2, -3.0), (1, 3.0)):
        tree.hear(last := script.link("odom", "base", matrix(stamp, turn=(0, 0, yaw)), stamp))
    expected = matrix(1.5, -1, turn=(0, 0, math.pi))
    np.testing.assert_allclose(tree.lookup("odom", "left", 1.5), expected, atol=1e-9)
    np.testing.assert_allclose(tree.lookup("left", "right", 99), matrix(y=-2, turn=(0, 0, 1)))
    assert tree.lookup("odom", "left", 2.2) is None
    assert tree.lookup("odom", "other", 1.5) is None
    for stamp in range(HISTORY):
        tree.add("odom", "base", 3 + stamp, last.transforms[0].transform)
    assert tree.lookup("odom", "left", 1.5) is None


@given(st.integers(0, 999), st.floats(-0.1, 1.1))
def test_a_transform_turns_at_a_constant_rate_about_any_axis(seed, stamp):
    random, tree = np.random.default_rng(seed), Transforms()
    rows = random.normal(size=(2, 7))
    for index, row in enumerate(rows.tolist()):
        tree.add_row("odom", "base", index, tuple(row), static=False)
    first, last = Rotation.from_quat(rows[:, 3:])
    turn = first * Rotation.from_rotvec(stamp * (first.inv() * last).as_rotvec())
    pose = tree.lookup("odom", "base", stamp, 0.2)
    np.testing.assert_allclose(pose[:3, :3], turn.as_matrix(), atol=1e-9)
    np.testing.assert_allclose(pose[:3, 3], (1 - stamp, stamp) @ rows[:, :3], atol=1e-9)


@pytest.mark.parametrize("row", [(math.nan, 0, 0, 0, 0, 0, 1), (0, 1e9, 0, 0, 0, 0, 1), [1e-9] * 7])
def test_an_unsound_transform_joins_nothing(row):
    (tree := Transforms()).add_row("odom", "base", 0, row, static=True)
    assert tree.lookup("odom", "base", 0) is None
