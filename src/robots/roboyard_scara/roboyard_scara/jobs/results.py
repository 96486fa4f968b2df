"""What a placement tells the user: its figures, and its report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli.job import Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_scara import orthographic
from roboyard_scara.estimation import CameraResult, Estimate
from roboyard_scara.kinematics import JOINTS
from roboyard_scara.log import Log
from roboyard_scara.triangulation import project

_SEEN, _FITTED, _TARGET = "tab:blue", "tab:orange", "tab:red"


def figures_of(estimate: Estimate, joints: Array | None) -> dict[str, Any]:
    return {
        "point": estimate.point.tolist(),
        "joints": None if joints is None else dict(zip(JOINTS, joints.tolist(), strict=True)),
        "predicted_miss": estimate.predicted_miss,
        "miss_bound": estimate.miss_bound,
        "cameras": {camera.name: _camera_figures(camera) for camera in estimate.cameras},
    }


def describe(estimate: Estimate, estimator: str, joints: Array | None) -> str:
    where = ", ".join(f"{value:.3f}" for value in estimate.point * 1e3)
    lines = [f"Target: ({where}) mm by the arm's own kinematics, with the {estimator} estimator."]
    if joints is not None:
        (shoulder, elbow, _, wrist), slide = np.degrees(joints), joints[2] * 1e3
        lines.append(
            f"Joints: shoulder {shoulder:.4f}°, elbow {elbow:.4f}°, slide {slide:.3f} mm, "
            f"wrist {round(wrist, 2) + 0:.2f}°."
        )
    lines.append(
        f"Predicted miss: {estimate.predicted_miss * 1e3:.3f} mm, and under "
        f"{estimate.miss_bound * 1e3:.3f} mm with 95% confidence."
    )
    return "\n".join(lines)


def write_report(
    path: Path,
    outcome: Outcome,
    log: Log,
    points: Array,
    target: Array,
    estimate: Estimate | None,
    pictures: Sequence[Array] = (),
    bag: Path | None = None,
) -> Path:
    """`points` are the tool's at the log's samples."""
    report = Report("Point placement")
    report.outcome(outcome)
    if estimate:
        report.heading("Cameras")
        header = ("camera", "samples", "residual, px", "focal length, px", "")
        report.table(map(_camera_row, estimate.cameras), header)
        report.plot(
            _plot_fits(log, points, target, estimate.cameras),
            "The marker as seen (○) and as fitted (+), and the target (×). A + alone was hidden.",
        )
    if pictures:
        report.plot(
            _plot_pictures(log, target, pictures),
            "What the cameras saw at the end, with the samples and the target.",
        )
    if bag:
        report.joint_motion(bag)
    return report.write(path)


def _camera_figures(camera: CameraResult) -> dict[str, Any]:
    figures = {"used": camera.used, "bumped": camera.bumped, "samples": camera.samples}
    has_perspective = camera.projection[2, :3].any()
    is_the_papers = camera.used and not has_perspective
    fit = {
        "residual": camera.residual,
        "focal_length": camera.focal_length or None,
        "projection": camera.projection.tolist(),
        "c": orthographic.parameters(camera.projection).tolist() if is_the_papers else None,
    }
    return figures | (fit if camera.used else dict.fromkeys(fit))


def _camera_row(camera: CameraResult) -> list[object]:
    residual = f"{camera.residual:.3f}" if camera.used else "left out"
    focal = f"{camera.focal_length:.0f}" if camera.focal_length else ""
    return [camera.name, camera.samples, residual, focal, "bumped" * camera.bumped]


def _panels(names: Sequence[str], height: float) -> tuple[Figure, list[Any]]:
    columns, rows = min(len(names), 3), -(-len(names) // 3)
    figure = Figure((9.6, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1, title=n) for i, n in enumerate(names)]


def _plot_fits(log: Log, points: Array, target: Array, cameras: Sequence[CameraResult]) -> Figure:
    figure, panels = _panels(log.cameras, 3.2)
    for i, (panel, camera) in enumerate(zip(panels, cameras, strict=True)):
        panel.plot(*log.pixels[:, i].T, "o", color=_SEEN, fillstyle="none")
        if camera.used:
            panel.plot(*project(camera.projection, points).T, "+", color=_FITTED)
        panel.plot(*target[i], "x", color=_TARGET, markersize=10)
        panel.set(xlabel="u, px", ylabel="v, px")
        panel.set_aspect("equal", "datalim")
        panel.invert_yaxis()
    return figure


def _plot_pictures(log: Log, target: Array, pictures: Sequence[Array]) -> Figure:
    figure, panels = _panels(log.cameras, 2.7)
    for i, (panel, picture) in enumerate(zip(panels, pictures, strict=True)):
        panel.imshow(picture, cmap="gray", vmin=0, vmax=255)
        panel.plot(*log.pixels[:, i].T, ".", color="cyan", markersize=1.5)
        panel.plot(*target[i], "o", color=_TARGET, fillstyle="none", markersize=10)
        panel.set_axis_off()
    return figure
