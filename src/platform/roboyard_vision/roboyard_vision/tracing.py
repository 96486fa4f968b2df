"""The renderer's inner loops, compiled.

Rays go in bundles, a tile's worth at a time, against one solid after another. Those loops only
choose between values, and never skip work, so the compiler turns them into vector instructions.

A ray runs through (x, y, 1) in the camera's frame. A solid is a row of a table: the 3 x 4 matrix
from that frame to one in which the solid has unit radius, and then the columns named below.
Nearness is 1 / depth: that of a plane takes no division.
"""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import called, inlined, kernel
from roboyard_vision.solids import BALL, BOX

BACKGROUND, REFLECTIVE = 25.0, 240.0  # grey levels
PAPER, INK = 170.0, 15.0
TILE = 16  # px
_KIND, _SHADE, _CELLS = 12, 13, 14  # the last: along a side of its print, or 0
_BRIGHTEST_MATT = 150.0
_AMBIENT = 0.35
_RAYS_AT_EDGES, _RAYS_AT_MARKERS = 2, 8  # along a pixel's side
_EDGE = 6.0  # grey levels from one pixel to the next
_ON_TOP = 1 + 1e-5  # times its nearness, so that a print shows on a surface that it lies in
_X, _Y, _NEARNESS, _GREY = range(4)  # the rows of a bundle
BUNDLE_SHAPE = (4, (TILE * _RAYS_AT_MARKERS) ** 2 + 8)

_Vector = tuple[float, float, float]
_Steps = tuple[float, float, float, float]  # a ray's x and y per pixel across, and per pixel down


@kernel
def cull(tiles: Array, bounds: Array, table: Array, touches: Array) -> None:
    """Marks the tiles in which each solid may show: by solid, row and column.

    `tiles` has each one's least x and y, and its most. `bounds` has the same of each solid's box,
    and then its greatest depth. The box, grown by the tile's size there, must meet the middle ray.
    """
    for s in range(len(table)):
        solid, box = table[s], bounds[s]
        for tile in range(len(tiles)):
            left, top, right, bottom = (
                tiles[tile, 0],
                tiles[tile, 1],
                tiles[tile, 2],
                tiles[tile, 3],
            )
            if not (box[0] <= right and box[1] <= bottom and box[2] >= left and box[3] >= top):
                continue
            along = _along(solid, (left + right) / 2, (top + bottom) / 2)
            enters, leaves = 0.0, np.inf
            for axis in range(3):
                spread = abs(solid[4 * axis]) * (right - left)
                spread += abs(solid[4 * axis + 1]) * (bottom - top)
                middle = -solid[4 * axis + 3] / along[axis]
                half = (1 + 0.51 * spread * box[4]) / abs(along[axis])
                enters, leaves = _most(middle - half, enters), _least(middle + half, leaves)
            touches[s, tile] = enters <= leaves


@kernel
def trace(
    rays: Array,
    stale: Array,
    touches: Array,
    table: Array,
    prints: Array,
    light: Array,
    bundle: Array,
    sides: Array,
    rough: Array,
    fine: Array,
) -> None:
    """A ray through the middle of each pixel; then more through those that lie on an edge.

    `stale` lists the tiles to draw. `rough` keeps the first rays' greys, negated on a print, whose
    own edges are smooth without more. It has a rim of NaN. `bundle` and `sides` are work space.
    """
    height, width = fine.shape
    for turn in range(2 * len(stale)):
        refining, tile = turn >= len(stale), stale[turn % len(stale)]
        row, column = divmod(tile, (width + TILE - 1) // TILE)
        top, left = _most(row * TILE, 0), _most(column * TILE, 0)  # spares the tests for wrapping
        rows, columns = _least(TILE, height - top), _least(TILE, width - left)
        count = 0
        for v in range(top, top + rows):
            if refining:
                needed = _count_rays(rough, v, left, columns, sides[v - top])
                for u in range(columns if needed else 0):
                    side = sides[v - top, u]
                    for i in range(side):
                        for j in range(side):
                            _aim(
                                bundle, count, rays, v, left + u, (i + 0.5) / side, (j + 0.5) / side
                            )
                            count += 1
            else:
                for u in range(columns):
                    _aim(bundle, count + u, rays, v, left + u, 0.5, 0.5)
                count += columns
        if not count:
            continue
        x, y = rays[0, top, left], rays[1, top, left]
        steps = (
            rays[0, top, left + 1] - x,
            rays[1, top, left + 1] - y,
            rays[0, top + 1, left] - x,
            rays[1, top + 1, left] - y,
        )
        for s in range(len(table)):
            if not touches[s, tile]:
                continue
            if table[s, _CELLS] and table[s, 11] > 1:
                _meet_print(bundle, count, table[s], prints[s], steps)
            elif table[s, _KIND] == BOX:
                _meet_box(bundle, count, table[s], light)
            else:
                _meet_round(bundle, count, table[s], light)
        count = 0
        for v in range(top, top + rows):
            if refining:
                for u in range(columns):
                    several = sides[v - top, u] * sides[v - top, u]
                    if several:
                        total = 0.0
                        for ray in range(count, count + several):
                            total += abs(bundle[_GREY, ray])
                        fine[v, left + u] = total / several
                        count += several
            else:
                for u in range(columns):
                    grey = bundle[_GREY, count + u]
                    rough[v + 1, left + u + 1], fine[v, left + u] = grey, abs(grey)
                count += columns


@inlined
def _count_rays(rough: Array, v: int, left: int, columns: int, sides: Array) -> int:
    """Along the side of each pixel in a row of a tile, and their sum: none but on an edge."""
    total = 0
    for column in range(columns):
        u = left + column
        here, up, down = rough[v + 1, u + 1], rough[v, u + 1], rough[v + 2, u + 1]
        before, after = rough[v + 1, u], rough[v + 1, u + 2]
        most = _most(up, _most(down, _most(before, _most(after, here))))
        least = _least(up, _least(down, _least(before, _least(after, here))))
        side = _RAYS_AT_MARKERS if most == REFLECTIVE else _RAYS_AT_EDGES
        side *= (most >= 0) & (most - least >= _EDGE)
        sides[column] = side
        total += side
    return total


@inlined
def _aim(bundle: Array, ray: int, rays: Array, v: int, u: int, down: float, right: float) -> None:
    for axis in range(2):
        corner = rays[axis, v, u]
        lower = corner + down * (rays[axis, v + 1, u] - corner)
        bundle[axis, ray] = lower + right * (rays[axis, v, u + 1] - corner)
    bundle[_NEARNESS, ray], bundle[_GREY, ray] = 0.0, BACKGROUND


@called
def _meet_box(bundle: Array, count: int, solid: Array, light: Array) -> None:
    """A box lies between three pairs of planes. Only those that face the camera can show."""
    matrix, sun, shade = _held(solid), (light[0], light[1], light[2]), solid[_SHADE]
    planes = _planes(solid[3]), _planes(solid[7]), _planes(solid[11])
    first = _grey(matrix, (np.copysign(1.0, solid[3]), 0.0, 0.0), sun, shade)
    second = _grey(matrix, (0.0, np.copysign(1.0, solid[7]), 0.0), sun, shade)
    third = _grey(matrix, (0.0, 0.0, np.copysign(1.0, solid[11])), sun, shade)
    for ray in range(count):
        along = _along(matrix, bundle[_X, ray], bundle[_Y, ray])
        in_x, out_x = _between(planes[0], along[0])
        in_y, out_y = _between(planes[1], along[1])
        in_z, out_z = _between(planes[2], along[2])
        enters = _least(_least(in_x, in_y), in_z)
        grey = first if enters == in_x else second if enters == in_y else third
        _keep(bundle, ray, enters >= _most(_most(out_x, out_y), out_z), enters, grey)


@called
def _meet_round(bundle: Array, count: int, solid: Array, light: Array) -> None:
    """A ball, or a cylinder: a round surface between one pair of planes."""
    matrix, sun, shade = _held(solid), (light[0], light[1], light[2]), solid[_SHADE]
    lids, lid = (
        _planes(solid[11]),
        _grey(matrix, (0.0, 0.0, np.copysign(1.0, solid[11])), sun, shade),
    )
    z = 1.0 if solid[_KIND] == BALL else 0.0
    start = solid[3], solid[7], z * solid[11]
    c = start[0] * start[0] + start[1] * start[1] + start[2] * start[2] - 1
    scale, within = 1 / c, 0.0 if c > 0 else np.inf
    for ray in range(count):
        along = _along(matrix, bundle[_X, ray], bundle[_Y, ray])
        a = along[0] * along[0] + along[1] * along[1] + z * along[2] * along[2]
        b = start[0] * along[0] + start[1] * along[1] + start[2] * along[2]
        square = b * b - a * c
        root = np.sqrt(abs(square))
        enters, leaves = (root - b) * scale + within, (-root - b) * scale
        height = enters * start[2] + z * along[2]
        normal = (enters * start[0] + along[0], enters * start[1] + along[1], height)
        grey = _grey(matrix, normal, sun, shade)
        in_z, out_z = _between(lids, along[2])  # a ball lies between them anyway
        grey, enters = lid if in_z < enters else grey, _least(in_z, enters)
        _keep(bundle, ray, (square >= 0) & (enters >= _most(out_z, leaves)), enters, grey)


@called
def _meet_print(bundle: Array, count: int, solid: Array, cells: Array, steps: _Steps) -> None:
    """Each ray takes the mean of the cells under its pixel. `cells` has a spare rim."""
    m, half, front = _held(solid), solid[_CELLS] / 2, 1 / (1 - solid[11])
    # A pixel's width along each axis of the print is taken to be the same all over the tile.
    along = _along(m, bundle[_X, count // 2], bundle[_Y, count // 2])
    by_x, by_y, scale = m[8] / along[2], m[9] / along[2], abs(along[2] * front) / half
    across = _most(scale / _width(m[0] - along[0] * by_x, m[1] - along[0] * by_y, steps), 1.0)
    upward = _most(scale / _width(m[4] - along[1] * by_x, m[5] - along[1] * by_y, steps), 1.0)
    for ray in range(count):
        along = _along(m, bundle[_X, ray], bundle[_Y, ray])
        nearness = along[2] * front
        x, y = m[3] + along[0] / nearness, m[7] + along[1] / nearness
        if abs(x) < 1 and abs(y) < 1 and nearness * _ON_TOP > bundle[_NEARNESS, ray]:
            u, right = _straddle((1 + x) * half, across)
            v, down = _straddle((1 - y) * half, upward)
            upper = cells[v, u] + right * (cells[v, u + 1] - cells[v, u])
            lower = cells[v + 1, u] + right * (cells[v + 1, u + 1] - cells[v + 1, u])
            bundle[_GREY, ray] = -INK - (PAPER - INK) * (upper + down * (lower - upper))
            bundle[_NEARNESS, ray] = nearness * _ON_TOP


@inlined
def _width(by_x: float, by_y: float, steps: _Steps) -> float:
    """How much something changes across a pixel, from its slopes."""
    across, down = by_x * steps[0] + by_y * steps[1], by_x * steps[2] + by_y * steps[3]
    return np.sqrt(across * across + down * down)


@inlined
def _straddle(place: float, pixels_per_cell: float) -> tuple[int, float]:
    """The nearest line between cells, and the share of a pixel at `place` that lies beyond it."""
    line = _most(int(place + 0.5), 0)
    return line, _least(_most(0.5 + (place - line) * pixels_per_cell, 0.0), 1.0)


@inlined
def _keep(bundle: Array, ray: int, meets: bool, nearness: float, grey: float) -> None:
    nearest, shown = bundle[_NEARNESS, ray], bundle[_GREY, ray]
    wins = meets & (nearness > nearest) & (nearness < np.inf)
    bundle[_NEARNESS, ray] = nearness if wins else nearest
    # With a plain choice, the compiler would branch around reading `shown`.
    bundle[_GREY, ray] = (grey if wins else 0.0) + shown * (1.0 - wins)


@inlined
def _grey(matrix: tuple[float, ...], normal: _Vector, sun: _Vector, shade: float) -> float:
    x = matrix[0] * normal[0] + matrix[4] * normal[1] + matrix[8] * normal[2]
    y = matrix[1] * normal[0] + matrix[5] * normal[1] + matrix[9] * normal[2]
    z = matrix[2] * normal[0] + matrix[6] * normal[1] + matrix[10] * normal[2]
    sunlit = _most(x * sun[0] + y * sun[1] + z * sun[2], 0.0) / np.sqrt(x * x + y * y + z * z)
    matt = _BRIGHTEST_MATT * shade * (_AMBIENT + (1 - _AMBIENT) * sunlit)
    return REFLECTIVE if shade >= 1 else matt


@inlined
def _planes(start: float) -> tuple[float, float, float, float]:
    """The camera's nearness to the planes at -1 and 1. If it is between them: inf and 1, else 0."""
    side, inside = np.copysign(1.0, start), abs(start) <= 1
    return 1 / (side - start), 1 / (-side - start), np.inf if inside else 0.0, 1.0 * inside


@inlined
def _between(planes: tuple[float, ...], along: float) -> tuple[float, float]:
    """The nearness at which a ray enters the space between them, and that at which it leaves."""
    near, far = planes[0] * along, planes[1] * along
    return near + planes[2], _most(near * planes[3], far)


@inlined
def _along(m: Array | tuple[float, ...], x: float, y: float) -> _Vector:
    """A ray's direction in a solid's frame."""
    return m[0] * x + m[1] * y + m[2], m[4] * x + m[5] * y + m[6], m[8] * x + m[9] * y + m[10]


@inlined
def _held(m: Array) -> tuple[float, ...]:
    """A solid's matrix as values, which the compiler knows that no store can change."""
    return m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9], m[10]


@inlined
def _most[Number: (int, float)](a: Number, b: Number) -> Number:
    """Unlike `max`, one instruction."""
    return a if a > b else b


@inlined
def _least[Number: (int, float)](a: Number, b: Number) -> Number:
    return a if a < b else b
