"""Tables of an arm's poses, with or without the point that was measured at each."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_arm.columns import ANGLE, LENGTH, Units
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, write_text
from roboyard_core.tables import as_text, check_title, read_cells, read_columns
from roboyard_motion.chain import Chain

MAX_BYTES, MAX_ROWS = 20 * MEGABYTE, 50_000
VERSION = 1
_TITLE = "# roboyard arm {} version {}"
_LARGEST = 1e9  # so that squares and cubes stay finite
_UNITS = {**LENGTH, **ANGLE, "um": 1e-6, "µm": 1e-6}


class Table(NamedTuple):
    """In SI units. `rows` counts the file's rows of data from 1, and `lines` its lines."""

    q: Array
    points: Array  # without columns if they were not asked for
    rows: Array
    lines: Array
    notes: list[str]


class _Column(NamedTuple):
    name: str
    spellings: tuple[str, ...]
    units: Units


def read_poses(path: Path, chain: Chain) -> Table:
    return _read(path, chain, "")


def read_measurements(path: Path, chain: Chain) -> Table:
    """Rows with a gap, such as a sensor leaves when it loses its target, are left out."""
    return _read(path, chain, "xyz")


def write_poses(path: Path, names: Sequence[str], q: Array, points: Array | None = None) -> Path:
    """With `points` these are measurements. The version is in a comment above the header."""
    kind, axes = ("poses", "") if points is None else ("measurements", "xyz")
    header = [as_text(name).replace('"', '""') for name in (*names, *axes)]
    header = [f'"{name}"' if re.search('[,;"]', name) else name for name in header]
    rows = q if points is None else np.hstack([q, points])
    lines = [",".join(f"{value:.9f}" for value in row) for row in rows]
    write_text(path, "\n".join([_TITLE.format(kind, VERSION), ",".join(header), *lines, ""]))
    return path


def _read(path: Path, chain: Chain, axes: str) -> Table:
    lengths = {unit: size for unit, size in _UNITS.items() if unit not in ANGLE}
    wanted = [
        _Column(name, (name, f"q{i}", f"j{i}", f"joint{i}"), lengths if slides else ANGLE)
        for i, (name, slides) in enumerate(zip(chain.names, chain.slides, strict=True), 1)
    ] + [_Column(axis, (axis, f"{axis}1"), lengths) for axis in axes]
    known = _headings(wanted)
    example = ", ".join(column.name for column in wanted)
    above, header, cells = read_cells(
        path,
        MAX_BYTES,
        lambda found: sum(_plain(heading) in known for heading in found) > 1,
        f"the columns {example}. The joints may also go by q1 to q{len(chain.names)}",
    )
    check_title(path, above, VERSION)
    if not 0 < len(cells) <= MAX_ROWS:
        raise InputError(f"{path} has {len(cells)} rows of poses, but needs 1 to {MAX_ROWS}.")
    chosen = _choose(path, header, known, wanted, len(chain.names))
    _, lines, numbers = read_columns(path, chosen.__contains__, MAX_BYTES, example)
    values = np.column_stack([numbers[heading] * size for heading, size in chosen.items()])

    notes = []
    if unread := [heading for heading in header if heading and heading not in chosen]:
        notes.append(f"These columns of {path.name} are ignored: {', '.join(unread):.200}.")
    whole = np.abs(values).max(axis=1) < _LARGEST
    if not whole.all():
        gaps = ", ".join(map(str, np.array(lines)[~whole][:20]))
        if not axes or not whole.any():
            raise InputError(f"{path} lacks a usable value in line {gaps}.")
        notes.append(f"{(~whole).sum()} row(s) lack a usable value and are left out: line {gaps}.")
    q, points = np.hsplit(values[whole], [len(chain.names)])
    return Table(q, points, np.flatnonzero(whole) + 1, np.array(lines)[whole], notes)


def _headings(wanted: list[_Column]) -> dict[str, tuple[int, str]]:
    """The column and the unit that each heading stands for. A joint's own name comes first."""
    known: dict[str, tuple[int, str]] = {}
    for choice in range(4):
        for unit in ("", *_UNITS):
            for index, column in enumerate(wanted):
                for spelling in column.spellings[choice:][:1]:
                    for form in (spelling + unit, f"{spelling} in {unit}")[: 1 + bool(unit)]:
                        known.setdefault(_plain(form), (index, unit))
    return known


def _choose(
    path: Path,
    header: list[str],
    known: dict[str, tuple[int, str]],
    wanted: list[_Column],
    joints: int,
) -> dict[str, float]:
    """The heading of each wanted column, in their order, and the size of its unit."""
    found: dict[int, tuple[str, float]] = {}
    for heading in header:
        if _plain(heading) not in known:
            continue
        index, unit = known[_plain(heading)]
        if index in found:
            raise InputError(f"{path} has both '{found[index][0]}' and '{heading}'. Keep one.")
        if unit and unit not in wanted[index].units:
            raise InputError(f"{path}: '{wanted[index].name}' cannot be in {unit}.")
        found[index] = heading, wanted[index].units.get(unit, 1.0)
    others = [heading for heading in header if heading and _plain(heading) not in known]
    if missing := [column.name for i, column in enumerate(wanted) if i not in found]:
        unknown = f" These names are unknown: {', '.join(others):.300}." if others else ""
        raise InputError(
            f"{path} has no column for {', '.join(missing)}.{unknown} The model's joints are "
            f"{', '.join(column.name for column in wanted[:joints])}, or q1 to q{joints}."
        )
    # With q0 to q6 for six joints, nothing says which six are meant.
    numbered = [re.sub(r"\d+\D*$", "", _plain(found[i][0])) for i in range(joints)]
    is_by_number = not _plain(found[0][0]).startswith(_plain(wanted[0].name))
    for heading in others:
        if is_by_number and re.match(rf"{re.escape(numbered[0])}\d", _plain(heading)):
            raise InputError(
                f"{path} has a joint '{heading}', but the model's are numbered 1 to {joints}. "
                "Name the columns after the joints, or check --tip."
            )
    return dict(found[index] for index in range(len(wanted)))


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower().replace("°", "deg").replace("μ", "µ"))
