"""`roboyard arm servo`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from roboyard_arm.jobs import hand_eye, servoing_plots
from roboyard_arm.jobs.cell import Setup, open_cell, parse_posture
from roboyard_arm.jobs.servoing_scene import look, prepare_scene, require_marker
from roboyard_arm.options import ArmChoice
from roboyard_arm.servoing import files, scenario
from roboyard_arm.servoing.cameras import Camera
from roboyard_arm.servoing.settings import ServoSettings
from roboyard_arm.servoing.staging import Stage
from roboyard_arm.servoing.steering import Steering
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_core.tables import write_records
from roboyard_motion.rigid import to_row
from roboyard_vision.camera_file import read_camera_file

if TYPE_CHECKING:
    from roboyard_arm.jobs.running_cell import Cell
    from roboyard_arm.jobs.servoing_run import Run

GOAL_FRAMES = 10  # that are averaged when the goal is shown
_PATH_COLUMNS = ("time_s", "x_m", "y_m", "z_m", "qx", "qy", "qz", "qw")


class Request(NamedTuple):
    """The command's options. At most one of the goals is given."""

    method: str | None
    turn: float
    hand_eye: Path | None
    goal_file: Path | None
    goal_posture: str | None
    goal_pose: list[float] | None


class _Plan(NamedTuple):
    """There is either a `posture` at which to show the goal, or the `goal` itself."""

    setup: Setup
    stage: Stage | None
    start: Array | None  # in simulation
    posture: Array | None
    goal: Array | None
    calibrates: bool


def run(job: Job, choice: ArmChoice, request: Request) -> Outcome:
    plan = _plan(job, choice, request)
    setup, bag = plan.setup, job.folder / "run.mcap"
    outcome = Outcome("The servo did not start.", notes=list(setup.notes), files={"bag": bag})
    report, result = Report("Visual servoing"), None
    with open_cell(setup, bag, job.live_view) as cell:
        try:
            result = _perform(cell, plan, job.folder, outcome)
        except KeyboardInterrupt:
            pass
        except RoboyardError as error:
            outcome.error, outcome.code = str(error), error.code
        outcome.interrupted = cell.session.interrupted
    if result:
        ran, steering, picture, course = result
        _describe(outcome, setup, ran, course)
        rows = np.column_stack([ran.times, to_row(ran.poses)]).round(6).tolist() if course else []
        write_records(path := job.folder / "path.csv", _PATH_COLUMNS, rows)
        outcome.files["path"] = path
    report.outcome(outcome)
    if result and course:
        method = setup.stack.settings("servo").method
        report.plot(*servoing_plots.paths({method.upper(): course}))
        report.plot(*servoing_plots.tracks(picture, ran.pixels, steering.goal_pixels[0]))
        errors = np.array(list(map(steering.feature_error, ran.poses, ran.pixels)))
        report.plot(*servoing_plots.features(method, ran.times, errors))
        report.plot(*servoing_plots.speeds(setup.chain.names, ran.joint_times, ran.speeds))
    outcome.files["report"] = report.write(job.folder / "report.html")
    return outcome


def _plan(job: Job, choice: ArmChoice, request: Request) -> _Plan:
    """Checks all input."""
    goal = None if request.goal_pose is None else files.parse_pose(request.goal_pose, "--goal-pose")
    setup, stage = prepare_scene(job, choice)
    if request.method is not None:
        setup = setup.with_node_values("servo", method=request.method)
    settings: ServoSettings = setup.stack.settings("servo")
    if stored := request.hand_eye or settings.hand_eye:
        names = files.read_hand_eye(Path(stored)).among(settings.cameras)
        setup = setup.with_node_values("servo", cameras=names).with_cameras(*names)
        settings = setup.stack.settings("servo")
    cameras = setup.stack.settings("cameras")
    if request.goal_file:
        sizes = {n: (cameras.sensors[n].width, cameras.sensors[n].height) for n in settings.cameras}
        goal = files.read_goal(request.goal_file, sizes)
    posture = stage.goal if stage and goal is None else None
    if request.goal_posture is not None:
        posture = parse_posture(request.goal_posture, "--goal-posture", setup.stack, setup.chain)
    start = stage.way_to_start(request.turn)[-1] if stage else None
    if goal is not None:
        _check_goal(setup, goal)

    path = Path(stored or job.folder / hand_eye.FILE).absolute()
    setup = setup.with_node_values("servo", hand_eye=str(path))
    if stage:
        setup = setup.starting_at(stage.goal if stored else stage.middle)
        noise = settings.added_noise or scenario.CORNER_NOISE
        setup = setup.with_node_values("servo", added_noise=noise)
    return _Plan(setup, stage, start, posture, goal, not stored)


def _check_goal(setup: Setup, goal: Array) -> None:
    """As the node will, if the first camera's lens is known before it starts."""
    settings, cameras = setup.stack.settings("servo"), setup.stack.settings("cameras")
    name = settings.cameras[0]
    lens = cameras.told_lens(name) if setup.is_simulated else None
    if file := cameras.sensors[name].calibration:
        lens = read_camera_file(Path(file))
    if lens:
        Steering(settings, [Camera(lens)], goal if goal.shape == (4, 4) else goal[:1])


def _perform(
    cell: "Cell", plan: _Plan, folder: Path, outcome: Outcome
) -> tuple["Run", Steering, Array, scenario.Course | None]:
    from roboyard_arm.jobs.servoing_run import steer, true_marker  # which needs ROS

    setup, goal = plan.setup, plan.goal
    settings: ServoSettings = setup.stack.settings("servo")
    start = cell.held() if plan.start is None else plan.start
    if plan.calibrates:
        (survey := hand_eye.Survey(setup)).make(cell)
        fit = survey.fit()
        outcome.files["hand_eye"] = survey.save(fit, Path(settings.hand_eye))
        summary, outcome.figures["hand_eye"] = hand_eye.describe(survey, fit)
        outcome.notes.append(summary)
    true_goal = goal if goal is not None and goal.shape == (4, 4) else None
    if plan.posture is not None:
        cell.move_to(plan.posture)
        require_marker(shown := look(cell, setup, GOAL_FRAMES), setup, "at the goal")
        goal, true_goal = shown.pixels, true_marker(cell, setup) if plan.stage else None
        outcome.files["goal"] = files.write_goal(folder / "goal.yaml", shown.cameras, goal)
    assert goal is not None
    if plan.stage or plan.posture is not None:
        cell.move_to(start)

    sight, calibration = look(cell, setup, 1), files.read_hand_eye(Path(settings.hand_eye))
    cameras = [calibration.place(name, camera) for name, camera in sight.cameras.items()]
    steering = Steering(settings, cameras, goal)  # as the node's, to know its goal and features
    ran, course = steer(cell, setup, goal), None
    if len(ran.times) and plan.stage and true_goal is not None:
        course = ran.true_course(true_goal)
    elif len(ran.times):
        course = scenario.Course(ran.times, ran.poses, steering.goal.pose)
    outcome.figures["scored_by"] = "truth" if plan.stage and true_goal is not None else "cameras"
    return ran, steering, sight.picture, course


def _describe(outcome: Outcome, setup: Setup, ran: "Run", course: scenario.Course | None) -> None:
    method = setup.stack.settings("servo").method
    if ran.code and not outcome.interrupted:
        outcome.error, outcome.code = ran.reason, ran.code
    figures: dict[str, Any] = {"method": method, "arrived": not ran.code, "duration": ran.duration}
    if course:
        is_true = outcome.figures["scored_by"] == "truth"
        distance, angle = course.errors[-1].tolist() if is_true else (ran.distance, ran.angle)
        figures |= {"distance": distance, "angle": angle, "bowing": course.bowing}
        figures["settling_time"] = course.settling_time
        outcome.summary = (
            f"{method.upper()} {'was stopped' if ran.code else 'arrived'} after "
            f"{ran.duration:.1f} s, {1e3 * distance:.2f} mm and {math.degrees(angle):.2f}° from "
            f"the goal {'in truth' if is_true else 'by the cameras'}. The marker strayed up to "
            f"{1e3 * course.bowing:.1f} mm from the straight line."
        )
    outcome.figures |= figures
