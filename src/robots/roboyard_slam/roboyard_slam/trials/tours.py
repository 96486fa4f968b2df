"""Exploring the flat through the whole stack, with pruned trees and with plain ones."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from roboyard_bringup.stack import load_stack
from roboyard_cli import floor_plans
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_slam.jobs.results import DATABASE
from roboyard_slam.jobs.touring import tour
from roboyard_slam.mapper import Mapper
from roboyard_slam.settings import MAPPER

_PAIRS, _QUICK_PAIRS = 5, 1
_PAPER = "a picture"


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    """The pairs go to frontiers alone, as in the paper. One more tour has our defaults."""
    pairs = _QUICK_PAIRS if conditions.quick else _PAIRS
    cases: list[tuple[int, dict[str, Any]]] = [(conditions.seed, {})]
    cases += [
        (_PAIRS * conditions.seed + pair, {"planner": planner, "photograph_walls": False})
        for planner in ("pruned-rrt", "rrt")
        for pair in range(pairs)
    ]
    tours = run_each("Exploring", explore, cases)

    def each(score: str) -> Any:
        return np.array([run[score] for run in tours])

    pruned, plain = np.median(each("duration")[1:].reshape(2, pairs), axis=1)
    saved = 100 * (1 - pruned / plain)
    claim = f"Pruning shortens the median tour ({pruned:.0f} s against {plain:.0f} s), %"
    if conditions.quick:
        yield Row(f"{claim}; one pair, which is too few to judge", "claimed", saved, "", None)
    else:
        yield Row.at_least(claim, saved, 10, "claimed")
    yield Row.at_least("Tours that end by themselves", each("explored").sum(), len(tours), "")
    yield Row.at_most("Tours with a contact", each("contact").sum(), 0, "")
    yield Row.at_least("Least floor mapped, %", 100 * each("floor_mapped").min(), 95, _PAPER)
    errors = each("trajectory_error")
    yield Row.at_most("Worst trajectory, m RMS", errors.max(), 0.1, _PAPER)
    yield Row.at_most("… over odometry's", (errors / each("odometry_error")).max(), 1 / 3, "")
    yield Row.at_most(f"False loops, of {each('loops').sum()}", each("false_loops").sum(), 0, "")
    on_surfaces, agreeing = (100 * each(key).min() for key in ("cloud_on_surfaces", "walls_agree"))
    yield Row.at_least("Least of a cloud within 0.1 m of a surface, %", on_surfaces, 90, _PAPER)
    yield Row.at_least("Least of its walls within 2 cells of the grid's, %", agreeing, 90, _PAPER)

    figure, axes = floor_plans.floor(tours[1]["grid"])
    axes.plot(*tours[1]["way"].T, color=floor_plans.RED)
    axes.plot(*tours[1 + pairs]["way"].T, color=floor_plans.BLUE, linewidth=0.8)
    yield Plot(figure, "The first pair: pruned trees (red) with their map, and plain ones (blue).")


def explore(seed: int, values: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder, DATABASE)
        stack = load_stack("slam", seed=seed).with_values(database=str(database), **values)
        run = tour(stack)
        with Mapper(stack.settings(MAPPER), database) as mapper:
            mapper.finish()
            return run.scores(mapper) | {
                "explored": not run.error,
                "duration": run.duration,
                "loops": len(mapper.loops),
                "grid": mapper.grid(),
                "way": np.array(run.truth)[::10, 1:3],
            }
