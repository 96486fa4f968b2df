"""The shortest path of a point, against Dijkstra on a whole visibility graph made with shapely."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

from roboyard_motion.any_angle import Rooms
from roboyard_motion.free_space import with_border


def optimum(floor, ends):
    points = np.vstack([ends, np.unique(shapely.get_coordinates(floor), axis=0)])
    one, other = np.triu_indices(len(points), 1)
    lines = shapely.linestrings(np.stack([points[one], points[other]], axis=1))
    shapely.prepare(floor)
    graph = np.zeros((len(points), len(points)))
    graph[one, other] = shapely.length(lines) * shapely.covers(floor, lines)
    return dijkstra(graph, directed=False, indices=0)[1]


# Margins that binary numbers hold exactly, so that shapely sees which lines only brush a corner.
@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1 / 64, 3 / 8, -1 / 64]))
def test_the_path_is_free_and_as_short_as_any(seed, margin):
    chance = np.random.default_rng(seed)
    shape = chance.permutation([4, 18])  # one is more than a stride high
    blocked = with_border(chance.random(shape) < chance.uniform(0.03, 0.3))
    y, x = np.nonzero(~blocked)
    cells = shapely.union_all(shapely.box(x, y, x + 1, y + 1))
    floor = cells.buffer(-margin, join_style="mitre")
    ends = chance.choice(np.column_stack([x, y]), 2, replace=False) + 0.5

    path = Rooms(~blocked, margin).path(*ends @ (1, 1j))
    assert (np.abs(np.diff(path)).sum() or np.inf) == pytest.approx(optimum(floor, ends), abs=1e-8)
    if len(path):
        assert floor.covers(shapely.LineString(np.column_stack([path.real, path.imag])))
