"""Bundle adjustment by Gauss-Newton steps, with the points eliminated by their Schur complement.

A view is the 4 x 4 transform from the map to a camera. An observation is a ray's x and y at z = 1,
by view and point; it is NaN where that view did not see that point.
"""

import cv2
import numpy as np

from roboyard_core.arrays import Array

_DAMPING = 1e-7  # of the curvature; it also holds the map's free scale


def misses(views: Array, points: Array, observed: Array) -> Array:
    """How far each observation is from its point's projection. Infinite behind the camera."""
    local = _in_cameras(views, points)
    distances = np.linalg.norm(local[..., :2] / local[..., 2:] - observed, axis=-1)
    return np.where((local[..., 2] > 0) | np.isnan(distances), distances, np.inf)


def triangulate(views: Array, observed: Array) -> Array:
    """Each point, by linear least squares."""
    rows = np.nan_to_num(observed[..., None] * views[:, None, 2:3] - views[:, None, :2])
    rows = rows.transpose(1, 0, 2, 3).reshape(observed.shape[1], -1, 4)
    normal = rows.transpose(0, 2, 1) @ rows
    return -np.linalg.solve(normal[:, :3, :3] + 1e-12 * np.eye(3), normal[:, :3, 3:])[..., 0]


def fit_views(views: Array, points: Array, observed: Array, noise: float, steps: int) -> Array:
    """The views, each on its own, with the points held."""
    for _ in range(steps):
        residuals, by_view, _ = linearise(views, points, observed, noise)
        curvature, slope = _normal_equations(by_view, residuals)
        views = nudged(views, np.linalg.solve(curvature, slope[..., None])[..., 0])
    return views


def adjust(
    views: Array, points: Array, observed: Array, noise: float, steps: int
) -> tuple[Array, Array]:
    """The views and the points together, with the first view held."""
    free = len(views) - 1
    for _ in range(steps):
        residuals, by_view, by_point = linearise(views, points, observed, noise)
        of_views, view_slope = _normal_equations(by_view[1:], residuals[1:])
        of_points, point_slope = _normal_equations(
            by_point.swapaxes(0, 1), residuals.swapaxes(0, 1)
        )
        coupling = by_view[1:].swapaxes(2, 3) @ by_point[1:]
        coupling = coupling.swapaxes(0, 1).reshape(len(points), 6 * free, 3)
        inverse = np.linalg.inv(of_points)
        reduced = coupling @ inverse
        system = -np.tensordot(reduced, coupling, ([0, 2], [0, 2]))
        for i, block in enumerate(of_views):
            system[6 * i : 6 * i + 6, 6 * i : 6 * i + 6] += block
        right = view_slope.ravel() - np.einsum("pvc,pc->v", reduced, point_slope)
        step = np.linalg.solve(system, right)
        views = np.concatenate([views[:1], nudged(views[1:], step.reshape(free, 6))])
        points = points + np.einsum("pab,pb->pa", inverse, point_slope - step @ coupling)
    return views, points


def linearise(
    views: Array, points: Array, observed: Array, noise: float
) -> tuple[Array, Array, Array]:
    """The residuals, and the projections' derivatives by `nudged` and by the points.

    All are weighted for a Cauchy loss of the width `noise`.
    """
    local = _in_cameras(views, points)
    is_seen = np.isfinite(observed[..., 0]) & (local[..., 2] > 0)
    near = 1 / np.where(is_seen, local[..., 2], np.inf)
    x, y, zero = local[..., 0] * near, local[..., 1] * near, np.zeros_like(near)
    residuals = np.where(is_seen[..., None], observed - np.stack([x, y], axis=-1), 0)
    weights = is_seen / np.sqrt(1 + np.sum(residuals**2, axis=-1) / noise**2)
    across = [near, zero, -x * near, -x * y, 1 + x * x, -y]
    down = [zero, near, -y * near, -1 - y * y, x * y, x]
    by_view = np.stack(across + down, axis=-1).reshape(*x.shape, 2, 6) * weights[..., None, None]
    return residuals * weights[..., None], by_view, by_view[..., :3] @ views[:, None, :3, :3]


def nudged(views: Array, steps: Array) -> Array:
    """Each step is a shift and a rotation vector, in the camera's frame."""
    moves = np.tile(np.eye(4), (len(views), 1, 1))
    moves[:, :3, :3], moves[:, :3, 3] = [cv2.Rodrigues(each[3:])[0] for each in steps], steps[:, :3]
    return moves @ views


def _in_cameras(views: Array, points: Array) -> Array:
    return points @ views[:, :3, :3].swapaxes(1, 2) + views[:, None, :3, 3]


def _normal_equations(derivatives: Array, residuals: Array) -> tuple[Array, Array]:
    """For each index of the first axis."""
    size = derivatives.shape[-1]
    rows = derivatives.reshape(len(derivatives), -1, size)
    curvature = rows.swapaxes(1, 2) @ rows
    curvature += (_DAMPING * curvature + 1e-12) * np.eye(size)
    return curvature, (residuals.reshape(len(rows), 1, -1) @ rows)[:, 0]
