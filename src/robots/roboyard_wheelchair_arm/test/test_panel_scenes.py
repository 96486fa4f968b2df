"""The simulated pictures and echoes, against closed forms."""

import math

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_motion.tree import pose_of
from roboyard_wheelchair_arm.simulation.scenes import FINGER, Scene
from roboyard_wheelchair_arm.simulator_settings import SceneSettings

CAMERA = np.eye(4)
RANGER = pose_of([0, 0, 0], Rotation.from_matrix(FINGER[:3, :3]))


def staged(seed=0, **settings):
    return Scene(SceneSettings(**settings), CAMERA, seed)


@pytest.mark.parametrize(("distance", "label"), [(0.18, "9"), (0.5, "-1")])
def test_a_lit_buttons_ring_is_drawn_where_the_lens_projects_it(distance, label):
    scene = staged(distance=distance, tilt=0.35, tilt_direction=1.0, lighting=0)
    camera = pose_of([0.02, -0.01, 0], Rotation.from_rotvec([0.02, -0.05, 0.3]))
    dark = scene.render(camera)
    scene.lit = {label}
    change = dark[..., 0].astype(float) - scene.render(camera)[..., 0]
    _, regions, figures, _ = cv2.connectedComponentsWithStats((change > 30).astype(np.uint8))
    ring = np.argwhere(regions == 1 + figures[1:, cv2.CC_STAT_AREA].argmax())[:, ::-1]
    centre = cv2.fitEllipse(cv2.convexHull(ring.astype(np.int32)))[0]
    assert centre == pytest.approx(scene.pixel_of(label, camera), abs=0.6)
    shown = scene.point_at(scene.pixel_of(label, camera), camera)
    assert shown == pytest.approx(scene.buttons[label])


def test_the_scene_is_placed_as_told():
    scene = staged(distance=0.3, tilt=0.3)
    assert scene.buttons["5"] == pytest.approx([0, 0, 0.3])
    assert scene.buttons["6"] == pytest.approx([0.042 * math.cos(0.3), 0, 0.3 + 0.042 * 0.29552])
    assert scene.plane @ [*scene.buttons["1"], 1] == pytest.approx(0.002)
    assert staged(tilt=0.3, tilt_direction=math.pi / 2).buttons["8"][2] > 0.36
    assert staged(offset=[0.01, 0.02]).buttons["5"] == pytest.approx([0.01, -0.02, 0.35])


def test_pictures_have_their_noise_and_lighting_and_repeat_by_seed():
    scene = staged()
    one, other = (cv2.cvtColor(scene.render(CAMERA), cv2.COLOR_BGR2GRAY) for _ in range(2))
    assert np.std(one.astype(float) - other) / math.sqrt(2) == pytest.approx(3, abs=0.1)
    means = np.array([scene.render(CAMERA, time).mean() for time in range(0, 40, 2)])
    assert np.array([means.min(), means.max()]) / means.mean() == pytest.approx([0.7, 1.3], 0.02)
    assert np.array_equal(staged().render(CAMERA), staged().render(CAMERA))


def test_buttons_look_alike_and_the_finger_hides_the_pictures_foot():
    scene = staged(distance=0.42, lighting=0)
    picture = scene.render(CAMERA)
    one, other = (
        cv2.getRectSubPix(picture, (51, 51), scene.pixel_of(label, CAMERA)) for label in "56"
    )
    assert np.corrcoef(one.ravel(), other.ravel())[0, 1] > 0.85
    blue, _, red = picture[475, 310:330].mean(axis=0)
    assert red > 3 * blue


@pytest.mark.parametrize("kind", ["pc", "door", "none"])
def test_a_camera_that_looks_away_sees_no_ghost_and_hears_no_echo(kind):
    scene, away = staged(kind=kind), pose_of([0, 0, 0], Rotation.from_rotvec([0, 3, 0]))
    assert scene.render(away)[:440].std(axis=(0, 1)).max() < 3.2
    assert scene.nearest(away @ RANGER) == math.inf
    assert (scene.render(CAMERA)[:440].std(axis=(0, 1)).max() > 10) == (kind != "none")


@pytest.mark.parametrize(("degrees", "short"), [(0, 0), (10, 5), (20, 13), (30, 22)])
def test_a_tilted_wall_echoes_from_its_nearest_part_in_the_cone(degrees, short):
    scene = staged(kind="door", tilt=math.radians(degrees), tilt_direction=2.0)
    assert scene.nearest(RANGER) == pytest.approx(0.35 - short / 1000, abs=5e-4)


def test_echoes_have_their_noise_and_outliers():
    scene = staged()
    errors = np.array([scene.echo(RANGER) for _ in range(1500)]) - 0.35
    is_wild = np.abs(errors) > 0.012
    assert is_wild.mean() == pytest.approx(0.05, abs=0.015)
    assert errors[~is_wild].mean() == pytest.approx(0, abs=3e-4)
    assert errors[~is_wild].std() == pytest.approx(0.003, rel=0.08)
