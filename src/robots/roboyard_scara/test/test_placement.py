"""The course of a placement, with computed pixels in the place of nodes and pictures."""

import numpy as np
import pytest

from roboyard_core.errors import InputError, RoboyardError
from roboyard_scara import approach
from roboyard_scara.placement import BEFORE, Placement, Sighting
from roboyard_scara.trials.pixels import TARGET


class Bench:
    """`disturb(number, markers)` may change what the cameras see at each stop."""

    def __init__(self, stack, arm, scene):
        self._stack, self._arm, self._scene = stack, arm, scene
        self._random = np.random.default_rng(0)
        self.joints, self.stops, self.visited = np.array([-0.8, 1.6, 0.07, 0.3]), [], []

    def place(self, target=TARGET, disturb=lambda *_: None, kept=None, shift=0, **values):
        settings = self._stack.with_values(**values).settings("planner")
        pixels = self._scene.pixels_of(target) + shift
        placement = Placement(self._arm, settings, pixels, kept or {})
        stops, seen = placement.run(), None
        self.stops, self.visited = [], []
        while stop := next_stop(stops, seen):
            self.joints = self.joints if stop.joints is None else stop.joints
            self.stops.append(stop.number)
            self.visited.append(self._arm.position(self.joints))
            pixels = self._random.normal(self._scene.pixels_of(self.visited[-1]) + shift, 0.15)
            markers = [np.array([[*pixel, 4.5]]) for pixel in pixels]
            disturb(stop.number, markers)
            seen = Sighting(self.joints, markers)
        assert np.linalg.norm(self.visited[-1] - target) < placement.estimate.miss_bound < 0.003
        return placement


def next_stop(stops, seen):
    try:
        return stops.send(seen)
    except StopIteration:
        return None


def hide(numbers):
    def disturb(number, markers):
        if number in numbers:
            markers[:] = [np.empty((0, 3))] * 3

    return disturb


@pytest.fixture
def bench(stack, arm, scene):
    return Bench(stack, arm, scene)


def test_the_tool_finds_the_papers_path_from_pixels_alone(bench, scene):
    placement = bench.place()
    assert bench.stops == [BEFORE] * 11 + list(range(21)) + [21, 21]
    strays = np.linalg.norm(np.array(bench.visited[11:32]) - scene.points, axis=1)
    assert strays.max() < 0.005
    assert strays[-3:].max() < 0.001
    assert (len(placement.sample_joints), bench.joints[3]) == (22, 0.3)


def test_kept_cameras_spare_the_survey_until_one_is_bumped(bench):
    kept = bench.place().estimate.pinholes
    second = bench.place(TARGET + [-0.1, 0.05, 0.04], kept=kept)
    assert (second.surveyed, bench.stops.count(BEFORE), second.notes) == (False, 2, [])
    third = bench.place(kept=second.estimate.pinholes, shift=[[0, 0], [5, 2], [0, 0]])
    assert third.surveyed
    assert [(c.used, c.bumped) for c in third.estimate.cameras] == [(1, 0), (1, 1), (1, 0)]


@pytest.mark.parametrize("pixels", [2.2, 3, 3.5])
def test_a_slight_bump_is_noticed_too(bench, pixels):
    kept = bench.place().estimate.pinholes
    estimate = bench.place(kept=kept, shift=[[0, 0], [pixels, 0], [0, 0]]).estimate
    assert [camera.bumped for camera in estimate.cameras] == [False, True, False]
    assert "camera2 was bumped" in estimate.notes[0]


@pytest.mark.parametrize("keeps_cameras", [False, True])
def test_the_tool_rises_from_the_work_before_it_travels(bench, keeps_cameras):
    high = TARGET + [0, 0, 0.04]
    kept = bench.place(high).estimate.pinholes
    bench.place(TARGET + [-0.1, 0, -0.04], kept=kept if keeps_cameras else None)
    start, raised, *travel, first_step = bench.visited[: bench.stops.index(0) + 1]
    assert raised - start == pytest.approx([0, 0, 0.02])
    assert np.min(travel, axis=0)[2] == pytest.approx(raised[2])
    assert travel[-1][:2] == pytest.approx(first_step[:2])


def test_a_straight_approach_is_made_up_for_by_exploring(bench):
    straight = {"approach.bow": [0, 0, 0], "approach.wave": [0, 0, 0]}
    placement = bench.place(**straight)
    assert "nearly collinear in camera1, camera2, camera3" in placement.notes[0]
    assert len(placement.sample_joints) == 21 + 8 + 1


def test_a_camera_that_missed_the_survey_joins_in_and_a_hidden_one_is_kept(bench):
    def blind(numbers):
        def disturb(number, markers):
            markers[0] = markers[0][: number not in numbers]

        return disturb

    first = bench.place(disturb=blind([BEFORE])).estimate
    assert [camera.used for camera in first.cameras] == [True, True, True]
    second = bench.place(disturb=blind(range(BEFORE, 22)), kept=first.pinholes).estimate
    assert [camera.used for camera in second.cameras] == [False, True, True]
    assert second.pinholes["camera1"] is first.pinholes["camera1"]


@pytest.mark.parametrize("when", [0, 12])
def test_a_bump_on_the_way_neither_steers_the_tool_nor_spoils_the_placement(bench, scene, when):
    def bump(number, markers):
        markers[2] += [25 * (number >= when), 0, 0]

    cameras = bench.place(disturb=bump).estimate.cameras
    assert [(c.used, c.bumped) for c in cameras] == [(1, 0), (1, 0), (0, 1)]
    assert np.linalg.norm(np.array(bench.visited[11:32]) - scene.points, axis=1).max() < 0.005


def test_a_reflection_and_the_targets_own_marker_are_not_taken_for_the_tool(bench, scene):
    def clutter(number, markers):
        hide(range(8, 12))(number, markers)
        for i, pixel in enumerate(scene.pixels_of(TARGET)):
            markers[i] = np.vstack([[100, 100, 3], [*pixel, 4.5], markers[i]])

    placement = bench.place(disturb=clutter)
    assert placement.estimate.notes == []
    assert np.isnan(placement.sample_pixels[[8, 11, 20]]).all()


def test_a_target_near_the_edge_of_reach_is_approached_within_it(bench, arm):
    bench.place(np.array([0.55, -0.2, arm.top - 0.01]))
    assert np.max(bench.visited, axis=0)[2] <= arm.top


def test_a_placement_beyond_the_tolerance_stops_short(bench):
    with pytest.raises(RoboyardError, match=r"tolerance is 0\.8 mm"):
        bench.place(disturb=hide(range(14, 22)), tolerance=0.0008)
    assert bench.stops[-1] == 20
    bench.place(tolerance=0.0008, target_noise=0.05)


def test_it_gives_up_before_the_approach_if_that_is_hopeless(bench):
    with pytest.raises(InputError, match="Too few cameras see the tool's marker: 0"):
        bench.place(disturb=hide([BEFORE]))
    assert bench.stops == [BEFORE]

    def lamp_alone(number, markers):
        markers[:] = [np.array([[300.0, 200, 5]])] * 3

    with pytest.raises(InputError, match=r"survey failed\. It needs the tool's marker"):
        bench.place(disturb=lamp_alone)
    with pytest.raises(InputError, match="unreachable"):
        bench.place(np.array([0.68, -0.2, 0.15]))
    assert set(bench.stops) == {BEFORE}


def test_occlusions_are_the_papers_regions():
    assert approach.hidden_steps("middle:11", 21) == range(5, 16)
    assert approach.hidden_steps("End: 3", 21) == range(18, 22)
    assert not approach.hidden_steps("end:0", 21)
    for text, cause in (("end", "takes none"), ("middle:-1", "takes none"), ("end:18", "too few")):
        with pytest.raises(InputError, match=cause):
            approach.hidden_steps(text, 21)
