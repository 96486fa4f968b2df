"""Both lidars' drivers on their emulators, with the faults that users have met in the field."""

import contextlib
import itertools
import math
import os
import termios
import time

import numpy as np
import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_devices.lidar import rplidar_codec, scip_codec
from roboyard_devices.lidar.driver import State
from roboyard_devices.lidar.hokuyo_emulator import EmulatedHokuyo
from roboyard_devices.lidar.room import measure_room
from roboyard_devices.lidar.rplidar_codec import Health
from roboyard_devices.lidar.rplidar_emulator import EmulatedRplidar
from roboyard_devices.lidar.settings import LidarSettings
from roboyard_devices.wire import Noise
from roboyard_devices.wire.protocol_emulated import Serial, serve_in_process
from roboyard_devices.wire.pty import serve_on_pty

both = pytest.mark.parametrize("model", ["rplidar", "hokuyo"])
PERIOD = 0.02


class Stand:
    """A lidar in the room, and its driver, in simulated time."""

    def __init__(self, cleanup, model, lidar=None, measure=measure_room, **values):
        self.settings = LidarSettings(model=model, **values)
        self.lidar = lidar or self.settings.emulate(measure)
        self.time, self.port = 0.0, ""
        self.line = cleanup.enter_context(contextlib.ExitStack())
        self.plug_in()
        self.driver = self.settings.make_driver(self.port)

    def plug_in(self):
        line = serve_in_process(self.lidar, lambda: self.time, self.port)
        self.port = self.line.enter_context(line)

    def run(self, duration, polling=True):
        scans = []
        for _ in range(round(duration / PERIOD)):
            self.time += PERIOD
            self.lidar.advance(self.time)
            scans += self.driver.poll(self.time) if polling else []
        return scans


@pytest.fixture
def stand():
    with contextlib.ExitStack() as cleanup:
        yield lambda *arguments, **options: Stand(cleanup, *arguments, **options)


def angles(scan):
    return scan.first + scan.step * np.arange(len(scan.ranges))


def around(scan, degrees):
    """The valid ranges within 3° of a direction."""
    near = np.cos(angles(scan) - math.radians(degrees)) > math.cos(math.radians(3))
    return scan.ranges[near & ~np.isnan(scan.ranges)]


def wrong_ranges(scan):
    truth = measure_room(angles(scan))
    both_finite = np.isfinite(scan.ranges) & np.isfinite(truth)
    return np.count_nonzero(abs(scan.ranges[both_finite] / truth[both_finite] - 1) > 0.03)


def is_running(lidar):
    if isinstance(lidar, EmulatedHokuyo):
        return lidar.laser_on
    return lidar.scanning or lidar.turn_rate > 0


@both
def test_the_room_is_neither_mirrored_nor_turned(stand, model):
    desk = stand(model)
    desk.run(0.8)
    scans = desk.run(1.0)
    assert len(scans) == 10
    for scan in scans:
        for degrees, wall in {0: 3.0, 90: 2.0, -90: 1.0}.items():
            assert np.median(around(scan, degrees)) == pytest.approx(wall, rel=0.02)
        assert set(around(scan, 11)) == {math.inf}  # the door
        assert np.isfinite(scan.ranges).sum() > 190
        assert wrong_ranges(scan) == 0
        assert scan.period == pytest.approx(0.1, rel=0.01)
    assert (desk.driver.state, desk.driver.corruption_count) == (State.SCANNING, 0)


def test_an_rplidar_s_clockwise_angles_become_anticlockwise(stand):
    """From bytes, since a round trip through the emulator would hide a mirror."""
    desk = stand("rplidar", beams=360)
    desk.run(0.8)
    distances = {0: 1000, 90: 2000, 180: 3000, 200: 100, 210: 13_000}  # mm, by its own degrees
    turn = b"".join(
        bytes([0x3D if degrees == 0 else 0x3E])
        + (degrees * 128 + 1).to_bytes(2, "little")
        + (4 * distances.get(degrees, 0)).to_bytes(2, "little")
        for degrees in range(0, 360, 2)
    )
    desk.lidar.disturb = lambda _: turn
    ranges = dict(zip(range(-180, 180), desk.run(0.2)[-1].ranges, strict=True))
    assert [ranges[at] for at in (-180, 90, 0, -90)] == [1.0, 2.0, 3.0, math.inf]
    assert (ranges[-20], ranges[-30]) == (-math.inf, math.inf)
    assert math.isnan(ranges[1])


def test_a_hokuyo_s_error_codes_in_an_open_corridor_are_not_ranges(stand):
    desk = stand("hokuyo", measure=lambda at: 0.5 / np.maximum(abs(np.sin(at)), 1e-9))
    scans = desk.run(1.0)
    ranges = np.array([scan.ranges for scan in scans])
    assert np.nanmin(ranges) > 0.48
    assert np.isnan(ranges).any()
    assert set(around(scans[-1], 0)) == {math.inf}
    assert (scans[0].range_min, scans[0].range_max) == (0.02, 5.6)


@pytest.mark.parametrize(("model", "baud"), [("rplidar", 0), ("hokuyo", 0), ("hokuyo", 115_200)])
def test_stamps_tell_when_the_ranges_were_measured(stand, model, baud):
    desk = stand(model, measure=lambda at: np.full(len(at), 1 + desk.time), baud_rate=baud)
    desk.lidar.noise = 0.0
    scans = desk.run(1.2)
    assert len(scans) >= 4
    for scan in scans:
        stamps = scan.stamp + scan.time_step * np.arange(len(scan.ranges))
        lateness = (stamps - (scan.ranges - 1))[1:]  # an RPLIDAR's first beam is its last too
        assert abs(np.nanmedian(lateness)) < 0.03
        assert np.nanpercentile(abs(lateness), 98) < 0.06


@both
def test_a_lidar_that_was_left_streaming_is_taken_over(stand, model):
    desk = stand(model)
    desk.run(0.8)
    desk.run(0.3, polling=False)  # its driver has died
    desk.driver = desk.settings.make_driver(desk.port)
    assert len(desk.run(1.0)) >= 5
    assert desk.driver.fault_count == 0


@both
def test_closing_stops_the_lidar(stand, model):
    desk = stand(model)
    desk.run(0.8)
    assert is_running(desk.lidar)
    desk.driver.close()
    assert not is_running(desk.lidar)


@both
def test_a_missing_or_unplugged_port_is_reported_and_tried_again(stand, model):
    desk = stand(model)
    for words in ("does not exist", "Lost the port"):
        desk.line.close()
        assert desk.run(0.1) == []
        assert desk.driver.state == State.FAULT
        assert words in desk.driver.reason
        desk.plug_in()
        assert desk.run(1.8)
        assert desk.driver.state == State.SCANNING
    assert desk.driver.fault_count == 2


@both
def test_silence_is_noticed_and_outlived(stand, model):
    desk = stand(model)
    desk.run(0.8)
    desk.lidar.disturb = lambda _: b""
    desk.run(0.8)
    assert desk.driver.state == State.SCANNING
    desk.run(0.3)
    assert "no whole scan" in desk.driver.reason
    desk.lidar.disturb = None
    assert desk.run(1.8)


@both
def test_a_stalled_caller_or_a_clock_that_jumps_is_no_fault(stand, model):
    desk = stand(model)
    desk.run(0.8)
    desk.driver.poll(desk.time + 1000)
    desk.run(0.4, polling=False)
    stamps = [scan.stamp for scan in desk.run(0.3)]
    assert len(stamps) == 7
    assert np.diff(stamps).min() > 0.05
    assert desk.driver.fault_count == 0


@pytest.mark.parametrize(("model", "most_wrong"), [("rplidar", 3), ("hokuyo", 0)])
def test_scans_go_on_over_a_noisy_line(stand, model, most_wrong):
    desk = stand(model)
    desk.run(0.8)
    desk.lidar.disturb = Noise(0.1 if model == "rplidar" else 0.03, seed=1)
    scans = desk.run(4.0)
    assert len(scans) >= 25
    assert desk.driver.corruption_count >= 5
    assert desk.driver.fault_count == 0
    # An RPLIDAR's samples have no checksum, so a changed distance gets through.
    assert sum(map(wrong_ranges, scans)) <= most_wrong


@both
def test_the_other_make_on_the_port_is_named(stand, model):
    other = EmulatedHokuyo if model == "rplidar" else EmulatedRplidar
    desk = stand(model, other(measure_room))
    assert desk.run(4.5) == []
    assert f"no {model} on {desk.port}" in desk.driver.reason.lower()


def test_an_rplidar_at_another_baud_rate_is_not_heard(stand):
    desk = stand("rplidar", EmulatedRplidar(measure_room, 256_000))
    assert desk.run(1.0) == []
    assert "115200 baud" in desk.driver.reason


def test_an_rplidar_in_error_is_reset_and_one_that_warns_scans(stand):
    desk = stand("rplidar")
    desk.lidar.health, desk.lidar.error_code = Health.ERROR, 0x8001
    assert desk.run(0.6) == []
    assert "error 0x8001" in desk.driver.reason
    assert desk.lidar.health == Health.GOOD
    desk.lidar.health, desk.lidar.error_code = Health.WARNING, 7
    assert desk.run(1.8)
    assert "0x0007" in desk.driver.warning


@pytest.mark.parametrize(
    ("number", "turn_rate", "dtr"),
    [(0x18, 5.5, [False, True]), (0x28, 5.0, [False]), (0x61, 15.0, [False])],
)
def test_each_series_of_rplidar_has_its_own_motor_control(
    stand, monkeypatch, number, turn_rate, dtr
):
    levels = []
    monkeypatch.setattr(Serial, "_update_dtr_state", lambda port: levels.append(port.dtr), False)
    lidar = EmulatedRplidar(measure_room, model=number)
    desk = stand("rplidar", lidar, motor_pwm=330, motor_rpm=900)
    assert desk.run(1.0)[-1].period == pytest.approx(1 / turn_rate, rel=0.02)
    desk.driver.close()
    assert levels == dtr


def test_closing_an_rplidar_s_port_leaves_dtr_as_it_is(monkeypatch):
    monkeypatch.setattr(serial.Serial, "_update_dtr_state", lambda port: None)  # a pty has none
    ours, theirs = os.openpty()
    modes = termios.tcgetattr(theirs)
    modes[2] |= termios.HUPCL
    termios.tcsetattr(theirs, termios.TCSANOW, modes)
    driver = LidarSettings().make_driver(os.ttyname(theirs))
    driver.poll(0.0)
    driver.close()
    hangs_up = termios.tcgetattr(theirs)[2] & termios.HUPCL
    os.close(ours)
    os.close(theirs)
    assert not hangs_up


def test_two_turns_between_which_the_start_was_lost_are_no_scan(stand):
    desk = stand("rplidar")
    desk.run(0.8)

    def without_starts(data):
        samples = np.frombuffer(data, rplidar_codec.SAMPLE).copy()
        samples["flags"] = samples["flags"] & 0xFC | 2
        return samples.tobytes()

    desk.lidar.disturb = without_starts
    desk.run(0.1)
    desk.lidar.disturb = None
    assert [scan.period for scan in desk.run(0.3)] == pytest.approx([0.1, 0.1], rel=0.01)


def test_a_hokuyo_s_stamps_go_on_evenly_when_its_clock_wraps(stand):
    desk = stand("hokuyo")
    desk.time = 2**24 / 1000 - 0.5
    assert np.diff([scan.stamp for scan in desk.run(1.0)]) == pytest.approx(0.1, abs=0.021)


def test_a_hokuyo_is_brought_from_its_first_baud_rate_and_protocol(stand):
    lidar = EmulatedHokuyo(measure_room, 19_200)
    lidar.speaks_scip_2 = False
    desk = stand("hokuyo", lidar, baud_rate=115_200)
    desk.run(1.5)
    assert len(desk.run(1.0)) == 5  # every other turn is all that the line can carry
    assert (lidar.baud_rate, desk.driver.fault_count) == (115_200, 0)


def test_a_hokuyo_s_slowest_line_is_not_taken_for_silence(stand):
    desk = stand("hokuyo", baud_rate=19_200)
    assert len(desk.run(4.0)) == 3
    assert desk.driver.fault_count == 0


def test_a_hokuyo_s_hardware_fault_is_named_until_it_is_over(stand):
    desk = stand("hokuyo")
    desk.run(0.5)
    desk.lidar.broken = True
    desk.run(0.3)
    assert "MD with error 50" in desk.driver.reason
    desk.run(1.2)
    assert "BM with error 01" in desk.driver.reason
    desk.lidar.broken = False
    assert desk.run(1.5)


def test_an_emulated_hokuyo_serves_other_programs_requests():
    lidar, clock = EmulatedHokuyo(lambda at: 5 + at), itertools.count(0, 0.05)
    lidar.noise = 0.0

    def ask(command):
        sent = lidar.exchange(command + b"\r\n", 9600, next(clock))
        for now in itertools.islice(clock, 12):
            lidar.advance(now)
            sent += lidar.exchange(b"", 9600, now)
        return scip_codec.ReplyReader().feed(b"".join(reply.data for reply in sent))

    commands = [b"GD0384038701", b"GD0000076901", b"GD0002000101", b"XY", b"SS115200", b"SS1"]
    commands += [b"SS000001", b"VV", b"II", b"BM", b"BM"]
    assert b" ".join(ask(c)[0].status for c in commands) == b"10 04 05 0E 04 01 02 00 00 00 02"
    assert scip_codec.decode_scan(ask(b"GD0384038702")[0].lines).values.tolist() == [5000, 5012]
    replies = ask(b"MS0384038400102;tag")
    assert [reply.echo[-6:] for reply in replies] == [b"02;tag", b"01;tag", b"00;tag"]
    assert replies[-1].lines[1] == b"oo"  # 4095 mm, all that two characters hold
    assert not lidar.laser_on


@both
@settings(max_examples=12)
@given(st.lists(st.binary(max_size=12) | st.sampled_from([b"\xa5", b"MD00", b"\n"]), max_size=8))
def test_an_emulator_outlives_any_garbage(model, chunks):
    with contextlib.ExitStack() as cleanup:
        desk = Stand(cleanup, model)
        for chunk in chunks:
            desk.lidar.exchange(chunk, desk.settings.line_rate, 0.0)
        desk.time = 0.2
        assert desk.run(0.7)


@both
def test_on_a_pty_and_the_wall_clock(tmp_path, model):
    lidar_settings = LidarSettings(model=model)
    lidar, scans = lidar_settings.emulate(measure_room), []
    driver, deadline = lidar_settings.make_driver(str(tmp_path / "lidar")), time.monotonic() + 20

    def spin_until(done):
        while not done():
            assert time.monotonic() < deadline, driver.reason
            time.sleep(0.005)
            lidar.advance(time.monotonic())

    with serve_on_pty(lidar, tmp_path / "lidar"):
        spin_until(lambda: scans.extend(driver.poll(time.monotonic())) or scans)
        driver.close()
        spin_until(lambda: not is_running(lidar))
        driver.poll(time.monotonic())
    assert np.median(around(scans[0], 90)) == pytest.approx(2.0, rel=0.02)
    assert driver.poll(time.monotonic()) == []
    assert "Lost the port" in driver.reason


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"model": "sick"}, "'rplidar' or 'hokuyo'"),
        ({"model": "hokuyo", "baud_rate": 256_000}, "a Hokuyo takes"),
        ({"baud_rate": 9600}, "an RPLIDAR takes"),
        ({"range_min": 13.0}, "less than 'range_max'"),
    ],
)
def test_impossible_settings_are_named(values, words):
    with pytest.raises(InputError, match=words):
        LidarSettings.parse(values, "lidar")
