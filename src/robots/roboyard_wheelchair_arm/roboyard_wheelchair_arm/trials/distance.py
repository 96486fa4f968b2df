"""The paper's table 2: how well the distance to a tapped button is measured."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli import running
from roboyard_cli.job import Job
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_vision.lens import Lens
from roboyard_wheelchair_arm.jobs.bench import Bench
from roboyard_wheelchair_arm.jobs.touching import prepare
from roboyard_wheelchair_arm.sight.planes import Plane
from roboyard_wheelchair_arm.sight.scale import likeliest_scale
from roboyard_wheelchair_arm.simulator_settings import SceneSettings
from roboyard_wheelchair_arm.trials.carried import APPROACH_TIME, CarriedCamera, approach

DISTANCES = np.linspace(0.18, 0.5, 33)  # m
_SWEEPS = 5
_TILTS = np.radians([10, 20])
_BUTTON = "5"  # it is on the optical axis
_NEEDED_TO = 0.09  # m from the camera: the standoff, from where the planner goes by feel
_TREMOR = 2.0  # px, σ of the tap
_TRUE, _BY_RANGER, _BY_JOINTS, _DEVIATION = range(4)


def exact_rows() -> Iterator[Row]:
    """Against values that were worked out apart from this code."""
    depths, ranges = np.array([0.46, 0.74, 1.02, 1.24]), np.array([0.18, 0.30, 0.40, 0.50])
    miss = abs(likeliest_scale(depths, ranges, 0.02, 0.003) - 2.503445)
    yield Row.at_most("Scale of four pairs by maximum likelihood: error", miss, 1e-6, "eq. 4")
    ray = Lens(640, 480, 635, 635, 320, 240).rays(np.array([400.0, 200.0]))
    miss = np.abs(Plane.of(0.2, -0.1, 1, -0.35).meet(ray) - (0.042748, -0.021374, 0.339313)).max()
    yield Row.at_most("A pixel's point on a plane: error, m", miss, 1e-6, "eqs. 6, 7")


def measure(seed: int, distance: float, tilt: float = 0.0) -> Array:
    """The true depth, the paper's estimate, that with the joints, and the σ claimed, in m.

    Each seed is another arm before another panel. What was not located is NaN.
    """
    random = np.random.default_rng([seed, 22])
    staging = {
        "scene.distance": distance,
        "scene.tilt": tilt,
        "scene.tilt_direction": random.uniform(-math.pi, math.pi),
    }
    with running.start(prepare(Job("wheelchair-arm", "trial", seed=seed), staging)) as session:
        bench = Bench(session)
        truth = bench.truth
        button = rigid.apply(
            rigid.invert(truth.pose("camera_optical")), truth.scene.buttons[_BUTTON]
        )
        tap = truth.pixel_of(_BUTTON) + random.normal(0, _TREMOR, 2)
        result = bench.press(tap, measure_only=True)
    if not result.located:
        return np.array([button[2], np.nan, np.nan, np.nan])
    deviation = bench.sightings[-1].depth_deviation
    return np.array([button[2], result.point.point.z, result.depth_by_joints, deviation])


def follow(seed: int) -> float:
    """The tracked point's largest miss in m, on the way to a tilted panel. NaN if it was lost."""
    random = np.random.default_rng([seed, 23])
    tilt, direction = random.uniform(0, _TILTS[-1]), random.uniform(-math.pi, math.pi)
    carried = CarriedCamera(SceneSettings(distance=0.5, tilt=tilt, tilt_direction=direction), seed)
    tap = carried.scene.pixel_of(_BUTTON, np.eye(4)) + random.normal(0, _TREMOR, 2)
    looks = carried.watch(tap, approach, APPROACH_TIME)
    return float(np.max([look.miss for look in looks if look.point[2] >= _NEEDED_TO]))


def table(sweeps: Array, estimate: int = _BY_RANGER) -> Array:
    """Mean absolute error, deviation and largest error in cm, and R²: medians over the sweeps.

    One distance that was not located spoils them all.
    """
    truth = sweeps[..., _TRUE]
    errors = sweeps[..., estimate] - truth
    sizes = 100 * np.abs(errors)
    fit = 1 - np.mean(errors**2, axis=1) / truth.var(axis=1)
    return np.median([sizes.mean(1), 100 * errors.std(1, ddof=1), sizes.max(1), fit], axis=1)


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    yield from exact_rows()
    count, distances = (1, DISTANCES[::4]) if conditions.quick else (_SWEEPS, DISTANCES)
    cases = [(float(each), 0.0) for each in np.tile(distances, count)]
    square_on = len(cases)
    spread = DISTANCES[:: 32 if conditions.quick else 8]
    cases += [(float(each), float(tilt)) for tilt in _TILTS for each in spread]
    seeded = [(1000 * conditions.seed + i, *case) for i, case in enumerate(cases)]
    every = np.array(run_each("measuring distances", measure, seeded))
    sweeps, tilted = every[:square_on].reshape(count, len(distances), -1), every[square_on:]

    located = np.isfinite(every[:, _BY_RANGER]).sum()
    yield Row.at_least(f"Buttons located, of {len(every)}", located, len(every), "")
    mean, deviation, largest, fit = table(sweeps)
    yield _at_most("Distance, 18 to 50 cm: mean absolute error, cm", mean, 0.31, "0.31")
    yield _at_most("The error's deviation, cm", deviation, 0.36, "0.36")
    yield _at_most("The largest error, cm", largest, 0.95, "0.95")
    yield Row("R²", "0.99", f"{fit:.5f}", "≥ 0.99", bool(fit >= 0.99))
    mean = table(sweeps, _BY_JOINTS)[0]
    yield _at_most("With the joints' baseline too: mean absolute error, cm", mean, 0.31)
    mean = table(tilted[None])[0]
    yield _at_most("Panels tilted by 10° and 20°: mean absolute error, cm", mean, 0.31)
    covered = np.abs(every[:, _BY_RANGER] - every[:, _TRUE]) <= 2 * every[:, _DEVIATION]
    yield Row.at_least(
        "Errors within twice the σ that was claimed, %", 100 * covered.mean(), 90, ""
    )
    misses = run_each("following", follow, [case[:1] for case in seeded[:count]])
    claim = "Tracking from 50 to 9 cm, the camera carried without nodes: largest miss, mm"
    yield _at_most(claim, 1e3 * np.max(misses), 2)
    yield Plot(
        _plot(every[:square_on], tilted),
        f"The error of the measured distance. Each of the {len(every)} points is another arm "
        "before another panel, through all the nodes. Dotted: the paper's largest error.",
    )


def _at_most(claim: str, ours: float, most: float, paper: str = "") -> Row:
    if math.isnan(ours):
        return Row(claim, paper, "a target was missed", f"≤ {most:g}", False)
    return Row.at_most(claim, ours, most, paper)


def _plot(square_on: Array, tilted: Array) -> Figure:
    figure = Figure((7, 3.8), layout="constrained")
    axes = figure.subplots()
    series: Sequence[tuple[Array, int, str, dict[str, Any]]] = (
        (square_on, _BY_RANGER, "square-on", {"marker": "o", "s": 14}),
        (square_on, _BY_JOINTS, "with the joints too", {"marker": "+", "s": 14, "lw": 0.6}),
        (tilted, _BY_RANGER, "tilted", {"marker": "^", "s": 30}),
    )
    for cases, estimate, label, look in series:
        truth = 100 * cases[:, _TRUE]
        axes.scatter(truth, 100 * cases[:, estimate] - truth, label=label, **look)
    for level, style in ((-0.95, ":"), (0, "-"), (0.95, ":")):
        axes.axhline(level, color="0.5", lw=0.8, ls=style)
    axes.set(xlabel="true distance, cm", ylabel="measured less true, cm")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
