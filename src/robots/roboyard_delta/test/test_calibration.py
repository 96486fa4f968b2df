"""Calibration from pictures, rendered without physics, of a robot with known errors."""

import dataclasses

import numpy as np
import pytest
from PIL import Image

from roboyard_core.errors import InputError
from roboyard_delta import calibration, dabs
from roboyard_delta.calibration import Calibration
from roboyard_delta.ink import ink_of
from roboyard_delta.photo import SheetPhoto
from roboyard_delta.picture import render

TRUTH = Calibration(
    homing=[0.006, -0.004, 0.002, 0.01, -0.003],
    paper_height=0.0012,
    paper_slope=[0.002, -0.001],
    width_scale=1.08,
    tail_scale=0.95,
)
PIXELS = 3000


@pytest.fixture(scope="module")
def scan(machine):
    real = machine.calibrated(TRUTH)
    painted = real.knots(machine.readings(dabs.pattern(machine)))
    window = np.array([-0.25, -0.25, 0.25, 0.25])
    return render(ink_of(painted[:, None], real.brush), window, (PIXELS, PIXELS))


def worst_miss(machine, found):
    """Of the real brush, when it is sent all over the sheet."""
    knots = np.random.default_rng(0).uniform(
        [-0.23, -0.23, 0, -3, 0], [0.23, 0.23, 0.01, 3, 0], (200, 5)
    )
    reached = machine.calibrated(TRUTH).knots(machine.calibrated(found).readings(knots))
    return np.abs(reached - knots)[:, :3].max()


def test_a_scan_gives_the_homing_offsets_the_paper_height_and_the_brush(machine, scan):
    found = dabs.calibrate(machine, SheetPhoto(scan, 0.5)).calibration
    assert found.homing == pytest.approx(TRUTH.homing, abs=0.001)
    assert found.paper_height == pytest.approx(TRUTH.paper_height, abs=3e-4)
    assert (found.width_scale, found.tail_scale) == pytest.approx((1.08, 0.95), abs=0.015)
    assert worst_miss(machine, found) < 1e-4 < 2e-3 < worst_miss(machine, Calibration())


def test_a_slanted_jpeg_serves_if_its_corners_are_given(machine, scan, tmp_path):
    # PIL maps the photograph's pixels to the scan's, so the corners come from the inverse.
    to_scan = np.array([[1.15, 0.08, -300], [-0.05, 1.2, -200], [2e-5, 3e-5, 1]])
    photo = Image.fromarray(scan).transform(
        (3400, 3400), Image.PERSPECTIVE, to_scan.ravel()[:8], Image.BICUBIC, fillcolor=90
    )
    photo.convert("RGB").save(tmp_path / "photo.jpg", quality=90)
    corners = np.linalg.solve(to_scan, [[0, PIXELS, PIXELS, 0], [0, 0, PIXELS, PIXELS], [1] * 4])
    sheet = SheetPhoto.read(tmp_path / "photo.jpg", 0.5, (corners[:2] / corners[2]).T)
    assert worst_miss(machine, dabs.calibrate(machine, sheet).calibration) < 1.5e-4


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (np.rot90, "wrong way"),
        (np.fliplr, "wrong way|fit no calibration"),
        (lambda scan: 0 * scan + 200, "no whole dab"),
        (lambda scan: scan[::4, ::4], "pixels per mm"),
    ],
)
def test_a_wrong_picture_is_refused(machine, scan, spoil, cause):
    with pytest.raises(InputError, match=cause):
        dabs.calibrate(machine, SheetPhoto(spoil(scan), 0.5))


@pytest.fixture
def stored(machine, tmp_path):
    calibration.save(path := tmp_path / "calibration.yaml", TRUTH, machine.delta, machine.brush)
    return path


def test_a_calibration_is_read_back_exactly_but_not_for_another_robot(machine, stored):
    assert calibration.load(stored, machine.delta, machine.brush) == TRUTH
    with pytest.raises(InputError, match=r"forearm of 0\.56, but it is now 0\.6"):
        calibration.load(stored, dataclasses.replace(machine.delta, forearm=0.6), machine.brush)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text.replace("version: 1", "version: 2"), "version 2"),
        (lambda text: text.replace("0.0012", "1.2"), "paper_height"),
        (lambda text: text.partition("runout")[0], "cut short"),
        (lambda text: "a: 1", "is not a roboyard delta calibration"),
    ],
)
def test_a_damaged_calibration_is_refused(machine, stored, spoil, cause):
    stored.write_text(spoil(stored.read_text()))
    with pytest.raises(InputError, match=cause):
        calibration.load(stored, machine.delta, machine.brush)
