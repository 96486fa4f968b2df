import numpy as np
import pytest

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.learning import paths
from roboyard_arm.learning.commands import Loop
from roboyard_arm.learning.iteration import Learner, Samples, Size, errors_of
from roboyard_arm.learning.reference import plan, registration_postures
from roboyard_arm.settings import ArmErrors, TrackerSettings
from roboyard_arm.simulation.tracker import Tracker
from roboyard_arm.simulation.true_arm import TrueArm
from roboyard_arm.tool_tables import Poses
from roboyard_arm.trials import learning as trial
from roboyard_cli import recordings
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion import rigid
from roboyard_motion.chain import Chain

ARM = Chain.of(builtin(), "tool")
START = ARM.pose(HOME)


def path_of(offsets, times=None, speed=0.05, start=START):
    lines = list(range(len(offsets)))
    return paths.through(Poses(lines, start[:3, 3] + offsets, None, times, []), start, speed)


def speeds(path):
    return np.linalg.norm(np.diff(path.poses[:, :3, 3], axis=0), axis=1) / paths.PERIOD


@pytest.fixture(scope="module")
def line():
    return plan(ARM, path_of([[0, 0, 0], [0, 0.03, 0]]), HOME)


def learn(learner, see, trials=6):
    """`see` turns the tool's path into what the tracker reports."""
    times = learner.reference.path.times
    for _ in range(trials):
        joints = trial.servo_response(learner.next_commands())
        learner.take(Samples(times, joints), Samples(times, see(ARM.position(joints))))
    return ARM.position(joints) - learner.reference.positions


def test_the_circle_is_100_mm_across_and_takes_4_s_from_rest_to_rest():
    path = paths.circle(START)
    offsets = path.poses[:, :3, 3] - START[:3, 3] + [0.05, 0, 0]
    assert np.linalg.norm(offsets, axis=1) == pytest.approx(0.05)
    assert np.ptp(path.times[path.moving]) == pytest.approx(4)
    assert speeds(path).sum() * paths.PERIOD == pytest.approx(np.pi / 10, rel=1e-4)
    assert speeds(path)[~path.moving[1:]].max() < 1e-5


@pytest.mark.parametrize("times", [None, np.arange(4.0)])
def test_distant_points_are_joined_by_lines_with_a_stop_at_each_corner(times):
    path = path_of([[0, 0, 0], [0, 0.05, 0], [-0.05, 0.05, 0], [-0.05, 0, 0]], times)
    x, y, _ = (path.poses[:, :3, 3] - START[:3, 3]).T
    assert np.abs([x, y - 0.05, x + 0.05]).min(axis=0).max() < 1e-9
    assert speeds(path)[np.hypot(x, y - 0.05).argmin()] < 1e-3
    assert (x[-1], y[-1]) == pytest.approx((-0.05, 0))


def test_a_timed_arc_that_starts_at_speed_is_eased_in_and_keeps_its_shape_and_speed():
    times = np.linspace(0, 2, 60)
    path = path_of(0.05 * np.column_stack([np.cos(times) - 1, np.sin(times), 0 * times]), times + 9)
    radii = np.linalg.norm(path.poses[:, :3, 3] - START[:3, 3] + [0.05, 0, 0], axis=1)
    assert radii == pytest.approx(0.05, abs=1e-7)
    assert np.median(speeds(path)) == pytest.approx(0.05, rel=1e-3)
    assert speeds(path)[path.moving.argmax()] < 1e-4
    assert "at speed" in path.notes[0]


@pytest.mark.parametrize(
    ("home", "end", "times", "cause"),
    [
        (HOME, [0.5, 0, 0], None, "out of reach"),
        (HOME, [0, 0.3, 0], np.array([0, 0.1]), "too fast"),
        (HOME, [0, 0.1, 0], np.array([0, 2000.0]), "in seconds"),
        (HOME, [0, 0.1, 0], np.array([1.0, 1.0]), "does not increase"),
        (HOME, [0, 0, 0], None, "does not move"),
        (HOME * [1, 1, 1, 1, 0.2, 1], [0, 0, -0.1], None, "singularity"),
        (HOME + [2.9, 0, 0, 0, 0, 0], [0, -0.1, 0], None, "joint_1 meets its limit"),
    ],
)
def test_a_path_that_cannot_be_learned_is_refused(home, end, times, cause):
    with pytest.raises(InputError, match=cause):
        plan(ARM, path_of([[0, 0, 0], end], times, 0.2, ARM.pose(home)), home)


def test_the_tracker_is_located_from_far_apart_and_above_the_path(line):
    points = ARM.position(registration_postures(line, 1.0))
    assert np.ptp(points, axis=0).min() > 0.2
    assert points[:, 2].min() > line.positions[:, 2].min() - 1e-3


@pytest.mark.parametrize(("loop", "share"), [(Loop.INNER, 0), (Loop.OUTER, 1), (Loop.BOTH, 1)])
def test_each_loop_cancels_the_lag_and_only_the_tracker_an_offset(line, loop, share):
    offset = np.array([1e-3, 0, -5e-4])
    remaining = learn(Learner(line, loop, 0.02), lambda points: points + offset)
    assert Size.of(remaining + share * offset).max < 3e-5


def test_a_tracker_that_sees_in_a_mirror_stops_learning_at_the_best_trial(line):
    learner = Learner(line, Loop.OUTER, 0.02)
    with pytest.raises(RoboyardError, match="diverges"):
        learn(learner, lambda points: 2 * line.positions - points)
    assert learner.best == 0
    assert len(learner.trials) <= 4


def test_one_disturbed_trial_is_repeated_and_not_learned(line):
    learner, bumps = Learner(line, Loop.BOTH, 0.02), iter([0, 0, 2e-3, 0, 0, 0])
    remaining = learn(learner, lambda points: points + next(bumps))
    assert (learner.trials[3].commands == learner.trials[2].commands).all()
    assert Size.of(remaining).max < 3e-5


def test_a_correction_beyond_the_bound_is_never_commanded(line):
    learner = Learner(line, Loop.BOTH, 0.02)
    with pytest.raises(RoboyardError, match="bounds are 20 mm"):
        learn(learner, lambda points: points + [0.04, 0, 0])
    assert len(learner.trials) == 1


def test_samples_count_by_their_stamps_and_strays_and_gaps_do_not(line):
    times, wanted = line.path.times, line.positions
    picked = np.random.default_rng(0).permutation(np.arange(0, len(times), 4))
    seen = wanted[picked] - 1e-3
    seen[0], seen[1] = np.nan, 0.0
    assert errors_of(Samples(times[picked], seen), times, wanted, "It", 2e-3) == pytest.approx(1e-3)
    seen[np.abs(times[picked] - 0.5) < 0.08] = np.nan
    with pytest.raises(RoboyardError, match=r"dropped out for 0\.1"):
        errors_of(Samples(times[picked], seen), times, wanted, "It")


def test_the_circle_meets_the_paper_after_three_updates():
    before, *_, after = trial.by_model(trial.LASER._replace(trials=4), seed=3).true
    assert (before > trial.PAPER_BEFORE).all()
    assert (after < trial.PAPER).all()


def test_learning_through_the_nodes_writes_a_trajectory_that_can_be_replayed(roboyard, tmp_path):
    pytest.importorskip("rclpy")
    ends = START[:3, 3] + [[0, 0, 0], [0, 0.008, 0]]
    np.savetxt(tmp_path / "line.csv", ends, delimiter=",")
    surveyed = ",".join(map(str, rigid.to_row(Tracker(TrackerSettings(), 2).frame)))
    options = ["--tracker-pose", surveyed, "--trials", 3, "--seed", 2, "--out", tmp_path, "--json"]
    result = roboyard("arm", "learn", tmp_path / "line.csv", *options).value

    assert result["best_trial"] == 3
    assert result["after"]["rms"] < 0.3 * result["before"]["rms"]
    first = result["trials"][0]
    assert first["tracker"]["rms"] == pytest.approx(first["truth"]["rms"], abs=2e-5)
    log = recordings.read(tmp_path / "trajectory.csv", list(ARM.names))
    assert TrueArm(ARM, ArmErrors(), 2).position(log.positions[[0, -1]]) == pytest.approx(
        ends, abs=2e-4
    )
    assert "Error along the path" in (tmp_path / "report.html").read_text()
