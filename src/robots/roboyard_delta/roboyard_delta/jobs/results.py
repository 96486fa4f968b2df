"""The files that `write` and `draw` leave."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure

from roboyard_cli.job import Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.files import replacing, write_bytes, write_text
from roboyard_delta import picture
from roboyard_delta.artwork import Artwork
from roboyard_delta.ink import ink_of, overlap
from roboyard_delta.kinematics import JOINTS
from roboyard_delta.machine import Machine
from roboyard_delta.strokes import DEPTH, PAN, roots_of
from roboyard_motion.trajectory import Waypoints, concatenate

_NUMBERED_STROKES = 60


@dataclass(frozen=True)
class Plan:
    machine: Machine
    strokes: list[Array]
    motions: list[Waypoints]
    template: shapely.Geometry

    @functools.cached_property
    def ink(self) -> shapely.Geometry:
        return ink_of(self.strokes, self.machine.brush)

    @functools.cached_property
    def iou(self) -> float:
        return overlap(self.ink, self.template)

    @property
    def duration(self) -> float:
        return sum(motion.duration for motion in self.motions)

    def table(self) -> Array:
        """For each knot, its stroke's number and the paper's five parameters, in `base_link`."""
        knots = np.vstack(self.strokes)
        numbers = np.repeat(np.arange(len(self.strokes)) + 1, list(map(len, self.strokes)))
        roots = roots_of(knots, self.machine.brush) - [0, 0, self.machine.delta.paper_distance]
        return np.column_stack([numbers, roots, knots[:, PAN:]])


def write_results(
    folder: Path,
    artwork: Artwork,
    plan: Plan,
    ink: shapely.Geometry,
    outcome: Outcome,
    bag: Path | None = None,
) -> None:
    """Write the files, and list them in `outcome`."""
    files = outcome.files = {
        "picture": folder / "ink.png",
        "report": folder / "report.html",
        "svg": folder / "ink.svg",
        "strokes": folder / "strokes.csv",
        "trajectory": folder / "trajectory.csv",
    }
    window = artwork.window
    png = picture.to_png(picture.render(ink, window, picture.pixels_for(window, artwork.em)))
    write_bytes(files["picture"], png)
    write_text(files["svg"], picture.to_svg(ink, window))
    _write_csv(files["strokes"], ["stroke", "x_t", "y_t", "z_t", "theta1", "theta2"], plan.table())
    motion = concatenate(plan.motions, 0.0)
    _write_csv(
        files["trajectory"], ["time", *JOINTS], np.column_stack([motion.times, motion.positions])
    )

    report = Report(artwork.title)
    report.outcome(outcome)
    report.picture(png, "The ink.", half_width=True)
    report.picture(
        picture.to_png(picture.compare(ink, artwork.template, window)),
        "Against the template: red is ink that spilled, blue stayed bare. IoU is grey over all.",
        half_width=True,
    )
    report.heading("Plan")
    report.plot(_plot_strokes(plan), "The path of the brush's axis, and how deep it is pressed.")
    if bag:
        files["bag"] = bag
        report.joint_motion(bag)
    report.write(files["report"])


def _write_csv(path: Path, header: list[str], rows: Array) -> None:
    with replacing(path) as scratch:
        np.savetxt(scratch, rows, "%.9g", ",", header=",".join(header), comments="")


def _plot_strokes(plan: Plan) -> Figure:
    figure = Figure((9.6, 6), layout="constrained")
    axes = figure.subplots()
    x, y, depth = 1e3 * np.vstack(plan.strokes)[:, : DEPTH + 1].T
    dots = axes.scatter(x, y, s=np.clip(4000 / len(x), 0.5, 25), c=depth, vmin=0, linewidths=0)
    figure.colorbar(dots, label="depth, mm")
    if len(plan.strokes) <= _NUMBERED_STROKES:
        for number, stroke in enumerate(plan.strokes, 1):
            axes.plot(*1e3 * stroke[:, :DEPTH].T, color="grey", linewidth=0.5, zorder=0)
            axes.annotate(
                str(number), tuple(1e3 * stroke[0, :DEPTH]), (-10, 4), textcoords="offset points"
            )
    axes.set(aspect="equal", adjustable="datalim", xlabel="x, mm", ylabel="y, mm")
    return figure
