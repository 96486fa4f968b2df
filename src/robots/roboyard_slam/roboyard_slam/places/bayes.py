"""The paper's equations (1) and (2). A belief lists the new place first, then the old ones."""

from collections import Counter

import numpy as np

from roboyard_core.arrays import Array


def similarity(first: Counter[int], second: Counter[int]) -> float:
    """Equation (1), for two signatures. A repeated word pairs up to the smaller count."""
    pairs = sum(min(first[word], second[word]) for word in first.keys() & second.keys())
    return pairs / max(first.total(), second.total(), 1)


def likelihood(scores: Array) -> Array:
    """A place is likely if its similarity stands out, and a new one is if none does."""
    result = np.ones(len(scores) + 1)
    some = scores[scores > 0]
    if len(some) > 1 and np.ptp(some) > 0:
        mean, deviation = some.mean(), some.std(ddof=1)
        result[0] = mean / deviation + 1
        result[1:] = np.where(scores >= mean + deviation, (scores - deviation) / mean, 1)
    return result


def predict(belief: Array, steps: Array, stay_new: float, spread: float) -> Array:
    """The sum in equation (2). `steps[i, j]` is the number of links from place i to place j."""
    new, old = belief[0], belief[1:]
    if not len(old):
        return np.ones(1)
    shares = np.exp(-0.5 * (steps / spread) ** 2)
    moved = (old / shares.sum(axis=1)) @ shares
    change = 1 - stay_new
    return np.r_[stay_new * new + change * old.sum(), change * new / len(old) + stay_new * moved]


def update(belief: Array, scores: Array, steps: Array, stay_new: float, spread: float) -> Array:
    """Equation (2), given each place's similarity to the present view."""
    posterior = likelihood(scores) * predict(belief, steps, stay_new, spread)
    return posterior / posterior.sum()
