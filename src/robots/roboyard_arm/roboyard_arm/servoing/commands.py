"""`roboyard arm hand-eye` and `servo`. The work itself is in `jobs`, which is slow to import."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from roboyard_arm.options import ArmChoice, Calibration, Home, Model, Tip
from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, PLAIN, parse_numbers
from roboyard_core.errors import InputError

_SPAN, _SPANS = 0.1, (0.02, 0.5)  # m
_TURN = math.radians(60)


def hand_eye(
    job: Job,
    pairs: Annotated[
        Path | None,
        Option(metavar="FILE", help="Move nothing: register this CSV of camera_x,…,robot_z."),
    ] = None,
    span: Annotated[
        str | None,
        Option(metavar="LENGTH", help="How far the marker moves each way. Default: 100mm."),
    ] = None,
    model: Model = None,
    tip: Tip = None,
    calibration: Calibration = None,
    home: Home = None,
) -> Outcome:
    """Find where the fixed cameras stand, by showing them the marker on the tool."""
    choice = ArmChoice(model, tip, calibration, home)
    if pairs is not None:
        job.moves_nothing()
        if span is not None or choice != ArmChoice():
            raise InputError("--pairs needs no arm, so it goes with neither --span nor a model.")
        from roboyard_arm.jobs.hand_eye import from_pairs

        return from_pairs(job, pairs)
    reach = _SPAN if span is None else parse_numbers(span, "--span", [LENGTH])[0]
    if not _SPANS[0] <= reach <= _SPANS[1]:
        raise InputError(
            f"--span is {reach:g} m, not {_SPANS[0]} to {_SPANS[1]}. Millimetres end in mm."
        )
    from roboyard_arm.jobs.hand_eye import by_moving

    return by_moving(job, choice, reach)


def servo(
    job: Job,
    method: Annotated[
        str | None, Option(metavar="NAME", help="ibvs, pbvs or 6dvs (the default).")
    ] = None,
    turn: Annotated[
        str | None,
        Option(
            metavar="ANGLE",
            help="In simulation, ψ: the start's turn about the optical axis. Default: 60deg.",
        ),
    ] = None,
    hand_eye: Annotated[
        Path | None,
        Option(metavar="FILE", help="From `arm hand-eye`. Without it, calibrate first."),
    ] = None,
    goal: Annotated[
        Path | None, Option(metavar="FILE", help="The goal.yaml of an earlier run.")
    ] = None,
    goal_posture: Annotated[
        str | None,
        Option(metavar="Q1,Q2,…", help="Go there to show the goal, and come back to start."),
    ] = None,
    goal_pose: Annotated[
        str | None,
        Option(metavar="X,Y,Z,QX,QY,QZ,QW", help="The marker's, in the first camera's frame."),
    ] = None,
    model: Model = None,
    tip: Tip = None,
    calibration: Calibration = None,
    home: Home = None,
) -> Outcome:
    """Steer the marker on the tool to a goal, by what the fixed cameras see."""
    goals = sum(each is not None for each in (goal, goal_posture, goal_pose))
    if goals > 1 or (job.hardware is not None and not goals):
        raise InputError("Give one of --goal, --goal-posture and --goal-pose.")
    if job.hardware is not None and turn is not None:
        raise InputError("--turn sets a simulated start. On hardware it is where the arm stands.")
    angle = _TURN if turn is None else parse_numbers(turn, "--turn", [ANGLE])[0]
    if abs(angle) >= math.pi:
        raise InputError(f"--turn is {angle:g} rad, but must be under 180deg. Degrees end in deg.")
    kinds = [LENGTH] * 3 + [PLAIN] * 4
    pose = None if goal_pose is None else parse_numbers(goal_pose, "--goal-pose", kinds)
    from roboyard_arm.jobs.servoing import Request, run

    request = Request(method, angle, hand_eye, goal, goal_posture, pose)
    return run(job, ArmChoice(model, tip, calibration, home), request)
