"""The corners of black squares on white, from lines fitted to their edges.

Blur rounds a corner off, which draws a corner detector inwards. It leaves the middle of a straight
edge where it is, and an edge has many more pixels. Pixels here are complex numbers, u + iv.
"""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import called, kernel
from roboyard_vision.lens import EQUIDISTANT, Lens

_PLACES = 64  # along each edge
_STEPS = 3  # at which the grey is read, to either side of a place; in px once it is roughly known
_ROUNDS, _SETTLED = 12, 0.01  # at most, and the step in px that ends them
_STRAY = 0.3  # px off the line, at which a place counts half
_FEWEST_TRUE = 0.5  # of an edge's places must lie on it, or something hides it
_FAINTEST = 4.0  # grey levels across an edge
_NEXT, _LAST = [1, 2, 3, 0], [3, 0, 1, 2]


def fit_squares(grey: Array, rough: Array, cells: int, lens: Lens | None) -> Array:
    """Better corners than `rough`, by square, clockwise corner and axis. NaN where none fit.

    The black border and the white around it are each at least one of a side's `cells` wide.
    """
    along, corners = np.linspace(0.5 / cells, 1 - 0.5 / cells, _PLACES), rough @ [1, 1j]
    ends = corners[:, _NEXT]
    outward = (corners - ends) * 1j / np.abs(corners - ends)
    widths = ((corners + ends - corners[:, _LAST] - ends[:, _NEXT]) / outward).real / 2
    # How far the lens bends each place away from the straight line between its corners.
    bows = np.zeros((len(rough), 4, _PLACES), complex)
    if lens and (any(lens.distortion) or lens.model == EQUIDISTANT):
        rays = lens.rays(rough)[:, :, None]
        bent = lens.project(rays + along[:, None] * (rays[:, _NEXT] - rays)) @ [1, 1j]
        bows = np.nan_to_num(bent - corners[..., None] - along * (ends - corners)[..., None])
    pixels = np.ascontiguousarray(grey).view()
    pixels.flags.writeable = False  # as a message's are, so that it is compiled once
    lines = np.empty((len(rough), 4, 2), complex)
    lines[..., 0], lines[..., 1] = corners, ends
    _fit_edges(
        pixels,
        lines.reshape(-1, 2),
        np.ravel(widths / cells / 2),
        along,
        bows.reshape(-1, _PLACES),
        np.empty((2, _PLACES)),
    )
    starts, ways = lines[..., 0], lines[..., 1] - lines[..., 0]
    with np.errstate(all="ignore"):
        gaps, before = starts[:, _LAST] - starts, ways[:, _LAST]
        met = starts + ways * (gaps / before).imag / (ways / before).imag
    return np.stack([met.real, met.imag], axis=-1)


@kernel
def _fit_edges(
    grey: Array, lines: Array, half_cells: Array, along: Array, bows: Array, room: Array
) -> None:
    """Moves both ends of each line onto its edge, or makes them NaN."""
    offsets, trust = room[0], room[1]
    for edge in range(len(lines)):
        start, end = lines[edge, 0], lines[edge, 1]
        outward = (start - end) * 1j / abs(start - end)
        step, true = max(half_cells[edge] / _STEPS, 0.5), 0
        for done in range(_ROUNDS):
            for i in range(_PLACES):
                place = start + along[i] * (end - start) + bows[edge, i]
                offset, trust[i] = _rise(grey, place, outward * step)
                offsets[i] = offset * step
            first, second, true = _fit_line(along, offsets, trust)
            start, end = start + first * outward, end + second * outward
            step = min(step, 1.0)
            if done > 0 and abs(first) < _SETTLED and abs(second) < _SETTLED:
                break
        if true < _FEWEST_TRUE * _PLACES:
            start = end = complex(np.nan, np.nan)
        lines[edge, 0], lines[edge, 1] = start, end


@called
def _rise(grey: Array, place: complex, step: complex) -> tuple[float, float]:
    """How many steps from `place` the grey rises, and the square of by how much.

    That is the centroid of its slope. A place that is faint or off the picture has no weight.
    """
    total = dark = level = 0.0
    for i in range(-_STEPS, _STEPS + 1):
        x, y = place.real + i * step.real, place.imag + i * step.imag
        if not (x >= 0 and y >= 0 and x < grey.shape[1] - 1 and y < grey.shape[0] - 1):
            return 0.0, 0.0
        u, v = int(x), int(y)
        right, down = x - u, y - v
        level = (1 - down) * ((1 - right) * grey[v, u] + right * grey[v, u + 1])
        level += down * ((1 - right) * grey[v + 1, u] + right * grey[v + 1, u + 1])
        total += level
        if i == -_STEPS:
            dark = level
    rise = level - dark
    offset = ((_STEPS + 0.5) * (level + dark) - total) / rise
    return (offset, rise * rise) if rise > _FAINTEST and abs(offset) < _STEPS else (0.0, 0.0)


@called
def _fit_line(along: Array, offsets: Array, trust: Array) -> tuple[float, float, int]:
    """By reweighted least squares: its offset at both ends, and how many places lie on it."""
    level = slope = 0.0
    true = 0
    for done in range(4):
        total = x = y = xx = xy = 0.0
        true = 0
        for i in range(_PLACES):
            miss = (offsets[i] - level - slope * along[i]) / _STRAY if done else 0.0
            weight = trust[i] / (1 + miss * miss)
            total, x, y = total + weight, x + weight * along[i], y + weight * offsets[i]
            xx, xy = xx + weight * along[i] * along[i], xy + weight * along[i] * offsets[i]
            true += weight > 0 and abs(miss) < 3
        slope = (total * xy - x * y) / (total * xx - x * x)
        level = (y - slope * x) / total
    return level, level + slope, true
