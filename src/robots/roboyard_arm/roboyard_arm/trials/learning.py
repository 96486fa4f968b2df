"""Learning control on a circle: a few arms through the nodes, and twenty by a model."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import bilinear, lfilter

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.calibration.fitting import calibrate
from roboyard_arm.jobs.cell import open_cell, prepare
from roboyard_arm.jobs.learning import Run, run_trials
from roboyard_arm.learning import paths
from roboyard_arm.learning.commands import MOCAP_SPREAD, SPREAD, TRIALS, Loop
from roboyard_arm.learning.iteration import Learner, Samples, Size
from roboyard_arm.learning.reference import Reference, plan, registration_postures
from roboyard_arm.links import TOOL
from roboyard_arm.options import ArmChoice
from roboyard_arm.settings import ArmErrors, PlannerSettings, TrackerSettings
from roboyard_arm.simulation.tracker import Tracker
from roboyard_arm.simulation.true_arm import TrueArm
from roboyard_cli.job import Job
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_motion.chain import Chain

ARMS = 20
PAPER, PAPER_BEFORE = Size(0.195, 0.511), Size(0.816, 1.244)  # mm
CHECK_BEFORE, CHECK_MOCAP = (
    Size(1.07, 1.56),
    Size(0.052, 0.096),
)  # of a simulation apart from this code, in mm

_OMEGA = 2 * np.pi * 8
_SERVO = bilinear([1.12 * _OMEGA, _OMEGA**2], [1, 1.4 * _OMEGA, _OMEGA**2], 1 / paths.PERIOD)
_DELAY = 2  # periods from the controller to a drive's servo, as in the nodes
_SAMPLED = np.radians([90, 45, 45, 120, 90, 180])
_CALIBRATION_POINTS = 100
_PLANNER = PlannerSettings.model_construct()  # its defaults
_WORDS = ("RMS", "maximum")


class Case(NamedTuple):
    label: str
    loop: Loop = Loop.BOTH
    tracker: TrackerSettings = TrackerSettings()
    is_calibrated: bool = False
    spread: float = SPREAD
    trials: int = TRIALS
    is_ideal: bool = False  # as in that simulation: the tracker's true pose, and no delay


_MOCAP = TrackerSettings(kind="mocap")
LASER = Case("tracker")
MOCAP = Case("distorted motion capture, registered from afar", tracker=_MOCAP)
NEAR_MOCAP = Case(
    "distorted motion capture, registered at the path", tracker=_MOCAP, spread=MOCAP_SPREAD
)
INNER = Case("inner loop alone", Loop.INNER, trials=4)
CALIBRATED = Case("D-H, then tracker", is_calibrated=True, trials=4)
SURVEYED = Case("surveyed tracker, so in the true base frame", trials=4)
IDEAL = Case("outer loop alone, surveyed tracker, no delay", Loop.OUTER, is_ideal=True)
IDEAL_MOCAP = Case(
    "outer loop alone, surveyed motion capture with white noise, no delay",
    Loop.OUTER,
    TrackerSettings(kind="mocap", distorted=False),
    is_ideal=True,
)


class Scores(NamedTuple):
    """The RMS and the worst error in mm, on the last axis, for each trial."""

    true: Array
    in_base: Array
    by_encoders: Array


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    seeds = range(ARMS * conditions.seed, ARMS * (conditions.seed + 1))
    cases = [(LASER, seeds[0])]
    if not conditions.quick:
        cases += [(LASER, seeds[1]), (SURVEYED, seeds[2]), (NEAR_MOCAP, seeds[3])]
        cases += [(CALIBRATED, seeds[4]), (INNER, seeds[5])]
    results = run_each("Learning through the nodes", through_nodes, cases)
    by_nodes = {
        case: _stacked([s for (its, _), s in zip(cases, results, strict=True) if its == case])
        for case, _ in cases
    }
    modelled = {
        case: _stacked([by_model(case, seed) for seed in seeds])
        for case in (LASER, MOCAP, NEAR_MOCAP, CALIBRATED, INNER, IDEAL, IDEAL_MOCAP)
    }
    yield from _before(modelled[IDEAL])
    for way, scores in (("nodes", by_nodes), ("servo model without nodes", modelled)):
        for case, each in scores.items():
            count = len(each.true)
            yield from _after(case, each, f"{way}, {count} arm{'s' * (count > 1)}")
    gaps = by_nodes[LASER].true[:, 0, 0] / modelled[LASER].true[: len(by_nodes[LASER].true), 0, 0]
    claim = "Before ILC, the servo model's RMS differs from the nodes' by, %"
    yield Row.at_most(claim, 100 * np.abs(gaps - 1).max(), 10, "none")
    yield _plot(by_nodes, modelled)


def through_nodes(case: Case, seed: int) -> Scores:
    setup = prepare(Job("arm", "learn", seed=seed), ArmChoice())
    setup = setup.with_values(**{f"tracker.{key}": value for key, value in case.tracker})
    if case.is_calibrated:
        setup = dataclasses.replace(setup, chain=_calibrated(seed))
    reference, postures = _planned(setup.chain, case.spread)
    run = Run(Learner(reference, case.loop, _PLANNER.largest_correction))
    with open_cell(setup) as cell:
        if case == SURVEYED:  # as --tracker-pose tells it
            run.tracker_frame = cell.true_tracker_frame
        registers = case.loop != Loop.INNER and run.tracker_frame is None
        run_trials(cell, run, case.trials, postures if registers else None)
    return _scores(run)


def by_model(case: Case, seed: int) -> Scores:
    """The same learner, arm and tracker, with a linear servo in place of the nodes."""
    errors, random = ArmErrors(), np.random.default_rng([seed, 6])
    arm, tracker = TrueArm(_nominal(), errors, seed), Tracker(case.tracker, seed)
    chain = _calibrated(seed) if case.is_calibrated else _nominal()
    reference, postures = _planned(chain, case.spread)
    run, frame = Run(Learner(reference, case.loop, _PLANNER.largest_correction)), tracker.frame
    if case.loop != Loop.INNER and not case.is_ideal:
        expected, reached = reference.chain.position(postures), arm.position(postures)
        shifted = reached + random.normal(0, errors.repeatability, reached.shape)
        looks = round(_PLANNER.averaging / paths.PERIOD)
        frame = rigid.register(tracker.measure(np.array([shifted] * looks)).mean(axis=0), expected)
        run.to_registered = rigid.register(reached, expected)
    for _ in range(case.trials):
        joints = servo_response(run.learner.next_commands(), 0 if case.is_ideal else _DELAY)
        run.true_points.append(arm.position(joints) + random.normal(0, errors.repeatability, 3))
        seen = rigid.apply(frame, tracker.measure(run.true_points[-1]))
        times = reference.path.times
        run.learner.take(Samples(times, joints), Samples(times, seen))
    return _scores(run)


def servo_response(commands: Array, delay: int = _DELAY) -> Array:
    """Of joints that rest at the first row."""
    late = commands[(np.arange(len(commands)) - delay).clip(0)]
    return commands[0] + lfilter(*_SERVO, late - commands[0], axis=0)


@functools.cache
def _nominal() -> Chain:
    return Chain.of(builtin(), TOOL)


def _calibrated(seed: int) -> Chain:
    """By method D, from the tracker's points."""
    q = np.random.default_rng([seed, 7]).uniform(-_SAMPLED, _SAMPLED, (_CALIBRATION_POINTS, 6))
    points = TrueArm(_nominal(), ArmErrors(), seed).position(q)
    return calibrate(_nominal(), q, Tracker(TrackerSettings(), seed).measure(points)).chain


@functools.lru_cache(maxsize=4)
def _planned(chain: Chain, spread: float) -> tuple[Reference, Array]:
    reference = plan(chain, paths.circle(chain.pose(HOME)), HOME)
    return reference, registration_postures(reference, spread)


def _scores(run: Run) -> Scores:
    moving = run.learner.reference.path.moving
    errors = run.true_errors(), run.true_errors(in_base=True), run.errors()["encoders"]
    return Scores(*(1e3 * np.array([Size.of(e[moving]) for e in each]) for each in errors))


def _stacked(arms: list[Scores]) -> Scores:
    return Scores(*map(np.array, zip(*arms, strict=True)))


def _before(scores: Scores) -> Iterator[Row]:
    medians = np.median(scores.in_base[:, 0], axis=0).tolist()
    for word, ours, paper, check in zip(_WORDS, medians, PAPER_BEFORE, CHECK_BEFORE, strict=True):
        yield Row(
            f"Before ILC, in the true base frame (servo model without nodes or delay, median of "
            f"{len(scores.true)} arms): {word}, mm",
            f"{paper:g}",
            ours,
            f"{check:g} ± 30%",
            abs(ours / check - 1) <= 0.3,
        )


def _after(case: Case, scores: Scores, way: str) -> Iterator[Row]:
    def told(what: str, sizes: Array) -> Row:
        rms, worst = np.median(sizes, axis=0)
        claim = f"ILC, {case.label} ({way}), {what}: median RMS / maximum, mm"
        return Row(claim, "none", f"{rms:.3f} / {worst:.3f}", "", None)

    def judged(what: str, sizes: Array, most: Size, paper: Size | None) -> Iterator[Row]:
        for i, word in enumerate(_WORDS):
            claim = f"ILC, {case.label} ({way}), {what} {word}, mm"
            yield Row.at_most(claim, sizes[i], most[i], f"{paper[i]:g}" if paper else "none")

    last = case.trials - 1
    after, sizes = f"after {last} updates", scores.true[:, last]
    if case in (LASER, CALIBRATED):
        yield told("before", scores.true[:, 0])
    if case in (LASER, IDEAL):
        early = np.median(scores.true[:, 3], axis=0)
        yield from judged("after 3 updates: median", early, PAPER, PAPER)
    if case == IDEAL_MOCAP:
        yield from judged(f"{after}: median", np.median(sizes, axis=0), CHECK_MOCAP, None)
    elif case == INNER:
        worst = scores.by_encoders[:, last].max(axis=0)
        yield from judged(f"{after}, by the encoders: worst arm's", worst, PAPER, None)
    elif case != MOCAP:  # which learns the sensor's distortion, and has no target
        paper = None if case == NEAR_MOCAP else PAPER
        yield from judged(f"{after}: worst arm's", sizes.max(axis=0), PAPER, paper)
    if case in (MOCAP, INNER) or (len(sizes) == ARMS and case != IDEAL_MOCAP):
        yield told(after, sizes)
    if case in (LASER, CALIBRATED):
        yield told(f"{after}, in the true base frame", scores.in_base[:, last])


def _plot(by_nodes: dict[Case, Scores], modelled: dict[Case, Scores]) -> Plot:
    figure = Figure((9.6, 4.6), layout="constrained")
    axes = figure.subplots()
    for i, case in enumerate((LASER, NEAR_MOCAP, CALIBRATED, INNER)):
        rms, updates = modelled[case].true[..., 0], np.arange(case.trials)
        axes.semilogy(updates, np.median(rms, axis=0), color=f"C{i}", label=case.label)
        axes.fill_between(updates, rms.min(axis=0), rms.max(axis=0), color=f"C{i}", alpha=0.12)
        if case in by_nodes:
            axes.plot(updates, by_nodes[case].true[..., 0].T, "o", color=f"C{i}", markersize=4)
    axes.axhline(PAPER.rms, color="k", linestyle="--", linewidth=1, label="the paper")
    axes.set(xlabel="updates", ylabel="true error, mm RMS")
    figure.legend(loc="outside right upper", frameon=False)
    return Plot(
        figure,
        "Learning the circle. Lines and bands are the median and range by the servo model, and "
        "dots are runs through the nodes.",
    )
