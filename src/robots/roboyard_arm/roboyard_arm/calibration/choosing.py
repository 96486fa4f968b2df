"""Choosing the poses to measure, and the order in which to visit them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.calibration.unknowns import Unknowns, length_of, with_point
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description
from roboyard_motion.rigid import invert
from roboyard_motion.tree import pose_of

_CANDIDATES = 1500
_CLEARANCE = 0.1  # of the arm's length, for the bulk of its links and what the tip carries
_STEP = 0.05  # rad, or of the arm's length, between the postures checked on a move
_MARGIN = 0.02  # of a joint's range, kept from each limit
_NOISE = 1e-4  # m; the choice hardly depends on it
_BLOCKED = 1e6


@dataclass(frozen=True)
class Floor:
    """The level plane that the arm stands on, and how far above it each joint must stay."""

    chain: Chain
    least: Array  # the height of each link's origin, and of the tip

    @classmethod
    def under(cls, description: Description, chain: Chain, home: Array, margin: bool) -> Self:
        """The plane goes through the root, or the link that carries the first joint if that is
        higher. What is lower at `home` may stay as low."""
        first = description.joint(chain.names[0])
        own = invert(pose_of(first.xyz, Rotation.from_euler("xyz", first.rpy)))
        height = max(float((chain.origins[0] @ own)[2, 3]), 0.0)
        clearance = margin * _CLEARANCE * length_of(chain)
        return cls(chain, np.minimum(height + clearance, _heights(chain, home)) - 1e-3)

    def clears(self, q: Array) -> Array:
        return np.asarray((_heights(self.chain, q) >= self.least).all(axis=-1))

    def clears_moves(self, starts: Array, ends: Array) -> Array:
        """Along the straight line in joint space from each start to its end."""
        starts, ends = np.broadcast_arrays(np.atleast_2d(starts), np.atleast_2d(ends))
        scales = np.where(self.chain.slides, length_of(self.chain), 1)
        steps = int(np.abs((ends - starts) / scales).max() / _STEP) + 2
        clear = np.ones(len(ends), bool)
        for part in np.linspace(0, 1, steps):
            clear &= self.clears(starts + part * (ends - starts))
        return clear


def default_ranges(chain: Chain, home: Array) -> Array:
    """A row of low and high for each joint: half its range or half a turn, around `home`."""
    widths = np.minimum(chain.upper - chain.lower, np.where(chain.slides, 2.0, 2 * np.pi))
    lower, upper = chain.lower + _MARGIN * widths, chain.upper - _MARGIN * widths
    low = np.clip(home - widths / 4, lower, upper - widths / 2)
    return np.column_stack([low, low + widths / 2])


def random_poses(floor: Floor, ranges: Array, home: Array, random: np.random.Generator) -> Array:
    """Candidates that a straight move from `home` reaches. Many lie at the ends of the ranges.

    None folds the wrist in to under a third of its distance at home from the first axis.
    """
    parts = np.clip(random.uniform(-0.15, 1.15, (4 * _CANDIDATES, len(home))), 0, 1)
    q = ranges[:, 0] + parts * np.ptp(ranges, axis=1)
    is_open = (_outreach(floor.chain, q) >= _outreach(floor.chain, home) / 3).all(axis=1)
    q = q[is_open & floor.clears(q)][:_CANDIDATES]
    return q[floor.clears_moves(home, q)] if len(q) else q


def choose(chain: Chain, candidates: Array, count: int, measured: Array) -> Array:
    """Those that most lower the calibrated arm's mean squared error over all the candidates.

    This is I-optimal design, one pose at a time. The poses `measured` count as already taken.
    """
    if len(candidates) < 2 * count:
        raise InputError(
            f"Only {len(candidates)} of {4 * _CANDIDATES} trial poses keep the arm above its base "
            "plane. Give other ranges with --range, another --home, or a smaller --count."
        )
    slopes, taken = _slopes(chain, candidates), _slopes(chain, measured)
    covariance = np.linalg.inv(np.eye(slopes.shape[2]) + _gram(taken))
    weight = _gram(slopes)
    chosen: list[int] = []
    for _ in range(count):
        spread = (slopes.reshape(-1, len(weight)) @ covariance).reshape(slopes.shape)
        weighted = (spread.reshape(-1, len(weight)) @ weight).reshape(slopes.shape)
        inverses = np.linalg.inv(np.eye(3) + spread @ slopes.swapaxes(1, 2))
        gains = (inverses * (weighted @ spread.swapaxes(1, 2))).sum(axis=(1, 2))
        gains[chosen] = -np.inf
        chosen.append(best := int(gains.argmax()))
        covariance = covariance - spread[best].T @ inverses[best] @ spread[best]
        covariance = (covariance + covariance.T) / 2
    return candidates[chosen]


def expected_error(chain: Chain, measured: Array, anywhere: Array) -> float:
    """The RMS error that the noise leaves in a fit to `measured`, over the noise's σ."""
    slopes, taken = _slopes(chain, anywhere), _slopes(chain, measured)
    information = np.eye(slopes.shape[2]) + _gram(taken)
    return float(np.sqrt(np.trace(np.linalg.solve(information, _gram(slopes))) / len(anywhere)))


def order(floor: Floor, q: Array, home: Array) -> Array:
    """A quick round trip from `home` and back, by 2-opt. Where no straight move from one pose to
    the next clears the floor, `home` comes between them as one more pose."""
    stops = np.vstack([home, q])
    costs = durations(floor.chain, stops[:, None], stops)
    tour = [0]
    for _ in q:
        tour.append(
            int(np.where(np.isin(range(len(stops)), tour), np.inf, costs[tour[-1]]).argmin())
        )
    path = np.array([*tour, 0])
    while True:
        _untangle(path, costs)
        blocked = ~floor.clears_moves(stops[path[:-1]], stops[path[1:]])
        starts, ends = path[:-1][blocked], path[1:][blocked]
        if (costs[starts, ends] >= _BLOCKED).all():
            return stops[np.insert(path, np.flatnonzero(blocked) + 1, 0)[1:-1]]
        costs[starts, ends] = costs[ends, starts] = _BLOCKED


def durations(chain: Chain, starts: Array, ends: Array) -> Array:
    """Of straight moves at full speed. A joint without a limit is taken to do 1 rad/s."""
    speeds = np.where(np.isfinite(chain.speed) & (chain.speed > 0), chain.speed, 1.0)
    return (np.abs(ends - starts) / speeds).max(axis=-1)


def _untangle(path: Array, costs: Array) -> None:
    """Reverse stretches of the path, in place, for as long as that shortens it."""
    while True:
        starts, ends = path[:-1], path[1:]
        now = costs[starts, ends]
        savings = now[:, None] + now - costs[np.ix_(starts, starts)] - costs[np.ix_(ends, ends)]
        first, last = np.unravel_index(np.triu(savings, 2).argmax(), savings.shape)
        if last < first + 2 or savings[first, last] < 1e-6:
            return
        path[first + 1 : last + 1] = path[last:first:-1].copy()


def _slopes(chain: Chain, q: Array) -> Array:
    """In σ of the noise for each σ of an unknown."""
    length = length_of(chain)
    if np.linalg.norm(np.cross(chain.axes[-1], chain.tool[:3, 3])) < 0.01 * length:
        # The real target is likely beside the last axis, and then that joint matters.
        aside = np.cross(chain.axes[-1], np.eye(3)[np.abs(chain.axes[-1]).argmin()])
        chain = with_point(chain, chain.tool[:3, :3].T @ aside * 0.05 * length)
    unknowns = Unknowns(chain, chain.origins[0])
    size = len(unknowns.each)
    if not len(q):
        return np.empty((0, 3, size))
    slopes = unknowns.linearised(np.zeros(size), q, None)[1]
    return np.ascontiguousarray(slopes * np.minimum(unknowns.typical, 0.02) / _NOISE)


def _gram(slopes: Array) -> Array:
    rows = slopes.reshape(-1, slopes.shape[2])
    return rows.T @ rows


def _outreach(chain: Chain, q: Array) -> Array:
    """From the first joint's axis, if it turns, to the last link and to the tip."""
    ends = invert(chain.origins[0]) @ chain.frames(q)[..., -1:, :, :] @ [np.eye(4), chain.tool]
    return np.linalg.norm(np.cross(ends[..., :3, 3], chain.axes[0]), axis=-1) * ~chain.slides[0]


def _heights(chain: Chain, q: Array) -> Array:
    frames = chain.frames(q)
    tip = frames[..., -1:, 2, :] @ chain.tool[:, 3]
    return np.concatenate([frames[..., 2, 3], tip], axis=-1)
