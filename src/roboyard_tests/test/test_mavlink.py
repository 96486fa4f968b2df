"""The MAVLink driver flies the emulated autopilots, and meets the faults seen in the field."""

import contextlib
import math
import socket
import struct
import time

import numpy as np
import pytest

from roboyard_devices.flight.aircraft import HOVER, Phase, Steering
from roboyard_devices.flight.supervisor import Cause, FlightSafety, FlightSupervisor
from roboyard_devices.mavlink.autopilot import Autopilot
from roboyard_devices.mavlink.emulator import EmulatedAutopilot
from roboyard_devices.mavlink.firmware import FIRMWARES
from roboyard_devices.mavlink.link import Codec, mavlink
from roboyard_devices.mavlink.settings import MavlinkSettings
from roboyard_devices.wire import Noise
from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_sim.flight_bench import BENCH_AIRFRAME
from roboyard_sim.multirotor import Multirotor
from roboyard_sim.settings import FlightPhysics

RATE = 40
both = pytest.mark.parametrize("firmware", FIRMWARES)


class Field:
    """`sent` holds what reached the autopilot. It faces north, by a compass that errs."""

    def __init__(self, cleanup, firmware, link=(), **physics):
        physics, random = FlightPhysics(**physics), np.random.default_rng(1)
        self.truth = Multirotor(BENCH_AIRFRAME, physics, random)
        self.device = device = EmulatedAutopilot(FIRMWARES[firmware], self.truth.autopilot)
        self.sent, self.steering, self.is_driven = [], HOVER, True
        tap, exchange = Codec(0, 0), device.exchange

        def tapped(data, *rest):
            self.sent += tap.decode(data)
            return exchange(data, *rest)

        device.exchange = tapped
        port = cleanup.enter_context(serve_in_process(device, lambda: self.truth.time))
        self.aircraft = Autopilot(port, MavlinkSettings(**dict(link)), RATE)
        self.supervisor = FlightSupervisor(self.aircraft, FlightSafety())

    def run(self, duration, until=lambda: False):
        for _ in range(round(duration * RATE)):
            self.device.advance(now := self.truth.time)
            self.truth.advance(1 / RATE)
            if self.steering:
                self.supervisor.command(now, now, self.steering)
            if self.is_driven:
                self.supervisor.cycle(now)
            if until():
                return True
        return False

    def reaches(self, phase, within):
        return self.run(within, lambda: self.aircraft.phase == phase)

    def take_off(self):
        assert self.reaches(Phase.LANDED, 5), self.aircraft.reason
        assert self.supervisor.take_off(0.5) == (Cause.NONE, "")
        return self

    def fly(self):
        assert self.take_off().reaches(Phase.FLYING, 12), self.aircraft.reason
        return self

    def tell(self, message, system=255, component=190):
        """As another program on the same link."""
        self.device._inbox.append(Codec(system, component).encode(message))

    def of_kind(self, kind):
        return [message for message in self.sent if message.get_type() == kind]

    def commands(self, number):
        return [message for message in self.of_kind("COMMAND_LONG") if message.command == number]


@pytest.fixture
def field():
    with contextlib.ExitStack() as cleanup:
        yield lambda *arguments, **options: Field(cleanup, *arguments, **options)


def target(mask, frame=1, position=(0, 0, 0), velocity=(0, 0, 0)):
    return mavlink.MAVLink_set_position_target_local_ned_message(
        0, 1, 1, frame, mask, *position, *velocity, 0, 0, 0, 0, 0
    )


@both
@pytest.mark.parametrize(("thrust", "lag"), [(0.8, 1.3), (1.2, 0.7)])
def test_it_takes_off_follows_each_axis_and_lands_over_a_noisy_line(field, firmware, thrust, lag):
    field = field(firmware, thrust_gain=thrust, lag_factor=lag)
    field.device.disturb = Noise(0.1, seed=1)
    truth = field.fly().truth
    field.steering = Steering(forward=0.3, left=0.2, up=0.1)
    field.run(2)
    start = truth.position
    field.run(4)
    assert (truth.position - start) / 4 == pytest.approx([-0.2, 0.3, 0.1], abs=0.07)
    field.steering = Steering(turn=0.5)
    field.run(math.pi)
    assert truth.attitude[:, 0] == pytest.approx([-1, 0, 0], abs=0.15)
    field.supervisor.land()
    assert field.reaches(Phase.LANDED, 12)
    assert (truth.autopilot.armed, truth.hardest_landing < 0.7) == (False, True)
    assert field.supervisor.cause == Cause.NONE


def test_our_heartbeat_is_that_of_an_onboard_computer(field):
    (field := field("px4")).run(2.5)
    first = bytes.fromhex("FD 09 00 00 00 01 BF 00 00 00 00 00 00 00 12 08 00 04 03 AE C6")
    beats = field.of_kind("HEARTBEAT")
    assert (bytes(beats[0].get_msgbuf()), len(beats)) == (first, 3)


@both
def test_field_fault_1_other_heartbeats_change_nothing(field, firmware):
    field = field(firmware)
    others = [  # a ground station, a gimbal on this aircraft, and later a second aircraft
        Codec(255, 190).encode(mavlink.MAVLink_heartbeat_message(6, 8, 0, 0, 0, 3)),
        Codec(1, 154).encode(mavlink.MAVLink_heartbeat_message(26, 3, 0, 0, 0, 3)),
    ]
    field.device.disturb = lambda data: b"".join(others) + data
    field.fly()
    others.append(Codec(2, 1).encode(mavlink.MAVLink_heartbeat_message(2, 3, 0, 9, 0, 3)))
    assert not field.run(2, lambda: field.aircraft.phase != Phase.FLYING)


def test_field_fault_2_px4_gets_set_points_before_it_is_asked_for_offboard(field):
    field = field("px4")
    field.run(1)
    field.tell(mavlink.MAVLink_command_long_message(1, 1, 176, 0, 1, 6, 0, 0, 0, 0, 0))
    field.run(0.2)
    assert field.device.modes.mode == "hold"
    field.fly()
    assert len(field.commands(176)) == 1


def test_field_fault_2_a_refusal_is_tried_five_times_and_passed_on(field):
    field = field("px4")
    field.device.modes.follow = lambda set_point: None
    field.take_off().run(0.1)
    assert field.reaches(Phase.LANDED, 8)
    assert [command.confirmation for command in field.commands(176)] == [0, 1, 2, 3, 4]
    assert "rejected for now" in field.aircraft.failure
    assert '"Switching to offboard denied: no offboard signal"' in field.aircraft.failure
    assert not field.truth.autopilot.armed


@both
def test_field_fault_3_a_stale_velocity_is_not_repeated(field, firmware):
    field = field(firmware).fly()
    field.steering = Steering(forward=0.5)
    field.run(2)
    field.steering = None
    field.run(0.25)
    last = field.of_kind("SET_POSITION_TARGET_LOCAL_NED")[-1]
    assert (last.vx, last.vy, last.vz) == (0, 0, 0)
    field.run(2)
    assert np.linalg.norm(field.truth.velocity) < 0.12


@pytest.mark.parametrize(
    ("firmware", "coast", "mode"), [("px4", 1, "position"), ("ardupilot", 3, "guided")]
)
def test_with_the_driver_dead_the_autopilot_stops_by_its_own_rule(field, firmware, coast, mode):
    field = field(firmware).fly()
    field.steering = Steering(forward=0.5)
    field.run(2)
    field.is_driven = False
    field.run(coast - 0.1)
    assert field.truth.velocity[1] > 0.4
    field.run(4)
    assert (np.linalg.norm(field.truth.velocity) < 0.12, field.device.modes.mode) == (True, mode)


@pytest.mark.parametrize(("firmware", "mode"), [("px4", "position"), ("ardupilot", "loiter")])
def test_field_fault_4_the_pilots_switch_ends_our_control(field, firmware, mode):
    field = field(firmware).fly()
    field.device.modes.switch(mode)
    assert field.reaches(Phase.TAKEN_OVER, 1.1)
    field.sent.clear()
    field.steering = None
    field.run(6)
    assert {message.get_type() for message in field.sent} == {"HEARTBEAT"}
    assert field.supervisor.cause == Cause.TAKEN_OVER
    assert mode in field.supervisor.reason


def test_field_fault_5_ardupilot_gets_no_set_point_while_it_climbs(field):
    field = field("ardupilot").take_off()
    assert field.run(12, lambda: field.of_kind("SET_POSITION_TARGET_LOCAL_NED"))
    assert field.truth.position[2] > 0.45
    assert not field.run(2, lambda: field.truth.position[2] < 0.45)


def test_field_fault_5_as_the_emulator_shows_it(field):
    field = field("ardupilot").take_off()
    assert field.run(5, lambda: field.commands(22))
    field.tell(target(0x0DC7))
    field.run(3)
    assert field.truth.position[2] < 0.15


def test_field_fault_6_messages_are_asked_for_again_after_a_reboot(field):
    field = field("ardupilot")
    assert field.reaches(Phase.LANDED, 2)
    field.run(1)
    field.device.reboot()
    assert field.reaches(Phase.UNKNOWN, 3)
    assert "sends no ATTITUDE_QUATERNION" in field.aircraft.reason
    assert field.reaches(Phase.LANDED, 4)
    field.run(0.5)
    assert field.aircraft.motion.stamp == pytest.approx(field.truth.time, abs=0.06)


def test_field_fault_6_what_stays_missing_is_named_and_a_pose_mends_it(field):
    field = field("px4", has_flow=False)
    field.run(4)
    assert "no LOCAL_POSITION_NED. Has it a position estimate?" in field.aircraft.reason

    def tell_pose():
        turn = np.roll(field.truth.data.qpos[3:], -1)
        field.aircraft.tell_pose(field.truth.time, field.truth.position + [3, 2, 0], turn)

    field.run(2, tell_pose)
    field.take_off().run(8, tell_pose)
    assert field.aircraft.phase == Phase.FLYING
    assert field.aircraft.motion.position == pytest.approx(
        field.truth.position + [3, 2, 0], abs=0.05
    )


def test_field_fault_8_only_a_documented_mask_is_sent_for_others_are_not_obeyed(field):
    field = field("ardupilot").fly()
    field.run(1)
    sent = field.of_kind("SET_POSITION_TARGET_LOCAL_NED")
    assert {(message.type_mask, message.coordinate_frame) for message in sent} == {(0x05C7, 1)}
    field.is_driven = False
    field.tell(target(0x0DF7, velocity=(1, 0, 0)))  # the velocity north alone
    field.run(1.5)
    assert np.linalg.norm(field.truth.velocity) < 0.15
    start = field.truth.position
    for _ in range(2):  # an offset that is repeated moves it again
        field.tell(target(0x0DF8, frame=9, position=(0.5, 0, 0)))
        field.run(3)
    assert field.truth.position - start == pytest.approx([0, 1, 0], abs=0.2)


@pytest.mark.parametrize(
    ("firmware", "name", "wire"),
    [("px4", "COM_OBL_RC_ACT", "05000000"), ("ardupilot", "DISARM_DELAY", "0000a040")],
)
def test_field_fault_9_an_integer_parameter_is_sent_as_its_autopilot_reads_it(
    field, firmware, name, wire
):
    field = field(firmware, link={"parameters": {name: 5}})
    assert field.reaches(Phase.LANDED, 2)
    assert struct.pack("<f", field.of_kind("PARAM_SET")[0].param_value).hex() == wire
    assert field.device.modes.parameters[name] == 5


def test_an_unknown_parameter_keeps_it_on_the_floor(field):
    field = field("px4", link={"parameters": {"GUID_TIMEOUT": 1}})
    assert not field.reaches(Phase.LANDED, 4)
    assert "PX4 does not answer for a parameter GUID_TIMEOUT" in field.supervisor.take_off(0.5)[1]


@both
def test_cutting_the_motors_works_in_the_air_where_plain_disarming_does_not(field, firmware):
    field = field(firmware).fly()
    field.tell(mavlink.MAVLink_command_long_message(1, 1, 400, 0, 0, 0, 0, 0, 0, 0, 0))
    field.run(0.2)
    assert field.truth.autopilot.armed
    field.supervisor.cut_motors()
    field.run(0.05)
    assert not field.truth.autopilot.armed
    assert field.reaches(Phase.LANDED, 2)


@both
@pytest.mark.parametrize("delay", [0.05, 1.3, 2.1, 3.2])
def test_a_stop_at_any_stage_of_the_take_off_ends_on_the_floor_disarmed(field, firmware, delay):
    field = field(firmware).take_off()
    field.run(delay)
    field.supervisor.emergency_stop()
    assert field.reaches(Phase.LANDED, 10), field.aircraft.reason
    assert not field.run(1.5, lambda: field.truth.autopilot.armed)
    assert field.supervisor.reset() == ""


@both
@pytest.mark.parametrize("delay", [3.3, 8])
def test_with_telemetry_lost_it_is_told_to_land_all_the_same(field, firmware, delay):
    field = field(firmware).take_off()
    field.run(delay)
    field.device.disturb = lambda data: b""
    assert not field.run(11, lambda: field.truth.position[2] > 1.2)
    assert not field.truth.autopilot.armed


@both
def test_an_order_to_land_is_repeated_until_it_is_heard(field, firmware):
    field = field(firmware).fly()
    field.device.modes.parameters["COM_DISARM_LAND"] = -1
    request, field.device.modes.request = field.device.modes.request, lambda mode: 1
    field.supervisor.emergency_stop()
    field.run(4)
    field.device.modes.request = request
    assert field.reaches(Phase.LANDED, 10)


def test_the_origin_is_sent_and_senseless_poses_are_not(field):
    field = field("ardupilot", link={"origin": [24.12, 120.68, 60]})
    field.run(1.5)
    for position, attitude in (((1e39, 0, 0), (0, 0, 0, 1)), ((0, 0, 0), (0, 0, 0, 0))):
        field.aircraft.tell_pose(1.0, position, attitude)
    assert not field.of_kind("VISION_POSITION_ESTIMATE")
    assert field.of_kind("SET_GPS_GLOBAL_ORIGIN")[0].latitude == 241_200_000


def test_pymavlinks_own_client_flies_the_emulator_on_a_pty(background, tmp_path):
    from pymavlink import mavutil

    link = tmp_path / "autopilot"
    background("emulate", "mavlink", "--firmware", "ardupilot", "--link", link).stdout.readline()
    with contextlib.closing(mavutil.mavlink_connection(str(link))) as client:
        assert client.wait_heartbeat(timeout=10)
        client.mav.request_data_stream_send(1, 1, mavlink.MAV_DATA_STREAM_ALL, 10, 1)
        client.set_mode("GUIDED")
        client.arducopter_arm()
        client.mav.command_long_send(1, 1, mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, 0, 2)
        deadline, state = time.monotonic() + 60, ()
        while state != (True, "GUIDED", True):
            assert time.monotonic() < deadline, state
            height = -client.recv_match(type="LOCAL_POSITION_NED", blocking=True, timeout=10).z
            state = height >= 1, client.flightmode, bool(client.motors_armed())


@pytest.mark.flaky(reruns=2)  # it measures the rates of messages, which a stall lowers
def test_check_examines_an_autopilot_over_udp(background, roboyard):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    background("emulate", "mavlink", "--udp", port).stdout.readline()
    found = roboyard("check", f"udp:127.0.0.1:{port}", "--rate", 20, "--json").value
    levels = {finding["subject"]: finding["level"] for finding in found}
    assert found[0]["text"] == "PX4 1, disarmed, in hold mode."
    assert (levels["LOCAL_POSITION_NED"], levels["COM_OBL_RC_ACT"]) == ("ok", "warning")
