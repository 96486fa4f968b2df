"""`roboyard arm measure`: visiting poses, and noting what the tracker sees at each."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from roboyard_arm.calibration import checking, pose_files
from roboyard_arm.calibration.choosing import Floor
from roboyard_arm.jobs.cell import Setup, open_cell, prepare
from roboyard_arm.jobs.suggesting import NO_COLLISION_CHECK, pose_picture, suggested
from roboyard_arm.options import ArmChoice
from roboyard_bringup.stack import SIMULATOR
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError

if TYPE_CHECKING:
    from roboyard_arm.jobs.running_cell import Cell

MAX_POSES = 2000


def measure(
    job: Job,
    choice: ArmChoice,
    source: Path | None,
    count: int,
    ranges: list[str],
    sensor: str | None,
) -> Outcome:
    setup = prepare(job, choice)
    if sensor:
        setup = setup.with_node_values(SIMULATOR, **{"tracker.kind": sensor})
    chain, description, notes = setup.chain, setup.stack.description, list(setup.notes)
    floor = Floor.under(description, chain, setup.home, margin=False)
    if source:
        table = pose_files.read_poses(source, chain)
        _check_poses(source, table, floor, setup.home)
        poses, notes = table.q, notes + table.notes
    else:
        poses = suggested(description, chain, setup.home, count, ranges, job.seed or 0)
    path, bag = job.folder / "measurements.csv", job.folder / "run.mcap"
    if source and source.resolve() == path.resolve():
        raise InputError(f"The result would replace the poses {source}. Give another --out.")

    outcome = Outcome("", notes=[*notes, NO_COLLISION_CHECK])
    rows: list[Array] = []
    with open_cell(setup, bag, job.live_view) as cell, console.progress("Measuring") as show:
        started = cell.session.now()
        try:
            for q, point in visit(cell, setup, poses):
                rows.append(np.concatenate([q, point]))
                # After every pose, so that even a crash loses none.
                pose_files.write_poses(path, chain.names, *np.hsplit(np.array(rows), [len(q)]))
                outcome.files["measurements"] = path
                show(len(rows), len(poses))
        except RoboyardError as error:
            outcome.error, outcome.code = str(error), error.code
        except KeyboardInterrupt:
            outcome.interrupted = True
        duration = cell.session.now() - started

    outcome.figures = {"poses": len(poses), "measured": len(rows), "duration": duration}
    outcome.summary = f"Measured {len(rows)} of {len(poses)} poses in {duration:.0f} s."
    if len(rows) >= checking.fewest_poses(chain):
        outcome.summary += f" Next: {_next_command(choice, path, sensor)}"
    report = Report("Measuring")
    report.outcome(outcome)
    if rows:
        report.plot(pose_picture(chain, poses[: len(rows)]), "The poses that were measured.")
    report.joint_motion(bag)
    outcome.files |= {"report": report.write(job.folder / "report.html"), "bag": bag}
    return outcome


def visit(cell: "Cell", setup: Setup, poses: Array) -> Iterator[tuple[Array, Array]]:
    """The joints and the tracker's point at each pose, on a trip from home and back."""
    cell.go_home()
    for q in poses:
        cell.move_to(q)
        point = cell.look("tracker")
        yield cell.read(), point
    cell.move_to(setup.home)


def _check_poses(source: Path, table: pose_files.Table, floor: Floor, home: Array) -> None:
    chain, q = floor.chain, table.q
    if len(q) > MAX_POSES:
        raise InputError(f"{source} has {len(q)} poses; one run takes at most {MAX_POSES}.")
    checking.check_units(chain, q)
    for row, joint in np.argwhere((q < chain.lower) | (q > chain.upper))[:1]:
        raise InputError(
            f"{source}, line {table.lines[row]}: {chain.names[joint]} is {q[row, joint]:g}, "
            f"outside {chain.lower[joint]:.4g} to {chain.upper[joint]:.4g}. Values are in rad and "
            "m, unless the header says [deg] or [mm]."
        )
    for row in np.flatnonzero(~floor.clears(q))[:1]:
        raise InputError(f"{source}, line {table.lines[row]}: the arm would be below its base.")
    stops, names = np.vstack([home, q, home]), ["home", *(f"line {n}" for n in table.lines), "home"]
    for move in np.flatnonzero(~floor.clears_moves(stops[:-1], stops[1:]))[:1]:
        raise InputError(
            f"{source}: from {names[move]} to {names[move + 1]}, the arm would dip below its "
            "base. Put a pose between them."
        )


def _next_command(choice: ArmChoice, path: Path, sensor: str | None) -> str:
    words = ["roboyard", "arm", "calibrate", str(choice.model or "arm"), str(path)]
    words += ["--tip", choice.tip] if choice.tip else []
    return shlex.join(words + (["--sensor", sensor] if sensor else []))
