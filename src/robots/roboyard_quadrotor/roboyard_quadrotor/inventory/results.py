"""The files and the report of an inventory."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from roboyard_cli.job import Outcome
from roboyard_cli.report import Report
from roboyard_core.files import make_folder, write_bytes, write_text
from roboyard_core.tables import write_records
from roboyard_quadrotor.inventory.audit import Audit, Difference, audit, place_of
from roboyard_quadrotor.inventory.expected import COLUMNS
from roboyard_quadrotor.inventory.items import ANYWHERE, Inventory, Item, Place, Stock, Stretch
from roboyard_quadrotor.inventory.page import add_to_report, summarise
from roboyard_quadrotor.inventory.shelf_picture import ShelfPicture
from roboyard_quadrotor.layout import Layout

__all__ = ["add_to_report", "conclude", "write_results"]

FORMAT, VERSION = "roboyard inventory", 1
_ITEM_COLUMNS = (
    *("id", "product", "bay", "level", "x", "y", "z", "width", "height"),
    *("confidence", "sightings", "doubtful", "belongs_bay", "belongs_level", "evidence"),
)


def write_results(
    folder: Path, layout: Layout, inventory: Inventory, expected: Stock | None
) -> tuple[dict[str, Any], dict[str, Path], str]:
    """Gives the figures for `--json`, the files by name, and a summary."""
    found = audit(layout, inventory, expected)
    files = {
        "inventory": folder / "inventory.csv",
        "counts": folder / "counts.csv",
        "json": folder / "inventory.json",
        "shelf": folder / "shelf.png",
        "evidence": make_folder(folder / "evidence"),
    }
    _write_evidence(folder, inventory)
    _write_items(files["inventory"], inventory, found)
    counts = [
        (*place, product, count, found.seen[place])
        for place, products in inventory.counts().items()
        for product, count in products.items()
    ]
    write_records(files["counts"], [*COLUMNS, "part_seen"], counts)
    findings = _findings(layout, found, expected is not None)
    content = {
        "format": FORMAT,
        "version": VERSION,
        "layout": layout.model_dump(),
        "frames": inventory.frames,
        "totals": inventory.totals(),
        "items": [
            dataclasses.asdict(item) | {"evidence": _evidence_file(item)}
            for item in inventory.items
        ],
        "seen": [dataclasses.asdict(stretch) for stretch in inventory.seen],
    }
    write_text(files["json"], json.dumps(content | findings, indent=1, allow_nan=False) + "\n")
    write_bytes(files["shelf"], ShelfPicture(layout, inventory, found).row())
    figures = {
        "items": len(inventory.items),
        "doubtful": sum(item.doubtful for item in inventory.items),
        "totals": inventory.totals(),
        "frames": inventory.frames,
        "part_seen": round(found.part_seen, 4),
    }
    return figures | findings, files, summarise(inventory, found, expected)


def _evidence_file(item: Item) -> str:
    return f"evidence/item-{item.id:05}.jpg" if item.evidence else ""


def _write_evidence(folder: Path, inventory: Inventory) -> None:
    crops = {folder / _evidence_file(i): i.evidence for i in inventory.items if i.evidence}
    for path, jpeg in crops.items():
        write_bytes(path, jpeg)
    for earlier in set(folder.glob(f"evidence/item-{'[0-9]' * 5}.jpg")) - set(crops):
        earlier.unlink()


def _write_items(path: Path, inventory: Inventory, found: Audit) -> None:
    homes = {each.item.id: each.belongs for each in found.misplaced}
    rows = [
        (
            *(item.id, item.product, *item.place, *item.position, item.width, item.height),
            *(item.confidence, item.sightings, "yes" if item.doubtful else "no"),
            *(*homes.get(item.id, ("", "")), _evidence_file(item)),
        )
        for item in sorted(inventory.items, key=lambda item: (item.place, item.x))
    ]
    write_records(path, _ITEM_COLUMNS, rows)


def _findings(layout: Layout, found: Audit, is_compared: bool) -> dict[str, Any]:
    def at(place: Place) -> dict[str, int | None]:
        bay, level = (None, None) if place == ANYWHERE else place
        return {"bay": bay, "level": level}

    def stretches(each: list[Stretch]) -> list[dict[str, Any]]:
        return [at(place_of(s, layout)) | {"start": s.start, "end": s.end} for s in each]

    def differences(each: list[Difference]) -> list[dict[str, Any]]:
        return [
            at(d.place)
            | {"product": d.product, "count": d.count, "expected": d.expected, "found": d.found}
            for d in each
        ]

    findings = {"gaps": stretches(found.gaps), "unseen": stretches(found.unseen)}
    if not is_compared:
        return findings
    return findings | {
        "missing": differences(found.missing),
        "surplus": differences(found.surplus),
        "not_seen": differences(found.not_seen),
        "misplaced": [
            at(m.item.place)
            | {"product": m.item.product, "id": m.item.id, "belongs": at(m.belongs)}
            for m in found.misplaced
        ],
    }


def conclude(
    outcome: Outcome, folder: Path, layout: Layout, inventory: Inventory, expected: Stock | None
) -> Outcome:
    """Add the results and their report to the outcome of a job that only counts."""
    figures, files, outcome.summary = write_results(folder, layout, inventory, expected)
    report = Report("Inventory")
    report.outcome(outcome)
    add_to_report(report, layout, inventory, expected)
    outcome.figures |= figures
    outcome.files |= {"report": report.write(folder / "report.html")} | files
    return outcome
