"""`roboyard new` and `roboyard custom`: the command line."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import Json
from roboyard_cli.robot import Robot
from roboyard_core.errors import InputError

robot = Robot(
    "custom",
    "Your own robot, from its URDF.",
    papers={"safety": "roboyard_custom.reproduce:study"},
    takes_folder=True,
)


def new(
    name: Annotated[str, Argument(help="What to call the robot.")],
    urdf: Annotated[Path, Option(metavar="FILE", help="Its URDF or xacro file.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to make. Default: NAME.")
    ] = None,
    arg: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="For xacro; may be repeated.")
    ] = None,
    devices: Annotated[str, Option(help="What moves it: dynamixel or epos4.")] = "dynamixel",
    json: Json = False,
) -> None:
    """Write the configuration that runs your own robot."""
    from roboyard_custom.scaffold import write_robot

    arguments = dict(pair.replace(":=", "=").partition("=")[::2] for pair in arg or ())
    Job(robot.name, "new", json=json).run(
        lambda: write_robot(name, urdf, arguments, out or Path(name), devices.lower())
    )


@robot.job
def move(
    job: Job,
    joints: Annotated[
        str,
        Option(metavar="Q1,Q2,…", help="For all joints, or for those up to the tip. SI, or 90deg."),
    ] = "",
    pose: Annotated[
        str,
        Option(
            metavar="X,Y,Z[,…]",
            help="Of the tip; then ROLL,PITCH,YAW or QX,QY,QZ,QW, if it matters.",
        ),
    ] = "",
    tip: Annotated[str, Option(metavar="LINK", help="Default: the tool, or the last link.")] = "",
    speed: Annotated[float, Option(min=0.01, max=0.9, help="Part of the speed limits.")] = 0.5,
) -> Outcome:
    """Move to joint positions or a pose, in a line in joint space. Collisions are unchecked."""
    if bool(joints) == bool(pose):
        raise InputError("Give either --joints or --pose.")
    from roboyard_custom.jobs.moving import Arm

    arm = Arm(job.stack, tip)
    return arm.move(job, arm.joint_goal(joints) if joints else arm.pose_goal(pose), speed)
