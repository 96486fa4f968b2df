"""The eight classic strokes as glyphs of their own, cut out of a source's 永."""

import numpy as np
import shapely

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_delta.classic import YONG_TYPES, decompose
from roboyard_delta.glyphs import Glyph, GlyphSource, GlyphStroke
from roboyard_motion.polyline import resample

YONG = "永"
_SPACING = 0.008  # em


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
            for classic, span in decompose(line, stroke_type):
                if classic.hanzi == character:
                    return Glyph([_cut_out(stroke.outline, line, span)])
        return None


def _cut_out(outline: shapely.Geometry, line: Array, span: slice) -> GlyphStroke:
    """What is nearer to this span of the centre line than to the rest, centred in the em square."""
    cells = shapely.voronoi_polygons(shapely.multipoints(line), extend_to=outline, ordered=True)
    part = shapely.union_all(shapely.get_parts(cells)[span]).intersection(outline).buffer(0)
    shift = 0.5 - np.reshape(part.bounds, (2, 2)).mean(axis=0)
    return GlyphStroke(line[span] + shift, shapely.transform(part, lambda points: points + shift))
