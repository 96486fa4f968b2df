"""Glyphs from the centre lines of KanjiVG, pressed by the type of each stroke."""

import importlib.metadata
import math
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import numpy as np

from roboyard_delta.classic import widths_along
from roboyard_delta.glyphs import Glyph, GlyphStroke
from roboyard_delta.ink import sweep
from roboyard_delta.outlines import parse_path, polylines
from roboyard_motion.polyline import resample

_EM = 109  # KanjiVG's units; its y is down
_SPACING = 0.008  # em
_CIRCLE = np.array([(math.cos(a), math.sin(a)) for a in np.radians(range(0, 360, 15))])


class KanjiVG:
    """No stroke is made wider than `widest`, in m."""

    name = "KanjiVG"

    def __init__(self, widest: float = math.inf) -> None:
        self._widest = widest
        self._folder = Path(str(importlib.metadata.distribution("kanjivg").locate_file("kanji")))

    def glyph(self, character: str, size: float) -> Glyph | None:
        path = self._folder / f"{ord(character):05x}.svg"
        if not path.is_file():
            return None
        elements = ElementTree.parse(path).findall(".//{*}path")
        weight = min((5 / len(elements)) ** 0.35, 1.1)  # crowded characters need thinner strokes
        return Glyph([_stroke(element, weight, self._widest / size) for element in elements])


def _stroke(element: ElementTree.Element, weight: float, widest: float) -> GlyphStroke:
    points = np.vstack(polylines(parse_path(element.attrib["d"]), 0.02))
    line = resample(points * [1 / _EM, -1 / _EM] + [0, 1], _SPACING)
    types = (value for name, value in element.attrib.items() if name.endswith("}type"))
    widths = np.minimum(weight * widths_along(line, next(types, "")), widest)
    return GlyphStroke(line, sweep(line[:, None] + widths[:, None, None] / 2 * _CIRCLE))
