"""Pictures of a servo's run. Each comes with its caption."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from roboyard_arm.servoing.scenario import Course
from roboyard_arm.servoing.settings import IBVS, PBVS
from roboyard_core.arrays import Array

Picture = tuple[Figure, str]


def paths(courses: Mapping[str, Course], caption: str = "") -> Picture:
    """They share a goal."""
    figure = Figure((9.6, 4.8), layout="constrained")
    grid = figure.add_gridspec(2, 2, width_ratios=(1.25, 1))
    space: Any = figure.add_subplot(grid[:, 0], projection="3d")
    aside, away = figure.add_subplot(grid[0, 1]), figure.add_subplot(grid[1, 1])
    for label, course in courses.items():
        space.plot(*(1e3 * course.poses[:, [0, 2, 1], 3]).T, label=label)
        aside.plot(course.times, 1e3 * course.strays)
        away.semilogy(course.times, 1e3 * course.errors[:, 0])
    ends = 1e3 * np.array([course.poses[0], course.goal])[:, [0, 2, 1], 3]
    space.plot(*ends.T, "k:", marker="o", linewidth=1, label="straight")
    for name, end in zip(("start", "goal"), ends, strict=True):
        space.text(*end, f"  {name}")
    space.set(xlabel="x, mm", ylabel="depth, mm", zlabel="y, mm")
    space.locator_params(nbins=4)
    space.set_box_aspect(np.ptp(np.reshape(space.get_w_lims(), (3, 2)), axis=1), zoom=0.85)
    space.invert_zaxis()
    space.view_init(50, -105)
    space.legend(frameon=False, loc="upper left")
    aside.set(ylabel="from the line, mm", ylim=(0, None))
    away.set(ylabel="from the goal, mm", xlabel="time, s")
    return (
        figure,
        f"The path of the marker's centre, in the first camera's frame. {caption}".strip(),
    )


def tracks(picture: Array, pixels: Array, goal: Array) -> Picture:
    figure = Figure((9.6, 6), layout="constrained")
    axes = figure.subplots()
    axes.imshow(picture, cmap="gray", vmin=0, vmax=255)
    axes.plot(pixels[..., 0], pixels[..., 1], linewidth=1.5)
    axes.fill(*goal.T, fill=False, edgecolor="magenta", linewidth=1.5)
    return figure, "The first camera's picture at the start, each corner's track, and the goal."


def features(method: str, times: Array, errors: Array) -> Picture:
    if method == IBVS:
        panels = [
            (errors[:, i::2], f"{u}, px", [f"{u}{n}" for n in "1234"]) for i, u in enumerate("uv")
        ]
    elif method == PBVS:
        panels = [
            (1e3 * errors[:, :3], "position, mm", list("xyz")),
            (np.degrees(errors[:, 3:]), "rotation vector, °", list("xyz")),
        ]
    else:
        panels = [
            (errors[:, :3], "virtual pixels", ["$x_s$", "$y_s$", "$z_s$"]),
            (np.degrees(errors[:, 3:]), "angles, °", list("αβγ")),
        ]
    figure = Figure((9.6, 3.2), layout="constrained")
    for axes, (values, unit, labels) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.plot(times, values, linewidth=1)
        axes.set(xlabel="time, s", ylabel=unit)
        axes.legend(labels, frameon=False)
    return figure, "The errors of the law's features."


def speeds(joints: Sequence[str], times: Array, values: Array) -> Picture:
    figure = Figure((9.6, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot(times, values, linewidth=1)
    axes.set(xlabel="time, s", ylabel="rad/s or m/s")
    labels = [name.replace("$", r"\$") for name in joints]
    figure.legend(labels, loc="outside right upper", frameon=False)
    return figure, "The joint speeds that the controller commanded."
