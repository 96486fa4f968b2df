import numpy as np
import pytest

from roboyard_core.errors import InputError
from roboyard_delta.artwork import set_text
from roboyard_delta.glyphs.kanjivg import KanjiVG
from roboyard_delta.ink import ink_of, overlap
from roboyard_delta.motion import PARK, MotionPlanner, UnreachableError
from roboyard_delta.settings import MotionSettings
from roboyard_delta.strokes import DEPTH, pressed_runs
from roboyard_motion.trajectory import Setpoint, Trajectory, concatenate

SETTINGS = MotionSettings()
STEP = 0.004


def sampled(motions, start=PARK):
    trajectory = Trajectory(Setpoint.at_rest(start), concatenate(motions, 0.0))
    return np.array([trajectory.sample(t) for t in np.arange(0, trajectory.duration + STEP, STEP)])


def test_the_motion_paints_the_plan_within_the_limits_and_parks(machine, style):
    strokes = set_text("あ", KanjiVG(), machine, style, 0.045, (0.22, 0.22)).plan(machine.brush)
    position, velocity, _ = sampled(
        MotionPlanner(machine, SETTINGS, PARK).paint(strokes)
    ).transpose(1, 0, 2)
    lower, upper, speed, _ = machine.limits.T
    assert ((lower <= position) & (position <= upper) & (np.abs(velocity) <= speed)).all()
    assert position[-1] == pytest.approx(PARK, abs=1e-9)

    runs = pressed_runs(machine.knots(position))
    assert overlap(ink_of(runs, machine.brush), ink_of(strokes, machine.brush)) > 0.98
    fastest = max(np.linalg.norm(np.diff(run[:, :DEPTH], axis=0), axis=1).max() for run in runs)
    assert fastest / STEP == pytest.approx(SETTINGS.ink_speed, rel=0.15)


def test_a_brush_found_on_the_paper_is_lifted_straight_up_first(machine):
    start = machine.readings(np.array([[0.1, 0.1, 0.005, 0, 0]]))[0]
    motions = MotionPlanner(machine, SETTINGS, start).paint([np.array([[-0.1, 0, 0.005, 0, 0]])])
    first, _ = pressed_runs(machine.knots(sampled(motions, start)[:, 0]))
    assert np.ptp(first[:, :DEPTH], axis=0).max() < 1e-5


def test_a_full_tilt_is_refused_at_the_sheets_corner_only(machine):
    planner = MotionPlanner(machine, SETTINGS, PARK)
    assert planner.paint([np.array([[0.15, 0.15, 0.005, -2.4, 0.52]])])
    with pytest.raises(UnreachableError, match="tilt of"):
        planner.paint([np.array([[0.25, 0.25, 0.005, -2.4, 0.52]])])


@pytest.mark.parametrize(
    ("knot", "cause"),
    [
        ([0, 0, 0.0161, 0, 0], "ferrule"),
        ([0.26, 0, 0.005, 0, 0], "leaves the sheet"),
        ([0, np.nan, 0.005, 0, 0], "NaN"),
        ([0, 0, 0.005, 0, 20], "radians"),
        ([0, 0, 0.005, 1e18, 0], "radians"),
    ],
)
def test_a_harmful_stroke_is_refused(machine, knot, cause):
    with pytest.raises(InputError, match=cause):
        MotionPlanner(machine, SETTINGS, PARK).paint([np.array([knot], float)])
