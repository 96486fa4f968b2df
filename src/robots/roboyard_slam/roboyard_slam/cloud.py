"""The coloured cloud, with one point in each voxel."""

import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.scan_matching import Scan
from roboyard_slam import depth
from roboyard_slam.readings import Frame, Sweep
from roboyard_slam.vision_settings import CloudSettings

_VERSION = b"\x01"
_ROW = np.dtype([("point", "<f4", 3), ("colour", "u1", 3)])
_SAMPLES = 2.0  # pixels for each voxel at the greatest range, in a picture about 60° wide


class Patch(NamedTuple):
    """A frame, thinned to coloured points in the base's frame."""

    points: Array  # N x 3, float32
    colours: Array  # N x 3, 8-bit RGB

    @classmethod
    def of(cls, frame: Frame, settings: CloudSettings) -> "Patch":
        width = math.ceil(_SAMPLES * settings.range / settings.voxel)
        frame = depth.resized(frame, min(width, frame.depth.shape[1]))
        points = depth.surface(frame)
        near = points[..., 2] <= settings.range
        in_base = points[near] @ frame.mount[:3, :3].T + frame.mount[:3, 3]
        _, sums = _by_voxel(in_base, frame.colour[near], settings.voxel)
        return cls(_points(sums).astype(np.float32), _colours(sums))

    def to_bytes(self) -> bytes:
        rows = np.empty(len(self.points), _ROW)
        rows["point"], rows["colour"] = self
        return _VERSION + rows.tobytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Patch":
        if data[:1] != _VERSION or (len(data) - 1) % _ROW.itemsize:
            raise InputError("A stored part of the cloud is damaged, or from a later release.")
        rows = np.frombuffer(data, _ROW, offset=1)
        return cls(rows["point"].copy(), rows["colour"].copy())


class Cloud:
    """Each voxel's point and colour are the means of all that fell into it."""

    def __init__(self, settings: CloudSettings) -> None:
        self._voxel = settings.voxel
        self._rows: dict[int, int] = {}
        self._sums = np.zeros((0, 7))

    def add(self, patch: Patch, pose: Array) -> None:
        """`pose` is the base's in the map, 4 x 4."""
        placed = patch.points @ pose[:3, :3].T + pose[:3, 3]
        keys, sums = _by_voxel(placed, patch.colours, self._voxel)
        rows = [self._rows.setdefault(key, len(self._rows)) for key in keys.tolist()]
        if len(self._rows) > len(self._sums):
            self._sums = np.vstack([self._sums, np.zeros((len(self._rows), 7))])
        self._sums[rows] += sums

    @property
    def points(self) -> Array:
        return _points(self._sums[: len(self._rows)])

    @property
    def colours(self) -> Array:
        return _colours(self._sums[: len(self._rows)])


def as_sweep(
    patch: Patch,
    low: float = 0.15,
    high: float = 1.2,
    reach: float = 4.0,
    beams: int = 360,
) -> Sweep:
    """A stand-in scan: the nearest point of each bearing, from `low` to `high` in the base's z.

    Bearings without one are invalid, not free, since the camera may not have looked there.
    """
    x, y, z = patch.points.astype(float).T
    flat = (x + 1j * y)[(z >= low) & (z <= high)]
    step = math.tau / beams
    ranges = np.full(beams, np.nan)
    np.fmin.at(ranges, np.rint((np.angle(flat) + math.pi) / step).astype(int) % beams, np.abs(flat))
    return Sweep(Scan(np.where(ranges <= reach, ranges, np.nan), -math.pi, step), reach)


def _by_voxel(points: Array, colours: Array, voxel: float) -> tuple[Array, Array]:
    """The voxels' keys, and for each the sums of x, y, z, red, green, blue and 1."""
    finite = np.isfinite(points).all(axis=1)
    points, colours = points[finite], colours[finite]
    keys = np.floor(points / voxel).astype(np.int64) @ (1, 2**21, 2**42)
    keys, voxels = np.unique(keys, return_inverse=True)
    columns = [*points.T, *colours.T, np.ones(len(points))]
    return keys, np.column_stack([np.bincount(voxels, column) for column in columns])


def _points(sums: Array) -> Array:
    return sums[:, :3] / sums[:, 6:]


def _colours(sums: Array) -> Array:
    return np.rint(sums[:, 3:6] / sums[:, 6:]).astype(np.uint8)
