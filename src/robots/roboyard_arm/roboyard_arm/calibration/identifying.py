"""What measured positions can tell of an arm's geometry, and what they cannot."""

from typing import NamedTuple

import numpy as np

from roboyard_arm.calibration.unknowns import Unknowns
from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain

_WEAKEST = 5e-4  # RMS motion of the point per unit of a combination; below it, that goes unseen
_SHARE = 0.05  # of a hidden unknown's effect, for another to be named as its double
_SAMPLES = 100


class Identifiability(NamedTuple):
    rank: int
    unknowns: int
    # Each unknown that adds nothing to those before it, with those that do the same.
    hidden: dict[str, list[str]]


def identifiability(chain: Chain, q: Array) -> Identifiability:
    """Of the geometry and both frames, at these postures. The chain's tip is the measured point."""
    sensor = np.eye(4)
    sensor[:3, 3] = chain.origins[0, :3, 3]
    unknowns = Unknowns(chain, sensor)
    each = unknowns.each[: unknowns.geometry]
    slopes = unknowns.linearised(np.zeros(len(each)), q, None)[1].reshape(-1, len(each))
    scales = [1 if unknown.unit == "m" else 1 / unknowns.length for unknown in each]
    columns = np.linalg.qr(slopes * scales / np.sqrt(len(q)))[1]
    # Joint zeros go before the other geometry, so that a tilt is named as a zero's double.
    order = sorted(range(len(each)), key=lambda i: i >= unknowns.nominal and each[i].kind != "zero")
    seen: list[int] = []
    hidden = {}
    for index in order:
        spreads = np.linalg.svd(columns[:, [*seen, index]], compute_uv=False)
        if len(spreads) > len(seen) and spreads[-1] > _WEAKEST:
            seen.append(index)
            continue
        parts = np.linalg.lstsq(columns[:, seen], columns[:, index], rcond=None)[0]
        effects = np.abs(parts) * np.linalg.norm(columns[:, seen], axis=0)
        least = max(_SHARE * float(np.linalg.norm(columns[:, index])), _WEAKEST)
        hidden[each[index].name] = [each[seen[i]].name for i in np.flatnonzero(effects > least)]
    rank = int((np.linalg.svd(columns, compute_uv=False) > _WEAKEST).sum())
    return Identifiability(rank, len(each), hidden)


def most_identifiable(chain: Chain) -> int:
    """The rank that poses all over the joints' ranges would give."""
    sides = np.where(chain.slides, 0.5, np.pi)
    q = np.random.default_rng(0).uniform(-sides, sides, (_SAMPLES, len(sides)))
    return identifiability(chain, q).rank
