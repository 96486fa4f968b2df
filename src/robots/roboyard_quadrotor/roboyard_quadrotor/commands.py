"""`roboyard quadrotor`: the command line. The work itself is in `jobs`, which is slow to import."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, parse_numbers
from roboyard_cli.robot import Robot
from roboyard_quadrotor.inventory import commands as counting
from roboyard_quadrotor.recognition import commands as recognition

robot = Robot(
    "quadrotor",
    "A quadrotor that flies the shelves and returns an inventory.",
    papers={"warehouse-quadrotor": "roboyard_quadrotor.reproduce:study"},
)

LayoutFile = Annotated[
    Path | None, Argument(metavar="[LAYOUT.yaml]", help="The shelves. Default: 3 bays of 3 levels.")
]
PoseSource = Annotated[
    str,
    Option(
        "--pose-source",
        "--pose",
        metavar="SOURCE",
        help="tags, external or odometry. Default: the localizer's, tags.",
    ),
]


@robot.job
def inventory(
    job: Job,
    layout: LayoutFile = None,
    expected: counting.Expected = None,
    model: Annotated[
        Path | None, Option(metavar="FILE.onnx", help="Default: the one that is shipped.")
    ] = None,
    link: Annotated[str, Option(metavar="PORT", help="Stream the counts to this port.")] = "",
    keep_frames: Annotated[
        bool, Option("--keep-frames", help="Keep the pictures and poses, for `recount`.")
    ] = False,
    stock: Annotated[
        Path | None, Option(metavar="STOCK.csv", help="In simulation, what is really there.")
    ] = None,
    pose_source: PoseSource = "",
) -> Outcome:
    """Sweep the shelves, and count each item once."""
    from roboyard_quadrotor.jobs import stocktaking

    given = {"model": model and model.absolute(), "stock": stock and stock.absolute(), "link": link}
    given["source"] = pose_source
    values = {name: str(value) for name, value in given.items() if value}
    return stocktaking.inventory(job, layout, expected, keep_frames, **values)


@robot.job
def fly(
    job: Job,
    layout: LayoutFile = None,
    places: Annotated[
        list[str] | None,
        Option(
            "--goal",
            "--to",
            metavar="X,Y,Z[,YAW]",
            help="A goal in `map`; may be repeated. Default: the sweep.",
        ),
    ] = None,
    pose_source: PoseSource = "",
) -> Outcome:
    """Take off, fly from goal to goal, and land. Without a yaw it faces the shelves."""
    goals = [
        parse_numbers(text, "--goal", [LENGTH] * 3 + [ANGLE] * (text.count(",") == 3))
        for text in places or ()
    ]
    from roboyard_quadrotor.jobs import flying

    job.stack = job.stack.with_values(source=pose_source) if pose_source else job.stack
    return flying.fly(job, layout, [[*goal, math.pi / 2][:4] for goal in goals])


@robot.job
def tags(job: Job, layout: LayoutFile = None) -> Outcome:
    """Write the shelves' tags as sheets to print, with where each goes. Nothing moves."""
    job.moves_nothing(refuse=False)
    from roboyard_quadrotor.jobs import tagging

    return tagging.tags(job, layout)


robot.job(counting.watch)
robot.job(counting.recount)
robot.job(recognition.detect)
robot.job(recognition.train)
robot.job(recognition.evaluate)
