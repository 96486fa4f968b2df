"""Counting, on boxes that OpenCV projects from the truth and that are then spoiled."""

import dataclasses
import io
import pickle

import cv2
import numpy as np
import pytest
from PIL import Image
from scipy.spatial.transform import Rotation

from roboyard_motion.tree import pose_of
from roboyard_quadrotor.inventory import tally as tally_module
from roboyard_quadrotor.inventory.items import Inventory, Item
from roboyard_quadrotor.inventory.poses import PoseHistory
from roboyard_quadrotor.inventory.scoring import score
from roboyard_quadrotor.inventory.tally import Tally
from roboyard_quadrotor.layout import Layout
from roboyard_quadrotor.recognition.detector import Detection
from roboyard_quadrotor.scenery.renderer import CAMERA
from roboyard_quadrotor.scenery.stock import Placed, stock_shelves

LAYOUT = Layout(boards=[0.5, 1.0])
FACING = Rotation.from_euler("x", -90, degrees=True)
PICTURE = np.random.default_rng(0).integers(0, 60, (368, 640, 3), np.uint8)
COKE = Placed("coke", 1, 1.0, 0.066, 0.12)


def camera_at(x, level=1, y=-1.0):
    return pose_of(np.array([x, y, LAYOUT.boards[level - 1] + 0.1]), FACING)


def boxes_of(placed, camera):
    found = []
    for item in placed:
        board = LAYOUT.boards[item.level - 1]
        if item.product and abs(item.x - camera[0, 3]) < 1:
            sides = item.x - item.width / 2, item.x + item.width / 2
            corners = [(x, 0.03 + item.inset, board + z) for x in sides for z in (0, item.height)]
            points, none = (corners - camera[:3, 3]) @ camera[:3, :3], np.zeros(3)
            pixels = cv2.projectPoints(points, none, none, CAMERA.matrix, CAMERA.distortion)[0][
                :, 0
            ]
            box = (np.r_[pixels.min(0), pixels.max(0)] + 0.5).clip(0, [640, 368] * 2)
            if (box[2:] - box[:2]).min() > 8:
                found.append(Detection(item.product, 0.9, tuple(box)))
    return found


def spoil(detections, random):
    """A tenth is missed, a twentieth mistaken and a twentieth doubled; and one box is false."""
    left = random.uniform(0, 600)
    spoiled = [Detection("juice", 0.4, (left, 150, left + 28, 222))]
    for product, certainty, box in detections:
        chance, box = random.random(), tuple(box + random.normal(0, 1.5, 4))
        spoiled += [Detection(product, certainty, box)] * (chance > 0.15)
        spoiled += [Detection("malz", 0.5, box)] * (0.1 < chance < 0.2)
    return spoiled


def fly(places, detect, picture=PICTURE):
    tally = Tally(LAYOUT)
    for x in places:
        tally.add(picture, detect(camera_at(x)), CAMERA, camera_at(x))
    return tally.inventory()


@pytest.mark.parametrize(
    ("plan", "levels", "pose_error"),
    [(None, 2, 0.03), ({(bay, 1): {"coke": 15} for bay in (1, 2, 3)}, 1, 0.02)],
    ids=["a shop's shelves", "all alike"],
)
def test_each_item_is_counted_once_in_spite_of_poor_poses_and_boxes(plan, levels, pose_error):
    random, tally = np.random.default_rng(0), Tally(LAYOUT)
    placed = stock_shelves(LAYOUT, random, plan)
    for level, way in ((1, 1), (2, -1))[:levels]:
        for x in np.arange(0, 3.65, 0.1)[::way]:
            camera = camera_at(x, level)
            turn = Rotation.from_rotvec(random.normal(0, np.radians(0.5), 3))
            estimate = camera @ pose_of(random.normal(0, pose_error, 3), turn)
            tally.add(PICTURE, spoil(boxes_of(placed, camera), random), CAMERA, estimate)
    inventory = tally.inventory()
    result = score(inventory, placed)
    assert result.true_items >= 30 * levels
    assert (result.right, result.extras) == (1, 0)
    assert result.position_error < 0.02
    assert list(map(dataclasses.astuple, inventory.seen)) == [(1, 0, 3.6), (2, 0, 3.6)][:levels]


def test_positions_do_not_drift_when_all_goods_stand_further_back_than_the_layout_says():
    placed = [dataclasses.replace(COKE, x=x, inset=0.04) for x in np.arange(0.1, 3.5, 0.17)]
    result = score(fly(np.arange(0, 3.65, 0.15), lambda camera: boxes_of(placed, camera)), placed)
    assert (result.right, result.extras) == (1, 0)
    assert result.position_error < 0.01


def test_an_item_has_its_place_size_and_picture():
    tally = Tally(LAYOUT)
    for x in (0.6, 1.0, 1.3):
        (detection,), picture = boxes_of([COKE], camera_at(x)), PICTURE.copy()
        left, top, right, bottom = map(round, detection.box)
        picture[top:bottom, left:right] = (250, 0, 0) if x == 1.0 else (0, 0, 250)
        tally.add(picture, [detection], CAMERA, camera_at(x))
    (item,) = tally.inventory().items
    assert (item.product, item.place, item.sightings, item.doubtful) == ("coke", (1, 1), 3, False)
    measures = (*item.position, item.width, item.height)
    assert measures == pytest.approx((1.0, 0.03, 0.56, 0.066, 0.12), abs=0.003)
    crop = Image.open(io.BytesIO(item.evidence))
    assert crop.getpixel((crop.width // 2, crop.height // 2)) == pytest.approx((250, 0, 0), abs=9)


def test_a_disputed_item_is_doubtful_and_a_rare_one_is_dropped():
    def detect(camera):
        step = round(camera[0, 3] * 10)
        disputed = dataclasses.replace(COKE, product="malz" if step % 5 < 2 else "coke")
        rare = [dataclasses.replace(COKE, x=1.3)] * (step in (9, 10, 11))
        return boxes_of([disputed, *rare], camera)

    (item,) = fly(np.arange(0.3, 2, 0.1), detect).items
    assert (item.product, item.doubtful) == ("coke", True)


def test_a_box_between_two_like_items_is_not_a_third():
    pair = [dataclasses.replace(COKE, x=x) for x in (0.965, 1.035)]

    def detect(camera):
        return boxes_of(pair, camera) + [
            each._replace(score=0.5) for each in boxes_of([COKE], camera)
        ]

    items = fly([0.8, 1.0, 1.2], detect).items
    assert [item.x for item in items] == pytest.approx([0.965, 1.035], abs=0.003)


def test_a_long_hover_does_not_outweigh_the_sweep():
    def detect(camera):
        is_hovering = camera[0, 3] == 0.5
        return boxes_of([dataclasses.replace(COKE, x=0.8) if is_hovering else COKE], camera)

    inventory = fly([0.5] * 30 + [*np.arange(0.6, 1.8, 0.1)], detect)
    assert [item.x for item in inventory.items] == pytest.approx([1.0], abs=0.01)


def test_boxes_that_are_cut_or_stand_on_no_board_are_ignored():
    boxes = [(300, 0, 330, 222), (300, 60, 330, 120), (310, 222, 310, 222), (np.nan,) * 4]
    assert not fly([1.0] * 3, lambda _: [Detection("coke", 0.9, box) for box in boxes]).items


def test_only_what_the_pictures_showed_counts_as_seen():
    (seen,) = fly(np.arange(0, 1.05, 0.1), lambda _: []).seen
    assert (seen.level, seen.start, seen.end) == (1, 0, pytest.approx(0.8 + 0.75 * 1.03, abs=0.02))
    assert fly([1.0] * 5, lambda _: [], picture=0 * PICTURE) == Inventory(frames=5)
    turned_away = camera_at(1) @ pose_of(np.zeros(3), Rotation.from_euler("y", np.pi))
    for camera in (camera_at(1, y=-5), camera_at(1, y=1), turned_away, np.nan * camera_at(1)):
        tally = Tally(LAYOUT)
        for _ in range(3):
            tally.add(PICTURE, boxes_of([COKE], camera_at(1)), CAMERA, camera)
        assert tally.inventory() == Inventory(frames=3)


def test_a_frame_costs_no_more_far_along_the_row(monkeypatch):
    sizes, refine = [], tally_module.refine
    monkeypatch.setattr(tally_module, "refine", lambda x, *a: sizes.append(len(x)) or refine(x, *a))
    placed = [dataclasses.replace(COKE, x=x) for x in np.arange(0.1, 12, 0.3)]
    tally, memory = Tally(Layout(bays=10, boards=[0.5])), []
    for step in range(48):
        tally.add(PICTURE, boxes_of(placed, camera_at(step / 4)), CAMERA, camera_at(step / 4))
        if step % 16 == 15:
            memory.append(len(pickle.dumps(tally)))
    assert score(tally.inventory(), placed).right == 1
    assert max(sizes) == max(sizes[:16])
    assert memory[2] - memory[1] < 1.2 * (memory[1] - memory[0])


def test_the_score_pairs_one_to_one():
    def item(product, x, level=1):
        return Item(1, product, 1, level, (x, 0.03, 0.56), 0.066, 0.12)

    placed = [dataclasses.replace(COKE, x=x) for x in (1.0, 1.07, 1.14, 1.21)]
    items = item("coke", 1.04), item("coke", 1.1), item("coke", 1.08), item("malz", 1.21)
    result = score(
        Inventory((*items, item("coke", 1.21, 2))), [*placed, Placed("", 1, 2, 0.1, 0.1)]
    )
    assert (result.true_items, result.right, result.extras) == (4, 0.75, 0.5)
    assert score(Inventory(), placed).right == 0


def test_a_pose_is_interpolated_but_never_guessed():
    poses = PoseHistory(longest_gap=0.25)
    for time, yaw in ((1.0, 170), (1.2, -170), (2.0, 0)):
        poses.add(time, (time, 0, 0, *Rotation.from_euler("z", yaw, degrees=True).as_quat()))
    poses.add(2.1, (np.nan, 0, 0, 0, 0, 0, 1))
    between = pose_of(np.array([1.05, 0, 0]), Rotation.from_euler("z", 175, degrees=True))
    assert poses.at(1.05) == pytest.approx(between)
    assert [poses.at(time) is None for time in (0.9, 1.0, 1.5, 2.0, 2.05)] == [1, 0, 1, 0, 1]
