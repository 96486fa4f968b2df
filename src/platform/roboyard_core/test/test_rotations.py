"""Rotations in plain floats, against scipy's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_core import rotations


@pytest.mark.parametrize("seed", range(5))
def test_they_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    attitude, vector = random.normal(size=4), random.normal(size=3)
    theirs, ours = Rotation.from_quat(attitude), rotations.matrix_of(attitude)
    assert np.array(ours) == pytest.approx(theirs.as_matrix())
    assert rotations.to_world(ours, vector) == pytest.approx(theirs.apply(vector))
    assert rotations.to_body(ours, vector) == pytest.approx(theirs.inv().apply(vector))
    assert rotations.heading_of(attitude) == pytest.approx(theirs.as_euler("ZYX")[0])
    for quaternion, expected in (
        (rotations.about_z(2.0, attitude), Rotation.from_euler("z", 2.0) * theirs),
        (rotations.spun(attitude, vector, 0.7), theirs * Rotation.from_rotvec(0.7 * vector)),
        (rotations.spun(attitude, (0, 0, 0), 0.7), theirs),
        (rotations.quaternion_of(ours), theirs),
        (
            rotations.quaternion_of(((1, 0, 0), (0, -1, 0), (0, 0, -1))),
            Rotation.from_quat([1, 0, 0, 0]),
        ),
    ):
        assert Rotation.from_quat(quaternion).as_matrix() == pytest.approx(expected.as_matrix())


def test_a_quaternion_of_zeros_is_no_turn():
    assert np.array(rotations.matrix_of((0, 0, 0, 0))) == pytest.approx(np.eye(3))
