"""The parts of the controller's cycle, against closed forms and finite differences."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from roboyard_jet import estimation, stance
from roboyard_jet.body import ENDS
from roboyard_jet.dynamics import Measured, Torques, Wish, inverse_dynamics
from roboyard_jet.estimation import Readings
from roboyard_jet.foot_forces import Support
from roboyard_jet.gait import Gait
from roboyard_jet.joint_control import Demand, JointControl
from roboyard_jet.joints import LEFT, LEGS, NAMES, RIGHT
from roboyard_jet.limbs import Touch, give_way
from roboyard_jet.phases import Phase
from roboyard_jet.reference import Reference
from roboyard_jet.rigid_body import UP
from roboyard_jet.vectors import from_quaternion

PERIOD = 0.005


def test_a_quaternion_of_any_length_turns_as_in_scipy():
    x, y, z, w = parts = np.random.default_rng(0).normal(size=4)
    assert from_quaternion(w, x, y, z) == pytest.approx(Rotation.from_quat(parts).as_matrix())


def test_the_estimate_follows_a_body_that_leans_and_sways_on_fixed_feet(body, standing):
    def truth(time):
        posture = standing.posture.copy()
        posture[stance.LEAN] = 0.2 * time
        return stance.balanced(body, standing.feet, np.array([0.01, 0.03 * time]), posture)

    readings = Readings.at_rest(truth(0).q, body.weight / 2)
    estimate = estimation.first_estimate(body, readings, np.zeros(4))
    readings.gyro[1], readings.wrenches[:2, 4] = 0.2, -0.03 * body.weight / 2
    for time in PERIOD * np.arange(1, 201):
        q, frames = truth(time)
        readings.links[:], readings.attitude[:] = q, frames.rotations[0]
        estimation.update(body.build, estimate, readings, PERIOD, time, False)
    assert estimate.frames.origins == pytest.approx(frames.origins, abs=1e-9)
    assert estimate.soles == pytest.approx(standing.feet, abs=1e-9)
    assert estimate.zmp == pytest.approx([0.03, 0], abs=1e-9)
    assert estimate.com_velocity[:2] == pytest.approx([0, 0.03], abs=1e-4)
    assert estimate.rates == pytest.approx((q - truth(1 - PERIOD).q) / PERIOD, abs=2e-3)


def test_the_torques_do_the_virtual_work_of_a_motion_that_the_ground_gives(body, standing):
    (q, frames), random, masses = standing.stance, np.random.default_rng(0), body.links.masses
    own, torques = random.normal(0, 0.3, frames.centres.shape), Torques.blank(len(q))
    measured = Measured(random.normal(0, 3, (4, 6)), frames.origins)
    wish = Wish(own, 0.2 - 0.1j, (0.0, 0.0, 0.0), (0.0, 0.0))
    support = Support(standing.feet)
    inverse_dynamics(body.build, frames, frames.com, support, measured, wish, torques)

    outside = np.vstack([torques.wrenches[:2], measured.wrenches[2:]])
    accelerations = own - masses @ own / body.mass + outside[:, :3].sum(axis=0) / body.mass - UP
    assert masses @ accelerations[:, :2] / body.mass == pytest.approx([0.2, -0.1], abs=0.02)
    forces, ends = masses[:, None] * (accelerations + UP), list(ENDS)
    given = np.cross(frames.origins[ends], outside[:, :3]) + outside[:, 3:]
    assert given.sum(axis=0) == pytest.approx(np.cross(frames.centres, forces).sum(axis=0))
    for joint, nudge in enumerate(1e-7 * np.eye(len(q))):
        moved = body.frames(q + nudge, frames.rotations[0], frames.origins[0])
        turns = Rotation.from_matrix(moved.rotations[ends] @ frames.rotations[ends].swapaxes(1, 2))
        motions = np.hstack([(moved.origins - frames.origins)[ends], turns.as_rotvec()])
        work = np.sum(forces * (moved.centres - frames.centres))
        for found, wrenches in ((torques.wanted, torques.wrenches), (torques.felt, measured[0])):
            assert found[joint] == pytest.approx(
                (work - np.sum(wrenches * motions)) / 1e-7, abs=1e-3
            )


def test_the_knots_lead_over_the_feet_where_they_will_have_landed(body, standing):
    gait, landing = Gait(body.sole, standing.feet, standing.posture, 0j, False), np.zeros(4)
    landing[:2] = 0.2, 0.115
    gait.queue = [Phase(0.5, 0.0), Phase(0.9, 0.0, LEFT, landing), *[Phase(0.7, 1.0)] * 9]
    gait.advance(0.25)
    times, zmps = gait.knots()
    assert times == pytest.approx([0, 0.75, 1.25, 2.15, 2.85, 3.55])
    assert zmps == pytest.approx([0.0025, 0.01, *[0.01 - 0.075j] * 2, *[0.21 + 0.075j] * 2])


def test_the_references_rates_and_accelerations_are_those_of_its_own_stances(body, standing):
    gait, reference = (
        Gait(body.sole, standing.feet, standing.posture, 0j, False),
        Reference(body, 0j),
    )
    landing, postures = standing.feet[RIGHT] + (0.2, 0, 0, -0.2), standing.posture[None] - 0.05
    gait.queue = [Phase(1.0, 1.0, RIGHT, landing, 0.05, postures=postures)]
    gait.advance(1.0)
    gait.advance(0.3)
    seen = []
    for time in (0, 0.02, 0.04):
        com = np.array([0.1j * time + 0.25 * time**2, 0.1j + 0.5 * time, 0.5])
        reference.follow(gait, com, np.zeros(3), rounds=20)
        q, frames = reference.stance
        seen.append(
            [a.copy() for a in (q, frames.centres, reference.rates, reference.accelerations)]
        )
        gait.advance(0.02)
    q, centres, rates, accelerations = map(np.array, zip(*seen, strict=True))
    assert rates[0] == pytest.approx((q[1] - q[0]) / 0.02, abs=1e-6)
    assert accelerations[0] == pytest.approx(np.diff(centres, 2, axis=0)[0] / 0.02**2, abs=1e-5)
    assert body.links.masses @ accelerations[0, :, :2] / body.mass == pytest.approx(
        [0.5, 0], abs=1e-5
    )


def test_a_leg_in_the_air_aims_at_its_target_from_where_the_pelvis_is(body, standing):
    readings, start = Readings.at_rest(standing.stance.q, 200.0), np.array([0.02, -0.01, 0, 0])
    estimate, free = estimation.first_estimate(body, readings, start), np.full((3, len(NAMES)), 7.0)
    estimation.update(body.build, estimate, readings, PERIOD, PERIOD, False)
    demand, targets = Demand(*np.zeros((3, len(NAMES))), 0 * free), standing.feet + (0, 0, 0.03, 0)
    touch = Touch((1.0, 0.0), (0.0, 0.0), 1.0)
    give_way(body.legs, estimate, standing.stance, targets, touch, free, demand)
    frames = body.frames(demand.angles, estimate.rotation, estimate.position)
    assert body.pose(frames, "r_sole")[1] == pytest.approx(targets[RIGHT, :3])
    assert demand.angles[LEGS[LEFT]] == pytest.approx(readings.links[LEGS[LEFT]])
    assert (demand.gains[:, :6] < 2).all()
    assert (demand.gains[:, 6:] == 7).all()


def test_a_softer_spring_is_learnt_and_its_wind_up_then_held(body):
    joints, torques, still = JointControl(body, 0.03, PERIOD), 0.5 * body.ratings, np.zeros(32)
    readings, knee = Readings.at_rest(still), NAMES.index("l_knee")
    readings.motors[:] = torques / (0.8 * body.stiffness)
    for _ in range(2000):
        joints.observe(readings, torques)
    assert 1 / joints.compliance[knee] == pytest.approx(0.8 * body.stiffness[knee], rel=1e-4)
    goals = joints.with_feedback(Demand(still, still, torques, joints.free), readings, still)
    assert goals[knee] == pytest.approx(readings.motors[knee], abs=1e-6)
