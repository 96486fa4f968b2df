"""`slam explore`: the maps, from the robot's own tour."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roboyard_bringup.stack import SIMULATOR, Stack, Topic
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.errors import InputError
from roboyard_mecanum.chassis import Chassis
from roboyard_motion.planar import Pose
from roboyard_motion.shortest_path import shortest_path
from roboyard_slam.database import Database
from roboyard_slam.estimates import flatten
from roboyard_slam.jobs.results import DATABASE, add_pictures, set_aside, write_results
from roboyard_slam.jobs.touring import Tour, tour
from roboyard_slam.mapper import Mapper
from roboyard_slam.settings import CAMERA_INFO, COLOUR, DEPTH, EXPLORER, MAPPER
from roboyard_slam.simulation.worlds import roomiest_place, world_of

_SCORES = {  # each one's name in the report, and its form
    "floor_mapped": ("Reachable floor that is mapped", "{:.1%}"),
    "trajectory_error": ("Trajectory's error, RMS", "{:.3f} m"),
    "odometry_error": ("Odometry's error, RMS", "{:.3f} m"),
    "cloud_on_surfaces": ("Cloud within 0.1 m of a surface", "{:.1%}"),
    "walls_agree": ("Cloud's walls within 2 cells of the grid's", "{:.1%}"),
    "false_loops": ("False loops", "{}"),
    "least_clearance": ("Least clearance", "{:.3f} m"),
}


def explore(
    job: Job,
    map_file: Path | None,
    start: Sequence[float] | None,
    planner: str | None,
    resume: bool,
) -> Outcome:
    stack = job.stack.with_values(planner=planner) if planner else job.stack
    stack = stack.with_values(map=str(map_file.absolute())) if map_file else stack
    _check_size(stack)
    earlier, last_pose = _stored_run(job, stack) if resume else (0, None)
    stack = _placed(stack, Pose(*start) if start else last_pose)
    database = job.folder.absolute() / DATABASE
    notes = [] if resume else _begin(database, stack)
    job.stack = stack = _recording(
        stack.with_values(database=str(database), resume_by="start_pose")
    )
    bag = job.folder / (f"run-after-{earlier}.mcap" if earlier else "run.mcap")
    run = tour(stack, bag, job.live_view)

    with Mapper(stack.settings(MAPPER), database) as mapper:
        mapper.finish()
        outcome = write_results(mapper, job.folder)
        scores = run.scores(mapper, earlier) if run.simulator else {}
        outcome.notes = list(dict.fromkeys([*notes, *run.notes, *outcome.notes]))
        _tell(outcome, run, scores)
        report = Report("Exploring")
        report.outcome(outcome)
        if scores:
            report.heading("By the simulator's truth")
            rows = [(*_SCORES[key], scores[key]) for key in _SCORES if key in scores]
            report.table((name, form.format(value)) for name, form, value in rows)
        add_pictures(report, mapper, np.array(run.truth)[:, 1:] if run.truth else None)
    outcome.files |= {"report": report.write(job.folder / "report.html"), "bag": bag}
    return outcome


def _check_size(stack: Stack) -> None:
    needed = Chassis.from_description(stack.description).turning_radius
    if (given := stack.settings(EXPLORER).pace.body_radius) < needed:
        raise InputError(
            f"explorer: 'pace.body_radius' is {given:g} m, but this robot's corners reach "
            f"{needed:.3f} m. Raise it, and 'radius' with it."
        )


def _recording(stack: Stack) -> Stack:
    """With the mapper's inputs. A real camera's pictures would take gigabytes a minute."""
    settings = stack.settings(MAPPER)
    kinds = {settings.scan_topic: "LaserScan"}
    if SIMULATOR in stack.nodes:
        kinds |= {COLOUR: "Image", DEPTH: "Image", CAMERA_INFO: "CameraInfo"}
    topics = [Topic(name, f"sensor_msgs/msg/{kind}") for name, kind in kinds.items()]
    return dataclasses.replace(stack, recorded=[*stack.recorded, *topics])


def _note_world(path: Path, stack: Stack) -> None:
    """Keep a database to the simulated world that it was begun in, or to the real one."""
    ours = ""
    if SIMULATOR in stack.nodes:
        world = world_of(settings := stack.settings(SIMULATOR))
        layout = repr((world.cells.shape, world.resolution, world.origin, settings.seed)).encode()
        ours = hashlib.sha256(layout + world.cells.tobytes()).hexdigest()
    with contextlib.closing(Database(path)) as database:
        if not database.claim("world", ours):
            raise InputError(
                f"{path} is of another world. Resume with the map and the --seed, or the "
                "--hardware, that it was begun with."
            )


def _begin(database: Path, stack: Stack) -> list[str]:
    """Makes a new database. Gives a note on where an earlier one went."""
    notes = set_aside(database)
    _note_world(database, stack)
    return notes


def _stored_run(job: Job, stack: Stack) -> tuple[int, Pose | None]:
    """How many moments it has, and where it ended."""
    if job.out is None or not (job.out / DATABASE).exists():
        raise InputError(f"--resume needs --out, with a folder that holds {DATABASE}.")
    _note_world(job.out / DATABASE, stack)
    with Mapper(stack.settings(MAPPER), job.out / DATABASE) as mapper:
        poses = mapper.trajectory()[1]
    return len(poses), flatten(poses[-1]) if len(poses) else None


def _placed(stack: Stack, start: Pose | None) -> Stack:
    """The start only sets the frame of the map that is made, so that it is the world's too."""
    if SIMULATOR in stack.nodes:
        settings, explorer = stack.settings(SIMULATOR), stack.settings(EXPLORER)
        world = world_of(settings)
        if start is None and settings.map and not any(settings.start_pose):
            start = roomiest_place(world, explorer.radius)
        start = start or Pose(*settings.start_pose)
        place = np.array(start[:2])
        shortest_path(world, place, place, explorer.pace.body_radius)  # refuses one near a wall
    return stack.with_values(start_pose=list(start)) if start else stack


def _tell(outcome: Outcome, run: Tour, scores: dict) -> None:
    outcome.error, outcome.code, outcome.interrupted = run.error, run.code, run.interrupted
    outcome.figures |= scores | {
        "explored": not run.error,
        "duration": run.duration,
        "goals": run.goals,
        "frontier_left": run.frontier,
        "start": run.stack.settings(MAPPER).start_pose,
    }
    where = f"in simulation, at {run.speed:.1f}x real time" if run.simulator else "on hardware"
    outcome.summary = (
        f"{'Stopped' if run.error else 'Explored all that it can reach'} after "
        f"{run.duration:.0f} s {where}. {outcome.summary}"
    )
    if "floor_mapped" in scores:
        outcome.summary += (
            f"\nIn truth, that is {scores['floor_mapped']:.1%} of the floor, and the path is "
            f"{100 * scores['trajectory_error']:.1f} cm off (RMS)."
        )
    if run.error:
        outcome.notes.append(
            "The maps so far are kept. The same command with --resume and this --out goes on."
        )
    elif run.frontier:
        outcome.notes.append(
            f"{run.frontier:.1f} m of the map's border is open, but it found no way to see beyond."
        )
