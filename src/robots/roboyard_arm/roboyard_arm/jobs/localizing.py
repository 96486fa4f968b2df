"""`arm localize` on the arm: the line test, or correction by a sensor."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from roboyard_arm.jobs import localizing_results as results
from roboyard_arm.jobs.cell import Setup, open_cell, prepare
from roboyard_arm.jobs.localizing_runs import (
    LOCALIZER,
    NODES,
    TRACKER,
    Correction,
    LineTest,
    with_tags,
)
from roboyard_arm.localization.sensing import mounts_of
from roboyard_arm.localization.settings import IMU_TOPIC, LocalizerSettings
from roboyard_arm.localization.staging import STEP
from roboyard_arm.localization.survey import load_survey
from roboyard_arm.options import ArmChoice
from roboyard_bringup.stack import Topic
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_core.errors import InputError, RoboyardError
from roboyard_core.files import write_text
from roboyard_vision.camera_file import read_camera_file
from roboyard_vision.tags import to_svg

if TYPE_CHECKING:
    from roboyard_arm.jobs.localizing_log import LocalizerLog


def run(
    job: Job, choice: ArmChoice, values: Mapping[str, Any], camera: Path | None, sensor: str
) -> Outcome:
    """`values` are parameters of the localizer. Without a `sensor` to correct by, the line test."""
    if sensor == TRACKER:
        if values or camera:
            raise InputError("--correct tracker uses no tags and no camera.")
        setup, frame = prepare(job, choice), np.eye(4)
    else:
        setup = prepare(job, choice, NODES).with_node_values(LOCALIZER, **values)
        setup, frame = with_tags(_with_camera(setup, camera))
        setup = _recording_inputs(setup)
    test = Correction.plan(setup, frame, sensor) if sensor else LineTest.plan(setup, frame)
    job.stack, bag, outcome = setup.stack, job.folder / "run.mcap", Outcome("")

    log = None
    with open_cell(setup, bag, job.live_view) as cell, console.progress("Measuring") as show:
        if sensor != TRACKER:
            from roboyard_arm.jobs.localizing_log import LocalizerLog  # which needs ROS

            log = LocalizerLog(cell.session.node)
            log.compress(setup.stack.settings(LOCALIZER).camera)
        try:
            test.run(cell, show)
        except KeyboardInterrupt:
            outcome.interrupted = True
        except RoboyardError as error:
            outcome.error, outcome.code = str(error), error.code
            if log and log.complaint and error.code != "MOTION_FAILED":
                outcome.error += f" The localizer says: {log.complaint}"

    outcome.notes += [*setup.notes, *["Interrupted: this is what was done."] * outcome.interrupted]
    if log and log.complaint and not outcome.error:
        outcome.notes.append(f"The localizer says: {log.complaint}")
    report = Report(f"Correction by the {sensor}" if sensor else "Line test")
    if isinstance(test, LineTest):
        _tell_of_line(test, log.rate if log else 0.0, outcome, report)
    else:
        _tell_of_correction(test, outcome, report)
    if log:
        _add_log(log, setup.stack.settings(LOCALIZER), job.folder, outcome, report)
    outcome.files |= {"report": report.write(job.folder / "report.html"), "bag": bag}
    return outcome


def step_errors(steps: Array, reference: Array) -> dict[str, float]:
    errors = steps - reference
    return {
        "bias": float(errors.mean()),
        "mean_absolute": float(np.abs(errors).mean()),
        "rms": rms(errors),
        "max": float(np.abs(errors).max()),
    }


def _with_camera(setup: Setup, file: Path | None) -> Setup:
    given: LocalizerSettings = setup.stack.settings(LOCALIZER)
    mounts_of(setup.stack.description, given.imu_link, given.camera_link, given.tool_link)
    if file:
        lens = read_camera_file(file)
        values = {"calibration": str(file.absolute())}
        sized = values | (
            {} if setup.is_simulated else {"width": lens.width, "height": lens.height}
        )
        return setup.with_node_values("cameras", sensors={given.camera: sized})
    camera = setup.stack.settings("cameras").sensors.get(given.camera)
    if not setup.is_simulated and camera and not camera.calibration:
        raise InputError("Give --camera the file that `roboyard camera calibrate` writes.")
    return setup


def _recording_inputs(setup: Setup) -> Setup:
    """So that the bag holds all that `arm localize BAG` needs."""
    stack, camera = setup.stack, setup.stack.settings(LOCALIZER).camera
    topics = [
        Topic(f"{camera}/image_raw/compressed", "sensor_msgs/msg/CompressedImage"),
        Topic(f"{camera}/camera_info", "sensor_msgs/msg/CameraInfo"),
        Topic(IMU_TOPIC, "sensor_msgs/msg/Imu"),
        Topic("localizer/pose", "geometry_msgs/msg/PoseWithCovarianceStamped"),
        Topic("tf_static", "tf2_msgs/msg/TFMessage", latched=True),
    ]
    frames = dataclasses.replace(stack.nodes["state_publisher"], display=False)
    stack = dataclasses.replace(
        stack, recorded=[*stack.recorded, *topics], nodes=stack.nodes | {frames.name: frames}
    )
    return dataclasses.replace(setup, stack=stack)


def _tell_of_line(test: LineTest, rate: float, outcome: Outcome, report: Report) -> None:
    outcome.figures |= {"stops": len(test.seen), "pose_rate": rate}
    if (seen := test.steps(test.seen)) is None:
        outcome.summary = "No step was measured."
        report.outcome(outcome)
        return
    found = {"tracker": test.steps(test.tracked), "truth": test.steps(test.true)}
    references = {name: steps for name, steps in found.items() if steps is not None}
    if "tracker" not in references:
        outcome.notes.append("No tracker was heard, so the arm's own steps are the reference.")
        references["command"] = np.full(len(seen), STEP)
    errors = {name: step_errors(seen, steps) for name, steps in references.items()}
    series = {"localizer": seen} | references
    outcome.figures |= {"steps": {n: s.tolist() for n, s in series.items()}, "step_errors": errors}
    lines = [f"{len(seen)} steps of {1e3 * STEP:g} mm, with poses at {rate:.0f} Hz."]
    lines += [
        f"Against the {name}: {1e3 * e['mean_absolute']:.2f} mm off on average, "
        f"{1e3 * e['max']:.2f} mm at worst."
        for name, e in errors.items()
    ]
    if test.true:
        misses = np.linalg.norm(np.subtract(test.seen, test.true), axis=1)
        outcome.figures["absolute_error"] = {"rms": rms(misses), "max": float(misses.max())}
        lines.append(f"In the tags' frame the stops are off by {1e3 * rms(misses):.2f} mm RMS.")
    outcome.summary = "\n".join(lines)
    report.outcome(outcome)
    report.heading("Steps")
    report.plot(results.steps_figure(series), "The distance from each stop to the next.")
    report.table(
        (
            [n, *(f"{1e3 * s:.3f}" for s in row)]
            for n, row in enumerate(zip(*series.values(), strict=True), 1)
        ),
        ["step", *(f"{name}, mm" for name in series)],
    )


def _tell_of_correction(test: Correction, outcome: Outcome, report: Report) -> None:
    sensor = test.sensor
    kinds: dict[str, tuple[str, list[Any]]] = {
        "measured": (f"By the {sensor}", test.measured),
        "truth": (f"Truly, in the {sensor}'s frame", test.true),
        "truth_in_base": ("Truly, in the base's frame", test.true_in_base),
    }
    misses = {key: (words, np.array(rows)) for key, (words, rows) in kinds.items() if rows}
    outcome.figures |= {
        "sensor": sensor,
        "tolerance": test.tolerance,
        "corrections": test.corrections,
        "misses": {
            key: {"before": rows[:, 0].tolist(), "after": rows[:, 1].tolist()}
            for key, (_, rows) in misses.items()
        },
    }
    lines = [f"{len(test.measured)} targets, {sum(test.corrections)} corrections."]
    lines += [
        f"{words}: {1e3 * rms(rows[:, 0]):.2f} mm RMS before, {1e3 * rms(rows[:, 1]):.2f} mm after."
        for words, rows in misses.values()
    ]
    outcome.summary = "\n".join(lines)
    if test.failures and not outcome.error:
        outcome.error, outcome.code = test.failures[0], "OUT_OF_TOLERANCE"
    if misses and not test.setup.stack.settings("planner").calibration:
        outcome.notes.append(
            "The sensor was registered by the arm's own model, whose error stays in the base's "
            "frame. --calibration lessens that."
        )
    report.outcome(outcome)
    for words, rows in misses.values():
        report.plot(results.misses_figure(rows), f"{words}.")


def _add_log(
    log: "LocalizerLog", settings: LocalizerSettings, folder: Path, outcome: Outcome, report: Report
) -> None:
    survey = load_survey(settings.tags)
    if estimates := log.estimates():
        outcome.files["trajectory"] = results.add_trajectory(report, folder, estimates, survey)
    if log.picture is not None:
        results.add_picture(report, log.picture, survey)
    if not settings.tags.survey:
        outcome.files["tags"] = folder / "tags.svg"
        write_text(outcome.files["tags"], to_svg(survey.family, survey.corners))
