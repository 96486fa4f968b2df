import codecs
import contextlib

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_vision.camera_file import read_camera_file, write_camera_file
from roboyard_vision.lens import COEFFICIENTS, EQUIDISTANT, RATIONAL, Lens

WIDE = Lens(640, 368, 400, 400, 320, 184, (-0.28, 0.09, 0.001, -0.0005, -0.012))
LENSES = [
    WIDE,
    Lens(
        640, 480, 500, 510, 330, 230, (0.1, -0.05, 0.002, 0.001, 0.01, 0.3, 0.02, 0.001), RATIONAL
    ),
    Lens(640, 480, 250, 255, 318, 242, (0.03, -0.01, 0.004, -0.001), EQUIDISTANT),
]
POINTS = np.random.default_rng(0).uniform((-0.8, -0.5, 1), (0.8, 0.5, 3), (200, 3))


@pytest.mark.parametrize("lens", LENSES, ids=lambda lens: lens.model)
def test_projection_agrees_with_opencv_and_rays_undo_it(lens):
    project = (cv2.fisheye if lens.model == EQUIDISTANT else cv2).projectPoints
    theirs, _ = project(
        POINTS[None], np.zeros(3), np.zeros(3), lens.matrix, np.array(lens.distortion)
    )
    assert lens.project(POINTS) == pytest.approx(theirs.reshape(-1, 2), abs=1e-8)
    assert lens.rays(lens.project(POINTS)) == pytest.approx(POINTS / POINTS[:, 2:], abs=1e-9)


def test_a_pixel_that_no_ray_reaches_has_none():
    barrel = Lens(640, 480, 300, 300, 320, 240, (-0.3, 0, 0, 0, 0))  # it folds back at 211 px
    inside, outside = barrel.rays(np.array([[520.0, 240], [620, 240]]))
    assert np.isfinite(inside).all()
    assert np.isnan(outside).all()


@st.composite
def lenses(draw):
    model = draw(st.sampled_from(sorted(COEFFICIENTS)))
    sizes = draw(st.tuples(*[st.integers(1, 9999)] * 2, *[st.floats(1, 1e5)] * 4))
    return Lens(*sizes, draw(st.tuples(*[st.floats(-9, 9)] * COEFFICIENTS[model])), model)


@given(lenses())
def test_a_file_gives_back_its_lens(tmp_path_factory, lens):
    write_camera_file(path := tmp_path_factory.getbasetemp() / "lens.yaml", "no", lens)
    assert read_camera_file(path) == lens


def test_a_file_saved_on_windows_reads_the_same(tmp_path):
    write_camera_file(path := tmp_path / "camera.yaml", "front", WIDE)
    path.write_bytes(
        codecs.BOM_UTF16_LE + path.read_text().replace("\n", "\r\n").encode("utf-16-le")
    )
    assert read_camera_file(path) == WIDE


def test_its_keys_and_model_may_be_in_any_case(tmp_path):
    write_camera_file(path := tmp_path / "camera.yaml", "front", WIDE)
    text = path.read_text().replace("image_", "Image_").replace(WIDE.model, WIDE.model.upper())
    path.write_text(text)
    assert read_camera_file(path) == WIDE


@given(st.integers(0, 480), st.integers(0, 9), st.text("[]{}:-. \n0a", max_size=4))
def test_a_damaged_file_is_refused_or_read(tmp_path_factory, start, length, junk):
    write_camera_file(path := tmp_path_factory.getbasetemp() / "damaged.yaml", "front", WIDE)
    text = path.read_text()
    path.write_text(text[:start] + junk + text[start + length :])
    with contextlib.suppress(InputError):
        assert np.isfinite(read_camera_file(path).matrix).all()
