import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from roboyard_core.errors import InputError
from roboyard_motion.description import Description
from roboyard_motion.tree import Tree


def joint(name, kind, parent, xyz, axis, more=""):
    return f"""<link name="{name}"/><joint name="{name}" type="{kind}"><parent link="{parent}"/>
        <child link="{name}"/><origin xyz="{xyz}"/><axis xyz="{axis}"/>
        <limit lower="-3" upper="3" effort="1" velocity="1"/>{more}</joint>"""


def robot(*parts):
    return f'<robot name="r"><link name="base"/>{"".join(parts)}</robot>'


ODD = robot(
    joint("a", "revolute", "base", "0 0 1", "0 1 1"),
    joint("b", "prismatic", "a", "1 0 0", "1 0 0"),
    joint(
        "c", "continuous", "b", "0 1 0", "1 0 0", '<mimic joint="a" multiplier="-2" offset="1"/>'
    ),
    joint("tip", "fixed", "c", "0 0 1", "0 0 0"),
)


def test_the_jacobian_matches_finite_differences():
    tree, q = Tree(Description(ODD)), np.array([0.4, -0.7])
    for column, nudge in zip(tree.jacobian(tree.poses(q), 4).T, 1e-6 * np.eye(2), strict=True):
        ahead, behind = tree.poses(q + nudge)[4], tree.poses(q - nudge)[4]
        turn = Rotation.from_matrix(ahead[:3, :3] @ behind[:3, :3].T).as_rotvec()
        assert column == pytest.approx(np.append((ahead - behind)[:3, 3], turn) / 2e-6, abs=1e-7)


def test_a_slider_crank_closes_as_its_formula_says():
    urdf = robot(
        joint("crank", "revolute", "base", "0 0 0", "0 0 1"),
        joint("rod", "revolute", "crank", "1 0 0", "0 0 1"),
        joint("pin", "fixed", "rod", "2 0 0", "0 0 1"),
        joint("slider", "prismatic", "base", "3 0 0", "1 0 0"),
        '<roboyard><loop link1="pin" link2="slider"/></roboyard>',
    )
    tree = Tree(Description(urdf))
    _, _, slider = tree.close_loops(np.zeros(3), {"crank": 1.0})
    assert 3 + slider == pytest.approx(np.cos(1) + np.sqrt(4 - np.sin(1) ** 2))
    assert tree.close_loops(np.zeros(3), {"crank": 1.0, "slider": 0.0}) is None


@pytest.mark.parametrize(("name", "tip"), [("ur5_robot", "tool0"), ("panda", "panda_hand")])
def test_inverse_kinematics_reaches_random_poses_within_the_limits(data, name, tip):
    description = Description((data("urdf") / f"{name}.urdf").read_text())
    tree, (lower, upper) = Tree(description), description.limits(description.free).T[:2]
    for q in np.random.default_rng(0).uniform(lower, upper, (8, len(lower))):
        pose = tree.poses(q)[tree.links.index(tip)]
        found = tree.solve_coupled_ik(
            tip, pose[:3, 3], Rotation.from_matrix(pose[:3, :3]), (lower + upper) / 2
        )
        assert ((lower <= found) & (found <= upper)).all()
        assert tree.poses(found)[tree.links.index(tip)] == pytest.approx(pose, abs=1e-6)


def test_inverse_kinematics_moves_a_joint_with_the_one_that_it_mimics():
    tree, q = Tree(Description(ODD)), np.array([0.9, -0.7])
    found = tree.solve_coupled_ik("tip", tree.poses(q)[4, :3, 3], None, np.zeros(2))
    assert found == pytest.approx(q, abs=1e-6)


@given(
    st.integers(0, len(ODD)),
    st.integers(0, 12),
    st.sampled_from(["", "a", "base", "nan", "0", '"', "<"]),
)
def test_a_damaged_urdf_gives_poses_or_an_input_error(start, length, text):
    with contextlib.suppress(InputError):
        tree = Tree(Description(ODD[:start] + text + ODD[start + length :]))
        assert np.isfinite(tree.poses(np.ones(len(tree.names)))).all()
