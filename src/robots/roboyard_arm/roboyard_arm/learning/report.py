"""The pictures of a run of learning."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from roboyard_arm.learning.iteration import Size
from roboyard_arm.learning.reference import Reference
from roboyard_cli.job import Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array

_LABELS = {"truth": "true", "tracker": "by the tracker", "encoders": "by the encoders"}
_FLOOR = 1e-4  # mm; for logarithmic axes


def write_report(
    path: Path,
    outcome: Outcome,
    reference: Reference,
    errors: Mapping[str, Sequence[Array]],
    best: int,
) -> Path:
    """`errors` has those of each trial by each witness. The first witness is the one to trust."""
    report = Report("Iterative learning control")
    report.outcome(outcome)
    moving, witness = reference.path.moving, next(iter(errors))
    sizes = {
        name: np.array([Size.of(each[moving]) for each in trials]) * 1e3
        for name, trials in errors.items()
    }
    report.heading("Error by trial")
    report.plot(_by_trial(sizes, best), "Solid lines are RMS errors, and dotted lines the worst.")
    report.table(
        (
            [
                f"{i + 1}{' (kept)' * (i == best)}",
                *(f"{rms:.3f} / {worst:.3f}" for rms, worst in row),
            ]
            for i, row in enumerate(zip(*sizes.values(), strict=True))
        ),
        ["trial", *(f"{_LABELS[name]}: RMS / worst, mm" for name in sizes)],
    )
    report.heading("Error along the path")
    report.plot(
        _along_path(reference, errors[witness], best),
        f"The error ({_LABELS[witness]}) in each trial, and where the tool went.",
    )
    return report.write(path)


def _by_trial(sizes: Mapping[str, Array], best: int) -> Figure:
    figure = Figure((9.6, 3.8), layout="constrained")
    axes = figure.subplots()
    for i, (name, rows) in enumerate(sizes.items()):
        numbers = np.arange(len(rows)) + 1
        axes.semilogy(numbers, rows[:, 0].clip(_FLOOR), "o-", color=f"C{i}", label=_LABELS[name])
        axes.semilogy(numbers, rows[:, 1].clip(_FLOOR), ":", color=f"C{i}")
    axes.axvline(best + 1, color="0.8", zorder=0, label="kept")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="trial", ylabel="error, mm")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _along_path(reference: Reference, errors: Sequence[Array], best: int) -> Figure:
    figure = Figure((9.6, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    moving = reference.path.moving
    times, points = reference.path.times[moving], reference.positions[moving]
    # The two axes along which the path is widest.
    plane = np.sort(np.argsort(np.ptp(points, axis=0))[1:])
    gain = 10 ** np.floor(np.log10(0.3 * np.ptp(points, axis=0).max() / _worst(errors[0]) + 1))
    right.plot(*points[:, plane].T * 1e3, "k--", linewidth=1, label="path", zorder=3)
    for i, error in enumerate(errors):
        label = {0: "trial 1", best: f"trial {best + 1}, kept"}.get(i)
        colour = {0: "C3", best: "C0"}.get(i, colormaps["Greys"](0.25 + 0.3 * i / len(errors)))
        distances = np.linalg.norm(error[moving], axis=1) * 1e3
        style = {"color": colour, "label": label, "zorder": 2 if label else 1}
        left.semilogy(times - times[0], distances.clip(_FLOOR), linewidth=1, **style)
        if label:
            right.plot(*(points - gain * error[moving])[:, plane].T * 1e3, linewidth=1.5, **style)
    left.set(xlabel="time, s", ylabel="error, mm")
    right.set(xlabel=f"{'xyz'[plane[0]]}, mm", ylabel=f"{'xyz'[plane[1]]}, mm")
    right.set_title(f"errors × {gain:g}", fontsize="medium")
    right.set_aspect("equal", "datalim")
    figure.legend(*right.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _worst(errors: Array) -> float:
    return max(Size.of(errors).max, _FLOOR * 1e-3)
