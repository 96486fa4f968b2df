"""`roboyard arm ik`."""

import csv
import io
from pathlib import Path

import numpy as np

from roboyard_arm.model_files import read_model
from roboyard_arm.tool_tables import read_poses
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_core.arrays import Array
from roboyard_core.files import write_text
from roboyard_core.tables import as_text
from roboyard_motion import inverse, rigid
from roboyard_motion.chain import Chain

VERSION = 1
_BATCH = 100  # poses between two chances for Ctrl-C


def solve_poses(job: Job, model: Path, tip: str | None, path: Path) -> Outcome:
    _, chain, notes = read_model(model, tip)
    given = read_poses(path, chain)
    assert given.quaternions is not None
    poses = rigid.from_row(np.hstack([given.positions, given.quaternions]))
    folder = job.folder if job.out else None

    solutions = np.empty((len(poses), len(chain.names)))
    with console.progress("Solving") as show:
        for first in range(0, len(poses), _BATCH):
            batch = slice(first, first + _BATCH)
            solutions[batch] = inverse.solve(chain, poses[batch], seed=job.seed or 0)
            show(first, len(poses))
    solved = np.isfinite(solutions[:, 0])

    summary = f"Solved {solved.sum()} of {len(poses)} poses of '{chain.tip}' in '{chain.root}'."
    if not solved.all():
        summary += f" The first that is out of reach is on line {given.lines[solved.argmin()]}."
        if len(chain.names) < 6:
            notes.append(
                f"With {len(chain.names)} joints the tip takes only some attitudes. "
                f"A pose must match one to {inverse.TOLERANCE:g} m and rad."
            )
    rows = [q.tolist() if ok else None for q, ok in zip(solutions, solved, strict=True)]
    figures = {"joint_names": list(chain.names), "solutions": rows}
    outcome = Outcome(summary, figures, notes=notes + given.notes)
    table = _table(chain, given.lines, rows)
    if folder:
        outcome.files["solutions"] = folder / "solutions.csv"
        write_text(outcome.files["solutions"], f"# roboyard solutions version {VERSION}\n{table}")
        outcome.files["report"] = _report(folder, outcome, given.positions, solved)
    else:
        outcome.summary = f"{table}# {summary}"
    return outcome


def _table(chain: Chain, lines: list[int], rows: list[list[float] | None]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["line", *map(as_text, chain.names)])
    blanks = [""] * len(chain.names)
    for line, row in zip(lines, rows, strict=True):
        writer.writerow([line, *row] if row else [line, *blanks])
    return text.getvalue()


def _report(folder: Path, outcome: Outcome, positions: Array, solved: Array) -> Path:
    from matplotlib.figure import Figure

    from roboyard_cli.report import Report

    figure = Figure((9.6, 4.6), layout="constrained")
    for axes, upward in zip(figure.subplots(1, 2), (1, 2), strict=True):
        axes.plot(*positions[solved][:, [0, upward]].T, ".", markersize=4, label="solved")
        axes.plot(*positions[~solved][:, [0, upward]].T, "x", color="C3", label="out of reach")
        axes.set(xlabel="x, m", ylabel=f"{'xyz'[upward]}, m")
        axes.set_aspect("equal", "datalim")
    axes.legend()
    report = Report("Inverse kinematics")
    report.outcome(outcome)
    report.plot(figure, "The poses' positions, from above and from the side.")
    return report.write(folder / "report.html")
