"""The files and pictures of `arm localize`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from roboyard_arm.localization.estimator import Estimate
from roboyard_arm.localization.settings import FRAME
from roboyard_arm.localization.survey import Survey
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_motion.trajectory_file import write_trajectory
from roboyard_vision.tags import TagFinder

_GAP = 0.1  # s without a pose, across which no line is drawn
_PLOTTED = 5000  # poses


def add_trajectory(
    report: Report, folder: Path, estimates: Sequence[Estimate], survey: Survey
) -> Path:
    """Plots it, and writes its file."""
    stamps, poses, covariances = map(np.array, zip(*estimates, strict=True))
    write_trajectory(path := folder / "trajectory.txt", stamps, poses, FRAME)
    spreads = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)[:, :3].max(axis=1))
    table = np.column_stack([stamps - stamps[0], 1e3 * poses[:, :3, 3], 1e3 * spreads])
    table = table[:: (stride := len(table) // _PLOTTED + 1)]
    table = np.insert(table, np.flatnonzero(np.diff(table[:, 0]) > _GAP * stride) + 1, np.nan, 0)

    figure = Figure((9.6, 4.4), layout="constrained")
    axes = figure.subplot_mosaic([["plan", "position"], ["plan", "spread"]])
    for tag, corners in survey.corners.items():
        axes["plan"].fill(*1e3 * corners.T[:2], color="0.85", zorder=0)
        axes["plan"].annotate(
            str(tag), tuple(1e3 * corners.mean(axis=0)[:2]), ha="center", va="center"
        )
    axes["plan"].plot(table[:, 1], table[:, 2], linewidth=1)
    axes["plan"].set(xlabel="x, mm", ylabel="y, mm", aspect="equal")
    axes["position"].plot(table[:, 0], table[:, 1:4], linewidth=1, label=list("xyz"))
    axes["position"].set(ylabel="position, mm")
    axes["position"].legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    axes["spread"].plot(table[:, 0], table[:, 4], linewidth=1)
    axes["spread"].set(xlabel="time, s", ylabel="σ, mm", ylim=(0, None))
    report.heading("Trajectory")
    report.plot(
        figure, "The tool in the tags' frame, and how well the estimator believes to know it."
    )
    return path


def add_picture(report: Report, grey: Array, survey: Survey) -> None:
    figure = Figure((6.4, 6.4 * grey.shape[0] / grey.shape[1]))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.imshow(grey, cmap="gray", vmin=0, vmax=255)
    for tag, corners in TagFinder(survey.family).find(grey).items():
        colour = "tab:green" if tag in survey.poses else "tab:orange"
        axes.fill(*corners.T, fill=False, color=colour, linewidth=1.5)
        axes.annotate(
            str(tag), tuple(corners.mean(axis=0)), color="w", backgroundcolor=colour, ha="center"
        )
    axes.set_axis_off()
    report.heading("Camera")
    report.plot(figure, "A picture, with surveyed tags in green and others in orange.")


def steps_figure(series: Mapping[str, Array]) -> Figure:
    """Each of the `series` has the length of every step, in m."""
    figure = Figure((9.6, 3.4), layout="constrained")
    axes = figure.subplots()
    for (name, steps), marker in zip(series.items(), "osx+", strict=False):
        axes.plot(np.arange(len(steps)) + 1, 1e3 * steps, marker + "-", linewidth=0.8, label=name)
    axes.set(xlabel="step", ylabel="length, mm")
    axes.legend(frameon=False)
    return figure


def misses_figure(misses: Array) -> Figure:
    """From a row of before and after for each target, in m."""
    figure = Figure((6.4, 3.2), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(misses)) + 1
    axes.bar(places - 0.2, 1e3 * misses[:, 0], 0.4, color="0.7", label="before")
    axes.bar(places + 0.2, 1e3 * misses[:, 1], 0.4, label="after")
    axes.set(xlabel="target", ylabel="miss, mm", xticks=places)
    figure.legend(frameon=False, loc="outside right upper")
    return figure
