"""Scan matching against a grid whose cells hold the mean place and normal of their surface."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_motion.planar import Pose, wrap
from roboyard_motion.scan_matching import Scan
from roboyard_slam.estimates import turned
from roboyard_slam.grid.views import view_of
from roboyard_slam.mapping_settings import GridSettings
from roboyard_slam.readings import Sweep

_CELL = 0.05  # m
_SIDE = 1040  # cells; with a power of two, all rows would compete for one line of the cache
_AROUND = 3  # cells each way, in which a point finds its wall
_SAME_FACE = 0.6  # the least cosine between normals
_COARSE = 0.1  # m, the step of a search
_SEARCH_POINTS = 120
_DISTINCT = 4  # steps of a search, from its best pose to a rival
_ATTEMPTS = 10
_SETTLED = 5e-4  # m or rad
BLIND = 1.5  # a shift that fewer points than this resist is not seen
_UNSEEN = np.diag([0.01, 0.01, 1.0])  # information that keeps a blind direction finite


class Match(NamedTuple):
    """The information is about x, y and yaw in the map's axes, from the sweep alone."""

    pose: Pose
    information: Array
    agreement: float  # the share of the points that lie on walls
    surprise: float  # the pose's squared Mahalanobis distance from the prior
    grip: float  # how many points resist a shift in the weakest direction

    def covariance(self) -> Array:
        """In the pose's own axes."""
        return turned(np.linalg.inv(self.information + _UNSEEN), -self.pose.yaw)


class Peak(NamedTuple):
    pose: Pose
    rival: float  # the best score elsewhere, as a share of this one


class LocalMap:
    """A square of 52 m. Drawing it takes time by the points drawn, not by its area."""

    def __init__(self, noise: float) -> None:
        self._noise = noise
        self._index = np.zeros((_SIDE, _SIDE), np.int32)  # into the cells, from 1
        self._cells = np.empty((0, 7))
        self._corner = (0.0, 0.0)

    def draw(self, surfaces: Array, counts: Array, poses: Array, centre: Pose) -> None:
        """Replace all. `surfaces` has `counts` rows for each row of x, y and yaw in `poses`."""
        self._corner = (centre.x - _CELL * _SIDE / 2, centre.y - _CELL * _SIDE / 2)
        poses = np.ascontiguousarray(poses - (*self._corner, 0.0))
        self._cells = _draw(self._index, self._cells, surfaces, counts, poses)

    def refine(self, surfaces: Array, guess: Pose, prior: Pose, covariance: Array) -> Match:
        """The likeliest pose near `guess`, by Gauss-Newton on the points' distances from walls."""
        (left, bottom), yaw = self._corner, guess.yaw + wrap(prior.yaw - guess.yaw)
        pose = np.array([guess.x - left, guess.y - bottom, guess.yaw])
        expected = np.array([prior.x - left, prior.y - bottom, yaw])
        belief = np.linalg.inv(covariance)
        sums, agreeing = _descend(
            self._index, self._cells, surfaces, pose, expected, belief, self._noise
        )
        information, grip = _seen(sums[:3], sums[3:6])
        (x, y, yaw), gap = pose.tolist(), pose - expected
        return Match(
            Pose(x + left, y + bottom, yaw),
            information / self._noise**2,
            agreeing / max(len(surfaces), 1),
            float(gap @ belief @ gap),
            grip,
        )

    def search(self, surfaces: Array, centre: Pose, shift: float, turn: float, bias: float) -> Peak:
        """Try every pose within `shift` and `turn`. Scores at those limits lose the part `bias`."""
        points = surfaces[:: math.ceil(len(surfaces) / _SEARCH_POINTS)]
        ranges = np.hypot(points[:, 0], points[:, 1])
        pitch = _COARSE / np.clip(np.percentile(ranges, 80), 2.5, 10)
        shifts, turns = math.ceil(shift / _COARSE), math.ceil(min(turn, math.pi) / pitch)
        offsets = _COARSE * np.arange(-shifts, shifts + 1)
        yaws = pitch * np.arange(-turns, turns + 1)
        half = math.ceil(ranges.max() / _COARSE) + shifts + 3
        x, y = np.subtract(centre[:2], self._corner, dtype=float)
        scores = _correlate(
            self._cells, points[:, :2].copy(), x, y, centre.yaw + yaws, shifts, half
        )
        far = (offsets / offsets[-1]) ** 2
        scores *= np.maximum(1 - bias * (far + far[:, None]), 0)
        scores *= np.maximum(1 - bias * (yaws / yaws[-1]) ** 2, 0)[:, None, None]
        heading, row, column = map(int, np.unravel_index(scores.argmax(), scores.shape))
        if not (best := float(scores.max())):
            return Peak(centre, 1.0)
        near = [slice(max(i - _DISTINCT, 0), i + _DISTINCT + 1) for i in (row, column)]
        scores[:, near[0], near[1]] = 0
        found = np.add(centre, (offsets[column], offsets[row], yaws[heading]))
        return Peak(Pose(*found.tolist()), float(scores.max()) / best)


def stack(surfaces: Sequence[Array]) -> tuple[Array, Array]:
    """Of several sweeps, as `LocalMap.draw` takes them."""
    return np.vstack(surfaces), np.array([len(part) for part in surfaces])


def compile_kernels() -> None:
    """Now, so that no sweep has to wait for it."""
    wall = Sweep(Scan(np.ones(20), 0.0, 0.02), 8.0)
    surfaces, local = view_of(wall, GridSettings()).surfaces, LocalMap(_CELL)
    local.draw(*stack([surfaces]), np.zeros((1, 3)), Pose())
    local.refine(surfaces, local.search(surfaces, Pose(), 0.1, 0.1, 0.0).pose, Pose(), np.eye(3))


def _seen(information: Array, products: Array) -> tuple[Array, float]:
    """The information without what noise pretends, such as the place along a corridor; the grip."""
    (xx, xy), (yx, yy) = products[:2, :2].tolist()
    middle, half = (xx + yy) / 2, math.hypot(xx - yy, xy + yx) / 2
    if middle - half < BLIND:
        angle, keep = math.atan2(xy + yx, xx - yy) / 2, np.eye(3)
        across = (math.cos(angle), math.sin(angle))
        keep[:2, :2] = np.outer(across, across) * (middle + half >= BLIND)
        information = keep @ information @ keep
    return information, middle - half


@compiled()
def _descend(
    index: Array,
    cells: Array,
    surfaces: Array,
    pose: Array,
    expected: Array,
    belief: Array,
    noise: float,
) -> tuple[Array, float]:
    """Moves `pose`. Returns what `_compare` gave last."""
    system = np.empty((3, 4))
    for attempt in range(_ATTEMPTS):
        gate = noise * max(2 - attempt, 1)
        sums, agreeing = _compare(index, cells, surfaces, pose[0], pose[1], pose[2], gate)
        for a in range(3):
            system[a, 3] = sums[6, a] / noise**2
            for b in range(3):
                system[a, b] = sums[a, b] / noise**2 + belief[a, b]
                system[a, 3] += belief[a, b] * (expected[b] - pose[b])
        for pivot in range(3):  # by hand, since np.linalg takes numba seconds to compile
            for a in range(3):
                factor = (a != pivot) * system[a, pivot] / system[pivot, pivot]
                for b in range(4):
                    system[a, b] -= factor * system[pivot, b]
        largest = 0.0
        for a in range(3):
            pose[a] += system[a, 3] / system[a, a]
            largest = max(largest, abs(system[a, 3] / system[a, a]))
        if attempt and largest < _SETTLED:
            break
    return sums, agreeing


@compiled()
def _draw(index: Array, old: Array, surfaces: Array, counts: Array, poses: Array) -> Array:
    """Rows of the sums of x, y and the normal, the count, and the cell's row and column."""
    for cell in range(len(old)):
        index[int(old[cell, 5]), int(old[cell, 6])] = 0
    cells, used, end = np.empty((len(surfaces), 7)), 0, len(surfaces)
    for sweep in range(len(counts) - 1, -1, -1):  # a thin wall keeps the face that was seen last
        cos, sin = math.cos(poses[sweep, 2]), math.sin(poses[sweep, 2])
        for i in range(end - counts[sweep], end):
            x = poses[sweep, 0] + cos * surfaces[i, 0] - sin * surfaces[i, 1]
            y = poses[sweep, 1] + sin * surfaces[i, 0] + cos * surfaces[i, 1]
            if not (0 <= x < (_SIDE - 1) * _CELL and 0 <= y < (_SIDE - 1) * _CELL):
                continue
            nx = cos * surfaces[i, 2] - sin * surfaces[i, 3]
            ny = sin * surfaces[i, 2] + cos * surfaces[i, 3]
            row, column = int(y / _CELL), int(x / _CELL)
            cell = index[row, column] - 1
            if cell < 0:
                cell, used = used, used + 1
                index[row, column], cells[cell, 5], cells[cell, 6] = used, row, column
                for part in range(5):
                    cells[cell, part] = 0.0
            if nx * cells[cell, 2] + ny * cells[cell, 3] >= 0:
                cells[cell, 0] += x
                cells[cell, 1] += y
                cells[cell, 2] += nx
                cells[cell, 3] += ny
                cells[cell, 4] += 1
        end -= counts[sweep]
    for cell in range(used):
        length = math.sqrt(cells[cell, 2] ** 2 + cells[cell, 3] ** 2)
        for part in range(4):
            cells[cell, part] /= cells[cell, 4] if part < 2 else length
    return cells[:used]


@compiled()
def _compare(
    index: Array, cells: Array, surfaces: Array, x: float, y: float, yaw: float, gate: float
) -> tuple[Array, float]:
    """JᵀJ, JᵀK and Jᵀr stacked, and how many points agree.

    J comes from the map's normals and K from the sweep's. Their noises are independent, so that
    they cancel in JᵀK where they add up in JᵀJ.
    """
    sums, agreeing = np.zeros((7, 3)), 0.0
    cos, sin = math.cos(yaw), math.sin(yaw)
    for i in range(len(surfaces)):
        arm_x = cos * surfaces[i, 0] - sin * surfaces[i, 1]
        arm_y = sin * surfaces[i, 0] + cos * surfaces[i, 1]
        own_x = cos * surfaces[i, 2] - sin * surfaces[i, 3]
        own_y = sin * surfaces[i, 2] + cos * surfaces[i, 3]
        row, column = int((y + arm_y) / _CELL), int((x + arm_x) / _CELL)
        if min(row, column) < _AROUND or max(row, column) >= _SIDE - _AROUND:
            continue
        total, gap, nx, ny = 0.0, 0.0, 0.0, 0.0
        for r in range(row - _AROUND, row + _AROUND + 1):
            for c in range(column - _AROUND, column + _AROUND + 1):
                cell = index[r, c] - 1
                if cell >= 0 and cells[cell, 2] * own_x + cells[cell, 3] * own_y > _SAME_FACE:
                    dx, dy = cells[cell, 0] - x - arm_x, cells[cell, 1] - y - arm_y
                    weight = cells[cell, 4] / (dx * dx + dy * dy + (1.5 * _CELL) ** 2) ** 2
                    total += weight
                    gap += weight * (dx * cells[cell, 2] + dy * cells[cell, 3])
                    nx, ny = nx + weight * cells[cell, 2], ny + weight * cells[cell, 3]
        if total == 0:
            continue
        gap, nx, ny = gap / total, nx / total, ny / total
        weight = 1 / (1 + (gap / gate) ** 2 / 2) ** 2  # Geman and McClure's
        agreeing += weight
        of_map = (nx, ny, ny * arm_x - nx * arm_y)
        of_sweep = (own_x, own_y, own_y * arm_x - own_x * arm_y)
        for a in range(3):
            sums[6, a] += weight * of_map[a] * gap
            for b in range(3):
                sums[a, b] += weight * of_map[a] * of_map[b]
                sums[3 + a, b] += weight * of_map[a] * of_sweep[b]
    return sums, agreeing


@compiled()
def _correlate(
    cells: Array, points: Array, x: float, y: float, yaws: Array, shifts: int, half: int
) -> Array:
    """How near the points come to walls, by heading and by steps in y and x."""
    nearness = np.zeros((2 * half + 1, 2 * half + 1), np.float32)
    for cell in range(len(cells)):
        u, v = (cells[cell, 0] - x) / _COARSE + half, (cells[cell, 1] - y) / _COARSE + half
        if min(u, v) >= 1 and max(u, v) < 2 * half - 2:
            for r in range(int(v) - 1, int(v) + 3):
                for c in range(int(u) - 1, int(u) + 3):
                    nearness[r, c] = max(nearness[r, c], 1 - ((r - v) ** 2 + (c - u) ** 2) / 4)
    side = 2 * shifts + 1
    scores = np.zeros((len(yaws), side, side), np.float32)
    for heading in range(len(yaws)):
        cos, sin = math.cos(yaws[heading]) / _COARSE, math.sin(yaws[heading]) / _COARSE
        for i in range(len(points)):
            column = int(cos * points[i, 0] - sin * points[i, 1] + half - shifts + 0.5)
            row = int(sin * points[i, 0] + cos * points[i, 1] + half - shifts + 0.5)
            for r in range(side):
                into, source = scores[heading, r], nearness[row + r, column:]
                for c in range(side):
                    into[c] += source[c]
    return scores
