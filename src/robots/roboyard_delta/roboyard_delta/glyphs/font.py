"""Glyphs from a TrueType or OpenType font, whose strokes are found from their outlines."""

import io
import logging
from pathlib import Path

import numpy as np
from fontTools.pens.svgPathPen import SVGPathPen
from fontTools.ttLib import TTFont

from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, read_bytes
from roboyard_delta.glyphs import Glyph
from roboyard_delta.glyphs.skeleton import strokes_in
from roboyard_delta.outlines import fill, parse_path, polylines

MAX_BYTES = 64 * MEGABYTE
MAX_PATH_CHARACTERS = 50_000  # of one glyph's outline, as SVG path data


class Font:
    """Of a collection, the first font. Each glyph is centred in its em square."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        logging.getLogger("fontTools").setLevel(logging.CRITICAL)
        data = read_bytes(path, MAX_BYTES)
        try:
            font = TTFont(io.BytesIO(data), fontNumber=0)
            self._names, self._glyphs = dict(font.getBestCmap() or {}), font.getGlyphSet()
            self._em = font["head"].unitsPerEm
            top, bottom = font["hhea"].ascent, font["hhea"].descent
            if "OS/2" in font and font["OS/2"].sTypoAscender:
                top, bottom = font["OS/2"].sTypoAscender, font["OS/2"].sTypoDescender
            self._middle = (top + bottom) / 2 / self._em
        except Exception as error:  # fontTools raises errors of every kind on a damaged file
            raise InputError(
                f"{path} is not a readable TrueType or OpenType font: {error}"
            ) from None

    def glyph(self, character: str, size: float) -> Glyph | None:
        if ord(character) not in self._names:
            return None
        try:
            glyph, pen = self._glyphs[self._names[ord(character)]], SVGPathPen(self._glyphs)
            glyph.draw(pen)
            if len(commands := pen.getCommands()) > MAX_PATH_CHARACTERS:
                raise ValueError("its outline is too intricate")
            shift = np.array([0.5 - glyph.width / self._em / 2, 0.5 - self._middle])
            rings = [r / self._em + shift for r in polylines(parse_path(commands), self._em / 4000)]
            if any(np.abs(ring - 0.5).max() > 2 for ring in rings):
                raise ValueError("it lies far outside its em square")
        except Exception as error:
            raise InputError(f"{self.name}: cannot read the glyph {character!r}: {error}") from None
        strokes = strokes_in(fill(rings))
        return Glyph(strokes) if strokes else None
