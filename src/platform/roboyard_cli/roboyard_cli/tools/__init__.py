"""The bring-up commands. They serve any robot and any family of devices."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_cli.job import Job
from roboyard_cli.options import (
    ANGLE,
    AnyRobot,
    Hardware,
    Json,
    Namespace,
    Network,
    Out,
    Params,
    Seed,
    View,
    parse_numbers,
)
from roboyard_core.errors import InputError

Bauds = Annotated[
    list[int] | None,
    Option("--baud", min=300, max=20_000_000, help="Try only this rate; may be repeated."),
]
Release = Annotated[
    bool, Option("--release", help="Turn the torque off first. Support the robot: it will fall.")
]


def scan(
    port: Annotated[str, Argument(help="Such as /dev/ttyUSB0, can0 or INTERFACE:CHANNEL.")],
    baud: Bauds = None,
    json: Json = False,
) -> None:
    """Find the devices on a port: protocols, baud rates, IDs and models."""
    from roboyard_cli.tools import survey

    survey.scan(port, baud or [], json)


def check(
    port: Annotated[str, Argument(help="Such as /dev/ttyUSB0, or BUS=PORT,BUS=PORT.")],
    robot: AnyRobot = "",
    rate: Annotated[
        float | None, Option(min=1, max=5000, help="In Hz. Default: the robot's, or 100.")
    ] = None,
    baud: Bauds = None,
    params: Params = None,
    json: Json = False,
) -> None:
    """Check the devices' health, and that the bus can reach the control rate."""
    from roboyard_cli.tools import survey

    if robot:
        survey.check_robot(Job.on(robot, "check", hardware=port, params=params).stack, rate, json)
    else:
        survey.check_port(port, baud or [], rate or 100.0, json)


def jog(
    robot: AnyRobot,
    hardware: Hardware = None,
    step: Annotated[str, Option(help="Per key, as the servo turns: in rad, or as 2deg.")] = "0.05",
    params: Params = None,
    seed: Seed = None,
    view: View = False,
    json: Json = False,
) -> None:
    """Move one joint at a time from the keyboard."""
    from roboyard_cli.tools import jogging

    job = Job.on(robot, "jog", hardware=hardware, params=params, seed=seed, view=view, json=json)
    job.run(lambda: jogging.jog(_with_joints(job), parse_numbers(step, "--step", [ANGLE])[0]))


def calibrate(
    robot: AnyRobot,
    hardware: Annotated[str, Option(metavar="PORT", help="The real robot's port.")],
    joints: Annotated[
        str, Option(metavar="Q1,Q2,…", help="The pose that it is held in. Default: all zero.")
    ] = "",
    release: Release = False,
    params: Params = None,
    json: Json = False,
) -> None:
    """Store the joint zeros of a robot that you hold in a known pose. Nothing moves."""
    from roboyard_cli.tools import by_hand

    job = Job.on(robot, "calibrate", hardware=hardware, params=params, json=json)
    job.run(lambda: by_hand.calibrate(_with_joints(job), joints, release))


def record(
    file: Annotated[Path, Argument(help="A new CSV file.")],
    robot: AnyRobot,
    hardware: Hardware = None,
    duration: Annotated[
        float, Option(min=0.1, max=3600, help="In s. Ctrl-C ends it sooner.")
    ] = 3600,
    release: Release = False,
    namespace: Namespace = "",
    network: Network = False,
    params: Params = None,
    json: Json = False,
) -> None:
    """Record the joints: of a robot that is up, or with --hardware, of one moved by hand."""
    from roboyard_cli.tools import by_hand

    job = Job.on(robot, "record", hardware=hardware, params=params, json=json)
    job.run(lambda: by_hand.record(_with_joints(job), file, duration, release, namespace, network))


def replay(
    file: Annotated[Path, Argument(help="A recording, a trajectory.csv or a run.mcap.")],
    robot: AnyRobot,
    speed: Annotated[float, Option(min=0.01, max=10, help="2 is twice as fast.")] = 1.0,
    smooth: Annotated[
        float, Option(min=0, max=2, help="Smooth over this many seconds (σ).")
    ] = 0.05,
    hardware: Hardware = None,
    params: Params = None,
    seed: Seed = None,
    out: Out = None,
    view: View = False,
    json: Json = False,
) -> None:
    """Move slowly to a recording's start, then follow it."""
    from roboyard_cli.tools import replaying

    options = {"hardware": hardware, "params": params, "seed": seed, "out": out, "view": view}
    job = Job.on(robot, "replay", json=json, **options)
    job.run(lambda: replaying.replay(job, file, speed, smooth))


def stop(namespace: Namespace = "", network: Network = False) -> None:
    """Emergency-stop a robot that is up, and every job on hardware."""
    from roboyard_cli.tools import remote

    remote.stop(namespace, network)


def reset(
    reboot: Annotated[
        bool, Option("--reboot", help="First reboot the devices in fault. Support the robot.")
    ] = False,
    namespace: Namespace = "",
    network: Network = False,
) -> None:
    """Clear the stop or fault of a robot that is up. It then holds where it is."""
    from roboyard_cli.tools import remote

    remote.call(["driver/reboot"] * reboot + ["driver/reset"], namespace, network)


def _with_joints(job: Job) -> Job:
    if job.stack.description.flies:
        raise InputError(f"`{job.name}` is for joints, and the {job.robot} has none.")
    return job


COMMANDS = (scan, check, jog, calibrate, record, replay, stop, reset)
