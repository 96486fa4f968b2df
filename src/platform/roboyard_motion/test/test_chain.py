import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_core.errors import InputError
from roboyard_motion import rigid
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description
from roboyard_motion.tree import Tree

URDF = """
<robot name="crooked">
  <link name="base"/><link name="a"/><link name="b"/><link name="c"/><link name="d"/>
  <link name="tip"/>
  <joint name="turn" type="continuous"><parent link="base"/><child link="a"/>
    <origin xyz="0.1 0 0.3" rpy="0.2 0 0.1"/><axis xyz="0 1 1"/></joint>
  <joint name="weld" type="fixed"><parent link="a"/><child link="b"/>
    <origin xyz="0 0.2 0" rpy="0 0.5 0"/></joint>
  <joint name="slide" type="prismatic"><parent link="b"/><child link="c"/>
    <axis xyz="1 0 0"/><limit lower="-1" upper="1"/></joint>
  <joint name="bend" type="revolute"><parent link="c"/><child link="d"/>
    <origin xyz="0.3 0 0"/><axis xyz="0 -1 0"/><limit lower="-2" upper="2"/></joint>
  <joint name="end" type="fixed"><parent link="d"/><child link="tip"/>
    <origin xyz="0.1 0.1 0" rpy="1 0 0"/></joint>
  {}
</robot>"""
DESCRIPTION = Description(URDF.format(""))
CHAIN = Chain.of(DESCRIPTION, "tip")
POSTURES = np.random.default_rng(0).uniform(-1, 1, (5, 3))


def test_poses_are_those_of_the_whole_tree():
    tree = Tree(DESCRIPTION)
    wanted = [tree.poses(q)[tree.links.index("tip")] for q in POSTURES]
    np.testing.assert_allclose(CHAIN.pose(POSTURES), wanted, atol=1e-12)
    np.testing.assert_allclose(CHAIN.pose(POSTURES[0]), wanted[0], atol=1e-12)


def test_the_jacobian_matches_central_differences():
    for q in POSTURES:
        steps = 1e-6 * np.eye(3)
        slopes = rigid.difference(CHAIN.pose(q + steps), CHAIN.pose(q - steps)).T / 2e-6
        np.testing.assert_allclose(CHAIN.jacobian(q), slopes, atol=1e-8)


def test_a_joint_gives_way_down_the_slope_of_the_weight_that_it_carries():
    sag = '<roboyard><sag version="1" joint="bend" link="d" xyz="0.001 0.001 0"/></roboyard>'
    sagging = Chain.of(Description(URDF.format(sag)), "tip")  # 0.01 of the way to the tip
    wanted = -0.01 * CHAIN.jacobian(POSTURES)[:, 2] * [0, 0, 1]
    np.testing.assert_allclose(sagging.deflection(POSTURES), wanted, atol=1e-12)
    assert (sagging.position(POSTURES)[:, 2] < CHAIN.position(POSTURES)[:, 2]).all()
    rigid_again = dataclasses.replace(sagging, sag=CHAIN.sag)
    np.testing.assert_array_equal(rigid_again.pose(POSTURES), CHAIN.pose(POSTURES))


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ('version="2" joint="bend" link="d" xyz="0 0 0"', "unknown version '2'"),
        ('version="1" joint="bent" link="d" xyz="0 0 0"', "Did you mean 'bend'"),
        ('version="1" joint="bend" link="e" xyz="0 0 0"', "no link 'e'"),
        ('version="1" joint="bend" link="d" xyz="0 nan 0"', "three numbers"),
    ],
)
def test_a_bad_sag_is_refused(attributes, words):
    with pytest.raises(InputError, match=words):
        Chain.of(Description(URDF.format(f"<roboyard><sag {attributes}/></roboyard>")), "tip")


@pytest.mark.parametrize("thickness", [1.0, 0.0])
def test_registration_finds_the_transform_even_from_points_in_a_plane(thickness):
    random = np.random.default_rng(1)
    for turn in Rotation.random(10, random_state=2).as_quat():
        transform = rigid.from_row([*random.normal(size=3), *turn])
        points = random.normal(size=(4, 3)) * [1, 1, thickness]
        found = rigid.register(points, rigid.apply(transform, points))
        np.testing.assert_allclose(found, transform, atol=1e-9)
        np.testing.assert_allclose(rigid.invert(found), np.linalg.inv(found), atol=1e-9)
        np.testing.assert_allclose(rigid.from_row(rigid.to_row(found)), found, atol=1e-12)


def test_points_on_a_line_fix_no_frame():
    points = np.outer(np.arange(10), [0.02, 0.01, 0])
    noisy = np.random.default_rng(0).normal(points, 3e-5)
    with pytest.raises(InputError, match="on a line"):
        rigid.register(noisy, points)
    with pytest.raises(InputError, match="three or more"):
        rigid.register(points[:2], points[:2])
