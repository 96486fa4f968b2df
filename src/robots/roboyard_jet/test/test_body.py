"""The model and its statics, against MuJoCo and the paper."""

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from roboyard_jet import stance
from roboyard_jet.body import ENDS
from roboyard_jet.collisions import Collisions
from roboyard_jet.foot_forces import Support, share_out
from roboyard_jet.joints import ALIASES, NAMES, STANDBY
from roboyard_jet.legs import solve_leg
from roboyard_jet.reproduce import exact_rows
from roboyard_jet.settings import JetSimulatorSettings
from roboyard_jet.simulation.model import build
from roboyard_jet.vectors import from_quaternion, from_yaw_and_pitch

seeds = st.integers(0, 2**32)


@pytest.fixture(scope="module")
def posed(body):
    """MuJoCo's data and our frames, for a random pose of a robot without errors."""
    settings = JetSimulatorSettings.parse({"errors.mass": 0.0}, "test")
    model, _, _ = build(body, settings, np.random.default_rng(0))

    def pose(seed):
        random, data = np.random.default_rng(seed), mujoco.MjData(model)
        q = random.uniform(body.lower, body.upper)
        q[[NAMES.index("l_grip"), NAMES.index("r_grip")]] = 0
        data.qpos[:7] = random.normal(size=7)
        for name, angle in zip(NAMES, q, strict=True):
            data.joint(name).qpos = angle
        mujoco.mj_forward(model, data)
        return model, data, body.frames(q, from_quaternion(*data.qpos[3:7]), data.qpos[:3].copy())

    return pose


def test_the_exact_figures_hold():
    assert [row.claim for row in exact_rows() if row.passed is not True] == []


@given(seeds)
def test_frames_and_static_torques_agree_with_mujoco(body, posed, seed):
    model, data, frames = posed(seed)
    assert frames.com == pytest.approx(data.subtree_com[1], abs=1e-6)
    wrenches, loads = np.random.default_rng(seed).normal(0, 50, (4, 6)), np.zeros(model.nv)
    for end, wrench in zip(ENDS, wrenches, strict=True):
        link = data.body(body.link_names[end])
        assert frames.origins[end] == pytest.approx(link.xpos)
        mujoco.mj_applyFT(model, data, wrench[:3], wrench[3:], link.xpos, link.id, loads)
    expected = (data.qfrc_bias - loads)[[model.joint(name).dofadr[0] for name in NAMES]]
    assert body.static_torques(frames, wrenches) == pytest.approx(expected, abs=0.03)


@given(seeds)
def test_gaps_between_capsules_agree_with_mujoco(body, posed, seed):
    model, data, frames = posed(seed)
    collisions = Collisions(body)
    ours = collisions.gaps(frames)[collisions.names.index("r_knee_link and l_knee_link")]
    shins = [model.body(f"{side}_knee_link").geomadr[0] for side in "lr"]
    assert ours == pytest.approx(mujoco.mj_geomDistance(model, data, *shins, 9, None), abs=1e-6)


@given(seeds, st.sampled_from([0, 1]))
def test_a_legs_angles_put_its_sole_where_asked(body, seed, side):
    random, q = np.random.default_rng(seed), STANDBY.copy()
    rotation = Rotation.from_rotvec(random.uniform(-0.3, 0.3, 3)).as_matrix()
    sole = random.uniform((-0.2, -0.15, -0.75, -0.5), (0.2, 0.15, -0.6, 0.5))
    solve_leg(body.legs, side, rotation, np.zeros(3), sole[:3], sole[3], q)
    turn, place = body.pose(body.frames(q, rotation), f"{'lr'[side]}_sole")
    assert place == pytest.approx(sole[:3])
    assert turn == pytest.approx(from_yaw_and_pitch(sole[3], 0.0))


def test_a_stance_has_its_weight_where_asked(body, standing):
    posture = standing.posture + np.eye(len(standing.posture))[stance.LEAN] * 0.4
    frames = stance.balanced(body, standing.feet, np.array([0.05, 0.08]), posture).frames
    assert frames.com[:2] == pytest.approx([0.05, 0.08], abs=1e-5)


@given(st.floats(-0.1, 0.45), st.floats(-0.3, 0.3), st.floats(-200, 200))
def test_the_feets_wrenches_add_up_on_two_levels_and_stay_on_their_soles(
    body, standing, x, y, push
):
    feet, com = np.array([(0, 0.115, 0, 0), (0.3, -0.115, 0.23, 0.0)]), np.array([x, y, 0.9])
    force, moment, wrenches = (push, 0.0, 470.0), (5.0, -8.0, 0.0), np.zeros((2, 6))
    share_out(
        body.build, standing.stance.frames, Support(feet), tuple(com), force, moment, wrenches
    )
    ankles = feet[:, :3] + (0, 0, 0.096)
    total = (np.cross(ankles - com, wrenches[:, :3]) + wrenches[:, 3:]).sum(axis=0)
    assert [*total[:2], wrenches[:, 2].sum()] == pytest.approx([5, -8, 470], abs=1e-6)
    for fx, fy, fz, roll, pitch, _ in wrenches:
        assert -0.14 < (-pitch - 0.096 * fx) / fz < 0.16
        assert abs(roll - 0.096 * fy) / fz < 0.085


def test_the_authors_joint_names_are_known():
    theirs = ("WaistPitch", "WaistYaw", "L_KneePitch", "R_ElbowRoll", "HeadYaw", "R_HandYaw")
    ours = ["waist_yaw", "waist_roll", "l_knee", "r_elbow", "head_yaw", "r_hand_yaw"]
    assert [ALIASES[name] for name in theirs] == ours
