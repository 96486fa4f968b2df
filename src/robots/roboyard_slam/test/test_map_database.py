import contextlib
import pickle
import signal
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

from roboyard_core.errors import InputError
from roboyard_motion.planar import Pose
from roboyard_slam.estimates import flatten
from roboyard_slam.mapper import Mapper
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.readings import Moment
from roboyard_slam.scoring import trajectory_error
from roboyard_slam.simulation.floor_plans import rooms
from roboyard_slam.simulation.sensors import drifted, sweep_at

SETTINGS = MappingSettings.parse({"particles.count": 3, "loops.ties": 4}, "test")
WALLS = rooms().grid.outline()
TRUTH = [Pose(0.5 + 0.1 * i, 1.85, 0.1 * i) for i in range(30)]
# It stops within the transaction of its sixth keyframe, when all but the commit is done.
STALLING = """
import pickle, sys, time
from pathlib import Path
from roboyard_slam.mapper import Database, Mapper
settings, start, moments = pickle.load(sys.stdin.buffer)
add = Database.add_waypoints
def stall(database, waypoints):
    add(database, waypoints)
    if waypoints[-1].keyframe == 5:
        database.connection.execute("PRAGMA shrink_memory")
        print("stalled", flush=True)
        time.sleep(100)
Database.add_waypoints = stall
mapper = Mapper(settings, Path(sys.argv[1]), start)
for moment in moments:
    mapper.add(moment)
"""


@pytest.fixture(scope="module")
def moments():
    random = np.random.default_rng(0)
    pairs = zip(TRUTH, drifted(TRUTH, random), strict=True)
    return [Moment(i / 5, o, sweep_at(WALLS, p, random)) for i, (p, o) in enumerate(pairs)]


@pytest.fixture(scope="module")
def first_run(moments, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "places.db"
    with Mapper(SETTINGS, path, TRUTH[0]) as mapper:
        for moment in moments[:15]:
            mapper.add(moment)
        mapper.finish()
    return mapper, path


@pytest.fixture
def stored(first_run, tmp_path):
    (path := tmp_path / "places.db").write_bytes(first_run[1].read_bytes())
    return path


def test_a_closed_database_is_one_file_that_gives_the_same_map(first_run, stored):
    first, path = first_run
    assert list(path.parent.iterdir()) == [path]
    with Mapper(SETTINGS, stored) as again:
        again.finish()
    assert again.last_stamp == 14 / 5
    assert np.array_equal(again.trajectory()[1], first.trajectory()[1])
    assert np.array_equal(again.grid().cells, first.grid().cells)
    assert again.correction == first.correction


def test_a_resumed_run_refines_the_start_that_it_is_given(stored, moments):
    with Mapper(SETTINGS, stored, TRUTH[4].then(Pose(0.25, -0.2, 0.15))) as mapper:
        for moment in moments[4:9]:
            mapper.add(moment._replace(odometry=moments[4].odometry.to(moment.odometry)))
        mapper.finish()
    assert trajectory_error(mapper.trajectory()[1], TRUTH[:15] + TRUTH[4:9], align=False) < 0.02
    with Mapper(SETTINGS, stored) as again:
        assert flatten(again.pose) == pytest.approx(TRUTH[8], abs=0.02)


def test_a_running_process_keeps_others_out_and_resumes_once_killed(moments, first_run, tmp_path):
    path, pipes = tmp_path / "places.db", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-P", "-c", STALLING, path], **pipes) as process:
        try:
            pickle.dump((SETTINGS, TRUTH[0], moments), process.stdin)
            process.stdin.close()
            assert process.stdout.readline() == b"stalled\n"
            with pytest.raises(InputError, match="in use by another process"):
                Mapper(SETTINGS, path)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL
    with Mapper(SETTINGS, path) as mapper:
        assert mapper.keyframes == 5
        for moment in moments[round(5 * mapper.last_stamp) + 1 :]:
            mapper.add(moment)
        assert trajectory_error(mapper.trajectory()[1], TRUTH, align=False) < 0.02
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("UPDATE format SET version = 2", "version 2 .* newer roboyard"),
        ("DROP TABLE format", "another program's database"),
        ("DELETE FROM keyframes WHERE id = 1", "damaged .keyframe 1 is missing"),
        ("DELETE FROM edges WHERE new = 2", "damaged .a step is missing"),
        ("DELETE FROM poses", "damaged"),
        ("UPDATE poses SET pose = zeroblob(128)", "damaged .a pose is not rigid"),
        ("UPDATE keyframes SET sweep = substr(sweep, 1, 99)", "damaged"),
        ("UPDATE moments SET keyframe = 99", "damaged"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: b"image: map.pgm\n" * 99, "no SQLite database"),
    ],
)
def test_an_unusable_file_is_refused_by_name_and_left_as_it_was(stored, change, words):
    if callable(change):
        stored.write_bytes(change(stored.read_bytes()))
    else:
        with contextlib.closing(sqlite3.connect(stored)) as connection, connection:
            connection.execute(change)
    before = stored.read_bytes()
    with pytest.raises(InputError, match=rf"places\.db .*{words}"):
        Mapper(SETTINGS, stored)
    assert stored.read_bytes() == before
    assert list(stored.parent.iterdir()) == [stored]
