"""Reading a table of numbers, as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import decode, read_bytes

_LINES_BEFORE_HEADER = 20
_FORMULA_STARTS = ("=", "+", "-", "@")
_PLAIN = str.maketrans(",−", ".-")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_table(path: Path, names: Sequence[str], limit: int) -> tuple[list[str], list[str], Array]:
    """The lines above the header, the columns' names in lower case, and the rows.

    The header is the first line that has the first of `names`, which are in lower case. A column
    of another name is left out if it holds no number. Commas, semicolons or tabs part the columns,
    and a comma inside a number is its decimal mark.
    """
    data = read_bytes(path, limit)
    try:
        text = decode(data, path)
    except InputError:
        text = decode(data, path, "cp1252")  # what spreadsheets on Windows write
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines, names[0], path)
    if repeated := [name for name in header if header.count(name) > 1]:
        raise InputError(f"{path} has two columns named '{repeated[0]}'.")

    table = {
        number: cells
        for number, line in enumerate(lines[start + 1 :], start + 2)
        if (cells := _cells(line, delimiter)) and not cells[0].startswith("# ")
    }
    kept = [
        column
        for column, name in enumerate(header)
        if name in names
        or any(map(_is_number, (c for row in table.values() for c in row[column:][:1])))
    ]
    rows, marks = [], set()
    for number, cells in table.items():
        where = f"{path}, line {number}"
        if not kept[-1] < len(cells) <= len(header):
            raise InputError(f"{where}: {len(cells)} values for {len(header)} columns.")
        cells = [cells[column] for column in kept]
        if wrong := [cell for cell in cells if not _is_number(cell)]:
            raise InputError(f"{where}: '{wrong[0]:.30}' is not a number.")
        marks |= {mark for mark in ".," for cell in cells if mark in cell}
        if len(marks) > 1:
            raise InputError(f"{where}: decimals have both points and commas.")
        rows.append([float(cell.translate(_PLAIN)) for cell in cells])
    return lines[:start], [header[column] for column in kept], np.reshape(rows, (-1, len(kept)))


def as_text(cell: str) -> str:
    """Keeps a spreadsheet from taking a name for a formula. `read_table` undoes it."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def _find_header(lines: list[str], key: str, path: Path) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_LINES_BEFORE_HEADER]):
        for delimiter in "\t;,":
            names = [cell.lower().removeprefix("'") for cell in _cells(line, delimiter)]
            if key in names and len(names) > 1:
                return index, delimiter, names
    raise InputError(f"{path} has no header with a column '{key}' and others.")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _is_number(cell: str) -> bool:
    plain = cell.translate(_PLAIN)
    return bool(_NUMBER.fullmatch(plain)) and math.isfinite(float(plain))
