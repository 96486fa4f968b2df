"""The renderer's inner loops, compiled.

Rays go in bundles, a tile's worth at a time, against one solid after another. Those loops have no
branches, so the compiler turns them into vector instructions.
"""

import numba
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.solids import BALL, BOX

BACKGROUND, REFLECTIVE = 25.0, 240.0  # grey levels
PAPER, INK = 170.0, 15.0
TILE = 16  # px
KIND, SHADE, CELLS = 12, 13, 14  # columns of a solid's row, after its 3 x 4 from the camera's frame
_BRIGHTEST_MATT = 150.0
_AMBIENT = 0.35
_RAYS_AT_EDGES, _RAYS_AT_MARKERS = 2, 8  # along a pixel's side
_EDGE = 6.0  # grey levels from one pixel to the next
_ON_TOP = 1 - 1e-5  # of its depth, so that a print shows on a surface that it lies in
_X, _Y, _DEPTH, _GREY = range(4)  # the rows of a bundle of rays

_inlined = numba.njit(error_model="numpy", forceinline=True)
_compiled = numba.njit(error_model="numpy")


@numba.njit(cache=True, error_model="numpy")
def trace(
    rays: Array,
    stale: Array,
    touches: Array,
    table: Array,
    prints: Array,
    light: Array,
    bundle: Array,
    rough: Array,
    fine: Array,
) -> None:
    """A ray through the middle of each pixel; then more through those that lie on an edge.

    `rough` keeps the first, negated on a print, whose own edges are smooth without more rays.
    """
    height, width = rough.shape
    for tile in range(2 * stale.size):
        refining = tile >= stale.size
        row, column = divmod(tile % stale.size, stale.shape[1])
        if not stale[row, column]:
            continue
        top, left = row * TILE, column * TILE
        bottom, right = min(top + TILE, height), min(left + TILE, width)
        count = 0
        for v in range(top, bottom):
            for u in range(left, right):
                side = _rays_needed(rough, v, u) if refining else 1
                for i in range(side):
                    for j in range(side):
                        a, b = (i + 0.5) / side, (j + 0.5) / side
                        bundle[_X, count] = _between(rays, v, u, 0, a, b)
                        bundle[_Y, count] = _between(rays, v, u, 1, a, b)
                        count += 1
        for ray in range(count):
            bundle[_DEPTH, ray], bundle[_GREY, ray] = np.inf, BACKGROUND
        corner = rays[top, left]
        pixel = (
            rays[top, left + 1, 0] - corner[0],
            rays[top, left + 1, 1] - corner[1],
            rays[top + 1, left, 0] - corner[0],
            rays[top + 1, left, 1] - corner[1],
        )
        for s in range(len(table)):
            if touches[row, column, s]:
                _meet(bundle, count, table[s], light)
                if table[s, CELLS]:
                    _meet_print(bundle, count, table[s], prints[s], pixel)
        count = 0
        for v in range(top, bottom):
            for u in range(left, right):
                side, total = _rays_needed(rough, v, u) if refining else 1, 0.0
                if not refining:
                    rough[v, u] = bundle[_GREY, count]
                for _ in range(side * side):
                    total += abs(bundle[_GREY, count])
                    count += 1
                if side:
                    fine[v, u] = total / (side * side)


@_inlined
def _rays_needed(rough: Array, v: int, u: int) -> int:
    up, down = rough[max(v - 1, 0), u], rough[min(v + 1, rough.shape[0] - 1), u]
    left, right = rough[v, max(u - 1, 0)], rough[v, min(u + 1, rough.shape[1] - 1)]
    most = max(rough[v, u], up, down, left, right)
    if most < 0 or most - min(rough[v, u], up, down, left, right) < _EDGE:
        return 0
    return _RAYS_AT_MARKERS if most == REFLECTIVE else _RAYS_AT_EDGES


@_inlined
def _between(rays: Array, v: int, u: int, axis: int, down: float, right: float) -> float:
    corner = rays[v, u, axis]
    return corner + down * (rays[v + 1, u, axis] - corner) + right * (rays[v, u + 1, axis] - corner)


@_compiled
def _meet(bundle: Array, count: int, solid: Array, light: Array) -> None:
    for ray in range(count):
        x, y = bundle[_X, ray], bundle[_Y, ray]
        along = (
            solid[0] * x + solid[1] * y + solid[2],
            solid[4] * x + solid[5] * y + solid[6],
            solid[8] * x + solid[9] * y + solid[10],
        )
        depth, normal = _enter(solid[KIND], (solid[3], solid[7], solid[11]), along)
        if 0 < depth < bundle[_DEPTH, ray]:
            lit, squared = 0.0, 0.0
            for axis in range(3):
                part = solid[axis] * normal[0] + solid[4 + axis] * normal[1]
                part += solid[8 + axis] * normal[2]
                lit, squared = lit + part * light[axis], squared + part * part
            sunlit = max(lit, 0.0) / np.sqrt(squared)
            grey = _BRIGHTEST_MATT * solid[SHADE] * (_AMBIENT + (1 - _AMBIENT) * sunlit)
            bundle[_DEPTH, ray], bundle[_GREY, ray] = (
                depth,
                REFLECTIVE if solid[SHADE] >= 1 else grey,
            )


@_compiled
def _meet_print(bundle: Array, count: int, solid: Array, cells: Array, pixel: tuple) -> None:
    side = solid[CELLS]
    if solid[11] <= 1:
        return
    for ray in range(count):
        x, y = bundle[_X, ray], bundle[_Y, ray]
        ax, ay = solid[0] * x + solid[1] * y + solid[2], solid[4] * x + solid[5] * y + solid[6]
        pace = 1 / (solid[8] * x + solid[9] * y + solid[10])
        depth = (1 - solid[11]) * pace
        px, py = solid[3] + depth * ax, solid[7] + depth * ay
        if not (abs(px) < 1 and abs(py) < 1 and 0 < depth * _ON_TOP < bundle[_DEPTH, ray]):
            continue
        wide = _footprint(solid[0] - ax * pace * solid[8], solid[1] - ax * pace * solid[9], pixel)
        high = _footprint(solid[4] - ay * pace * solid[8], solid[5] - ay * pace * solid[9], pixel)
        c, a = _straddle((1 + px) * side / 2, wide * depth * side / 2)
        r, b = _straddle((1 - py) * side / 2, high * depth * side / 2)
        white = (1 - b) * ((1 - a) * cells[r, c] + a * cells[r, c + 1])
        white += b * ((1 - a) * cells[r + 1, c] + a * cells[r + 1, c + 1])
        bundle[_DEPTH, ray], bundle[_GREY, ray] = depth * _ON_TOP, -(INK + (PAPER - INK) * white)


@_inlined
def _footprint(by_x: float, by_y: float, pixel: tuple) -> float:
    return np.sqrt(
        (by_x * pixel[0] + by_y * pixel[1]) ** 2 + (by_x * pixel[2] + by_y * pixel[3]) ** 2
    )


@_inlined
def _straddle(place: float, width: float) -> tuple[int, float]:
    line = int(place + 0.5)
    return line, min(max(0.5 + (place - line) / min(width, 1.0), 0.0), 1.0)


_Vector = tuple[float, float, float]


@_inlined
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
