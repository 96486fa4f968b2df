"""A 3D cloud from the scans of the spinning lidar."""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.collisions import Collisions
from roboyard_jet.rigid_body import Frames
from roboyard_motion.scan_matching import Scan

VOXEL = 0.02  # m
_OWN = 0.06  # m from a link; such points are the robot itself


def to_points(body: Body, frames: Frames, scan: Scan, spindle: Array) -> Array:
    """In the world of `frames`. `spindle` has its angle at each beam."""
    (beams,) = np.nonzero(np.isfinite(scan.ranges))
    head, to_lidar = body.place_of("lidar")
    flat = scan.ranges[beams] * np.exp(1j * (scan.first + scan.step * beams))
    x, y, z = to_lidar[:3, :2] @ [flat.real, flat.imag]
    turned = (x + 1j * y) * np.exp(1j * spindle[beams])
    local = np.column_stack([turned.real, turned.imag, z]) + to_lidar[:3, 3]
    return local @ frames.rotations[head].T + frames.origins[head]


def tidy(body: Body, frames: Frames, points: Array) -> Array:
    """Without the robot, and with the mean of each voxel."""
    _, cells, counts = np.unique(
        np.floor(points / VOXEL).astype(np.int64) @ (1, 2**21, 2**42),
        return_inverse=True,
        return_counts=True,
    )
    points = np.column_stack([np.bincount(cells, axis) / counts for axis in points.T])
    collisions = Collisions(body)
    for (start, end), radius in zip(collisions.ends(frames), collisions.radii, strict=True):
        along = np.clip((points - start) @ (end - start) / np.sum((end - start) ** 2), 0, 1)
        gaps = np.linalg.norm(points - start - along[:, None] * (end - start), axis=1)
        points = points[gaps > radius + _OWN]
    return points
