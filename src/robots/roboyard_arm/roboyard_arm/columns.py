"""Tables whose header or cells may give units, as in `a_mm`, `alpha [deg]`, `90°` or `-pi/2`."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.tables import check_decimals, read_cells

Units = Mapping[str, float]  # the size of each in SI, which comes first


def _spelled(size: float, names: str) -> dict[str, float]:
    return dict.fromkeys(names.split(), size)


LENGTH = (
    _spelled(1, "m metres meters")
    | _spelled(1e-3, "mm millimetres millimeters")
    | {"cm": 0.01, "in": 0.0254}
)
ANGLE = _spelled(1, "rad radians") | _spelled(math.pi / 180, "deg ° degrees")
TIME = _spelled(1, "s sec seconds") | {"ms": 1e-3}
PLAIN = {"-": 1.0}
SPEED, TURN_RATE = (
    {f"{name}{per}s": size for name, size in units.items() for per in "/_"}
    for units in (LENGTH, ANGLE)
)

_UNIT = "|".join(map(re.escape, LENGTH | ANGLE | TIME | SPEED | TURN_RATE))
_HEADING = re.compile(
    rf"(.+?)(?:[ _/]+(?:in )?({_UNIT})|[ _]*[(\[] *([^\d()\[\]i]*|{_UNIT}) *[)\]])"
)
_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_CELL = re.compile(rf"([+-]?)({_DECIMAL})?(?:\*?(pi|π)(?:/([1-9]\d*))?)?({_UNIT})?", re.ASCII)
_LONGEST_CELL = 60
_LARGEST = 1e15  # the squares of all numbers stay finite


@dataclass(frozen=True)
class Columns:
    """`places` and `units` go by the names that the reader asked for."""

    path: Path
    above: str
    header: list[str]
    places: dict[str, int]
    units: dict[str, str]
    rows: dict[int, list[str]]  # by line number

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def text(self, line: int, name: str) -> str:
        """Empty if the table lacks that column."""
        cells, place = self.rows[line], self.places.get(name)
        return cells[place] if place is not None and place < len(cells) else ""

    def number(self, line: int, name: str, units: Units, default: float | None = None) -> float:
        """In SI units. An empty cell gives the default, if there is one."""
        text, where = self.text(line, name), f"{self.path}, line {line}"
        if text in ("", "-"):
            if default is None:
                raise InputError(f"{where}: the value of '{name}' is missing.")
            return default
        value, unit = _parse(text)
        if not abs(value) < _LARGEST:
            raise InputError(f"{where}: '{text:.30}' is not a usable number.")
        if (unit := unit or self.units[name]) and unit not in units:
            raise InputError(
                f"{where}: '{name}' cannot be in '{unit:.20}'. "
                f"Give its unit in the header or after the number, such as {next(iter(units))}."
            )
        return value * units.get(unit, 1)

    def numbers(self, names: Sequence[str], units: Units) -> Array:
        """A row for each line, and a column for each name."""
        return np.array([[self.number(line, name, units) for name in names] for line in self.rows])

    def notes(self) -> list[str]:
        """On the columns that no name was found for."""
        unread = [h for i, h in enumerate(self.header) if h and i not in self.places.values()]
        text = f"These columns of {self.path.name} are not read: {', '.join(unread):.200}."
        return [text] if unread else []


def read(
    path: Path,
    limit: int,
    aliases: Mapping[str, str],
    is_complete: Callable[[set[str]], bool],
    wanted: str,
    unnamed: Sequence[Sequence[str]] = (),
) -> Columns:
    """`aliases` gives a pattern for the headings of each column, without their punctuation.

    A table without a header has those columns of `unnamed` that are as many as its own.
    """

    def identify(heading: str) -> tuple[str, str]:
        match = _HEADING.fullmatch(heading[:_LONGEST_CELL])
        stem, unit = (match[1], match[2] or match[3]) if match else (heading, "")
        stem = re.sub(r"[\W_]", "", stem)
        known = (name for name, pattern in aliases.items() if re.fullmatch(pattern, stem))
        return next(known, ""), unit.strip()

    above, header, rows = read_cells(
        path,
        limit,
        lambda found: is_complete({identify(h)[0] for h in found}),
        wanted,
        bool(unnamed),
    )
    if not rows:
        raise InputError(f"{path} has no rows below its header.")
    if not header:
        line, cells = next(iter(rows.items()))
        header = next((list(names) for names in unnamed if len(names) == len(cells)), [])
        if any(len(re.split("[,;\t]", title.strip(",;\t"))) == len(cells) for title in above):
            raise InputError(f"{path} has a header, but not with {wanted}.")
        if not header:
            raise InputError(f"{path}, line {line}: {len(cells)} values, but it needs {wanted}.")
    places: dict[str, int] = {}
    units = {}
    for place, (name, unit) in enumerate(map(identify, header)):
        if name in places:
            both = f"'{header[places[name]]}' and '{header[place]}'"
            raise InputError(f"{path} has both {both}. Keep one.")
        if name:
            places[name], units[name] = place, unit
    for line, cells in rows.items():
        if len(cells) > len(header):
            raise InputError(f"{path}, line {line}: {len(cells)} values for {len(header)} columns.")
    table = Columns(path, " ".join(above), header, places, units, rows)
    _take_row_of_units(table)
    check_decimals(path, table.rows)
    return table


def _parse(text: str) -> tuple[float, str]:
    """The number, or NaN, and its unit."""
    plain = text.lower().replace(",", ".").replace("−", "-")
    plain = re.sub(r"(?<!\d) +| +(?!\d)", "", plain[: _LONGEST_CELL + 1])
    match = _CELL.fullmatch(plain) if len(text) <= _LONGEST_CELL else None
    if not match or not (match[2] or match[3]):
        return math.nan, ""
    sign, factor, pi, divisor, unit = match.groups("")
    value = float(sign + (factor or "1")) * (math.pi if pi else 1) / int(divisor or 1)
    return value, unit or ("rad" if pi else "")


def _take_row_of_units(table: Columns) -> None:
    line = next(iter(table.rows))
    said = {name: table.text(line, name).lower().strip("()[]-") for name in table.places}
    if len(table.rows) > 1 and all(re.fullmatch(f"{_UNIT}|", unit) for unit in said.values()):
        table.units.update({name: unit for name, unit in said.items() if unit})
        del table.rows[line]
