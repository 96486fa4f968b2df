import contextlib
import gzip
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_motion.planar import Pose
from roboyard_slam.recordings import carmen, lines
from roboyard_slam.recordings.opening import open_recording


def flaser(stamp, ranges=(1.5, 2.25, 3.0), odometry="1.5 2 0.25"):
    beams = " ".join(map(str, ranges))
    return f"FLASER {len(ranges)} {beams} 70 80 3 {odometry} {stamp} host 0.1\n"


LOG = "# a log\nPARAM robot_frontlaser_offset 0.2 host 0\n" + flaser(1.5) + flaser(2.5)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "any.name"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        recording = open_recording(path)
        moments = list(recording.moments())
        assert recording.count == len(moments)
        return moments, " ".join(recording.notes)

    return read


@pytest.mark.parametrize(("name", "count", "beams"), [("intel", 910, 180), ("csail", 406, 361)])
def test_the_real_logs(data, name, count, beams):
    recording = open_recording(data("laser_logs") / f"{name}-corrected.log.gz")
    ranges = np.array([moment.sweep.scan.ranges for moment in recording.moments()])
    assert ranges.shape == (count, beams)
    assert 0.01 < np.isinf(ranges).mean() < 0.05
    assert ("out of order" in "".join(recording.notes)) == (name == "intel")


@pytest.mark.parametrize(
    "content",
    [
        LOG,
        "\ufeff" + LOG.replace("\n", "\r\n"),
        LOG.replace("\n", "\r"),
        LOG.replace(" ", "\t").replace(".", ",").lower(),
        LOG.encode("utf-16"),
        LOG.encode("utf-16-be"),
        gzip.compress(LOG.encode("utf-16")),
        "# Hähnel\n".encode("latin-1") + LOG.encode() + bytes(99),
    ],
    ids=["clean", "bom", "cr", "tabs", "utf-16", "no mark", "gzip", "latin-1"],
)
def test_a_log_reads_the_same_however_it_was_saved(read, content):
    moments, notes = read(content)
    assert [moment[:2] for moment in moments] == [(t, Pose(1.5, 2, 0.25)) for t in (1.5, 2.5)]
    assert moments[1].sweep.scan.ranges.tolist() == [1.5, 2.25, 3.0]
    assert (moments[1].sweep.mount, notes) == (Pose(0.2), "")


@pytest.mark.parametrize(
    ("beams", "parameter", "first", "step"),
    [
        (180, "", -90, 1),
        (181, "", -90, 1),
        (360, "", -90, 0.5),
        (361, "fov 3.14159", -90, 0.5),
        (401, "", -50, 0.25),
        (91, "", -90, 2),
        (541, "resolution 0.5", -135, 0.5),
        (361, "fov 240", -120, 2 / 3),
    ],
)
def test_the_beams_angles(read, beams, parameter, first, step):
    moments, _ = read(f"PARAM laser_front_laser_{parameter}\n" + flaser(1, [2] * beams))
    assert np.degrees(moments[0].sweep.scan[1:]) == pytest.approx([first, step])


def test_no_return_is_infinite_and_no_reading_is_nan(read):
    ranges = ["nan", "inf", 0, -1, 81.83, 30, 29.9]
    moments, _ = read("PARAM robot_front_laser_max 30\n" + flaser(1, ranges))
    expected = [np.nan, np.inf, np.nan, np.nan, np.inf, np.inf, 29.9]
    np.testing.assert_array_equal(moments[0].sweep.scan.ranges, expected)


@pytest.mark.parametrize(("remissions", "axis"), [("0", "0"), ("3 9 9 9", "0"), ("", "")])
def test_robotlaser_gives_angles_and_mount_and_other_forms_are_not_added(read, remissions, axis):
    poses = f"1 2.3 {math.pi / 2} 1 2 {math.pi / 2}"
    line = f"ROBOTLASER1 0 -1 2 1 5.6 0.01 0 3 1 2 5.6 {remissions} {poses} 0 0 0 0 {axis} 7 h 0\n"
    (moment,), _ = read(line + flaser(7))
    assert moment[:2] == (7, Pose(1, 2, math.pi / 2))
    assert (*moment.sweep.scan.ranges, *moment.sweep.scan[1:]) == (1, 2, np.inf, -1, 1)
    assert moment.sweep.mount == pytest.approx((0.3, 0, 0))


def test_rawlaser_takes_the_odometry_before_it(read):
    scan = "RAWLASER1 0 1 2 -1 81.9 0.01 0 3 1 2 3 0 {} h 0\n"
    moments, _ = read(scan.format(1) + "ODOM 4 5 0.5 0 0 0 2 h 0\n" + scan.format(2))
    assert [moment.odometry for moment in moments] == [None, Pose(4, 5, 0.5)]
    assert (*moments[0].sweep.scan.ranges, *moments[0].sweep.scan[1:]) == (3, 2, 1, -1, 1)


def test_odometry_that_is_always_zero_is_none(read):
    moments, notes = read(flaser(1, odometry="0 0 0") + flaser(2, odometry="0 0 0"))
    assert moments[1].odometry is None
    assert "no odometry" in notes


def test_faults_are_named_by_line_and_the_rest_is_kept_in_order(read):
    damaged = flaser(3, [1, "2x", 3]) + flaser(4, odometry="nan 0 0")
    moments, notes = read(flaser(2) + damaged + flaser(1) + flaser(5)[:-14])
    assert [moment.stamp for moment in moments] == [2, 1]
    assert "skipped: 2 (line 2: '2x' is no number; line 3: nan is out of range)" in notes
    assert "file's order: 1 (line 4)" in notes
    assert "Truncated last line, skipped: 1 (line 5" in notes


def test_a_truncated_gzip_stream_keeps_what_came_before(read):
    ranges = np.random.default_rng(0).uniform(1, 9, (100, 50)).round(2)
    packed = gzip.compress("".join(map(flaser, range(100), ranges)).encode())
    moments, notes = read(packed[: len(packed) // 2])
    assert 45 <= len(moments) <= 50
    np.testing.assert_array_equal([m.sweep.scan.ranges for m in moments], ranges[: len(moments)])
    assert "gzip stream" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "FLASER x\n" * (carmen.MAX_DAMAGED + 1), "more damaged lines in a row"),
        (lambda: "", "no CARMEN log"),
        (lambda: "FLASER 180 1 2\n", "4 fields, not 191"),
        (lambda: LOG + "7" * 2 * lines.MAX_LINE, "line 5: longer than the limit"),
        (lambda: gzip.compress(LOG.encode() + bytes(10**7)), "over 200 times its size"),
        (lambda: LOG + "\n" * carmen.MAX_GAP + "#", "no scan in the 200,000 lines after line 4"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content())


@given(st.lists(st.floats(0.01, 79), min_size=2, max_size=40), st.floats(0, 2e9))
def test_any_scan_comes_back(read, ranges, stamp):
    (moment,), _ = read(flaser(stamp, ranges))
    assert (moment.stamp, moment.sweep.scan.ranges.tolist()) == (stamp, ranges)


WORDS = st.sampled_from(["0", "1", "2", "3", "-1", "0.5", "nan", "1e999", "x", "\0", "\n"])
NAMES = st.sampled_from(["FLASER", "RAWLASER1", "ROBOTLASER1", "PARAM laser_front_laser_fov"])


@given(NAMES, st.lists(WORDS, max_size=30), st.binary(max_size=20))
def test_no_line_spoils_the_scans_round_it(read, name, words, junk):
    line = " ".join([name, *words]).encode()
    moments, _ = read(b"\n".join([LOG.encode(), line, junk, flaser(9).encode()]))
    assert (moments[0].stamp, moments[-1].stamp) == (1.5, 9)
    assert all(0 < moment.sweep.scan.step < 7 for moment in moments)
    with contextlib.suppress(InputError):
        read(junk + line)
