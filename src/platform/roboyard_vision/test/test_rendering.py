import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_motion.tree import pose_of
from roboyard_vision.lens import Lens
from roboyard_vision.markers import MarkerSettings, find_markers
from roboyard_vision.rendering import BACKGROUND, REFLECTIVE, Renderer
from roboyard_vision.sensor import SimulatedSensor
from roboyard_vision.settings import SimulatedOptics
from roboyard_vision.solids import BALL, BOX, CORNERS, CYLINDER, Solid

IDEAL = Lens(200, 150, 600, 600, 103, 71)
BARREL = Lens(200, 150, 600, 600, 103, 71, (-0.4, 0.1, 0.002, 0, 0))
EYE = np.eye(4)


def solid(kind, place, size, shade=1.0, turn=(0, 0, 0)):
    return Solid(kind, pose_of(place, Rotation.from_rotvec(turn)), np.ones(3) * size, shade)


def area(picture):
    return ((picture - BACKGROUND) / (REFLECTIVE - BACKGROUND)).sum()


def test_a_ball_appears_where_opencv_projects_its_centre():
    places = np.random.default_rng(0).uniform((-0.25, -0.17, 2), (0.25, 0.17, 2.5), (12, 3))
    renderer, still = Renderer(BARREL), np.zeros(3)
    pixels, _ = cv2.projectPoints(places, still, still, BARREL.matrix, np.array(BARREL.distortion))
    for place, pixel in zip(places, pixels.reshape(-1, 2), strict=True):
        cover = renderer.render(EYE, [solid(BALL, place, 0.035)]) - BACKGROUND
        centroid = (np.indices(cover.shape) * cover).sum(axis=(1, 2))[::-1] / cover.sum()
        assert centroid == pytest.approx(pixel, abs=0.02)


def test_outlines_have_the_areas_that_geometry_gives():
    render = Renderer(IDEAL).render
    ball = np.pi * 600**2 * 0.1**2 / (2**2 - 0.1**2)
    assert area(render(EYE, [solid(BALL, (0, 0, 2), 0.2)])) == pytest.approx(ball, rel=0.002)
    rim = [(np.cos(a), np.sin(a), z) for a in np.linspace(0, 2 * np.pi, 200) for z in (-1, 1)]
    for kind, points in ((BOX, CORNERS), (CYLINDER, np.array(rim))):
        shape = solid(kind, (0.05, 0, 2), (0.1, 0.1, 0.3), turn=(0.7, 0.5, 0.2))
        outline = IDEAL.project(points * shape.size / 2 @ shape.pose[:3, :3].T + shape.pose[:3, 3])
        hull = cv2.contourArea(cv2.convexHull(outline.astype(np.float32)))
        assert area(render(EYE, [shape])) == pytest.approx(hull, rel=0.003)


def test_the_nearer_surface_hides_the_other():
    ball, render = solid(BALL, (0, 0, 2), 0.1), Renderer(IDEAL).render
    for depth, hides in ((1.9, True), (2.1, False), (-1, False)):
        card = solid(BOX, (0, 0, depth), (0.2, 0.2, 0.01), 0.5)
        for order in (1, -1):
            assert (render(EYE, [ball, card][::order]).max() < REFLECTIVE) == hides


def test_a_floor_that_reaches_behind_the_camera_is_drawn():
    picture = Renderer(IDEAL).render(EYE, [solid(BOX, (0, 0.1, 0), (50, 0.01, 50))])
    assert (picture[:70] == BACKGROUND).all()
    assert (picture[76:] == REFLECTIVE).all()


def test_redrawing_what_moved_gives_the_same_as_drawing_all():
    renderer, wall = Renderer(BARREL), solid(BOX, (0, 0, 3), (0.6, 0.4, 0.1), 0.5, (0, 0.5, 0.1))
    for x in np.linspace(-0.3, 0.3, 7):
        scene = [wall, solid(CYLINDER, (x, 0, 2), 0.1, 0.9, (1, x, 0))]
        assert np.array_equal(renderer.render(EYE, scene), Renderer(BARREL).render(EYE, scene))


def test_a_camera_that_turns_away_leaves_nothing_behind():
    renderer, scene = (
        Renderer(BARREL),
        [solid(CYLINDER, (0, 0, 2), (0.02, 0.02, 0.5), 0.9, (1, 1, 0))],
    )
    for angle in np.linspace(0, 0.4, 4):
        pose = pose_of(np.zeros(3), Rotation.from_euler("y", angle))
        assert np.array_equal(renderer.render(pose, scene), Renderer(BARREL).render(pose, scene))
    assert (renderer.render(pose, scene) == BACKGROUND).all()


def test_blurring_in_patches_gives_the_same_as_blurring_all():
    scene = [solid(BALL, (x, 0, x / 2), 0.06) for x in (-0.2, 0.15)]
    sensor = SimulatedSensor(IDEAL, SimulatedOptics(blur=5, noise=0), np.random.default_rng(0))
    whole = cv2.GaussianBlur(Renderer(IDEAL).render(sensor.pose, scene), (0, 0), 5)
    assert whole.max() > 150
    assert np.abs(sensor.expose(scene) - whole).max() < 0.501


def test_a_sensor_has_the_jitter_and_noise_that_it_is_given():
    optics = SimulatedOptics(jitter=0.25, noise=3)
    sensor = SimulatedSensor(IDEAL, optics, np.random.default_rng(0))
    frames = [sensor.expose([solid(BALL, (0, 0, 0), 0.03)]) for _ in range(150)]
    pixels = np.vstack([find_markers(frame, MarkerSettings()) for frame in frames])[:, :2]
    assert pixels.mean(axis=0) == pytest.approx((103, 71), abs=0.06)
    assert pixels.std(axis=0) == pytest.approx(0.25, rel=0.15)
    assert frames[0][:50].std() == pytest.approx(3, rel=0.05)
