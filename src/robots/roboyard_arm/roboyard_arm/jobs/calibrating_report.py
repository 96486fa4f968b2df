"""The page that `roboyard arm calibrate` writes."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from roboyard_arm.calibration.assessing import Assessment
from roboyard_arm.calibration.pose_files import Table
from roboyard_cli.job import Outcome
from roboyard_cli.report import Report

_MOST_LISTED = 200
_UNITS = {"m": "mm", "rad": "mrad", "": "‰"}


def write_report(path: Path, outcome: Outcome, table: Table, result: Assessment) -> Path:
    figures, with_sag = outcome.figures, outcome.figures["with_sag"]
    report = Report("Calibration")
    for text in (*outcome.summary.split("\n"), *outcome.notes):
        report.paragraph(text)

    report.heading("Accuracy")
    errors = {"before": figures["before"], "after": figures["after"]}
    errors |= {"after, with sag": with_sag["after"]} if with_sag else {}
    report.table(
        [[name, *(f"{v * 1e3:.3f}" for v in values.values())] for name, values in errors.items()],
        ["mm", "RMS", "mean", "median", "maximum"],
    )
    report.plot(
        _errors(table, result),
        f"Each point against a fit that did not see it, in {figures['folds']} folds. Before, only "
        "the sensor and its target are fitted.",
    )
    report.paragraph(
        "These distances come closest to the positioning accuracy AP of ISO 9283. They are no "
        "test by that standard, which asks for five set poses, 30 cycles and the rated load. They "
        "include the sensor's own error, and hold in the measured region with the load of that day."
    )
    if outliers := figures["outliers"][:_MOST_LISTED]:
        report.heading("Outliers")
        rows = [[each["row"], each["line"], f"{each['error'] * 1e3:.2f}"] for each in outliers]
        report.table(rows, ["row", "line of the file", "error, mm"])

    report.heading("Corrections" if figures["improved"] else "Corrections, which are not applied")
    report.paragraph(
        "Each joint's origin shifts along x, y, z and turns about them in its own frame; `zero` is "
        "along or about its axis. σ includes what the poses cannot tell apart."
    )
    shown = with_sag or figures
    report.plot(
        _corrections(shown["parameters"]),
        f"With bars of ±2σ, for the model {'with' if with_sag else 'without'} sag.",
    )
    columns = [_values(model) for model in (figures, with_sag) if model]
    report.table(
        [[name, *(column.get(name, "") for column in columns)] for name in columns[-1]],
        ["", "without sag", "with sag"][: len(columns) + 1],
    )
    report.heading("What the poses cannot identify")
    report.table(
        [
            [each["name"], ", ".join(each["same_as"]) or "nothing: it does not move the point"]
            for each in figures["unidentifiable"]
        ],
        ["unknown", "does the same as"],
    )
    return report.write(path)


def _values(model: dict[str, Any]) -> dict[str, str]:
    rows = [
        (f"{name}.{axis}", value, sigma, "m")
        for name in ("sensor", "tool_point")
        for axis, value, sigma in zip(
            "xyz", model[name]["xyz"], model[name]["xyz_sigma"], strict=True
        )
    ] + [tuple(each.values()) for each in model["parameters"]]
    return {
        name: f"{value * 1e3:.3f} ± {sigma * 1e3:.3f} {_UNITS[unit]}"
        for name, value, sigma, unit in rows
    }


def _errors(table: Table, result: Assessment) -> Figure:
    held, used = result.held_out, result.fit.used
    figure = Figure((9.6, 3.8), layout="constrained")
    by_row, shares = figure.subplots(1, 2, width_ratios=(3, 1), sharey=True)
    series = {"before": held.before, "after": held.rigid}
    series |= {"after, with sag": held.best} if result.sagging else {}
    for label, distances in series.items():
        millimetres = np.maximum(distances * 1e3, 1e-4)
        by_row.plot(table.rows[used], millimetres, ".", label=label)
        shares.plot(np.linspace(0, 100, used.sum()), np.sort(millimetres))
    if not used.all():
        misses = np.linalg.norm(result.fit.best.errors(table.q, table.points), axis=1)
        by_row.plot(table.rows[~used], misses[~used] * 1e3, "x", color="red", label="outlier")
    by_row.set(xlabel="row", ylabel="error, mm", yscale="log")
    shares.set(xlabel="percentile")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def _corrections(parameters: list[dict[str, Any]]) -> Figure:
    figure = Figure((9.6, 4.6), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(parameters))
    values, sigmas = (np.array([p[key] for p in parameters]) * 1e3 for key in ("value", "sigma"))
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.errorbar(places, values, 2 * sigmas, fmt=".")
    names = [each["name"][-32:].replace("$", r"\$") for each in parameters]
    axes.set_xticks(places, names, rotation=90, fontsize=7)
    axes.set(ylabel="mm or mrad")
    return figure
