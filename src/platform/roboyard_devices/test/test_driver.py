"""Dynamixel joints: tables, modes and buses."""

import contextlib
import math

import numpy as np
import pytest

from roboyard_core.errors import InputError
from roboyard_devices.dynamixel.tables import models
from roboyard_devices.joints import DeviceError, Mode
from roboyard_devices.supervisor import State
from roboyard_devices.wire import Reply
from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_devices.wiring import Wiring

TABLES = ["H54-200-S500-R", "PH42-020-S300-R", "XM430-W350", "MX-64"]


@pytest.mark.parametrize("model", models())
def test_every_model_is_found_by_its_number_and_goes_where_it_is_told(desk, model):
    rig = desk(model, direction=-1, ratio=2.0, zero=0.3).start()
    rig.run(0.05, position=0.15)
    assert rig.run(1, position=-0.4)[-1].position == pytest.approx([-0.4] * 3, abs=1e-3)
    assert rig.a.shaft.position == pytest.approx(0.3 + 0.8, abs=1e-3)


@pytest.mark.parametrize("model", TABLES)
def test_velocity_mode_counts_whole_turns(desk, model):
    rig = desk(model, limits=(-math.inf, math.inf, 2, 2), mode="velocity").start()
    rig.run(0.05, velocity=0.0)
    sample = rig.run(5, velocity=-1.5)[-1]
    assert sample.velocity == pytest.approx([-1.5] * 3, abs=0.025)
    assert sample.position[0] == pytest.approx(rig.a.shaft.position, abs=1e-3)
    assert sample.position[0] < -7


@pytest.mark.parametrize("model", TABLES)
def test_current_mode_gives_the_effort(desk, model):
    rig = desk(model, mode="current").start()
    rig.run(0.05, effort=0.0)
    assert rig.run(0.2, effort=-0.8)[-1].effort == pytest.approx([-0.8] * 3, abs=0.11)
    assert rig.a.shaft.mode == Mode.CURRENT


@pytest.mark.parametrize("model", TABLES)
def test_a_range_beyond_one_turn_gets_multi_turn_mode(desk, model):
    rig = desk(model, limits=(-8, 8, 2, 2)).start()
    rig.run(0.05, position=0.0)
    assert rig.run(4, position=-7.0)[-1].position == pytest.approx([-7] * 3, abs=1e-3)


def test_a_range_across_the_servos_seam_is_read_in_the_right_turn(desk):
    rig = desk(zero=3.0)
    for servo in rig.bench.servos:
        servo.shaft.position = 3.5 - math.tau  # what it knows after a power cycle
    assert rig.start().run(0.01)[0].position[0] == pytest.approx(0.5, abs=1e-3)


def test_a_full_turn_counter_is_a_fault_and_no_lost_goal(desk):
    rig = desk("MX-28", limits=(-math.inf, math.inf, 5, 2)).start()
    rig.run(0.05, position=0.0)
    rig.run(10, position=50.0)
    assert "turn counter" in rig.supervisor.reason


def test_connecting_writes_nothing(desk):
    rig = desk(mode="velocity")
    rig.joints.connect()
    assert (rig.a.values["operating_mode"], rig.a.values["return_delay_time"]) == (3, 250)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"torque_enable": 1}, "must change to 0, but its torque is on"),
        ({"max_position_limit": 2100}, r"limits stored in servo 2 (b) are [0, 2100]"),
    ],
)
def test_a_servo_that_cannot_be_set_up_is_named_and_none_is_powered(desk, values, cause):
    rig = desk()
    rig.b.values |= values
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert cause in rig.supervisor.reason
    assert not rig.a.shaft.powered


def test_a_mode_that_the_model_lacks_is_refused(desk):
    with pytest.raises(DeviceError, match="has no current mode"):
        desk("XL430-W250", mode="current").joints.connect()


def test_a_model_without_a_watchdog_is_reported(desk):
    assert "a, b, c" in desk("H54-200-S500-R").start().joints.health().values()
    assert "a, b, c" not in desk().start().joints.health().values()


@pytest.fixture
def two_buses():
    """One has both tables of Protocol 2.0, the other speaks 1.0. Their joints interleave."""
    buses = {
        "new": {"servos": {"a": {"id": 1, "model": "H42-20-S300-R"}, "c": {"id": 2}}},
        "old": {"protocol": 1, "servos": {"b": {"id": 1}}},
    }
    wiring = Wiring.parse({"port": "emulated://two-{bus}", "dynamixel": buses}, "test")
    servos = {}
    with contextlib.ExitStack() as lines:
        for name, port in wiring.ports().items():
            line, devices = wiring.buses[name].emulate()
            servos |= devices
            lines.enter_context(serve_in_process(line, lambda: 0.0, port))
        yield wiring.make_joints(dict.fromkeys("abc", np.array([-1, 1, 2]))), servos


def test_several_buses_act_as_one(two_buses):
    joints, servos = two_buses
    servos["b"].shaft.position = 0.5
    joints.connect()
    assert joints.read().position == pytest.approx([0, 0.5, 0], abs=1e-3)
    joints.enable(joints.read().position)
    joints.write(np.array([0.1, 0.2, 0.3]))
    assert [servos[joint].shaft.goal for joint in "abc"] == pytest.approx([0.1, 0.2, 0.3], abs=1e-3)
    servos["b"].connected = False
    assert joints.read() is None
    assert "servo 1 (b)" in joints.explain_silence()


def test_each_bus_needs_its_port():
    buses = {name: {"servos": {name: {"id": 1}}} for name in "xy"}
    assert Wiring.parse({"port": "y=/b,x=/a", "dynamixel": buses}, "").ports() == {
        "x": "/a",
        "y": "/b",
    }
    with_a_sensor = Wiring.parse({"port": "y=/b,sensor=/c,x=/a", "dynamixel": buses}, "")
    assert with_a_sensor.ports() == {"x": "/a", "y": "/b"}
    with pytest.raises(InputError, match="x=/dev/ttyUSB0,y=/dev/ttyUSB1"):
        Wiring.parse({"port": "/a", "dynamixel": buses}, "").ports()


def test_a_servo_that_lost_its_power_is_noticed(desk):
    rig = desk().start()
    rig.b.reboot()
    rig.run(0.2)
    assert rig.changes[-1] == (
        State.FAULT,
        "The torque of servo 2 (b) went off. Did it lose power?",
    )


def test_turns_that_a_servo_forgets_with_its_power_are_not_lost(desk):
    rig = desk(limits=(-1, 1, 0.04, 200), ratio=100).start()
    rig.run(0.05, position=0.0)
    rig.run(4, position=0.13)
    rig.b.reboot()
    rig.run(0.3)
    assert rig.supervisor.enable(), rig.supervisor.reason
    assert rig.run(0.5)[-1].position == pytest.approx([0.13] * 3, abs=1e-4)
    assert rig.b.shaft.position == pytest.approx(13, abs=0.01)


def test_turns_lost_in_a_change_of_mode_cause_no_jump(desk):
    rig = desk(limits=(-0.03, 0.03, 0.04, 200), ratio=100)
    rig.a.values["operating_mode"], rig.a.shaft.position = 4, math.tau - 2.7
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert "changed with its mode" in rig.supervisor.reason


@pytest.mark.parametrize("model", TABLES)
def test_the_servo_itself_is_told_the_speed_limit(desk, model):
    assert desk(model, limits=(-1, 1, 0.5, 2)).start().a.shaft.speed_limit == pytest.approx(
        0.625, abs=0.025
    )


@pytest.mark.parametrize(
    ("model", "values", "cause"),
    [
        ("MX-64", {"torque_limit": 0}, "torque limit is 0"),
        ("XM430-W350", {"drive_mode": 4}, "velocity-based"),
    ],
)
def test_a_servo_that_would_not_obey_is_not_reported_as_holding(desk, model, values, cause):
    rig = desk(model)
    rig.b.values |= values
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert cause in rig.supervisor.reason


@pytest.mark.parametrize("model", ["XM430-W350", "MX-64"])
def test_an_adapter_that_echoes_requests_does_no_harm(desk, model):
    rig = desk(model)
    exchange = rig.bench.exchange
    rig.bench.exchange = lambda data, rate, now: [Reply(now, data), *exchange(data, rate, now)]
    assert rig.start().run(0.1)[-1].position == pytest.approx([0] * 3)
