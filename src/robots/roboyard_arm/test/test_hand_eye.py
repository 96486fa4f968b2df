import contextlib

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from roboyard_arm.jobs.hand_eye import from_pairs
from roboyard_arm.servoing import files, hand_eye, scenario
from roboyard_arm.servoing.cameras import corners_at, moved
from roboyard_arm.trials.servoing_free import CAMERA
from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_motion.rigid import apply, difference, invert

LEFT = moved(np.eye(4), np.array([1.0, -0.8, 0.5, -1.5, 0.4, 0.3]))
PAIR = [CAMERA.at(LEFT), CAMERA.at(LEFT @ moved(np.eye(4), np.array([0.2, 0, 0, 0, -0.1, 0])))]
OFFSET = moved(np.eye(4), np.array([0.03, -0.02, 0.04, 0.1, 0.0, 1.5]))
SEEN = np.random.default_rng(0).uniform(-0.2, 0.2, (10, 3)) + np.array([0, 0, 1])
KNOWN = apply(LEFT, SEEN)
LINE = np.outer(np.linspace(0.8, 1.2, 10), [0.3, 0.1, 1])
HEADER = ",".join(files.PAIR_COLUMNS)


def survey(count=16):
    random = np.random.default_rng(1)
    steps = random.uniform(-1, 1, (count, 6)) * np.repeat([0.15, 0.35], 3)
    markers = LEFT @ np.array([moved(scenario.GOAL, step) for step in steps])
    pixels = np.stack([camera.project(corners_at(markers, 0.1)) for camera in PAIR], axis=1)
    return pixels + random.normal(0, 0.05, pixels.shape), markers @ invert(OFFSET)


def table(path, seen, known, header=HEADER):
    np.savetxt(path, np.hstack([seen, known]), "%.7f", ",", header=header, comments="")
    return path


@pytest.mark.parametrize("count", [1, 2])
def test_refinement_finds_the_cameras_their_focal_length_and_the_markers_offset(count):
    pixels, links = survey()
    fit = hand_eye.calibrate(
        [CAMERA.with_focal_length(1045)] * count, pixels[:, :count], links, 0.1
    )
    for found, true in zip(fit.cameras, PAIR, strict=False):
        assert np.abs(difference(found.pose, true.pose)).max() < 1e-3
        assert found.lens.fx == pytest.approx(1024, abs=1)
    assert np.abs(difference(fit.marker, OFFSET)).max() < 1e-3
    assert fit.misses.max() < 1e-3
    assert fit.paper.misses.mean() > 5e-3


def test_too_few_views_or_a_wrong_size_of_marker_are_named():
    with pytest.raises(InputError, match="in 5 poses"):
        hand_eye.calibrate(PAIR, *survey(5), 0.1)
    with pytest.raises(InputError, match=r"Is `marker\.size` really 0\.125"):
        hand_eye.calibrate(PAIR, *survey(), 0.125)


def test_a_point_is_judged_by_a_fit_that_has_not_seen_it():
    known = KNOWN.copy()
    known[7, 0] += 0.01
    assert hand_eye.register_pairs(SEEN, known).misses[7] == pytest.approx(0.01)


def test_pairs_give_a_file_that_places_the_first_camera(tmp_path):
    header = "X cam [mm];Y cam [mm];Z cam [mm];Robot X;Robot Y;Robot Z"
    path = table(tmp_path / "pairs.csv", 1e3 * SEEN, KNOWN, header)
    path.write_text("Cell 2\n" + path.read_text().replace(",", ";").replace(".", ","), "utf-16")
    outcome = from_pairs(Job("arm", "hand-eye", out=tmp_path), path)
    stored = files.read_hand_eye(outcome.files["hand_eye"])
    assert outcome.figures["held_out"]["max"] < 1e-6
    assert stored.among(["left", "right"]) == ["left"]
    assert stored.place("left", CAMERA).pose == pytest.approx(LEFT, abs=1e-6)


@pytest.mark.parametrize(
    ("seen", "known", "words"),
    [
        (SEEN[:2], KNOWN[:2], "three or more"),
        (LINE, apply(LEFT, LINE), "on a line"),
        (LINE + SEEN / 40, apply(LEFT, LINE + SEEN[::-1] / 40), "nearly on a line"),
        (1e3 * SEEN, KNOWN, "camera's points .* millimetres"),
        (SEEN, 1e3 * KNOWN, "robot's points .* millimetres"),
        (1.25 * SEEN, KNOWN, "1.25 times"),
        (SEEN * [1, -1, 1], KNOWN, "right-handed"),
    ],
)
def test_unusable_pairs_are_refused_by_name_and_nothing_is_written(tmp_path, seen, known, words):
    job = Job("arm", "hand-eye", out=tmp_path / "out")
    with pytest.raises(InputError, match=words):
        from_pairs(job, table(tmp_path / "pairs.csv", seen, known))
    assert not job.out.exists()


def test_files_of_the_first_version_open(tmp_path):
    (path := tmp_path / "file.yaml").write_text(
        "format: roboyard hand-eye calibration\nversion: 1\nmarker: [0, 0, 0.01, 0, 0, 0, 1]\n"
        "cameras: {left: {pose: [1, 2, 3, 0, 0, 0, 1], focal_length: 1000, width: 1920}}\n"
    )
    stored = files.read_hand_eye(path)
    camera = stored.place("left", CAMERA)
    assert (camera.lens.fy, *camera.pose[:3, 3], stored.marker[2, 3]) == (1000, 1, 2, 3, 0.01)
    with pytest.raises(InputError, match="of left, not of right"):
        stored.among(["right"])

    path.write_text(
        "format: roboyard servo goal\nversion: 1\n"
        "cameras: {left: {size: [64, 48], corners: [[1, 2], [9, 2], [9, 8], [1, 8]]}}\n"
    )
    goal = files.read_goal(path, {"left": (64, 48), "right": (64, 48)})
    assert goal[0, 2].tolist() == [9, 8]
    assert np.isnan(goal[1]).all()
    with pytest.raises(InputError, match="size of that camera's pictures"):
        files.read_goal(path, {"left": (640, 480)})


KEYS = st.sampled_from(["left", "pose", "focal_length", "width", "size", "corners"])
NUMBERS = st.floats() | st.integers()
VALUES = NUMBERS | st.none() | st.text(max_size=3) | st.lists(NUMBERS, min_size=7, max_size=7)


@settings(max_examples=30)
@given(st.dictionaries(KEYS, VALUES, max_size=3) | VALUES)
def test_a_damaged_file_gives_a_message_or_numbers(tmp_path_factory, entry):
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    content = {"version": 1, "cameras": {"left": entry}}
    with contextlib.suppress(InputError):
        path.write_text(yaml.safe_dump(content | {"format": files.GOAL}))
        assert np.isfinite(files.read_goal(path, {"left": (64, 48)})).all()
    with contextlib.suppress(InputError):
        content |= {"format": files.HAND_EYE, "marker": [0, 0, 0, 0, 0, 0, 1]}
        path.write_text(yaml.safe_dump(content))
        assert np.isfinite(files.read_hand_eye(path).cameras["left"].pose).all()


@settings(max_examples=10)
@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6))
def test_what_is_written_is_read_back(tmp_path_factory, step):
    folder, pose = tmp_path_factory.getbasetemp(), moved(np.eye(4), np.array(step))
    written = files.HandEye({"left": files.Placement(pose, 1000.5, 1920)}, invert(pose))
    stored = files.read_hand_eye(files.write_hand_eye(folder / "hand-eye.yaml", written))
    assert stored.cameras["left"].pose @ stored.marker == pytest.approx(np.eye(4), abs=1e-7)
    known = files.read_pairs(files.write_pairs(folder / "pairs.csv", SEEN, apply(pose, SEEN)))[1]
    assert known == pytest.approx(apply(pose, SEEN), abs=1e-7)
