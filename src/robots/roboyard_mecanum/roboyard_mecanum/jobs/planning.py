"""The `plan` job."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roboyard_cli.job import Job, Outcome
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_mecanum.chassis import Chassis
from roboyard_motion.occupancy import OccupancyMap, read_map
from roboyard_motion.polyline import arc_lengths
from roboyard_motion.rrt import STEP, Space
from roboyard_motion.shortest_path import shortest_path

_LEAST_STEP = 5  # cells
_SAMPLES = 100_000


def plan(
    job: Job,
    map_file: Path,
    start: Sequence[float],
    goal: Sequence[float],
    radius: float | None,
    allow_unknown: bool,
    planner: str,
) -> Outcome:
    grid = read_map(map_file)
    if radius is None:
        radius = Chassis.from_description(job.stack.description).turning_radius
    path = shortest_path(grid, np.array(start), np.array(goal), radius, allow_unknown)
    if planner != "shortest":  # a tree could not tell, as that did, that there is no path
        space = Space(grid, radius, allow_unknown)
        path = _by_tree(space, path[0], path[-1], grid.resolution, job.seed or 0)
        path = space.prune(path) if planner == "pruned-rrt" else path
    length = float(arc_lengths(path)[-1])
    outcome = Outcome(
        f"A path of {length:.3f} m, which keeps {radius:.3g} m from the walls.",
        {"path": path.tolist(), "length": length, "radius": radius, "planner": planner},
    )
    if job.out:
        outcome.files["report"] = _report(outcome, grid, path, job.folder)
    outcome.summary += "".join(f"\n{x:10.3f} {y:10.3f}" for x, y in path.tolist())
    return outcome


def _by_tree(space: Space, start: Array, goal: Array, resolution: float, seed: int) -> Array:
    step = max(STEP, _LEAST_STEP * resolution)
    path = space.rrt(start, goal, np.random.default_rng(seed), step, _SAMPLES)
    if path is None:
        raise RoboyardError(
            f"There is a path, but the tree did not find it in {_SAMPLES:,} samples. Try another "
            "--seed, or --planner shortest.",
            "TREE_GAVE_UP",
        )
    return path


def _report(outcome: Outcome, grid: OccupancyMap, path: Array, folder: Path) -> Path:
    from roboyard_cli import floor_plans
    from roboyard_cli.report import Report  # matplotlib takes longer than most plans

    figure, axes = floor_plans.floor(grid)
    axes.plot(*path.T, "o-", color=floor_plans.RED, markevery=[0])
    report = Report("Path")
    report.outcome(outcome)
    report.plot(figure, "The dot is the start.")
    return report.write(folder / "report.html")
