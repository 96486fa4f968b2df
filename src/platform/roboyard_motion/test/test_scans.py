import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_motion import scan_matching, scans
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan

STEP = math.tau / 720


def scan_in_a_box(pose):
    """In closed form, for walls at x = ±4 and y = ±3."""
    angles = pose.yaw - math.pi + STEP * np.arange(720)
    cos, sin = np.cos(angles), np.sin(angles) + 1e-15
    ranges = np.minimum((4 * np.sign(cos) - pose.x) / cos, (3 * np.sign(sin) - pose.y) / sin)
    return Scan(ranges, -math.pi, STEP)


@given(st.lists(st.one_of(st.floats(0.1, 30), st.just(math.inf)), min_size=1, max_size=50))
def test_ranges_come_back_from_their_points(ranges):
    points = scans.to_points(np.array(ranges), -math.pi, math.tau / len(ranges))
    assert scans.to_ranges(points, len(ranges)) == pytest.approx(ranges)


def test_a_beam_keeps_the_nearest_surface():
    assert scans.to_ranges(np.array([(3.0, 0), (1.0, 0), (1.02, 0)]), 4)[2] == pytest.approx(1.01)


def test_smoothing_lessens_the_noise_and_keeps_an_edge():
    truth = np.repeat([0.1, 0.3, math.inf], 300)
    smoothed = scans.smooth(truth + np.random.default_rng(0).normal(0, 0.015, 900), STEP / 2)
    assert np.std(smoothed[:600] - truth[:600]) < 0.005
    assert smoothed == pytest.approx(truth, abs=0.02)


def test_a_move_is_found_from_two_scans_though_something_has_stepped_in():
    start, move = Pose(0.5, -0.4, 0.2), Pose(0.6, 0.3, 0.4)
    walls, after = scan_matching.as_walls(scan_in_a_box(start)), scan_in_a_box(start.then(move))
    after.ranges[100:200] = 0.8
    found, fit = scan_matching.align(walls, after, Pose(0.5, 0.35, 0.35), (0.1, 0.05), 0.02)
    assert found == pytest.approx(move, abs=0.002)
    assert 0.7 < fit.agreement < 620 / 720
