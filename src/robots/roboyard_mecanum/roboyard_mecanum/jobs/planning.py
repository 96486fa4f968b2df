"""The `plan` job."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roboyard_cli.job import Job, Outcome
from roboyard_core.arrays import Array
from roboyard_mecanum.chassis import Chassis
from roboyard_motion.occupancy import OccupancyMap, read_map
from roboyard_motion.polyline import arc_lengths
from roboyard_motion.shortest_path import shortest_path


def plan(
    job: Job,
    map_file: Path,
    start: Sequence[float],
    goal: Sequence[float],
    radius: float | None,
    allow_unknown: bool,
) -> Outcome:
    grid = read_map(map_file)
    if radius is None:
        radius = Chassis.from_description(job.stack.description).turning_radius
    path = shortest_path(grid, np.array(start), np.array(goal), radius, allow_unknown)
    length = float(arc_lengths(path)[-1])
    outcome = Outcome(
        f"A path of {length:.3f} m, which keeps {radius:.3g} m from the walls.",
        {"path": path.tolist(), "length": length, "radius": radius},
    )
    if job.out:
        outcome.files["report"] = _report(outcome, grid, path, job.folder)
    outcome.summary += "".join(f"\n{x:10.3f} {y:10.3f}" for x, y in path.tolist())
    return outcome


def _report(outcome: Outcome, grid: OccupancyMap, path: Array, folder: Path) -> Path:
    from roboyard_cli import floor_plans
    from roboyard_cli.report import Report  # matplotlib takes longer than most plans

    figure, axes = floor_plans.floor(grid)
    axes.plot(*path.T, "o-", color=floor_plans.RED, markevery=[0])
    report = Report("Path")
    report.outcome(outcome)
    report.plot(figure, "The dot is the start.")
    return report.write(folder / "report.html")
