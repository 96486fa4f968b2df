"""Map files, ray casting and path planning, against published optima and shapely's geometry."""

import contextlib
import io
import math

import numpy as np
import pytest
import shapely
from hypothesis import example, given
from hypothesis import strategies as st
from PIL import Image
from scipy.linalg import expm
from scipy.ndimage import distance_transform_edt

from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion import walls
from roboyard_motion.free_space import beyond
from roboyard_motion.occupancy import OCCUPIED, UNKNOWN, OccupancyMap, read_map, write_map
from roboyard_motion.planar import Pose
from roboyard_motion.shortest_path import Planner, shortest_path

HEADER = (
    "image: m.png\nresolution: 0.5\norigin: [1, 2, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.2\n"
)
seeds = st.integers(0, 10**6)


def png(pixels):
    Image.fromarray(np.array(pixels, np.uint8)).save(picture := io.BytesIO(), "png")
    return picture.getvalue()


def saved(folder, text=HEADER, image=None):
    (folder / "m.png").write_bytes(image or png([[0, 128], [255, 50]]))
    (folder / "m.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "m.yaml"


def solid(grid):
    """The blocked cells and all outside the map, in cells."""
    rows, columns = np.nonzero(np.pad(grid.blocked(), 1, constant_values=True))
    return shapely.STRtree(shapely.box(columns - 1, rows - 1, columns, rows))


def clearance(tree, grid, path):
    legs = shapely.linestrings(np.stack([grid.to_cells(path[:-1]), grid.to_cells(path[1:])], 1))
    return tree.query_nearest(legs, return_distance=True)[1].min() * grid.resolution


@given(st.tuples(*[st.floats(-3, 3)] * 6))
def test_an_arc_is_the_exponential_of_its_twist(numbers):
    start, (forward, left, turn) = Pose(*numbers[:3]), numbers[3:]
    matrix = expm([[0, -turn, forward], [turn, 0, left], [0, 0, 0]])
    assert start.to(start.along(numbers[3:]))[:2] == pytest.approx(matrix[:2, 2], abs=1e-9)


@pytest.mark.parametrize(
    ("more", "cells"),
    [
        ("", [[0, 100], [100, -1]]),
        ("negate: 1", [[100, 0], [0, -1]]),
        ("mode: Scale", [[0, 100], [100, 66]]),
        ("mode: raw", [[-1, 50], [0, -1]]),
    ],
)
def test_grey_values_mean_what_they_do_to_nav2(tmp_path, more, cells):
    grid = read_map(saved(tmp_path, HEADER + more))
    assert (grid.cells.tolist(), grid.to_cells([2, 3]).tolist()) == (cells, [2, 2])


def test_a_map_is_read_however_it_was_saved(tmp_path):
    text = HEADER.replace("image: ", "Image: .\\").replace("\n", "\r\n").encode("utf-16")
    colours = [[(0, 0, 0, 255), (255, 255, 255, 0)], [(250, 255, 245, 255), (0, 90, 0, 255)]]
    assert read_map(saved(tmp_path, text, png(colours))).cells.tolist() == [[0, 100], [100, -1]]


def test_an_image_of_16_bits_means_what_one_of_8_does(tmp_path):
    image = b"P5\n2 2\n65535\n" + (257 * np.array([0, 128, 255, 50])).astype(">u2").tobytes()
    assert read_map(saved(tmp_path, image=image)).cells.tolist() == [[0, 100], [100, -1]]


def test_grey_205_is_free_in_one_of_nav2s_maps_and_unknown_in_another(data):
    depot, warehouse = (read_map(data("nav2_maps") / f"{n}.yaml") for n in ("depot", "warehouse"))
    assert (UNKNOWN in depot.cells, UNKNOWN in warehouse.cells) == (False, True)


@pytest.mark.parametrize(
    ("text", "image", "code"),
    [
        (HEADER.replace("m.png", "gone.pgm"), None, "MAP_IMAGE_MISSING"),
        (HEADER, b"P5\n40 40\n255\n" + bytes(900), "MAP_IMAGE_DAMAGED"),
        (HEADER, b"P5\n6000 6000\n255\n", "INVALID_MAP"),
        (HEADER.replace("0.5", "0,5"), None, "INVALID_MAP"),
        (HEADER.replace("0.2", "0.9"), None, "INVALID_MAP"),
    ],
)
def test_a_bad_map_is_refused_with_its_own_code(tmp_path, text, image, code):
    with pytest.raises(InputError) as refusal:
        read_map(saved(tmp_path, text, image))
    assert refusal.value.code == code


@given(st.integers(0, 90), st.binary(max_size=5), st.sampled_from(["yaml", "png", "map"]))
def test_a_damaged_map_is_read_or_refused(tmp_path_factory, at, junk, part):
    path = saved(tmp_path_factory.getbasetemp())
    path.with_suffix(".map").write_text("type octile\nheight 2\nwidth 3\nmap\n.@.\nT..\n")
    victim = path.with_suffix(f".{part}")
    victim.write_bytes(victim.read_bytes()[:at] + junk + victim.read_bytes()[at + 2 :])
    with contextlib.suppress(InputError):
        assert read_map(victim if part == "map" else path).cells.size


@given(seeds)
def test_a_written_map_reads_back(tmp_path_factory, seed):
    cells = np.random.default_rng(seed).choice(np.int8([0, 100, -1]), (4, 7))
    write_map(path := tmp_path_factory.getbasetemp() / "a b.yaml", OccupancyMap(cells, 0.05))
    assert (read_map(path).cells == cells).all()


@given(seeds)
def test_beams_and_clearances_agree_with_shapely(seed):
    chance = np.random.default_rng(seed)
    segments, pose = chance.uniform(-3, 3, (6, 4)), Pose(*chance.uniform(-2, 2, 3))
    lines = shapely.linestrings(segments.reshape(-1, 2, 2))
    ranges, _ = walls.cast(segments, *pose, math.tau / 12, 12, 4.0)
    for beam, found in enumerate(ranges):
        end = pose.then(Pose(yaw=beam * math.tau / 12)).then(Pose(4))
        hits = shapely.intersection(shapely.LineString([pose[:2], end[:2]]), lines)
        nearest = np.nanmin([np.inf, *shapely.distance(shapely.Point(pose[:2]), hits)])
        assert found == pytest.approx(nearest)
    body = shapely.Polygon(pose.place(walls.rectangle(0.7, 0.3)))
    assert walls.clearances(segments, *pose, 0.7, 0.3) == pytest.approx(body.distance(lines))


def test_a_maps_outline_lies_on_its_cells_faces():
    cells = np.zeros((10, 10), np.int8)
    cells[2:8, 6:] = OCCUPIED
    outline = OccupancyMap(cells, 0.1, Pose(1, 0, math.pi / 2)).outline()
    assert walls.cast(outline, 0.5, 0.1, math.pi / 2, 1.0, 1, 9.0)[0] == pytest.approx([0.5])


@pytest.mark.parametrize("distance", [0.3, 7.5, 20.2])
def test_distances_hold_across_the_bands_of_a_tall_map(distance):
    blocked = np.random.default_rng(0).random((900, 60)) < 0.002
    assert (beyond(blocked, distance) == (distance_transform_edt(~blocked) >= distance)).all()


@pytest.mark.parametrize("name", ["arena", "AR0602SR", "Shanghai_0_512", "maze512-32-0"])
def test_paths_are_free_and_no_longer_than_the_published_optimum(data, name):
    grid = read_map(data("movingai") / f"{name}.map")
    tree, lines = solid(grid), (data("movingai") / f"{name}.map.scen").read_text().splitlines()[1:]
    planner = Planner(grid, radius=0.0)
    for line in lines[:: len(lines) // 12]:
        *_, x1, y1, x2, y2, optimum = map(float, line.split()[2:])
        ends = np.array(
            [(x1 + 0.5, len(grid.cells) - y1 - 0.5), (x2 + 0.5, len(grid.cells) - y2 - 0.5)]
        )
        path = planner.path(*ends)
        assert (path[[0, -1]] == ends).all()
        assert clearance(tree, grid, path) > 0
        assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() <= optimum + 1e-4


@given(seeds)
@example(145856)  # both ends lie in one small pocket
def test_a_disc_finds_a_path_exactly_when_shapely_says_there_is_one(seed):
    chance = np.random.default_rng(seed)
    cells = OCCUPIED * (chance.random((24, 30)) < 0.04).astype(np.int8)
    grid, radius = OccupancyMap(cells, 0.1, Pose(3, -1, 0.4)), chance.uniform(0.02, 0.25)
    tree = solid(grid)
    room = shapely.box(0, 0, 30, 24) - shapely.union_all(tree.geometries).buffer(10 * radius, 32)
    regions = [part for part in shapely.get_parts(room) if part.area > 0.05]
    for one, other in zip(regions, [*regions[1:], regions[0]] if regions else [], strict=True):
        inside = shapely.get_coordinates(one.buffer(-0.02))
        if len(inside):
            path = shortest_path(grid, *grid.to_metres(inside[[0, len(inside) // 2]]), radius)
            assert clearance(tree, grid, path) >= radius - 1e-6
        if one is not other:
            ends = shapely.get_coordinates(shapely.point_on_surface([one, other]))
            with pytest.raises(RoboyardError, match="no path"):
                shortest_path(grid, *grid.to_metres(ends), radius)


@pytest.mark.parametrize(("across", "up"), [(0, 7), (3, 5), (6, 1), (4, 4)])
def test_a_gap_at_any_angle_is_passed_if_it_is_barely_wide_enough(across, up):
    cells = np.zeros((40, 60), np.int8)
    cells[:15, 29], cells[15 + up :, 30 + across] = OCCUPIED, OCCUPIED
    grid, half = OccupancyMap(cells, 1.0), math.hypot(across, up) / 2
    ends = np.array([(8.0, 30.0), (52.0, 8.0)])
    assert clearance(solid(grid), grid, shortest_path(grid, *ends, half - 1e-4)) >= half - 2e-4
    with pytest.raises(RoboyardError, match="too narrow") as refusal:
        shortest_path(grid, *ends, half + 1e-4)
    assert (refusal.value.code, refusal.value.exit_status) == ("GAP_TOO_NARROW", 1)


def test_a_far_gap_that_barely_fits_is_found_beyond_a_near_one_that_barely_does_not():
    cells = np.zeros((70, 40), np.int8)
    cells[:10, 19], cells[17:50, 20], cells[57:, 22] = OCCUPIED, OCCUPIED, OCCUPIED
    grid, radius = OccupancyMap(cells, 1.0), math.hypot(1, 7) / 2 - 1e-4
    path = shortest_path(grid, (8.0, 12.0), (32.0, 12.0), radius)
    assert path[:, 1].max() > 50
    assert clearance(solid(grid), grid, path) >= radius - 1e-9


def test_a_tight_diagonal_gap_is_preferred_to_a_wide_detour():
    cells = np.zeros((60, 60), np.int8)
    cells[:15, 29], cells[19:45, 34] = OCCUPIED, OCCUPIED
    grid, ends = OccupancyMap(cells, 1.0), np.array([(20.0, 25.0), (45.0, 8.0)])
    path = shortest_path(grid, *ends, 2.8)  # of the gap's 2.83
    assert path[:, 1].max() == 25
    assert clearance(solid(grid), grid, path) >= 2.8 - 1e-9


@pytest.mark.parametrize("radius", [0.0, 0.3, 0.5])
def test_a_disc_up_to_a_cell_wide_takes_a_winding_passage_of_one_cell(radius):
    grid = OccupancyMap(OCCUPIED * np.int8([[0, 1, 0, 0], [0, 1, 0, 1], [0, 0, 0, 1]]), 1.0)
    path = shortest_path(grid, (0.5, 0.5), (3.5, 0.5), radius)
    assert clearance(solid(grid), grid, path) >= max(radius, 0.01) - 1e-9
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() < 7  # from centre to centre


def test_cells_that_touch_at_a_corner_close_the_way():
    with pytest.raises(RoboyardError, match="walled off"):
        shortest_path(OccupancyMap(np.int8([[0, 100], [100, 0]]), 1.0), [0, 0], [1, 1], 0.0)


@pytest.mark.parametrize("radius", [-1, math.inf, 1e18, math.nan])
def test_a_radius_that_cannot_be_is_refused(radius):
    with pytest.raises(InputError, match="The radius is"):
        shortest_path(OccupancyMap(np.zeros((4, 4), np.int8), 1.0), (1, 1), (3, 3), radius)


def test_a_map_that_has_changed_since_the_last_query_is_planned_on_as_it_is():
    grid, ends = OccupancyMap(np.zeros((5, 5), np.int8), 1.0), np.array([(0.5, 0.5), (4.5, 0.5)])
    assert len(shortest_path(grid, *ends, 0)) == 2
    grid.cells[:4, 2] = OCCUPIED
    assert shortest_path(grid, *ends, 0)[:, 1].max() >= 4
