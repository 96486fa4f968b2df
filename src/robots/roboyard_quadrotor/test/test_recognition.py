import contextlib
import csv
import dataclasses
import json

import cv2
import numpy as np
import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_quadrotor.recognition import commands, study
from roboyard_quadrotor.recognition.boxes import drop_straddlers, overlaps, suppress
from roboyard_quadrotor.recognition.detector import Detection, Detector, decode
from roboyard_quadrotor.recognition.evaluation import Evaluation
from roboyard_quadrotor.recognition.model import SHIPPED, Model
from roboyard_quadrotor.recognition.rectifying import rectify
from roboyard_quadrotor.recognition.samples import TESTING, TRAINING, Sample, rendered_samples
from roboyard_quadrotor.scenery.goods import NAMES
from roboyard_quadrotor.scenery.renderer import CAMERA
from roboyard_vision.camera_file import write_camera_file


@pytest.fixture(scope="module")
def frames():
    return list(rendered_samples(6, 5, TESTING))


@pytest.fixture(scope="module")
def detector():
    return Detector()


@pytest.fixture
def job(tmp_path):
    return Job("quadrotor", "any", out=tmp_path / "out")


def test_the_networks_have_the_sheets_shapes_and_counts():
    assert [row.passed for row in study.counts()] == [True] * 7


def test_the_shipped_model_reaches_the_papers_scores_and_pycocotools_agrees(frames, detector):
    evaluation = Evaluation(NAMES)
    for frame in frames:
        evaluation.run(detector, frame)
    found = evaluation.figures()
    assert found["items"] > 100
    assert found["map"] >= 0.96
    assert found["recall"] >= 0.88
    assert found["precision"] >= 0.95
    assert evaluation.coco_map() == pytest.approx(found["map"], abs=0.01)


def test_a_seeds_training_scenes_are_not_its_test_scenes(frames):
    (trained_on,) = rendered_samples(1, 5, TRAINING)
    assert np.abs(trained_on.picture - frames[0].picture.astype(int)).mean() > 20


def test_average_precision_is_as_worked_out_on_paper():
    boxes = np.array([(20 * i, 0, 20 * i + 10, 30) for i in range(6)], float)
    classes, counted = np.array([0, 0, 0, 0, 0, -1]), np.array([1, 1, 1, 1, 0, 1], bool)
    # Right, twice the same, on a hidden item, on an unknown good, right, and right but unsure.
    guesses = [(0, 0.9), (0, 0.8), (4, 0.7), (5, 0.6), (1, 0.5), (2, 0.1)]
    evaluation = Evaluation(["tea", "absent"])
    evaluation.add(
        Sample("", np.empty(0), boxes, classes, counted),
        [Detection("tea", score, tuple(boxes[i])) for i, score in guesses],
    )
    expected = {
        "frames": 1,
        "items": 4,
        "map": (1 + 0.6 + 0.6) / 4,
        "recall": 0.5,
        "precision": 0.5,
    }
    assert evaluation.figures() == pytest.approx(expected)
    assert evaluation.coco_map() == pytest.approx(0.55, abs=0.01)


def test_a_cell_is_decoded_by_the_yolo_formulas():
    head = np.full((3, 7, 4, 5), -20.0)
    head[1, :, 2, 3] = 0, np.log(3), np.log(2), 0, np.log(4), -1, 0
    boxes, scores, classes = decode(
        head.reshape(21, 4, 5), np.array([[1, 1], [10, 30], [1, 1]]), 8, 0.25
    )
    assert [*boxes[0], *scores, *classes] == pytest.approx([18, 7, 38, 37, 0.8 * 0.5, 1])


@given(st.integers(0, 2**32))
def test_suppression_keeps_what_opencvs_keeps(seed):
    random = np.random.default_rng(seed)
    places, scores = random.uniform(10, 40, (30, 4)), random.uniform(0.1, 1, 30).astype(np.float32)
    classes = random.integers(3, size=30)
    ours = suppress(
        np.hstack([places[:, :2], places[:, :2] + places[:, 2:]]), scores, classes, 0.45
    )
    assert ours == list(cv2.dnn.NMSBoxesBatched(places, scores, classes.astype(np.int32), 0, 0.45))


def test_a_box_across_two_neighbours_is_dropped_but_not_one_before_a_larger_item():
    boxes = np.array([(0, 0, 30, 80), (32, 0, 62, 80), (16, 0, 46, 80), (5, 50, 25, 80)], float)
    assert drop_straddlers(boxes) == [0, 1, 3]


def test_boxes_are_in_the_pixels_of_a_picture_of_any_size(frames, detector):
    picture = frames[0].picture[:301]
    small = np.array([it.box for it in detector.detect(picture, 0.7)])
    large = np.array([it.box for it in detector.detect(cv2.resize(picture, None, fx=3, fy=3))])
    assert overlaps(3 * small, large).max(axis=1).min() > 0.6
    assert detector.detect(np.zeros((1, 5000, 3), np.uint8)) == []


def test_rectifying_equals_opencvs(frames):
    theirs = cv2.undistort(frames[0].picture, CAMERA.matrix, np.array(CAMERA.distortion))
    assert np.abs(rectify(frames[0].picture, CAMERA) - theirs.astype(int)).mean() < 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"products": '["a", "b", "c"]'}, "class count: it names 3 products, .* 9 classes"),
        ({"format": "other"}, "not from `roboyard quadrotor train`"),
        ({"version": "2"}, "has version 2"),
        ({"anchors": "[]"}, "'anchors' is wrong"),
        ({"size": "{"}, "not JSON"),
        ({"network": '"tiny"'}, "damaged"),
    ],
)
def test_a_wrong_model_is_named(tmp_path, change, message):
    file = onnx.load(SHIPPED)
    onnx.helper.set_model_props(file, {it.key: it.value for it in file.metadata_props} | change)
    onnx.save(file, path := tmp_path / "mine.onnx")
    with pytest.raises(InputError, match=rf"mine\.onnx.*{message}"):
        Detector(path)


@settings(max_examples=20)
@given(st.integers(1, 3000), st.binary(min_size=1, max_size=8), st.booleans())
def test_a_damaged_model_is_refused_or_else_whole(tmp_path_factory, place, junk, cut):
    data = SHIPPED.read_bytes()
    path = tmp_path_factory.getbasetemp() / "damaged.onnx"
    path.write_bytes(data[:-place] + junk + (b"" if cut else data[-place:][len(junk) :]))
    with contextlib.suppress(InputError):
        assert len(Model.read(path).description.products) == 9


def test_the_shipped_file_is_valid_onnx_and_what_we_would_write():
    onnx.checker.check_model(SHIPPED, full_check=True)
    assert onnx.load_model_from_string(Model.read(SHIPPED).to_onnx()) == onnx.load(SHIPPED)


def test_detect_lists_what_it_finds_and_names_an_unreadable_picture(job, tmp_path, frames):
    model = Model.read(SHIPPED)
    names = [f"=<{name}>" for name in NAMES]
    model = dataclasses.replace(
        model, description=model.description.model_copy(update={"products": names})
    )
    (path := tmp_path / "mine.onnx").write_bytes(model.to_onnx())
    Image.fromarray(frames[0].picture).save(tmp_path / "a.png")
    (tmp_path / "b.jpg").write_text("no picture")
    outcome = commands.detect(job, [tmp_path], path)
    with outcome.files["csv"].open() as file:
        rows = list(csv.DictReader(file))
    (frame,) = json.loads(outcome.files["json"].read_text())["frames"]
    assert len(rows) == len(frame["detections"]) == outcome.figures["detections"] > 5
    assert rows[0]["product"] == "'" + frame["detections"][0]["product"]
    assert "b.jpg is not a whole" in outcome.notes[0]
    assert "=<" not in outcome.files["report"].read_text()
    with pytest.raises(InputError, match=r"b\.jpg is not a whole"):
        commands.detect(job, [tmp_path / "b.jpg"])


def test_detect_rectifies_a_video_of_the_calibrations_size_only(job, tmp_path, frames, detector):
    path, camera = tmp_path / "flight.avi", tmp_path / "camera.yaml"
    video = cv2.VideoWriter(
        str(path), cv2.CAP_OPENCV_MJPEG, cv2.VideoWriter.fourcc(*"MJPG"), 10, (640, 368)
    )
    for frame in frames[:2]:
        video.write(frame.picture[..., ::-1].copy())
    video.release()
    write_camera_file(camera, "front", CAMERA)
    outcome = commands.detect(job, [path], camera=camera, every=2, score=0.7)
    (only,) = json.loads(outcome.files["json"].read_text())["frames"]
    assert only["frame"] == 0
    direct = np.array([it.box for it in detector.detect(rectify(frames[0].picture, CAMERA))])
    assert overlaps(np.array([it["box"] for it in only["detections"]]), direct).max(1).mean() > 0.8
    write_camera_file(camera, "front", dataclasses.replace(CAMERA, width=856))
    with pytest.raises(InputError, match="is 640x368, but the calibration is for 856x368"):
        commands.detect(job, [path], camera=camera)


def test_evaluate_matches_a_users_classes_by_name(job, tmp_path, frames):
    frame = frames[0]
    Image.fromarray(frame.picture).save(tmp_path / "a.png")
    lows, highs = (frame.boxes.reshape(-1, 2, 2) / (640, 368)).swapaxes(0, 1)
    table = np.c_[8 - frame.classes, (lows + highs) / 2, highs - lows]
    np.savetxt(tmp_path / "a.txt", table[frame.counted & (frame.classes >= 0)])
    (tmp_path / "classes.txt").write_text("\n".join(NAMES[::-1]))
    assert commands.evaluate(job, tmp_path).figures["recall"] > 0.88
    (tmp_path / "classes.txt").write_text("\n".join([*NAMES, "soap"]))
    with pytest.raises(
        InputError, match=r"wrong class count: it knows 9 .* has 10. It lacks 'soap'"
    ):
        commands.evaluate(job, tmp_path)
