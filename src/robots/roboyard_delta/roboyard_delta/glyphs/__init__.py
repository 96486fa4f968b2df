"""Glyphs, from stroke data or a font. Lengths are in em: the unit square, with y up."""

import functools
from dataclasses import dataclass
from typing import Protocol

import shapely

from roboyard_core.arrays import Array


@dataclass(frozen=True)
class GlyphStroke:
    centre_line: Array  # in the direction of writing
    outline: shapely.Geometry


@dataclass(frozen=True)
class Glyph:
    strokes: list[GlyphStroke]  # in the order of writing

    @functools.cached_property
    def outline(self) -> shapely.Geometry:
        return shapely.union_all([stroke.outline for stroke in self.strokes])


class GlyphSource(Protocol):
    name: str

    def glyph(self, character: str, size: float) -> Glyph | None:
        """The glyph for an em square of `size` m; None if the source lacks this character."""
