import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roboyard_arm.localization.settings import TagSettings
from roboyard_arm.localization.survey import load_survey
from roboyard_core.errors import InputError


def read(folder, text):
    (path := folder / "tags.csv").write_text(text, "utf-8")
    return load_survey(TagSettings(survey=str(path)))


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y,z,qx,qy,qz,qw,size\n3,0.5,0,0.1,0,0,0.7071068,0.7071068,0.06\n",
        "\ufeffWall\r\nTag ID;X [mm];Y [mm];Z [mm];roll;pitch;yaw_deg;size_mm\r\n"
        "3;500,0;0;100;0;0;90;60",
    ],
)
def test_a_survey_gives_the_corners(tmp_path, text):
    expected = [[0.47, -0.03, 0.1], [0.47, 0.03, 0.1], [0.53, 0.03, 0.1], [0.53, -0.03, 0.1]]
    assert np.allclose(read(tmp_path, text).corners[3], expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,x,y,z\n1,0,0,0\n2,150,0,0", "For millimetres"),
        ("id,x,y,z,size\n1,0,0,0,80", "size_mm"),
        ("id,x,y,z\n1,0,0,0\n1,1,0,0", "line 3: tag 1 is listed twice"),
        ("id,x,y,z\n1,0,0,0\n2,0.01,0,0", "overlap"),
        ("id,x,y,z\n1.5,0,0,0", "no tag's id"),
        ("id,x,y,z\n900,0,0,0", "no 900"),
        ("id,x,y,z,roll,pitch,yaw\n1,0,0,0,0,0,90", "For degrees"),
        ("id,x,y,z,qx,qy,qz,qw\n1,0,0,0,0,0,0,0", "quaternion"),
        ("id,x,y,z,rx,ry,rz\n1,0,0,0,0,0,1", "an attitude is|has both"),
        ("id,x,y\n1,0,0", "id, x, y and z"),
    ],
)
def test_a_wrong_survey_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@settings(max_examples=40)
@given(st.lists(st.lists(st.sampled_from(["0", "1", "-7", "", "1e14", "x", "2mm"]), max_size=9)))
def test_any_rows_give_tags_or_a_message(tmp_path_factory, rows):
    text = "\n".join(["id,x,y,z,roll,pitch,yaw,size", *map(",".join, rows)])
    with contextlib.suppress(InputError):
        corners = read(tmp_path_factory.getbasetemp(), text).corners
        assert np.isfinite(list(corners.values())).all()
