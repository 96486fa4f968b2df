"""Faults that users of other CANopen drivers have reported, one test each."""

import concurrent.futures
import itertools
import math
import time

import can
import pytest

from roboyard_devices.canopen import cia402, frames, objects
from roboyard_devices.canopen.cia402 import State as DriveState
from roboyard_devices.canopen.link import PythonCanLink
from roboyard_devices.joints import DeviceError
from roboyard_devices.supervisor import State
from roboyard_devices.wire import Noise, Reply

WHEELS = {"limits": (-math.inf, math.inf, 500, 1), "mode": "velocity"}


def losing(identifier):
    return lambda line: b"" if frames.decode(line[:-1])[0] == identifier else line


def test_a_fault_is_cleared_though_the_reset_bit_was_left_high_and_nothing_is_enabled(can_desk):
    rig = can_desk()
    rig.a.take(objects.CONTROLWORD, cia402.RESET_FAULT)
    rig.a.fail(0x2310)
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert "overcurrent (2310)" in rig.supervisor.reason
    rig.a.values[objects.CONTROLWORD] = cia402.RESET_FAULT
    assert rig.joints.reboot() == ["a"]
    rig.run(0.2)
    assert rig.a.state == DriveState.SWITCH_ON_DISABLED


def test_cyclic_position_starts_where_the_axis_is_and_not_at_its_old_target(can_desk):
    rig = can_desk()
    rig.a.shaft.position = 20.0
    rig.start().run(0.3)
    assert (rig.a.state, rig.a.shaft.position) == (DriveState.ENABLED, pytest.approx(20, abs=0.01))


def test_pdo_identifiers_that_belong_to_another_node_are_replaced(can_desk):
    rig = can_desk(**WHEELS)
    for pdo in objects.RPDOS + objects.TPDOS:
        rig.b.values[pdo.identifier] = pdo.base + 1
    rig.b.shaft.position = 5.0
    assert rig.start().run(0.05)[-1].position == pytest.approx([0, 5, 0], abs=0.01)


def test_no_boot_up_frame_is_needed_and_a_missing_node_is_named(can_desk):
    rig = can_desk()
    rig.bench.advance(0.0)  # their boot-up frames pass unheard
    rig.c.connected = False
    with pytest.raises(DeviceError, match=r"no answer from node 3 \(c\)\."):
        rig.joints.connect()
    rig.c.connected = True
    rig.start()


def test_in_simulated_time_a_stall_of_the_host_loses_no_cycle(can_desk, monkeypatch):
    rig = can_desk().start()
    monkeypatch.setattr(time, "monotonic", itertools.count(1.0).__next__)
    assert None not in rig.run(0.1)


def test_threads_do_not_get_each_others_replies(can_desk):
    network = can_desk().client()
    entries = [objects.VENDOR, objects.DEVICE_TYPE, objects.NOMINAL_CURRENT] * 300
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        values = list(pool.map(lambda entry: network.read(1, entry), entries))
    assert values == [0xFB, 0x20192, 1160] * 300


def test_a_late_reply_is_dropped_and_a_write_is_not_repeated(can_desk):
    rig, late, writes = can_desk(), [], []
    exchange, take = rig.bench.exchange, rig.a.take
    rig.a.take = lambda *order: (writes.append(order), take(*order))
    network = rig.client()

    def delay_the_first(data, *rest):
        replies = exchange(data, *rest)
        if not late:
            late.extend(replies)
            return []
        return [Reply(replies[0].time, late[0].data), *replies]

    rig.bench.exchange = delay_the_first
    network.write(1, objects.PROFILE_VELOCITY, 77)
    assert writes == [(objects.PROFILE_VELOCITY, 77)]
    late.clear()
    assert network.read(1, objects.VENDOR) == 0xFB
    assert network.read(1, objects.DEVICE_TYPE) == 0x20192


def test_a_full_transmit_queue_drops_cycles_and_is_a_fault_if_it_lasts(can_desk, monkeypatch):
    rig, is_full = can_desk(**WHEELS), False
    link = PythonCanLink("virtual", rig.port, 1_000_000)
    with can.Bus(rig.port, "virtual") as far_end:

        def send(message, timeout):
            if is_full:
                raise can.CanOperationError("No buffer space available")
            line = frames.encode([(message.arbitration_id, bytes(message.data))])
            for reply in rig.bench.exchange(line, 0, rig.time):
                for identifier, data in map(frames.decode, reply.data.split()):
                    far_end.send(
                        can.Message(arbitration_id=identifier, data=data, is_extended_id=False)
                    )

        monkeypatch.setattr(link._bus, "send", send)
        monkeypatch.setattr("roboyard_devices.canopen.driver.open_link", lambda *_: link)
        rig.start().run(0.05, velocity=0.0)
        is_full = True
        rig.run(0.05, velocity=30.0)
        rig.run(0.01, velocity=1.0)
        is_full = False
        rig.run(0.05, velocity=1.0)
        assert rig.supervisor.state == State.FOLLOWING
        assert rig.a.shaft.position < 0.1
        is_full = True
        rig.run(0.2, velocity=1.0)
        assert "cannot be sent: No buffer space" in rig.supervisor.reason
        link.close()


def test_every_profile_position_target_gets_its_handshake(can_desk):
    rig = can_desk(profile=True).start()
    rig.bench.disturb = Noise(0.03, 1)
    rig.run(0.1, position=0.0)
    for last in (0.3, 0.9, -0.4, 0.5, 0.6):
        for goal in (0.1, -0.2, 0.0):
            rig.run(0.01, position=goal)
        rig.run(0.5, position=last)
        assert rig.a.shaft.position == pytest.approx(last, abs=0.01)


@pytest.mark.parametrize(("timeout", "reason"), [(12.0, "Homed."), (3.0, "within 3 s")])
def test_homing_from_far_away_gets_the_time_that_was_set_and_then_halts(can_desk, timeout, reason):
    rig = can_desk(**{"homing.method": 17, "homing.speed": 4, "homing.timeout": timeout})
    rig.a.shaft.position = 40.0
    rig.start().run(timeout + 0.5)
    assert reason in rig.supervisor.reason
    assert abs(rig.a.shaft.velocity) < 0.5


def test_a_statusword_that_is_no_longer_sent_is_a_fault_and_not_a_state(can_desk):
    rig = can_desk().start()
    rig.run(0.05, position=0.0)
    rig.bench.disturb = losing(frames.TPDO[0] + 2)  # its heartbeat still comes
    samples = rig.run(0.2, position=0.0)
    assert samples[:15] == [None] * 15
    assert rig.supervisor.reason.startswith("No answer from node 2 (b).")
    assert math.isnan(samples[-1].position[1])


def test_a_drive_that_comes_back_is_configured_again_and_left_disabled(can_desk):
    rig = can_desk(**WHEELS).start()
    rig.run(0.03, velocity=0.0)
    before = rig.run(0.3, velocity=40.0)[-1].position[0]
    rig.a.connected = False
    rig.run(1.0)
    assert "No answer from node 1 (a)" in rig.supervisor.reason
    rig.a.connected = True
    rig.a.reboot()
    assert rig.run(0.3)[-1].position[0] == pytest.approx(before, abs=0.5)
    assert (rig.supervisor.state, rig.a.state) == (State.FAULT, DriveState.SWITCH_ON_DISABLED)
