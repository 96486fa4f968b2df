"""Painting textured rectangles along each pixel's own ray, so that the lens may distort."""

import functools
from collections.abc import Sequence
from typing import Any

import cv2
import numba
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_vision.lens import Lens

# A face is a row of these. It shows from the side on which ACROSS runs right and DOWN runs down.
CORNER, ACROSS, DOWN, LIGHT = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 12)
REPEATS = slice(12, 14)  # of its texture, across and down
TEXTURE, TURN, IS_ROUND, IS_MEASURED = range(14, 18)
COLUMNS = 18
_TILE = 16  # px; faces are culled a tile at a time
_LEVELS = 5  # of each texture, each half as fine as the last
_CLEAR = 0.004  # less light than this changes no grey level
_PIXELS, _LIGHT, _REPEATS = _TILE**2, LIGHT.start, REPEATS.start
_EACH = 0x0001_0001_0001_0001
_F: Any = np.float32  # in which twice as many pixels are worked at once
_ONE, _HALF, _VIGNETTE = _F(1), _F(0.5), _F(0.12)

_compiled = compiled(fastmath=True, error_model="numpy")
_inlined = numba.njit(forceinline=True, fastmath=True, error_model="numpy")


class Painter:
    """`textures` are RGBA. A round face wraps its colours round a cylinder, within its alpha."""

    def __init__(self, lens: Lens, textures: Sequence[Array]) -> None:
        self._lens = lens
        self._rays, self._tiles = _rays_and_tiles(lens)
        levels = [level for texture in textures for level in _pyramid(texture)]
        self._texels = np.concatenate([level.ravel() for level in levels]).astype("<u2").view("<i8")
        starts = np.cumsum([0] + [level.size // 4 for level in levels])
        places = [(start, *level.shape[:2]) for start, level in zip(starts, levels, strict=False)]
        self._places = np.reshape(places, (-1, _LEVELS, 3))

    def paint(self, camera: Array, faces: Array) -> tuple[Array, Array]:
        """The picture of faces that come nearest first.

        Also, for each face that IS_MEASURED, how many pixels show it and how many would if
        nothing hid it.
        """
        corner = (faces[:, CORNER] - camera[:3, 3]) @ camera[:3, :3]
        across, down = faces[:, ACROSS] @ camera[:3, :3], faces[:, DOWN] @ camera[:3, :3]
        # Times a ray, these give u w, v w and w, with u and v from 0 to 1 on the face.
        lines = np.stack(
            [np.cross(down, corner), np.cross(corner, across), np.cross(across, down)], axis=1
        )
        facing = np.einsum("ij,ij->i", lines[:, 2], corner)
        # Times a ray, these give how far it lies inside each edge.
        edges = np.concatenate([lines[:, :2], lines[:, 2:] - lines[:, :2]], axis=1)
        edges /= np.hypot(edges[..., :1], edges[..., 1:2]) + 1e-12
        picture = np.empty((len(self._tiles) * _TILE, self._tiles.shape[1] * _TILE, 3), np.uint8)
        areas = np.zeros((len(faces), 2))
        tables = self._rays, self._tiles, self._texels, self._places
        _paint(picture, areas, np.flatnonzero(facing > 0), faces, lines, edges, *tables)
        return picture[: self._lens.height, : self._lens.width], areas


def _pyramid(texture: Array) -> list[Array]:
    levels = [texture]
    while len(levels) < _LEVELS:
        size = [max(side // 2, 2) for side in levels[-1].shape[1::-1]]
        levels.append(cv2.resize(levels[-1], size, interpolation=cv2.INTER_AREA))
    return levels


@functools.lru_cache(maxsize=4)
def _rays_and_tiles(lens: Lens) -> tuple[Array, Array]:
    """By tile: its pixels' x and y at z = 1; and their least and most, and a pixel's size."""
    rows, columns = -(-lens.height // _TILE), -(-lens.width // _TILE)
    pixels = np.stack(np.meshgrid(np.arange(columns * _TILE), np.arange(rows * _TILE)), axis=-1)
    far = 1e3  # for pixels that the model gives no ray
    rays = np.nan_to_num(lens.rays(pixels.astype(float))[..., :2], nan=far).clip(-far, far)
    rays = rays.reshape(rows, _TILE, columns, _TILE, 2).transpose(0, 2, 4, 1, 3)
    rays = rays.reshape(rows, columns, 2, _PIXELS)
    least, most = rays.min(axis=-1), rays.max(axis=-1)
    size = np.sqrt(np.prod(most - least, axis=-1, keepdims=True)).clip(1e-6) / (_TILE - 1)
    return rays.astype(np.float32, order="C"), np.dstack([least - size, most + size, size])


@_compiled
def _paint(
    picture: Array,
    areas: Array,
    facing: Array,
    faces: Array,
    lines: Array,
    edges: Array,
    rays: Array,
    tiles: Array,
    texels: Array,
    places: Array,
) -> None:
    sums = np.empty((4, _PIXELS), np.float32)  # red, green, blue, and what still shows through
    hits = np.empty((3, _PIXELS), np.float32)
    for row in range(tiles.shape[0]):
        band = tiles[row]
        bounds = band[:, 0].min(), band[:, 1].min(), band[:, 2].max(), band[:, 3].max()
        near = [face for face in facing if _touches(edges, face, bounds)]
        for column in range(tiles.shape[1]):
            left, top, right, bottom, size = tiles[row, column]
            tile_rays = rays[row, column]
            sums[:3], sums[3] = 0, 1
            for face in near:
                if _touches(edges, face, (left, top, right, bottom)):
                    _hit(hits, lines[face], edges[face], tile_rays, size)
                    levels = places[int(faces[face, TEXTURE])]
                    pixel = (left + right) / 2, (top + bottom) / 2, size
                    place = levels[_level(faces[face], lines[face], levels, pixel)]
                    _lay(sums, areas[face], hits, faces[face], texels, place)
            for i in range(_PIXELS):
                gain = _ONE / (_ONE + _VIGNETTE * (tile_rays[0, i] ** 2 + tile_rays[1, i] ** 2))
                for k in range(3):
                    sums[k, i] = min(sums[k, i] * gain + _HALF, _F(255))
            for i in range(_PIXELS):
                y, x = np.uint64(row * _TILE + i // _TILE), np.uint64(column * _TILE + i % _TILE)
                for k in range(3):
                    picture[y, x, k] = np.int32(sums[k, i])


@_inlined
def _touches(edges: Array, face: int, bounds: tuple[float, float, float, float]) -> bool:
    left, top, right, bottom = bounds
    touches = True
    for edge in range(4):
        a, b, c = edges[face, edge, 0], edges[face, edge, 1], edges[face, edge, 2]
        touches &= max(a * left, a * right) + max(b * top, b * bottom) + c >= 0
    return touches


@_inlined
def _times(lines: Array, line: int, x: float, y: float) -> float:
    return _F(lines[line, 0]) * x + _F(lines[line, 1]) * y + _F(lines[line, 2])


@_compiled
def _hit(hits: Array, lines: Array, edges: Array, rays: Array, size: float) -> None:
    """For each pixel, u, v and the share of it that the face covers."""
    sharpness = _F(1 / size)
    for i in range(_PIXELS):
        x, y = rays[0, i], rays[1, i]
        inside = min(
            min(_times(edges, 0, x, y), _times(edges, 1, x, y)),
            min(_times(edges, 2, x, y), _times(edges, 3, x, y)),
        )
        w = _times(lines, 2, x, y)
        scale = _ONE / max(w, _F(1e-12))
        hits[0, i] = min(max(_times(lines, 0, x, y) * scale, _F(0)), _ONE)
        hits[1, i] = min(max(_times(lines, 1, x, y) * scale, _F(0)), _ONE)
        hits[2, i] = min(inside * sharpness + _HALF, _ONE) if w > 0 else _F(0)


@_compiled
def _level(face: Array, lines: Array, levels: Array, pixel: tuple[float, float, float]) -> int:
    """The one whose texels are about as large as this pixel."""
    x, y, size = pixel
    (ux, uy, u1), (vx, vy, v1), (wx, wy, w1) = lines[0], lines[1], lines[2]
    spread = ux * (vy * w1 - v1 * wy) - uy * (vx * w1 - v1 * wx) + u1 * (vx * wy - vy * wx)
    texels = levels[0, 1] * levels[0, 2] * face[_REPEATS] * face[_REPEATS + 1]
    per_pixel = abs(spread * texels * size**2 / (wx * x + wy * y + w1) ** 3)
    level = 0
    while level < _LEVELS - 1 and per_pixel > 3:
        level, per_pixel = level + 1, per_pixel / 4
    return level


@_compiled
def _lay(sums: Array, area: Array, hits: Array, face: Array, texels: Array, place: Array) -> None:
    """Add the face behind all that the tile has so far."""
    start, rows, columns = place[0], place[1], place[2]
    red, green, blue = _F(face[_LIGHT]), _F(face[_LIGHT + 1]), _F(face[_LIGHT + 2])
    across, down, turn = _F(face[_REPEATS]), _F(face[_REPEATS + 1]), _F(face[TURN])
    is_round, is_measured = face[IS_ROUND] > 0, face[IS_MEASURED] > 0
    for i in range(_PIXELS):
        u, v, cover, through = hits[0, i], hits[1, i], hits[2, i], sums[3, i]
        if cover <= 0 or (through < _CLEAR and not is_measured):
            continue
        if across != 1:
            u, v = u * across - np.floor(u * across), v * down - np.floor(v * down)
        r, g, b, alpha = _sample(texels, start, rows, columns, u, v)
        cover *= alpha
        shown = light = through * cover
        if is_round:
            side = u + u - _ONE
            around = _HALF + (np.arcsin(side) + turn) * _F(1 / np.pi)
            r, g, b, _ = _sample(texels, start, rows, columns, around - np.floor(around), v)
            light *= _F(1.05) - _F(0.4) * side * side
        sums[0, i] += light * red * r
        sums[1, i] += light * green * g
        sums[2, i] += light * blue * b
        sums[3, i] = through - shown
        if is_measured:
            area[0] += shown
            area[1] += cover


@_inlined
def _sample(
    texels: Array, start: int, rows: int, columns: int, u: float, v: float
) -> tuple[float, float, float, float]:
    """Bilinear, in whole numbers."""
    x = min(max(int(u * _F(256 * columns)) - 128, 0), 256 * columns - 257)
    y = min(max(int(v * _F(256 * rows)) - 128, 0), 256 * rows - 257)
    at = start + (y >> 8) * columns + (x >> 8)
    above = _mix(texels[np.uint64(at)], texels[np.uint64(at + 1)], x & 255)
    below = _mix(texels[np.uint64(at + columns)], texels[np.uint64(at + columns + 1)], x & 255)
    mixed = _mix(above, below, y & 255)
    return _F(mixed & 255), _F(mixed >> 16 & 255), _F(mixed >> 32 & 255), _F(mixed >> 48) / _F(255)


@_inlined
def _mix(first: int, second: int, weight: int) -> int:
    """Of four channels at once, each in 16 bits. `weight` is the second's, of 256."""
    return (first * (256 - weight) + second * weight + 128 * _EACH) >> 8 & 255 * _EACH
