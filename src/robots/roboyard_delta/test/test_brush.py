import io
import math

import numpy as np
import pytest
import shapely
from PIL import Image

from roboyard_delta import picture
from roboyard_delta.brush import Brush, Ellipse, outer_tangents
from roboyard_delta.ink import ink_of, overlap
from roboyard_delta.reproduce import brush_rows
from roboyard_delta.strokes import PAN, split_turns

BRUSH = Brush(0.0025, 0.016)


def test_the_known_droplets_and_tangents_are_reproduced():
    assert [row.passed for row in brush_rows(BRUSH)] == [True] * 4


@pytest.mark.parametrize("tilt", [0, 0.2, 0.5])
def test_head_and_width_are_where_the_paper_cuts_the_cone(tilt):
    depth = 0.006
    half_width, head, _ = BRUSH.footprint(depth, tilt)
    axis = np.array([math.sin(tilt), 0, -math.cos(tilt)])
    tip = axis * depth / math.cos(tilt)
    for point in ([-head, 0, 0], [0, half_width, 0]):
        opening = math.acos((tip - point) @ axis / np.linalg.norm(tip - point))
        assert math.tan(opening) == pytest.approx(BRUSH.radius / BRUSH.length)


def test_the_ink_between_two_droplets_is_bounded_by_their_outer_tangents():
    stroke = np.array([[0, 0, 0.004, -math.pi / 2, 0], [0.008, 0.001, 0.009, -math.pi / 2, 0]])
    sizes = BRUSH.footprint(stroke[:, 2])
    heads = [
        Ellipse(*stroke[i, :2], sizes.head[i], sizes.half_width[i], -math.pi / 2) for i in (0, 1)
    ]
    normal, offset = max(outer_tangents(*heads), key=lambda line: math.sin(line[0]))
    reach = shapely.get_coordinates(ink_of([stroke], BRUSH)) @ [math.cos(normal), math.sin(normal)]
    assert reach.max() == pytest.approx(offset, abs=1e-5)


def test_vertical_tangents_are_found_and_nested_ellipses_have_none():
    lines = outer_tangents(Ellipse(0, 0, 1, 1), Ellipse(0, 5, 1, 1))
    assert sorted(math.cos(normal) for normal, _ in lines) == pytest.approx([-1, 1])
    assert outer_tangents(Ellipse(0, 0, 3, 2), Ellipse(0.1, 0, 1, 1)) == []


def test_a_straight_stroke_has_the_area_of_a_droplet_and_a_band():
    half_width, head, tail = BRUSH.footprint(0.008)
    ink = ink_of([np.array([[0, 0, 0.008, math.pi, 0], [0.05, 0, 0.008, math.pi, 0]])], BRUSH)
    assert ink.area == pytest.approx(half_width * (math.pi / 2 * head + tail + 0.1), rel=1e-3)


def test_a_stroke_that_winds_is_split_without_changing_its_ink():
    turn = np.linspace(0, 20, 200)
    radius = 0.01 + turn / 1000
    spiral = np.column_stack(
        [radius * np.cos(turn), radius * np.sin(turn), 0 * turn + 0.003, turn, 0 * turn]
    )
    pieces = split_turns(spiral, 6.0)
    assert max(np.ptp(piece[:, PAN]) for piece in pieces) <= 6
    assert overlap(ink_of(pieces, BRUSH), ink_of([spiral], BRUSH)) > 0.995


def test_a_picture_is_black_on_white_with_y_up_and_keeps_holes():
    frame = shapely.box(0, 0.02, 0.02, 0.04) - shapely.box(0.005, 0.025, 0.015, 0.035)
    window = np.array([0, 0, 0.04, 0.04])
    png = picture.to_png(picture.render(frame, window, picture.pixels_for(window)))
    grey = np.asarray(Image.open(io.BytesIO(png)))
    assert grey.shape == (600, 600)
    assert [grey[10, 10], grey[150, 150], grey[590, 10], grey[10, 590]] == [0, 255, 255, 255]
    assert (1 - grey / 255).mean() == pytest.approx(frame.area / 0.04**2, rel=1e-3)
