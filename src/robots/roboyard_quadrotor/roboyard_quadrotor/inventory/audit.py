"""What an inventory means: gaps, and differences from the expected stock."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from roboyard_quadrotor.inventory.items import (
    ANYWHERE,
    Inventory,
    Item,
    Place,
    Stock,
    Stretch,
    rounded,
)
from roboyard_quadrotor.layout import UPRIGHT_WIDTH, Layout

_NARROWEST_GAP = 0.08  # m; and never less than the usual item's width
_SLIVER = 0.03  # m; no item hides in an unseen stretch that is narrower


@dataclass(frozen=True)
class Difference:
    place: Place
    product: str
    expected: int
    found: int
    count: int  # the part of the difference that no misplaced item explains


@dataclass(frozen=True)
class Misplaced:
    item: Item
    belongs: Place


@dataclass
class Audit:
    seen: dict[Place, float] = field(default_factory=dict)  # the part of each place, up to 1
    unseen: list[Stretch] = field(default_factory=list)  # each within one bay, as gaps are
    gaps: list[Stretch] = field(default_factory=list)
    missing: list[Difference] = field(default_factory=list)
    not_seen: list[Difference] = field(default_factory=list)  # too few, where some may be unseen
    surplus: list[Difference] = field(default_factory=list)
    misplaced: list[Misplaced] = field(default_factory=list)

    @property
    def part_seen(self) -> float:
        return statistics.fmean(self.seen.values())


def audit(layout: Layout, inventory: Inventory, expected: Stock | None = None) -> Audit:
    result = Audit()
    widths = [item.width for item in inventory.items]
    narrowest = max(_NARROWEST_GAP, statistics.median(widths or [0]))
    for level in range(1, len(layout.boards) + 1):
        seen = [(s.start, s.end) for s in inventory.seen if s.level == level]
        goods = [
            (i.x - i.width / 2, i.x + i.width / 2) for i in inventory.items if i.level == level
        ]
        for bay in range(1, layout.bays + 1):
            left = (bay - 1) * layout.bay_width + UPRIGHT_WIDTH / 2
            right = bay * layout.bay_width - UPRIGHT_WIDTH / 2
            unseen = list(_uncovered(left, right, seen, _SLIVER))
            gaps = _uncovered(left, right, unseen + goods, narrowest)
            lacking = sum(end - start for start, end in unseen) / (right - left)
            result.seen[bay, level] = max(rounded(1 - lacking), 0.0)
            result.unseen += [Stretch(level, *map(rounded, span)) for span in unseen]
            result.gaps += [Stretch(level, *map(rounded, span)) for span in gaps]
    if expected is not None:
        _compare(inventory, expected, result)
    return result


def place_of(stretch: Stretch, layout: Layout) -> Place:
    return layout.bay_at((stretch.start + stretch.end) / 2), stretch.level


def _uncovered(
    start: float, end: float, spans: Iterable[tuple[float, float]], narrowest: float
) -> Iterator[tuple[float, float]]:
    for left, right in [*sorted(s for s in spans if s[1] > start and s[0] < end), (end, end)]:
        if left - start >= narrowest:
            yield start, left
        start = max(start, right)


def _compare(inventory: Inventory, expected: Stock, result: Audit) -> None:
    is_seen = {place: part == 1 for place, part in result.seen.items()}
    is_seen[ANYWHERE] = not result.unseen
    wanted: dict[str, Counter[Place]] = defaultdict(Counter)
    for place, counts in expected.items():
        for product, count in counts.items():
            wanted[product][place] = count
    found: dict[str, dict[Place, list[Item]]] = defaultdict(lambda: defaultdict(list))
    for item in inventory.items:
        found[item.product][ANYWHERE if ANYWHERE in expected else item.place].append(item)

    for product in sorted({*wanted, *found}):
        due, there = +wanted[product], found[product]
        excess = {place: len(there[place]) - due[place] for place in sorted({*due, *there})}
        result.misplaced += _rehome(there, due, excess, is_seen)
        for place, count in excess.items():
            if count:
                too_few = result.missing if is_seen[place] else result.not_seen
                difference = Difference(place, product, due[place], len(there[place]), abs(count))
                (result.surplus if count > 0 else too_few).append(difference)
    for differences in (result.missing, result.not_seen, result.surplus):
        differences.sort(key=lambda difference: difference.place)
    result.misplaced.sort(key=lambda each: (each.item.place, each.item.x))


def _rehome(
    there: dict[Place, list[Item]],
    due: Counter[Place],
    excess: dict[Place, int],
    is_seen: dict[Place, bool],
) -> Iterator[Misplaced]:
    """The items of one product that belong elsewhere. Those that fill a lack leave `excess`.

    One too many among its like is misplaced only if a place that was seen lacks one. One where the
    product does not belong always is, and is surplus too if its own places are full.
    """
    for place in sorted(excess, key=lambda place: place in due):
        for item in _outliers_first(there[place])[: max(excess[place], 0)]:
            homes = [h for h in due if place not in due or (excess[h] < 0 and is_seen[h])]
            if not homes:
                break
            home = min(
                homes,
                key=lambda h: (
                    excess[h] >= 0,
                    not is_seen[h],
                    abs(h[0] - item.bay) + abs(h[1] - item.level),
                    h,
                ),
            )
            if excess[home] < 0:
                excess[place] -= 1
                excess[home] += 1
            yield Misplaced(item, home)


def _outliers_first(items: list[Item]) -> list[Item]:
    middle = statistics.median([item.x for item in items] or [0])
    return sorted(items, key=lambda item: -abs(item.x - middle))
