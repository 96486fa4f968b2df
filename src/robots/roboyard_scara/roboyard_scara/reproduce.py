"""The paper's occlusion study: on computed pixels, and through the whole stack."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from roboyard_bringup.stack import Stack, load_stack
from roboyard_cli import console
from roboyard_cli.reproduce import Conditions, Plot, Row
from roboyard_scara import orthographic
from roboyard_scara.kinematics import Scara
from roboyard_scara.settings import ESTIMATORS, PAPER, PINHOLE_6, PINHOLE_7, WEIGHTED
from roboyard_scara.trials import whole_stack
from roboyard_scara.trials.pixels import TARGET, PixelScene, Trials, paper_error
from roboyard_scara.triangulation import project

NOISE = 0.25  # px
# Mean errors by equation (9), in mm. For every middle occlusion, the paper gives 0.504 to 0.577.
MEASURED = {"none": 0.505, "middle:11": 0.504, "end:1": 0.639, "end:2": 0.923, "end:3": 1.218}
_WORST_MIDDLE = 0.577
# What a separate implementation gave in the same scene. The first row is the paper's model's.
_CHECKED = ("none", "middle:11", "end:1", "end:2", "end:3", "end:5")
_NOISELESS = (0.404, 0.265, 0.593, 0.815, 1.032, 1.308)
_NOISY = {
    PAPER: (0.49, 0.40, 0.66, 0.86, 1.06, 1.33),
    WEIGHTED: (0.35, 0.39, 0.43, 0.51, 0.72, 1.27),
    PINHOLE_7: (0.30, 0.33, 0.34, 0.42, 0.56, 1.23),
    PINHOLE_6: (0.27, 0.30, 0.30, 0.31, 0.32, 0.40),
}
_MARGIN = 0.15
_MIDDLES, _ENDS = [f"middle:{n}" for n in range(1, 12, 2)], [f"end:{n}" for n in range(1, 6)]
_ABSENT = "not given"
Sweep = Mapping[str, Mapping[str, Trials]]  # by occlusion and estimator


def study(conditions: Conditions) -> Iterator[Row | Plot]:
    stack, seed = load_stack("scara"), conditions.seed
    trials, runs = (100, 3) if conditions.quick else (200, 20)
    yield from exact_rows(stack)
    sweep, occlusions = {}, ["none", *_MIDDLES, *_ENDS]
    with console.progress("Computing pixels") as show:
        for occlusion in occlusions:
            sweep[occlusion] = PixelScene(stack).run(ESTIMATORS, occlusion, NOISE, trials, seed)
            show(len(sweep), len(occlusions))
    yield from _papers_model_rows(sweep)
    yield from _better_models_rows(sweep)
    yield from _default_rows(sweep)
    doubled = PixelScene(stack, stretch=2)
    for occlusion, most in (("none", 0.45), ("end:3", 0.9)):
        error = doubled.run([PINHOLE_7], occlusion, NOISE, trials, seed)[PINHOLE_7].mean_error
        yield Row.at_most(f"Default, path doubled, {occlusion}, mm", error, most, _ABSENT)

    placed = whole_stack.run(list(MEASURED), range(20 * seed, 20 * seed + runs))
    yield from _stack_rows(placed)
    yield Row("The SM7's own figures", "0.505 to 1.218", "needs hardware", "none", None)
    yield Plot(
        _plot(sweep, placed),
        f"The paper's figures 8 and 9. Lines are means of {trials} trials on computed pixels with "
        f"σ = {NOISE} px; stars are means of {runs} placements through the whole stack. The grey "
        "band is the range that the paper gives.",
    )


def exact_rows(stack: Stack) -> Iterator[Row]:
    arm, scene = Scara.from_description(stack.description), PixelScene(stack)
    miss = np.array([513.356, -242.912, 132.337]) - 1e3 * TARGET
    found: Any = (paper_error(miss), np.linalg.norm(miss))
    yield _exact("Table III: equation (9) and distance, mm", found, (0.5053, 0.8753), 1e-4, "0.505")
    found = [arm.solve_ik(TARGET, np.array([0, side, 0, 0]))[:3] for side in (1, -1)]
    expected: Any = [(-47.82189, 60.00015, 141.05), (-2.99997, -60.00015, 141.05)]
    units = (180 / np.pi, 180 / np.pi, 1e3)
    yield _exact("IK of the target, degrees and mm", np.multiply(found, units), expected, 1e-4)
    found = 1e3 * arm.position(np.array([np.radians(30), np.radians(45), 0.1, 0]))
    yield _exact("FK at 30°, 45°, 100 mm", found, (411.114923, 441.481457, 173.35), 1e-5)
    camera = orthographic.projection(np.array([0.6, 0.5, -0.3, 0.4, 100, 250]))
    found = project(camera, 1e3 * TARGET)
    yield _exact("Equation (3) at the target, px", found, (341.34616, -112.21966), 1e-5)
    expected = [(352.798, 272.299), (320.019, 280.630), (295.963, 265.422)]
    yield _exact("The target in the true cameras, px", scene.pixels_of(TARGET), expected, 1e-3)
    found = [scene.run([PAPER], each, 0, 1, 0)[PAPER].mean_error for each in _CHECKED]
    yield _exact("Paper's model without noise, six cases, mm", found, _NOISELESS, 0.005)


def _exact(claim: str, found: Any, expected: Any, most: float, paper: str = _ABSENT) -> Row:
    return Row.at_most(f"{claim}: error", np.abs(np.subtract(found, expected)).max(), most, paper)


def _papers_model_rows(sweep: Sweep) -> Iterator[Row]:
    errors = {occlusion: trials[PAPER].mean_error for occlusion, trials in sweep.items()}
    for occlusion, expected in zip(_CHECKED, _NOISY[PAPER], strict=True):
        claim, error = f"Paper's model, {occlusion}, mm", errors[occlusion]
        close = abs(error / expected - 1) <= _MARGIN
        yield Row(claim, _measured(occlusion), error, f"{expected} ± {_MARGIN:.0%}", close)
    ends = [errors[each] for each in _ENDS[:3]]
    ours, grows = ", ".join(f"{error:.3f}" for error in ends), ends[0] < ends[1] < ends[2]
    yield Row("Paper's model, end:1 to 3, mm", "0.639, 0.923, 1.218", ours, "rising", grows)
    worst = max(errors[each] for each in _MIDDLES)
    yield Row.at_most("Paper's model, worst of middle:1 to 11, mm", worst, _WORST_MIDDLE, "0.577")
    for name, cases, most in (
        ("none", ["none"], 1.134),
        ("middle", _MIDDLES, 0.797),
        ("end", _ENDS[:3], 0.931),
    ):
        worst = max(sweep[each][PAPER].residuals.max() for each in cases)
        yield Row.at_most(f"Paper's model, worst residual, {name}, px", worst, most, str(most))


def _better_models_rows(sweep: Sweep) -> Iterator[Row]:
    for name in (WEIGHTED, PINHOLE_7, PINHOLE_6):
        ours = ", ".join(f"{sweep[each][name].mean_error:.2f}" for each in _CHECKED)
        claim = f"{name}: {', '.join(_CHECKED)}, mm (expected {', '.join(map(str, _NOISY[name]))})"
        yield Row(claim, _ABSENT, ours, "", None)


def _default_rows(sweep: Sweep) -> Iterator[Row]:
    trials = {occlusion: each[PINHOLE_7] for occlusion, each in sweep.items()}
    for occlusion, most in (("none", 0.4), ("end:1", 0.639), ("end:2", 0.923), ("end:3", 0.7)):
        error = trials[occlusion].mean_error
        yield Row.at_most(f"Default, {occlusion}, mm", error, most, _measured(occlusion))
    worst = max(trials[each].mean_error for each in _MIDDLES)
    yield Row.at_most("Default, worst of middle:1 to 11, mm", worst, 0.504, "0.504 to 0.577")
    held = min(np.mean([each[name].within_bound for each in sweep.values()]) for name in ESTIMATORS)
    yield Row.at_least("95% bound holds, worst estimator", float(held), 0.9, _ABSENT)


def _stack_rows(placed: Mapping[str, Trials]) -> Iterator[Row]:
    for occlusion, trials in placed.items():
        error, most = trials.mean_error, MEASURED[occlusion]
        claim = f"Whole stack, {occlusion}, mm (true distance {error * 3**0.5:.3f})"
        yield Row(claim, _measured(occlusion), error, f"< {most}", error < most)
    held = np.concatenate([trials.within_bound for trials in placed.values()])
    yield Row.at_least(f"Whole stack, 95% bound holds, of {len(held)}", held.mean(), 0.9, _ABSENT)


def _measured(occlusion: str) -> str:
    return "0.504 to 0.577" if occlusion in _MIDDLES else str(MEASURED.get(occlusion, "not run"))


def _plot(sweep: Sweep, placed: Mapping[str, Trials]) -> Figure:
    def draw(panel: Any, cases: Sequence[str], errors: Mapping[str, float], style: str) -> Any:
        hidden = {"none": 0} | {each: int(each.partition(":")[2]) for each in cases}
        points = [(count, errors[each]) for each, count in hidden.items() if each in errors]
        return panel.plot(*np.transpose(points), style, markersize=11 if "*" in style else 5)[0]

    figure = Figure((9.6, 4.2), layout="constrained")
    middle, end = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    series = {
        f"{name}, computed pixels": ({c: sweep[c][name].mean_error for c in sweep}, f"C{i}.-")
        for i, name in enumerate(ESTIMATORS)
    }
    series[f"{PINHOLE_7}, whole stack"] = {c: t.mean_error for c, t in placed.items()}, "C0*"
    series["the paper, on hardware"] = {c: MEASURED[c] for c in ("none", *_ENDS[:3])}, "ks"
    for panel, cases in ((middle, _MIDDLES), (end, _ENDS)):
        lines = [draw(panel, cases, *each) for each in series.values()]
        panel.set(xlabel="hidden samples, of 21")
        panel.grid(alpha=0.3)
    middle.fill_between([1, 11], MEASURED["middle:11"], _WORST_MIDDLE, color="k", alpha=0.2, lw=0)
    middle.set(xticks=range(12), title="Region A: the middle")
    middle.set(ylabel="error by equation (9), mm", ylim=(0, None))
    end.set(title="Region B: the end")
    middle.legend(lines, series, frameon=False, loc="upper left")
    return figure
