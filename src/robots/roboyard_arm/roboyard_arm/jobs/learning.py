"""`roboyard arm learn`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from roboyard_arm.jobs.cell import Setup, open_cell, prepare
from roboyard_arm.learning import paths
from roboyard_arm.learning.commands import Loop
from roboyard_arm.learning.iteration import LONGEST_GAP, Learner, Size, errors_of
from roboyard_arm.learning.reference import Reference, plan, registration_postures, to_waypoints
from roboyard_arm.options import ArmChoice, Sensor
from roboyard_arm.tool_tables import read_path
from roboyard_bringup.stack import SIMULATOR
from roboyard_cli import console, recordings
from roboyard_cli.bags import JointLog
from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import LENGTH, PLAIN, parse_numbers
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion import rigid

if TYPE_CHECKING:
    from roboyard_arm.jobs.running_cell import Cell
    from roboyard_arm.learning.listening import Rows

_CIRCLE = "circle"
_FASTEST = 5.0  # m/s
_FARTHEST = 160.0  # m: the range of the paper's laser tracker
_LATEST_SAMPLE = 1.0  # s after the end of a trial


class Tracking(NamedTuple):
    """What the options say of the tracker."""

    sensor: Sensor | None
    spread: float
    pose: str | None


@dataclass
class Run:
    """A learner, and what else its trials showed.

    In simulation `true_points` has the tool's true path in each trial, in the true base frame.
    `to_registered` leads from there to the frame that a perfect tracker would have registered,
    so that the real one's distortion counts as error.
    """

    learner: Learner
    tracker_frame: Array | None = None
    true_points: list[Array] = field(default_factory=list)
    to_registered: Array = field(default_factory=lambda: np.eye(4))

    def true_errors(self, in_base: bool = False) -> list[Array]:
        frame, wanted = np.eye(4) if in_base else self.to_registered, self.learner.reference
        scored = self.true_points[: len(self.learner.trials)]
        return [wanted.positions - rigid.apply(frame, points) for points in scored]

    def errors(self) -> dict[str, list[Array]]:
        """Of each trial, by each witness that there is. The most trusted comes first."""
        trials = self.learner.trials
        witnesses = {
            "truth": self.true_errors(),
            "tracker": [trial.by_tracker for trial in trials if trial.by_tracker is not None],
            "encoders": [trial.by_encoders for trial in trials],
        }
        return {name: errors for name, errors in witnesses.items() if errors}


def learn(
    job: Job,
    choice: ArmChoice,
    path: Path,
    speed: float | None,
    loop: Loop,
    trials: int,
    tracking: Tracking,
) -> Outcome:
    frame = _check_tracking(job, loop, tracking)
    setup = prepare(job, choice)
    if tracking.sensor:
        setup = setup.with_values(**{"tracker.kind": tracking.sensor.value})
    reference = plan(setup.chain, _tool_path(setup, path, speed), setup.home)
    registers = loop != Loop.INNER and frame is None
    postures = registration_postures(reference, tracking.spread) if registers else None
    run = Run(Learner(reference, loop, setup.stack.settings("planner").largest_correction), frame)

    outcome = Outcome("No trial was completed.", notes=[*setup.notes, *reference.path.notes])
    outcome.figures = {"loop": loop.value, "trials": []}
    bag = job.folder / "run.mcap"
    try:
        with open_cell(setup, bag, job.live_view) as cell, console.progress("Learning") as show:
            run_trials(cell, run, trials, postures, lambda done: show(done, trials))
    except KeyboardInterrupt:
        outcome.interrupted = True
    except RoboyardError as error:
        outcome.error, outcome.code = str(error), error.code
    if run.learner.trials:
        _conclude(outcome, run, job.folder)
    if bag.exists():
        outcome.files["bag"] = bag
    return outcome


def run_trials(
    cell: "Cell",
    run: Run,
    count: int,
    postures: Array | None,
    on_trial: Callable[[int], None] = lambda done: None,
) -> None:
    """Registers the tracker at `postures`, if any, and learns. `run` holds what has been done."""
    from roboyard_arm.learning.listening import Listener  # which needs ROS

    session, learner, reference = cell.session, run.learner, run.learner.reference
    simulator, truth = session.nodes.get(SIMULATOR), list[tuple[float, Array]]()
    if postures is not None:
        cell.move_to(reference.joints[0])
        run.tracker_frame = cell.register("tracker", postures)
        if simulator:
            reached = simulator.rig.arm.position(postures)
            run.to_registered = rigid.register(reached, cell.chain.position(postures))
    elif simulator and run.tracker_frame is not None:
        run.to_registered = run.tracker_frame @ rigid.invert(cell.true_tracker_frame)
    tracks = run.tracker_frame is not None
    listener = Listener(session.node, list(cell.chain.names), tracks)
    if simulator:
        session.watchers.append(lambda: truth.append((session.now(), simulator.rig.tool_point())))

    for done in range(count):
        on_trial(done)
        commands = learner.next_commands()
        cell.move_to(commands[0])
        listener.clear()
        truth.clear()
        cell.follow(to_waypoints(reference.path, commands))
        _await_last_samples(cell, [listener.encoders, listener.points][: 1 + tracks])

        tracked = None
        if run.tracker_frame is not None:
            seen = listener.on_path(listener.points, 3)
            tracked = seen._replace(values=rigid.apply(run.tracker_frame, seen.values))
        if simulator:
            samples = listener.on_path(truth, 3)
            lacking = errors_of(samples, reference.path.times, reference.positions, "The truth")
            run.true_points.append(reference.positions - lacking)
        learner.take(listener.on_path(listener.encoders, len(cell.chain.names)), tracked)


def _await_last_samples(cell: "Cell", streams: list["Rows"]) -> None:
    end = cell.session.now() - LONGEST_GAP / 2
    cell.session.wait(lambda: all(rows and rows[-1][0] >= end for rows in streams), _LATEST_SAMPLE)


def _check_tracking(job: Job, loop: Loop, tracking: Tracking) -> Array | None:
    """Gives the tracker's frame, if the user knows it."""
    if loop == Loop.INNER and (tracking.sensor or tracking.pose):
        raise InputError("The inner loop uses no tracker. Leave out --sensor and --tracker-pose.")
    if tracking.sensor and job.hardware is not None:
        raise InputError(
            "--sensor chooses a simulated tracker. A real one publishes tracker/point."
        )
    if tracking.pose is None:
        return None
    row = np.array(parse_numbers(tracking.pose, "--tracker-pose", [LENGTH] * 3 + [PLAIN] * 4))
    if abs((length := math.hypot(*row[3:])) - 1) > 0.01:
        raise InputError(f"The quaternion of --tracker-pose has a length of {length:.4g}, not 1.")
    if (distance := math.hypot(*row[:3])) > _FARTHEST:
        raise InputError(f"--tracker-pose is {distance:.0f} m away, which looks like millimetres.")
    return rigid.from_row(row)


def _tool_path(setup: Setup, path: Path, speed: float | None) -> paths.ToolPath:
    held = setup.chain.pose(setup.home)
    given = None if str(path) == _CIRCLE and not path.is_file() else read_path(path, setup.chain)
    if speed is not None and (given is None or given.times is not None):
        raise InputError(f"--speed is for a path without times, and '{path}' has its own.")
    if speed is not None and not 0 < speed <= _FASTEST:
        raise InputError(
            f"--speed is {speed:g}, but must lie above 0 and up to {_FASTEST:g}. It is in metres "
            "per second, not millimetres."
        )
    return paths.circle(held) if given is None else paths.through(given, held, speed or paths.SPEED)


def _conclude(outcome: Outcome, run: Run, folder: Path) -> None:
    from roboyard_arm.learning.report import write_report

    learner, errors = run.learner, run.errors()
    reference, best = learner.reference, learner.best
    sizes = [
        {name: Size.of(each[i][reference.path.moving]) for name, each in errors.items()}
        for i in range(len(learner.trials))
    ]
    witness = next(iter(errors))
    before, after = sizes[0][witness], sizes[best][witness]
    outcome.summary = (
        f"{'The true error' if witness == 'truth' else f'By the {witness}, the error'} went from "
        f"{before.rms * 1e3:.3f} mm RMS and {before.max * 1e3:.3f} mm at worst to "
        f"{after.rms * 1e3:.3f} and {after.max * 1e3:.3f} mm in trial {best + 1} of "
        f"{len(sizes)}, which is kept."
    )
    frame = run.tracker_frame
    outcome.figures |= {
        "trials": [{name: size._asdict() for name, size in each.items()} for each in sizes],
        "best_trial": best + 1,
        "scored_by": witness,
        "before": before._asdict(),
        "after": after._asdict(),
        "tracker_pose": None if frame is None else rigid.to_row(frame).tolist(),
    }
    outcome.notes += _frame_notes(run, reference, outcome)

    outcome.files["trajectory"] = folder / "trajectory.csv"
    log = JointLog(list(reference.chain.names), reference.path.times, learner.trials[best].commands)
    recordings.write(outcome.files["trajectory"], log)
    outcome.files["report"] = write_report(folder / "report.html", outcome, reference, errors, best)


def _frame_notes(run: Run, reference: Reference, outcome: Outcome) -> list[str]:
    if run.tracker_frame is None:
        return ["The inner loop cancels the drives' lag alone. The errors of geometry remain."]
    note = "Errors count in the base frame as the tracker was registered to it."
    if in_base := run.true_errors(in_base=True):
        size = Size.of(in_base[run.learner.best][reference.path.moving])
        outcome.figures["after_in_true_base"] = size._asdict()
        note += f" In the simulator's own base frame {size.rms * 1e3:.3f} mm RMS remain."
    return [note]
