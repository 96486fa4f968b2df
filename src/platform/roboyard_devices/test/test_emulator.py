import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_devices.dynamixel import protocol2
from roboyard_devices.dynamixel.bench import Bench
from roboyard_devices.dynamixel.bus import PROTOCOLS
from roboyard_devices.dynamixel.packets import Instruction
from roboyard_devices.dynamixel.tables import model_named, models
from roboyard_devices.joints import DeviceError

XM430 = model_named("XM430-W350")


def test_a_group_read_takes_the_time_of_its_bytes_and_return_delays():
    bench = Bench(XM430, range(32), 1_000_000)
    replies = bench.exchange(protocol2.encode_group_read(126, 10, range(32)), 1_000_000, 5.0)
    assert replies[-1].time - 5.0 == pytest.approx((14 + 32 + 32 * 21) * 10e-6 + 32 * 500e-6)


def test_another_baud_rate_gets_no_answer():
    assert Bench(XM430, [1], 57600).exchange(protocol2.encode(1, Instruction.PING), 115200, 0) == []


@pytest.mark.parametrize(
    ("before", "name", "value", "cause"),
    [
        ({}, "present_position", 1, "access denied"),
        ({"torque_enable": 1}, "operating_mode", 1, "access denied"),
        ({}, "operating_mode", 2, "out of range"),
        ({}, "id", 253, "out of range"),
        ({"max_position_limit": 3000}, "goal_position", 3001, "beyond limit"),
        ({}, "goal_velocity", -201, "beyond limit"),
        ({"status_return_level": 1}, "led", 1, "did not answer"),
    ],
)
def test_writes_are_refused_by_the_manuals_rules(desk, before, name, value, cause):
    (rig := desk()).a.values |= before
    with pytest.raises(DeviceError, match=cause):
        rig.client().write(1, XM430.registers[name], value)


def test_an_expired_watchdog_stops_the_servo_and_locks_its_goals(desk):
    rig = desk()
    bus, registers = rig.client(), XM430.registers
    for name, value in (
        ("operating_mode", 1),
        ("torque_enable", 1),
        ("bus_watchdog", 5),
        ("goal_velocity", 50),
    ):
        bus.write(1, registers[name], value)
    rig.bench.advance(0.09)
    assert rig.a.shaft.goal > 1
    rig.bench.advance(0.12)
    assert (rig.a.shaft.goal, bus.read(1, registers["bus_watchdog"])) == (0, -1)
    with pytest.raises(DeviceError, match="out of range"):
        bus.write(1, registers["goal_velocity"], 50)
    bus.write(1, registers["bus_watchdog"], 0)
    bus.write(1, registers["goal_velocity"], 50)


def test_after_a_shutdown_only_a_reboot_allows_torque(desk):
    rig = desk()
    rig.a.raise_fault("overheating")
    with pytest.raises(DeviceError, match="refused"):
        rig.client().write(1, XM430.registers["torque_enable"], 1)
    rig.client().reboot(1)
    rig.client().write(1, XM430.registers["torque_enable"], 1)
    assert rig.a.shaft.powered


REQUESTS = st.tuples(st.sampled_from([1, 254]), st.sampled_from(Instruction), st.binary(max_size=9))


@given(st.sampled_from(list(models().values())), st.lists(REQUESTS, max_size=8))
def test_any_request_gets_well_formed_replies(model, requests):
    bench, codec = Bench(model, [1, 2]), PROTOCOLS[model.protocol]
    for request in requests:
        for reply in bench.exchange(codec.encode(*request), 57600, 0.0):
            (packet,) = codec.PacketReader().feed(reply.data)
            assert codec.to_status(packet) is not None
