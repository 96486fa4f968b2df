import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from roboyard_core.errors import InputError
from roboyard_scara.commands import parse_pixels
from roboyard_scara.log import Log, read_log

HEADER = "theta1,theta2,d3,u1,v1,u2,v2\n"
CLEAN = HEADER + "0.5,1.25,0.1,10.5,20,30,40\n-0.5,1,0.125,,,31,41\n"
DEGREES = [math.degrees(angle) for angle in (0.5, 1.25, -0.5, 1)]
SAME = {
    "excel in german": "Anfahrt 3 (Größe)\r\n\r\n".encode("cp1252")
    + CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode(),
    "unicode text": CLEAN.upper().replace(",", "\t").encode("utf-16"),
    "nan": CLEAN.replace(",,,", ",NaN,#N/A,").encode("utf-8-sig"),
    "lost marker": CLEAN.replace(",,,", ",-1,-1,").encode(),
    "half a pixel": CLEAN.replace(",,,", ",11,,").encode(),
    "other order": b"time,Cam2,camera2_v,camera2_u,slide,elbow,shoulder,camera1 v,camera1 u (px)\n"
    b"12:00,ok,40,30,0.1,1.25,0.5,20,10.5\n12:01,7,41,31,0.125,1,-0.5\n,,,,\n",
    "other names": CLEAN.replace(
        HEADER, "th1 (radians),elbow_joint,j3,camera1-u,camera1-v,u_camera2,v_camera2\n"
    ).encode(),
    "units": "θ1 (°),q2_deg,d3 [mm],x1,y1,x2,y2\n{},{},100,10.5,20,30,40\n{},{},125,,,31,41".format(
        *DEGREES
    ).encode(),
}


@pytest.fixture(scope="module")
def read(arm, tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "log.csv"

    def run(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, arm, (640, 480))

    run.path = path
    return run


@pytest.mark.parametrize("form", SAME)
def test_a_log_reads_the_same_however_it_was_saved(read, form):
    log, notes = read(SAME[form])
    assert (log.cameras, notes) == (["camera1", "camera2"], [])
    np.testing.assert_allclose(log.joints, [[0.5, 1.25, 0.1, 0], [-0.5, 1, 0.125, 0]])
    np.testing.assert_equal(log.pixels, [[[10.5, 20], [30, 40]], [[np.nan] * 2, [31, 41]]])


def test_a_row_without_a_joints_reading_is_left_out_with_a_note(read):
    log, (note,) = read(CLEAN + "0.1,,0.1,1,2,3,4\n")
    assert len(log.joints) == 2
    assert "line 4" in note


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "no header with columns like shoulder"),
        ("PK\3\4", "is a workbook"),
        (HEADER, "has 0 samples"),
        (HEADER + "30,45,0.1,1,2,3,4", r"line 2: theta1 is 30.*'theta1 \(deg\)'"),
        (HEADER + "0,1,100,1,2,3,4", r"'d3 \(mm\)'"),
        (HEADER + "0,1,0.1,1,2,3,900", "line 2: the pixel 3,900 of camera2.*--image-size"),
        (HEADER + "0,1,0.1,1,#REF!,3,4", "line 2: '#REF!' is not a number"),
        (HEADER + "0,5,1,0,1,1,2,3,4", "9 values for 7 columns"),
        (CLEAN.replace("d3", "height"), "no column 'slide' or 'd3'"),
        (CLEAN.replace("d3", "d3 (deg)"), "slide cannot be in deg"),
        (CLEAN.replace("theta2", "shoulder"), "two columns for the shoulder"),
        (CLEAN.replace("u2,v2", "a,b"), "Too few cameras: .* has 1"),
        (CLEAN.replace("v2", "w2"), "has u for 'camera2', but no v"),
        ("# roboyard scara log version 2\n" + CLEAN, "has version 2"),
        (HEADER + "0,1,0.1,1,2,3,4\n" * 5001, "needs 4 to 5000"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_log_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@given(
    arrays(float, (3, 4), elements=st.floats(0, 0.2)),
    arrays(float, (3, 2, 2), elements=st.floats(1, 479)),
    arrays(bool, (3, 2)),
)
def test_a_written_log_reads_back(read, joints, pixels, hidden):
    pixels[hidden] = np.nan
    log, _ = read(Log(["left", "top_2"], joints, pixels).write(read.path).read_bytes())
    assert log.cameras == ["left", "top_2"]
    np.testing.assert_allclose(log.joints, joints, atol=1e-8)
    np.testing.assert_allclose(log.pixels, pixels, atol=1e-4)


@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.text(',;"\n\t.-e19uv_ \0', max_size=5))
def test_a_damaged_log_is_refused_or_read(read, start, length, junk):
    with contextlib.suppress(InputError):
        assert np.isfinite(read(CLEAN[:start] + junk + CLEAN[start + length :])[0].joints).all()


@given(st.lists(st.tuples(*[st.floats(0, 999) | st.just(math.nan)] * 2), min_size=1), st.data())
def test_target_pixels_may_be_typed_in_several_ways(pixels, data):
    form = data.draw(st.sampled_from(["{},{}", "({}, {})", "{} {}"]))
    between = data.draw(st.sampled_from([",", " ", "; "]))
    text = between.join(form.format(*pixel) for pixel in pixels)
    np.testing.assert_equal(parse_pixels(text), np.ravel(pixels))
