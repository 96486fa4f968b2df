"""Grey pictures of solids, by casting rays through a lens. It needs no screen and no OpenGL.

Surfaces are exact and the nearest one wins, so occlusion is true and a ball's outline is good to a
hundredth of a pixel. There are no shadows or reflections, and no textures but prints.
"""

import functools
from collections.abc import Sequence

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import Lens
from roboyard_vision.solids import CORNERS, Solid
from roboyard_vision.tracing import BACKGROUND as BACKGROUND
from roboyard_vision.tracing import BUNDLE_SHAPE, TILE, cull, trace
from roboyard_vision.tracing import REFLECTIVE as REFLECTIVE

_LIGHT = np.array([-0.3, -0.5, 0.8]) / np.linalg.norm([-0.3, -0.5, 0.8])  # towards it, in the world
_STILL = 5e-6  # m; a solid that has moved less is not drawn again
_SAME_LIGHT = 1e-3  # m and rad; if the camera has moved more, all is drawn again
_GRID = 8  # px between the rays that are solved for; the others are interpolated


class Renderer:
    """From one picture to the next, it casts rays only where something has moved."""

    def __init__(self, lens: Lens) -> None:
        self._rays, self._tiles = _rays_of(lens)
        self._picture = np.full((lens.height, lens.width), BACKGROUND, np.float32)
        self._rough = np.pad(self._picture, 1, constant_values=np.nan)
        self._room = np.empty(BUNDLE_SHAPE), np.empty((TILE, TILE), np.int64)
        self._touches = np.zeros((0, self._tiles[..., 0].size), bool)  # by solid and tile
        self._shown = self._prints = np.empty(0)
        self._pose = np.eye(4)

    def render(self, pose: Array, solids: Sequence[Solid]) -> Array:
        """Grey levels as floats, for a camera whose optical frame is at `pose`."""
        return self.update(pose, solids)[0].copy()

    def update(self, pose: Array, solids: Sequence[Solid]) -> tuple[Array, Array]:
        """That picture, which the next call overwrites, and which of its tiles may show a solid."""
        solids = [solid for solid in solids if min(solid.size.tolist()) > 0]
        looks, prints = _looks_of(solids)
        # Each solid is one of unit radius, in a frame of its own that is stretched to its size.
        frames = np.reshape([solid.pose for solid in solids], (-1, 4, 4)).astype(float)
        frames[..., :3] *= np.reshape([solid.size for solid in solids], (-1, 1, 3)) / 2
        frames = np.linalg.inv(pose) @ frames
        table = np.hstack([np.linalg.inv(frames)[:, :3].reshape(-1, 12), looks])
        touches = np.zeros((len(solids), self._touches.shape[1]), bool)
        cull(self._tiles.reshape(-1, 4), _bounds_of(frames), table, touches)

        shown, taken = np.hstack([frames.reshape(-1, 16), looks]), touches.any(axis=0)
        # The prints are one per solid, so these also differ if the number of solids does.
        if np.array_equal(prints, self._prints) and np.abs(pose - self._pose).max() < _SAME_LIGHT:
            moved = (np.abs(shown - self._shown) > _STILL).any(axis=1)
            stale = (touches[moved] | self._touches[moved]).any(axis=0)
            shown[~moved] = self._shown[~moved]  # or a slow enough motion would never show
            touches[~moved] |= self._touches[~moved]
        else:
            stale, self._pose = taken | self._touches.any(axis=0), pose.copy()
        self._shown, self._prints, self._touches = shown, prints, touches
        scene = touches, table, prints, _LIGHT @ pose[:3, :3]
        trace(self._rays, np.flatnonzero(stale), *scene, *self._room, self._rough, self._picture)
        return self._picture, np.asarray(taken).reshape(self._tiles.shape[:2])


def _looks_of(solids: Sequence[Solid]) -> tuple[Array, Array]:
    """Each one's kind, shade and cells along a side, and those cells within a white rim."""
    sides = [0 if solid.cells is None else len(solid.cells) for solid in solids]
    prints = np.ones((len(solids), *[max(sides, default=0) + 2] * 2))
    for solid, cells, side in zip(solids, prints, sides, strict=True):
        if side:
            cells[1 : side + 1, 1 : side + 1] = solid.cells
    looks = np.reshape([(solid.kind, solid.shade) for solid in solids], (-1, 2))
    return np.column_stack([looks, sides]), prints


def _bounds_of(frames: Array) -> Array:
    """Of each solid's box: the least x and y at z = 1, the most, and its greatest depth."""
    corners = CORNERS @ frames[:, :3, :3].swapaxes(1, 2) + frames[:, None, :3, 3]
    ahead = corners[..., 2] > 1e-6
    seen = corners[..., :2] / np.where(ahead, corners[..., 2], 1)[..., None]
    bounds = np.column_stack([seen.min(1), seen.max(1), corners[..., 2].max(1)])
    bounds[~ahead.all(axis=1), :4] = -np.inf, -np.inf, np.inf, np.inf
    bounds[~ahead.any(axis=1)] = np.nan
    return bounds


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
    bounds = []
    for extreme in (np.fmin, np.fmax):
        part = rays
        for side in (lens.height, lens.width):
            strips = [extreme.reduce(part[at : at + TILE + 1]) for at in range(0, side, TILE)]
            part = np.stack(strips, axis=1)
        bounds.append(part)
    return np.moveaxis(rays, 2, 0).copy(), np.dstack(bounds).astype(float, order="C")
