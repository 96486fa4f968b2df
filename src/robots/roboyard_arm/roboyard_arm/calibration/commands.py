"""The commands of calibration. The work itself is in `jobs`, which is slow to import."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_arm.options import (
    ArmChoice,
    Calibration,
    Home,
    Model,
    ModelArgument,
    Sensor,
    Tip,
)
from roboyard_cli.job import Job, Outcome
from roboyard_core.errors import InputError

_COUNT = 40

Count = Annotated[
    int | None, Option(metavar="N", min=1, max=500, help=f"How many poses. Default: {_COUNT}.")
]
Ranges = Annotated[
    list[str] | None,
    Option(
        "--range",
        metavar="JOINT=LOW,HIGH",
        help="For one joint, as joint_2=-45deg,30deg. Default: half its range, around home.",
    ),
]


def calibrate(
    job: Job,
    model: ModelArgument,
    measurements: Annotated[
        Path, Argument(help="A table with a column for each joint, and the measured x, y, z.")
    ],
    tip: Tip = None,
    sensor: Annotated[
        Sensor, Option(help="The scale and warp of mocap are fitted too.")
    ] = Sensor.LASER,
    sag: Annotated[bool, Option(help="Fit the joints' sag, if the points show any.")] = True,
) -> Outcome:
    """Fit an arm's geometry to measured points, and write a corrected URDF. Nothing moves."""
    job.moves_nothing()
    from roboyard_arm.jobs import calibrating

    return calibrating.calibrate(job, model, tip, measurements, sag, sensor == Sensor.MOCAP)


def suggest_poses(
    job: Job,
    model: ModelArgument,
    tip: Tip = None,
    count: Count = None,
    ranges: Ranges = None,
    home: Home = None,
    add_to: Annotated[
        Path | None, Option(metavar="FILE", help="Poses or measurements that you already have.")
    ] = None,
) -> Outcome:
    """Pick the poses that are most worth measuring for `calibrate`. Nothing moves."""
    job.moves_nothing()
    from roboyard_arm.jobs import suggesting

    return suggesting.suggest_poses(job, model, tip, count or _COUNT, ranges or [], home, add_to)


def measure(
    job: Job,
    poses: Annotated[
        Path | None, Argument(help="A table with a column for each joint. Default: suggested ones.")
    ] = None,
    count: Count = None,
    ranges: Ranges = None,
    sensor: Annotated[
        Sensor | None, Option(help="What the simulated tracker is. Default: laser.")
    ] = None,
    model: Model = None,
    tip: Tip = None,
    calibration: Calibration = None,
    home: Home = None,
) -> Outcome:
    """Move through poses, and write what a tracker sees at each for `calibrate`."""
    if poses and (count or ranges):
        raise InputError("--count and --range choose poses, so they cannot go with a file of them.")
    if job.hardware is not None and sensor:
        raise InputError("--sensor picks a simulated one, so it cannot go with --hardware.")
    if job.hardware is not None and not poses:
        raise InputError(
            "Nothing checks for collisions, so a real arm needs a file of poses that you have "
            "checked. `roboyard arm suggest-poses` writes one."
        )
    from roboyard_arm.jobs import measuring

    choice = ArmChoice(model, tip, calibration, home)
    return measuring.measure(
        job, choice, poses, count or _COUNT, ranges or [], sensor and sensor.value
    )
