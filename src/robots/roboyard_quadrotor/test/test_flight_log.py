import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_quadrotor.inventory.flight_log import FlightLog, LogWriter
from roboyard_quadrotor.layout import Layout
from roboyard_vision.lens import Lens

LAYOUT, LENS = Layout(bays=5), Lens(8, 6, 400.0, 401.0, 4.0, 3.0, (-0.28, 0.09, 0.0, 0.0, 0.1))
PICTURES = np.random.default_rng(0).integers(0, 256, (3, 6, 8, 3), np.uint8)
POSE = np.vstack([np.random.default_rng(0).normal(size=(3, 4)), [0, 0, 0, 1]])


def write(parent, frames=3):
    writer = LogWriter(parent, LAYOUT)
    for time in range(frames):
        writer.add(time / 3, PICTURES[time], LENS, POSE)
    return writer.folder


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("frames")) / "frames.jsonl"
    return path, path.read_bytes()


def test_each_flight_is_kept_exactly_and_the_latest_is_read(tmp_path):
    first, second = write(tmp_path, 1), write(tmp_path)
    log = FlightLog(tmp_path)
    assert (log.folder, log.layout, len(log), len(FlightLog(first))) == (second, LAYOUT, 3, 1)
    frames = list(log)
    assert np.array_equal([frame.rgb for frame in frames], PICTURES)
    assert np.array_equal(frames[2].camera_pose, POSE)
    assert (frames[2].time, frames[2].lens) == (2 / 3, LENS)


@settings(max_examples=25)
@given(st.floats(0, 1))
def test_a_log_that_was_cut_off_anywhere_gives_its_whole_frames(index, part):
    path, whole = index
    path.write_bytes(kept := whole[: round(part * len(whole))])
    log = FlightLog(path.parent)
    assert (len(list(log)), log.problems) == (kept.count(b"}}"), [])


@settings(max_examples=25)
@given(st.integers(0, 350), st.text('-0e9[]{}",:', max_size=3))
def test_a_damaged_line_costs_only_its_frame(index, at, text):
    path, whole = index
    path.write_bytes(whole[:at] + text.encode() + whole[at + 1 :])
    log = FlightLog(path.parent)
    assert [frame.time for frame in log][-2:] == [1 / 3, 2 / 3]
    assert all("line 1" in problem or ".png" in problem for problem in log.problems)


def test_an_unreadable_picture_and_a_wrong_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="not a flight log"):
        FlightLog(tmp_path)
    folder = write(tmp_path)
    (folder / "frame-000002.png").write_bytes((folder / "frame-000002.png").read_bytes()[:60])
    log = FlightLog(folder)
    assert [frame.time for frame in log] == [0, 2 / 3]
    assert "frame-000002.png is not a whole PNG" in log.problems[0]
    header = folder / "flight.yaml"
    header.write_text(header.read_text().replace("version: 1", "version: 2"))
    with pytest.raises(InputError, match="has version 2"):
        FlightLog(folder)


def test_an_index_that_another_program_saved_again_gives_the_same_frames(index):
    path, whole = index
    lines = [json.dumps(json.loads(line), sort_keys=True) for line in whole.splitlines()]
    path.write_text("\r\n \r\n".join(lines), "utf-16")
    log = FlightLog(path.parent)
    assert ([frame.time for frame in log], log.problems) == ([0, 1 / 3, 2 / 3], [])
