"""What is to be painted, placed on the sheet: text or a drawing."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import shapely

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_delta.brush import Brush
from roboyard_delta.drawing import Drawing
from roboyard_delta.fitting import fit_glyph
from roboyard_delta.glyphs import Glyph, GlyphSource
from roboyard_delta.layout import SMALLEST, lay_out
from roboyard_delta.machine import Machine
from roboyard_delta.settings import StyleSettings
from roboyard_delta.tracing import trace
from roboyard_motion.polyline import arc_lengths

MAX_LINE_LENGTH = 100.0  # m; about an hour of drawing
_DRAWING_MARGIN = 0.005  # m


@dataclass(frozen=True)
class Artwork:
    """Shapes are in the sheet's frame. `window` holds the bounds of its picture."""

    title: str
    template: shapely.Geometry  # the ink that is wanted
    window: Array
    plan: Callable[[Brush], list[Array]]
    em: float | None = None
    notes: list[str] = field(default_factory=list)


def set_text(
    text: str,
    source: GlyphSource,
    machine: Machine,
    style: StyleSettings,
    size: float,
    centre: tuple[float, float] = (0.0, 0.0),
    in_columns: bool = False,
    wrap: int | None = None,
) -> Artwork:
    """`size` is the em square's. Lines wrap after `wrap` characters, or at the sheet's edge."""
    sheet = machine.delta.sheet_size
    if not SMALLEST <= size <= sheet:
        raise InputError(
            f"A character's size must be from {SMALLEST} to {sheet} m, not {size:g}. "
            "For millimetres, write it as 45mm."
        )
    if not np.abs(centre).max() < sheet / 2:
        raise InputError(f"The place {centre} is not on the sheet, which is {sheet} m wide.")
    room = sheet - 2 * abs(centre[in_columns])
    layout = lay_out(text, in_columns, wrap or max(1, int(room / size + 1e-9)))
    half = size * np.array([layout.columns, layout.rows]) / 2
    window = np.concatenate([centre - half, centre + half])
    _check_on_sheet("The text", window, sheet)

    glyphs = _find_glyphs([character for character, _, _ in layout.places], source, size)
    corners = [
        (character, window[[0, 3]] + size * np.array([column, -row - 1]))
        for character, column, row in layout.places
    ]
    template = shapely.union_all(
        [_placed(glyphs[character].outline, size, corner) for character, corner in corners]
    )
    _check_on_sheet("The text", np.array(template.bounds), sheet)

    def plan(brush: Brush) -> list[Array]:
        fitted = {name: fit_glyph(glyph, size, brush, style) for name, glyph in glyphs.items()}
        return [stroke + [*corner, 0, 0, 0] for name, corner in corners for stroke in fitted[name]]

    return Artwork(text, template, window, plan, em=size)


def place_drawing(
    drawing: Drawing,
    machine: Machine,
    style: StyleSettings,
    size: float | None = None,
    centre: tuple[float, float] = (0.0, 0.0),
) -> Artwork:
    """At the drawing's own size, or with its longer side scaled to `size`."""
    points = np.vstack([line.points for line in drawing.lines])
    low, high = points.min(axis=0), points.max(axis=0)
    if size is not None and size <= 0:
        raise InputError(f"The drawing's size must be above 0, not {size:g}.")
    scale = 1.0 if size is None else size / max((high - low).max(), 1e-9)
    half = scale * (high - low) / 2
    bounds = np.concatenate([centre - half, centre + half])
    _check_on_sheet("The drawing", bounds, machine.delta.sheet_size)
    lines = [(line.points - (low + high) / 2) * scale + centre for line in drawing.lines]
    if (length := sum(arc_lengths(line)[-1] for line in lines)) > MAX_LINE_LENGTH:
        raise InputError(
            f"The drawing has {length:.0f} m of line; the limit is {MAX_LINE_LENGTH:g}."
        )

    wanted = scale * np.array([line.width for line in drawing.lines])
    widest = style.widest(machine.nominal_brush)
    widths = np.minimum(np.maximum(wanted, style.thinnest_line), widest)
    notes = list(drawing.notes)
    if count := np.count_nonzero(wanted > widest):
        notes.append(f"Lines narrowed to the brush's widest, {widest * 1e3:.1f} mm: {count}.")
    paths = [shapely.LineString(line) for line in lines]
    template = shapely.union_all(shapely.buffer(paths, widths / 2))

    def plan(brush: Brush) -> list[Array]:
        possible = np.minimum(widths, style.widest(brush))
        pieces = zip(lines, possible, strict=True)
        return [stroke for line, width in pieces for stroke in trace(line, width, brush, style)]

    window = bounds + _DRAWING_MARGIN * np.array([-1, -1, 1, 1])
    return Artwork(drawing.name, template, window, plan, notes=notes)


def _find_glyphs(characters: list[str], source: GlyphSource, size: float) -> dict[str, Glyph]:
    found = {character: source.glyph(character, size) for character in dict.fromkeys(characters)}
    if missing := [character for character, glyph in found.items() if glyph is None]:
        names = [f"{c!r} (U+{ord(c):04X} {unicodedata.name(c, 'unnamed')})" for c in missing[:5]]
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise InputError(
            f"{source.name} has no glyph for {', '.join(names)}{more}. "
            "Try other glyphs, with --strokes or --font."
        )
    return {character: glyph for character, glyph in found.items() if glyph}


def _placed(shape: shapely.Geometry, size: float, corner: Array) -> shapely.Geometry:
    return shapely.transform(shape, lambda points: points * size + corner)


def _check_on_sheet(what: str, bounds: Array, sheet: float) -> None:
    if (excess := np.abs(bounds).max() - sheet / 2) > 1e-9:
        width, height = (bounds[2:] - bounds[:2]) * 1e3
        raise InputError(
            f"{what} is {width:.4g} × {height:.4g} mm and goes {excess * 1e3:.4g} mm beyond the "
            f"sheet of {sheet * 1e3:g} mm. Choose a smaller --size, or another place with --at."
        )
