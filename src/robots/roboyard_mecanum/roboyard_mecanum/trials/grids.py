"""The planner on MovingAI's benchmarks."""

from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.occupancy import OccupancyMap, read_map
from roboyard_motion.polyline import arc_lengths, resample
from roboyard_motion.shortest_path import Planner


def read_scenarios(map_file: Path, grid: OccupancyMap) -> tuple[Array, Array]:
    """Each one's start and goal on `grid`, and its published optimum."""
    table = np.loadtxt(f"{map_file}.scen", skiprows=1, usecols=range(4, 9), ndmin=2)
    ends = table[:, :4].reshape(-1, 2, 2) * (1, -1) + (0.5, len(grid.cells) - 0.5)
    return ends, table[:, 4]


def length_ratios(map_file: Path, count: int) -> list[float]:
    """To the published optimum, for `count` of its scenarios. Infinity if through a wall."""
    grid = read_map(map_file)
    blocked, planner = grid.blocked(), Planner(grid, radius=0.0)
    ends, optima = read_scenarios(map_file, grid)
    ratios = []
    for index in np.linspace(0, len(ends) - 1, count).round().astype(int):
        path = planner.path(*ends[index])
        columns, rows = resample(path, 0.02).astype(int).T
        is_free = not blocked[rows, columns].any()
        ratios.append(float(arc_lengths(path)[-1] / optima[index]) if is_free else np.inf)
    return ratios
