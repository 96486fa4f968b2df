"""Grey pictures of solids, by casting rays through a lens. It needs no screen and no OpenGL.

Surfaces are exact and the nearest one wins, so occlusion is true and a ball's outline is good to a
hundredth of a pixel. There are no shadows, textures or reflections.
"""

import functools
from collections.abc import Sequence

import cv2
import numba
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import Lens
from roboyard_vision.solids import BALL, BOX, CORNERS, Solid

BACKGROUND, REFLECTIVE = 25.0, 240.0  # grey levels
_BRIGHTEST_MATT = 150.0
_AMBIENT = 0.35
_LIGHT = np.array([-0.3, -0.5, 0.8]) / np.linalg.norm([-0.3, -0.5, 0.8])  # towards it, in the world
_TILE = 16  # px
_RAYS_AT_EDGES, _RAYS_AT_MARKERS = 2, 8  # along a pixel's side
_EDGE = 6.0  # grey levels from one pixel to the next
_STILL = 5e-6  # m; a solid that has moved less is not drawn again
_GRID = 8  # px between the rays that are solved for; the others are interpolated


class Renderer:
    """From one picture to the next, it casts rays only where something has moved."""

    def __init__(self, lens: Lens) -> None:
        self._rays, self._tiles = _rays_of(lens)
        self._rough, self._picture = np.zeros((2, lens.height, lens.width), np.float32)
        self._shown = self._touches = self._pose = np.empty(0)

    def render(self, pose: Array, solids: Sequence[Solid]) -> Array:
        """Grey levels as floats, for a camera whose optical frame is at `pose`."""
        solids = [solid for solid in solids if (solid.size > 0).all()]
        looks = np.reshape([(solid.kind, solid.shade) for solid in solids], (-1, 2))
        # Each solid is one of unit radius, in a frame of its own that is stretched to its size.
        frames = np.reshape([s.pose * [*s.size / 2, 1] for s in solids], (-1, 4, 4))
        frames = np.linalg.inv(pose) @ frames
        shown, touches = np.hstack([frames.reshape(-1, 16), looks]), self._tiles_touched(frames)
        stale = np.ones(touches.shape[:2], bool)
        if shown.shape == self._shown.shape and np.array_equal(pose, self._pose):
            moved = (np.abs(shown - self._shown) > _STILL).any(axis=1)
            stale = (touches | self._touches)[..., moved].any(axis=2)
            shown[~moved] = self._shown[~moved]  # or a slow enough motion would never show
        self._shown, self._touches, self._pose = shown, touches, pose.copy()
        table = np.hstack([np.linalg.inv(frames)[:, :3].reshape(-1, 12), looks])
        light = _LIGHT @ pose[:3, :3]
        _trace(self._rays, stale, touches, table, light, self._rough, self._picture)
        return self._picture.copy()

    def _tiles_touched(self, frames: Array) -> Array:
        """Whether each solid's box may show in each tile: by row, column and solid."""
        corners = CORNERS @ frames[:, :3, :3].swapaxes(1, 2) + frames[:, None, :3, 3]
        ahead = corners[..., 2] > 1e-6
        seen = corners[..., :2] / np.where(ahead, corners[..., 2], 1)[..., None]
        whole = ahead.all(axis=1)[:, None]
        low, high = np.where(whole, seen.min(1), -np.inf), np.where(whole, seen.max(1), np.inf)
        across, down = (
            (low[:, i] <= self._tiles[..., 1, i, None])
            & (high[:, i] >= self._tiles[..., 0, i, None])
            for i in range(2)
        )
        return across & down & ahead.any(axis=1)


@functools.lru_cache(maxsize=8)
def _rays_of(lens: Lens) -> tuple[Array, Array]:
    """x and y at z = 1 for the corners of the pixels, and their least and most in each tile."""
    u, v = (np.arange(-1, side // _GRID + 2) * _GRID - 0.5 for side in (lens.width, lens.height))
    coarse = lens.rays(np.stack(np.meshgrid(u, v), axis=-1))[..., :2].astype(np.float32)
    places = (
        np.arange(side + 1, dtype=np.float32) / _GRID + 1 for side in (lens.width, lens.height)
    )
    across, down = np.meshgrid(*places)
    rays = cv2.remap(coarse, across, down, cv2.INTER_LINEAR)
    blocks = [
        [rays[v : v + _TILE + 1, u : u + _TILE + 1] for u in range(0, lens.width, _TILE)]
        for v in range(0, lens.height, _TILE)
    ]
    bounds = [[[f.reduce(b, (0, 1)) for f in (np.fmin, np.fmax)] for b in row] for row in blocks]
    return rays, np.array(bounds)


@numba.njit(cache=True, error_model="numpy")
def _trace(
    rays: Array, stale: Array, touches: Array, table: Array, light: Array, rough: Array, fine: Array
) -> None:
    """A ray through the middle of each pixel; then more through those that lie on an edge."""
    height, width = rough.shape
    near = np.empty(len(table), np.int64)
    for refining in (False, True):
        for tile in range(stale.size):
            row, column = divmod(tile, stale.shape[1])
            if not stale[row, column]:
                continue
            count = 0
            for solid in range(len(table)):
                near[count] = solid
                count += touches[row, column, solid]
            for v in range(row * _TILE, min(row * _TILE + _TILE, height)):
                for u in range(column * _TILE, min(column * _TILE + _TILE, width)):
                    side, total = _rays_needed(rough, v, u) if refining else 1, 0.0
                    for i in range(side):
                        for j in range(side):
                            a, b = (i + 0.5) / side, (j + 0.5) / side
                            x, y = _between(rays, v, u, 0, a, b), _between(rays, v, u, 1, a, b)
                            total += _grey(x, y, near, count, table, light)
                    if side:
                        fine[v, u] = total / (side * side)
                    if not refining:
                        rough[v, u] = total


@numba.njit(error_model="numpy", forceinline=True)
def _rays_needed(rough: Array, v: int, u: int) -> int:
    up, down = rough[max(v - 1, 0), u], rough[min(v + 1, rough.shape[0] - 1), u]
    left, right = rough[v, max(u - 1, 0)], rough[v, min(u + 1, rough.shape[1] - 1)]
    most = max(rough[v, u], up, down, left, right)
    if most - min(rough[v, u], up, down, left, right) < _EDGE:
        return 0
    return _RAYS_AT_MARKERS if most == REFLECTIVE else _RAYS_AT_EDGES


@numba.njit(error_model="numpy", forceinline=True)
def _between(rays: Array, v: int, u: int, axis: int, down: float, right: float) -> float:
    corner = rays[v, u, axis]
    return corner + down * (rays[v + 1, u, axis] - corner) + right * (rays[v, u + 1, axis] - corner)


@numba.njit(error_model="numpy", forceinline=True)
def _grey(x: float, y: float, near: Array, count: int, table: Array, light: Array) -> float:
    """What the ray through (x, y, 1) meets first."""
    nearest, met, normal = np.inf, -1, (0.0, 0.0, 0.0)
    for index in range(count):
        s = near[index]
        along = (
            table[s, 0] * x + table[s, 1] * y + table[s, 2],
            table[s, 4] * x + table[s, 5] * y + table[s, 6],
            table[s, 8] * x + table[s, 9] * y + table[s, 10],
        )
        depth, facing = _enter(table[s, 12], (table[s, 3], table[s, 7], table[s, 11]), along)
        if 0 < depth < nearest:
            nearest, met, normal = depth, s, facing
    if met < 0:
        return BACKGROUND
    if table[met, 13] >= 1:
        return REFLECTIVE
    lit, squared = 0.0, 0.0
    for axis in range(3):
        part = table[met, axis] * normal[0] + table[met, 4 + axis] * normal[1]
        part += table[met, 8 + axis] * normal[2]
        lit, squared = lit + part * light[axis], squared + part * part
    sunlit = max(lit, 0.0) / np.sqrt(squared)
    return _BRIGHTEST_MATT * table[met, 13] * (_AMBIENT + (1 - _AMBIENT) * sunlit)


_Vector = tuple[float, float, float]


@numba.njit(error_model="numpy", forceinline=True)
def _enter(kind: float, start: _Vector, along: _Vector) -> tuple[float, _Vector]:
    """How far along a ray enters a solid of unit radius, or -1, and the normal there.

    A box lies between three pairs of planes, and a cylinder between one, inside a round surface.
    """
    enters, leaves, normal = -np.inf, np.inf, (0.0, 0.0, 0.0)
    if kind != BOX:
        z = 1.0 if kind == BALL else 0.0
        a = along[0] ** 2 + along[1] ** 2 + z * along[2] ** 2 + 1e-300
        b = start[0] * along[0] + start[1] * along[1] + z * start[2] * along[2]
        square = b * b - a * (start[0] ** 2 + start[1] ** 2 + z * start[2] ** 2 - 1)
        if square < 0:
            return -1.0, normal
        enters, leaves = (-b - np.sqrt(square)) / a, (-b + np.sqrt(square)) / a
        height = z * (start[2] + enters * along[2])
        normal = (start[0] + enters * along[0], start[1] + enters * along[1], height)
    for axis in range(0 if kind == BOX else 3 if kind == BALL else 2, 3):
        side, pace = -np.copysign(1.0, along[axis]), 1 / along[axis]
        leaves = min(leaves, (-side - start[axis]) * pace)
        if (side - start[axis]) * pace > enters:
            enters = (side - start[axis]) * pace
            normal = (side * (axis == 0), side * (axis == 1), side * (axis == 2))
    return (enters if enters <= leaves else -1.0), normal
