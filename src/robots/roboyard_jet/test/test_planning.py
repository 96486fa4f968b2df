"""Patterns, footsteps and tasks, on paper."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from roboyard_core.errors import InputError
from roboyard_jet import footsteps, manipulation, patterns, stance, tasks
from roboyard_jet.gait import Gait
from roboyard_jet.patterns import ModelPredictive, PreviewControl, wanted_dcm
from roboyard_jet.rehearsal import rehearse
from roboyard_jet.settings import GaitSettings
from roboyard_jet.stairs import Stairs
from roboyard_jet.whole_body_ik import Target, gripper
from roboyard_motion.planar import Pose

GAIT = GaitSettings()


def test_the_wanted_dcm_is_the_discounted_future_zmp():
    times, zmps = np.array([0, 0.4, 0.7, 1.6]), np.array([(0, 0), (0, 0.1), (0.2, -0.1), (0.3, 0)])
    expected = [
        quad(lambda t, z=z: 3.5 * math.exp(-3.5 * t) * np.interp(t + 0.5, times, z), 0, 9)[0]
        for z in zmps.T
    ]
    assert wanted_dcm(times, zmps @ (1, 1j), 3.5, 0.5) == pytest.approx(
        complex(*expected), abs=1e-6
    )


def generate(body, standing, kind, cycles=1700):
    """Rows of the centre's x, its speed, and the ZMP's distance from the wanted one."""
    gait, pattern = Gait(body.sole, standing.feet, standing.posture, 0j, False), kind(0.8, 0.01)
    gait.queue = footsteps.walk(standing.feet, Pose(1.6), GAIT)
    rows = []
    for _ in range(cycles):
        gait.advance(0.01)
        times, zmps = gait.knots()
        off = pattern.zmp - zmps[0]
        pattern.advance(times, zmps, 0.0, None)
        rows.append([*pattern.state[:2].real, abs(off.real), abs(off.imag)])
    return np.array(rows)


def test_both_patterns_arrive_and_the_mpcs_speed_is_steadier(body, standing):
    preview, mpc = (generate(body, standing, kind) for kind in (PreviewControl, ModelPredictive))
    for rows in (preview, mpc):
        assert rows[-1, :2] == pytest.approx([1.61, 0], abs=0.002)
    assert preview[:, 2:].max() < 0.02
    assert (mpc[:, 2:].max(axis=0) < (0.08, 0.045)).all()
    assert mpc[500:900, 1].std() < 0.6 * preview[500:900, 1].std()


def test_the_mpc_comes_to_the_same_when_its_solver_is_asked_every_time(body, standing, monkeypatch):
    usual = generate(body, standing, ModelPredictive, 600)
    monkeypatch.setattr(patterns, "_first_if_unbounded", lambda *_: (math.nan, math.nan))
    assert generate(body, standing, ModelPredictive, 600) == pytest.approx(usual, abs=1e-9)


@settings(max_examples=12)
@given(st.floats(-1.5, 1.5), st.floats(-1, 1), st.floats(-3.2, 3.2))
def test_any_walk_ends_at_its_goal_within_every_limit(body, standing, x, y, yaw):
    end = rehearse(body, standing, footsteps.walk(standing.feet, Pose(x, y, yaw), GAIT))
    assert footsteps.footprint(end.feet) == pytest.approx((x, y, yaw), abs=0.003)
    assert math.dist(*end.feet[:, :2]) == pytest.approx(GAIT.width)


def test_the_papers_stairs_pass_on_paper(body, standing):
    task = tasks.climb(body, standing, GAIT, Stairs(0.22, 0.23, 0.3, 2))
    assert 10 < tasks.on_paper(body, task, standing) < 20


@pytest.mark.parametrize(
    ("flight", "cause"),
    [
        (Stairs(0.22, 0.33, 0.3, 1), r"[lr]_(hip|knee|ankle)"),
        (Stairs(0.22, 0.2, 0.2, 2), "l_sole needs"),
        (Stairs(0.22, 0.23, 0.3, 0), "count is 0"),
        (Stairs(0.22, math.nan, 0.3, 1), "rise is nan"),
    ],
)
def test_other_stairs_are_refused_by_their_cause(body, standing, flight, cause):
    with pytest.raises(InputError, match=cause):
        tasks.on_paper(body, tasks.climb(body, standing, GAIT, flight), standing)


def test_a_weaker_knee_is_named(body, standing, monkeypatch):
    monkeypatch.setattr(body, "efforts", np.minimum(body.efforts, 80))
    with pytest.raises(InputError, match=r"r_knee would need more than the 72 N m"):
        tasks.on_paper(
            body, tasks.climb(body, standing, GAIT, Stairs(0.22, 0.23, 0.3, 1)), standing
        )


@pytest.mark.parametrize("point", [(0.9, 0.1, 1.0), (0.4, 0.3, 0.25), (-0.4, 0.4, 1.0)])
def test_the_whole_body_takes_a_hand_far_and_low(body, standing, point):
    stage = next(manipulation.reach(body, standing, Target(0, np.array(point)), None))
    end = rehearse(body, standing, stage.phases).stance
    assert gripper(body, end, 0)[1] == pytest.approx(point, abs=0.002)
    assert end.frames.com[:2] == pytest.approx([0.01, 0], abs=0.002)


def test_a_target_too_far_is_refused_by_its_limit(body, standing):
    with pytest.raises(InputError, match=r"cm from its target: (it may not|\w+ is)"):
        next(manipulation.reach(body, standing, Target(0, np.array([1.5, 0, 1])), None))


def test_sitting_it_does_not_walk_and_standing_it_does_not_get_up(body, standing):
    with pytest.raises(InputError, match="sits"):
        next(tasks.walk(stance.at_the_start(body, GAIT, 0.64), GAIT, Pose(1)))
    with pytest.raises(InputError, match="does not sit"):
        next(manipulation.egress(body, standing, GAIT, np.array([0.5, 0.3, 1])))
