"""An inventory against the simulator's truth. It is for scorers: no node may use it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import linear_sum_assignment

from roboyard_quadrotor.inventory.items import Inventory

if TYPE_CHECKING:
    from roboyard_quadrotor.scenery.stock import Placed

TOLERANCE = 0.05  # m; less than from one item to the next


@dataclass(frozen=True)
class Score:
    """`right` and `extras` are parts of `true_items`, the number of goods of known products."""

    true_items: int
    right: float  # counted once, as the right product, on the right level and in the right place
    extras: float  # all else that was counted: twice, as another product, or where nothing is
    position_error: float  # m, RMS along the row, of those that are right


def score(inventory: Inventory, placed: Sequence["Placed"]) -> Score:
    """Pairs items and truth one to one. An item of the wrong product is both missed and extra."""
    truth, items = [each for each in placed if each.product], inventory.items
    apart = abs(np.subtract.outer([each.x for each in truth], [item.x for item in items]))
    is_alike = [[(t.product, t.level) == (i.product, i.level) for i in items] for t in truth]
    fits = np.reshape(is_alike, apart.shape).astype(bool) & (apart <= TOLERANCE)
    pairs = linear_sum_assignment(np.where(fits, apart, 1e3))
    errors = apart[pairs][fits[pairs]]
    return Score(
        true_items=len(truth),
        right=len(errors) / len(truth) if truth else 1.0,
        extras=(len(items) - len(errors)) / max(len(truth), 1),
        position_error=float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0,
    )
