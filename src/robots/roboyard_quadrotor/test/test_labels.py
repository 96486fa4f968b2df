import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from roboyard_core.errors import InputError
from roboyard_quadrotor.recognition.labels import Dataset, parse_labels, read_artwork, read_names
from roboyard_vision.pictures import read_colour

LINE = "1 0.5 0.25 0.2 0.1"
BOX = [0.4, 0.2, 0.6, 0.3]


def write(root, files):
    for name, text in files.items():
        (path := root / name).parent.mkdir(parents=True, exist_ok=True)
        if text is None:
            Image.new("RGB", (40, 20)).save(path)
        else:
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return root


@pytest.mark.parametrize(
    ("photo", "label", "names", "split"),
    [
        ("a.jpg", "a.txt", "classes.txt", "train"),
        ("obj_train_data/a.1.PNG", "obj_train_data/a.1.TXT", "obj.names", "train"),
        ("images/val/a.jpg", "labels/val/a.txt", "data.yaml", "val"),
        ("Valid/Images/a.jpg", "Valid/Labels/a.txt", "Data.yaml", "val"),
        ("test/a.jpg", "test/labels/a.txt", "test/labels/classes.txt", "test"),
    ],
)
def test_the_common_folder_layouts_are_read(tmp_path, photo, label, names, split):
    listed = "nc: 2\nnames: {0: tea, 1: 豆漿}" if "yaml" in names else "tea\r\n豆漿\r\n\r\n"
    files = {photo: None, label: f"{LINE}\r\n".encode("utf-16"), names: listed.encode("utf-8-sig")}
    dataset = Dataset.read(write(tmp_path, files))
    (only,) = dataset.photos
    assert (dataset.products, only.split, only.classes.tolist()) == (["tea", "豆漿"], split, [1])
    assert only.load().boxes[0] == pytest.approx([16, 4, 24, 6])


@pytest.mark.parametrize(
    "line",
    [
        "1\t0,5\t0,25\t0,2\t0,1",
        "1;0,5;0,25;0,2;0,1;",
        "1,0.5,0.25,0.2,0.1",
        "1.0, .5, .25, 2e-1, .1 # a",
    ],
)
def test_a_label_line_may_be_spelt_as_spreadsheets_do(line):
    assert parse_labels(f"\n{line}\n", 2, "a.txt")[0].tolist() == [pytest.approx(BOX)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 0.5 0.5 0.1", "4 values"),
        ("1 .1 .1 .2 .1 .2 .2", "not outlines"),
        ("tea 0.5 0.5 0.1 0.1", "'tea' is not a number"),
        ("1 nan 0.5 0.1 0.1", "'nan' is not a number"),
        ("2 0.5 0.5 0.1 0.1", "no class 2"),
        ("1 320 184 26 80", "shares of the picture"),
        ("1 0.5 0.5 0 0.1", "no area"),
    ],
)
def test_a_bad_label_is_named_by_file_and_line(tmp_path, line, message):
    write(tmp_path, {"a.jpg": None, "a.txt": f"{LINE}\n\n{line}", "classes.txt": "a\nb"})
    with pytest.raises(InputError, match=rf"a\.txt, line 3: .*{message}"):
        Dataset.read(tmp_path)


@given(
    st.text("01.,;e-# \t\nn١")
    | st.lists(st.sampled_from(["0", "1", ".5", "1.005", "0,1", "1e-9"])).map(" ".join)
)
def test_any_text_gives_boxes_in_the_picture_or_a_message(text):
    with contextlib.suppress(InputError):
        boxes, classes = parse_labels(text, 2, "a.txt")
        assert ((boxes[:, :2] >= 0) & (boxes[:, :2] < boxes[:, 2:]) & (boxes[:, 2:] <= 1)).all()
        assert set(classes) <= {0, 1}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("classes.txt", "a\n\nb", "class 1 has no name"),
        ("classes.txt", "Tea\ntea", "'Tea' twice"),
        ("data.yaml", "nc: 3\nnames: [a, b]", "'nc' is not 2"),
        ("data.yaml", "names: {1: a}", "by number from 0"),
    ],
)
def test_bad_class_names_are_refused(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read_names(write(tmp_path, {name: text}) / name)


def test_photos_without_labels_are_noted_or_else_refused(tmp_path):
    write(tmp_path, {"a.jpg": None, "b.jpg": None, "classes.txt": "a\nb"})
    with pytest.raises(InputError, match="has a label"):
        Dataset.read(tmp_path)
    (note,) = Dataset.read(write(tmp_path, {"a.txt": LINE})).notes()
    assert "b.jpg" in note


def test_a_phones_photo_is_read_as_it_is_shown(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("RGB", (40, 20)).save(path := tmp_path / "a.jpg", exif=exif)
    assert read_colour(path).shape == (40, 20, 3)
    assert read_colour(path, upright=False).shape == (20, 40, 3)


def test_artwork_keeps_its_proportions_and_is_white_where_transparent(tmp_path):
    Image.new("RGBA", (300, 600)).save(tmp_path / "oat milk.png")
    good = read_artwork(tmp_path)["oat milk"]
    assert good.height == pytest.approx(2 * good.width)
    assert np.all(good.label == 255)
