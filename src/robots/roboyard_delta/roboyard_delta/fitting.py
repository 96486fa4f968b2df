"""Finding the stroke whose ink best fills an outline.

The droplet's tail is almost four widths long, so following the centre line overshoots at every
start and corner. Instead the position, size and direction of the droplet at each knot are fitted,
by Levenberg-Marquardt, to what is left bare of the outline and to what spills over it.

Here a droplet is a row of x, y, half width and pan, and the unit of length is the knot spacing.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from roboyard_core.arrays import Array
from roboyard_delta.brush import Brush
from roboyard_delta.glyphs import Glyph
from roboyard_delta.settings import StyleSettings
from roboyard_motion.polyline import arc_lengths, interpolate, resample

KNOTS_PER_EM = 30
_LEAST_KNOTS = 12  # a dot needs more than its length would give it
_BETWEEN = 3  # droplets from one knot to the next
_GRID = 0.2  # of the distance field
_EDGE_SPACING, _INSIDE_SPACING = 0.25, 0.5
_THINNEST = 0.03  # half width; the brush never leaves the paper within a stroke
_NEAR = 0.04  # misses beyond this count linearly, as area does
_BEND = np.array([0.06, 0.06, 0.6, 0.15])  # weights of each column's squared second difference
_STAY = np.array([1e-4, 1e-4, 0, 0.01])  # and of its squared distance from trailing
_STEPS = 40
_SKEWS = (0, 0.5, -0.5)  # rad; first guesses with the tip in the middle, or along either edge


class _DistanceField:
    """The signed distance to a shape's edge: negative inside."""

    def __init__(self, shape: shapely.Geometry) -> None:
        low, high = np.reshape(shape.bounds, (2, 2)) + [[-3], [3]]
        x, y = np.mgrid[low[0] : high[0] : _GRID, low[1] : high[1] : _GRID]
        edge = KDTree(shapely.get_coordinates(shape.segmentize(_GRID / 2)), leafsize=64)
        distance, _ = edge.query(np.stack([x, y], axis=-1))
        self._values = np.where(shapely.contains_xy(shape, x, y), -distance, distance)
        self._origin = complex(*low)

    def __call__(self, points: Array) -> Array:
        cells = (points - self._origin) / _GRID
        return map_coordinates(self._values, [cells.real, cells.imag], order=1, mode="nearest")


@dataclass(frozen=True)
class _Droplet:
    """The droplet's shape, at a half width of 1. Points are complex numbers."""

    head: float
    tail: float

    def rim(self, droplets: Array) -> Array:
        """Some points on each droplet's edge."""
        head, tail = self.head, self.tail
        side = np.array([-0.7 * head + 0.7j, 1j, 0.35 * tail + 0.65j, 0.7 * tail + 0.3j])
        x, y, size, pan = np.moveaxis(droplets[..., None], -2, 0)
        return x + 1j * y + size * np.exp(1j * pan) * np.array([-head, tail, *side, *side.conj()])

    def distance(self, droplets: Array, points: Array) -> Array:
        """From each droplet to its point; negative inside."""
        x, y, size, pan = np.moveaxis(droplets, -1, 0)
        local = (points - x - 1j * y) * np.exp(-1j * pan)
        along, across = local.real, np.abs(local.imag)
        to_head = np.sqrt((along / self.head) ** 2 + across**2) - size
        beyond = np.maximum(along - size * self.tail, 0)
        to_tail = across - size + along / self.tail + beyond
        return np.where(along < 0, to_head, to_tail)


def fit_glyph(glyph: Glyph, size: float, brush: Brush, style: StyleSettings) -> list[Array]:
    """Strokes that paint `glyph` in an em square of `size` m, whose lower left is the origin."""
    unit = size / KNOTS_PER_EM
    half_width, head, tail = map(float, brush.footprint(1.0, style.tilt))
    droplet = _Droplet(head / half_width, tail / half_width)
    largest = style.deepest(brush) * half_width / unit

    def scaled(shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda points: points * KNOTS_PER_EM)

    # Ink may spill anywhere on the glyph, since another stroke hides it there.
    field = _DistanceField(scaled(glyph.outline))
    strokes = []
    for stroke in glyph.strokes:
        line = stroke.centre_line * KNOTS_PER_EM
        problem = _Problem(line, scaled(stroke.outline), field, droplet, largest, style.max_skew)
        fits = [problem.solve(problem.guess(skew)) for skew in _SKEWS]
        knots = min(fits, key=lambda fit: fit[0])[1] * [unit, unit, unit / half_width, 1]
        strokes.append(np.column_stack([knots, np.full(len(knots), style.tilt)]))
    return strokes


class _Problem:
    """One stroke."""

    def __init__(
        self,
        line: Array,
        outline: shapely.Geometry,
        field: _DistanceField,
        droplet: _Droplet,
        largest: float,
        max_skew: float,
    ) -> None:
        self._field, self._droplet = field, droplet
        length = max(arc_lengths(line)[-1], 1e-6)
        centres = resample(line, min(1.0, length / (_LEAST_KNOTS - 1)))
        if len(centres) < _LEAST_KNOTS:
            centres = np.repeat(centres[:1], _LEAST_KNOTS, axis=0)
        count = len(centres)
        stations = np.linspace(0, length, count)
        ahead, behind = (interpolate(stations + d, stations, centres) for d in (0.3, -1.5))
        trailing = np.unwrap(np.angle((behind - ahead) @ [1, 1j]))
        size = np.clip(-field(centres @ [1, 1j]), _THINNEST, largest)
        self._trailing = np.column_stack([centres, size, trailing])
        self._lower = self._trailing - [3, 3, 0, max_skew]
        self._upper = self._trailing + [3, 3, 0, max_skew]
        self._lower[:, 2], self._upper[:, 2] = min(_THINNEST, largest), largest

        between = np.arange(_BETWEEN * (count - 1) + 1) / _BETWEEN
        self._spread = interpolate(between, np.arange(count), np.eye(count))  # knots to droplets
        bend = np.diff(np.eye(count), 2, axis=0)
        self._bending = np.kron(bend.T @ bend, np.diag(_BEND))
        self._staying = np.tile(_STAY, count)

        self._points = _sample(outline)
        self._spill_weight = length / (count - 1) / _BETWEEN

    def guess(self, skew: float) -> Array:
        """Along the centre line, each droplet about as large as stays inside."""
        knots = np.clip(self._trailing + [0, 0, 0, skew], self._lower, self._upper)
        for _ in range(20):
            spills = self._field(self._droplet.rim(knots)).max(axis=1) > 0.15
            knots[spills, 2] *= 0.88
        return np.clip(knots, self._lower, self._upper)

    def solve(self, knots: Array) -> tuple[float, Array]:
        """The least cost near `knots`, and the knots that have it."""
        damping = 0.1
        cost, nearest = self._cost(knots)
        for _ in range(_STEPS):
            hessian, gradient = self._linearise(knots, nearest)
            flat = knots.ravel()
            pinned = np.where(
                gradient > 0, flat <= self._lower.ravel(), flat >= self._upper.ravel()
            )
            for _ in range(6):
                step = np.linalg.solve(hessian + np.diag(damping + 1e9 * pinned), -gradient)
                trial = np.clip(knots + step.reshape(-1, 4), self._lower, self._upper)
                trial_cost, trial_nearest = self._cost(trial)
                if trial_cost < cost:
                    break
                damping *= 4
            else:
                break
            gain = 1 - trial_cost / cost
            knots, cost, nearest, damping = trial, trial_cost, trial_nearest, damping / 3
            if gain < 1e-3:
                break
        return cost, knots

    def _cost(self, knots: Array) -> tuple[float, Array]:
        """The cost, and which droplet is nearest to each point of the outline."""
        droplets = self._spread @ knots
        distances = self._droplet.distance(droplets, self._points[:, None])
        nearest = distances.argmin(axis=1)
        bare, spill = distances.min(axis=1), self._field(self._droplet.rim(droplets))
        flat, moved = knots.ravel(), (knots - self._trailing).ravel()
        cost = _EDGE_SPACING * _loss(bare) + self._spill_weight * _loss(spill)
        return cost + (flat @ self._bending @ flat + self._staying @ moved**2) / 2, nearest

    def _linearise(self, knots: Array, nearest: Array) -> tuple[Array, Array]:
        """Hessian and gradient. A miss depends on one droplet, so four nudges give all slopes."""
        droplets = self._spread @ knots
        nudged = droplets + 1e-5 * np.eye(5, 4, -1)[:, None]
        bare = self._droplet.distance(nudged[:, nearest], self._points)
        spill = self._field(self._droplet.rim(nudged))
        owners = np.concatenate([nearest, np.repeat(np.arange(len(droplets)), spill.shape[-1])])
        weights = np.repeat([_EDGE_SPACING, self._spill_weight], [len(nearest), spill[0].size])
        misses = np.hstack([bare, spill.reshape(5, -1)])
        active = misses[0] > 0
        miss, owners = misses[0, active], owners[active]
        slopes = (misses[1:, active] - miss).T / 1e-5
        jacobian = (self._spread[owners, :, None] * slopes[:, None]).reshape(len(miss), knots.size)
        weighted = jacobian.T * (weights[active] / np.hypot(miss, _NEAR))
        hessian = weighted @ jacobian + self._bending + np.diag(self._staying)
        pull = self._bending @ knots.ravel() + self._staying * (knots - self._trailing).ravel()
        return hessian, weighted @ miss + pull


def _sample(outline: shapely.Geometry) -> Array:
    """Points on the outline and inside it, all of which the ink should cover."""
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(outline)))
    edge = np.vstack([resample(ring, _EDGE_SPACING) for ring in rings])
    left, bottom, right, top = outline.bounds
    x, y = np.mgrid[left:right:_INSIDE_SPACING, bottom:top:_INSIDE_SPACING]
    inside = shapely.contains_xy(outline, x, y)
    return np.concatenate([edge @ [1, 1j], x[inside] + 1j * y[inside]])


def _loss(misses: Array) -> float:
    return float(np.sum(np.hypot(np.maximum(misses, 0), _NEAR) - _NEAR))
