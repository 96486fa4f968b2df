"""Serialised scans, odometry and transforms, against rclpy's own serialiser and that of rosbags."""

import math
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy")
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from roboyard_motion.planar import Pose, Scan
from roboyard_nodes import planar_topics
from roboyard_nodes.messages import seconds, to_time
from roboyard_nodes.planar_messages import set_scan, to_pose, to_scan, to_twist

frames = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)
ranges = st.lists(st.floats(0, 30, width=32) | st.just(math.inf), max_size=5).map(np.array)


@given(frames, ranges)
def test_rclpy_reads_a_packed_scan(frame, values):
    scan = Scan(values, -1.5, 0.25)
    expected = LaserScan(scan_time=0.125, time_increment=-0.5, range_min=0.5, range_max=20.0)
    expected.header.stamp, expected.header.frame_id = to_time(12.34), frame
    set_scan(expected, scan)
    data = planar_topics.pack_scan(12.34, frame, scan, 0.125, (0.5, 20.0), -0.5)
    assert deserialize_message(data, LaserScan) == expected


@pytest.fixture(scope="module")
def types():
    return get_typestore(Stores.ROS2_JAZZY)


@given(frames, ranges, st.sampled_from([0.25, -0.25, 0.0]))
def test_a_scan_of_either_byte_order_is_unpacked(types, frame, values, step):
    message = LaserScan(scan_time=0.125, time_increment=0.5, range_min=0.5, range_max=20.0)
    message.header.stamp, message.header.frame_id, message.intensities = to_time(3.5), frame, [1.0]
    set_scan(message, Scan(values, -1.5, step))
    name, little = "sensor_msgs/msg/LaserScan", serialize_message(message)
    big = types.serialize_cdr(types.deserialize_cdr(little, name), name, little_endian=False)
    for data in (little, bytes(big)):
        heard = planar_topics.unpack_scan(data)
        assert heard._replace(scan=None) == (3.5, frame, None, 0.125, 0.5, step < 0)
        np.testing.assert_equal(heard.scan, to_scan(message))


def test_odometry_is_published_and_read_in_its_places():
    node, covariance = Mock(), [[1, 2, 3], [2, 4, 5], [3, 5, 6]]
    publisher = planar_topics.OdometryPublisher(node, "odom", "base_link")
    publisher.publish(2.5, Pose(1, 2, 3), covariance, (4, 5, 6), (7, 8, 9))
    (data,) = node.create_publisher().handle.publish_raw.call_args.args
    message, planar = deserialize_message(data, Odometry), np.ix_([0, 1, 5], [0, 1, 5])
    assert (seconds(message.header.stamp), to_twist(message.twist.twist)) == (2.5, (4, 5, 6))
    assert to_pose(message.pose.pose) == pytest.approx((1, 2, 3))
    assert message.pose.covariance.reshape(6, 6)[planar].tolist() == covariance
    assert message.twist.covariance[::7].tolist() == [7, 8, 1e-6, 1e-6, 1e-6, 9]
    assert planar_topics.OdometryReader().read(data) == (
        2.5,
        pytest.approx((1, 2, 3)),
        (4, 5, 6),
        7,
    )


def test_one_edge_is_picked_from_among_others():
    node, poses, edges = Mock(), [], []
    planar_topics.subscribe_to_edge(node, "map", "odom", poses.append)
    for x, (parent, child) in enumerate([("odom", "map"), ("map", "odom"), ("map", "my_odom")]):
        edges.append(TransformStamped(child_frame_id=child))
        edges[-1].header.frame_id, edges[-1].transform.translation.x = parent, float(x)
    for some in (edges, edges[:1], edges[2:], []):
        node.create_subscription.call_args.args[2](serialize_message(TFMessage(transforms=some)))
    assert poses == [Pose(1.0)]
