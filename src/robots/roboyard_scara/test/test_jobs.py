"""The whole stack, in lock step."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")
from roboyard_interfaces.action import PlacePoint
from scipy.spatial.transform import Rotation

from roboyard_bringup.stack import load_stack
from roboyard_cli import running
from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_scara import kept_cameras, orthographic
from roboyard_scara.jobs import placing
from roboyard_scara.staging import Stage
from roboyard_scara.trials.pixels import TARGET
from roboyard_vision.markers import MarkerSettings, average_markers, find_markers
from roboyard_vision.nodes.images import TRUE_POSES

Code = PlacePoint.Result
BRIEF = {"approach.steps": 6, "approach.survey": 0.04, "approach.frames": 1, "approach.pace": 0.8}


def test_a_placement_through_an_occlusion_and_its_log_solved_offline(
    documented, roboyard, scene, tmp_path
):
    placed = documented("scara place --target 0.513,-0.244,0.132 --occlusion end:3").value
    assert (placed["placed"], placed["samples"], placed["hidden"]) == (True, 18, 3)
    pixels = scene.pixels_of(np.array([0.513, -0.244, 0.132]))
    assert placed["target_pixels"] == pytest.approx(pixels.ravel(), abs=0.25)
    assert placed["paper_error"] == pytest.approx(placed["miss"] / 3**0.5)
    assert placed["miss"] < placed["miss_bound"] < 0.0015
    assert len(kept_cameras.load(Path(placed["files"]["cameras"]))) == 3
    assert Path(placed["files"]["report"]).read_text().count("<img") == 3

    log, pixels = Path(placed["files"]["log"]), ",".join(map(str, placed["target_pixels"]))
    solved = roboyard("scara", "solve", log, "--target-pixels", pixels, "--json").value
    assert solved["point"] == pytest.approx(placed["point"], abs=5e-4)
    assert solved["joints"] == pytest.approx(placed["joints"], abs=0.004)

    job, choices = Job("scara", "solve", out=tmp_path), {"estimator": "paper", "tolerance": 0.001}
    refused = placing.solve(job, log, placed["target_pixels"], (640, 480), None, choices)
    assert (refused.code, refused.figures["joints"]) == ("OUT_OF_TOLERANCE", None)
    camera = refused.figures["cameras"]["camera1"]
    np.testing.assert_allclose(
        orthographic.projection(np.array(camera["c"])), camera["projection"], atol=1e-9
    )
    assert solved["cameras"]["camera1"]["c"] is None


def test_bad_input_is_refused_before_anything_moves(tmp_path):
    job = Job("scara", "place", out=tmp_path / "out")
    (damaged := tmp_path / "cameras.yaml").write_text(
        "format: roboyard scara calibration\nversion: 2"
    )
    for point, pixels, choices, cause in [
        ([513, -244, 132], None, {}, "unreachable.*in m, or end in mm"),
        (None, [1, 2, 3, 4], {}, "4 numbers, but 6 are needed"),
        (None, [1, 2, 3, 4, 5, 600], {}, "not in the 640x480 picture of camera3"),
        (None, [1, 2, *[np.nan] * 4], {}, "Too few cameras see the target: 1"),
        (TARGET, None, {"estimator": "best"}, "one of pinhole-7, pinhole-6, weighted, paper"),
        (TARGET, None, {"estimator": "paper", "focal_length": 900}, "is for pinhole-6"),
        (TARGET, None, {"calibration": str(damaged)}, "has version 2"),
    ]:
        with pytest.raises(InputError, match=cause):
            placing.place(job, point, pixels, "none", choices)
    assert not job.out.exists()


def test_the_cameras_for_gazebo_draw_the_arm_where_its_joint_states_put_it(stack, arm, scene):
    exact = stack.with_values(**{"errors.link": 0, "errors.homing": 0}, publish_rate=0)
    nodes = exact.nodes | {"cameras": load_stack("scara", "gazebo").nodes["cameras"]}
    with running.start(dataclasses.replace(exact, nodes=nodes)) as session:
        pixels = [
            average_markers([find_markers(frame, MarkerSettings()) for frame in frames])[0, :2]
            for frames in Stage(session, exact).look(4)
        ]
        assert not session.node.count_subscribers(TRUE_POSES)
    tool = arm.position(np.array([*stack.settings("simulator").start.values(), 0]))
    np.testing.assert_allclose(pixels, scene.pixels_of(tool), atol=0.5)


@pytest.fixture(scope="module")
def session(stack):
    stack = stack.with_values(**BRIEF, unit="test", publish_rate=0, rate=100)
    with running.start(stack) as session:
        session.stage, session.rig = Stage(session, stack), session.nodes["simulator"].rig
        session.tool = session.rig.world.data.body("tool").xpos
        yield session


def goal_for(session, target):
    pixels, noise = session.stage.teach(target)
    return PlacePoint.Goal(target_pixels=pixels.ravel().tolist(), target_noise=noise)


def test_cameras_are_kept_from_goal_to_goal_and_a_bumped_one_is_noticed(session):
    def place(target):
        result = session.call(PlacePoint, "place_point", goal_for(session, target))
        assert result.error_code == Code.NONE, result.error_msg
        assert np.linalg.norm(session.tool - target) < result.miss_bound < 0.002
        return result.surveyed, [camera.name for camera in result.cameras if camera.bumped]

    assert place(TARGET) == (True, [])
    assert place(TARGET + [0.05, 0.02, -0.02]) == (False, [])
    pose = session.nodes["cameras"].sensors["camera2"].pose
    pose[:3, :3] = pose[:3, :3] @ Rotation.from_euler("y", 0.3, degrees=True).as_matrix()
    assert place(TARGET) == (True, ["camera2"])


def test_a_target_out_of_view_is_named(session):
    with pytest.raises(InputError, match="Too few cameras see the target"):
        session.stage.teach(np.array([0.0, -0.6, 0.1]))


def test_a_bad_goal_a_cancel_and_a_drives_fault_each_end_with_their_code(session):
    def start():
        before, call = session.tool.copy(), session.send(PlacePoint, "place_point", goal)
        assert session.wait(lambda: np.linalg.norm(session.tool - before) > 0.005, 5)
        return call

    result = session.call(PlacePoint, "place_point", PlacePoint.Goal(target_pixels=[1.0]))
    assert result.error_code == Code.INVALID_GOAL
    goal = goal_for(session, TARGET + [0, 0.05, 0.02])
    call = start()
    assert session.call(PlacePoint, "place_point", goal).error_code == Code.NOT_READY
    call.cancel()
    assert session.wait(lambda: call.done, 2)
    assert call.result.error_code == Code.CANCELED

    call = start()
    session.rig.servos["elbow"].raise_fault("overload")
    assert session.wait(lambda: call.done, 2)
    assert call.result.error_code == Code.MOTION_FAILED
    assert "elbow" in call.result.error_msg
