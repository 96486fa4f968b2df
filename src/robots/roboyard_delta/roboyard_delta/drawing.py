"""Reading an SVG drawing as lines, at their true size."""

import collections
import io
import xml.etree.ElementTree as ElementTree
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import svgelements

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE
from roboyard_core.xml_files import MAX_DEPTH, read_xml
from roboyard_delta.outlines import polylines

MAX_BYTES = 2 * MEGABYTE
MAX_ELEMENTS = 20_000  # with each <use> counted as what it stands for
MAX_POINTS = 500_000

_PIXEL = 0.0254 / 96  # m
_DETAIL = 5e-5  # curves are followed to this part of the drawing's size
_HREFS = ("href", "{http://www.w3.org/1999/xlink}href")
_LEFT_OUT = {
    "text": "text",
    "flowRoot": "text",
    "image": "images",
    "foreignObject": "embedded HTML",
}
_NOT_DRAWN = ("marker", "mask", "clipPath", "pattern", "metadata")
_EFFECTS = {
    "clip-path": "clipping",
    "mask": "masks",
    "filter": "filters",
    "stroke-dasharray": "dashes",
    **dict.fromkeys(("marker-start", "marker-mid", "marker-end"), "markers"),
}


class Line(NamedTuple):
    """In m, with y up."""

    points: Array
    width: float


@dataclass(frozen=True)
class Drawing:
    name: str
    lines: list[Line]
    notes: list[str]  # what differs from how a browser shows the file


def read_drawing(path: Path) -> Drawing:
    _, root = read_xml(path, MAX_BYTES, "SVG")
    if _tag(root) != "svg":
        raise InputError(f"{path} is not SVG: its root element is <{_tag(root)}>.")
    _check_size(root, path)
    omitted = _strip(root)
    _complete_page(root)
    try:
        document = svgelements.SVG.parse(
            io.BytesIO(ElementTree.tostring(root)), reify=False, on_error="raise"
        )
        shapes = [shape for shape in document.elements() if _is_visible(shape)]
        lines = _lines_of(shapes)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} holds a broken shape or attribute: {str(error) or 'a number is missing'}."
        ) from None

    notes = [f"Left out {what}: {count}." for what, count in omitted.items()]
    if "text" in omitted:
        notes.append("To draw text, convert it to paths first.")
    if not lines:
        raise InputError(" ".join([f"{path} has nothing to draw.", *notes]))
    if count := sum(
        _inks(shape.fill) for shape in shapes if not isinstance(shape, svgelements.SimpleLine)
    ):
        notes.append(f"Filled shapes drawn as outlines: {count}.")
    used = {
        what
        for s in shapes
        for key, what in _EFFECTS.items()
        if s.values.get(key, "none") != "none"
    }
    if used:
        notes.append(f"Ignored: {', '.join(sorted(used))}.")
    return Drawing(path.name, lines, notes)


def _check_size(root: ElementTree.Element, path: Path) -> None:
    by_id = {f"#{element.get('id')}": element for element in root.iter() if element.get("id")}
    count, characters = 0, 0
    pending = [(root, 1)]
    while pending:
        element, depth = pending.pop()
        count += 1
        characters += len(element.get("d", "")) + len(element.get("points", ""))
        if depth > MAX_DEPTH:
            raise InputError(
                f"{path} nests over {MAX_DEPTH} deep through <use>, or one refers to itself."
            )
        if count > MAX_ELEMENTS or characters > MAX_BYTES:
            raise InputError(
                f"{path} expands to over {MAX_ELEMENTS} elements or {MAX_BYTES / MEGABYTE:g} MB."
            )
        targets = (by_id.get(element.get(name, "")) for name in _HREFS if _tag(element) == "use")
        pending += [(child, depth + 1) for child in (*element, *targets) if child is not None]


def _strip(root: ElementTree.Element) -> dict[str, int]:
    """Remove what cannot be drawn, and count it."""
    omitted: dict[str, int] = collections.Counter()
    pending = [root]
    while pending:
        parent = pending.pop()
        kept = []
        for child in parent:
            if (tag := _tag(child)) in _LEFT_OUT:
                omitted[_LEFT_OUT[tag]] += 1
            elif tag == "symbol":  # drawn only through <use>, like what <defs> holds
                kept.append(ElementTree.Element("defs"))
                kept[-1].append(child)
            elif tag not in _NOT_DRAWN:
                kept.append(child)
        pending += [child for child in parent if _tag(child) not in (*_LEFT_OUT, *_NOT_DRAWN)]
        parent[:] = kept
    return omitted


def _complete_page(root: ElementTree.Element) -> None:
    """A page that gives only its width or its height takes the other from its viewBox's shape."""
    given = {side: root.get(side, "%") for side in ("width", "height")}
    lacking = [side for side, length in given.items() if length.endswith(("%", "auto"))]
    if len(lacking) == 1 and "viewBox" in root.attrib:
        root.set(lacking[0], "1e6")  # the viewBox keeps its shape, so the given side decides
        root.set("preserveAspectRatio", "xMinYMin meet")


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _inks(colour: svgelements.Color | None) -> bool:
    """Whether a paint would show on white paper."""
    if colour is None or colour.value is None:
        return False
    return colour.alpha > 0 and min(colour.red, colour.green, colour.blue) < 250


def _is_visible(element: svgelements.SVGElement) -> bool:
    return (
        isinstance(element, svgelements.Shape)
        and element.values.get("visibility") not in ("hidden", "collapse")
        and str(element.values.get("opacity")) not in ("0", "0.0")
        and (_inks(element.stroke) or _inks(element.fill))
    )


def _lines_of(shapes: list[svgelements.Shape]) -> list[Line]:
    lines: list[Line] = []
    points = 0
    for shape in shapes:
        # We transform the points ourselves: that is exact even for a skewed arc.
        a, b, c, d, e, f = (float(shape.transform[i]) for i in range(6))
        path = svgelements.Path(*shape.segments(transformed=False))
        if not len(path):
            continue
        extent = np.ptp(np.reshape(path.bbox() or (0, 0, 0, 0), (2, 2)), axis=0).max()
        width = shape.stroke_width * abs(a * d - b * c) ** 0.5 if _inks(shape.stroke) else 0.0
        for line in polylines(path, max(extent, 1e-9) * _DETAIL):
            line = (line @ [[a, b], [c, d]] + [e, f]) * [_PIXEL, -_PIXEL]
            if not (np.abs(line) < 1e9).all() or not np.isfinite(width):
                raise ValueError("a coordinate is huge or not a number")
            lines.append(Line(line, width * _PIXEL))
            points += len(line)
        if points > MAX_POINTS:
            raise InputError(f"The drawing has over {MAX_POINTS} points. Simplify its paths.")
    return lines
