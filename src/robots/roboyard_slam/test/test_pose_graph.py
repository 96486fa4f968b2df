import math

import gtsam
import numpy as np
import pytest

from roboyard_motion.planar import Pose
from roboyard_slam.estimates import Estimate, flatten_all, lift
from roboyard_slam.mapping_settings import LoopSettings
from roboyard_slam.pose_graph import CAMERA, STEP, Edge, PoseGraph

LAP = 60
TRUTH = [Pose().along((0.5, 0, math.tau / LAP), i) for i in range(2 * LAP)]
STEP_NOISE, LOOP_NOISE = np.diag([0.02, 0.02, 0.005]) ** 2, np.diag([0.02, 0.02, 0.005]) ** 2


def drive(graph, until, veer=0.001):
    for new in range(len(graph), until + 1):
        if not new:
            graph.append(np.eye(4))
            continue
        step = Estimate.on_floor(TRUTH[0].to(TRUTH[1]).then(Pose(yaw=veer)), STEP_NOISE)
        graph.append(graph.poses[-1] @ step.transform, [Edge(new - 1, new, STEP, step)])
    return graph


def loop(old, new, error=Pose()):
    measured = Estimate.on_floor(TRUTH[old].to(TRUTH[new]).then(error), LOOP_NOISE)
    return Edge(old, new, CAMERA, measured)


def worst_error(graph):
    gaps = flatten_all(graph.poses)[:, :2] - np.array(TRUTH)[: len(graph), :2]
    return np.hypot(*gaps.T).max()


def test_a_loop_that_bends_the_map_waits_for_a_second_and_then_takes_out_the_drift():
    graph = drive(PoseGraph(LoopSettings()), LAP)
    assert not graph.close(loop(0, LAP))
    assert worst_error(graph) > 0.25
    assert len(drive(graph, LAP + 1).close(loop(1, LAP + 1))) == 2
    assert worst_error(graph) < 0.05
    assert graph.apart[0] < 1


@pytest.mark.parametrize(
    "errors",
    [
        [Pose(3.0, 1.0, 1.0)],
        [Pose(0.5, 0.0, 0.0), Pose(-0.5, 0.0, 0.0)],
        [Pose(0.0, 0.0, 0.6), Pose(0.0, 0.0, -0.6)],
        [Pose(0.0, 4.0, 0.0), TRUTH[1].inverse().then(Pose(0.0, 4.0, 0.0)).then(TRUTH[1])],
    ],
    ids=["alone", "at odds", "turned", "agreeing but impossible"],
)
def test_false_loops_leave_the_map_as_it_was(errors):
    graph = PoseGraph(LoopSettings())
    for i, error in enumerate(errors):
        assert not drive(graph, LAP + i, veer=0).close(loop(i, LAP + i, error))
    graph.settle(now=True)
    assert worst_error(graph) < 1e-6
    assert graph.refused == (2 if errors[0].y == 4 else 0)


def test_a_loop_that_confirms_the_map_moves_only_the_latest_keyframes():
    graph = drive(PoseGraph(LoopSettings()), 2 * LAP - 1, veer=0)
    before, _ = graph.poses.copy(), graph.take_moved()
    assert graph.close(loop(LAP - 1, 2 * LAP - 1, Pose(0.08)))
    first = graph.take_moved()
    assert first >= 2 * LAP - 20
    assert np.array_equal(graph.poses[:first], before[:first])
    assert 0.06 < worst_error(graph) < 0.08


def test_covariances_are_carried_as_by_gtsams_jacobians():
    random = np.random.default_rng(0)
    a, b = (gtsam.Pose3.Expmap(random.normal(size=6)) for _ in range(2))
    first, second = (root @ root.T for root in random.normal(size=(2, 6, 6)))
    by_a, by_b = np.zeros((6, 6), order="F"), np.zeros((6, 6), order="F")
    both = a.compose(b, by_a, by_b)
    ours = Estimate(a.matrix(), first).then(Estimate(b.matrix(), second))
    assert ours.transform == pytest.approx(both.matrix())
    assert ours.covariance == pytest.approx(by_a @ first @ by_a.T + by_b @ second @ by_b.T)


def test_a_camera_that_turns_about_its_own_centre_swings_the_base():
    mount = lift(Pose(0.5))
    base = Estimate.on_floor(Pose(yaw=math.pi / 2), np.diag([0, 0, 0.01]))
    pose, covariance = base.between_bases(mount, mount).planar()
    assert pose == pytest.approx((0.5, -0.5, math.pi / 2))
    assert covariance[1, 1] == pytest.approx(0.01 * 0.5**2)
