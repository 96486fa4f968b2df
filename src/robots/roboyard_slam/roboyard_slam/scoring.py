"""How good a trajectory, a cloud and a grid are. A result and its truth share one frame."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from roboyard_core.arrays import Array
from roboyard_motion.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_motion.planar import Pose

_WALL_HEIGHTS = (0.2, 2.2)  # m; points between them are neither floor nor ceiling
_SPACING = 0.01  # m between the points that stand for a wall

type Trajectory = Array | Sequence[Pose]


def trajectory_error(estimate: Trajectory, truth: Trajectory, align: bool) -> float:
    """The RMS distance, in metres; with `align`, after the rigid motion that makes it least.

    Each is a list of `Pose`, of 4 x 4 poses, or of positions. Their rows correspond.
    """
    ours, theirs = _positions(estimate), _positions(truth)
    if len(ours) != len(theirs) or not len(ours):
        raise ValueError(f"{len(ours)} poses cannot be compared with {len(theirs)}")
    if align:
        ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
        # In space, a flat path could be turned over, and would then match its mirror image.
        axes = 2 if np.allclose(theirs[:, 2], 0, atol=1e-6) else 3
        left, _, right = np.linalg.svd(ours[:, :axes].T @ theirs[:, :axes])
        left[:, -1] *= np.linalg.det(left @ right)
        ours[:, :axes] = ours[:, :axes] @ left @ right
    return float(np.sqrt(np.mean(np.sum((ours - theirs) ** 2, axis=1))))


def cloud_on_surfaces(points: Array, walls: Array, height: float, tolerance: float) -> float:
    """The share of the points within `tolerance` of a wall, the floor or the ceiling."""
    if not len(points):
        return 0.0
    z = points[:, 2]
    lines = shapely.segmentize(shapely.linestrings(walls.reshape(-1, 2, 2)), _SPACING)
    tree = KDTree(shapely.get_coordinates(lines))
    to_wall = tree.query(points[:, :2], distance_upper_bound=2 * tolerance)[0]
    to_wall[(z < 0) | (z > height)] = np.inf
    return float(np.mean(np.min([to_wall, np.abs(z), np.abs(z - height)], axis=0) <= tolerance))


def walls_agree(points: Array, grid: OccupancyMap, cells: float) -> float:
    """The share of a cloud's wall points whose cell is within `cells` of an occupied one."""
    on_walls = points[(points[:, 2] > _WALL_HEIGHTS[0]) & (points[:, 2] < _WALL_HEIGHTS[1])]
    if not len(on_walls):
        return 0.0
    occupied = KDTree(np.argwhere(grid.cells.T == OCCUPIED))
    return float(np.mean(occupied.query(np.floor(grid.to_cells(on_walls[:, :2])))[0] <= cells))


def floor_mapped(grid: OccupancyMap, true_grid: OccupancyMap, start: Pose, radius: float) -> float:
    """Of the floor that a disc can cover from `start`, the share that `grid` shows as free.

    A cell that touches a true wall may be shown as occupied, since a wall's face lies between two.
    """
    is_free, reach = true_grid.cells == FREE, radius / true_grid.resolution
    clearance = ndimage.distance_transform_edt(np.pad(is_free, 1))[1:-1, 1:-1]
    regions, count = ndimage.label(clearance - 0.5 >= reach, np.ones((3, 3)))
    if not count:
        return 0.0
    centres = np.argwhere(regions)
    at_start = true_grid.to_cells(np.array(start[:2]))[::-1] - 0.5
    region = regions[tuple(centres[np.linalg.norm(centres - at_start, axis=1).argmin()])]
    rows, columns = np.nonzero(
        is_free & (ndimage.distance_transform_edt(regions != region) <= reach)
    )

    places = grid.to_cells(true_grid.to_metres(np.column_stack([columns, rows]) + 0.5))
    x, y = np.clip(np.floor(places).astype(int), -1, grid.cells.shape[::-1]).T + 1
    shown = np.pad(grid.cells, 1, constant_values=UNKNOWN)[y, x]
    return float(np.mean((shown == FREE) | (shown == OCCUPIED) & (clearance[rows, columns] < 1.5)))


def _positions(trajectory: Trajectory) -> Array:
    rows = np.array(trajectory, float)
    if rows.ndim == 3:
        return rows[:, :3, 3]
    if len(rows) and (isinstance(trajectory[0], Pose) or rows.shape[1] == 2):
        return np.column_stack([rows[:, :2], np.zeros(len(rows))])
    return rows
