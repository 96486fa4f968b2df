"""The mathematics of calibration, against planted errors and finite differences."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.transform import Rotation

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.calibration import checking, choosing
from roboyard_arm.calibration.assessing import assess
from roboyard_arm.calibration.fitting import calibrate
from roboyard_arm.calibration.identifying import identifiability
from roboyard_arm.calibration.pose_files import read_measurements
from roboyard_arm.calibration.unknowns import Unknowns
from roboyard_arm.calibration.validation import cross_validate, rms
from roboyard_arm.links import TOOL
from roboyard_arm.model_files import read_model
from roboyard_arm.settings import ArmErrors
from roboyard_arm.simulation.true_arm import TrueArm
from roboyard_cli.reproduce import Row
from roboyard_core.errors import InputError
from roboyard_motion import rigid
from roboyard_motion.chain import Chain
from roboyard_motion.tree import pose_of

ARM = Chain.of(builtin(), TOOL)
RANGES = np.radians([90, 45, 45, 120, 90, 180])
SENSOR = pose_of(np.array([2.0, -1, 0.5]), Rotation.from_rotvec([2, -1, 0.5]))
SMOOTH = ArmErrors(sag=0, ripple=0)


def measured(count, errors=SMOOTH, noise=3e-5, seed=0, q=None):
    random = np.random.default_rng(seed)
    q = random.uniform(-RANGES, RANGES, (count, 6)) if q is None else q
    points = rigid.apply(rigid.invert(SENSOR), TrueArm(ARM, errors, seed).position(q))
    return q, points + random.normal(0, noise, points.shape)


@pytest.fixture(scope="module")
def slanted(tmp_path_factory):
    """A slide, an axis along no coordinate, and two parallel ones."""
    path = tmp_path_factory.mktemp("model") / "slanted.csv"
    path.write_text(
        "joint,type,x,y,z,roll,pitch,yaw,axis_x,axis_y,axis_z\n"
        "lift,p,0,0,0.3,0,0,0,0,0,1\nswing,r,0.1,0,0,0,0,0,0,-0.6,-0.8\n"
        "shoulder,r,0,0.1,0.2,0,0,0,1,0,0\nelbow,r,0,0.4,0,0,0,0,1,0,0\n"
        "end,fixed,0,0.3,0,0.4,0,0,0,0,0\n"
    )
    return read_model(path).chain


def test_the_slopes_match_finite_differences(slanted):
    q = np.random.default_rng(0).uniform(-1, 1, (4, 4))
    points = rigid.apply(rigid.invert(SENSOR), slanted.position(q))
    unknowns = Unknowns(slanted, SENSOR, points)
    zero = np.zeros(len(unknowns.each))
    numeric = approx_fprime(zero, lambda v: unknowns.linearised(v, q, points)[0].ravel(), 1e-7)
    slopes = unknowns.linearised(zero, q, points)[1]
    assert {"sag", "warp"} <= set(unknowns.kinds)
    np.testing.assert_allclose(slopes.reshape(numeric.shape), -numeric, atol=1e-5)


def test_the_rank_is_four_for_each_turn_two_for_each_slide_and_three(slanted):
    q = np.random.default_rng(0).uniform(-1, 1, (30, 6))
    found = identifiability(ARM, q)
    assert (found.rank, len(found.hidden)) == (27, found.unknowns - 27)
    assert found.hidden["joint_1.x"] == ["sensor.x"]
    assert identifiability(slanted, q[:, :4]).rank == 4 * 3 + 2 + 3


def test_exact_points_give_the_exact_arm_from_any_sensor_and_marker(slanted):
    random = np.random.default_rng(1)
    slips = [pose_of(xyz, Rotation.from_rotvec(r)) for xyz, r in random.normal(0, 3e-3, (4, 2, 3))]
    marker = pose_of(np.array([0.2, -0.1, 0.3]), Rotation.identity())
    true = dataclasses.replace(slanted, origins=slanted.origins @ slips, tool=slanted.tool @ marker)
    q = random.uniform(-1, 1, (60, 4))
    points = rigid.apply(rigid.invert(SENSOR), true.position(q))
    fit = calibrate(slanted, q[:20], points[:20])
    assert fit.used.all()
    assert not fit.chain.sag.any()
    assert np.abs(rigid.apply(fit.sensor, points) - fit.chain.position(q)).max() < 1e-6


def test_the_uncertainties_are_calibrated():
    """On arms whose errors are not the size that the priors start from."""
    unknowns, scores = Unknowns(ARM, SENSOR), []
    for seed in range(10):
        random = np.random.default_rng(seed)
        planted = random.normal(0, 2e-3, unknowns.geometry)
        planted[: unknowns.nominal] = 0
        q = random.uniform(-RANGES, RANGES, (30, 6))
        points = rigid.apply(rigid.invert(SENSOR), unknowns.applied(planted)[0].position(q))
        fitted = calibrate(ARM, q, points + random.normal(0, 1e-4, points.shape), sag=False).rigid
        scores.append(((fitted.values - planted) / fitted.sigmas)[unknowns.nominal :])
        sharp = fitted.sigmas[unknowns.nominal :] < 5e-4
    assert 0.85 < rms(np.array(scores)) < 1.25
    assert sharp.sum() >= 6  # those that the points settle, rather than the priors
    assert 0.8 < rms(np.array(scores)[:, sharp]) < 1.25


def test_a_fifth_of_the_points_may_be_outliers_smaller_than_the_arms_errors():
    q, points = measured(50)
    points[:40:5] += [4e-4, -3e-4, 2e-4]
    points[[3, 44]] = [0, 0, 0], [1e6, 0, 0]
    outliers = np.flatnonzero(~calibrate(ARM, q, points).used)
    assert outliers.tolist() == sorted([*range(0, 40, 5), 3, 44])


def test_sag_is_fitted_only_where_there_is_some():
    q, points = measured(60, ArmErrors(ripple=0))
    elbow = calibrate(ARM, q, points).chain.deflection(q)[:, 2]
    np.testing.assert_allclose(elbow, 3e-4 * np.cos(q[:, 1] + q[:, 2]), atol=1.5e-4)
    assert not calibrate(ARM, q, points, sag=False).chain.sag.any()
    assert not calibrate(ARM, *measured(60)).chain.sag.any()


def test_a_held_out_pose_and_its_repeats_do_not_reach_their_own_fit():
    q, points = measured(13)
    q, points = np.vstack([q, q[0] + 1e-5]), np.vstack([points, points[0]])
    points[[0, -1]] += [0, 0, 5e-4]
    held = cross_validate(ARM, q, points, sag=False)
    alone = calibrate(ARM, q[1:-1], points[1:-1], sag=False).rigid
    assert held.folds == 13
    assert held.rigid[0] == pytest.approx(np.linalg.norm(alone.errors(q, points)[0]), rel=0.02)


def test_an_arm_as_drawn_keeps_its_geometry():
    result = assess(ARM, *measured(35, ArmErrors(length=0, twist=0, zero=0, sag=0), noise=1e-3))
    assert not result.improved
    assert result.sagging is None
    np.testing.assert_array_equal(result.plain.chain.origins, ARM.origins)


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda q, p: (np.degrees(q), p), "looks like degrees"),
        (lambda q, p: (q, p * 1e3), "looks like millimetres"),
        (lambda q, p: (q, p / 1e3), "in millimetres"),
        (lambda q, p: (q[:11], p[:11]), "Too few poses.*at least 12"),
        (lambda q, p: (q[[0, 1, 2] * 9], p[[0, 1, 2] * 9]), "only 3 different.*repeated"),
        (lambda q, p: (q * [1, 0, 1, 0, 1, 1], p), "'joint_2', 'joint_4' never move"),
        (lambda q, p: (q, np.outer(p[:, 0], [1, 2, 3])), "collinear"),
        (lambda q, p: (q * [1, 1, -1, 1, 1, 1], p), "'joint_3' counts the other way"),
        (lambda q, p: (q, p[::-1]), "too far for a calibration"),
    ],
)
def test_unusable_measurements_are_named(spoil, named):
    with pytest.raises(InputError, match=named):
        checking.check_measurements(ARM, *spoil(*measured(24)))


def test_one_joint_that_never_moves_is_a_note():
    q, points = measured(20, q=measured(20)[0] * [1, 1, 0, 1, 1, 1])
    assert "'joint_3' never moves" in checking.check_measurements(ARM, q, points)[0]
    assert "23 of the 27" in checking.check_coverage(ARM, q)[0]


def test_the_real_sets_have_one_outlier_between_them(data):
    folder, outliers = data("arm_calibration"), {}
    for name in ("tiago", "ur10"):
        chain = read_model(folder / f"{name}_nominal_chain.csv").chain
        table = read_measurements(folder / f"{name}_measurements.csv", chain)
        fit = calibrate(chain, table.q, table.points)
        errors = np.linalg.norm(fit.best.errors(table.q, table.points), axis=1)
        outliers |= {(name, table.rows[i]): errors[i] for i in np.flatnonzero(~fit.used)}
    assert outliers == {("tiago", 7): pytest.approx(0.068, abs=0.003)}


def test_suggested_poses_keep_above_the_base_and_beat_random_ones():
    floor = choosing.Floor.under(builtin(), ARM, HOME, margin=True)
    wide = np.clip(ARM.limits[:, :2], -2, 2)
    candidates = choosing.random_poses(floor, wide, HOME, np.random.default_rng(0))
    chosen = choosing.choose(ARM, candidates, 14, np.empty((0, 6)))
    stops = np.vstack([HOME, choosing.order(floor, chosen, HOME), HOME])
    assert set(map(tuple, chosen)) <= set(map(tuple, stops))
    assert ((stops >= ARM.lower) & (stops <= ARM.upper)).all()
    assert ARM.position(np.linspace(stops[:-1], stops[1:], 50))[..., 2].min() > 0.05
    travels = [choosing.durations(ARM, q[:-1], q[1:]).mean() for q in (stops, chosen)]
    assert travels[0] < 0.9 * travels[1]

    def error(q, seed):
        fitted = calibrate(ARM, *measured(14, seed=seed, q=q), sag=False).rigid
        return rms(fitted.errors(*measured(0, noise=0, seed=seed, q=candidates[:100])))

    ratios = [error(chosen, seed) / error(candidates[seed::9][:14], seed) for seed in range(3)]
    assert np.mean(ratios) < 0.8


def test_the_papers_accuracy_is_met():
    from roboyard_arm.trials import calibration

    results = [*calibration.exact_rows(), *calibration.accuracy_rows([0, 1])]
    verdicts = {row.claim: row.passed for row in results if isinstance(row, Row) and row.target}
    assert verdicts == dict.fromkeys(verdicts, True)
    assert len(verdicts) == 13
