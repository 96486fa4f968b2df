"""The `look`, `press` and `knock` jobs."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roboyard_bringup.stack import HARDWARE, SIM, SIMULATOR, Stack
from roboyard_cli import running
from roboyard_cli.job import Job, Outcome
from roboyard_core.errors import InputError, suggest
from roboyard_core.files import write_bytes
from roboyard_vision.camera_file import read_camera_file
from roboyard_vision.capture import check_source
from roboyard_vision.messages import from_colour_image
from roboyard_vision.pictures import to_png

if TYPE_CHECKING:
    from roboyard_wheelchair_arm.jobs.bench import Bench

_SEEING = ("cameras", "sight")


def prepare(job: Job, staging: dict[str, Any], camera: bool = True) -> Stack:
    """The nodes that a job needs, with all that can be checked before they start."""
    unused = ("page",) if camera else ("page", *_SEEING)
    stack = job.stack.only(name for name in job.stack.nodes if name not in unused)
    check_hardware(stack)
    job.stack = stack.with_values(**staging)
    return job.stack


def check_hardware(stack: Stack) -> None:
    """Refuse what would leave the motors powered and every task failing."""
    if stack.backend != HARDWARE:
        return
    if "fingertip" in stack.nodes and not stack.settings("fingertip").board_port:
        raise InputError("Give both ports, as --hardware main=/dev/ttyUSB0,fingertip=/dev/ttyACM0")
    if all(name in stack.nodes for name in _SEEING):
        _check_camera(stack)


def look(job: Job, staging: dict[str, Any]) -> Outcome:
    stack, path = prepare(job, staging), job.folder / "picture.png"
    with running.start(stack, view=job.live_view) as session:
        from roboyard_wheelchair_arm.jobs.bench import Bench  # which needs ROS

        bench = Bench(session)
        write_bytes(path, to_png(from_colour_image(bench.picture)))
        outcome = Outcome("Took a picture.", files={"picture": path})
        if stack.backend == SIM:
            buttons = {
                b: bench.truth.pixel_of(b).round(1).tolist() for b in bench.truth.scene.buttons
            }
            places = [f"{label} at {u:.0f},{v:.0f}" for label, (u, v) in buttons.items()]
            outcome.summary += f" The simulated buttons: {'; '.join(places)}."
            outcome.figures["buttons"] = buttons
    return outcome


def press(
    job: Job, staging: dict[str, Any], tap: Sequence[float] | str, mode: str, measure_only: bool
) -> Outcome:
    """`tap` is a pixel, or the label of a simulated button."""
    stack = prepare(job, staging)
    if isinstance(tap, str):
        from roboyard_wheelchair_arm.simulation.artwork import BUTTONS

        labels, tap = BUTTONS[stack.settings(SIMULATOR).scene.kind], tap.lower()
        if tap not in labels:
            raise InputError(f"This scene has no button '{tap}'. {suggest(tap, labels)}")
    else:
        _check_pixel(stack, tap)
    bag = job.folder / "run.mcap"
    with running.start(stack, bag, job.live_view) as session:
        from roboyard_wheelchair_arm.jobs.bench import Bench
        from roboyard_wheelchair_arm.jobs.results import write_report

        bench = Bench(session)
        pixel = bench.truth.pixel_of(tap).tolist() if isinstance(tap, str) else tap
        _check_pixel(stack, pixel)
        tapped, started = from_colour_image(bench.picture), session.now()
        if stack.backend == SIM:
            camera = bench.truth.pose("camera_optical")
            true_depth = (bench.truth.scene.point_at(pixel, camera) - camera[:3, 3]) @ camera[:3, 2]
        result = bench.press(pixel, mode=str(mode), measure_only=measure_only)
        outcome = _outcome(bench, result, "Measured" if measure_only else "Pressed", started)
        outcome.figures |= {"pixel": list(pixel), "peak_force": result.peak_force, "point": None}
        if result.located:
            point, by_joints = result.point.point, result.depth_by_joints
            outcome.figures["point"] = [point.x, point.y, point.z]
            outcome.figures["depth_by_joints"] = by_joints if math.isfinite(by_joints) else None
            outcome.summary += f" The point was {point.z * 100:.1f} cm ahead of the camera."
        if stack.backend == SIM:
            _score(outcome, bench, true_depth, wants_press=not measure_only)
    return write_report("Pressing a button", outcome, bench, started, bag, (tapped, pixel))


def knock(job: Job, staging: dict[str, Any], count: int) -> Outcome:
    stack, bag = prepare(job, staging, camera=job.view), job.folder / "run.mcap"
    with running.start(stack, bag, job.live_view) as session:
        from roboyard_wheelchair_arm.jobs.bench import Bench
        from roboyard_wheelchair_arm.jobs.results import write_report

        bench = Bench(session, camera=False)
        started = session.now()
        result = bench.knock(count)
        forces = list(result.peak_forces)
        outcome = _outcome(bench, result, f"Knocked {len(forces)} times", started)
        outcome.figures["peak_forces"] = forces
        if stack.backend == SIM:
            outcome.figures["true_peak_force"] = bench.truth.peak_force
            outcome.summary += f"\nIn the simulation it met {bench.truth.peak_force:.1f} N at most."
    return write_report("Knocking", outcome, bench, started, bag)


def _outcome(bench: "Bench", result: Any, done: str, started: float) -> Outcome:
    from roboyard_wheelchair_arm.jobs.bench import code_name

    duration = bench.session.now() - started
    return Outcome(
        f"Stopped after {duration:.1f} s." if result.error_code else f"{done} in {duration:.1f} s.",
        {"duration": duration},
        error=result.error_msg,
        code=code_name(result.error_code) if result.error_code else "",
        interrupted=bench.session.interrupted,
    )


def _score(outcome: Outcome, bench: "Bench", true_depth: float, wants_press: bool) -> None:
    truth, depth = bench.truth, float(true_depth) if math.isfinite(true_depth) else None
    outcome.figures |= {
        "pressed": list(truth.pressed),
        "true_peak_force": truth.peak_force,
        "true_depth": depth,
    }
    facts = [] if depth is None else [f"it was {depth * 100:.1f} cm ahead"]
    if wants_press:
        buttons = ", ".join(f"'{label}'" for label in truth.pressed) or "no button"
        facts.append(f"{buttons} was pressed, and the force reached {truth.peak_force:.1f} N")
    if facts:
        outcome.summary += f"\nIn the simulation {', '.join(facts)}."


def _check_pixel(stack: Stack, pixel: Sequence[float]) -> None:
    camera = stack.settings("cameras").cameras["camera"]
    if not (0 <= pixel[0] < camera.width and 0 <= pixel[1] < camera.height):
        raise InputError(
            f"The pixel {pixel[0]:.0f},{pixel[1]:.0f} is outside the picture of "
            f"{camera.width}x{camera.height}."
        )


def _check_camera(stack: Stack) -> None:
    camera = stack.settings("cameras").cameras["camera"]
    try:
        check_source(camera.source)
    except InputError as error:
        raise InputError(f"cameras.sensors.camera.source: {error}") from None
    if not camera.calibration:
        raise InputError(
            "The camera needs cameras.sensors.camera.calibration, from `roboyard camera calibrate`."
        )
    read_camera_file(Path(camera.calibration))
