"""`roboyard reproduce visual-servoing`: the three laws, with a free tool and on the arm."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from roboyard_arm.jobs import servoing_plots
from roboyard_arm.servoing.scenario import TURNS, Course
from roboyard_arm.servoing.settings import IBVS, PBVS, SIX_DVS
from roboyard_arm.trials import servoing_exact
from roboyard_arm.trials.servoing_arm import CALIBRATED, HIDDEN, OUT_OF_REACH, Case, Result, drive
from roboyard_arm.trials.servoing_free import Flight, fly
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each

_LAWS = IBVS, SIX_DVS, PBVS
_SIXTY, _LARGEST = TURNS[1], TURNS[-1]
_RUNS = 5
_FREE, _ARM = "Free tool on points", "Arm on rendered images"
_ACCURACY, _TIME = np.array([0.001, math.radians(0.3)]), 10.0  # m and rad, s
_SAFE_STOPS = ("LEAVING_VIEW", "SINGULARITY", "JOINT_LIMIT")
_UNDER_WAY = 0.3  # rad/s; a stop from less would show nothing


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    yield from servoing_exact.rows(conditions.seed)
    yield from free_rows(conditions)
    yield from arm_rows(conditions)
    yield Row("Curves of the ITRI arm", "Figs 7 and 8", "needs that arm", "hardware only", None)


def free_rows(conditions: Conditions) -> Iterator[Row | Plot]:
    runs = 1 if conditions.quick else _RUNS
    seeds = [_RUNS * conditions.seed + run for run in range(runs)]
    cells = [(method, turn) for turn in TURNS for method in _LAWS]
    flown = run_each("Free tool", fly, [(*cell, seed) for cell in cells for seed in seeds])
    table = {cell: flown[i * runs : (i + 1) * runs] for i, cell in enumerate(cells)}

    for (method, turn), flights in table.items():
        claim = f"{_FREE}: {_name(method, turn)}, worst of {runs}: bowing / settling / final error"
        yield Row(claim, "no figures", _summarise(flights), "", None)
    yield from _straightness(_FREE, {c: [f.course for f in fs] for c, fs in table.items()})
    stopped = sum(f.code in _SAFE_STOPS and f.stayed_in_view for f in table[IBVS, _LARGEST])
    settled = sum(f.course.settling_time is not None for f in table[SIX_DVS, _LARGEST])
    for claim, count, paper in (
        ("IBVS at 170° is stopped while still in view", stopped, "diverges (Fig 8c)"),
        ("6DVS at 170° settles", settled, "converges (Fig 8a, b)"),
    ):
        yield Row(f"{_FREE}: {claim}", paper, f"{count} of {runs}", "all", count == runs)
    courses = {method.upper(): table[method, _SIXTY][0].course for method in _LAWS}
    yield Plot(*servoing_plots.paths(courses, f"{_FREE}, at ψ = 60°."))


def arm_rows(conditions: Conditions) -> Iterator[Row | Plot]:
    turns = (_SIXTY, _LARGEST) if conditions.quick else TURNS
    arriving = [Case(IBVS, _SIXTY), Case(PBVS, _SIXTY), *(Case(SIX_DVS, turn) for turn in turns)]
    calibrated = [] if conditions.quick else [Case(SIX_DVS, _SIXTY, CALIBRATED)]
    stopping = {
        Case(IBVS, _LARGEST): ("IBVS at 170°", "diverges (Fig 8c)", _SAFE_STOPS),
        Case(SIX_DVS, _SIXTY, HIDDEN): ("a marker hidden under way", "none", ("MARKER_LOST",)),
        Case(PBVS, _SIXTY, OUT_OF_REACH): ("a goal out of reach", "none", ("SINGULARITY",)),
    }
    cases = [*calibrated, *arriving, *stopping]
    driven = run_each("Arm", drive, [(case, conditions.seed) for case in cases])
    results = dict(zip(cases, driven, strict=True))

    for case in arriving + calibrated:
        yield _accuracy(case, results[case])
    for case in calibrated:
        yield Row(f"{_ARM}: that calibration", "no figures", results[case].calibration, "", None)
    yield from _straightness(_ARM, {case[:2]: [results[case].course] for case in arriving})
    for case, (name, paper, codes) in stopping.items():
        yield _stop(f"{_ARM}: {name} stops it smoothly", paper, codes, results[case])
    courses = {method.upper(): results[Case(method, _SIXTY)].course for method in _LAWS}
    yield Plot(*servoing_plots.paths(courses, f"{_ARM}, at ψ = 60°, by the simulator's truth."))


def _name(method: str, turn: float) -> str:
    return f"{method.upper()} at {math.degrees(turn):.0f}°"


def _summarise(flights: Sequence[Flight]) -> str:
    if stopped := sum(bool(flight.code) for flight in flights):
        return f"stopped in {stopped} of {len(flights)}"
    courses = [flight.course for flight in flights]
    settling = max(course.settling_time or math.inf for course in courses)
    distance, angle = np.max([course.errors[-1] for course in courses], axis=0)
    return (
        f"{1e3 * max(course.bowing for course in courses):.1f} mm / "
        f"{f'{settling:.1f} s' if math.isfinite(settling) else 'over 12 s'} / "
        f"{1e3 * distance:.2f} mm, {math.degrees(angle):.2f}°"
    )


def _straightness(kind: str, table: Mapping[tuple[str, float], list[Course]]) -> Iterator[Row]:
    """Runs in the same place of each list share their errors, and are compared with each other."""
    bowing = {cell: 1e3 * np.array([c.bowing for c in courses]) for cell, courses in table.items()}
    ours = np.array([values for (method, _), values in bowing.items() if method == SIX_DVS])
    share = (bowing[SIX_DVS, _SIXTY] / bowing[IBVS, _SIXTY]).max()
    paper = "close to a line (Fig 7)"
    yield Row.at_most(f"{kind}: 6DVS's bowing at any ψ, mm", ours.max(), 10, paper)
    yield Row.at_most(f"{kind}: 6DVS's bowing over IBVS's at 60°", share, 0.2, paper)
    spread = float(np.ptp(ours, axis=0).max())
    claim = f"{kind}: 6DVS's bowing varies with ψ by, mm"
    yield Row(claim, "decoupled (Fig 8a, b)", spread, "< 2", spread < 2)


def _accuracy(case: Case, result: Result) -> Row:
    run, (distance, angle) = result.run, result.course.errors[-1]
    how = ", after our own hand-eye calibration" if case.kind == CALIBRATED else ""
    ours = f"{1e3 * distance:.2f} mm and {math.degrees(angle):.2f}° in {run.duration:.1f} s"
    passed = not run.code and (result.course.errors[-1] <= _ACCURACY).all()
    return Row(
        f"{_ARM}: {_name(case.method, case.turn)}{how}",
        "no figures",
        f"{ours}; bowing {1e3 * result.course.bowing:.1f} mm {run.code}".strip(),
        "≤ 1 mm and 0.3° in ≤ 10 s",
        bool(passed and run.duration <= _TIME),
    )


def _stop(claim: str, paper: str, codes: Sequence[str], result: Result) -> Row:
    run, fastest = result.run, float(np.abs(result.run.speeds).max())
    is_smooth = run.acceleration <= 1.001 * result.most_acceleration and not run.speeds[-1].any()
    return Row(
        claim,
        paper,
        f"{run.code or 'arrived'}; from {fastest:.2f} rad/s at {run.acceleration:.2f} rad/s²",
        f"{' or '.join(codes)}; ≤ {result.most_acceleration:g} rad/s²",
        run.code in codes and is_smooth and fastest > _UNDER_WAY,
    )
