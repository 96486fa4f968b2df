"""`move_tool` through the nodes, on the built-in arm and on a user's."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point, PoseStamped
from roboyard_interfaces.action import MoveTool

from roboyard_arm.jobs.cell import open_cell, prepare
from roboyard_arm.lines import plan_line
from roboyard_arm.model_files import read_model
from roboyard_arm.nodes.point_sensor import to_pose
from roboyard_arm.options import ArmChoice
from roboyard_cli.job import Job
from roboyard_core.errors import InputError
from roboyard_motion import rigid
from roboyard_nodes.base import LATCHED

Code = MoveTool.Result
BRISK = {"settle": 0.1, "averaging": 0.1, "sensor_timeout": 0.1}
GANTRY = """joint,type,x,y,z,roll,pitch,yaw,axis_x,axis_y,axis_z,lower,upper
lift,prismatic,0,0,0.3,0,0,0,0,0,1,0,0.4
shoulder,revolute,0.1,0,0,0,0,0,0,0,1,-2,2
elbow,revolute,0.3,0,0,0,0,0,0,0,1,-2,2
hand,fixed,0.2,0,0,0,0,0,0,0,0,0,0
"""


@pytest.fixture(scope="module")
def cell():
    setup = prepare(Job("arm", "test", seed=2), ArmChoice()).with_values(**BRISK)
    with open_cell(setup) as running:
        yield running


def shifted(cell, *shift):
    pose = cell.chain.pose(cell.held())
    pose[:3, 3] += shift
    return pose


def survey_tracker(cell, shift=0.0):
    frame = cell.true_tracker_frame.copy()
    frame[:3, 3] += shift
    publisher = cell.session.node.create_publisher(PoseStamped, "tracker/frame", LATCHED)
    publisher.publish(PoseStamped(pose=to_pose(frame)))


def test_the_tool_moves_straight_and_a_correction_removes_the_models_error(cell):
    target, start, path = shifted(cell, 0, 0.08, 0), cell.true_pose()[:3, 3], []
    cell.session.watchers.append(lambda: path.append(cell.true_pose()[:3, 3]))
    assert cell.move_tool(target).error_code == Code.NONE
    cell.session.watchers.pop()
    assert np.abs(np.array(path) - start)[:, [0, 2]].max() < 5e-4
    assert np.linalg.norm(cell.true_pose()[:3, 3] - target[:3, 3]) > 4e-4

    survey_tracker(cell)
    result = cell.move_tool(target, "tracker")
    assert result.error_code == Code.NONE
    assert result.misses[0] > 4e-4 > 1e-4 > result.misses[-1]
    assert np.linalg.norm(cell.true_pose()[:3, 3] - target[:3, 3]) < 1.2e-4


def test_a_sensor_that_was_bumped_is_not_followed(cell):
    survey_tracker(cell, shift=0.05)
    before = cell.held()
    result = cell.move_tool(shifted(cell, 0, 0, 0), "tracker")
    assert (result.error_code, "registered" in result.error_msg) == (Code.NOT_MEASURED, True)
    np.testing.assert_allclose(cell.held(), before, atol=1e-5)


def test_a_silent_sensor_ends_the_goal(cell):
    publisher = cell.session.node.create_publisher(PoseStamped, "localizer/frame", LATCHED)
    publisher.publish(PoseStamped())
    result = cell.move_tool(shifted(cell, 0, 0, 0), "localizer")
    assert result.error_msg == "No fresh points on localizer/point."


@pytest.mark.parametrize(
    ("place", "more", "code", "words"),
    [
        ((2.0, 0, 0), {}, Code.UNREACHABLE, "out of reach"),
        ((500.0, 0, 400), {}, Code.UNREACHABLE, "millimetres"),
        ((0.5, 0, 0.4), {}, Code.UNREACHABLE, "would turn by 180°"),
        ((np.nan, 0, 0), {}, Code.INVALID_GOAL, "NaN"),
        ((0.5, 0, 0.4), {"sensor": "traker"}, Code.INVALID_GOAL, "Did you mean 'tracker'"),
        ((0.5, 0, 0.4), {"tolerance": 0.1}, Code.INVALID_GOAL, "cannot be right"),
    ],
)
def test_a_bad_goal_moves_nothing(cell, place, more, code, words):
    before = cell.held()
    goal = MoveTool.Goal(**more)
    goal.target.pose.position = Point(**dict(zip("xyz", map(float, place), strict=True)))
    goal.target.pose.orientation.w = float("turn" in words)
    result = cell.session.call(MoveTool, "move_tool", goal)
    assert result.error_code == code
    assert words in result.error_msg
    np.testing.assert_array_equal(cell.held(), before)


def test_a_joint_beyond_its_limit_does_not_flip_the_wrist():
    setup = prepare(Job("arm", "test"), ArmChoice())
    start = np.where(np.arange(6) == 3, setup.chain.upper + 0.001, setup.home)
    goal = setup.chain.pose(start)
    goal[2, 3] += 0.002
    with pytest.raises(InputError, match="beyond its limit"):
        plan_line(setup.chain, start, goal, setup.stack.settings("planner"))


def test_no_gear_of_a_real_arm_is_assumed(tmp_path):
    (model := tmp_path / "gantry.csv").write_text(GANTRY)
    (params := tmp_path / "my.yaml").write_text("planner: {pace: 0.2}")
    with pytest.raises(InputError, match=r"lacks driver\.canopen\.main\.drives\.lift\.gear"):
        prepare(Job("arm", "test", "/dev/null", params), ArmChoice(model, home="0,0,0"))


def test_a_canceled_move_comes_to_rest_on_the_way(cell):
    target = shifted(cell, 0, -0.3, 0)
    goal = MoveTool.Goal(target=PoseStamped(pose=to_pose(target)))
    call = cell.session.send(MoveTool, "move_tool", goal)
    cell.session.sleep(0.4)
    call.cancel()
    assert cell.session.wait(lambda: call.done, 1)
    assert call.result.error_code == Code.CANCELED
    assert 0.15 < np.linalg.norm(rigid.difference(target, cell.true_pose())[:3]) < 0.29


def test_an_arm_from_a_table_is_fitted_out_and_moves(tmp_path):
    (model := tmp_path / "gantry.csv").write_text(GANTRY)
    setup = prepare(Job("arm", "test"), ArmChoice(model, home="100mm,0,60deg"))
    assert setup.chain_to("marker").names == ("lift", "shoulder", "elbow")
    with open_cell(setup) as own:
        own.move_to(np.array([0.11, 0.0, np.pi / 2 - 0.4]))
        wanted = [0.4 + 0.2 * np.sin(0.4), 0.2 * np.cos(0.4), 0.41]
        np.testing.assert_allclose(own.true_pose()[:3, 3], wanted, atol=2e-3)


@pytest.mark.parametrize(
    ("choice", "options", "words"),
    [
        (ArmChoice(home="0,10,10,0,40,0"), {}, "joint_2 at 10, outside"),
        (ArmChoice(home="0,0"), {}, "--home has 2 values"),
        (ArmChoice(tip="flange"), {}, "--tip goes with --model"),
        (ArmChoice(model="gantry.csv"), {"hardware": "can0"}, "needs --params"),
        (ArmChoice(calibration="other.urdf"), {}, "not of this arm"),
    ],
)
def test_a_bad_choice_of_arm_is_refused(tmp_path, choice, options, words):
    (tmp_path / "other.urdf").write_text('<robot name="other"><link name="base"/></robot>')
    files = {k: tmp_path / v for k in ("model", "calibration") if (v := getattr(choice, k))}
    with pytest.raises(InputError, match=words):
        prepare(Job("arm", "test", **options), choice._replace(**files))


def test_a_calibration_of_the_users_own_model_moves_the_links_that_were_added(tmp_path):
    (model := tmp_path / "gantry.csv").write_text(GANTRY)
    text = read_model(model).description.urdf
    (corrected := tmp_path / "calibrated.urdf").write_text(text.replace('xyz="0.2', 'xyz="0.203'))
    plain, fitted = (
        prepare(Job("arm", "test"), ArmChoice(model, calibration=file, home="0,0,0"))
        for file in (None, corrected)
    )
    for link in ("tool", "marker"):
        shift = fitted.chain_to(link).position(plain.home) - plain.chain_to(link).position(
            plain.home
        )
        np.testing.assert_allclose(shift, [0.003, 0, 0], atol=1e-9)

    record = '<roboyard><calibration version="2"/></roboyard></robot>'
    corrected.write_text(text.replace("</robot>", record))
    with pytest.raises(InputError, match="unknown version '2'"):
        prepare(Job("arm", "test"), ArmChoice(model, calibration=corrected))
