"""Grey pictures of solids, by casting rays through a lens. It needs no screen and no OpenGL.

Surfaces are exact and the nearest one wins, so occlusion is true and a ball's outline is good to a
hundredth of a pixel. There are no shadows, textures or reflections.
"""

import functools
from collections.abc import Sequence

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.lens import Lens
from roboyard_vision.solids import CORNERS, Solid
from roboyard_vision.tracing import BACKGROUND as BACKGROUND
from roboyard_vision.tracing import REFLECTIVE as REFLECTIVE
from roboyard_vision.tracing import TILE, trace

_LIGHT = np.array([-0.3, -0.5, 0.8]) / np.linalg.norm([-0.3, -0.5, 0.8])  # towards it, in the world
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
        sides = [0 if solid.cells is None else len(solid.cells) for solid in solids]
        prints = np.ones((len(solids), *[max(sides, default=0) + 2] * 2))
        for solid, cells, side in zip(solids, prints, sides, strict=True):
            if side:
                cells[1 : side + 1, 1 : side + 1] = solid.cells
        looks = np.column_stack([np.reshape([(s.kind, s.shade) for s in solids], (-1, 2)), sides])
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
        bundle = np.empty((4, 64 * TILE**2))
        trace(self._rays, stale, touches, table, prints, light, bundle, self._rough, self._picture)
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
        [rays[v : v + TILE + 1, u : u + TILE + 1] for u in range(0, lens.width, TILE)]
        for v in range(0, lens.height, TILE)
    ]
    bounds = [[[f.reduce(b, (0, 1)) for f in (np.fmin, np.fmax)] for b in row] for row in blocks]
    return rays, np.array(bounds)
