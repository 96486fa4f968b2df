"""The line test of Cheng et al. (Table II), their estimator, and correction by a sensor."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from roboyard_arm.jobs.cell import open_cell, prepare
from roboyard_arm.jobs.localizing import step_errors
from roboyard_arm.jobs.localizing_runs import (
    LOCALIZER,
    NODES,
    TRACKER,
    Correction,
    LineTest,
    with_tags,
)
from roboyard_arm.localization.preintegration import preintegrate
from roboyard_arm.localization.settings import ImuErrors
from roboyard_arm.options import ArmChoice
from roboyard_arm.trials import line_studies
from roboyard_cli.job import Job
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_core.arrays import Array
from roboyard_core.averages import rms

TABLE_II = np.array([18.33, 19.96, 18.40, 20.10, 20.26, 19.41, 19.88, 19.15, 19.74])  # mm
_MEAN, _WORST, _RATE = 0.53, 1.67, 100  # mm, mm and Hz
_APART = 100  # seeds of one study from those of the next


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    def seeds(quick: int, full: int) -> list[int]:
        return [_APART * conditions.seed + n for n in range(quick if conditions.quick else full)]

    yield from exact_rows()
    yield from _line_rows(seeds(1, 3), seeds(2, 20))
    yield from _motion_rows(seeds(2, 6))
    yield from _correction_rows(seeds(1, 2))


def exact_rows() -> Iterator[Row]:
    errors = step_errors(TABLE_II, np.array(20.0))
    for name, ours, checked, paper in (
        ("mean", float(TABLE_II.mean()), 19.47, "19.47"),
        ("bias", errors["bias"], -0.53, "0.53"),
        ("mean absolute error", errors["mean_absolute"], 0.61, "0.53"),
        ("RMS error", errors["rms"], 0.855, ""),
    ):
        claim = f"Table II from its nine figures: {name}, mm"
        yield Row(claim, paper, f"{ours:.3f}", f"{checked:g} ± 0.001", abs(ours - checked) <= 1e-3)

    samples = np.array([[time, 0, 0, 0.5, 1, 0, 9.81] for time in np.linspace(0, 0.1, 101)])
    motion = preintegrate(samples, 0, 0.1, np.zeros(6), ImuErrors())
    for name, found, exact in (
        ("α, m", motion.shift, [0.004998958, 0.000083323, 0.04905]),
        ("β, m/s", motion.boost, [0.099958339, 0.002499479, 0.981]),
    ):
        claim = f"Pre-integration for 0.1 s at 1 kHz: error of {name}"
        yield Row.at_most(claim, np.abs(found - exact).max(), 5e-5, "")


def through_nodes(seed: int) -> tuple[Array, Array, float]:
    """Each step's error against the tracker and each stop's against the truth, and the rate."""
    from roboyard_arm.jobs.localizing_log import LocalizerLog  # which needs ROS

    test = LineTest.plan(*with_tags(prepare(Job("arm", "localize", seed=seed), ArmChoice(), NODES)))
    with open_cell(test.setup) as cell:
        log = LocalizerLog(cell.session.node)
        test.run(cell)
    seen, tracked = test.steps(test.seen), test.steps(test.tracked)
    assert seen is not None
    assert tracked is not None
    return seen - tracked, np.linalg.norm(np.subtract(test.seen, test.true), axis=1), log.rate


def corrected(seed: int, sensor: str) -> tuple[Array, Array, float]:
    """Before and after, the misses by the sensor and the true ones; and the tolerance."""
    job = Job("arm", "localize", seed=seed)
    if sensor == LOCALIZER:
        test = Correction.plan(*with_tags(prepare(job, ArmChoice(), NODES)), sensor)
    else:
        test = Correction.plan(prepare(job, ArmChoice()), np.eye(4), sensor)
    with open_cell(test.setup) as cell:
        test.run(cell)
    return np.array(test.measured), np.array(test.true), test.tolerance


def _line_rows(seeds: list[int], many: list[int]) -> Iterator[Row | Plot]:
    steps, stops, rates = zip(
        *run_each("Line tests", through_nodes, [(s,) for s in seeds]), strict=True
    )
    quick = run_each("Line tests on corners", line_studies.along_line, [(s,) for s in many])
    studies = {
        f"through the nodes, worst of {len(seeds)} arm(s)": 1e3 * np.array(steps),
        f"on noisy corners, worst of {len(many)} hands": 1e3 * np.array(quick),
    }
    for name, errors in studies.items():
        mean = np.abs(errors).mean(axis=1).max()
        yield Row.at_most(f"Line test {name}: mean absolute, mm", mean, _MEAN, "0.53 (really 0.61)")
        yield Row.at_most(f"Line test {name}: maximum, mm", np.abs(errors).max(), _WORST, "1.67")
    yield Row("Poses from the localizer, Hz", "> 100", min(rates), "> 100", min(rates) > _RATE)
    yield Row(
        "The stops in the tags' frame: RMS error, mm", "", 1e3 * rms(np.array(stops)), "", None
    )

    figure = Figure((9.6, 3.6), layout="constrained")
    axes, numbers = figure.subplots(), np.arange(len(TABLE_II)) + 1
    for errors, colour, offset, name in zip(
        studies.values(),
        ("tab:blue", "0.6"),
        (0, 0.12),
        ("through the nodes", "on noisy corners"),
        strict=True,
    ):
        axes.scatter(np.tile(numbers + offset, len(errors)), errors.ravel(), 12, colour, label=name)
    axes.plot(numbers, TABLE_II - 20, "x", color="tab:red", label="the paper's Table II")
    axes.set(xlabel="step", ylabel="error of its length, mm")
    figure.legend(frameon=False, loc="outside upper center", ncols=3)
    yield Plot(figure, "The line test: nine steps of 20 mm.")


def _motion_rows(seeds: list[int]) -> Iterator[Row | Plot]:
    runs = run_each("In motion", line_studies.in_motion, [(seed,) for seed in seeds])
    times, (start, end) = runs[0].times, line_studies.BLACKOUT
    fused, spread, alone = (1e3 * np.array(each) for each in list(zip(*runs, strict=True))[1:])
    lit, dark = times < start, times >= start
    for claim, ours, without in (
        ("In motion: RMS error", rms(fused[:, lit]), rms(alone[:, lit])),
        (
            f"{end - start:g} s without pictures: largest error",
            fused[:, dark].max(),
            alone[:, dark].max(),
        ),
    ):
        target = f"< {without:.3g}, the camera alone"
        yield Row(f"{claim}, mm", "", float(ours), target, bool(ours < without))
    ratio = rms(fused) / rms(spread)
    yield Row("The estimator's error over the σ it reports", "", ratio, "0.5 to 2", 0.5 < ratio < 2)

    figure = Figure((9.6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(start, end, color="0.92", label="no pictures")
    for name, each, style in (
        ("camera alone", alone, "C1-"),
        ("with the IMU", fused, "C0-"),
        ("reported σ", spread, "k:"),
    ):
        axes.semilogy(times, np.sqrt((each**2).mean(axis=0)), style, linewidth=1, label=name)
    axes.set(xlabel="time, s", ylabel="RMS error of the tool, mm")
    figure.legend(frameon=False, loc="outside upper center", ncols=4)
    yield Plot(
        figure,
        "A hand that waves at 0.15 m/s. The camera alone is carried on at its last velocity.",
    )


def _correction_rows(seeds: list[int]) -> Iterator[Row]:
    cases = [(seed, sensor) for sensor in (LOCALIZER, TRACKER) for seed in seeds]
    runs = dict(zip(cases, run_each("Corrections", corrected, cases), strict=True))
    for sensor in (TRACKER, LOCALIZER):
        measured, true, tolerance = (
            1e3 * np.array(each) for each in zip(*(runs[s, sensor] for s in seeds), strict=True)
        )
        claim = f"Corrected by the {sensor}"
        yield Row.at_most(
            f"{claim}: largest miss that it sees, mm", measured[..., 1].max(), tolerance[0], ""
        )
        before, after = rms(true[..., 0]), rms(true[..., 1])
        claim = f"{claim}: true RMS miss in its frame, mm ({before:.2f} before)"
        if sensor == TRACKER:
            yield Row.at_most(claim, after, tolerance[0], "")
        else:  # the error of its mount stays, which no correction sees
            yield Row(claim, "", after, "", None)
