"""Reading a table of numbers or text, as people and spreadsheets save it."""

import contextlib
import csv
import io
import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import check_version, decode, read_bytes, write_text

_LINES_BEFORE_HEADER = 20
_FORMULA_STARTS = ("=", "+", "-", "@")
_WORKBOOKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")  # how XLSX and ODS begin, and XLS
_GAPS = ("", "-", "–", "—", "nan", "-nan", "na", "n/a", "#n/a", "null", "none")
_PLAIN = str.maketrans(",−", ".-")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WHOLE = re.compile(r"([+-]?\d{1,15})(\.0{0,2}|\.0{4,})?", re.ASCII)
_MARKED = re.compile(r"[+\-−]?\d*([.,])\d+(?![\d.,])")  # not a date, nor a row's number like `1.`
_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[+\-−]?[1-9]\d\d")


def read_table(path: Path, names: Sequence[str], limit: int) -> tuple[list[str], list[str], Array]:
    """The lines above the header, the columns' names in lower case, and the rows.

    The header is the first line that has the first of `names`, which are in lower case. A column
    of another name is left out if it holds no number. Commas, semicolons or tabs part the columns,
    and a comma inside a number is its decimal mark.
    """
    wanted = f"a column '{names[0]}' and others"
    above, header, table = _read_cells(path, limit, lambda found: names[0] in found, wanted)
    kept = [
        column
        for column, name in enumerate(header)
        if name in names
        or any(map(_is_number, (c for row in table.values() for c in row[column:][:1])))
    ]
    for number, cells in table.items():
        if len(cells) <= kept[-1]:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values for {len(header)} columns."
            )
    return above, [header[column] for column in kept], _numbers(path, header, table, kept, ())


def read_columns(
    path: Path, is_wanted: Callable[[str], object], limit: int, example: str
) -> tuple[list[str], list[int], dict[str, Array]]:
    """The lines above the header, each row's line number, and the wanted columns by name.

    As `read_table`, for columns known by a pattern. A gap, blank or such as `NaN`, gives NaN.
    """
    above, header, table = _read_cells(
        path,
        limit,
        lambda found: sum(map(bool, map(is_wanted, found))) > 1,
        f"columns like {example}",
    )
    kept = [column for column, name in enumerate(header) if is_wanted(name)]
    rows = _numbers(path, header, table, kept, _GAPS)
    return above, list(table), {header[column]: rows[:, i] for i, column in enumerate(kept)}


def read_records(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str], limit: int
) -> dict[int, dict[str, str]]:
    """By line number, the text in those of `columns` that the header has.

    As `read_table`. `columns` gives the names, in lower case, that each may go by.
    """
    known = {name: column for column, names in columns.items() for name in names}
    wanted = "the columns " + " and ".join(f"'{column}'" for column in required)
    _, header, table = _read_cells(
        path,
        limit,
        lambda found: set(required) <= set(map(known.get, found)),
        wanted,
        has_text=True,
    )
    places: dict[str, int] = {}
    for place, name in enumerate(header):
        if name in known and (first := places.setdefault(known[name], place)) != place:
            raise InputError(f"{path} has both '{header[first]}' and '{name}'. Keep one.")
    records = {}
    for number, cells in table.items():
        if len(cells) > len(header):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values for {len(header)} columns."
            )
        if [cell.lower() for cell in cells] != header:  # a printed list repeats it on each page
            cells += [""] * len(header)
            records[number] = {column: _from_text(cells[i]) for column, i in places.items()}
    return records


def read_cells(
    path: Path,
    limit: int,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    may_lack_header: bool = False,
) -> tuple[list[str], list[str], dict[int, list[str]]]:
    """As `read_table`, but each row stays text, under its line number.

    A table that lacks its header has an empty one, and spaces may part its numbers.
    """
    return _read_cells(path, limit, is_header, wanted, may_lack_header=may_lack_header)


def check_title(path: Path, above: Sequence[str], version: int) -> None:
    """Our tables give their version in a line above the header. A user's own need none."""
    if title := re.search(r"roboyard(?: \w+){1,2} version (\w+)", " ".join(above), re.IGNORECASE):
        check_version(path, title[1], version)


def check_decimals(path: Path, rows: Mapping[int, Sequence[str]]) -> None:
    """Refuses cells, by line number, in which a mark may part thousands and not decimals."""
    marks = set()
    marked = []
    for line, cells in rows.items():
        for column, cell in enumerate(cells):
            if found := _MARKED.match(cell):
                marks.add(found[1])
                marked.append((line, column, cell))
        if len(marks) > 1:
            raise InputError(f"{path}, line {line}: decimals have both points and commas.")
    if not all(_GROUPED.fullmatch(cell) for _, _, cell in marked):
        return
    # `1,250` is likely the larger of the two if its column also has `250`.
    large = {i for row in rows.values() for i, cell in enumerate(row) if _HUNDREDS.fullmatch(cell)}
    for line, column, cell in marked:
        if column in large:
            raise InputError(
                f"{path}, line {line}: in '{cell}' the mark may part thousands or decimals. "
                f"Write {re.sub('[.,]', '', cell)} or {cell}0."
            )


def whole_number(cell: str) -> int | None:
    """Of `12`, `12.0` or `12,00`. Not of `12.000`, which may be twelve thousand."""
    match = _WHOLE.fullmatch(cell.translate(_PLAIN))
    return int(match[1]) if match else None


def write_records(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As CSV, in which text stays text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in (header, *rows)
    )
    # Without the mark, Excel takes UTF-8 for Windows-1252.
    write_text(path, "\ufeff" * (not text.getvalue().isascii()) + text.getvalue())


def as_text(cell: str) -> str:
    """Keeps a spreadsheet from taking a name for a formula. `read_table` undoes it."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell


def _from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def _read_cells(
    path: Path,
    limit: int,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    has_text: bool = False,
    may_lack_header: bool = False,
) -> tuple[list[str], list[str], dict[int, list[str]]]:
    """The lines above the header, its names, and the cells of each line below it."""
    data = read_bytes(path, limit)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook. Save its sheet as CSV.")
    try:
        text = decode(data, path)
    except InputError:
        text = decode(data, path, "cp1252")  # what spreadsheets on Windows write
    lines = text.split("\n")
    for (start, line), delimiter in itertools.product(
        enumerate(lines[:_LINES_BEFORE_HEADER]), "\t;," + " " * may_lack_header
    ):
        header = [cell.lower().removeprefix("'") for cell in _cells(line, delimiter)]
        numbers = sum(map(_is_number, header)) * (not line.startswith("# "))
        if is_bare := may_lack_header and numbers > max(len(header) / 2, 1):
            header = []
        if is_bare or (len(header) > 1 and is_header(header)):
            if repeated := [name for name in header if name and header.count(name) > 1]:
                raise InputError(f"{path} has two columns named '{repeated[0]}'.")
            first = start if is_bare else start + 1
            below = dict(enumerate(lines[first:], first + 1))
            table = {
                number: cells
                for number, line in (_rejoin(path, below, delimiter) if has_text else below).items()
                if (cells := _cells(line, delimiter)) and not cells[0].startswith("# ")
            }
            return lines[:start], header, table
    raise InputError(f"{path} has no header with {wanted}.")


def _rejoin(path: Path, lines: dict[int, str], delimiter: str) -> dict[int, str]:
    """A quoted cell may hold line breaks. Its row becomes one line, under its first number."""
    texts, first, rows = [*lines.values(), ""], min(lines, default=0), {}
    reader, start = csv.reader(texts, delimiter=delimiter, skipinitialspace=True), 0
    with contextlib.suppress(csv.Error):
        for _ in reader:
            if reader.line_num == len(texts):
                break
            rows[first + start] = " ".join(texts[start : reader.line_num])
            start = reader.line_num
    if start < len(lines):
        raise InputError(f"{path}, line {first + start}: a quote is not closed, or a cell is huge.")
    return rows


def _numbers(
    path: Path, header: list[str], table: dict[int, list[str]], kept: list[int], gaps: Sequence[str]
) -> Array:
    rows = {}
    for number, cells in table.items():
        where = f"{path}, line {number}"
        if len(cells) > len(header):
            raise InputError(f"{where}: {len(cells)} values for {len(header)} columns.")
        cells = ["".join(cells[column:][:1]) for column in kept]
        if wrong := [cell for cell in cells if not (_is_number(cell) or cell.lower() in gaps)]:
            raise InputError(f"{where}: '{wrong[0]:.30}' is not a number.")
        rows[number] = cells
    check_decimals(path, rows)
    values = [
        math.nan if cell.lower() in gaps else float(cell.translate(_PLAIN))
        for cells in rows.values()
        for cell in cells
    ]
    return np.reshape(values, (-1, len(kept)))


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
