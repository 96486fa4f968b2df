"""`roboyard arm learn`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_arm.options import ArmChoice, Calibration, Home, Model, Tip
from roboyard_cli.job import Job, Outcome

TRIALS = 9  # the sheet's eight updates
SPREAD = 1.0  # rad


class Loop(StrEnum):
    INNER = "inner"
    OUTER = "outer"
    BOTH = "both"


class Sensor(StrEnum):
    LASER = "laser"
    MOCAP = "mocap"


def learn(
    job: Job,
    path: Annotated[
        Path,
        Argument(
            metavar="PATH",
            help="A table of x,y,z, perhaps with t and qx,qy,qz,qw. `circle` is 100 mm across.",
        ),
    ],
    loop: Annotated[
        Loop, Option(help="Learn from the encoders (inner), the tracker (outer), or both.")
    ] = Loop.BOTH,
    sensor: Annotated[
        Sensor | None, Option(help="What the simulated tracker is. Default: laser.")
    ] = None,
    trials: Annotated[
        int, Option(min=1, max=100, help="Runs of the path. The first is uncorrected.")
    ] = TRIALS,
    speed: Annotated[
        float | None, Option(metavar="M/S", help="Along a path without times. Default: 0.05.")
    ] = None,
    spread: Annotated[
        float,
        Option(min=0.05, max=1.5, metavar="RAD", help="How far joints turn to locate the tracker."),
    ] = SPREAD,
    tracker_pose: Annotated[
        str | None,
        Option(metavar="X,Y,Z,QX,QY,QZ,QW", help="In the base frame, if known. Saves locating it."),
    ] = None,
    model: Model = None,
    tip: Tip = None,
    calibration: Calibration = None,
    home: Home = None,
) -> Outcome:
    """Follow a path again and again, and learn to cancel the error that repeats."""
    from roboyard_arm.jobs import learning

    choice = ArmChoice(model, tip, calibration, home)
    tracking = learning.Tracking(sensor, spread, tracker_pose)
    return learning.learn(job, choice, path, speed, loop, trials, tracking)
