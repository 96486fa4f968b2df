"""Numbers in serialised messages, against rclpy's own serialiser and that of rosbags."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy")
from control_msgs.msg import JointTrajectoryControllerState
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import BatteryState, JointState
from tf2_msgs.msg import TFMessage

from roboyard_nodes.joint_states import JOINT_FIELDS, JointReader
from roboyard_nodes.messages import seconds, to_time
from roboyard_nodes.numeric import Layout, NumberReader

texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)
columns = st.lists(st.floats(allow_nan=False), max_size=4)


@st.composite
def joint_states(draw):
    state = JointState(name=draw(st.lists(texts, max_size=4)))
    state.position, state.velocity, state.effort = draw(columns), draw(columns), draw(columns)
    state.header.frame_id = draw(texts)
    state.header.stamp = to_time(draw(st.integers(0, 10**9)) / 1000)
    return state


def numbers_of(state):
    return [seconds(state.header.stamp), *map(list, (state.position, state.velocity, state.effort))]


@given(st.lists(joint_states(), min_size=1, max_size=4))
def test_one_reader_reads_messages_of_any_shape_in_turn(states):
    reader = NumberReader(JointState, JOINT_FIELDS)
    for state in states + states[-1:]:
        like, (stamp, *values) = reader.read(serialize_message(state))
        assert [stamp, *map(list, values)] == numbers_of(state)
        assert (like.name, like.header.frame_id) == (state.name, state.header.frame_id)


@given(joint_states())
def test_rclpy_reads_what_is_packed(state):
    blank = JointState(name=state.name)
    blank.header.frame_id = state.header.frame_id
    blank.position, blank.velocity, blank.effort = ([0.0] * len(c) for c in numbers_of(state)[1:])
    data = Layout(blank, JOINT_FIELDS).pack(numbers_of(state))
    assert deserialize_message(data, JointState) == state


@given(joint_states(), joint_states())
def test_a_layout_fits_only_the_same_strings_and_lengths(one, other):
    def shape(state):
        return state.header.frame_id, state.name, [len(c) for c in numbers_of(state)[1:]]

    layout = Layout(one, JOINT_FIELDS)
    assert layout.fits(serialize_message(one))
    assert layout.fits(serialize_message(other)) == (shape(one) == shape(other))


def test_a_big_endian_sender_is_understood():
    types = get_typestore(Stores.ROS2_JAZZY)
    data = serialize_message(JointState(name=["a"], position=[1.5], effort=[-2.0]))
    name = "sensor_msgs/msg/JointState"
    theirs = types.deserialize_cdr(Layout(JointState(), ()).pack(()), name)
    theirs.name, theirs.position, theirs.effort = ["a"], np.array([1.5]), np.array([-2.0])
    reader = JointReader(["a"])
    for each in (data, bytes(types.serialize_cdr(theirs, name, little_endian=False)), data):
        assert np.hstack(reader.read(each)).tolist() == [0, 1.5, 0, -2]


def test_a_field_stands_for_all_numbers_beneath_it():
    odometry = Odometry(child_frame_id="base_link")
    odometry.pose.covariance[7] = 9.0
    layout = Layout(odometry, ["pose.pose", "twist.twist.angular.z"])
    got = deserialize_message(layout.pack([range(7), 8]), Odometry)
    assert (got.pose.pose.position.z, got.pose.pose.orientation.w) == (2, 6)
    assert (got.twist.twist.angular.z, got.pose.covariance[7]) == (8, 9)

    frames = TFMessage(transforms=[TransformStamped(child_frame_id=c) for c in ("a", "other")])
    data = Layout(frames, ["transforms.transform.translation"]).pack([range(6)])
    assert [t.transform.translation.y for t in deserialize_message(data, TFMessage).transforms] == [
        1,
        4,
    ]


@pytest.mark.parametrize("kind", [BatteryState, JointTrajectoryControllerState, Odometry])
def test_other_types_of_field_are_passed_over(kind):
    data = Layout(kind(), ["header.stamp"]).pack([-1.25])
    assert seconds(deserialize_message(data, kind).header.stamp) == -1.25
    with pytest.raises(ValueError, match="'headers' is no time"):
        Layout(kind(), ["headers"])


def test_joints_are_picked_by_name():
    def read(**fields):
        return reader.read(serialize_message(JointState(**fields)))

    reader = JointReader(["a", "b"])
    _, position, velocity, effort = read(
        name=["b", "c", "a"], position=[1.0, 2.0, 3.0], velocity=[4.0, 5.0, 6.0], effort=[1.0]
    )
    assert (position.tolist(), velocity.tolist(), effort.tolist()) == ([3, 1], [6, 4], [0, 0])
    assert read(name=["a"], position=[1.0]) is None
    assert read(name=["a", "b"], position=[1.0]) is None
    assert read(name=["a", "b"], position=[1.0, np.nan]) is None


@given(st.integers(0, 2**31 - 1), st.integers(0, 10**9 - 1))
def test_a_stamp_is_passed_on_to_the_nanosecond(sec, nanosec):
    state = JointState()
    state.header.stamp.sec, state.header.stamp.nanosec = sec, nanosec
    _, values = NumberReader(JointState, ["header.stamp"]).read(serialize_message(state))
    data = Layout(JointState(), ["header.stamp"]).pack(values)
    assert deserialize_message(data, JointState) == state


def test_publishers_that_take_turns_are_each_learnt_once():
    reader = NumberReader(JointState, JOINT_FIELDS)
    arm, gripper = (serialize_message(JointState(name=names)) for names in (["a", "b"], ["c"]))
    likes = [reader.read(data)[0] for data in (arm, gripper, arm, gripper)]
    assert [like is likes[i % 2] for i, like in enumerate(likes)] == [True] * 4
