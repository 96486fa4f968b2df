"""The fingertip board's codec, and its driver against the emulator."""

import contextlib
import math
import re
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_devices.wire import Noise
from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_devices.wire.pty import serve_on_pty
from roboyard_wheelchair_arm.fingertip import codec
from roboyard_wheelchair_arm.fingertip.driver import FingertipDriver
from roboyard_wheelchair_arm.fingertip.emulator import EmulatedFingertip
from roboyard_wheelchair_arm.fingertip.settings import FingertipSettings

WORD = st.integers(0, 0xFFFF)
MESSAGES = st.one_of(
    st.builds(codec.Force, WORD, WORD),
    st.builds(codec.Echo, WORD, WORD, st.integers(-0x8000, 0x7FFF)),
    st.builds(codec.Identity, st.integers(0, 255), WORD, st.sampled_from([b"", b"a", b"x" * 16])),
    st.just(codec.Identify()),
)
FRAMES = st.builds(codec.Frame, st.integers(0, 255), MESSAGES)
QUIET = bytes(codec.LONGEST_PAYLOAD + 8)  # lets a frame that seemed to have begun run out


def framed(body):
    """By the manual's words, bit by bit."""
    crc = 0xFFFF
    for byte in body:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return b"\xa5\x5a" + body + crc.to_bytes(2, "little")


def test_the_manuals_examples_are_what_the_codec_writes():
    manual = (Path(__file__).parents[4] / "docs" / "fingertip.md").read_text()
    examples = [bytes.fromhex(text) for text in re.findall(r"`(A5 5A(?: \w\w)+)`", manual)]
    messages = [
        codec.Identify(),
        codec.Identity(1, 4095, b"tip 1.0"),
        codec.Force(1000, 2176),
        codec.Echo(995, 2024, 2400),
    ]
    assert examples == [codec.encode(message, i) for i, message in enumerate(messages)]
    assert examples == [framed(example[2:-2]) for example in examples]


@given(st.lists(st.tuples(st.binary(max_size=9), FRAMES), max_size=4), st.integers(1, 30))
def test_frames_are_found_among_rubbish_however_the_stream_is_cut(parts, size):
    stream = b"".join(
        codec.SYNC[: len(junk)] + junk + codec.encode(frame.message, frame.sequence)
        for junk, frame in parts
    )
    stream, decoder = stream + QUIET, codec.Decoder()
    found = [f for at in range(0, len(stream), size) for f in decoder.feed(stream[at : at + size])]
    assert [(f, type(f.message)) for f in found] == [(f, type(f.message)) for _, f in parts]


@given(FRAMES, st.integers(0, 99), st.integers(1, 255))
def test_a_changed_byte_costs_that_frame_and_no_other(frame, at, change):
    whole = codec.encode(frame.message, frame.sequence)
    spoilt = bytearray(whole)
    spoilt[at % len(whole)] ^= change
    assert codec.Decoder().feed(bytes(spoilt) + whole + QUIET) == [frame]


def test_later_firmware_may_add_kinds_and_fields():
    stream = framed(b"\x90\x00\x01?") + framed(b"\x82\x01\x05\x01\x00\x02\x00!")
    assert codec.Decoder().feed(stream) == [(0, None), (1, codec.Force(1, 2))]


class Bench:
    def __init__(self, seed=0, **settings):
        self.now, self.load, self.distance = 60.0, 0.0, 0.3
        self.board = EmulatedFingertip(lambda: self.load, lambda: self.distance, 35.0, seed)
        self.line = contextlib.ExitStack()
        self.plug_in()
        self.driver = FingertipDriver("emulated://bench", FingertipSettings.parse(settings, ""))

    def plug_in(self):
        self.line.enter_context(serve_in_process(self.board, lambda: self.now, "emulated://bench"))

    def run(self, duration):
        forces, ranges = [], []
        for _ in range(round(duration * 100)):
            self.now += 0.01
            self.board.advance(self.now)
            readings = self.driver.poll(self.now)
            forces += [reading.value for reading in readings.forces]
            ranges += [reading.value for reading in readings.ranges]
        return forces, ranges


@pytest.fixture
def cold():
    bench = Bench(seed=3)
    with bench.line:
        yield bench


@pytest.fixture
def bench(cold):
    cold.run(0.3)
    return cold


@pytest.mark.parametrize("load", [0, 1, 3, 6, 10, 18])
def test_forces_come_in_newtons_at_100_hz_with_the_preload_tared_away(bench, load):
    bench.load = load
    forces, ranges = bench.run(1.0)
    assert (len(forces), len(ranges)) == (100, 15)
    assert np.mean(forces) == pytest.approx(load, rel=0.03, abs=0.2 if load else 0.01)
    assert (bench.driver.fault, bench.driver.warning) == ("", "")


def test_ranges_follow_the_airs_temperature(bench):
    assert bench.run(0.1)[1][-1] == pytest.approx(0.3, abs=2e-4)
    bench.board.has_thermometer = False
    assert bench.run(0.1)[1][-1] == pytest.approx(0.3 * 343.42 / 352.51, abs=2e-4)
    assert "20 °C" in bench.driver.warning


@pytest.mark.parametrize(
    ("distance", "told"), [(0.01, -math.inf), (5.0, math.inf), (math.inf, math.inf)]
)
def test_ranges_out_of_bounds_are_infinite(bench, distance, told):
    bench.distance = distance
    assert bench.run(0.1)[1][-1] == told


def test_a_missing_ranger_leaves_the_forces(bench):
    bench.board.has_ranger = False
    forces, ranges = bench.run(0.2)
    assert (len(forces), np.isnan(ranges).tolist()) == (20, [True] * 3)
    assert "ranger" in bench.driver.fault


@pytest.mark.parametrize(
    ("wire", "said", "unnoticed"),
    [("open", "broken", 0), ("shorted", "short", 0), ("stuck", "noise", 20)],
)
def test_a_failed_force_sensor_is_never_taken_for_no_force(bench, wire, said, unnoticed):
    bench.board.force_wire = wire
    forces, ranges = bench.run(1.0)
    assert len(forces) <= unnoticed
    assert len(ranges) == 15
    assert said in bench.driver.fault
    assert said in bench.driver.gauge.tare()
    bench.board.force_wire = "whole"
    assert len(bench.run(0.5)[0]) > 45


def test_a_saturated_sensor_reads_its_most_and_says_so(bench):
    bench.load = 200
    assert min(bench.run(0.5)[0]) > 19.5
    assert "saturated" in bench.driver.warning


def test_a_loaded_finger_is_not_tared(cold):
    cold.load = 4
    assert cold.run(0.3)[0][-1] > 3.9
    assert "not tared" in cold.driver.warning
    assert "loaded" in cold.driver.gauge.tare()
    cold.load = 0.4
    cold.run(0.2)
    assert cold.driver.gauge.tare() == ""
    assert cold.run(0.1)[0][-1] == pytest.approx(0, abs=0.02)


def test_it_reconnects_after_silence_and_unplugging_and_keeps_its_tare(bench):
    bench.load, bench.board.is_powered = 0.7, False
    assert bench.run(0.6) == ([], [])
    assert "stopped sending" in bench.driver.fault
    bench.board.is_powered = True
    assert bench.run(1.0)[0]
    bench.line.close()
    assert bench.run(0.01) == ([], [])
    assert "Lost the port" in bench.driver.fault
    bench.run(1.0)
    bench.plug_in()
    assert bench.run(1.0)[0][-1] == pytest.approx(0.7, abs=0.15)
    assert (bench.driver.fault, bench.driver.fault_count) == ("", 2)


def test_a_noisy_line_loses_readings_but_falsifies_none(bench):
    bench.load, bench.board.disturb = 3, Noise(0.2, 0)
    forces, ranges = bench.run(6.0)  # in which the board's clock wraps round
    assert forces == pytest.approx([3] * len(forces), abs=0.25)
    assert ranges == pytest.approx([0.3] * len(ranges), abs=2e-4)
    assert len(forces) + len(ranges) + bench.driver.lost_count == pytest.approx(690, abs=5)
    assert 100 < bench.driver.lost_count < 180
    assert bench.driver.corruption_count > 50


def test_readings_that_waited_keep_their_age(bench):
    for _ in range(100):
        bench.now += 0.01
        bench.board.advance(bench.now)
    ages = [bench.now - stamp for stamp, _ in bench.driver.poll(bench.now).forces]
    assert ages[-45:] == pytest.approx(np.arange(45)[::-1] / 100, abs=1e-3)
    assert max(ages) <= 0.5 + 1e-9


@pytest.mark.parametrize(
    ("identity", "said"), [((2, 4095, b""), "version 2"), ((1, 1023, b""), "up to 1023")]
)
def test_another_protocol_or_converter_is_refused(cold, identity, said):
    cold.board.identity = codec.Identity(*identity)
    assert cold.run(1.0) == ([], [])
    assert said in cold.driver.fault


@pytest.mark.parametrize(
    ("counts", "said"), [([200, 900], "equally long"), ([9, 8, 7], "rise"), ([1, 2, 3], "between")]
)
def test_a_bad_calibration_is_refused(counts, said):
    with pytest.raises(InputError, match=said):
        FingertipSettings.parse({"force": {"counts": counts, "newtons": [0, 1, 2]}}, "fingertip")


def test_it_works_on_a_pty(tmp_path):
    board = EmulatedFingertip(lambda: 0.0, lambda: 0.25, 20.0, 0)
    driver, ranges = FingertipDriver(str(tmp_path / "tip"), FingertipSettings()), []
    deadline = time.monotonic() + 20
    with serve_on_pty(board, tmp_path / "tip"), contextlib.closing(driver):
        while not ranges and (now := time.monotonic()) < deadline:
            board.advance(now)
            ranges = driver.poll(now).ranges
            time.sleep(0.01)
    assert ranges[0].value == pytest.approx(0.25, abs=2e-4)
