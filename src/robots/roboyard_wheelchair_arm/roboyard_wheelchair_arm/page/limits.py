"""Bounds on what connections may use, which strangers cannot turn against the operator."""

import time
from collections import Counter
from collections.abc import Callable, Sequence


class Allowance:
    """A token bucket: `rate` a second, and `burst` at once."""

    def __init__(
        self, rate: float, burst: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._rate, self._burst, self._clock = rate, burst, clock
        self._left, self._counted_at = burst, clock()

    def spend(self, amount: float = 1) -> bool:
        now = self._clock()
        self._left = min(self._burst, self._left + (now - self._counted_at) * self._rate)
        self._counted_at = now
        if amount > self._left:
            return False
        self._left -= amount
        return True


def whom_to_drop(peers: Sequence[str]) -> int:
    """Of connections from these addresses, oldest first: the oldest of whoever has the most.

    Refusing the newest instead would let a stranger keep everybody out by filling the places.
    """
    return peers.index(Counter(peers).most_common(1)[0][0])
