"""The prepared packets of a cycle, against the codecs and the emulator's general rules."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_devices.dynamixel import shortcuts, tables
from roboyard_devices.dynamixel.bench import Bench
from roboyard_devices.dynamixel.bus import PROTOCOLS, Bus, encode_group_write
from roboyard_devices.dynamixel.frames import Frames
from roboyard_devices.dynamixel.packets import ErrorCode, Instruction
from roboyard_devices.dynamixel.settings import BusSettings
from roboyard_devices.joints import DeviceError
from roboyard_devices.serial_port import open_port
from roboyard_devices.wire import Reply
from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_devices.wire.pty import serve_on_pty

TABLES = ["H54-200-S500-R", "PH42-020-S300-R", "XM430-W350", "MX-64"]
MODELS = st.sampled_from(TABLES).map(tables.model_named)
AWKWARD = st.lists(st.sampled_from(b"\xff\xff\xfd\x007"), min_size=36, max_size=36).map(bytes)
IDS = [1, 252, 7]


def replies_with(model, data):
    """To a read of the state, and the `Frames` for them."""
    codec, span = PROTOCOLS[model.protocol], model.state_span
    bodies = [data[i * span.size : (i + 1) * span.size] for i in range(len(IDS))]
    wire = [codec.encode_status(i, ErrorCode.NONE, 0, b) for i, b in zip(IDS, bodies, strict=True)]
    counts = [count for body in bodies for count in span.decode(body)]
    return b"".join(wire), counts, Frames.of_replies(codec, IDS, span, span.registers)


@given(MODELS, AWKWARD | st.binary(min_size=36, max_size=36))
def test_replies_are_unpacked_as_the_codec_encoded_them(model, data):
    wire, counts, frames = replies_with(model, data)
    assert frames.unpack(wire)
    assert frames.counts.tolist() == counts


@given(MODELS, AWKWARD, st.integers(0, 100), st.integers(1, 255))
def test_no_wrong_missing_or_extra_byte_is_unpacked(model, data, where, flip):
    wire, _, frames = replies_with(model, data)
    at = where % len(wire)
    assert not frames.unpack(wire[:at] + bytes([wire[at] ^ flip]) + wire[at + 1 :])
    assert not frames.unpack(wire[:at] + wire[at + 1 :])
    assert not frames.unpack(wire[:at] + bytes([flip]) + wire[at:])


@given(MODELS, st.sampled_from(list(tables.GOALS.values())), AWKWARD)
def test_goals_are_packed_as_the_codec_encodes_them(model, name, data):
    codec, register = PROTOCOLS[model.protocol], model.registers[name]
    counts = [register.decode(data[4 * i :][: register.size]) for i in range(len(IDS))]
    frames = Frames.of_group_write(codec, IDS, register)
    frames.counts[:] = counts
    assert frames.pack() == encode_group_write(codec, register, dict(zip(IDS, counts, strict=True)))


def stage(bench, chance):
    """One thing that may happen to a servo between two cycles."""
    servo = bench.servos[chance.integers(len(IDS))]
    match chance.integers(40):
        case 0:
            servo.connected = False
        case 1:
            servo.raise_fault("overload")
        case 2 | 3 | 4 | 5:
            for each in bench.servos:
                each.connected = True
                each.reboot()
                each.values["torque_enable"] = 1
        case 6:
            servo.values |= {"homing_offset": int(chance.integers(99)), "drive_mode": 1}
        case 7:
            servo.values["present_temperature"] += 1
        case 8:
            servo.values["max_position_limit"] = int(chance.integers(2000, 4000))
        case 9 if servo.has_watchdog:
            servo.values["bus_watchdog"] = 1
    for each in bench.servos:
        each.shaft.position, each.shaft.velocity, each.shaft.effort = chance.normal(
            0, 9, 3
        ).tolist()


def conversation(model, goal):
    """All that a seeded run of cycles, faults and odd requests brings about."""
    bench, codec = Bench(model, IDS, 1_000_000), PROTOCOLS[model.protocol]
    chance, now, registers, record = np.random.default_rng(0), 0.0, model.registers, []
    if goal == "goal_velocity":
        for servo in bench.servos:
            servo.values |= {"operating_mode": 1}
    for _ in range(120):
        stage(bench, chance)
        now += chance.choice([0.01, 0.05], p=[0.9, 0.1])
        most = 3000 if goal == "goal_position" else 210
        counts = chance.integers(-most // 20, most, len(IDS)).tolist()
        requests = [
            codec.encode_group_read(*model.state_span[:2], IDS),
            codec.encode_group_read(registers["present_temperature"].address, 1, IDS),
            codec.encode_group_read(registers[goal].address, registers[goal].size, IDS),
            encode_group_write(codec, registers[goal], dict(zip(IDS, counts, strict=True))),
        ]
        if chance.random() < 0.05:
            requests.insert(1, codec.encode(1, Instruction.WRITE, bytes(9))[:8])
        for request in requests:
            replies = bench.exchange(request, 1_000_000, now)
            parts = [part for r in replies for part in (r.parts() if r.parts else [r])]
            record.append([(round(part.time, 9), part.data) for part in parts])
            record.append([round(bench.idle_at, 9), *(repr(s.shaft) for s in bench.servos)])
    return record


@pytest.mark.parametrize(
    ("model", "goal"),
    [*((model, "goal_position") for model in TABLES), (TABLES[2], "goal_velocity")],
)
def test_the_emulators_shortcuts_change_nothing(monkeypatch, model, goal):
    splits, split = [], shortcuts.Shortcut.split
    monkeypatch.setattr(shortcuts.Shortcut, "split", lambda *a: splits.append(a) or split(*a))
    with_shortcuts = conversation(tables.model_named(model), goal)
    assert len(splits) > 40
    monkeypatch.setattr(shortcuts, "for_read", lambda *_: None)
    monkeypatch.setattr(shortcuts, "for_write", lambda *_: None)
    assert with_shortcuts == conversation(tables.model_named(model), goal)


def test_stuffing_does_not_cost_a_cycle_its_prepared_packets(desk, monkeypatch):
    rig = desk().start()
    rig.b.shaft.effort = -rig.b.model.effort_unit
    rig.b.shaft.velocity = 253 * rig.b.model.velocity_unit
    monkeypatch.delattr(Bus, "_collect")
    assert rig.joints.read().velocity == pytest.approx([0, rig.b.shaft.velocity, 0])


@pytest.mark.parametrize("mode", ["position", "velocity"])
def test_a_goal_that_is_no_number_is_not_sent(desk, mode):
    rig = desk(mode=mode).start()
    with pytest.raises(DeviceError, match=r"goal of servo 2 \(b\) is nan"):
        rig.joints.write(np.array([0.5, math.nan, 0.5]))
    assert rig.a.shaft.goal == 0


def test_no_servo_is_rested_beyond_its_turn_counter(desk):
    rig = desk("MX-28", limits=(-math.inf, math.inf, 5, 2))
    rig.a.values |= {"min_position_limit": 4095, "max_position_limit": 4095}
    rig.a.shaft.position = 44.0
    rig.joints.connect()
    assert not rig.supervisor.enable()
    assert "turn counter of servo 1" in rig.supervisor.reason


class UsbAdapter:
    """Passes on 62 bytes at a time, and the rest when its latency timer runs out."""

    speaks_unasked, idle_at = False, 0.0

    def __init__(self, bench, latency):
        self.bench, self.latency = bench, latency

    def exchange(self, data, baud_rate, now):
        held, passed = b"", []
        for whole in self.bench.exchange(data, baud_rate, now):
            for reply in whole.parts() if whole.parts else [whole]:
                held += reply.data
                if len(held) >= 62:
                    passed.append(Reply(reply.time, held[:62]))
                    held = held[62:]
        return passed + [Reply(self.bench.idle_at + self.latency, held)] * bool(held)


def joints_on(port, count, **bus):
    servos = {str(i): {"id": i} for i in range(count)}
    limits = dict.fromkeys(servos, np.array([-1.0, 1.0, 2.0]))
    return BusSettings.parse({"servos": servos} | bus, "test").make_joints(str(port), limits, 20)


@pytest.mark.parametrize("latency", [0.001, 0.016])
def test_replies_that_a_usb_adapter_cuts_and_holds_back_are_read(tmp_path, latency):
    bench = Bench(tables.model_named("XM430-W350"), range(7), 1_000_000)
    for servo in bench.servos:
        servo.shaft.position = 0.1 * servo.values["id"]
    with serve_on_pty(UsbAdapter(bench, latency), tmp_path / "port"):
        joints = joints_on(tmp_path / "port", 7, reply_margin=0.5)
        joints.connect()
        for _ in range(3):
            assert joints.read().position == pytest.approx(0.1 * np.arange(7), abs=1e-3)
        assert joints.health()[f"lost replies on {tmp_path / 'port'}"] == "0"
        joints.close()

        bench.servos[5].connected = False
        with open_port(str(tmp_path / "port"), 1_000_000) as port:
            assert list(Bus(port, 2, 0.5).read_group(132, 4, range(7))) == [0, 1, 2, 3, 4]


def test_a_slow_bus_works_in_lock_step():
    bench = Bench(tables.model_named("XM430-W350"), range(3), 57600)
    with serve_in_process(bench, lambda: 0.0) as port:
        joints = joints_on(port, 3, baud_rate=57600)
        joints.connect()
        joints.enable(joints.read().position)
        joints.write(np.full(3, 0.2))
        assert joints.read() is not None
    assert [servo.shaft.goal for servo in bench.servos] == pytest.approx([0.2] * 3, abs=1e-3)
