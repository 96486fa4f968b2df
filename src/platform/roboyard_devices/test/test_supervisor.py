"""Each branch of the safety rules. `roboyard_tests` tries them on whole robots."""

import math

import pytest

from roboyard_devices.joints import DeviceError
from roboyard_devices.supervisor import State


def following(rig, **command):
    rig.start().run(0.03, **command or {"position": 0.0})
    assert rig.supervisor.state == State.FOLLOWING
    return rig


def test_commands_are_ignored_until_enabled(desk):
    rig = desk()
    rig.joints.connect()
    rig.run(0.1, position=0.01)
    rig.supervisor.disable()
    assert (rig.changes, rig.a.shaft.powered) == ([], False)


def test_enabling_twice_changes_nothing(desk):
    rig = following(desk())
    assert rig.supervisor.enable()
    assert rig.supervisor.state == State.FOLLOWING


@pytest.mark.parametrize(
    ("mode", "gentle", "abrupt"),
    [
        ("position", {"position": 0.019}, {"position": 0.021}),
        ("velocity", {"velocity": 0.19}, {"velocity": 0.21}),
        ("current", {"effort": 0.19}, {"effort": 0.21}),
    ],
)
def test_commands_must_start_from_rest(desk, mode, gentle, abrupt):
    rig = desk(mode=mode).start()
    rig.run(0.1, **abrupt)
    assert (rig.supervisor.state, rig.a.shaft.goal) == (State.HOLDING, 0)
    rig.run(0.01, **gentle)
    assert rig.supervisor.state == State.FOLLOWING


@pytest.mark.parametrize(
    "command",
    [
        (0, "abc", []),
        (0, "abc", [0.1, 0.1]),
        (0, "abc", [0.1] * 3, [0.1]),
        (0, "abc", [0.1, math.nan, 0.1]),
        (0, "abc", [0.1] * 3, [], [math.inf] * 3),
        (0, "abx", [0.1] * 3),
        (0, "aab", [0.1] * 3),
        (4, "abc", [0.1] * 3),
    ],
)
def test_malformed_and_outdated_commands_are_refused(desk, command):
    rig = following(desk())
    rig.supervisor.command(rig.time, 5, "abc", [0.0] * 3)
    rig.supervisor.command(rig.time + 0.1, *command)
    assert (rig.supervisor.refused_commands, rig.a.shaft.goal) == (1, 0)


def test_joints_may_come_in_any_order(desk):
    rig = following(desk())
    rig.supervisor.command(rig.time + 0.1, 0, "cab", [0.15, 0.05, 0.1])
    assert [s.shaft.goal for s in rig.bench.servos] == pytest.approx([0.05, 0.1, 0.15], abs=1e-3)


def test_a_joint_found_beyond_its_limit_may_only_come_back(desk):
    rig = desk()
    for servo in rig.bench.servos:
        servo.shaft.position = 1.2
    following(rig, position=1.2).run(0.5, position=1.5)
    assert rig.a.shaft.position == pytest.approx(1.2, abs=1e-3)
    rig.run(0.5, position=0.5)
    rig.run(0.5, position=1.2)
    assert rig.a.shaft.position == pytest.approx(1.0, abs=1e-3)


@pytest.mark.parametrize("mode", ["velocity", "current"])
def test_a_position_is_tracked_in_any_mode(desk, mode):
    rig = following(desk(mode=mode))
    assert rig.run(4, position=0.4)[-1].position == pytest.approx([0.4] * 3, abs=0.01)


def test_a_leap_is_believed_only_when_it_is_confirmed(desk):
    rig = desk()
    rig.joints.connect()
    rig.run(0.02)
    readings = []
    for position in (0.9, 0.0, 0.9, 0.9):
        rig.a.shaft.position = position
        readings += [sample and round(sample.position[0], 2) for sample in rig.run(0.01)]
    assert readings == [None, 0, None, 0.9]


def test_readings_that_disagree_keep_the_torque_off(desk):
    rig = desk()
    rig.joints.connect()

    def shake(reply):
        rig.a.shaft.position += 0.1
        return reply

    rig.bench.disturb = shake
    assert not rig.supervisor.enable()
    assert not rig.a.shaft.powered


@pytest.mark.parametrize("release", [False, True])
def test_disabling_keeps_the_torque_unless_told_otherwise(desk, release):
    rig = following(desk(safety={"release_on_disable": release}))
    rig.supervisor.disable()
    assert (rig.a.shaft.powered, rig.a.values["bus_watchdog"]) == (not release, 0)


def test_a_stop_holds_where_a_lagging_joint_is(desk):
    rig = following(desk())
    rig.a.values["profile_velocity"] = 1
    rig.run(0.3, position=0.9)
    rig.supervisor.emergency_stop()
    assert rig.a.shaft.goal < 0.02


def test_an_emergency_stop_outlasts_faults_and_enabling(desk):
    rig = following(desk())
    rig.supervisor.release_stop()
    assert rig.supervisor.state == State.FOLLOWING
    rig.supervisor.emergency_stop()
    rig.b.connected = False
    rig.run(0.5)
    rig.b.connected = True
    assert not rig.supervisor.enable()
    assert rig.changes[-1] == (State.STOPPED, "Emergency stop.")
    rig.supervisor.release_stop()
    assert rig.supervisor.enable()


def test_a_port_lost_while_writing_is_a_fault_that_enabling_cannot_hide(desk):
    rig = following(desk())
    rig.line.close()
    rig.supervisor.command(rig.time, 0, "abc", [0.0] * 3)
    assert "Lost the port" in rig.supervisor.reason
    assert not rig.supervisor.enable()
    assert "Cannot open the port" in rig.supervisor.reason
    with pytest.raises(DeviceError, match="not open"):
        rig.joints.read()


def test_stale_commands_and_overloads_stop_in_time(desk):
    rig = following(desk())
    rig.run(0.19)
    assert rig.supervisor.state == State.FOLLOWING
    rig.run(0.03)
    assert rig.changes[-1] == (State.HOLDING, "No command for 0.2 s: holding position.")
    rig.bench.advance = lambda now: None
    rig.c.shaft.effort = -2.0
    rig.run(0.23)
    assert rig.changes[-1] == (State.FAULT, "c stays at its effort limit. Is it blocked?")


def test_a_stopping_servo_that_cannot_confirm_keeps_its_watchdog(desk):
    rig = following(desk(mode="velocity"))
    rig.bench.disturb = lambda reply: b""
    rig.run(0.2, velocity=1.0)
    assert (rig.a.shaft.goal, rig.a.values["bus_watchdog"]) == (0, 10)


@pytest.mark.parametrize("model", ["XM430-W350", "H54-200-S500-R", "MX-64"])
def test_a_servo_that_missed_the_stop_gets_it_when_its_cable_is_back(desk, model):
    rig = following(desk(model, limits=(-math.inf, math.inf, 2, 2), mode="velocity"))
    rig.run(0.1, velocity=1.0)
    rig.b.connected = False
    rig.run(0.18, velocity=1.0)
    assert (rig.supervisor.state, rig.b.shaft.goal > 0.9) == (State.FAULT, True)
    rig.b.connected = True
    rig.run(0.01)
    assert rig.b.shaft.goal == 0


def test_a_joint_far_outside_its_range_is_not_powered(desk):
    rig = desk()
    rig.b.shaft.position = -1.3
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert "b reads -1.299, far outside" in rig.supervisor.reason
    assert not rig.a.shaft.powered


def test_commands_may_start_where_a_joint_has_sagged_to(desk):
    rig = desk().start()
    rig.bench.advance = lambda now: None
    for servo in rig.bench.servos:
        servo.shaft.position = -0.05
    rig.run(0.02, position=-0.05)
    assert rig.supervisor.state == State.FOLLOWING


def test_a_failed_reconnection_still_reads_the_servos_that_answer(desk):
    rig = desk().start()
    rig.b.connected = False
    rig.run(0.3)
    assert not rig.supervisor.enable()
    assert rig.run(0.01)[0].position[0] == 0


def finishing(desk, cause):
    rig = following(desk(safety={"fault_grace": 0.5}))
    if cause == "silence":
        rig.b.connected = False
    else:
        rig.b.raise_fault(cause)
    rig.run(0.2, position=0.01)
    assert rig.supervisor.state == State.FINISHING
    return rig


@pytest.mark.parametrize("cause", ["overload", "silence"])
def test_with_a_grace_the_other_servos_follow_on_until_it_is_over(desk, cause):
    rig = finishing(desk, cause)
    rig.run(0.2, position=0.1)
    assert (rig.a.shaft.goal, rig.c.shaft.goal) == pytest.approx((0.1, 0.1), abs=0.002)
    rig.run(0.35, position=0.1)
    assert rig.supervisor.state == State.FAULT
    assert "servo 2 (b)" in rig.supervisor.reason


def test_a_grace_ends_with_the_commands_or_with_the_port(desk):
    quiet, unplugged = finishing(desk, "overload"), finishing(desk, "overload")
    quiet.run(0.22)
    unplugged.line.close()
    unplugged.run(0.01)
    assert quiet.supervisor.state == unplugged.supervisor.state == State.FAULT


def test_a_current_limit_is_raised_only_with_leave(desk):
    rig = desk(present="H54-200-S500-R", current_limit=1808)
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert "raise_current_limits" in rig.supervisor.reason
    assert (rig.a.values["current_limit"], rig.a.shaft.powered) == (620, False)
    allowed = desk(present="H54-200-S500-R", current_limit=1808, bus={"raise_current_limits": True})
    lowered = desk(present="H54-200-S500-R", current_limit=300)
    assert [each.start().a.values["current_limit"] for each in (allowed, lowered)] == [1808, 300]
    with pytest.raises(DeviceError, match="no current limit"):
        desk(present="XL430-W250", current_limit=100).joints.connect()
