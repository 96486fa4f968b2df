"""A floor plan's walls, raised from the floor to a ceiling, for a camera to look at."""

import numpy as np
import shapely

from roboyard_core.arrays import Array

HEIGHT = 2.5  # m
_RAGGED = 0.12  # m that a wall may stray from a straight line and still be decorated as one


class Building:
    """`walls` are rows of x1, y1, x2, y2. The `seed` chooses the paint, posters and floor.

    Walls that follow on in a rough line make one face. For each wall, `face_of` is its row in
    `faces`: the x and y at which the face starts, its unit direction, and its length.
    """

    def __init__(self, walls: Array, seed: int, height: float = HEIGHT) -> None:
        self.walls = np.ascontiguousarray(walls, float).reshape(-1, 4)
        self.seed, self.height = int(np.random.default_rng(seed).integers(2**31)), height
        is_first = _starts_a_face(self.walls)
        self.face_of = np.cumsum(is_first) - 1
        starts = self.walls[is_first, :2]
        chords = self.walls[np.roll(is_first, -1), 2:] - starts
        angles = np.arctan2(chords[:, 1], chords[:, 0])
        self.faces = np.column_stack([starts, np.cos(angles), np.sin(angles), np.hypot(*chords.T)])


def _starts_a_face(walls: Array) -> Array:
    is_first = np.ones(len(walls), bool)
    if not len(walls):
        return is_first
    is_first[1:] = (walls[1:, :2] != walls[:-1, 2:]).any(axis=1)
    chains = np.cumsum(is_first) - 1
    # As its z, each corner carries its wall's index through the simplification.
    starts = np.column_stack([walls[:, :2], np.arange(len(walls))])
    (firsts,), (lasts,) = np.nonzero(is_first), np.nonzero(np.roll(is_first, -1))
    ends = np.column_stack([walls[lasts, 2:], firsts])
    lines = shapely.linestrings(
        np.insert(starts, lasts + 1, ends, axis=0),
        indices=np.insert(chains, lasts + 1, chains[lasts]),
    )
    kept = shapely.get_coordinates(shapely.simplify(lines, _RAGGED), include_z=True)[:, 2]
    is_first[kept[np.isfinite(kept)].astype(int)] = True
    return is_first
