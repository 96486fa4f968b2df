"""`roboyard mecanum`: the command line. The work itself is in `jobs`, which is slow to import."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, parse_numbers
from roboyard_cli.robot import Robot
from roboyard_core.errors import InputError

robot = Robot(
    "mecanum",
    "A mecanum base that surveys tunnels.",
    papers={"mecanum-base": "roboyard_mecanum.reproduce:study"},
    takes_map=True,
)

Map = Annotated[Path, Argument(metavar="MAP.yaml", help="A Nav2 map, or a MovingAI .map.")]
Point = Annotated[str, Option(metavar="X,Y", help="In the map's frame, in m.")]
Place = Annotated[str, Option(metavar="X,Y,YAW", help="In m and rad, or as 2,3.5,90deg.")]
AllowUnknown = Annotated[
    bool, Option("--allow-unknown", help="Take the map's unknown cells for free ones.")
]
DeadWheel = Annotated[
    str, Option(metavar="JOINT", help="Let this wheel run free, and drive with the other three.")
]


class Planner(StrEnum):
    SHORTEST = "shortest"
    RRT = "rrt"
    PRUNED_RRT = "pruned-rrt"


@robot.job
def plan(
    job: Job,
    map_file: Map,
    start: Point,
    goal: Point,
    radius: Annotated[
        str | None, Option(metavar="R", help="Keep this far from walls. Default: room to turn.")
    ] = None,
    allow_unknown: AllowUnknown = False,
    planner: Annotated[Planner, Option(help="The trees grow from --seed.")] = Planner.SHORTEST,
) -> Outcome:
    """Find a short path through a map. Nothing moves; --out adds a picture."""
    job.moves_nothing(refuse=False)
    first = parse_numbers(start, "--start", [LENGTH] * 2)
    last = parse_numbers(goal, "--goal", [LENGTH] * 2)
    clearance = None if radius is None else parse_numbers(radius, "--radius", [LENGTH])[0]
    if clearance is not None and not 0 <= clearance <= 1e4:
        raise InputError(f"--radius is {clearance:g}, but must be from 0 to 10000 m.")
    from roboyard_mecanum.jobs import planning

    return planning.plan(job, map_file, first, last, clearance, allow_unknown, planner.value)


@robot.job
def goto(
    job: Job,
    map_file: Map,
    start: Place,
    goal: Place,
    obstacles: Annotated[
        int | None,
        Option(
            metavar="N",
            min=0,
            max=20,
            help="In simulation, put so many drums in the way. Default: 2, or those of --obstacle.",
        ),
    ] = None,
    obstacle: Annotated[
        list[str] | None,
        Option(metavar="X,Y,R", help="In simulation, a drum that the map lacks; may be repeated."),
    ] = None,
    allow_unknown: AllowUnknown = False,
    dead_wheel: DeadWheel = "",
) -> Outcome:
    """Drive to a pose on a map, round obstacles that the map lacks."""
    first = parse_numbers(start, "--start", [LENGTH, LENGTH, ANGLE])
    last = parse_numbers(goal, "--goal", [LENGTH, LENGTH, ANGLE])
    drums = [parse_numbers(text, "--obstacle", [LENGTH] * 3) for text in obstacle or ()]
    if job.hardware is not None and (drums or obstacles):
        raise InputError("--obstacle and --obstacles are for simulation, not for --hardware.")
    if obstacles is None:
        obstacles = 0 if drums or job.hardware is not None else 2
    if any(not 0.01 <= radius <= 5 for _, _, radius in drums):
        raise InputError("--obstacle: a drum's radius must be from 0.01 to 5 m.")
    from roboyard_mecanum.jobs import going
    from roboyard_motion.planar import Pose

    ends = Pose(*first), Pose(*last)
    return going.goto(job, map_file, *ends, drums, obstacles, allow_unknown, dead_wheel)


@robot.job
def survey(
    job: Job,
    route: Annotated[
        Path | None, Argument(help="The tunnel, as YAML. Default: a ring with three doors.")
    ] = None,
    dead_wheel: DeadWheel = "",
) -> Outcome:
    """Undock, drive a tunnel through its doors, and dock, logging the sensors on the way."""
    from roboyard_mecanum.jobs import surveying

    return surveying.survey(job, route, dead_wheel)


@robot.job
def calibrate(job: Job) -> Outcome:
    """Find and store the wheels' radii and lever arm. It needs 1.5 m of room, and walls in view."""
    from roboyard_mecanum.jobs import calibrating

    return calibrating.calibrate(job)


@robot.job
def size(
    job: Job,
    design: Annotated[
        Path | None, Argument(help="What differs from the paper's design, as YAML.")
    ] = None,
    mass: Annotated[float | None, Option(help="Of the robot, in kg.")] = None,
    speed: Annotated[float | None, Option(help="Its cruising speed, in m/s.")] = None,
    as_printed: Annotated[
        bool, Option("--as-printed", help="Use the paper's equations with their misprints.")
    ] = False,
) -> Outcome:
    """Check a motor and gearhead against the robot's duty. Exits with 1 if they fall short."""
    job.moves_nothing(refuse=False)
    from roboyard_mecanum.jobs import sizing

    given = {"mass": mass, "speed": speed}
    return sizing.size(job, design, {k: v for k, v in given.items() if v is not None}, as_printed)
