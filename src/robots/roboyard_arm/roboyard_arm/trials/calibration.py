"""D-H calibration, as in Table III of "Adaptive Vision Localization for Industrial Robots".

Errors are in mm. A fit cannot know where the base is, so fresh points are scored in the sensor's
frame, through the sensor pose that the fit found. A distorted sensor has no true frame that a fit
could find: there the fitted arm is laid onto the true one by a rigid motion, without scaling.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import approx_fprime
from scipy.spatial.transform import Rotation

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.calibration import choosing
from roboyard_arm.calibration.assessing import assess
from roboyard_arm.calibration.estimating import Estimate
from roboyard_arm.calibration.fitting import calibrate
from roboyard_arm.calibration.identifying import identifiability
from roboyard_arm.calibration.pose_files import read_measurements
from roboyard_arm.jobs.cell import open_cell, prepare
from roboyard_arm.jobs.measuring import visit
from roboyard_arm.links import TOOL
from roboyard_arm.model_files import read_model
from roboyard_arm.options import ArmChoice
from roboyard_arm.settings import ArmErrors, TrackerSettings
from roboyard_arm.simulation.tracker import Tracker
from roboyard_arm.simulation.true_arm import TrueArm
from roboyard_cli.job import Job
from roboyard_cli.reproduce import Conditions, Plot, Row
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_motion import rigid
from roboyard_motion.chain import Chain
from roboyard_motion.tree import pose_of

RANGES = np.radians([90, 45, 45, 120, 90, 180])[:, None] * [-1, 1]
DH = np.column_stack(
    [
        [0.05, 0.35, 0.04, 0, 0, 0],  # a
        np.radians([-90, 0, -90, 90, -90, 0]),  # alpha
        [0.35, 0, 0, 0.35, 0, 0.08],  # d
        np.radians([0, -90, 0, 0, 0, 0]),  # the offset of theta
    ]
)
TARGET = np.array([0.05, 0, 0.1])

_TABLE_III = {"RMS": ((0.05, 0.06, 0.07), "0.10", 0.105), "max": ((0.14, 0.34, 0.2), "0.42", 0.419)}
_RMS, _WORST, _MOCAP_RMS = 0.10, 0.42, 0.2
_POINTS, _FRESH, _FEW = 100, 500, 20
_LASER, _MOCAP = TrackerSettings(), TrackerSettings(kind="mocap")
_WHITE = TrackerSettings(kind="mocap", distorted=False)


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    seeds = [1000 * conditions.seed + arm for arm in range(5 if conditions.quick else 20)]
    yield from exact_rows()
    yield from accuracy_rows(seeds)
    yield from _design_rows(seeds)
    yield from _rows_through_the_nodes(conditions)
    yield from _real_rows(conditions)
    yield Row(
        "Sensor precision, cost and setup time", "Table I", "hardware only", "as stated", None
    )


def exact_rows() -> Iterator[Row]:
    for name, (axes, printed, total) in _TABLE_III.items():
        ours = float(np.linalg.norm(axes))
        claim = f"Table III: {name} total from the paper's own axes, mm"
        yield Row(claim, printed, ours, f"{total} ± 0.001", abs(ours - total) <= 0.001)
    chain = Chain.of(builtin(), TOOL)
    tool = chain.position(np.zeros(6)) * 1e3
    ours_text, is_exact = (
        str(tuple(tool.round(6).tolist())),
        np.allclose(tool, (580, 0, 790), 0, 1e-6),
    )
    yield Row("Nominal tool at q = 0, mm", "", ours_text, "(580, 0, 790) ± 1e-6", bool(is_exact))
    q = _anywhere(np.random.default_rng(0), 20)
    nominal = np.concatenate([DH.ravel(), np.zeros(7), TARGET])
    slopes = approx_fprime(nominal, lambda values: dh_positions(values, q).ravel(), 1e-7)
    rank, found = np.linalg.matrix_rank(slopes, 1e-4), identifiability(chain, q)
    ours_text = f"{rank} of {len(nominal)}"
    yield Row("Identifiable D-H unknowns", "", ours_text, "27 of 34", ours_text == "27 of 34")
    claim = f"Identifiable of the {found.unknowns} unknowns that `calibrate` uses"
    yield Row(claim, "", str(found.rank), "27", found.rank == 27)


def dh_positions(values: Array, q: Array) -> Array:
    """From the D-H rows, Hayati's angle between axes 2 and 3, the sensor's pose and the target."""
    table, (hayati,), shift, turn, target = np.split(values, [24, 25, 28, 31])
    poses = pose_of(shift, Rotation.from_rotvec(turn)) * np.ones((len(q), 1, 1))
    for joint, (a, alpha, d, offset) in enumerate(table.reshape(6, 4)):
        spins = np.tile(np.eye(4), (len(q), 1, 1))
        spins[:, :3, :3] = Rotation.from_euler("z", q[:, [joint]] + offset).as_matrix()
        twist = Rotation.from_euler("XY", [alpha, hayati * (joint == 1)])
        poses = poses @ spins @ pose_of(np.array([a, 0, d]), twist)
    return poses[:, :3] @ np.append(target, 1)


def accuracy_rows(seeds: list[int]) -> Iterator[Row | Plot]:
    cases = [_one_arm(seed) for seed in seeds]
    errors = {name: np.array([case[name] for case in cases]) for name in cases[0]}
    root = {name: np.sqrt((each**2).mean(axis=1)) for name, each in errors.items()}
    arms = f"{len(seeds)} arms"

    def told(claim: str, name: str, pick: str = "median") -> Row:
        both = np.array([root[name], errors[name].max(axis=1)])
        chosen = np.median(both, axis=1) if pick == "median" else both.max(axis=1)
        ours = f"{chosen[0]:.3f} / {chosen[1]:.3f}"
        return Row(f"{claim}: RMS / max, {pick} of {arms}, mm", "", ours, "", None)

    before = float(np.median(root["nominal"]))
    yield dataclasses.replace(
        told("Uncalibrated, in the base frame", "nominal"),
        target="RMS within 30% of 0.97",
        passed=abs(before / 0.97 - 1) <= 0.3,
    )
    for name, claim in (("tracker", "Tracker, no sag terms"), ("sag", "Tracker, with sag")):
        yield told(claim, name)
        yield Row.at_most(f"{claim}: RMS, worst of {arms}, mm", root[name].max(), _RMS, "0.10")
        yield Row.at_most(f"{claim}: max, worst of {arms}, mm", errors[name].max(), _WORST, "0.42")
    claim = "Sag terms: RMS with them over that without, median"
    yield Row.at_most(claim, np.median(root["sag"] / root["tracker"]), 0.9, "")
    for name, claim in (("white", "white noise"), ("mocap", "scale error and warp")):
        claim = f"Motion capture, {claim}"
        middle = np.median(root[name])
        yield Row.at_most(f"{claim}: RMS, median of {arms}, mm", middle, _MOCAP_RMS, "")
        yield told(claim, name, "worst")
    yield told("The same without `--sensor mocap`", "unwarned")
    yield Plot(_distributions(errors), f"The error at {_FRESH} fresh poses of each of {arms}.")


def _one_arm(seed: int) -> dict[str, Array]:
    chain, random = Chain.of(builtin(), TOOL), np.random.default_rng(seed)
    arm = TrueArm(chain, ArmErrors(), seed)
    q, fresh = _anywhere(random, _POINTS), _anywhere(random, _FRESH)
    reached, truth = arm.position(q), arm.position(fresh)
    laser, white, mocap = (Tracker(settings, seed) for settings in (_LASER, _WHITE, _MOCAP))
    fit = calibrate(chain, q, laser.measure(reached))
    noisy, warped = calibrate(chain, q, white.measure(reached)), mocap.measure(reached)
    return {
        "nominal": _millimetres(chain.position(fresh) - truth),
        "tracker": _score(fit.rigid, fresh, truth, laser.frame),
        "sag": _score(fit.best, fresh, truth, laser.frame),
        "white": _score(noisy.best, fresh, truth, white.frame),
        "mocap": _score(calibrate(chain, q, warped, distorted=True).best, fresh, truth, None),
        "unwarned": _score(calibrate(chain, q, warped).best, fresh, truth, None),
    }


def _score(fitted: Estimate, q: Array, truth: Array, frame: Array | None) -> Array:
    predicted = fitted.chain.position(q)
    motion = (
        rigid.register(predicted, truth) if frame is None else frame @ rigid.invert(fitted.sensor)
    )
    return _millimetres(rigid.apply(motion, predicted) - truth)


def suggested_poses(count: int, seed: int) -> Array:
    chain = Chain.of(builtin(), TOOL)
    floor = choosing.Floor.under(builtin(), chain, HOME, margin=True)
    candidates = choosing.random_poses(floor, RANGES, HOME, np.random.default_rng(seed))
    return choosing.order(floor, choosing.choose(chain, candidates, count, np.empty((0, 6))), HOME)


def _design_rows(seeds: list[int]) -> Iterator[Row | Plot]:
    chain, counts = Chain.of(builtin(), TOOL), (14, _FEW, 30, 60)
    errors = np.empty((len(counts), len(seeds), 2))
    for results, count in zip(errors, counts, strict=True):
        designed = suggested_poses(count, seeds[0])
        for pair, seed in zip(results, seeds, strict=True):
            random, arm = np.random.default_rng(seed), TrueArm(chain, ArmErrors(), seed)
            tracker, fresh = Tracker(_LASER, seed), _anywhere(random, _FRESH)
            for place, q in enumerate((designed, _anywhere(random, count))):
                fit = calibrate(chain, q, tracker.measure(arm.position(q)))
                pair[place] = rms(_score(fit.best, fresh, arm.position(fresh), tracker.frame))
    medians = np.median(errors, axis=1)
    designed_rms, random_rms = medians[counts.index(_FEW)]
    claim = f"{_FEW} suggested poses against random ones: RMS, median, mm"
    ours = f"{designed_rms:.3f} against {random_rms:.3f}"
    yield Row(claim, "", ours, "lower", bool(designed_rms < random_rms))
    figure = Figure((9.6, 3.6), layout="constrained")
    axes = figure.subplots()
    for place, label in enumerate(("suggested", "random")):
        axes.plot(counts, medians[:, place], "o-", label=label)
        axes.fill_between(counts, *np.quantile(errors[..., place], (0.1, 0.9), axis=1), alpha=0.2)
    axes.set(xlabel="poses measured", ylabel="RMS error, mm", ylim=(0, None))
    axes.legend(frameon=False)
    yield Plot(figure, "With the tracker: the median arm, and the middle 80% of arms.")


def _rows_through_the_nodes(conditions: Conditions) -> Iterator[Row]:
    count, seed = 30 if conditions.quick else 40, conditions.seed
    setup = prepare(Job("arm", "measure", seed=seed), ArmChoice())
    with open_cell(setup) as cell:
        started = cell.session.now()
        q, points = map(
            np.array, zip(*visit(cell, setup, suggested_poses(count, seed)), strict=True)
        )
        minutes, frame = (cell.session.now() - started) / 60, cell.true_tracker_frame
    result = assess(setup.chain, q, points)
    fresh = _anywhere(np.random.default_rng(seed), _FRESH)
    truth = TrueArm(setup.chain, ArmErrors(), seed).position(fresh)
    errors = _score(result.sagging or result.plain, fresh, truth, frame)
    claim = f"{count} suggested poses through the nodes"
    yield Row.at_most(f"{claim}: RMS, mm", rms(errors), _RMS, "0.10")
    yield Row.at_most(f"{claim}: max, mm", errors.max(), _WORST, "0.42")
    yield Row.at_most(f"{claim}: time, min", minutes, 10, "< 10")


def _real_rows(conditions: Conditions) -> Iterator[Row]:
    folder = conditions.data / "arm_calibration"
    for name, known in (("TIAGo", [7]), ("UR10", [])):
        claim, target = f"{name}, measured: outliers", str(known or "none")
        if not (path := folder / f"{name.lower()}_measurements.csv").is_file():
            yield Row(claim, "", "the data set arm_calibration is absent", target, None)
            continue
        chain = read_model(folder / f"{name.lower()}_nominal_chain.csv").chain
        table = read_measurements(path, chain)
        result = assess(chain, table.q, table.points)
        found, held = table.rows[~result.fit.used].tolist(), result.held_out
        yield Row(claim, "", str(found or "none"), target, found == known)
        ours = f"{rms(held.before) * 1e3:.2f} to {rms(held.rigid) * 1e3:.2f}"
        verdict = "a gain" if result.improved else "no gain shown"
        yield Row(f"{name}, measured: held-out RMS, mm", "", f"{ours}, {verdict}", "", None)


def _distributions(errors: dict[str, Array]) -> Figure:
    labels = {
        "nominal": "uncalibrated",
        "unwarned": "motion capture, distortion ignored",
        "mocap": "motion capture, distortion fitted",
        "white": "motion capture, white noise",
        "tracker": "tracker, no sag terms",
        "sag": "tracker, with sag",
    }
    figure = Figure((9.6, 4), layout="constrained")
    axes, shares = figure.subplots(), np.linspace(0, 100, 401)
    for name, label in labels.items():
        axes.plot(np.percentile(errors[name], shares), shares, label=label)
    axes.axvline(_WORST, color="grey", linestyle=":", label="the paper's maximum")
    axes.set(xscale="log", xlim=(0.01, 4), xlabel="error, mm", ylabel="poses below it, %")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _anywhere(random: np.random.Generator, count: int) -> Array:
    return random.uniform(RANGES[:, 0], RANGES[:, 1], (count, len(RANGES)))


def _millimetres(errors: Array) -> Array:
    return np.linalg.norm(errors, axis=1) * 1e3
