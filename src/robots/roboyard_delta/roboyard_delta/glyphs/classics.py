"""The eight classic strokes as glyphs of their own, cut out of a source's 永."""

import numpy as np
import shapely

from roboyard_core.errors import InputError
from roboyard_delta.classic import YONG_TYPES, decompose
from roboyard_delta.glyphs import Glyph, GlyphSource, GlyphStroke
from roboyard_motion.polyline import resample

YONG = "永"
_SPACING = 0.008  # em
_REACH = 1.4  # half widths from the centre line, to include corners


class ClassicStrokes:
    """Has 永, and each stroke under its name: 側, 勒, 努, 趯, 策, 掠, 啄 and 磔."""

    def __init__(self, source: GlyphSource) -> None:
        self.name = f"{YONG} in {source.name}"
        self._source = source

    def glyph(self, character: str, size: float) -> Glyph | None:
        yong = self._source.glyph(YONG, size)
        if yong is None or character == YONG:
            return yong
        if len(yong.strokes) != len(YONG_TYPES):
            raise InputError(f"{self.name} has {len(yong.strokes)} strokes, not five.")
        for stroke, stroke_type in zip(yong.strokes, YONG_TYPES, strict=True):
            line = resample(stroke.centre_line, _SPACING)
            parts = decompose(line, stroke_type)
            for classic, span in parts:
                if classic.hanzi == character:
                    return Glyph([stroke if len(parts) == 1 else _cut(stroke, line[span])])
        return None


def _cut(stroke: GlyphStroke, line: np.ndarray) -> GlyphStroke:
    points = shapely.points(line)
    reach = _REACH * shapely.distance(points, stroke.outline.boundary) + _SPACING
    around = shapely.union_all(shapely.buffer(points, reach))
    return GlyphStroke(line, around.intersection(stroke.outline).buffer(0))
