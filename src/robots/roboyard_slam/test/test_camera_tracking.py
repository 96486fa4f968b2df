"""Odometry and loops, in a scene that is drawn here: a papered wall and a floor, both along x."""

import contextlib
import functools
import sqlite3
from collections import Counter

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from roboyard_cli.reproduce import Conditions
from roboyard_core.errors import InputError
from roboyard_slam.features import Features, View
from roboyard_slam.places import bayes
from roboyard_slam.places.detector import LoopDetector
from roboyard_slam.places.store import Store
from roboyard_slam.places.verification import Sketch, verify
from roboyard_slam.readings import Frame
from roboyard_slam.registration import Pairs, as_points, register
from roboyard_slam.trials import hand_held
from roboyard_slam.vision_settings import PlaceSettings, VisualOdometrySettings
from roboyard_slam.visual_odometry import VisualOdometry
from roboyard_vision.lens import Lens

LENS = Lens(320, 240, 240, 240, 159.5, 119.5)
TEXEL = 0.01  # m


@functools.cache
def paper(seed, length=20.0):
    """Blotches that repeat after `length` metres."""
    columns = round(length / TEXEL)
    picture = np.full((300, columns), 128, np.uint8)
    blotches = np.random.default_rng(seed).integers(
        (0, 0, 2, 30), (columns, 300, 9, 230), (3 * columns, 4)
    )
    for x, y, size, grey in blotches.tolist():
        picture[y : y + 12 - size, x : x + size] = grey
    return cv2.GaussianBlur(picture, (0, 0), 1.0)


def at(x=0.0, z=0.0, yaw=0.0, pitch=0.0):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_euler("yx", [yaw, pitch]).as_matrix(), (x, 0, z)
    return pose


@functools.cache
def rays_of(lens):
    return lens.rays(np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), -1))


def see(pose, wall=None, floor=None, lens=LENS, seed=0, drop=0.6):
    """The wall is at z = 2, and the floor `drop` below the camera."""
    rays, random = rays_of(lens) @ pose[:3, :3].T, np.random.default_rng(seed)
    to_wall, to_floor = (2 - pose[2, 3]) / rays[..., 2], drop / rays[..., 1].clip(1e-6)
    depth = np.minimum(to_wall, to_floor)
    x, y, z = cv2.split(((pose[:3, 3] + rays * depth[..., None]) / TEXEL).astype(np.float32))
    paint = functools.partial(cv2.remap, interpolation=cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
    grey = np.where(
        to_wall < to_floor,
        paint(paper(1) if wall is None else wall, x, y),
        paint(paper(2) if floor is None else floor, x, z),
    )
    grey = cv2.convertScaleAbs(grey + random.normal(0, 2, grey.shape))
    depth += 0.004 * depth**2 * random.normal(size=depth.shape)
    return Frame(np.dstack([grey] * 3), depth.astype(np.float32), lens, np.eye(4))


def useless_frames():
    good, blank = see(at()), np.full((9, 9), 128, np.uint8)
    return [
        see(at(), blank, blank),
        good._replace(colour=0 * good.colour),
        good._replace(depth=np.nan * good.depth),
        good._replace(depth=0 * good.depth),
    ]


def error(measured, true):
    """As gtsam's Pose3 has it: a turn and then a shift."""
    left = np.linalg.inv(measured) @ true
    return np.r_[Rotation.from_matrix(left[:3, :3]).as_rotvec(), left[:3, 3]]


def verified(old, new, **values):
    settings = PlaceSettings(**values)
    features = [View(frame, settings).features() for frame in (old, new)]
    return verify(features[0], Sketch.of(old), features[1], new, settings, np.random.default_rng(0))


@pytest.fixture
def database():
    with contextlib.closing(sqlite3.connect(":memory:")) as connection:
        yield connection


class TestRegistration:
    def test_the_covariance_matches_the_scatter_among_wrong_matches(self):
        random, true, squares = np.random.default_rng(0), at(0.5, 0.3, -0.4, 0.1), []
        noise = np.tile([0.004, 0.004, 0.008], (60, 1))
        for _ in range(40):
            new = random.uniform((-0.5, -0.4, 0.25), (0.5, 0.4, 1), (60, 3))
            old = as_points(as_points(new) @ true[:3, :3].T + true[:3, 3])
            old[:25] = np.roll(old[:25], 1, axis=0)
            fit = register(Pairs(*random.normal([old, new], noise), noise), 20, random)
            assert not fit.inliers[:25].any()
            wrong = error(fit.transform, true)
            squares.append(wrong @ np.linalg.solve(fit.covariance, wrong))
        assert 3 < np.mean(squares) < 7.5  # 6 if exact

    def test_points_on_one_line_give_no_usable_pose(self):
        sights = np.linspace((-0.5, 0, 0.5), (0.5, 0, 0.5), 40)
        fit = register(Pairs(sights, sights, np.full((40, 3), 0.002)), 20, np.random.default_rng(0))
        assert not fit or not fit.within(0.1, 0.1)


class TestOdometry:
    def test_real_steps_agree_with_motion_capture(self, data):
        errors = hand_held.step_errors(data("rgbd_tum"), seed=0)
        assert len(errors) == 6
        assert errors.max() < 0.005

    def test_without_the_data_the_row_is_not_run(self, tmp_path):
        (row,) = hand_held.rows(Conditions(0, True, tmp_path))
        assert row.passed is None

    @pytest.mark.parametrize(
        "lens",
        [
            Lens(160, 120, 120, 120, 79.5, 59.5),
            Lens(424, 240, 320, 320, 205, 125, (-0.25, 0.08, 0.001, -0.001, 0)),
        ],
    )
    def test_it_follows_small_steps_and_a_jump(self, lens):
        odometry, pose = VisualOdometry(VisualOdometrySettings()), np.eye(4)
        for seed, true in enumerate([at(), at(0.03, 0.01, 0.02), at(0.06), at(0.5, 0.2, -0.2)]):
            pose = pose @ odometry.track(see(true, lens=lens, seed=seed)).transform
            assert np.abs(error(pose, true)).max() < 0.008

    def test_depth_of_another_instant_does_not_turn_the_pose(self):
        odometry, true = VisualOdometry(VisualOdometrySettings()), at(0.03)
        odometry.track(see(at()))
        later = see(true @ at(yaw=0.004, pitch=0.006), seed=1).depth
        motion = odometry.track(see(true, seed=1)._replace(depth=later))
        assert np.abs(error(motion.transform, true)[:3]).max() < 0.001

    def test_standing_still_does_not_drift(self):
        odometry, pose = VisualOdometry(VisualOdometrySettings()), np.eye(4)
        for seed in [*range(6), 0]:
            pose = pose @ odometry.track(see(at(), seed=seed)).transform
        assert pose == pytest.approx(np.eye(4), abs=2e-4)

    def test_useless_frames_are_passed_over(self):
        odometry, useless = VisualOdometry(VisualOdometrySettings()), useless_frames()
        assert not any(map(odometry.track, useless))
        assert np.array_equal(odometry.track(see(at())).transform, np.eye(4))
        assert not any(map(odometry.track, useless))
        motion = odometry.track(see(at(0.3)))
        assert not motion.lost
        assert np.abs(error(motion.transform, at(0.3))).max() < 0.005

    def test_a_view_that_stays_lost_is_given_up(self):
        odometry = VisualOdometry(VisualOdometrySettings())
        _, *missed, lost, found = (odometry.track(see(at(x))) for x in (0, 8, 8.1, 8.2, 8.3))
        assert missed == [None, None]
        assert lost.lost
        assert np.diag(lost.covariance).min() >= 1
        assert (lost.transform[0, 3], found.transform[0, 3]) == pytest.approx((0.2, 0.1), abs=0.005)


class TestVerification:
    @pytest.mark.parametrize("detector", ["sift", "orb"])
    def test_a_true_loop_is_measured_in_other_light_and_at_another_size(self, detector):
        true = at(0.3, 0.2, -0.15)
        new = see(true, lens=Lens(480, 270, 340, 340, 239.5, 134.5, (-0.1, 0, 0, 0, 0)), seed=1)
        dim = new._replace(colour=cv2.convertScaleAbs(new.colour, alpha=0.7))
        fit = verified(see(at()), dim, detector=detector)
        assert (np.abs(error(fit.transform, true)) < 3 * np.sqrt(np.diag(fit.covariance))).all()
        assert np.abs(error(fit.transform, true)).max() < 0.02

    @pytest.mark.parametrize("period", [0.6, 1.5])
    def test_a_repeating_pattern_is_refused(self, period):
        papers = paper(1, period), paper(2, period)
        assert not verified(see(at(), *papers), see(at(3.05), *papers, seed=1))

    def test_a_copy_of_a_poster_is_refused(self):
        wall = paper(1).copy()
        wall[:, 1000:1100] = wall[:, :100]
        old, new = see(at(0.5), wall), see(at(10.5), wall, seed=1)
        assert verified(old, new, agreement=0)
        assert not verified(old, new)

    def test_the_same_wall_over_another_floor_is_refused(self):
        assert not verified(see(at()), see(at(), drop=0.9, seed=1), agreement=0)

    def test_a_single_plane_is_refused(self):
        old, new = see(at(), drop=9), see(at(0.2), drop=9, seed=1)
        assert verified(old, new, relief=0)
        assert not verified(old, new)


class TestEquations:
    def test_similarity(self):
        few, many = Counter(range(100)), Counter(range(70, 190))
        assert bayes.similarity(few, many) == bayes.similarity(many, few) == 0.25
        assert bayes.similarity(Counter([1, 1, 1, 2]), Counter([1, 1])) == 0.5
        assert bayes.similarity(Counter(), Counter()) == 0

    def test_one_step_of_the_filter(self):
        steps, scores = np.abs(np.arange(4) - np.arange(4)[:, None]), np.array([1, 12, 2, 1]) / 20
        expected = [0.930999, 0.014802, 0.024594, 0.014802, 0.014802]
        assert bayes.update(np.eye(5)[0], scores, steps, 0.9, 1.6) == pytest.approx(
            expected, abs=1e-6
        )

    def test_belief_spreads_to_linked_places_only(self):
        steps = np.array([[0, 1, np.inf], [1, 0, np.inf], [np.inf, np.inf, 0]])
        share = 1 / (1 + np.exp(-0.5 / 1.6**2))
        expected = [0.1, 0.9 * share, 0.9 * (1 - share), 0]
        assert bayes.predict(np.eye(4)[1], steps, 0.9, 1.6) == pytest.approx(expected)

    @pytest.mark.parametrize("scores", [[0, 0], [0, 0.5], [0.1, 0.1, 0.1]])
    def test_scores_without_a_deviation_say_nothing(self, scores):
        assert (bayes.likelihood(np.array(scores)) == 1).all()


def weights(database):
    return dict(database.execute("SELECT id, weight FROM places"))


class TestMemory:
    @given(st.integers(0, 9), st.integers(1, 5), st.integers(0, 999))
    def test_a_view_survives_in_the_database(self, count, width, seed):
        random = np.random.default_rng(seed)
        sights, noise = random.choice([np.nan, -0.25, 0.5, 3], (2, count, 3))
        features = Features(sights, noise, random.integers(256, size=(count, 128)))
        sketch = Sketch(
            random.choice([np.nan, 1.5], (2, width, 3)), random.integers(256, size=(2, width))
        )
        with contextlib.closing(sqlite3.connect(":memory:")) as connection:
            store = Store(connection, "sift")
            store.add_place(7, np.arange(count), features, sketch)
            np.testing.assert_equal(store.view(7), (features, sketch))

    def test_a_still_camera_merges_and_a_moving_one_hands_on_the_weight(self, database):
        detector = LoopDetector(PlaceSettings(), database)
        for place, x in enumerate([0, 0, 0, 0.3, 8]):
            detector.add(place, see(at(x), seed=place))
        assert weights(database) == {0: 0, 3: 3, 4: 0}

    def test_useless_frames_give_no_loop(self, database):
        detector = LoopDetector(PlaceSettings(short_term=1, loop_threshold=1), database)
        frames = [see(at()), see(at(8)), *useless_frames()]
        assert not any(detector.add(place, frame) for place, frame in enumerate(frames))
        assert detector.rejected

    @pytest.mark.parametrize(("rule", "old", "new"), [("new", 0, 1), ("old", 1, 0)])
    def test_a_loop_moves_the_weight(self, database, rule, old, new):
        settings = PlaceSettings(short_term=1, loop_threshold=1, weight_to=rule, detector="orb")
        detector = LoopDetector(settings, database)
        *_, loop = (detector.add(place, see(at(x))) for place, x in enumerate([0, 0, 8, 0.1]))
        assert loop.old == 0
        assert weights(database) == {0: old, 2: 0, 3: new}

    def test_a_forgotten_place_is_retrieved_and_a_copy_goes_on_alike(self, database):
        settings = PlaceSettings(short_term=3, working=20, features=200, loop_threshold=0.85)
        detector, there = LoopDetector(settings, database), 0.6 * np.arange(30)
        for place, x in enumerate(there):
            assert not detector.add(place, see(at(x), seed=place))
        assert detector.sizes == (3, 20, 7)
        assert database.in_transaction
        away = {place for place in range(30) if not detector.memory.holds(place)}
        in_use = [
            place.signature
            for place in (detector.memory.working | detector.memory.short_term).values()
        ]
        assert len(detector.memory.vocabulary) == len(set().union(*in_use))

        back = {100 - place: see(at(there[place] + 0.1), seed=99) for place in range(12, 3, -1)}
        database.commit()
        with contextlib.closing(sqlite3.connect(":memory:")) as copy:
            database.backup(copy)
            reloaded = LoopDetector(settings, copy)
            loops = {place: detector.add(place, frame) for place, frame in back.items()}
            for place, frame in back.items():
                np.testing.assert_equal(reloaded.add(place, frame), loops[place])
        loops = {place: loop for place, loop in loops.items() if loop}
        assert {loop.old for loop in loops.values()} & away
        for place, loop in loops.items():
            true = at(there[100 - place] + 0.1 - there[loop.old])
            assert np.abs(error(loop.transform, true)).max() < 0.02

    def test_a_slow_frame_shrinks_the_working_memory(self, database):
        values = {"short_term": 1, "detector": "orb", "features": 50}
        detector = LoopDetector(PlaceSettings(**values), database)
        for place in range(17):
            detector.add(place, see(at(1.15 * place)))
        hurried = LoopDetector(PlaceSettings(time_limit=1e-9, **values), database)
        hurried.add(17, see(at(), paper(3), paper(4)))
        assert (detector.sizes, hurried.sizes) == ((1, 16, 0), (1, 15, 2))

    def test_other_features_and_later_versions_are_refused(self, database):
        LoopDetector(PlaceSettings(detector="orb"), database).add(0, see(at()))
        with pytest.raises(InputError, match="have orb features"):
            LoopDetector(PlaceSettings(), database)
        database.execute("UPDATE place_state SET version = 2")
        with pytest.raises(InputError, match="version 2"):
            LoopDetector(PlaceSettings(detector="orb"), database)
