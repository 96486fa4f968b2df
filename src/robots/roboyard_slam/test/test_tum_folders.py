import builtins
import io
import os
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_slam.recordings.opening import open_recording

INTRINSICS = (8, 8, 3.5, 2.5)
COLOURS = "# stamp name\n1.5 rgb/0.png\n1.6 rgb/1.png\n1.7 rgb/2.png\n"
DEPTHS = "1.51 depth/0.png\n1.55 depth/3.png\n1.59 depth/1.png\n1.7 depth/2.png\n"


def fill(folder):
    """Picture n has a red of n, and a depth of n + 1 metres in all pixels but the first."""
    for kind in ("rgb", "depth"):
        (folder / kind).mkdir()
    for number in range(4):
        depth = np.full((6, 8), 5000 * (number + 1), np.uint16)
        depth[0, 0] = 0
        cv2.imwrite(str(folder / f"depth/{number}.png"), depth)
        cv2.imwrite(str(folder / f"rgb/{number}.png"), np.full((6, 8, 3), (9, 9, number), np.uint8))
    (folder / "rgb.txt").write_text(COLOURS)
    (folder / "depth.txt").write_text(DEPTHS)
    return folder


@pytest.fixture
def folder(tmp_path):
    return fill(tmp_path)


@pytest.fixture(scope="module")
def shared_folder(tmp_path_factory):
    return fill(tmp_path_factory.mktemp("tum"))


def read(folder, intrinsics=INTRINSICS):
    recording = open_recording(folder, intrinsics)
    rows = [(m.stamp, m.frame.colour[1, 1, 0], m.frame.depth[1, 1]) for m in recording.moments()]
    return rows, " ".join(recording.notes)


def test_the_real_frames_get_the_default_lens_with_a_note(data):
    recording = open_recording(data("rgbd_tum"))
    moments = list(recording.moments())
    assert (len(moments), moments[0].stamp, moments[0].odometry) == (7, 1305031102.1658, None)
    assert moments[0].frame.lens.fx == 525
    assert 0.8 < np.nanmedian(moments[0].frame.depth) < 1.5  # a desk
    assert "Without --intrinsics" in recording.notes[0]


@pytest.mark.parametrize(
    "content",
    [
        COLOURS.encode(),
        COLOURS.replace("\n", "\r\n").replace("/", "\\").encode("utf-16"),
        COLOURS.replace(" ", "\t").replace("1.5", "1,5").encode("utf-8-sig"),
        COLOURS.replace(" r", ";r").replace("1.6", "1,6").encode(),
        COLOURS.replace(" r", ',"r').replace("png", 'png",').encode(),
    ],
    ids=["clean", "windows", "tabs", "semicolons", "csv"],
)
def test_pictures_are_paired_by_stamp_however_the_list_was_saved(folder, content):
    (folder / "rgb.txt").unlink()
    (folder / "RGB.TXT").write_bytes(content)
    assert read(folder) == ([(1.5, 0, 1.0), (1.6, 1, 2.0), (1.7, 2, 3.0)], "")
    assert np.isnan(next(open_recording(folder, INTRINSICS).moments()).frame.depth[0, 0])


def test_the_ground_truth_is_never_opened(folder, monkeypatch):
    (folder / "groundtruth.txt").write_text("1.5 0 0 0 0 0 0 1\n")
    (folder / "rgb.txt").write_text(COLOURS + "1.55 groundtruth.txt\n")
    opened, real = [], io.open

    def spy(file, *arguments, **options):
        opened.append(Path(file).name)
        return real(file, *arguments, **options)

    for module in (io, builtins):
        monkeypatch.setattr(module, "open", spy)
    assert len(read(folder)[0]) == 3
    assert set(opened) == {"rgb.txt", "depth.txt", "0.png", "1.png", "2.png"}


@pytest.mark.parametrize(
    ("spoil", "note"),
    [
        (os.unlink, "Missing pictures, whose frames are skipped: 1 (depth/1.png)"),
        (lambda path: os.truncate(path, 50), "depth/1.png: Its picture is truncated"),
        (lambda path: cv2.imwrite(path, np.ones((6, 8), np.uint8)), "not 16-bit"),
        (lambda path: cv2.imwrite(path, np.ones((3, 4), np.uint16)), "depth/1.png is 4 x 3"),
    ],
)
def test_a_bad_picture_costs_one_frame_and_is_named(folder, spoil, note):
    spoil(str(folder / "depth/1.png"))
    rows, notes = read(folder)
    assert rows == [(1.5, 0, 1.0), (1.7, 2, 3.0)]
    assert note in notes


def test_faults_in_a_list_are_named(folder):
    (folder / "rgb.txt").write_text("1.7 rgb/2.png\n1.5 rgb/0.png\n9 rgb/1.png\n9.1 rgb/3.p")
    rows, notes = read(folder)
    assert rows == [(1.5, 0, 1.0), (1.7, 2, 3.0)]
    for words in ("sorted: 1 (rgb.txt, line 2)", "skipped: 1 (rgb.txt, line 4)", "1 (rgb/1.png)"):
        assert words in notes


def test_refusals(folder):
    with pytest.raises(InputError, match="8 x 6, for which there is no default"):
        read(folder, None)
    with pytest.raises(InputError, match="cannot be those of pictures of 8 x 6"):
        read(folder, (525, 525, 319.5, 239.5))
    (folder / "depth.txt").write_text("77 depth/0.png")
    with pytest.raises(InputError, match=r"without depth within 0\.02 s"):
        read(folder)
    (folder / "depth.txt").unlink()
    with pytest.raises(InputError, match=r"lacks depth\.txt"):
        read(folder)


@given(st.permutations(COLOURS.splitlines()), st.text(st.characters(codec="utf-8"), max_size=30))
def test_neither_order_nor_junk_changes_the_pairs(shared_folder, lines, junk):
    (shared_folder / "rgb.txt").write_bytes("\n".join([*lines, junk]).encode())
    assert read(shared_folder)[0] == [(1.5, 0, 1.0), (1.6, 1, 2.0), (1.7, 2, 3.0)]
