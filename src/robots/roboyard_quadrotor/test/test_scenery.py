import collections
import dataclasses
import itertools

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_core.errors import InputError
from roboyard_quadrotor.layout import Layout
from roboyard_quadrotor.scenery.goods import catalogue, from_artwork
from roboyard_quadrotor.scenery.renderer import CAMERA, Renderer
from roboyard_quadrotor.scenery.stock import Placed, stock_shelves

LAYOUT = Layout()
rng = np.random.default_rng


def camera_at(x, y, z, yaw=0, pitch=0, roll=0):
    pose = np.eye(4)
    turn = Rotation.from_euler("yxz", [yaw, pitch, roll]).as_matrix()
    pose[:3] = np.column_stack([[[1, 0, 0], [0, 0, 1], [0, -1, 0]] @ turn, (x, y, z)])
    return pose


def opencvs_pixels(points, camera):
    seen = (points - camera[:3, 3]) @ camera[:3, :3]
    none = np.zeros(3)
    return cv2.projectPoints(seen, none, none, CAMERA.matrix, np.array(CAMERA.distortion))[0][:, 0]


@pytest.fixture(scope="module")
def shop():
    return Renderer(LAYOUT, stock_shelves(LAYOUT, rng(0)), CAMERA, rng(0))


@pytest.mark.parametrize("seed", range(5))
def test_a_shop_has_60_known_items_that_neither_touch_nor_straddle_an_upright(seed):
    placed = stock_shelves(LAYOUT, rng(seed))
    assert sum(bool(item.product) for item in placed) >= 60
    for item in placed:
        assert item.width / 2 + 0.02 <= item.x % 1.2 <= 1.18 - item.width / 2
    for left, right in itertools.pairwise(sorted(placed, key=lambda it: (it.level, it.x))):
        assert left.level != right.level or right.x - left.x > (left.width + right.width) / 2


def test_a_plan_is_stocked_exactly_even_if_it_only_just_fits():
    placed = stock_shelves(LAYOUT, rng(0), {(2, 3): {"coke": 16}, (1, 1): {"ost": 2, "malz": 0}})
    counts = collections.Counter((LAYOUT.bay_at(it.x), it.level, it.product) for it in placed)
    assert counts == {(2, 3, "coke"): 16, (1, 1, "ost"): 2}


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({(1, 1): {"cocke": 1}}, "Did you mean 'coke'"),
        ({(1, 2): {"coke": 17}}, "Bay 1, level 2: the goods need 1.19 m"),
        ({(4, 1): {"coke": 1}}, "not in a row of 3 bays"),
    ],
)
def test_a_plan_that_cannot_be_stocked_is_named(plan, message):
    with pytest.raises(InputError, match=message):
        stock_shelves(LAYOUT, rng(0), plan)


@pytest.mark.parametrize("stand_off", [0.8, 1.6])
def test_aruco_finds_the_tags_where_opencv_projects_them(shop, stand_off):
    settings = cv2.aruco.DetectorParameters()
    settings.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_APRILTAG
    family = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
    camera = camera_at(1.7, -stand_off, 1.15, 0.05, -0.05, 0.1)
    corners, numbers, _ = cv2.aruco.ArucoDetector(family, settings).detectMarkers(
        shop.render(camera)
    )
    square = 0.05 * np.array([(-1, 0, 1), (1, 0, 1), (1, 0, -1), (-1, 0, -1)])
    true = opencvs_pixels((LAYOUT.tags()[numbers.ravel(), None] + square).reshape(-1, 3), camera)
    errors = np.reshape(corners, (-1, 2)) - 0.5 - true  # this method counts from a pixel's corner
    assert len(numbers) >= 3
    assert np.abs(errors.mean(axis=0)).max() < 0.15
    assert np.sqrt(np.mean(errors**2)) < 0.4


def test_a_true_box_is_where_the_picture_shows_the_item():
    good = from_artwork("red", np.full((200, 100, 3), (255, 0, 0), np.uint8))
    item = Placed("red", 2, 0.9, good.width, good.height)
    camera = camera_at(0.9, -0.9, 1.08, yaw=0.4)
    picture, (true,) = Renderer(LAYOUT, [item], CAMERA, rng(1), {"red": good}).render_with_boxes(
        camera
    )
    red = picture[..., 0] - picture[..., 1:].max(axis=2).astype(int)
    rows, columns = np.nonzero(red > 0.6 * red.max())
    assert true.box == pytest.approx(
        (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1), abs=1.5
    )
    assert (true.inside, true.hidden) == pytest.approx((1, 0), abs=0.02)


def test_what_a_card_or_an_upright_hides_or_the_edge_cuts_is_measured():
    good = catalogue()["cookie"]
    free = Placed("cookie", 2, 0.9, good.width, good.height)
    placed = [dataclasses.replace(free, covered=0.3), dataclasses.replace(free, x=1.2)]
    renderer = Renderer(LAYOUT, placed, CAMERA, rng(0))
    carded, behind = renderer.render_with_boxes(camera_at(1.2, -1.2, 1.05))[1]
    assert carded.hidden == pytest.approx(0.3, abs=0.06)
    assert behind.hidden == pytest.approx(0.04 / good.width, abs=0.04)
    edge = CAMERA.rays(np.array([319.5, 367.5]))[1]
    _, cut = renderer.render_with_boxes(camera_at(1.2, -1, 1 + good.height / 2 + 1.03 * edge))[1]
    assert (cut.inside, cut.box[3]) == pytest.approx((0.5, 368), abs=0.05)


def test_two_frames_differ_by_noise_of_three_grey_levels(shop):
    first, second = (shop.render(camera_at(1, -1, 1)).astype(float) for _ in range(2))
    assert np.std(first - second) == pytest.approx(3 * 2**0.5, rel=0.05)


@pytest.mark.parametrize(
    "pose",
    [(1, -1, 0, 0, -1.5), (1, -1, 1, np.pi), (9, -1, 1), (1, 0, 1, 0, np.pi / 2), (1e4, 0, -5)],
)
def test_any_pose_gives_a_picture_and_only_boxes_within_it(shop, pose):
    picture, boxes = shop.render_with_boxes(camera_at(*pose))
    assert (picture.shape, picture.dtype) == ((368, 640, 3), np.uint8)
    assert all(0 <= it.box[0] <= it.box[2] <= 640 and 0 <= it.inside <= 1 for it in boxes)
    assert pose[1] == 0 or not boxes
