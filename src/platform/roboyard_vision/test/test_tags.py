from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_core.errors import RoboyardError
from roboyard_motion.rigid import apply, difference
from roboyard_motion.tree import pose_of
from roboyard_vision.lens import Lens
from roboyard_vision.sensor import SimulatedSensor
from roboyard_vision.settings import FAMILY, SimulatedOptics
from roboyard_vision.solids import BOX, Solid
from roboyard_vision.tags import TagFinder, corners_of, printed, tag_pose, to_svg

LENS = Lens(400, 300, 1024, 1024, 100, 140, (-0.8, 0.0, 0.002, 0.0, 0.0))


def facing(place, tilt=0.0, turn=0.0):
    return pose_of(np.array(place), Rotation.from_euler("zyx", [turn, tilt, np.pi]))


def picture(solids):
    optics = SimulatedOptics(placement=[0, 0, 0, 0, 0, 0, 1])
    return SimulatedSensor(LENS, optics, np.random.default_rng(0)).expose(solids)


def projected(pose, size=0.1):
    points, still = apply(pose, corners_of(size)), np.zeros(3)
    return cv2.projectPoints(points, still, still, LENS.matrix, np.array(LENS.distortion))[0][:, 0]


@pytest.mark.parametrize(("tilt", "turn"), [(0, 0), (0.1, np.pi), (0.5, 0.8), (-1.0, 4.0)])
def test_corners_lie_where_opencv_projects_them_and_give_the_pose(tilt, turn):
    pose = facing([0.12, 0.01, 0.8], tilt, turn)
    corners = TagFinder().find(picture(printed(FAMILY, 7, 0.1, pose)), LENS)[7]
    assert corners == pytest.approx(projected(pose), abs=0.04)
    miss = difference(tag_pose(corners, LENS, 0.1), pose)
    assert np.linalg.norm(miss[:3]) < 3e-4
    assert np.degrees(np.linalg.norm(miss[3:])) < 0.3


def test_corners_are_right_in_a_picture_that_opencv_drew():
    codes = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
    large = np.full((1000, 1000), 230, np.uint8)
    large[203:803, 197:797] = codes.generateImageMarker(3, 600).clip(30, 230)
    grey = cv2.GaussianBlur(cv2.resize(large, (100, 100), interpolation=cv2.INTER_AREA), (0, 0), 1)
    true = np.array([(19.7, 20.3), (79.7, 20.3), (79.7, 80.3), (19.7, 80.3)]) - 0.5
    assert TagFinder("DICT_4X4_50").find(grey)[3] == pytest.approx(true, abs=0.02)


def test_a_print_shows_on_a_plate_and_a_wire_across_its_edge_does_not_shift_it():
    pose = facing([0.1, 0, 0.8], 0.3, 0.2)
    plate = Solid(BOX, pose @ facing([0, 0, -0.005]), np.array([0.2, 0.2, 0.01]), 0.3)
    wire = Solid(BOX, pose @ facing([0.051, 0.02, 0.001]), np.array([0.002, 0.01, 0.001]), 0.1)
    corners = TagFinder().find(picture([plate, wire, *printed(FAMILY, 0, 0.1, pose)]), LENS)[0]
    assert corners == pytest.approx(projected(pose), abs=0.06)


def test_a_print_cannot_be_read_from_behind():
    assert not TagFinder().find(picture(printed(FAMILY, 0, 0.1, facing([0.1, 0, 0.8], np.pi))))


def test_only_the_surroundings_of_known_tags_are_searched_until_one_is_missed():
    poses, finder = [facing([x, 0, 1.0]) for x in (-0.03, 0.22)], TagFinder()
    grey = picture([s for n, pose in enumerate(poses) for s in printed(FAMILY, n, 0.07, pose)])
    both = finder.find(grey, LENS)
    (near,) = finder.find(grey, LENS, {0: both[0] + 15}).values()
    assert near == pytest.approx(both[0], abs=0.02)
    for wrong in (both[1], both[0] + 5000, both[0] * np.nan):
        assert list(finder.find(grey, LENS, {0: wrong})) == [0, 1]


def test_a_tag_that_shows_twice_is_left_out():
    tags = [printed(FAMILY, 4, 0.07, facing([x, 0, 1.0]))[0] for x in (0, 0.2)]
    assert not TagFinder().find(picture(tags))


def test_a_guess_chooses_the_tilt_only_where_the_corners_cannot():
    for distance, is_heeded in ((6.0, True), (0.5, False)):
        pose, mirrored = (facing([0, 0, distance], tilt) for tilt in (0.4, -0.4))
        assert tag_pose(projected(pose), LENS, 0.1) == pytest.approx(pose, abs=1e-4)
        guided = tag_pose(projected(pose), LENS, 0.1, mirrored)
        assert guided == pytest.approx(mirrored if is_heeded else pose, abs=0.02)


def test_what_is_no_picture_or_no_square_is_refused():
    with pytest.raises(RoboyardError, match="8-bit grey"):
        TagFinder().find(np.zeros((9, 9, 3), np.uint8))
    with pytest.raises(RoboyardError, match="not those of a tag"):
        tag_pose(np.ones((4, 2)), LENS, 0.1)


def test_a_sheet_has_its_tags_at_their_true_size_and_place():
    squares = {
        2: corners_of(0.08),
        9: np.roll(corners_of(0.08), 1, axis=0) + np.array([0.15, 0.02, 0]),
    }
    svg = ElementTree.fromstring(to_svg(FAMILY, squares))
    assert (svg.get("width"), svg.get("viewBox")) == ("270.0mm", "-60.0 -80.0 270.0 140.0")
    paper = np.full((140, 270), 255, np.uint8)  # a pixel for each mm
    for cell in svg[1].get("d").strip("Mz").split("zM"):
        points = np.array([point.split(",") for point in cell.split()], float) + np.array([60, 80])
        (left, top), (right, bottom) = points.min(0).astype(int), points.max(0).astype(int)
        paper[top:bottom, left:right] = 0
    found = TagFinder().find(paper)
    for number, corners in squares.items():
        wanted = corners[:, :2] * [1000, -1000] + [59.5, 79.5]
        assert found[number] == pytest.approx(wanted, abs=0.01)
