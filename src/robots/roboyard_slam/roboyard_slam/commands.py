"""`roboyard slam`: the command line. The work itself is in `jobs`, which is slow to import."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, PLAIN, parse_numbers
from roboyard_cli.robot import Robot
from roboyard_core.errors import InputError

robot = Robot(
    "slam",
    "Explores and maps a building, with a lidar and an RGB-D camera.",
    papers={"rgbd-slam-rrt": "roboyard_slam.reproduce:study"},
    takes_map=True,
)

Resume = Annotated[bool, Option("--resume", help="Continue the database that is in --out.")]
Topic = Annotated[str, Option(metavar="TOPIC", help="In a bag that has several.")]


class Planner(StrEnum):
    PRUNED_RRT = "pruned-rrt"
    RRT = "rrt"


@robot.job
def explore(
    job: Job,
    map_file: Annotated[
        Path | None,
        Argument(metavar="[MAP.yaml]", help="Only builds the simulated world. Default: a flat."),
    ] = None,
    start: Annotated[
        str, Option(metavar="X,Y,YAW", help="Where it stands, on the map that it is to make.")
    ] = "",
    planner: Annotated[Planner | None, Option(help="Default: pruned-rrt.")] = None,
    resume: Resume = False,
) -> Outcome:
    """Explore a building until nothing unknown is within reach, and map it."""
    place = parse_numbers(start, "--start", [LENGTH, LENGTH, ANGLE]) if start else None
    if map_file and job.hardware is not None:
        raise InputError("A map only builds the simulated world. With --hardware, give none.")
    from roboyard_slam.jobs import exploring

    return exploring.explore(job, map_file, place, planner and planner.value, resume)


@robot.job
def map(
    job: Job,
    source: Annotated[
        Path, Argument(metavar="INPUT", help="A ROS 1 or 2 bag, a CARMEN log, or a TUM folder.")
    ],
    intrinsics: Annotated[
        str, Option(metavar="FX,FY,CX,CY", help="The camera's, in pixels, if INPUT lacks them.")
    ] = "",
    resume: Resume = False,
    scan_topic: Topic = "",
    odom_topic: Topic = "",
    colour_topic: Topic = "",
    depth_topic: Topic = "",
) -> Outcome:
    """Make the maps from a recording. Nothing moves."""
    lens = parse_numbers(intrinsics, "--intrinsics", [PLAIN] * 4) if intrinsics else None
    from roboyard_slam.jobs import mapping

    return mapping.map_recording(
        job, source, lens, resume, scan_topic, odom_topic, colour_topic, depth_topic
    )


@robot.job
def export(
    job: Job, database: Annotated[Path, Argument(help="The mapper's, or a folder with places.db.")]
) -> Outcome:
    """Make the maps from a database, such as that of a launch or of a killed run."""
    from roboyard_slam.jobs import exporting

    return exporting.export(job, database)
