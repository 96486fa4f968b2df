"""`roboyard arm learn`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_arm.options import ArmChoice, Calibration, Home, Model, Sensor, Tip
from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, parse_numbers
from roboyard_core.errors import InputError

TRIALS = 9  # and so eight updates
SPREAD, MOCAP_SPREAD = 1.0, 0.1  # rad; motion capture distorts more over a larger volume


class Loop(StrEnum):
    INNER = "inner"
    OUTER = "outer"
    BOTH = "both"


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
        str | None,
        Option(
            metavar="ANGLE", help="Of the joints, to locate the tracker. Default: 1; mocap 0.1."
        ),
    ] = None,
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
    angle = MOCAP_SPREAD if sensor == Sensor.MOCAP else SPREAD
    if spread is not None:
        angle = parse_numbers(spread, "--spread", [ANGLE])[0]
    if not 0.05 <= angle <= 1.5:
        raise InputError(f"--spread is {angle:g} rad, not 0.05 to 1.5. Degrees end in deg.")
    from roboyard_arm.jobs import learning

    choice = ArmChoice(model, tip, calibration, home)
    tracking = learning.Tracking(sensor, angle, tracker_pose)
    return learning.learn(job, choice, path, speed, loop, trials, tracking)
