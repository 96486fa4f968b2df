"""From text to planned strokes."""

import contextlib
import json
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_delta.artwork import set_text
from roboyard_delta.classic import EIGHT_STROKES, YONG_TYPES, decompose
from roboyard_delta.glyphs.font import Font
from roboyard_delta.glyphs.hanzi import MakeMeAHanzi
from roboyard_delta.glyphs.kanjivg import KanjiVG
from roboyard_delta.ink import ink_of, overlap
from roboyard_delta.layout import lay_out
from roboyard_delta.reproduce import EM, in_stroke_order, planning_rows
from roboyard_delta.strokes import DEPTH

SANS = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
BAR = {"strokes": ["M100 400L900 400L900 460L100 460Z"], "medians": [[[110, 430], [890, 430]]]}


@pytest.fixture
def score(machine, style):
    def score(character, source):
        artwork = set_text(character, source, machine, style, EM)
        return overlap(ink_of(artwork.plan(machine.brush), machine.brush), artwork.template)

    return score


def test_rows_run_down_and_columns_run_from_the_right():
    assert lay_out("ab c\nd", False, 3).places == [
        ("a", 0, 0),
        ("b", 1, 0),
        ("c", 0, 1),
        ("d", 0, 2),
    ]
    assert lay_out("ab\r\nc", True, 9).places == [("a", 1, 0), ("b", 1, 1), ("c", 0, 0)]


def test_pasted_text_loses_its_invisible_marks():
    assert lay_out("\ufeffか\u3099\u200b永\ufe00\n", False, 9) == lay_out("が永", False, 9)


@given(st.text(max_size=30), st.booleans(), st.integers(1, 6))
def test_every_character_gets_a_square_of_its_own(text, in_columns, wrap):
    with contextlib.suppress(InputError):
        layout = lay_out(text, in_columns, wrap)
        squares = {(column, row) for _, column, row in layout.places}
        assert len(squares) == len(layout.places) > 0
        assert all(0 <= c < layout.columns and 0 <= r < layout.rows for c, r in squares)


def test_yong_holds_each_classic_stroke_once_in_the_traditional_order():
    lines = [stroke.centre_line for stroke in KanjiVG().glyph("永", EM).strokes]
    parts = [
        part
        for line, kind in zip(lines, YONG_TYPES, strict=True)
        for part, _ in decompose(line, kind)
    ]
    assert tuple(parts) == EIGHT_STROKES


def test_pressure_follows_the_type_of_stroke(machine, style):
    falling, pressing = set_text("人", KanjiVG(), machine, style, EM).plan(machine.brush)
    assert falling[:, DEPTH].argmax() < 0.7 * len(falling)
    assert pressing[:, DEPTH].argmax() > 0.5 * len(pressing)
    assert pressing[:, DEPTH].max() > 1.15 * falling[:, DEPTH].max()


def test_the_classic_strokes_of_kanjivg_meet_their_targets(stack):
    assert [row.passed for row in planning_rows(stack, KanjiVG(0.00425), "")] == [True] * 10


def test_the_classic_strokes_of_make_me_a_hanzi_meet_their_targets(stack, data):
    assert [row.passed for row in planning_rows(stack, MakeMeAHanzi(data("hanzi")), "")] == [
        True
    ] * 10


def test_characters_of_the_data_set_are_fitted(data, score):
    source = MakeMeAHanzi(data("hanzi") / "graphics.txt")
    some = sorted(data("hanzi").glob("?.json"))[::4]  # `reproduce` writes them all
    scores = {path.stem: score(path.stem, source) for path in some}
    assert min(scores.values()) > 0.93, scores


@pytest.mark.parametrize("character", "鬱あンg8、")
def test_kanji_kana_and_latin_are_fitted(character, score):
    assert score(character, KanjiVG(0.00425)) > 0.88


@pytest.mark.parametrize("character", "Aoi&é")
def test_a_fonts_outlines_are_fitted(character, score):
    assert score(character, Font(SANS)) > 0.88


def test_a_tilted_brush_is_fitted_too(machine, style):
    tilted = style.model_copy(update={"tilt": 0.4})
    artwork = set_text("永", KanjiVG(0.00425), machine, tilted, EM)
    assert overlap(ink_of(artwork.plan(machine.brush), machine.brush), artwork.template) > 0.93


def test_strokes_keep_their_order_and_direction(machine, style):
    artwork, glyph = set_text("永", KanjiVG(), machine, style, EM), KanjiVG().glyph("永", EM)
    strokes, corner = artwork.plan(machine.brush), artwork.window[:2]
    assert in_stroke_order(strokes, glyph, corner)
    assert not in_stroke_order(strokes[::-1], glyph, corner)
    assert not in_stroke_order([stroke[::-1] for stroke in strokes], glyph, corner)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (" \n", {}, "empty"),
        ("永😀", {}, "U\\+1F600 GRINNING FACE"),
        ("永" * 122, {}, "beyond the sheet"),
        ("永" * 1001, {}, "limit is 1000"),
        ("永", {"centre": (0.24, 0)}, "12.5 mm beyond the sheet"),
        ("永", {"size": 45}, "45mm"),
    ],
    ids=["empty", "glyph", "long", "huge", "place", "size"],
)
def test_text_that_cannot_be_written_is_refused(machine, style, text, options, cause):
    with pytest.raises(InputError, match=cause):
        set_text(text, KanjiVG(), machine, style, **{"size": EM} | options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["一.json", "一.JSON", "graphics.txt"])
def test_stroke_data_is_read_however_it_was_saved(tmp_path, name, encoding):
    text = json.dumps({"character": "一"} | BAR, ensure_ascii=encoding == "utf-8") + "\r\n"
    (tmp_path / name).write_text(text, encoding)
    for path in (tmp_path, tmp_path / name):
        bounds = 1024 * np.array(MakeMeAHanzi(path).glyph("一", EM).outline.bounds)
        assert bounds == pytest.approx([100, 524, 900, 584])
        assert MakeMeAHanzi(path).glyph("二", EM) is None


JSON = st.recursive(
    st.floats() | st.integers() | st.text("MLQZ 19.-e", max_size=30), st.lists, max_leaves=8
)


@given(st.sampled_from(list(BAR)), JSON)
def test_damaged_stroke_data_gives_a_glyph_or_an_input_error(tmp_path_factory, key, value):
    (path := tmp_path_factory.getbasetemp() / "一.json").write_text(
        json.dumps(BAR | {key: [value]})
    )
    with contextlib.suppress(InputError):
        assert MakeMeAHanzi(path).glyph("一", EM).outline.area > 0


@pytest.mark.parametrize("length", [0, 100, 30_000])
def test_a_font_that_is_cut_short_is_refused(tmp_path, length):
    (path := tmp_path / "cut.ttf").write_bytes(SANS.read_bytes()[:length])
    with pytest.raises(InputError, match=r"cut\.ttf"):
        Font(path).glyph("A", EM)
