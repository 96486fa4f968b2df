"""The slcan codec and the emulated drive, against captured frames and other people's code."""

import contextlib
import random
import struct

import can
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_devices.canopen import cia402, device_file, frames, objects
from roboyard_devices.canopen.cia402 import State
from roboyard_devices.canopen.emulated_drive import EmulatedDrive
from roboyard_devices.canopen.emulator import Bench, EmulatedCanBus
from roboyard_devices.canopen.link import check_port
from roboyard_devices.canopen.motor import Motor
from roboyard_devices.canopen.settings import RE_25
from roboyard_devices.joints import DeviceError

DCF = "epos4_50_15_can_ec90flat_gp52c_mile800_node1.dcf"
any_frames = st.lists(st.tuples(st.integers(0, 0x7FF), st.binary(max_size=8)), max_size=6)


def talk(bench, *requests, now=0.0):
    """Frames are written as `601: 40 00 10`."""
    sent = [(int(text[:3], 16), bytes.fromhex(text[4:])) for text in requests]
    data = b"".join(reply.data for reply in bench.exchange(frames.encode(sent), 0, now))
    heard = map(frames.decode, frames.LineReader().feed(data))
    return [f"{identifier:03X}: {payload.hex(' ').upper()}" for identifier, payload in heard]


def opened(*nodes):
    bench = Bench(nodes, RE_25.values())
    bench.advance(0.0)
    assert bench.exchange(b"\r\rC\rS8\rO\r", 0, 0.0) == []
    return bench


@given(any_frames, st.integers(1, 30))
def test_frames_survive_any_cut_of_the_stream(sent, size):
    data, reader = frames.encode(sent), frames.LineReader()
    lines = [line for at in range(0, len(data), size) for line in reader.feed(data[at : at + size])]
    assert list(map(frames.decode, lines)) == sent


@given(any_frames)
def test_python_cans_slcan_reads_and_writes_the_same_lines(sent):
    with can.Bus("loop://", "slcan", sleep_after_open=0, timeout=5) as bus:
        line = bus.serialPortOrig
        line.reset_input_buffer()
        for identifier, data in sent:
            bus.send(can.Message(arbitration_id=identifier, data=data, is_extended_id=False))
            assert line.read(line.in_waiting) == frames.encode([(identifier, data)])
            line.write(frames.encode([(identifier, data)]))
            message = bus.recv(5)
            assert (message.arbitration_id, bytes(message.data)) == (identifier, data)


@given(st.binary(max_size=40))
def test_noise_before_a_line_end_costs_no_frame(noise):
    lines = frames.LineReader().feed(noise + b"\at18123700ABCD\r")  # with the adapter's stamp
    assert list(map(frames.decode, lines))[-1] == (0x181, b"\x37\x00")


@pytest.mark.parametrize(
    "line",
    [b"t18120", b"t181237", b"t1811 A", b"t1811AAxyzw", b"t8001AA", b"T000001811AA", b"z", b""],
)
def test_other_lines_are_no_frames(line):
    assert frames.decode(line) is None


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("000: 82 0A", "70A: 00"),
        ("60A: 40 17 10 00 00 00 00 00", "58A: 4B 17 10 00 00 00 00 00"),
        ("609: 2B 17 10 00 00 00 00 00", "589: 60 17 10 00 00 00 00 00"),
        ("601: 40 00 10 00 00 00 00 00", "581: 43 00 10 00 92 01 02 00"),
        ("601: 2B 41 60 00 00 00 00 00", "581: 80 41 60 00 02 00 01 06"),
        ("601: 40 FF 5F 00 00 00 00 00", "581: 80 FF 5F 00 00 00 02 06"),
        ("601: 40 18 10 09 00 00 00 00", "581: 80 18 10 09 11 00 09 06"),
        ("601: 23 40 60 00 00 00 00 00", "581: 80 40 60 00 10 00 07 06"),
        ("601: 2F 60 60 00 63 00 00 00", "581: 80 60 60 00 30 00 09 06"),
        ("601: E0 00 10 00 00 00 00 00", "581: 80 00 10 00 01 00 04 05"),
    ],
)
def test_known_requests_get_their_replies(request_, reply):
    assert talk(opened(1, 9, 10), request_) == [reply]


def test_a_stopped_node_only_beats():
    bench = opened(9)
    talk(bench, "609: 2B 17 10 00 64 00 00 00", "000: 02 09")
    assert talk(bench, "609: 40 00 10 00 00 00 00 00", "080:", now=0.1) == ["709: 04"]


def test_the_factory_pdos_work_once_it_is_operational():
    bench = opened(1)
    assert talk(bench, "201: 06 00") == []
    assert talk(bench, "000: 01 01", "201: 06 00") == ["181: 21 02"]
    talk(bench, "301: 07 00 08", "401: 0F 00 80 F3 FF FF")
    shaft = bench.drives[0].shaft
    assert (shaft.powered, round(shaft.goal / shaft.resolution)) == (True, -3200)
    assert talk(bench, "401: 0F 00")[0].startswith("081: 10 82 01")


def test_a_pdo_carries_whatever_is_mapped_into_it_and_a_new_mapping_takes_effect():
    bench, pdo = opened(1), objects.TPDOS[1]
    drive = bench.drives[0]
    drive.shaft.effort = 2 * RE_25.torque_constant
    talk(bench, "000: 01 01")
    for entry, data in ((objects.CURRENT, "D0 07 00 00"), (objects.STATUSWORD, "40 02")):
        steps = (pdo.count, 0), (pdo.slots[0], entry.mapping), (pdo.count, 1)
        for target, value in (*steps, (pdo.transmission, 1), (pdo.identifier, 0x281)):
            talk(bench, f"601: {struct.pack('<BHBI', 0x22, target.index, target.sub, value).hex()}")
        assert talk(bench, "080:") == [f"281: {data}"]


def test_a_shaft_that_is_held_back_reports_its_following_error_and_then_faults():
    bench = EmulatedCanBus([drive := EmulatedDrive(1, RE_25.values())])
    talk(bench, "000: 01 01", "301: 06 00 08", "401: 0F 00 20 4E 00 00")  # the window, 20000
    assert talk(bench, "601: 40F4600000000000", now=0.01)[0] == "581: 43 F4 60 00 20 4E 00 00"
    talk(bench, "401: 0F 00 21 4E 00 00", now=0.02)
    assert drive.state == State.ENABLED
    assert talk(bench, now=0.03)[0].startswith("081: 11 86")


def test_no_sequence_of_frames_breaks_the_emulator():
    chance, bench = random.Random(0), opened(1)
    entries = list(objects.DICTIONARY.values())
    for step in range(5000):
        entry = chance.choice(entries + [objects.CONTROLWORD, objects.MODE] * 15)
        value = chance.choice([0, 1, 6, 7, 8, 9, 10, 15, 31, 128, chance.getrandbits(32)])
        value = chance.choice([value] * 4 + [chance.choice(entries).mapping])
        write = struct.pack("<BHBI", 0x22, entry.index, entry.sub, value)
        other = chance.choice([0x080, 0x201, 0x401, 0x601]), chance.randbytes(chance.randrange(9))
        nmt = 0, bytes([chance.choice([1] * 200 + [2, 0x80, 0x81, 0x82]), 0])
        bench.exchange(frames.encode([(0x601, write), other, nmt]), 0, step * 0.002)
    assert "581: 43 00 10 00 92 01 02 00" in talk(bench, "000: 81 00", "601: 4000100000000000")


def test_the_state_machine_agrees_with_canopens_table():
    from canopen.profiles.p402 import State402

    named = {name: cia402.state_of(bits) for name, (_, bits) in State402.SW_MASK.items()}
    assert set(named.values()) == set(State)
    for (before, after), controlword in State402.TRANSITIONTABLE.items():
        if before in named and named[before] not in (State.NOT_READY, State.FAULT_REACTION):
            assert cia402.transition(named[before], controlword, 0) == named[after]
    assert cia402.transition(State.SWITCH_ON_DISABLED, cia402.ENABLE, 0) == State.SWITCH_ON_DISABLED
    assert cia402.transition(State.READY, cia402.RESET_FAULT, 0) == State.READY


def test_the_motor_reaches_the_speed_that_its_voltage_allows():
    motor, speed, load = Motor(0.0234, 2.32, 0.238e-3, 3.0, 0.02, 0.5), 0.0, 0.02
    for _ in range(3000):
        speed += (motor.follow_speed(2000, speed, 0, 0.001) - load) / 1e-5 * 0.001
    assert speed == pytest.approx((0.9 * 24 - 2.32 * load / 0.0234) / 0.0234)


def test_our_objects_are_as_in_maxons_file(data):
    import canopen

    theirs = canopen.import_od(str(data("epos4") / DCF), 0)
    for entry in objects.DICTIONARY.values():
        variable = theirs.get_variable(entry.index, entry.sub)
        assert (len(variable) // 8, variable.writable) == (entry.size, entry.writable), entry
        assert (variable.data_type in (2, 3, 4)) == entry.format.islower(), entry
        # The currents are those of a larger drive, and a COB-ID may forbid remote frames.
        if variable.default is not None and entry.index != 0x3001 and "COB" not in entry.name:
            assert variable.default == entry.factory, entry


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.upper().encode("utf-8-sig"),
        lambda text: f"Größe\n{text}".replace("=", " = ").encode("cp1252"),
    ],
)
def test_a_dcf_is_read_however_it_was_saved(data, tmp_path, save):
    (path := tmp_path / "drive.dcf").write_bytes(save((data("epos4") / DCF).read_text()))
    values = device_file.read_values(path)
    wanted = {objects.NOMINAL_CURRENT: 4760, objects.ENCODER_COUNTS: 3200, objects.MOTOR_TYPE: 11}
    assert wanted.items() <= values.items()


@pytest.fixture(scope="module")
def eds(tmp_path_factory):
    device_file.write_eds(path := tmp_path_factory.mktemp("eds") / "drive.eds")
    assert device_file.read_values(path) == {}
    return path


@given(st.integers(0, 30_000), st.integers(0, 40), st.text(max_size=12))
def test_a_damaged_device_file_is_read_or_refused(eds, at, lost, junk):
    text, path = eds.read_text(), eds.with_name("damaged.eds")
    path.write_text(text[:at] + junk + text[at + lost :], errors="replace")
    with contextlib.suppress(InputError):
        assert isinstance(device_file.read_values(path), dict)


def test_a_file_of_another_kind_is_refused(tmp_path):
    (path := tmp_path / "notes.dcf").write_text(
        "[1000]\nParameterName=x\nDataType=7\nAccessType=ro"
    )
    with pytest.raises(InputError, match="does not describe an EPOS4"):
        device_file.read_values(path)


@pytest.mark.parametrize(
    ("port", "cause"),
    [("can93", "no CAN interface"), ("pcann:1", "Did you mean 'pcan'"), ("slcan:/no", "not exist")],
)
def test_a_port_that_cannot_work_is_refused(port, cause):
    with pytest.raises(InputError, match=cause):
        check_port(port)


def test_an_abort_names_the_object_and_the_code(can_desk):
    with pytest.raises(DeviceError, match=r"statusword \(6041:0\).*06010002"):
        can_desk().client().write(1, objects.STATUSWORD, 0)
