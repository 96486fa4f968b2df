"""An inventory in words: its summary, and a report for a phone in the aisle."""

import math
from collections import defaultdict
from collections.abc import Iterator

from roboyard_cli.report import Report
from roboyard_quadrotor.inventory.audit import Audit, Difference, audit, place_of
from roboyard_quadrotor.inventory.items import ANYWHERE, Inventory, Item, Place, Stock
from roboyard_quadrotor.inventory.shelf_picture import ShelfPicture
from roboyard_quadrotor.layout import Layout

_Entry = tuple[str, str, bytes]  # title, text and picture


def summarise(inventory: Inventory, found: Audit, expected: Stock | None) -> str:
    items, products = _so_many(len(inventory.items), "item"), len(inventory.totals())
    doubtful = sum(item.doubtful for item in inventory.items)
    text = f"Counted {items} of {_so_many(products, 'product')}"
    text += f" ({doubtful} doubtful)" if doubtful else ""
    text += f", and {_so_many(len(found.gaps), 'gap')}."
    if found.unseen:
        text += f" Only {_percent(found.part_seen)} of the shelves were seen."
    if expected is None:
        return text
    counts = {
        "missing": sum(each.count for each in found.missing),
        "misplaced": len(found.misplaced),
        "surplus": sum(each.count for each in found.surplus),
        "not seen": sum(each.count for each in found.not_seen),
    }
    differences = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    return f"{text} Against the expected stock: {differences or 'no difference'}."


def add_to_report(
    report: Report, layout: Layout, inventory: Inventory, expected: Stock | None
) -> None:
    """What needs action, then each bay, then the totals."""
    found = audit(layout, inventory, expected)
    actions = {
        "Missing": [_difference(each) for each in found.missing],
        "Misplaced": [
            (
                f"{each.item.product}: move to {_name(each.belongs)}",
                _whereabouts(each.item, layout),
                each.item.evidence,
            )
            for each in found.misplaced
        ],
        "Surplus": [_difference(each) for each in found.surplus],
        "Not seen": list(_unseen(layout, found)),
        "Doubtful": [
            (f"{item.product}?", _whereabouts(item, layout), item.evidence)
            for item in inventory.items
            if item.doubtful
        ],
        "Gaps": list(_gaps(layout, found)),
    }
    for heading, entries in actions.items():
        if entries:
            report.heading(heading)
            report.entries(entries)
    if not any(actions.values()):
        report.paragraph("Nothing needs action.")

    picture, counts = ShelfPicture(layout, inventory, found), inventory.counts()
    levels = range(len(layout.boards), 0, -1)  # from the top, as in the picture
    bays = sorted({bay for bay, _ in counts} | {b for (b, _), part in found.seen.items() if part})
    for bay in bays:
        report.heading(f"Bay {bay}")
        if bay == bays[0]:
            report.picture(
                picture.legend(), "A gap may hold goods that the detector does not know.", True
            )
        report.picture(picture.bay(bay), f"Bay {bay} from the aisle, to scale.", half_width=True)
        report.entries(_level((bay, level), counts, found, expected) for level in levels)

    if totals := inventory.totals():
        report.heading("Totals")
        report.paragraph(_listed(totals))


def _difference(each: Difference) -> _Entry:
    text = f"{_name(each.place).capitalize()}: found {each.found}, expected {each.expected}."
    if moved := abs(each.found - each.expected) - each.count:
        text += f" Another {moved} {'is' if moved == 1 else 'are'} misplaced."
    return f"{each.count} × {each.product}", text, b""


def _unseen(layout: Layout, found: Audit) -> Iterator[_Entry]:
    """One entry for each level, to keep a long row's list short."""
    for level in sorted({stretch.level for stretch in found.unseen}):
        bays = sorted({place_of(s, layout)[0] for s in found.unseen if s.level == level})
        firsts = [bay for bay in bays if bay - 1 not in bays]
        lasts = [bay for bay in bays if bay + 1 not in bays]
        runs = [f"{a} to {b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True)]
        part = sum(1 - found.seen[bay, level] for bay in bays) / len(bays)
        text = "None of it was seen." if part == 1 else f"{_percent(1 - part)} of it was seen."
        if count := sum(each.count for each in found.not_seen if each.place[1] == level):
            text += f" The rest may hold {_so_many(count, 'expected item')}."
        yield f"Level {level}, {'bays' if len(bays) > 1 else 'bay'} {', '.join(runs)}", text, b""
    for each in found.not_seen:
        if each.place == ANYWHERE:
            yield _difference(each)


def _gaps(layout: Layout, found: Audit) -> Iterator[_Entry]:
    words = defaultdict(list)
    for gap in found.gaps:
        place = place_of(gap, layout)
        start = _from_left(gap.start, place[0], layout)
        words[place].append(f"{100 * (gap.end - gap.start):.0f}\xa0cm wide, {start}")
    for place in sorted(words):
        yield _name(place).capitalize(), "; ".join(words[place]), b""


def _level(place: Place, counts: Stock, found: Audit, expected: Stock | None) -> _Entry:
    here, part = counts.get(place, {}), found.seen[place]
    due = here if expected is None or ANYWHERE in expected else expected.get(place, {})
    if not (part or here):
        text = f"Expected: {_listed(due)}" if due else ""
        return f"Level {place[1]}, not seen", text, b""
    words = [
        f"{here.get(product, 0)}\xa0×\xa0{product}"
        + (
            f" (expected {due.get(product, 0)})"
            if here.get(product, 0) != due.get(product, 0)
            else ""
        )
        for product in sorted({*here, *due})
    ]
    state = "" if part == 1 else f", {_percent(part)} seen"
    return f"Level {place[1]}{state}", ", ".join(words) or ("Empty" if part == 1 else ""), b""


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count}\xa0×\xa0{product}" for product, count in counts.items())


def _whereabouts(item: Item, layout: Layout) -> str:
    return f"{_name(item.place).capitalize()}, {_from_left(item.x, item.bay, layout)}"


def _from_left(x: float, bay: int, layout: Layout) -> str:
    return f"{100 * (x - (bay - 1) * layout.bay_width):.0f}\xa0cm\xa0from\xa0its\xa0left"


def _name(place: Place) -> str:
    return "the whole row" if place == ANYWHERE else f"bay {place[0]}, level {place[1]}"


def _so_many(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"


def _percent(part: float) -> str:
    return f"{math.floor(100 * part + 1e-9)}%"  # never 100% for less than all
