import dataclasses
import xml.etree.ElementTree as ElementTree

import mujoco
import numpy as np
import pytest

from roboyard_motion import inverse, rigid
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description


def random_chain(kinds, seed=0):
    random, parts = np.random.default_rng(seed), ['<robot name="r"><link name="l0"/>']
    for i, kind in enumerate([*kinds, "fixed"]):
        xyz, rpy, axis = (" ".join(map(str, random.normal(0, s, 3))) for s in (0.15, 1, 1))
        side = 0.3 if kind == "prismatic" else 2.5
        parts.append(
            f'<link name="l{i + 1}"/><joint name="j{i}" type="{kind}"><parent link="l{i}"/>'
            f'<child link="l{i + 1}"/><origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>'
            f'<limit lower="{-side}" upper="{side}"/></joint>'
        )
    return Chain.of(Description("".join(parts) + "</robot>"), f"l{len(kinds) + 1}")


def postures(chain, count, seed=1):
    low, high = np.clip(chain.limits[:, :2].T, -7, 7)
    return np.random.default_rng(seed).uniform(low, high, (count, len(low)))


def misses(poses, reached):
    return np.linalg.norm(rigid.difference(poses, reached).reshape(-1, 2, 3), axis=2)


def mujoco_poses(urdf, tip, rows):
    robot = ElementTree.fromstring(urdf)
    for link in robot.findall("link"):
        for shape in link.findall("visual") + link.findall("collision"):
            link.remove(shape)
    options = {"fusestatic": "false", "boundmass": "0.01", "boundinertia": "0.001"}
    ElementTree.SubElement(ElementTree.SubElement(robot, "mujoco"), "compiler", options)
    model = mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, "unicode"))
    state, poses = mujoco.MjData(model), []
    for q in rows:
        state.qpos[: len(q)] = q
        mujoco.mj_kinematics(model, state)
        poses.append([*state.body(tip).xpos, *np.roll(state.body(tip).xquat, -1)])
    return np.array(poses)


SIX = random_chain(["revolute"] * 6)


@pytest.mark.parametrize(("name", "tip"), [("ur5_robot", "tool0"), ("panda", "panda_hand_tcp")])
def test_rounded_poses_of_real_arms_are_solved_also_at_limits_and_singularities(data, name, tip):
    urdf = (data("urdf") / f"{name}.urdf").read_text()
    chain = Chain.of(Description(urdf), tip)
    q = postures(chain, 2000)
    picked = np.random.default_rng(2).random(q.shape) < 0.3
    q[:500] = np.where(picked, np.where(q > 0, chain.upper, chain.lower), q)[:500]
    q[-500:] = np.where(picked, np.round(q / np.pi) * np.pi, q)[-500:]
    poses = rigid.from_row(mujoco_poses(urdf, tip, q.clip(chain.lower, chain.upper)).round(7))

    found = inverse.solve(chain, poses)
    solved = ~np.isnan(found).any(axis=1)
    assert solved.mean() >= 0.999
    assert ((chain.lower <= found) & (found <= chain.upper))[solved].all()
    assert (
        misses(poses[solved], rigid.from_row(mujoco_poses(urdf, tip, found[solved]))).max() < 1e-6
    )


@pytest.mark.parametrize(
    "kinds",
    [
        ["revolute"],
        ["revolute", "continuous", "prismatic", "revolute"],
        ["prismatic", *["continuous"] * 5],
        ["prismatic", *["revolute"] * 8],
    ],
)
def test_any_kind_and_number_of_joints(kinds):
    chain = random_chain(kinds)
    poses = chain.pose(postures(chain, 100))
    found = inverse.solve(chain, poses)
    assert misses(poses, chain.pose(found)).max() < 1e-6
    assert ((chain.lower <= found) & (found <= chain.upper) & (np.abs(found) <= np.pi)).all()


def test_sag_is_compensated():
    chain = dataclasses.replace(SIX, sag=np.random.default_rng(0).normal(0, 1e-3, (6, 6, 3)))
    poses = chain.pose(postures(chain, 50))
    found = inverse.solve(chain, poses)
    assert misses(poses, chain.pose(found)).max() < 1e-6
    assert misses(poses, SIX.pose(found)).max() > 1e-3


def test_the_solution_near_a_posture_is_preferred_with_its_whole_turns():
    chain = random_chain(["continuous"] * 6)
    q = postures(chain, 200)
    found = inverse.solve(chain, chain.pose(q), q + 0.02)
    assert np.mean(np.abs(found - q).max(axis=1) < 1e-5) > 0.95
    assert (np.linalg.norm(found - q - 0.02, axis=1) < 0.5).all()


def test_what_cannot_be_reached_gives_nan_and_position_alone_may_be():
    chain = random_chain(["revolute"] * 3)
    poses = chain.pose(postures(chain, 3))
    poses[0, :3, :3], poses[1, 0, 3], poses[2, 0, 3] = np.eye(3), 5.0, np.nan
    assert np.isnan(inverse.solve(chain, poses)).all()
    found = inverse.solve(chain, poses, attitude=False)
    assert chain.position(found[0]) == pytest.approx(poses[0, :3, 3], abs=1e-6)
    assert np.isnan(found[1:]).all()


def test_a_path_is_followed_up_to_a_limit_and_no_further():
    q = np.linspace([0.3, 0.5, -0.4, 1.0, 0.8, 2.0], [0.3, 0.5, -0.4, 1.0, 0.8, 4.5], 250)
    found = inverse.follow(SIX, SIX.pose(q), q[0])
    within = q[:, -1] <= SIX.upper[-1]
    assert found[within] == pytest.approx(q[within], abs=1e-6)
    assert np.isnan(found[~within]).all()
