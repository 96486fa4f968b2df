"""From a frame to a PLY file."""

import io

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_slam.cloud import Cloud, Patch, as_sweep
from roboyard_slam.readings import Frame
from roboyard_slam.vision_settings import CloudSettings
from roboyard_vision.lens import Lens
from roboyard_vision.ply import to_ply

MOUNT = np.array([[0, 0, 1, 0.1], [-1, 0, 0, 0], [0, -1, 0, 0.5], [0, 0, 0, 1.0]])
SETTINGS = CloudSettings()
FLOATS = st.floats(-1e4, 1e4, width=32)
ROWS = st.lists(st.tuples(FLOATS, FLOATS, FLOATS, *[st.integers(0, 255)] * 3), max_size=20)


def as_patch(rows):
    table = np.reshape(rows, (-1, 6))
    return Patch(table[:, :3].astype(np.float32), table[:, 3:].astype(np.uint8))


def wall(width=160, height=120, depth=2.0, k1=0.0):
    """Red on the left and blue on the right."""
    colour = np.zeros((height, width, 3), np.uint8)
    colour[:, : width // 2, 0] = colour[:, width // 2 :, 2] = 255
    centre = (width - 1) / 2, (height - 1) / 2
    lens = Lens(width, height, width, width, *centre, (k1, 0, 0, 0, 0))
    return Frame(colour, np.full((height, width), depth, np.float32), lens, MOUNT)


@given(ROWS.filter(len), st.booleans())
def test_trimesh_reads_the_ply(rows, coloured):
    points, colours = as_patch(rows)
    read = trimesh.load(io.BytesIO(to_ply(points, colours if coloured else None)), "ply")
    assert np.array_equal(read.vertices, points)
    if coloured:
        assert np.array_equal(read.colors[:, :3], colours)


@given(ROWS)
def test_a_patch_survives_as_bytes(rows):
    patch = as_patch(rows)
    assert all(map(np.array_equal, Patch.from_bytes(patch.to_bytes()), patch))


@pytest.mark.parametrize("data", [b"", b"\x02" + bytes(15), b"\x01" + bytes(14)])
def test_damaged_bytes_are_refused(data):
    with pytest.raises(InputError, match="damaged"):
        Patch.from_bytes(data)


@pytest.mark.parametrize("size", [(160, 120), (1920, 1080)])
def test_a_wall_stands_where_it_was_seen_in_its_colours(size):
    points, colours = Patch.of(wall(*size), SETTINGS)
    assert points[:, 0] == pytest.approx(2.1, abs=1e-5)
    assert (points[:, 1].min(), points[:, 1].max()) == pytest.approx((-1, 1), abs=0.03)
    assert (colours[points[:, 1] > 0.05] == (255, 0, 0)).all()
    assert (colours[points[:, 1] < -0.05] == (0, 0, 255)).all()


def test_a_barrel_lens_sees_wider():
    points, _ = Patch.of(wall(k1=-0.2), SETTINGS)
    edge = np.sort(np.roots([-0.2, 0, 1, -0.5]))[1]
    level = np.abs(points[:, 2] - 0.5) < 0.05
    assert points[level, 1].max() == pytest.approx(2 * edge, abs=0.03)


@pytest.mark.parametrize("depth", [np.nan, np.inf, 0, -1, 4.5])
def test_no_depth_gives_no_points(depth):
    patch, cloud = Patch.of(wall(depth=depth), SETTINGS), Cloud(SETTINGS)
    cloud.add(patch, np.eye(4))
    assert cloud.points.shape == cloud.colours.shape == (0, 3)
    assert np.isnan(as_sweep(patch).scan.ranges).all()


def test_a_voxel_has_the_mean_of_all_that_fell_into_it():
    cloud, aside = Cloud(SETTINGS), np.eye(4)
    aside[0, 3] = -1
    cloud.add(as_patch([0.01, 0.01, 0.01, 10, 0, 0]), np.eye(4))
    cloud.add(as_patch([(1.03, 0.03, 0.01, 30, 0, 0), (0.99, 0.01, 0.01, 0, 9, 0)]), aside)
    assert cloud.points == pytest.approx(np.array([[2, 2, 1], [-1, 1, 1]]) / 100, abs=1e-6)
    assert cloud.colours.tolist() == [[20, 0, 0], [0, 9, 0]]


def test_the_stand_in_sweep_has_the_wall_and_not_the_floor():
    points, colours = Patch.of(wall(), SETTINGS)
    points[0] = 1, 0, 0.02
    ranges, first, step = as_sweep(Patch(points, colours)).scan
    (beams,) = np.nonzero(np.isfinite(ranges))
    assert len(beams) > 35
    assert ranges[beams] * np.cos(first + step * beams) == pytest.approx(2.1, abs=0.01)
