"""What a building's surfaces look like, computed for each pixel, so that nothing ever repeats.

A spot on a surface is `u` and `v` in metres, with `du` and `dv`, the extent of the pixel there.
Edges are softened over that extent and finer detail fades out, which keeps aliasing away.
A `key` is a seed; every choice is a hash of one.
"""

import math
from typing import Any

from numba import njit

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled

FLOOR, CEILING = -1, -2  # in place of a face's index
_BAY = 1.0  # m of wall for each column of posters
_SKIRTING = 0.09  # m
_TILE, _JOINT = 0.6, 0.004  # m
_FRAME = 0.015  # m

Colour = tuple[float, float, float]  # RGB, from 0 to 1
Spot = tuple[float, float, float, float]  # u, v, du, dv
# Without wrappers for Python to call, the parts compile sooner.
_OPTIONS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_part = njit(fastmath=True, error_model="numpy", **_OPTIONS)


@compiled(fastmath=True, error_model="numpy")
def paint(
    surfaces: Array, spots: Array, faces: Array, height: float, seed: int, out: Array
) -> None:
    """Fill `out` with each pixel's colour. `surfaces` has its face's index, FLOOR or CEILING."""
    for pixel in range(len(surfaces)):
        surface = surfaces[pixel]
        u, v, du, dv = spots[0, pixel], spots[1, pixel], spots[2, pixel], spots[3, pixel]
        spot = u + 0.0, v + 0.0, du + 0.0, dv + 0.0  # in 64 bits, as all that follows
        key = _hash(seed, surface, surface)
        if surface < 0:
            colour, light = _tiles(spot, surface == FLOOR, key), 1.0
        else:
            colour = _wall(spot, faces[surface, 4], height, key)
            light = 0.78 + 0.16 * abs(faces[surface, 2]) + 0.1 * spot[1] / height
        out[pixel, 0], out[pixel, 1] = light * colour[0], light * colour[1]
        out[pixel, 2] = light * colour[2]


@_part
def _wall(spot: Spot, length: float, height: float, key: int) -> Colour:
    u, v, du, dv = spot
    colour = _mix((0.87, 0.85, 0.8), _any_colour(key), 0.3)
    colour = _scatter(colour, spot, 0.13, 0.3, 0.8, key)  # stickers, sockets and scuffs
    colour = _scatter(colour, spot, 0.045, 0.2, 0.4, key + 1)
    colour = _mix(colour, (0.3, 0.21, 0.14), _cover(_SKIRTING - v, dv))

    # The lower row hangs where a small robot's camera looks.
    bay = max(length, 0.1) / max(math.floor(length / _BAY + 0.5), 1)
    column, row = math.floor(u / bay), math.floor(v / (0.44 * height))
    bottom, room = 0.14 + 0.44 * height * row, 0.42 * height - 0.14
    key = _hash(key, column, row)
    if bay < 0.3 or row > 1 or _share(key) > 0.85:
        return colour
    wide, tall = bay * (0.5 + 0.4 * _share(key >> 8)), room * (0.55 + 0.45 * _share(key >> 16))
    u -= bay * column + (bay - wide) * (0.2 + 0.6 * _share(key >> 24))
    v -= bottom + (room - tall) * _share(key >> 32)
    inside_u, inside_v = min(u, wide - u), min(v, tall - v)
    cover = _cover(inside_u, du) * _cover(inside_v, dv)
    if cover == 0:
        return colour
    within = _cover(inside_u - _FRAME, du) * _cover(inside_v - _FRAME, dv)
    framed = _mix((0.12, 0.1, 0.1), _poster((u, v, du, dv), _hash(key, key, key)), within)
    return _mix(colour, framed, cover)


@_part
def _poster(spot: Spot, key: int) -> Colour:
    """A painting in two colours or a pale sheet, with shapes of three sizes on it."""
    colour = _any_colour(key)
    if _share(key >> 24) < 0.5:
        colour = _mix(colour, _any_colour(key >> 5), _cover(_blotches(spot, 0.09, key), 0.15))
    else:
        colour = _mix(colour, (1.0, 1.0, 0.97), 0.75)
    size = 0.2 + 0.1 * _share(key >> 32)
    for layer in range(3):
        colour = _scatter(colour, spot, size, 0.75 - 0.2 * layer, 1.0, key + layer)
        size *= 0.42
    return colour


@_part
def _tiles(spot: Spot, is_floor: bool, key: int) -> Colour:
    """Terrazzo on the floor; on the ceiling, panels of which some are lamps."""
    u, v, du, dv = spot
    column, row = math.floor(u / _TILE), math.floor(v / _TILE)
    shade = (_share(_hash(key, column, row)) - 0.5) * _sharpness(spot, _TILE)
    if is_floor:
        colour = _mix((0.5, 0.46, 0.4), (0.4, 0.36, 0.32), shade)
        colour = _scatter(colour, spot, 0.1, 0.5, 0.55, key)
    else:
        colour = _mix((0.8, 0.8, 0.78), (1.0, 1.0, 0.97), 1.0 if shade > 0.4 else 0.3 * shade)
    gap_u = _TILE * (0.5 - abs(u / _TILE - column - 0.5))
    gap_v = _TILE * (0.5 - abs(v / _TILE - row - 0.5))
    joint_u = _cover(_JOINT - gap_u, du) - _cover(-_JOINT - gap_u, du)
    joint_v = _cover(_JOINT - gap_v, dv) - _cover(-_JOINT - gap_v, dv)
    return _mix(colour, (0.25, 0.24, 0.23), max(joint_u, joint_v))


@_part
def _scatter(
    colour: Colour, spot: Spot, size: float, density: float, opacity: float, key: int
) -> Colour:
    """A part `density` of the squares of this size hold an ellipse or a rectangle."""
    u, v, du, dv = spot
    column, row = math.floor(u / size), math.floor(v / size)
    key = _hash(key, column, row)
    if _share(key) > density:
        return colour
    half_u, half_v = 0.1 + 0.28 * _share(key >> 8), 0.1 + 0.28 * _share(key >> 16)
    x = abs(u / size - column - 0.5 - (0.9 - 2 * half_u) * (_share(key >> 24) - 0.5))
    y = abs(v / size - row - 0.5 - (0.9 - 2 * half_v) * (_share(key >> 32) - 0.5))
    if _share(key >> 40) < 0.5:
        cover = _cover(half_u - x, du / size) * _cover(half_v - y, dv / size)
    else:
        x, y = x / half_u, y / half_v
        radius = math.sqrt(x * x + y * y) + 1e-9
        blur = (du * x / half_u + dv * y / half_v) / (size * radius)
        cover = _cover(1 - radius, blur + 1e-9)
    tint = _any_colour(_hash(key, column, row))
    return _mix(colour, tint, cover * opacity * _sharpness(spot, size))


@_part
def _blotches(spot: Spot, size: float, key: int) -> float:
    """Value noise, from -0.5 to 0.5."""
    column, row = math.floor(spot[0] / size), math.floor(spot[1] / size)
    x, y = spot[0] / size - column, spot[1] / size - row
    total = -0.5
    for corner in range(4):
        i, j = corner & 1, corner >> 1
        total += abs((1 - i - x) * (1 - j - y)) * _share(_hash(key, column + i, row + j))
    return total * _sharpness(spot, size)


@_part
def _sharpness(spot: Spot, size: float) -> float:
    """1 for detail that spans six pixels or more, and 0 at one and a half."""
    return _cover(0.42 - max(spot[2], spot[3]) / size, 0.5)


@_part
def _cover(inside: float, extent: float) -> float:
    """The part of a pixel on the inner side of an edge."""
    return min(max(inside / extent + 0.5, 0.0), 1.0)


@_part
def _mix(under: Colour, over: Colour, part: float) -> Colour:
    return (
        under[0] + part * (over[0] - under[0]),
        under[1] + part * (over[1] - under[1]),
        under[2] + part * (over[2] - under[2]),
    )


@_part
def _any_colour(key: int) -> Colour:
    """Its lightness varies more than its hue, since features are found in grey."""
    grey = 0.62 * _share(key >> 48)
    return grey + 0.45 * _share(key), grey + 0.38 * _share(key >> 8), grey + 0.4 * _share(key >> 16)


@_part
def _share(key: int) -> float:
    """From 0 to 1, by the key's lowest byte."""
    return (key & 255) / 255


@_part
def _hash(key: int, column: int, row: int) -> int:
    key += column * 0x2545F4914F6CDD1D + row * 0x5851F42D4C957F2D
    key = (key ^ key >> 31) * 0x369DEA0F31A53F85
    key = (key ^ key >> 29) * 0x27BB2EE687B0B0FD
    return key ^ key >> 32
