"""Following and locating a tap, on rendered pictures and on photographs."""

import cv2
import numpy as np
import pytest

from roboyard_motion.rigid import apply, from_row, invert
from roboyard_vision.lens import Lens
from roboyard_wheelchair_arm.sight import locator, tracker
from roboyard_wheelchair_arm.sight.camera import Camera
from roboyard_wheelchair_arm.sight.ranging import Echo
from roboyard_wheelchair_arm.sight.settings import SightSettings
from roboyard_wheelchair_arm.simulation.scenes import FINGER, LENS
from roboyard_wheelchair_arm.simulator_settings import SceneSettings
from roboyard_wheelchair_arm.trials.carried import (
    APPROACH_TIME,
    RANGER,
    CarriedCamera,
    approach,
    sweep,
)

BLANK_FACE = (14, -9)  # px from a button's centre at 0.25 m: beside its label


def shifted(*by):
    pose = np.eye(4)
    pose[:3, 3] = by
    return pose


def watch(path, duration, distance=0.25, tilt=0.2, **more):
    carried = CarriedCamera(SceneSettings(distance=distance, tilt=tilt, tilt_direction=1), 1)
    tap = carried.scene.pixel_of("5", path(0)) + np.multiply(BLANK_FACE, 0.25 / distance)
    return list(carried.watch(tap, path, duration, **more))


def follower(lens, tap):
    return locator.Locator(Camera(lens, RANGER, FINGER, 0), np.array(tap, float), SightSettings())


def test_a_button_stays_located_from_50_to_8_cm():
    looks = watch(approach, APPROACH_TIME, distance=0.5, tilt=0.35)
    assert looks[-1].point[2] < 0.085
    assert all(look.miss < 0.001 for look in looks)
    assert not looks[2].sighting.location
    for look in looks[10:]:
        location = look.sighting.location
        assert abs(location.point[2] - look.point[2]) < 2 * location.depth_deviation < 0.01
        assert np.degrees(np.arccos(-location.normal[2])) == pytest.approx(20, abs=3)


@pytest.mark.parametrize(("distance", "jolt"), [(0.18, (0, 0.042, 0)), (0.3, (0.042, 0, 0))])
def test_a_jolt_by_one_button_does_not_lead_to_the_neighbour(distance, jolt):
    looks = watch(lambda time: shifted(*jolt) if time > 0.05 else np.eye(4), 0.2, distance)
    assert all(look.miss < 0.001 for look in looks)


def test_light_blur_and_going_behind_the_finger_and_out_of_view_do_not_matter():
    def spoil(time, grey):
        shade = np.linspace(1.2, 0.4, 640) if 0.15 < time < 0.45 else 1
        return cv2.blur(cv2.convertScaleAbs(grey * shade), (9 if 0.35 < time < 0.65 else 1, 1))

    looks = watch(lambda time: shifted(0, -0.11 * time, 0), 1.1, spoil=spoil)
    assert looks[-1].sighting.pixel[1] > 500
    assert all(look.miss < 0.001 for look in looks)


def test_the_features_of_the_region_undo_a_drift():
    carried = CarriedCamera(SceneSettings(distance=0.4), 1)
    grey, tap = carried.scene.render(np.eye(4))[..., 1].copy(), np.array([322.0, 238.0])
    following = tracker.Tracker(grey, tap, carried.camera.usable, 80)
    following._key.target = tap + (3, 0)
    targets = [following.follow(np.roll(grey, i, axis=0)).target - (0, i) for i in range(10)]
    assert targets[0] == pytest.approx(tap + (3, 0), abs=0.3)
    assert targets[-1] == pytest.approx(tap, abs=0.3)


def covered(grey):
    return np.random.default_rng(0).normal(12, 3, grey.shape).clip(0).astype(np.uint8)


def with_a_hand(grey):
    return cv2.circle(grey, (325, 240), 70, 150, cv2.FILLED)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [(covered, tracker.BLANK), (np.flipud, tracker.GONE), (with_a_hand, tracker.HIDDEN)],
)
def test_it_is_lost_in_the_first_bad_picture_and_found_in_the_next_good_one(fault, reason):
    looks = watch(sweep, 0.3, spoil=lambda t, grey: fault(grey).copy() if t == 0.2 else grey)
    assert (looks[2].sighting.pixel, looks[2].sighting.reason) == (None, reason)
    assert looks[3].miss < 0.001


def test_a_picture_that_repeats_is_frozen():
    pictures = []
    looks = watch(sweep, 0.2, spoil=lambda _, grey: pictures.append(grey) or pictures[0])
    assert looks[1].sighting is None
    assert (looks[2].sighting.pixel, looks[2].sighting.reason) == (None, locator.FROZEN)


@pytest.mark.parametrize(
    ("tap", "reason"),
    [
        ((300, 200), tracker.PLAIN),
        ((320, 475), locator.ON_FINGER),
        ((700, 200), locator.OUTSIDE),
        ((np.nan, 200), locator.OUTSIDE),
    ],
)
def test_a_tap_that_cannot_be_followed_is_refused(tap, reason):
    wall = np.random.default_rng(0).normal(150, 3, (480, 640)).astype(np.uint8)
    camera = Camera(LENS, RANGER, FINGER, 0.013)
    sighting = locator.Locator(camera, np.array(tap, float), SightSettings()).see(0, wall, [])
    assert (sighting.pixel, sighting.reason) == (None, reason)


def test_things_on_a_real_desk_are_followed_as_motion_capture_says(data):
    tap = 440, 400  # the keyboard
    folder, lens = data("rgbd_tum"), Lens(640, 480, 517.3, 516.5, 318.6, 255.3)
    poses = from_row(np.loadtxt(folder / "groundtruth.txt")[:, 1:])
    depth = cv2.imread(str(folder / "depth/01.png"), cv2.IMREAD_UNCHANGED)[tap[::-1]] / 5000
    point, following = apply(poses[0], depth * lens.rays(np.array(tap))), follower(lens, tap)
    for i, path in enumerate(sorted(folder.glob("rgb/*.png"))):
        pixel = following.see(i / 30, cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), []).pixel
        assert np.linalg.norm(pixel - lens.project(apply(invert(poses[i]), point))) < 5
    assert np.linalg.norm(pixel - tap) > 20


def test_a_real_board_that_has_moved_is_lost_though_the_room_is_still_there(data):
    first, second = (
        cv2.imread(str(data("chessboard") / name), cv2.IMREAD_GRAYSCALE)
        for name in ("left03.jpg", "left01.jpg")
    )
    tap = cv2.findChessboardCorners(first, (9, 6))[1].reshape(-1, 2)[22]
    following = follower(Lens(640, 480, 533, 533, 342, 236, (-0.29, 0.1, 0, 0, 0)), tap)
    assert following.see(0, first, []).pixel == pytest.approx(tap)
    # By chance another corner of the board has come to lie just there.
    assert following.see(0.1, second, []).pixel is None


def test_a_small_panel_is_located_before_a_farther_wall_that_fills_the_picture(data):
    """Two photographs at 0.3 m and 0.6 m. A shift of the camera shifts each by whole pixels."""
    wall = cv2.imread(str(data("rgbd_tum") / "rgb/01.png"), cv2.IMREAD_GRAYSCALE)
    front = cv2.imread(str(data("chessboard") / "left01.jpg"), cv2.IMREAD_GRAYSCALE)[200:440, :240]
    following, echoes = follower(LENS, (330, 260)), []
    for step in range(9):
        picture = np.roll(wall, -5 * step, axis=1)
        picture[100:340, 220 - 10 * step : 460 - 10 * step] = front
        echoes += [Echo(step / 10 - early, 0.3, 0.26) for early in (0.07, 0.02)]
        sighting = following.see(step / 10, picture, echoes)
    assert sighting.pixel == pytest.approx((330 - 10 * step, 260), abs=0.5)
    assert sighting.location.point[2] == pytest.approx(0.3, abs=0.002)
