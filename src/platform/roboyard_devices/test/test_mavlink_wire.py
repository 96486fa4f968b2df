"""MAVLink's bytes and frames, against fixed values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from roboyard_core.errors import InputError
from roboyard_devices.mavlink import frames
from roboyard_devices.mavlink.firmware import ARDUPILOT, INT32, PX4
from roboyard_devices.mavlink.link import Codec, mavlink
from roboyard_devices.mavlink.settings import udp_address

PX4_IN_OFFBOARD = bytes.fromhex("FD 09 00 00 00 01 01 00 00 00 00 00 06 00 02 0C 91 04 03 73 52")
ARM_ACCEPTED = bytes.fromhex("FD 02 00 00 00 01 01 4D 00 00 90 01 A0 58")


def test_known_bytes():
    arm = mavlink.MAVLink_command_long_message(1, 1, 400, 0, 1, 0, 0, 0, 0, 0, 0)
    assert Codec(1, 191).encode(arm) == bytes.fromhex(
        "FD 20 00 00 00 01 BF 4C 00 00 00 00 80 3F" + "00" * 24 + "90 01 01 01 84 51"
    )
    beat, ack = Codec(1, 191).decode(PX4_IN_OFFBOARD + ARM_ACCEPTED)
    assert (PX4.mode_name(beat.custom_mode), ack.command, ack.result) == ("offboard", 400, 0)


def test_version_1_is_read_too():
    beat = mavlink.MAVLink_heartbeat_message(2, 3, 0, 4, 3, 3)
    (read,) = Codec(1, 191).decode(beat.pack(mavlink.MAVLink(None, 1, 1), force_mavlink1=True))
    assert ARDUPILOT.mode_name(read.custom_mode) == "guided"


@given(st.lists(st.binary(max_size=40) | st.just(b"\xfd\xc8"), max_size=8), st.integers(1, 64))
def test_no_garbage_and_no_chunking_loses_a_message(garbage, size):
    """A false start only delays those after it, until its own length has passed."""
    data = b"".join(junk + PX4_IN_OFFBOARD for junk in garbage) + bytes(300)
    codec = Codec(1, 191)
    read = [m for at in range(0, len(data), size) for m in codec.decode(data[at : at + size])]
    assert [bytes(message.get_msgbuf()) for message in read] == [PX4_IN_OFFBOARD] * len(garbage)
    assert codec.skipped == len(data) - len(PX4_IN_OFFBOARD) * len(garbage)


@pytest.mark.parametrize(
    ("ros", "wire"),
    [  # roll, pitch and yaw, in degrees
        ((0, 0, 90), (0, 0, 0)),  # facing north
        ((0, 0, 0), (0, 0, 90)),  # east
        ((0, 0, 135), (0, 0, -45)),  # north-west
        ((10, 0, 90), (10, 0, 0)),  # the right side down
        ((0, 20, 0), (0, -20, 90)),  # the nose down
    ],
)
def test_field_fault_7_yaw_is_turned_as_well_as_negated(ros, wire):
    attitude = Rotation.from_euler("xyz", ros, degrees=True)
    assert np.degrees(frames.angles_to_mavlink(attitude.as_quat())) == pytest.approx(wire, abs=1e-9)
    assert math.degrees(frames.heading(math.radians(ros[2]))) == pytest.approx(wire[2])
    sent = np.roll(Rotation.from_euler("xyz", wire, degrees=True).as_quat(), 1)
    assert Rotation.from_quat(frames.attitude_to_ros(*sent)).approx_equal(attitude)


def test_vectors_in_the_world_and_the_body():
    assert frames.world((0, 100, 10)) == (100, 0, -10)  # 100 m north and 10 m up
    assert frames.body((1, 2, 3)) == (1, -2, -3)
    assert frames.turn_rate(0.5) == -0.5  # to the left is a falling heading


@given(st.integers(0, 2**24))
def test_integer_parameters_survive_the_wire(value):
    for firmware in (PX4, ARDUPILOT):
        field = firmware.to_wire(value, INT32)
        message = mavlink.MAVLink_param_set_message(1, 1, b"N", field, INT32)
        (read,) = Codec(1, 1).decode(Codec(1, 191).encode(message))
        assert firmware.from_wire(read.param_value, INT32) == value


def test_udp_ports():
    assert udp_address("/dev/ttyTHS1") is None
    assert udp_address("udp:127.0.0.1:14540") == (True, ("127.0.0.1", 14540))
    assert udp_address("udpout:localhost:1") == (False, ("localhost", 1))
    for port in ("udp:14540", "udpbcast:127.0.0.1:1", "udpin:127.0.0.1:70000", "udp://:14540"):
        with pytest.raises(InputError, match="no UDP port"):
            udp_address(port)
