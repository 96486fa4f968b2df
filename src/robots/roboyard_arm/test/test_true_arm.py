"""The simulated arm against the D-H table and the formulas that it is meant to have."""

import dataclasses

import numpy as np
import pytest

from roboyard_arm.arm_models import builtin
from roboyard_arm.links import TOOL
from roboyard_arm.settings import ArmErrors, TrackerSettings
from roboyard_arm.simulation.tracker import Tracker
from roboyard_arm.simulation.true_arm import TrueArm
from roboyard_motion import rigid
from roboyard_motion.chain import Chain

CHAIN = Chain.of(builtin(), TOOL)
Q = np.random.default_rng(0).uniform(-1, 1, (200, 6)) * np.radians([90, 45, 45, 120, 90, 180])
ROWS = [  # a and d in mm, alpha and the offset of theta in degrees
    (50, -90, 350, 0),
    (350, 0, 0, -90),
    (40, -90, 0, 0),
    (0, 90, 350, 0),
    (0, -90, 0, 0),
    (0, 0, 80, 0),
]


def by_denavit_hartenberg(q):
    pose = np.eye(4)
    for angle, (a, alpha, d, offset) in zip(q, ROWS, strict=True):
        c, s = np.cos(angle + np.radians(offset)), np.sin(angle + np.radians(offset))
        ca, sa = np.cos(np.radians(alpha)), np.sin(np.radians(alpha))
        pose = pose @ [
            [c, -s * ca, s * sa, c * a / 1e3],
            [s, c * ca, -c * sa, s * a / 1e3],
            [0, sa, ca, d / 1e3],
            [0, 0, 0, 1],
        ]
    return pose


def rms(vectors):
    return np.sqrt(np.mean(np.sum(vectors**2, axis=-1)))


def test_the_urdf_is_the_d_h_table():
    wanted = [rigid.apply(by_denavit_hartenberg(q), np.array([0.05, 0, 0.1])) for q in Q[:10]]
    np.testing.assert_allclose(CHAIN.position(Q[:10]), wanted, atol=1e-12)


def test_shoulder_and_elbow_sag_by_their_formulas():
    arm = TrueArm(CHAIN, ArmErrors(length=0, twist=0, zero=0, ripple=0), 0)
    sagged, level = Q.copy(), np.cos(Q[:, 1] + Q[:, 2])
    sagged[:, 1] += 1.5e-4 * (np.sin(Q[:, 1]) + level)
    sagged[:, 2] += 3e-4 * level
    np.testing.assert_allclose(arm.pose(Q), CHAIN.pose(sagged), atol=1e-12)


def test_the_compiled_links_are_the_chains_with_a_ripple_on_each_joint_that_turns():
    chain = dataclasses.replace(CHAIN, slides=np.arange(6) == 3)
    smooth, rippled = (TrueArm(chain, ArmErrors(ripple=size), 1) for size in (0, 1e-3))
    wanted = smooth.chain.frames(Q + smooth.chain.deflection(Q))
    np.testing.assert_allclose(smooth.frames(Q), wanted, atol=1e-12)

    own, others = (
        rigid.invert(frames[:, :-1]) @ frames[:, 1:] for frames in (rippled.frames(Q), wanted)
    )
    turns = rigid.difference(own.reshape(-1, 4, 4), others.reshape(-1, 4, 4))
    largest = np.linalg.norm(turns, axis=1).reshape(len(Q), -1).max(axis=0)
    assert largest == pytest.approx([1e-3, 1e-3, 0, 1e-3, 1e-3], abs=1e-5)


def test_an_arm_as_built_misses_by_about_a_millimetre():
    misses = [
        rms(TrueArm(CHAIN, ArmErrors(), n).position(Q) - CHAIN.position(Q)) for n in range(20)
    ]
    assert 0.7e-3 < np.median(misses) < 1.2e-3


@pytest.mark.parametrize(
    ("settings", "least", "most"),
    [
        (TrackerSettings(kind="laser"), 0.045, 0.06),
        (TrackerSettings(kind="mocap", distorted=False), 0.27, 0.32),
        (TrackerSettings(kind="mocap"), 0.33, 0.55),
    ],
)
def test_what_no_rigid_fit_removes_of_a_trackers_error(settings, least, most):
    points = CHAIN.position(Q)
    seen = Tracker(settings, 0).measure(points)
    assert least < 1e3 * rms(rigid.apply(rigid.register(seen, points), seen) - points) < most
