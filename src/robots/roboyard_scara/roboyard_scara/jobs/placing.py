"""The `place` and `solve` jobs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from roboyard_bringup.stack import HARDWARE, Stack
from roboyard_cli.job import Job, Outcome
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.unit_settings import STORED
from roboyard_scara import approach, estimation, kept_cameras
from roboyard_scara.jobs import results, running
from roboyard_scara.kinematics import JOINTS, Scara
from roboyard_scara.log import read_log
from roboyard_scara.settings import PINHOLE_6, PlannerSettings
from roboyard_scara.trials.pixels import paper_error
from roboyard_vision.capture import check_source


def place(
    job: Job,
    point: Sequence[float] | None,
    given: Sequence[float] | None,
    occlusion: str,
    choices: dict[str, Any],
) -> Outcome:
    """`choices` override the planner's parameters."""
    stack = _chosen(job.stack, choices)
    settings: PlannerSettings = stack.settings("planner")
    arm = Scara.from_description(stack.description)
    hidden = approach.hidden_steps(occlusion, settings.approach.steps)
    target = None if point is None else np.array(point)
    pixels = None if given is None else estimation.target_pixels(given, settings.camera_sizes)
    _check_before_moving(stack, arm, target)

    bag = job.folder / "run.mcap"
    run = running.place(stack, target, pixels, hidden, bag, job.live_view)
    notes = run.notes + _assumptions(settings)
    outcome = Outcome("", notes=notes, error=run.error, interrupted=run.interrupted)
    where = "on hardware" if stack.backend == HARDWARE else "in simulation"
    seen = int(np.isfinite(run.log.pixels).any(axis=(1, 2)).sum())
    lines = [f"{'Stopped' if run.error else 'Placed the tool'} {where} after {run.duration:.1f} s."]
    if len(run.log.joints):
        lines[0] += f" The marker was seen at {seen} of {len(run.log.joints)} samples."
    outcome.figures = {
        "placed": not run.error,
        "estimator": settings.estimator,
        "target_pixels": [
            u if np.isfinite(u) else None for u in run.target_pixels.ravel().tolist()
        ],
        "samples": seen,
        "hidden": len(run.log.joints) - seen,
        "surveyed": run.surveyed,
        "duration": run.duration,
    }
    if run.error:
        outcome.code = run.code
    if run.estimate:
        lines.append(results.describe(run.estimate, settings.estimator, run.joints))
        outcome.figures |= results.figures_of(run.estimate, run.joints)
        if settings.calibration == STORED:
            outcome.files["cameras"] = kept_cameras.stored_path(settings.unit)
    if run.miss is not None:
        distance, error = float(np.linalg.norm(run.miss)), float(paper_error(run.miss))
        lines.append(
            f"True miss: {distance * 1e3:.3f} mm, or {error * 1e3:.3f} mm by the paper's metric."
        )
        outcome.figures |= {"miss": distance, "paper_error": error}
    outcome.summary = "\n".join(lines)
    points = arm.position(run.log.joints)
    outcome.files |= {
        "log": run.log.write(job.folder / "log.csv"),
        "report": results.write_report(
            job.folder / "report.html",
            *(outcome, run.log, points, run.target_pixels, run.estimate, run.pictures, bag),
        ),
        "bag": bag,
    }
    return outcome


def solve(
    job: Job,
    path: Path,
    given: Sequence[float],
    size: tuple[int, int],
    calibration: Path | None,
    choices: dict[str, Any],
) -> Outcome:
    settings: PlannerSettings = _chosen(job.stack, choices).settings("planner")
    arm = Scara.from_description(job.stack.description)
    log, notes = read_log(path, arm, size)
    target = estimation.target_pixels(given, dict.fromkeys(log.cameras, size))
    if not all(name[-1].isdecimal() for name in log.cameras):
        notes.append(f"--target-pixels are taken in the order {', '.join(log.cameras)}.")
    kept = kept_cameras.load(calibration) if calibration else {}
    if calibration and (unknown := [name for name in log.cameras if name not in kept]):
        notes.append(f"{calibration} knows nothing of {', '.join(unknown)}.")
    sizes = np.tile(size, (len(log.cameras), 1))
    samples = estimation.Samples(log.cameras, arm.position(log.joints), log.pixels, sizes)
    estimate = estimation.locate(samples, target, settings, kept)
    joints = arm.solve_ik(estimate.point, log.joints[-1], either_elbow=True)
    if joints[1] * log.joints[-1, 1] < 0:
        notes.append("The elbow must bend to the other side than at the end of the log.")

    notes += estimate.notes + _assumptions(settings)
    outcome = Outcome("", notes=notes, error=estimate.refusal(settings.tolerance))
    accepted = None if outcome.error else joints
    outcome.summary = results.describe(estimate, settings.estimator, accepted)
    outcome.figures = {"estimator": settings.estimator} | results.figures_of(estimate, accepted)
    if outcome.error:
        outcome.code = "OUT_OF_TOLERANCE"
    kept_cameras.save(cameras := job.folder / "cameras.yaml", estimate.pinholes)
    report = job.folder / "report.html"
    results.write_report(report, outcome, log, samples.points, target, estimate)
    outcome.files = {"cameras": cameras, "report": report}
    return outcome


def _chosen(stack: Stack, choices: dict[str, Any]) -> Stack:
    if "focal_length" not in choices:
        return stack.with_values(**choices)
    stack = stack.with_values(**{"estimator": PINHOLE_6} | choices)
    if stack.settings("planner").estimator != PINHOLE_6:
        raise InputError(f"--focal-length is for {PINHOLE_6}; the other estimators fit their own.")
    return stack


def _assumptions(settings: PlannerSettings) -> list[str]:
    known = f"Every camera's focal length is taken to be {settings.focal_length:g} px."
    return [known] if settings.estimator == PINHOLE_6 else []


def _check_before_moving(stack: Stack, arm: Scara, target: Array | None) -> None:
    settings: PlannerSettings = stack.settings("planner")
    kept_cameras.load_chosen(settings)
    if len(settings.cameras) < 2:
        raise InputError("Too few cameras: cameras.sensors has 1 in service, and a target needs 2.")
    if stack.backend == HARDWARE:
        for name, camera in settings.cameras.items():
            try:
                check_source(camera.source)
            except InputError as error:
                raise InputError(f"cameras.sensors.{name}.source: {error}") from None
    if target is not None:
        start = stack.settings("simulator").start
        try:
            arm.solve_ik(target, np.array([start.get(joint, 0.0) for joint in JOINTS]))
        except InputError as error:
            hint = " Coordinates are in m, or end in mm." * bool(np.abs(target).max() > 5)
            raise InputError(f"{error}{hint}", error.code) from None
