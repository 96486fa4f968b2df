"""The planner node, with all the others, in lock step."""

import numpy as np
import pytest

pytest.importorskip("rclpy")
from roboyard_interfaces.action import Paint, WriteText
from roboyard_interfaces.msg import BrushStroke

from roboyard_cli import running
from roboyard_delta.nodes.messages import to_message

LINE = np.array([[0, 0, 0.008, 3.1, 0], [0.06, 0, 0.008, 3.1, 0]])
Code = Paint.Result


@pytest.fixture
def session(stack):
    with running.start(stack.with_values(calibration="none")) as session:
        session.rig = session.nodes["simulator"].rig
        yield session


def start_painting(session):
    call = session.send(Paint, "paint", Paint.Goal(strokes=[to_message(LINE)] * 2))
    assert session.wait(lambda: session.rig.tip_height() < 0, 10)
    session.wait(lambda: False, 0.6)
    return call


def test_text_is_written_on_request_with_feedback(session):
    seen = []
    result = session.call(WriteText, "write_text", WriteText.Goal(text="二", x=0.1), seen.append)
    assert (result.error_code, result.strokes_done) == (Code.NONE, 2)
    assert [(at.strokes_done, at.stroke_count) for at in seen] == [(0, 2), (1, 2)]
    assert session.rig.ink().centroid.coords[0] == pytest.approx((0.1, 0), abs=0.008)


def test_bad_goals_are_refused_before_anything_moves(session):
    height = session.rig.tip_height()
    unreachable = to_message(np.array([[0.25, 0.25, 0.005, -2.4, 0.52]]))
    for action, name, goal, code, cause in [
        (Paint, "paint", Paint.Goal(), Code.INVALID_GOAL, "no strokes"),
        (Paint, "paint", Paint.Goal(strokes=[BrushStroke(x=[0.0])]), Code.INVALID_GOAL, "as many"),
        (
            Paint,
            "paint",
            Paint.Goal(strokes=[to_message(LINE), unreachable]),
            Code.UNREACHABLE,
            "cannot",
        ),
        (WriteText, "write_text", WriteText.Goal(text="😀"), Code.INVALID_GOAL, "no glyph"),
    ]:
        result = session.call(action, name, goal)
        assert result.error_code == code
        assert cause in result.error_msg
    assert session.rig.tip_height() == pytest.approx(height, abs=2e-4)


def test_a_cancel_stops_the_stroke_and_lifts_the_brush(session):
    call = start_painting(session)
    busy = session.call(Paint, "paint", Paint.Goal(strokes=[to_message(LINE)]))
    assert busy.error_code == Code.NOT_READY
    call.cancel()
    assert session.wait(lambda: call.done, 3)
    assert (call.result.error_code, call.result.strokes_done) == (Code.CANCELED, 0)
    assert session.rig.tip_height() == pytest.approx(0.03, abs=0.004)
    (stroke,) = session.rig.strokes()
    assert 0.005 < np.ptp(stroke[:, 0]) < 0.03


def test_a_servos_fault_ends_the_goal_with_its_cause(session):
    call = start_painting(session)
    session.rig.servos["shoulder_2"].raise_fault("overload")
    assert session.wait(lambda: call.done, 3)
    assert call.result.error_code == Code.MOTION_FAILED
    assert "shoulder_2" in call.result.error_msg
    assert "overload" in call.result.error_msg
    assert "could not be lifted" in call.result.error_msg
