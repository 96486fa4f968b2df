"""The planner on MovingAI's benchmarks."""

from pathlib import Path

import numpy as np

from roboyard_motion.occupancy import read_map
from roboyard_motion.polyline import arc_lengths, resample
from roboyard_motion.shortest_path import shortest_path


def length_ratios(map_file: Path, count: int) -> list[float]:
    """To the published optimum, for `count` of its scenarios. Infinity if through a wall."""
    grid = read_map(map_file)
    blocked, lines = grid.blocked(), Path(f"{map_file}.scen").read_text().splitlines()[1:]
    ratios = []
    for index in np.linspace(0, len(lines) - 1, count).round().astype(int):
        *cells, optimum = map(float, lines[index].split()[4:])
        start, goal = np.reshape(cells, (2, 2)) * (1, -1) + (0.5, len(blocked) - 0.5)
        path = shortest_path(grid, start, goal, radius=0.0)
        columns, rows = resample(path, 0.02).astype(int).T
        is_free = not blocked[rows, columns].any()
        ratios.append(float(arc_lengths(path)[-1]) / optimum if is_free else np.inf)
    return ratios
