import contextlib
import re

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial.transform import Rotation

from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_vision import jobs
from roboyard_vision.boards import Charuco, Chessboard, View
from roboyard_vision.calibration import calibrate
from roboyard_vision.lens import EQUIDISTANT, Lens
from roboyard_vision.pictures import read_grey

FISHEYE = Lens(640, 480, 230, 232, 325, 236, (0.04, -0.012, 0.003, 0), EQUIDISTANT)
BOARD = Chessboard(9, 6, 0.025)
GRID = np.array([(x - 4, y - 2.5, 0) for y in range(6) for x in range(9)]) * 0.025


def run(tmp_path, photos, board=BOARD):
    job = Job("camera", "calibrate", out=tmp_path / "out")
    return jobs.calibrate(job, photos, board, False, "camera")


def test_the_command_fits_opencvs_sample_photos_as_opencv_does(data, roboyard, tmp_path):
    photos = sorted(data("chessboard").glob("left*.jpg"))
    Image.new("L", (640, 480), 128).save(wall := tmp_path / "<wall>.png")
    options = ("--board", "9x6", "--square", "0.025", "--out", tmp_path, "--json")
    found = roboyard("camera", "calibrate", *photos, wall, *options).value
    assert [found[key] for key in ("fx", "fy", "cx", "cy")] == pytest.approx(
        [533, 533, 342, 236], abs=2
    )
    assert found["distortion"][0] == pytest.approx(-0.29, abs=0.02)
    assert found["rms"] < 0.2
    assert [path for path, rms in found["photos"].items() if rms is None] == [str(wall)]
    assert wall.name in found["notes"][0]
    assert "<wall>" not in (tmp_path / "report.html").read_text()

    written = yaml.safe_load((tmp_path / "camera.yaml").read_text())
    assert written["camera_matrix"]["data"][:3] == [found["fx"], 0, found["cx"]]
    tables = {
        key: (t["rows"], t["cols"], len(t["data"])) for key, t in written.items() if type(t) is dict
    }
    assert tables == {
        "camera_matrix": (3, 3, 9),
        "distortion_coefficients": (1, 5, 5),
        "rectification_matrix": (3, 3, 9),
        "projection_matrix": (3, 4, 12),
    }


def test_two_cameras_photos_in_one_folder_are_noticed(data, tmp_path):
    (note,) = run(tmp_path, [data("chessboard")]).notes
    assert re.search(r"left\* and .*right\* seem to be from different cameras", note)
    for number, photo in enumerate(sorted(data("chessboard").glob("left*"))):
        (tmp_path / f"{'ab'[number % 2]}{number}.jpg").symlink_to(photo)
    assert run(tmp_path, [tmp_path]).notes == []


def test_a_fisheye_is_recovered_where_the_plain_model_fits_worse():
    random, views = np.random.default_rng(0), []
    for _ in range(14):
        facing = Rotation.from_rotvec(random.uniform((-0.45, -0.7, 0), (0.45, 0.7, 0)))
        tilted = Rotation.from_rotvec(random.uniform(-0.4, 0.4, 3)).apply(GRID)
        pixels = FISHEYE.project(facing.apply(tilted + (0, 0, 0.2)))
        views.append(View(GRID, random.normal(pixels, 0.1)))
    fit = calibrate(views, 640, 480, fisheye=True)
    assert fit.lens.matrix == pytest.approx(FISHEYE.matrix, abs=1)
    assert fit.rms == pytest.approx(0.1 * 2**0.5, rel=0.1)
    assert calibrate(views, 640, 480).rms > 2 * fit.rms


@pytest.mark.parametrize("legacy", [False, True])
def test_a_charuco_board_calibrates_though_partly_out_of_view(tmp_path, legacy):
    codes = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
    board = cv2.aruco.CharucoBoard((7, 6), 0.04, 0.03, codes)
    board.setLegacyPattern(legacy)
    printed = cv2.GaussianBlur(board.generateImage((700, 600)), (0, 0), 1)
    lens = Lens(640, 480, 560, 560, 315, 245)
    for number, turn in enumerate([(0.5, 0, 0), (-0.5, 0.2, 0.3), (0, 0.5, 0), (0.2, -0.5, -0.3)]):
        rotation = Rotation.from_rotvec(turn).as_matrix()
        origin = rotation @ (-0.14, -0.12, 0) + (0.06 * number - 0.09, 0, 0.36)
        warp = lens.matrix @ np.column_stack([rotation[:, :2] * 0.0004, origin])
        photo = cv2.warpPerspective(printed, warp, (640, 480), borderValue=255)
        Image.fromarray(photo).save(tmp_path / f"{number}.PNG")
    found = run(tmp_path, [tmp_path], Charuco(7, 6, 0.04, 0.03, "DICT_4X4_50")).figures
    assert [found[key] for key in ("fx", "fy", "cx", "cy")] == pytest.approx(
        [560, 560, 315, 245], abs=5
    )
    assert None not in found["photos"].values()


def test_bad_photos_are_named_and_nothing_is_written(data, tmp_path):
    first, second, third = (data("chessboard") / f"left0{number}.jpg" for number in (1, 2, 3))
    Image.new("RGB", (320, 240)).save(dark := tmp_path / "dark.png")
    Image.open(third).rotate(90, expand=True).save(turned := tmp_path / "turned.png")
    (cut := tmp_path / "cut.jpg").write_bytes(first.read_bytes()[:3000])
    for name in "ab":
        (tmp_path / f"{name}.jpg").write_bytes(first.read_bytes())
    for photos, cause in [
        ([dark], "no chessboard of 9x6 corners in any photo: .*dark.png"),
        ([cut], "cut.jpg is not a whole"),
        ([first, tmp_path / "absent.jpg"], "no photo .*absent.jpg"),
        ([first, second, dark], "dark.png.*\nToo few photos show the board: 2"),
        ([first, second, turned], "640x480, but not .*turned.png"),
        ([first, tmp_path / "a.jpg", tmp_path / "b.jpg"], "faces the same way"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(tmp_path, photos)
    assert not (tmp_path / "out").exists()


def test_a_photo_is_read_as_the_sensor_had_it(tmp_path):
    grey = np.arange(256, dtype=np.uint8).reshape(8, 32)
    (exif := Image.Exif())[274] = 6  # to be shown turned by 90°
    Image.fromarray(grey).save(tmp_path / "held upright.png", exif=exif)
    Image.fromarray(grey.astype(np.uint16) * 16).save(tmp_path / "12 bits.tif")
    for path in tmp_path.iterdir():
        assert np.array_equal(read_grey(path), grey)


@given(st.sampled_from(["PNG", "JPEG", "TIFF", "BMP"]), st.integers(0, 120), st.integers(0, 255))
@example("TIFF", 72, 5)  # the offset of its pixels becomes a fraction
def test_a_damaged_photo_is_refused_or_read(tmp_path_factory, kind, place, value):
    Image.new("L", (16, 16), 99).save(path := tmp_path_factory.getbasetemp() / "photo", kind)
    whole = path.read_bytes()
    path.write_bytes(whole[:place] + bytes([value]) + whole[place + 1 :])
    with contextlib.suppress(InputError):
        assert read_grey(path).dtype == np.uint8


def test_a_huge_photo_is_refused_by_its_header(tmp_path):
    for side in (9000, 50_000):
        (path := tmp_path / "huge.pgm").write_text(f"P5 {side} {side} 255 ")
        with pytest.raises(InputError, match="over 80 million pixels"):
            read_grey(path)
