"""What stands where on the shelves."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from roboyard_core.errors import InputError, suggest
from roboyard_quadrotor.layout import UPRIGHT_WIDTH, Layout
from roboyard_quadrotor.scenery.goods import Product, catalogue, unknown_good

Plan = Mapping[tuple[int, int], Mapping[str, int]]  # by bay and level, the count of each product
_GAPS = (0.004, 0.018)  # m between neighbours
_EMPTY_STRETCH = (0.15, 0.26)  # m
_MOST_YAW = 0.2  # rad
_MOST_INSET = 0.015  # m


@dataclass(frozen=True)
class Placed:
    """One item. Its front lies `inset` behind the layout's setback."""

    product: str  # "" for an unknown good
    level: int
    x: float  # of its centre
    width: float
    height: float
    yaw: float = 0.0
    inset: float = 0.0
    look: int = 0  # which unknown good it is
    covered: float = 0.0  # the share of its front that a price card hides


def stock_shelves(
    layout: Layout,
    random: np.random.Generator,
    plan: Plan | None = None,
    products: Mapping[str, Product] | None = None,
) -> list[Placed]:
    """Exactly the plan's goods, or else a shop's runs, empty stretches and unknown goods."""
    products = products or catalogue()
    room = layout.bay_width - UPRIGHT_WIDTH
    placed = []
    if plan is None:
        for bay, level in itertools.product(range(layout.bays), range(len(layout.boards))):
            row = _shop_row(room, list(products.values()), random)
            placed += line_up(layout, bay + 1, level + 1, row, random)
        return placed
    for (bay, level), counts in sorted(plan.items()):
        where = f"Bay {bay}, level {level}"
        if not (1 <= bay <= layout.bays and 1 <= level <= len(layout.boards)):
            raise InputError(
                f"{where} is not in a row of {layout.bays} bays and {len(layout.boards)} levels."
            )
        if unknown := [name for name in counts if name not in products]:
            hint = suggest(unknown[0], products)
            raise InputError(f"{where}: '{unknown[0]:.40}' is not a simulated product. {hint}")
        needed = sum(count * (products[name].width + _GAPS[0]) for name, count in counts.items())
        if needed > room:
            raise InputError(f"{where}: the goods need {needed:.2f} m, but it has {room:.2f} m.")
        goods = [products[name] for name, count in counts.items() for _ in range(count)]
        extra = random.uniform(0, _GAPS[1] - _GAPS[0], len(goods))
        gaps = _GAPS[0] + extra * min((room - needed) / max(extra.sum(), 1e-9), 1)
        row = [(gap, good, 0) for gap, good in zip(gaps.tolist(), goods, strict=True)]
        placed += line_up(layout, bay, level, row, random)
    return placed


def line_up(
    layout: Layout,
    bay: int,
    level: int,
    row: Sequence[tuple[float, Product, int]],
    random: np.random.Generator,
) -> list[Placed]:
    """From the left, as many as fit. `row` has the gap before each item, it, and its look."""
    edge = (bay - 1) * layout.bay_width + UPRIGHT_WIDTH / 2
    placed = []
    for gap, good, look in row:
        edge += gap + good.width
        if edge > bay * layout.bay_width - UPRIGHT_WIDTH / 2 + 1e-9:
            break
        yaw, inset = random.uniform(-_MOST_YAW, _MOST_YAW), random.uniform(0, _MOST_INSET)
        x = edge - good.width / 2
        placed.append(Placed(good.name, level, x, good.width, good.height, yaw, inset, look))
    return placed


def _shop_row(
    room: float, products: list[Product], random: np.random.Generator
) -> list[tuple[float, Product, int]]:
    runs: list[list[tuple[Product, int]]] = []
    while sum(good.width for run in runs for good, _ in run) < room:
        runs.append([(products[random.integers(len(products))], 0)] * random.integers(2, 6))
    if random.random() < 0.5:
        look = int(random.integers(2**62))
        runs.insert(random.integers(len(runs)), [(unknown_good(look), look)])
    emptied = random.integers(len(runs)) if random.random() < 0.45 else None
    return [
        (random.uniform(*(_EMPTY_STRETCH if (number, place) == (emptied, 0) else _GAPS)), *item)
        for number, run in enumerate(runs)
        for place, item in enumerate(run)
    ]
