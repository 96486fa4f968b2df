import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_arm.localization import residuals, turns
from roboyard_arm.localization.audit import View, audit
from roboyard_arm.localization.estimator import MOST_UNSURVEYED, Estimator
from roboyard_arm.localization.preintegration import Motion, preintegrate
from roboyard_arm.localization.resection import resect
from roboyard_arm.localization.settings import EstimatorSettings, ImuErrors, TagSettings
from roboyard_arm.localization.state import State, as_pose
from roboyard_arm.localization.survey import load_survey
from roboyard_arm.simulation.hand_sensors import Reading, Sighting, play
from roboyard_arm.simulation.imu import Imu
from roboyard_arm.trials import line, line_studies
from roboyard_core.errors import RoboyardError

SCENE = line_studies.scene()
NOISE = 0.3 / 368


@pytest.fixture(scope="module")
def events():
    return SCENE.sense(SCENE.waving, 2.0, seed=1)


def run(events, survey=SCENE.survey, **settings):
    """The estimator, and the stamp and true error of each pose."""
    estimator = Estimator(EstimatorSettings(**settings), survey, SCENE.mounts)
    estimates = list(play(estimator, events))
    stamps = np.array([each.stamp for each in estimates])
    places = np.reshape([each.pose[:3, 3] for each in estimates], (-1, 3))
    return estimator, stamps, np.linalg.norm(places - SCENE.truth(SCENE.waving, stamps), axis=1)


def sightings(events, change):
    return [e._replace(rays=change(*e)) if isinstance(e, Sighting) else e for e in events]


def until(events, end):
    return [event for event in events if event.stamp < end]


def some_samples(random):
    return np.column_stack(
        [np.arange(21) / 200, random.normal(0, 0.1, (21, 6)) + [1, -2, 1, 2, 0, 9]]
    )


def test_the_exact_figures_hold():
    assert [row.passed for row in line.exact_rows()] == [True] * 6


def test_rotations_agree_with_scipy():
    vectors = np.vstack([np.random.default_rng(0).uniform(-1.7, 1.7, (20, 3)), np.zeros(3)])
    matrices = Rotation.from_rotvec(vectors).as_matrix()
    assert np.allclose(turns.exp(vectors), matrices)
    assert np.allclose(turns.log(matrices), vectors)
    for matrix in [*matrices, np.diag([1.0, -1, -1])]:
        assert np.allclose(Rotation.from_quat(turns.quaternion(matrix)).as_matrix(), matrix)


def test_the_simulated_imu_reads_a_circle_with_the_stated_noise():
    times = np.array([-0.005, 0, 0.005])
    poses = np.array(
        [
            as_pose(
                0.5 * np.array([np.cos(2 * t), np.sin(2 * t), 0]),
                turns.exp(np.array([0, 0, 2 * t])),
            )
            for t in times
        ]
    )
    imu = Imu(ImuErrors(), 0.005, np.random.default_rng(0))
    readings = np.array([np.array(imu.read(poses)) - imu.bias for _ in range(1000)])
    assert np.allclose(readings.mean(axis=0), [[0, 0, 2], [-2, 0, 9.81]], atol=0.004)
    assert np.allclose(readings.std(axis=0) / 200**0.5, [[2e-4], [2e-3]], rtol=0.1)


def test_preintegration_and_its_covariance_agree_with_gtsam():
    gtsam = pytest.importorskip("gtsam")
    samples, errors = some_samples(np.random.default_rng(0)), ImuErrors()
    ours = preintegrate(samples, 0, 0.1, np.zeros(6), errors)
    given = gtsam.PreintegrationParams.MakeSharedU(9.81)
    given.setGyroscopeCovariance(errors.gyro_noise**2 * np.eye(3))
    given.setAccelerometerCovariance(errors.accel_noise**2 * np.eye(3))
    given.setIntegrationCovariance(np.zeros((3, 3)))
    theirs = gtsam.PreintegratedImuMeasurements(given)
    for mean in np.repeat((samples[1:] + samples[:-1]) / 2, 20, axis=0):
        theirs.integrateMeasurement(mean[4:], mean[1:4], 0.005 / 20)
    assert np.allclose(ours.shift, theirs.deltaPij(), atol=3e-5)
    assert np.allclose(ours.boost, theirs.deltaVij(), atol=5e-4)
    assert np.allclose(ours.turn, theirs.deltaRij().matrix(), atol=1e-5)
    spreads = np.diag(theirs.preintMeasCov())[np.r_[3:6, :3, 6:9]]
    assert np.allclose(np.diag(ours.covariance)[:9], spreads, rtol=0.02, atol=0)


def test_a_change_of_bias_needs_no_new_integration():
    samples, bias = some_samples(np.random.default_rng(1)), np.array([1, -2, 1, 9, 5, -7]) * 1e-3
    first, again = (preintegrate(samples, 0.002, 0.093, b, ImuErrors()) for b in (0 * bias, bias))
    change = np.r_[
        again.shift - first.shift, turns.log(first.turn.T @ again.turn), again.boost - first.boost
    ]
    assert np.allclose(first.by_bias @ bias, change, rtol=0.01, atol=1e-8)


def test_jacobians_agree_with_finite_differences():
    random = np.random.default_rng(2)

    def some(*shape):
        return random.normal(0, 0.1, (*shape, 3))

    motion = preintegrate(some_samples(random), 0, 0.1, np.zeros(6), ImuErrors())
    motions = Motion(*map(np.array, zip(motion, motion, strict=True)))
    attitudes = [turns.exp(some())]
    for _ in range(2):
        attitudes.append(attitudes[-1] @ motion.turn @ turns.exp(some() / 50))
    keyframes = some(3), np.array(attitudes), some(3), np.hstack([some(3), some(3)]) / 50
    state = State(
        some() + [0, 0, 9.8], some(), turns.exp(some()), 1.02, *keyframes, some(2) + [0, 0, 2]
    )
    anchors = np.array([as_pose(some(), turns.exp(some())) for _ in range(2)])
    corners = np.array([0, 1, 2, 2]), np.array([-1, 0, 1, -1]), some(4) + [0, 0, 1], some(4)[:, :2]
    for function, columns in (
        (lambda s: residuals.inertial(s, motions), np.arange(state.features_at)),
        (lambda s: residuals.bearings(s, anchors, *corners), residuals.visible(state)),
    ):
        steps = 1e-6 * np.eye(state.size)
        slopes = [function(state.plus(d))[0] - function(state.plus(-d))[0] for d in steps]
        expected = np.stack(slopes, axis=-1) / 2e-6
        assert np.allclose(function(state)[1], expected[..., columns], atol=1e-5)
        assert not np.delete(expected, columns, axis=-1).round(8).any()


def test_marginalising_loses_nothing_against_keeping_every_keyframe(events):
    short, whole = (run(until(events, 0.8), keyframes=count)[0].window for count in (3, 30))
    assert (len(short.frames), len(whole.frames)) == (3, 12)
    assert np.allclose(short.state.positions[-1], whole.state.positions[-1], atol=5e-5)
    assert np.allclose(short.state.biases[-1], whole.state.biases[-1], atol=1e-3)


def test_it_tracks_through_late_and_lost_pictures_and_a_gap_of_the_imu(events):
    def is_kept(event):
        start, end = (0.9, 1.1) if isinstance(event, Sighting) else (1.4, 1.5)
        return not start < event.stamp < end

    late = sorted(filter(is_kept, events), key=lambda e: e.stamp + 0.1 * isinstance(e, Sighting))
    late.insert(200, late[150])
    late.insert(210, Reading(late[210].stamp, np.full(3, np.nan), np.zeros(3)))
    estimator, stamps, errors = run(late)
    assert (estimator.starts, estimator.refused.total()) == (1, 0)
    assert (stamps < 1.4).sum() > 200
    assert stamps[-1] > 1.99
    assert errors[stamps < 1.4].max() < 0.006
    assert errors[-1] < 0.003
    assert estimator.camera[1] == pytest.approx(1 / 1.003, abs=0.001)


@pytest.mark.parametrize(("blackout", "starts"), [(2.2, 1), (3.3, 2)])
def test_without_tags_it_stops_once_unsure_and_comes_back(blackout, starts):
    back = 0.6 + blackout
    events = SCENE.sense(SCENE.waving, back + 0.35, seed=2)
    blind = sightings(events, lambda stamp, rays: {} if 0.6 < stamp < back else rays)
    estimator, stamps, errors = run(blind)
    assert 0.8 < stamps[stamps < back].max() < 2
    assert stamps[-1] > back + 0.3
    assert estimator.starts == starts
    assert errors.max() < 0.02
    assert errors[-1] < 0.004
    assert estimator.refused.keys() == {"NO_TAGS"}


def test_unsurveyed_tags_of_unknown_size_carry_it_on(events):
    few = load_survey(TagSettings())
    few = type(few)(few.family, {t: few.poses[t] for t in (11, 12, 19, 20)}, few.sizes)
    few.__dict__["size"] = 0.12  # so that its guess of their depth is wrong by half
    hidden = sightings(
        events,
        lambda stamp, rays: {t: r for t, r in rays.items() if stamp < 0.7 or t not in few.poses},
    )
    bumped = sightings(
        hidden,
        lambda stamp, rays: rays | {15: rays[15] + 0.05} if stamp > 1.5 and 15 in rays else rays,
    )
    estimator, stamps, errors = run(bumped, few)
    assert not estimator.refused
    assert len(estimator.window.unsurveyed) == MOST_UNSURVEYED
    assert stamps[-1] > 1.99
    assert errors[-100:].max() < 0.004
    window, index = estimator.window, estimator.window.unsurveyed.index(16)
    x, y, inverse_depth = window.state.features[4 * index]
    corner = window.anchors[4 * index] @ [
        x / inverse_depth,
        y / inverse_depth,
        1 / inverse_depth,
        1,
    ]
    assert np.allclose(corner[:3], SCENE.survey.corners[16][0], atol=0.005)


def test_a_tag_out_of_place_is_left_out_and_named(events):
    def swapped(_, rays):
        return rays | {12: rays[16], 16: rays[12], 13: rays[13] + 0.02}

    estimator, _, errors = run(sightings(until(events, 0.5), swapped))
    assert sorted(estimator.wrong_tags) == [12, 13, 16]
    assert errors.max() < 0.005


def test_a_lone_tag_that_contradicts_the_imu_is_refused(events):
    lone = sightings(until(events, 0.7), lambda t, rays: {16: rays[15]} if 0.45 < t < 0.5 else rays)
    estimator, _, errors = run(lone)
    assert estimator.refused == {"CONFLICT": 1}
    assert estimator.starts == 1
    assert errors.max() < 0.005


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda e: e._replace(force=e.force / 9.81), "Is it in g?"),
        (lambda e: e._replace(rate=np.degrees(e.rate)), "Is it in deg/s?"),
        (lambda e: e._replace(rate=-e.rate), "how both are mounted"),
        (lambda e: e._replace(stamp=e.stamp + 1000), "same clock"),
    ],
)
def test_a_wrong_imu_gives_no_pose_and_is_named(events, change, words):
    changed = [change(e) if isinstance(e, Reading) else e for e in until(events, 0.4)]
    estimator, stamps, _ = run(changed)
    assert not len(stamps)
    assert any(words in reason for reason in estimator.reasons.values())


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"size": 0.1}, r"are (79\.\d|80|80\.\d) mm across, not 100"),
        ({"size": 0.072}, r"are (79\.\d|80|80\.\d) mm across, not 72"),
        ({"rows": 4, "columns": 3}, "Check their order"),
    ],
)
def test_a_wrong_survey_is_named(events, tags, words):
    rays = next(event.rays for event in events if isinstance(event, Sighting))
    with pytest.raises(RoboyardError, match=words):
        resect(load_survey(TagSettings(**tags)).corners, rays, NOISE)


def audited(motion, scale=1.0, lag=0.0):
    events = SCENE.sense(motion, 4.0, seed=0)
    corners = {tag: scale * four for tag, four in SCENE.survey.corners.items()}
    pictures = (event for event in events if isinstance(event, Sighting))
    views = [View(e.stamp + lag, resect(corners, e.rays, NOISE).camera) for e in pictures]
    samples = np.array([np.hstack(e) for e in events if isinstance(e, Reading)])
    return " ".join(map(str, audit(views, samples, SCENE.mounts.camera, np.zeros(6))))


def test_the_audit_finds_a_wrong_scale_and_late_stamps_and_nothing_else():
    assert re.search(r"moves 1\.(1[89]|2[012]) times", audited(SCENE.waving, scale=1.2))
    assert re.search("(19|20|21) ms too late", audited(SCENE.waving, lag=0.02))
    assert not audited(SCENE.waving)
    assert not audited(lambda times: np.tile(SCENE.tool, (len(times), 1, 1)))
