"""From an SVG file to planned strokes."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_delta.artwork import place_drawing
from roboyard_delta.drawing import read_drawing
from roboyard_delta.ink import ink_of, overlap
from roboyard_delta.motion import check_strokes
from roboyard_motion.polyline import arc_lengths

MILLIMETRES = 'width="100mm" height="100mm" viewBox="0 0 100 100"'
LINE = '<path d="M0 0 L10 0"/>'


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("svg") / "drawing.svg"

    def read(body, page=MILLIMETRES, prolog="", encoding="utf-8"):
        root = f'<svg xmlns="http://www.w3.org/2000/svg" {page} stroke="black" fill="none">'
        path.write_text(f"{prolog}{root}{body}</svg>", encoding)
        return read_drawing(path)

    return read


def in_mm(drawing):
    return np.vstack([line.points for line in drawing.lines]) * [1e3, -1e3]


@pytest.mark.parametrize(
    ("page", "length"),
    [
        (MILLIMETRES, 10),
        ('width="10cm" height="10cm" viewBox="0 0 50 50"', 20),
        ('width="1in" height="1in" viewBox="0 0 10 10"', 25.4),
        ('width="72pt" height="72pt" viewBox="0 0 10 10"', 25.4),
        ('width="100mm" height="50mm" viewBox="0 0 100 100"', 5),
        ('width="100mm" viewBox="0 0 100 300"', 10),
        ('width="100%" height="100%" viewBox="0 0 96 96"', 10 * 25.4 / 96),
        ('viewBox="0 0 96 96"', 10 * 25.4 / 96),
        ("", 10 * 25.4 / 96),
    ],
)
def test_units_give_the_true_size(read, page, length):
    assert np.ptp(in_mm(read(LINE, page))[:, 0]) == pytest.approx(length, rel=1e-5)


def test_transforms_nest_and_use_refers(read):
    body = """<defs><path id="a" d="M0 0 h10"/></defs>
        <g transform="translate(50 20)">
        <use href="#a" x="5" transform="rotate(90) scale(2)"/></g>"""
    assert in_mm(read(body)) == pytest.approx(np.array([[50, 30], [50, 50]]), abs=1e-3)


def test_arcs_keep_their_radius_and_side(read):
    points = in_mm(read('<path d="M10 50 A20 20 0 0 1 50 50"/>'))
    assert np.linalg.norm(points - [30, 50], axis=1) == pytest.approx(20, abs=1e-3)
    assert points[:, 1].min() == pytest.approx(30, abs=0.01)
    assert arc_lengths(points)[-1] == pytest.approx(20 * np.pi, rel=1e-3)


def test_a_skewed_circle_is_the_right_ellipse(read):
    x, y = in_mm(read('<circle r="10" transform="skewX(45)"/>')).T
    assert np.hypot(x - y, y) == pytest.approx(10, abs=1e-3)


def test_what_is_left_out_is_noted_and_what_is_hidden_is_not_drawn(read):
    drawing = read(
        f"""{LINE}<text>a<tspan>b</tspan></text><image href="photo.png"/>
        <rect width="100" height="100" fill="white" stroke="none"/>
        <g display="none">{LINE}</g><g style="visibility:hidden">{LINE}</g>
        <marker id="m">{LINE}</marker><symbol id="s">{LINE}</symbol>
        <circle r="5" fill="red" stroke="none"/>"""
    )
    assert len(drawing.lines) == 2
    assert {
        "Left out text: 1.",
        "Left out images: 1.",
        "Filled shapes drawn as outlines: 1.",
    } < set(drawing.notes)


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [("UTF-8", "utf-8-sig"), ("UTF-8", "utf-16"), ("UTF-16", "utf-8"), ("ISO-8859-1", "latin-1")],
)
def test_a_drawing_is_read_however_it_was_saved(read, declared, encoding):
    prolog = f'<?xml version="1.0" encoding="{declared}"?>\r\n<!-- é -->'
    assert (in_mm(read(LINE, prolog=prolog, encoding=encoding)) == in_mm(read(LINE))).all()


USE_BOMB = f'<g id="g0">{LINE}</g>' + "".join(
    f'<g id="g{i + 1}">' + f'<use href="#g{i}"/>' * 10 + "</g>" for i in range(9)
)


@pytest.mark.parametrize(
    ("body", "prolog", "cause"),
    [
        ("<g>", "", "not valid SVG: mismatched tag: line 1"),
        ("<text>a</text>", "", "nothing to draw. Left out text"),
        ('<path d="M0 0 L10"/>', "", "broken"),
        ('<path d="M0 0 L10 0 L oops 5 5"/>', "", "broken"),
        ('<path d="M0 0 L1e999 0"/>', "", "broken"),
        ("<g>" * 70 + LINE + "</g>" * 70, "", "nests over 64"),
        ('<g id="a"><use href="#a"/></g>', "", "refers to itself"),
        (USE_BOMB, "", "expands to over"),
        (LINE * 100_000, "", "limit of 2 MB"),
        ("&b;", '<!DOCTYPE svg [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>', "entities"),
    ],
    ids=lambda value: value[:16],
)
def test_a_broken_or_huge_drawing_is_refused(read, body, prolog, cause):
    with pytest.raises(InputError, match=cause):
        read(body, prolog=prolog)


@given(
    st.lists(
        st.sampled_from([*"MLHVCSQTAZmlhvcsqtaz", "0", "1", "1 1", "-3.5 2", "0 0"]), max_size=14
    )
)
def test_any_path_gives_strokes_or_an_input_error(read, machine, style, words):
    with contextlib.suppress(InputError):
        artwork = place_drawing(read(f'<path d="M0 0 {" ".join(words)}"/>'), machine, style)
        assert all(np.isfinite(stroke).all() for stroke in artwork.plan(machine.brush))


def test_a_drawing_beyond_the_sheet_is_refused_unless_it_is_scaled(read, machine, style):
    drawing = read('<path d="M0 0 h600 v100"/>')
    with pytest.raises(InputError, match="600 × 100 mm and goes 50 mm beyond"):
        place_drawing(drawing, machine, style)
    left, _, right, _ = place_drawing(drawing, machine, style, 0.3, (0.05, 0)).template.bounds
    assert (left, right) == pytest.approx((-0.1, 0.2), abs=5e-4)


def test_every_drawing_of_the_data_set_is_traced(data, machine, style):
    scores = {}
    for path in data("svg").glob("*/*.svg"):
        artwork = place_drawing(read_drawing(path), machine, style)
        check_strokes(strokes := artwork.plan(machine.brush), machine)
        scores[path.name] = overlap(ink_of(strokes, machine.brush), artwork.template)
    assert min(scores.values()) > 0.85, scores
