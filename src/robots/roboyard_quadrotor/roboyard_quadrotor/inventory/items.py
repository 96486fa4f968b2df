"""What a flight has found. Positions are in `map`, in m; bays and levels count from 1."""

from collections import Counter
from dataclasses import dataclass, field

Place = tuple[int, int]  # bay and level
Stock = dict[Place, dict[str, int]]  # at each place, how many of each product
ANYWHERE: Place = (0, 0)  # the one place of a list that names no bays and levels


@dataclass(frozen=True)
class Item:
    """One piece of goods, however often it was seen. `position` is the middle of its front."""

    id: int
    product: str
    bay: int
    level: int
    position: tuple[float, float, float]
    width: float
    height: float
    confidence: float = 1.0
    sightings: int = 1
    doubtful: bool = False
    evidence: bytes = field(default=b"", repr=False)  # a JPEG crop of the best sighting

    @property
    def x(self) -> float:
        return self.position[0]

    @property
    def place(self) -> Place:
        return self.bay, self.level


@dataclass(frozen=True)
class Stretch:
    """A part of one level, from x = `start` to `end`."""

    level: int
    start: float
    end: float


@dataclass(frozen=True)
class Inventory:
    """Only where it was `seen` does a lack of items mean that there are none."""

    items: tuple[Item, ...] = ()
    seen: tuple[Stretch, ...] = ()
    frames: int = 0

    def totals(self) -> dict[str, int]:
        return dict(sorted(Counter(item.product for item in self.items).items()))

    def counts(self) -> Stock:
        stock: Stock = {}
        for (place, product), count in sorted(
            Counter((item.place, item.product) for item in self.items).items()
        ):
            stock.setdefault(place, {})[product] = count
        return stock


def rounded(value: float) -> float:
    """To four decimals, which a message's float32 keeps: so files, topic and link agree."""
    return round(float(value), 4)
