"""The CiA 402 driver under its supervisor, on emulated drives with their motors."""

import math

import numpy as np
import pytest

from roboyard_core.errors import InputError
from roboyard_devices.canopen import device_file, frames, objects
from roboyard_devices.canopen.cia402 import State as DriveState
from roboyard_devices.canopen.settings import RE_25
from roboyard_devices.limiter import Gains
from roboyard_devices.supervisor import State
from roboyard_devices.wiring import Wiring

ENDLESS = (-math.inf, math.inf, 500, 1)
WHEELS = {"limits": ENDLESS, "mode": "velocity", "gains": dict.fromkeys("abc", Gains(rate=0))}


def rolling(rig, speed=100.0):
    rig.start().run(0.03, velocity=0.0)
    rig.run(0.4, velocity=speed)
    return rig


@pytest.mark.parametrize(("profile", "number"), [(False, 8), (True, 1)])
def test_a_position_is_reached_through_gear_direction_and_zero(can_desk, profile, number):
    rig = can_desk(profile=profile, gear=5, ratio=2, direction=-1, zero=0.4).start()
    rig.run(0.03, position=0.2)
    assert rig.run(1.0, position=1.0)[-1].position == pytest.approx([1.0] * 3, abs=1e-3)
    assert rig.a.shaft.position == pytest.approx(5 * (0.4 - 2 * 1.0), abs=0.01)
    assert rig.a.values[objects.MODE] == number


@pytest.mark.parametrize(("profile", "number"), [(False, 9), (True, 3)])
def test_a_speed_is_held_in_rpm(can_desk, profile, number):
    rig = rolling(can_desk(profile=profile, **WHEELS), math.tau * 10)
    assert [rig.b.values[e] for e in (objects.MODE, objects.TARGET_VELOCITY)] == [number, 600]
    assert rig.run(0.01, velocity=math.tau * 10)[-1].velocity[1] == pytest.approx(62.8, abs=0.2)


def test_torque_and_feed_forward_are_in_thousandths_of_the_rated_torque(can_desk):
    rated = RE_25.nominal_current * RE_25.torque_constant
    direct, added = can_desk(mode="current").start(), can_desk(**WHEELS).start()
    assert direct.run(0.2, effort=0.0205 * rated)[-1].effort[0] == pytest.approx(0.02 * rated)
    added.run(0.03, velocity=0.0, effort=rated / 2)
    assert (direct.a.values[objects.TARGET_TORQUE], direct.a.values[objects.TORQUE_OFFSET]) == (
        20,
        0,
    )
    assert added.a.values[objects.TORQUE_OFFSET] == 500
    added.run(0.3)
    assert added.a.values[objects.TORQUE_OFFSET] == 0


@pytest.mark.parametrize("mode", ["velocity", "position"])
def test_the_position_is_continuous_where_the_count_wraps(can_desk, mode):
    rig = can_desk(limits=ENDLESS, mode=mode)
    rig.a.counts_at_zero = 2**31 - 1000
    start = rig.start().run(0.01)[0].position
    for step in np.arange(0, 10, 0.2):
        rig.time += 0.01
        rig.bench.advance(rig.time)
        sample = rig.supervisor.cycle(rig.time)
        rig.supervisor.command(rig.time, 0, "abc", start + step)
    assert rig.a.values[objects.POSITION] < 0
    assert sample.position - start == pytest.approx([rig.b.shaft.position] * 3, abs=0.01)
    assert rig.b.shaft.position > 5


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({objects.MOTOR_TYPE: 10}, "motor type (6402:0) is 10, not 1"),
        ({objects.CURRENT_LIMIT: 15000}, "current limit (3001:2) is 15000, not 3000"),
        ({objects.ENCODER_COUNTS: 4096}, "encoder counts"),
        ({objects.UNITS[1]: 0xFDB44700}, "velocity unit"),
        ({objects.MAX_SPEED: 900}, "900 rpm, but the URDF's limit is 955"),
        ({objects.TORQUE_CONSTANT: 0}, "rated torque"),
    ],
)
def test_a_drive_that_is_set_up_otherwise_is_not_enabled(can_desk, changed, cause):
    rig = can_desk(RE_25.values() | changed)
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert cause in rig.supervisor.reason
    assert not any(drive.shaft.powered for drive in rig.bench.drives)


def test_a_users_dcf_says_what_the_drive_must_hold(can_desk, data):
    path = min(data("epos4").glob("*.dcf"))
    rig = can_desk(device_file.read_values(path), motor="", file=str(path)).start()
    rig.run(0.03, position=0.0)
    rig.run(0.5, position=0.1)
    assert rig.c.values[objects.POSITION] == round(0.1 / math.tau * 3200)

    other = can_desk(motor="", file=str(path))
    other.joints.connect()
    assert not other.supervisor.enable()
    assert "nominal current (3001:1) is 1160, not 4760" in other.supervisor.reason
    with pytest.raises(InputError, match="disagree on the motor type"):
        can_desk(file=str(path))


@pytest.mark.parametrize(
    ("bus", "cause"),
    [
        ({"drives.a": {"id": 1}}, "Name its `motor`"),
        ({"drives.a": {"id": 1, "motor": "x"}}, "unknown motor"),
        ({"drives.a": {"id": 127}}, "used twice"),
        ({"drives.a": {"id": 128}}, "127"),
        ({"drives.a": {"id": 1, "homing.method": 5}}, "homing methods"),
        ({"drives.a": {"id": 1}, "bit_rate": 9600}, "CANopen takes"),
    ],
)
def test_wiring_that_cannot_work_is_refused(bus, cause):
    with pytest.raises(InputError, match=cause):
        Wiring.parse({"canopen.main": bus}, "driver")


def test_a_rate_that_the_bus_cannot_carry_is_refused(can_desk):
    rig = can_desk(bus={"bit_rate": 125_000})
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert "cannot reach 100 Hz" in rig.supervisor.reason


def test_a_fault_is_named_and_the_other_drives_stop(can_desk):
    rig = rolling(can_desk(**WHEELS))
    rig.b.fail(0x3210)
    rig.run(0.01, velocity=100.0)
    assert rig.supervisor.reason == "node 2 (b) reports a fault: overvoltage (3210)."
    assert (rig.a.state, rig.c.state) == (DriveState.QUICK_STOP,) * 2
    rig.run(0.7)
    assert abs(rig.a.shaft.velocity) < 0.5
    assert {"b error": "overvoltage (3210)", "a voltage": "24.0 V"}.items() <= (
        rig.joints.health().items()
    )
    assert rig.joints.supply_voltage() == 24


def test_the_drives_stop_by_themselves_when_the_host_falls_silent(can_desk):
    rig = rolling(can_desk(**WHEELS))
    for _ in range(21):
        rig.time += 0.01
        rig.bench.advance(rig.time)
    assert rig.a.values[objects.ERROR_CODE] == objects.HEARTBEAT_ERROR
    rig.run(0.5)
    assert "heartbeat was lost" in rig.supervisor.reason
    assert (rig.a.state, rig.a.shaft.powered) == (DriveState.FAULT, False)
    assert rig.supervisor.enable()


def test_a_drive_whose_heartbeat_alone_stops_is_a_fault(can_desk):
    rig = rolling(can_desk(**WHEELS))
    rig.c.values[objects.HEARTBEAT_PERIOD] = 0
    rig.run(0.22, velocity=100.0)
    assert rig.supervisor.reason == "The heartbeat of node 3 (c) has stopped."


@pytest.mark.parametrize("release", [False, True])
def test_an_orderly_end_leaves_the_drives_holding_unless_released(can_desk, release):
    rig = can_desk().start()
    rig.run(0.1, position=0.0)
    rig.joints.halt(None, release)
    rig.joints.close()
    rig.bench.advance(rig.time + 5)
    assert rig.a.state == (DriveState.SWITCH_ON_DISABLED if release else DriveState.QUICK_STOP)


def test_homing_finds_each_zero_in_turn_and_takes_no_commands_meanwhile(can_desk):
    rig = can_desk(**{"homing.method": 17, "homing.speed": 5})
    for drive, angle in zip(rig.bench.drives, (2.0, 1.0, -1.0), strict=True):
        drive.shaft.position, drive.counts_at_zero = angle, None
    rig.start().run(0.2, position=0.0)
    assert (rig.supervisor.state, rig.supervisor.reason) == (State.HOLDING, "Homing.")
    assert 0.5 < rig.a.shaft.position < 1.9
    assert rig.b.shaft.position == pytest.approx(1.0, abs=0.01)
    rig.run(2.0)
    assert rig.supervisor.reason == "Homed."
    rig.run(0.03, position=0.0)
    rig.run(0.5, position=3.0)
    assert [drive.shaft.position for drive in rig.bench.drives] == pytest.approx([3] * 3, abs=0.01)

    rig.b.fail(0x7382)  # this one loses its position, and it alone is homed again
    rig.run(0.3)
    rig.joints.reboot()
    assert rig.supervisor.enable()
    rig.run(2.0)
    assert [d.shaft.position for d in rig.bench.drives] == pytest.approx([3, 0, 3], abs=0.05)


def test_homing_that_the_drive_gives_up_is_a_fault(can_desk):
    rig = can_desk(**{"homing.method": 17}).start()
    rig.run(0.02)
    rig.a.values[objects.HOMING_METHOD] = 0
    rig.run(0.1)
    assert "homing failed" in rig.supervisor.reason


def test_a_limited_joint_that_lost_its_position_is_not_enabled_again(can_desk):
    rig = can_desk().start()
    rig.run(0.1)
    rig.bench.disturb = lambda line: b"" if frames.decode(line[:-1]) == (0x701, b"\0") else line
    rig.a.reboot()
    rig.run(0.3)
    assert not rig.supervisor.enable()
    assert "node 1 (a) has lost its position" in rig.supervisor.reason
