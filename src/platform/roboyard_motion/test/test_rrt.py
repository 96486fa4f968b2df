import numpy as np
import pytest
import shapely

from roboyard_motion.occupancy import OCCUPIED, OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_motion.polyline import arc_lengths
from roboyard_motion.rrt import STEP, Space

START, GOAL = np.array([1.0, 1.0]), np.array([9.0, 7.0])
BOXES = [(3, 0, 3.2, 5.5), (6.5, 2.5, 6.7, 8), (4.4, 3.5, 5.4, 4.5)]


def room(boxes):
    cells = np.zeros((160, 200), np.int8)
    for left, low, right, high in (np.array(boxes).reshape(-1, 4) * 20).round().astype(int):
        cells[low:high, left:right] = OCCUPIED
    return OccupancyMap(cells, 0.05, Pose())


@pytest.mark.parametrize("seed", range(10))
def test_both_paths_keep_the_radius_and_pruning_only_drops_vertices(seed):
    space = Space(room(BOXES), 0.3)
    plain = space.rrt(START, GOAL, np.random.default_rng(seed))
    pruned = space.prune(plain)
    solid = shapely.union_all(
        [*(shapely.box(*box) for box in BOXES), shapely.box(0, 0, 10, 8).boundary]
    )
    for path in (plain, pruned):
        np.testing.assert_array_equal(path[[0, -1]], [START, GOAL])
        assert shapely.LineString(path).distance(solid) >= 0.3 - 1e-9
    assert np.diff(arc_lengths(plain)).max() <= STEP + 1e-9
    assert set(map(tuple, pruned)) < set(map(tuple, plain))
    assert arc_lengths(pruned)[-1] < arc_lengths(plain)[-1]
    for skipping in zip(pruned[:-2], pruned[2:], strict=True):
        assert shapely.LineString(skipping).distance(solid) < 0.3


def test_an_empty_room_leaves_two_vertices():
    space = Space(room([]), 0.3)
    assert len(space.prune(space.rrt(START, GOAL, np.random.default_rng(0)))) == 2


def test_a_tree_gives_up_at_a_closed_wall():
    space = Space(room([(3, 0, 3.2, 8)]), 0.3)
    assert space.rrt(START, GOAL, np.random.default_rng(0), samples=500) is None
