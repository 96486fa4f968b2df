"""The `calibrate` job."""

import math
import shlex
from pathlib import Path

import numpy as np
from PIL import Image

from roboyard_bringup.stack import HARDWARE, Stack, load_stack
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report, report_motion
from roboyard_core.files import write_bytes
from roboyard_delta import calibration, dabs
from roboyard_delta.jobs import painting
from roboyard_delta.kinematics import JOINTS
from roboyard_delta.machine import Machine
from roboyard_delta.photo import SheetPhoto
from roboyard_delta.picture import to_png


def in_simulation(job: Job) -> Outcome:
    stack = job.stack
    files = {"bag": job.folder / "run.mcap", "photo": job.folder / "photo.png"}
    fit, photo = painting.calibrate_simulated(stack, files["bag"], job.live_view)
    write_bytes(files["photo"], to_png(photo.grey))
    return _conclude(job, stack, fit, photo, files)


def on_hardware(job: Job) -> Outcome:
    """Paint the dabs. The user then brings a picture of them."""
    stack, bag = job.stack, job.folder / "run.mcap"
    run = painting.paint_dabs(stack, bag, job.live_view)
    params = f" --params {shlex.quote(str(job.params))}" if job.params else ""
    summary = (
        f"Painted {run.strokes_done} dabs. Photograph or scan the whole sheet, top edge up, then "
        f"run: roboyard delta calibrate --photo FILE{params}"
    )
    return report_motion("Test dabs", Outcome(summary, {"dabs": run.strokes_done}), bag)


def from_photo(job: Job, path: Path, corners: list[float] | None) -> Outcome:
    stack = load_stack(job.robot, HARDWARE, job.params)
    machine = Machine.from_description(stack.description)
    pixels = None if corners is None else np.reshape(corners, (4, 2))
    photo = SheetPhoto.read(path, machine.delta.sheet_size, pixels)
    return _conclude(job, stack, dabs.calibrate(machine, photo), photo, {})


def store(stack: Stack, fit: dabs.Fit, path: Path | None = None) -> Path:
    """Save at `path`, or as the unit's stored calibration. The one before that is kept too."""
    machine = Machine.from_description(stack.description)
    path = path or calibration.stored_path(stack.settings("planner").unit)
    calibration.save(path, fit.calibration, machine.delta, machine.nominal_brush)
    return path


def _conclude(
    job: Job, stack: Stack, fit: dabs.Fit, photo: SheetPhoto, files: dict[str, Path]
) -> Outcome:
    found = fit.calibration
    files = {"calibration": store(stack, fit, job.folder / "calibration.yaml")} | files
    files["stored"] = store(stack, fit)
    summary = (
        f"Calibrated. The dabs were {fit.miss_before * 1e3:.2f} mm from the model, and now are "
        f"{fit.miss_after * 1e3:.2f} mm (RMS)."
    )
    homing = dict(zip(JOINTS, found.homing, strict=True))
    report = Report("Calibration")
    report.paragraph(summary)
    report.table(
        [(f"Homing of {name}", f"{math.degrees(angle):+.3f}°") for name, angle in homing.items()]
        + [
            ("Paper height", f"{found.paper_height * 1e3:+.2f} mm"),
            ("Paper slope, x and y", "{:+.4f}, {:+.4f}".format(*found.paper_slope)),
            ("Droplet width and tail", f"× {found.width_scale:.3f}, × {found.tail_scale:.3f}"),
        ]
    )
    small = Image.fromarray((photo.grey * np.float32(255 / photo.grey.max())).astype(np.uint8))
    small.thumbnail((900, 900))
    report.picture(to_png(np.asarray(small)), "The sheet of dabs.")
    files["report"] = report.write(job.folder / "report.html")
    figures = found.model_dump(include={"paper_height", "paper_slope", "width_scale", "tail_scale"})
    figures |= {"homing": homing, "miss_before": fit.miss_before, "miss_after": fit.miss_after}
    return Outcome(summary, figures, files)
