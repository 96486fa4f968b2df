"""Glyphs from Make Me a Hanzi: an outline and a centre line ("median") for each stroke."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, read_text
from roboyard_delta.glyphs import Glyph, GlyphStroke
from roboyard_delta.outlines import fill, parse_path, polylines

MAX_LIST_BYTES = 100 * MEGABYTE  # the whole graphics.txt has 31
MAX_GLYPH_BYTES = MEGABYTE // 10
MAX_STROKES = 100
_EM = 1024
_CORNER = np.array([0, -124])  # the em square's lower left


class MakeMeAHanzi:
    """`path` is a `graphics.txt`, or a folder that holds it or files such as `永.json`."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._files: dict[str, Path] = {}
        self._lines: list[str] = []
        if path.is_dir():
            self._files = {file.name.lower(): file for file in path.iterdir()}
        elif path.suffix.lower() == ".json" and len(path.stem) == 1 and path.is_file():
            self._files = {path.name.lower(): path}
        self._list = self._files.get("graphics.txt") if self._files or path.is_dir() else path

    def glyph(self, character: str, size: float) -> Glyph | None:
        if file := self._files.get(f"{character.lower()}.json"):
            return _parse_glyph(_parse_json(read_text(file, MAX_GLYPH_BYTES), str(file)), str(file))
        if self._list is None:
            return None
        self._lines = self._lines or read_text(self._list, MAX_LIST_BYTES).split("\n")
        escaped = json.dumps(character).strip('"')
        spellings = (character, escaped, escaped.upper().replace("\\U", "\\u"))
        for number, line in enumerate(self._lines, 1):
            if any(f'"{spelling}"' in line for spelling in spellings):
                source = f"{self._list}, line {number}"
                entry = _parse_json(line, source)
                if entry.get("character") == character:
                    return _parse_glyph(entry, source)
        if not any('"medians"' in line for line in self._lines):
            raise InputError(f"{self._list} is not Make Me a Hanzi data: it holds no medians.")
        return None


def _parse_json(text: str, source: str) -> dict[str, Any]:
    if len(text) > MAX_GLYPH_BYTES:
        raise InputError(f"{source} is longer than the {MAX_GLYPH_BYTES} bytes of one character.")
    try:
        entry = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    if not isinstance(entry, dict):
        raise InputError(f"{source} must hold an object with 'strokes' and 'medians'.")
    return entry


def _parse_glyph(entry: dict[str, Any], source: str) -> Glyph:
    outlines, medians = entry.get("strokes"), entry.get("medians")
    if not (isinstance(outlines, list) and isinstance(medians, list)):
        raise InputError(f"{source} lacks the lists 'strokes' and 'medians'.")
    if not 0 < len(outlines) == len(medians) <= MAX_STROKES:
        raise InputError(
            f"{source} has {len(outlines)} strokes and {len(medians)} medians. "
            f"It needs as many of each, from 1 to {MAX_STROKES}."
        )
    strokes = []
    for number, (outline, median) in enumerate(zip(outlines, medians, strict=True), 1):
        try:
            strokes.append(_parse_stroke(outline, median))
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"{source}, stroke {number}: {error}.") from None
    return Glyph(strokes)


def _parse_stroke(outline: Any, median: Any) -> GlyphStroke:
    if not isinstance(outline, str):
        raise ValueError("the outline must be SVG path data")
    line = np.array(median, float)
    if line.ndim != 2 or line.shape[1] != 2:
        raise ValueError("the median must be a list of [x, y] points")
    line, *rings = ((p - _CORNER) / _EM for p in (line, *polylines(parse_path(outline), 0.2)))
    if not (np.abs(np.vstack([line, *rings]) - 0.5) < 1).all():
        raise ValueError(f"it lies far outside the em square of {_EM} units")
    shape = fill(rings)
    if shape.is_empty:
        raise ValueError("the outline encloses nothing")
    return GlyphStroke(line, shape)
