"""Faults that users of other Dynamixel drivers have reported, each with the right behaviour."""

import dataclasses
import os
import time
import tty

import numpy as np
import pytest

from roboyard_devices.dynamixel import driver
from roboyard_devices.dynamixel.bus import Bus
from roboyard_devices.joints import DeviceError
from roboyard_devices.serial_port import open_port
from roboyard_devices.supervisor import State
from roboyard_devices.wire import Noise


def test_a_reply_made_longer_by_stuffing_is_read(desk):
    rig = desk().start()
    model = rig.a.model
    for shaft in (rig.a.shaft, rig.b.shaft, rig.c.shaft):  # current -1 then velocity 253: FF FF FD
        shaft.effort, shaft.velocity = -model.effort_unit, 253 * model.velocity_unit
    assert rig.joints.read().velocity == pytest.approx([253 * model.velocity_unit] * 3)
    assert set(rig.joints.health().values()) == {"0"}


def test_a_goal_that_needs_stuffing_arrives(desk):
    rig = desk("H54-200-S500-R", limits=(-3, 3, 2, 2)).start()
    rig.joints.write(np.full(3, -131073 * rig.a.model.position_unit))
    assert rig.c.values["goal_position"] == -131073


def test_no_goal_and_no_torque_come_before_a_valid_reading(desk):
    rig = desk()
    rig.a.shaft.position = 0.7
    rig.joints.connect()
    rig.bench.disturb = lambda reply: b""
    assert not rig.supervisor.enable()
    assert (rig.a.shaft.powered, rig.a.values["goal_position"]) == (False, 0)
    rig.bench.disturb = None
    assert rig.supervisor.enable(), rig.supervisor.reason
    assert rig.a.shaft.goal == pytest.approx(0.7, abs=1e-3)


@pytest.mark.parametrize("model", ["XM430-W350", "MX-64"])
def test_a_dead_servo_is_named_and_the_others_are_still_read(desk, model):
    rig = desk(model).start()
    rig.b.connected = False
    rig.run(0.25)
    rig.c.shaft.goal = 0.5
    sample = rig.run(0.5)[-1]
    assert rig.changes[-1] == (State.FAULT, "No answer from servo 2 (b). Check cable and power.")
    assert sample.position == pytest.approx([0, np.nan, 0.5], abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("model", ["XM430-W350", "PH42-020-S300-R", "H42-20-S300-R", "MX-64"])
def test_small_negative_values_stay_small(desk, model):
    rig = desk(model).start()
    rig.a.shaft.effort = rig.a.shaft.velocity = -0.1
    _, velocity, effort = rig.joints.read()
    assert (velocity[0], effort[0]) == pytest.approx((-0.1, -0.1), abs=0.015)


@pytest.mark.parametrize("model", ["XM430-W350", "H54-200-S500-R", "MX-64"])
def test_an_alert_is_reported_by_name_and_its_data_is_kept(desk, model):
    rig = desk(model).start()
    rig.b.raise_fault("input voltage")
    assert rig.run(0.05)[-1].position == pytest.approx([0] * 3)
    assert "servo 2 (b): input voltage" in rig.supervisor.reason


@pytest.mark.parametrize("model", ["XM430-W350", "MX-64"])
def test_one_overload_stops_the_limb_and_a_reboot_comes_only_on_request(desk, model):
    rig = desk(model).start()
    rig.run(0.05, position=0.0)
    rig.run(0.1, position=0.9)
    rig.b.raise_fault("overload")
    rig.run(0.5, position=0.9)
    assert rig.a.shaft.position < 0.25
    assert not rig.supervisor.enable()
    assert "overload" in rig.supervisor.reason
    assert rig.joints.reboot() == ["b"]
    assert rig.supervisor.enable(), rig.supervisor.reason
    assert rig.b.shaft.powered


def test_an_unknown_or_unexpected_model_is_refused(desk):
    rig = desk()
    rig.b.model = dataclasses.replace(rig.b.model, number=4242)
    with pytest.raises(DeviceError, match=r"servo 2 \(b\) has the unknown model number 4242"):
        rig.joints.connect()
    with pytest.raises(DeviceError, match=r"reports H54-200-S500-R\(A\), not H54-200-S500-R"):
        desk("H54-200-S500-R(A)", model="H54-200-S500-R").joints.connect()


@pytest.mark.parametrize(
    ("latency", "rate", "advice"),
    [(0.016, 100, "latency_timer from 16 ms"), (0, 1000, "baud rate")],
)
def test_a_rate_that_the_bus_cannot_reach_is_refused(desk, monkeypatch, latency, rate, advice):
    monkeypatch.setattr(driver, "adapter_latency", lambda port: latency)
    rig = desk(rate=rate)
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert advice in rig.supervisor.reason


def test_the_factorys_return_delay_is_removed(desk):
    assert desk().start().a.values["return_delay_time"] == 0


def test_an_interrupted_transfer_does_not_keep_the_stop_from_going_out(desk):
    rig = desk(mode="velocity").start()
    rig.run(0.05, velocity=0.0)
    rig.run(0.05, velocity=1.0)

    def interrupt(reply):
        rig.bench.disturb = None
        raise KeyboardInterrupt

    rig.bench.disturb = interrupt
    with pytest.raises(KeyboardInterrupt):
        rig.run(0.01)
    rig.supervisor.disable()
    assert [servo.shaft.goal for servo in rig.bench.servos] == [0, 0, 0]


@pytest.fixture
def silent_port():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    yield os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def test_a_port_has_one_owner_and_is_free_once_closed(silent_port):
    with open_port(silent_port, 57600), pytest.raises(DeviceError, match="another program"):
        open_port(silent_port, 57600)
    open_port(silent_port, 57600).close()


def test_a_write_fails_if_the_port_is_stuck_but_not_if_the_host_stalls(silent_port, monkeypatch):
    with open_port(silent_port, 57600) as port:
        with monkeypatch.context() as stall:
            stall.setattr(
                os, "write", lambda *given, real=os.write: time.sleep(0.2) or real(*given)
            )
            assert port.write(b"abc") == 3
        with pytest.raises(OSError, match="Write timeout"):
            port.write(bytes(10**6))


@pytest.mark.parametrize("model", ["XM430-W350", "MX-64"])
def test_damaged_replies_are_dropped_and_counted(desk, model):
    rig = desk(model)
    rig.bench.disturb = Noise(0.05, seed=1)
    rig.a.shaft.position = 0.5
    samples = [sample for sample in rig.start().run(10) if sample]
    assert 900 < len(samples) < 1000
    assert np.abs(np.array(samples) - [[0.5, 0, 0], [0] * 3, [0] * 3]).max() < 0.03
    assert rig.supervisor.state == State.HOLDING
    assert int(rig.joints.health()[f"lost replies on {rig.port}"]) > 100


def test_waiting_for_a_reply_blocks_and_does_not_poll(silent_port):
    with open_port(silent_port, 1_000_000) as port:
        reads, read = [], port.read
        port.read = lambda size: reads.append(size) or read(size)
        assert Bus(port, 2, reply_margin=0.02).ping(1, attempts=1) is None
    assert 0 < len(reads) <= 6
