"""Both lidars' codecs, against captured bytes, and with any chunking and any garbage."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roboyard_devices.lidar import rplidar_codec as rplidar
from roboyard_devices.lidar import scip_codec as scip
from roboyard_devices.lidar.rplidar_codec import Command, Request

quick = settings(max_examples=30)
CUTS = st.lists(st.integers(0, 700), max_size=6)
PP = (
    b"PP\n00P\nMODL:URG-04LX-UG01(Simple-URG)(Hokuyo Automatic Co.,Ltd.);N\n"
    b"DMIN:20;4\nDMAX:5600;_\nARES:1024;\\\nAMIN:44;7\nAMAX:725;o\nAFRT:384;6\nSCAN:600;e\n\n"
)


def pieces(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[start:end] for start, end in itertools.pairwise(edges)]


def sweep(first, count=60):
    """Samples 1.8° apart, on a wall that recedes."""
    angles = first + 115 * np.arange(count)
    starts = np.diff(angles // rplidar.TURN, prepend=0) > 0
    return rplidar.encode_samples(starts, angles % rplidar.TURN, 1 + 0.01325 * np.arange(count), 15)


def read_samples(*chunks):
    reader = rplidar.SampleReader()
    return b"".join(reader.feed(chunk).tobytes() for chunk in chunks), reader.breaks


def records(data):
    return {data[at : at + 5] for at in range(0, len(data), 5)}


def test_rplidar_requests_and_answers_are_the_captured_ones():
    assert rplidar.encode_request(Command.INFO) == bytes.fromhex("A5 50")
    pwm = rplidar.encode_request(Command.MOTOR_PWM, (660).to_bytes(2, "little"))
    assert pwm == bytes.fromhex("A5 F0 02 94 02 C1")
    for command, captured, fields in [
        (Command.INFO, "A5 5A 14 00 00 00 04 18 1D 01 07" + "00" * 16, (24, 29, 1, 7, bytes(16))),
        (Command.HEALTH, "A5 5A 03 00 00 00 06 00 00 00", (0, 0)),
        (Command.SCAN, "A5 5A 05 00 00 40 81", ()),
    ]:
        assert rplidar.AnswerReader(command).feed(bytes.fromhex(captured)) == fields
        assert rplidar.encode_answer(command, *fields) == bytes.fromhex(captured)


def test_an_rplidar_sample_is_laid_out_as_the_vendor_has_it():
    wire = bytes.fromhex("3D 01 2D A0 0F  02 01 00 00 00")
    starts, angles, ranges = np.array([True, False]), np.array([90 * 64, 0]), np.array([1.0, 0.0])
    assert rplidar.encode_samples(starts, angles, ranges, 15) == wire
    samples = np.frombuffer(wire, rplidar.SAMPLE)
    assert rplidar.starts_of(samples).tolist() == [0]
    assert rplidar.ranges_of(samples).tolist() == [1.0, math.inf]
    assert rplidar.to_frame(rplidar.angles_of(samples)) == pytest.approx([math.pi / 2, math.pi])


@quick
@given(st.lists(st.tuples(st.integers(0, 255), st.binary(max_size=9)), max_size=4), CUTS)
def test_rplidar_requests_survive_any_chunking(sent, cuts):
    sent = [Request(command, payload * (command >= 0x80)) for command, payload in sent]
    bad_checksum = bytes.fromhex("A5 F0 02 94 02 C0")
    data = b"".join(bad_checksum + rplidar.encode_request(*request) for request in sent)
    reader = rplidar.RequestReader()
    assert [found for piece in pieces(data, cuts) for found in reader.feed(piece)] == sent


@quick
@given(st.binary(max_size=40), st.integers(0, 6), st.integers(0, 65535), CUTS)
def test_an_rplidar_answer_is_found_behind_garbage_and_false_starts(garbage, part, code, cuts):
    answer = rplidar.encode_answer(Command.HEALTH, 2, code)
    reader = rplidar.AnswerReader(Command.HEALTH)
    found = (reader.feed(piece) for piece in pieces(garbage + answer[:part] + answer, cuts))
    assert next(filter(None, found)) == (2, code)


@quick
@given(st.integers(0, rplidar.TURN - 1), CUTS)
def test_clean_rplidar_samples_all_arrive_but_the_two_that_lack_a_neighbour(first, cuts):
    data = sweep(first)
    assert read_samples(*pieces(data, cuts)) == (data[5:-5], 0)


@quick
@given(st.integers(0, rplidar.TURN - 1), st.integers(60, 200), st.binary(max_size=30), CUTS)
def test_rplidar_samples_resynchronise_after_lost_and_gained_bytes(first, at, garbage, cuts):
    clean = sweep(first)
    garbage += b"\0" * (len(garbage) % 5 == 3)  # what keeps the alignment may pass unseen
    data = clean[:at] + garbage + clean[at + 3 :]
    found, breaks = read_samples(data)
    assert breaks == 1
    # Garbage can look like samples, but the harm stays where it fell.
    assert found.startswith(clean[5 : at // 5 * 5 - 5])
    assert found.endswith(clean[at // 5 * 5 + 15 : -5])
    assert len(found) <= len(data)
    assert read_samples(*pieces(data, cuts)) == (found, breaks)


def test_a_break_rarely_lets_a_false_rplidar_sample_through():
    chance, false = np.random.default_rng(0), 0
    for first, at, size in chance.integers([0, 60, 1], [rplidar.TURN, 200, 30], (500, 3)):
        clean = sweep(first)
        found, _ = read_samples(clean[:at] + chance.bytes(size) + clean[at:])
        false += len(records(found) - records(clean))
    assert false <= 10


def test_no_rplidar_sample_comes_from_noise_or_a_stuck_line():
    noise = np.random.default_rng(0).bytes(200_000)
    assert read_samples(noise, *(bytes([byte]) * 60 for byte in range(256))) == (b"", 0)


def test_scip_lines_and_numbers_are_the_captured_ones():
    (reply,) = scip.ReplyReader().feed(PP)
    assert scip.encode_reply(reply) == PP
    assert scip.decode_parameters(reply.lines)[1:] == (20, 5600, 1024, 44, 725, 384, 600)
    assert scip.decode_parameters(reply.lines).lines() == reply.lines
    assert scip.decode_numbers(b"1Dh", 3).tolist() == [5432]
    assert scip.encode_numbers(np.array([1234]), 2) == b"CB"
    assert scip.encode_reply(scip.Reply(b"MD", scip.SCANNED)) == b"MD\n99b\n\n"
    assert scip.ReplyReader().feed(b"QT\nE\n\n") == [(b"QT", b"E", ())]


@pytest.mark.parametrize(
    "line", [b"DMIN:", b"DMIN:-1", b"DMIN:9999", b"ARES:0", b"SCAN:0", b"AMAX:43", b"AMAX:10000"]
)
def test_impossible_scip_parameters_are_refused(line):
    assert scip.decode_parameters([*scip.ReplyReader().feed(PP)[0].lines, line]) is None


def scan_reply(values, milliseconds=0):
    lines = scip.encode_scan(milliseconds, np.array(values, int))
    return scip.encode_reply(scip.Reply(b"MD0044072501000", scip.SCANNED, lines))


@quick
@given(st.lists(st.integers(0, 2**18 - 1), max_size=50), st.binary(max_size=40), CUTS)
def test_a_scip_scan_survives_any_chunking_and_any_garbage_before_it(values, garbage, cuts):
    data, reader = garbage + b"\n\n" + scan_reply(values, 2**24 + 5), scip.ReplyReader()
    last = [reply for piece in pieces(data, cuts) for reply in reader.feed(piece)][-1]
    milliseconds, found = scip.decode_scan(last.lines)
    assert (milliseconds, found.tolist()) == (5, values)


def test_no_changed_bit_changes_a_scip_scan_unnoticed():
    values = list(range(1000, 4300, 100))
    clean = scan_reply(values, 77)
    for at, bit in itertools.product(range(len(clean)), range(8)):
        data = clean[:at] + bytes([clean[at] ^ 1 << bit]) + clean[at + 1 :]
        for reply in scip.ReplyReader().feed(data):
            found = scip.decode_scan(reply.lines)
            if found and len(found.values) == len(values):  # as the driver asks
                assert (found.milliseconds, found.values.tolist()) == (77, values)


def test_a_scip_reply_without_end_takes_no_more_memory_and_is_rejected():
    reader = scip.ReplyReader()
    assert reader.feed(b"x" * 100_000) == []
    assert len(reader.pending) < 33_000
    assert reader.feed(b"\n00P\n\nQT\n00P\n\n") == [(b"QT", b"00", ())]
    assert reader.rejected == 1


@pytest.mark.parametrize(
    ("model", "meanings"),
    [
        ("URG-04LX", [math.inf, math.nan, math.nan, math.inf, math.nan]),
        ("UTM-30LX", [math.nan, math.inf, -math.inf, math.nan, math.nan]),
    ],
)
def test_scip_error_codes_become_what_rep_117_asks(model, meanings):
    parameters = scip.Parameters(model, 20, 5600, 1024, 44, 725, 384, 600)
    ranges = parameters.to_metres(np.array([0, 1, 2, 6, 19, 20, 5600, 5601]))
    np.testing.assert_array_equal(ranges, [*meanings, 0.02, 5.6, math.inf])
