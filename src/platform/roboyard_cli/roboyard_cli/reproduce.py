"""`roboyard reproduce`: a paper's claims beside our own figures."""

import contextlib
import dataclasses
import functools
import operator
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from roboyard_cli import console
from roboyard_cli.job import Job
from roboyard_cli.options import Json, Out, Seed
from roboyard_cli.robot import installed_robots
from roboyard_core.errors import InputError, suggest
from roboyard_core.loading import load


@dataclass(frozen=True)
class Row:
    """`passed` is None for a row without a target, or that could not be run: `ours` says why."""

    claim: str
    paper: str
    ours: float | str | None
    target: str
    passed: bool | None

    @classmethod
    def at_least(cls, claim: str, ours: float, least: float, paper: str) -> "Row":
        return cls(claim, paper, float(ours), f"≥ {least:g}", bool(ours >= least))

    @classmethod
    def at_most(cls, claim: str, ours: float, most: float, paper: str) -> "Row":
        return cls(claim, paper, float(ours), f"≤ {most:g}", bool(ours <= most))

    def cells(self) -> list[str]:
        ours = f"{self.ours:.3g}" if isinstance(self.ours, float) else self.ours or ""
        verdict = {True: "pass", False: "FAIL", None: "not run"}[self.passed]
        if self.passed is None and not self.target:
            verdict = "no target"
        return [self.claim, self.paper, ours, self.target, verdict]


@dataclass(frozen=True)
class Plot:
    """A matplotlib figure for the report."""

    figure: Any
    caption: str


@dataclass(frozen=True)
class Conditions:
    seed: int
    quick: bool  # fewer cases, under the same scenario and targets
    data: Path  # public data sets, a folder each; may be absent


Study = Callable[[Conditions], Iterator[Row | Plot]]
_MOST_WORKERS = 8
_HEADER = ("claim", "paper", "ours", "target", "result")


def reproduce(
    paper: Annotated[str, typer.Argument(help="As `roboyard list` names it.")],
    seed: Seed = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run fewer cases.")] = False,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Public data sets. Default: $ROBOYARD_DATA.")
    ] = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Check a paper's claims. Exits with 1 if one fails."""
    from roboyard_core.files import make_folder

    studies = {name: study for robot in installed_robots() for name, study in robot.papers.items()}
    if paper not in studies:
        raise InputError(f"Unknown paper '{paper}'. {suggest(paper, studies)}")
    if data and not data.is_dir():
        raise InputError(f"--data needs a folder, but {data} is none.")
    folder = out and make_folder(out)
    study: Study = load(studies[paper])
    results = list(study(Conditions(seed or 0, quick, data or data_folder())))
    rows = [result for result in results if isinstance(result, Row)]
    plots = [result for result in results if isinstance(result, Plot)]

    if plots and not folder:
        folder = Job("reproduce", paper).folder
    if folder:
        from roboyard_cli.report import Report

        report = Report(f"{paper}, seed {seed or 0}")
        report.table([row.cells() for row in rows], _HEADER)
        for plot in plots:
            report.plot(plot.figure, plot.caption)
        console.note(f"Report: {report.write(folder / 'report.html')}")
    if json:
        console.print_json([dataclasses.asdict(row) for row in rows])
    else:
        console.print_table(_HEADER, [row.cells() for row in rows])
    raise typer.Exit(int(any(row.passed is False for row in rows)))


def run_each[Result](
    label: str, trial: Callable[..., Result], cases: Sequence[tuple]
) -> list[Result]:
    """`trial(*case)` for each case, on all CPUs. Both must be fit for `pickle`."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    workers = min(_cpus(), len(cases), _MOST_WORKERS)
    with console.progress(label) as show, contextlib.ExitStack() as scope:
        calls = [functools.partial(trial, *case) for case in cases]
        results: Iterator[Result] = map(operator.call, calls)
        if workers > 1:  # not forked, since DDS has threads
            pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
            scope.callback(pool.shutdown, cancel_futures=True)
            results = pool.map(operator.call, calls)
        done = []
        for result in results:
            done.append(result)
            show(len(done), len(cases))
    return done


def data_folder() -> Path:
    """`$ROBOYARD_DATA`, or else `shared/data` beside the checkout."""
    from roboyard_bringup.share import share_folder

    return Path(os.environ.get("ROBOYARD_DATA") or share_folder().parent / "shared" / "data")


def _cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
