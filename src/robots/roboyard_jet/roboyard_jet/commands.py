"""`roboyard jet`: the command line. The work itself is in `jobs`, which is slow to import."""

from typing import Annotated

from typer import Option

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, PLAIN, parse_numbers
from roboyard_cli.robot import Robot
from roboyard_core.errors import InputError, suggest

robot = Robot(
    "jet",
    "A humanoid that walks on compliant servos.",
    papers={"jet-humanoid": "roboyard_jet.reproduce:study"},
)

Push = Annotated[
    str,
    Option(metavar="X,Y", help="In simulation, push the torso once by so many N s, such as 0,15."),
]


@robot.job
def stand(
    job: Job, duration: Annotated[float, Option(help="In s.")] = 5.0, push: Push = ""
) -> Outcome:
    """Balance in the standby posture."""
    impulse = _impulse(job, push)
    from roboyard_jet.jobs import moving

    return moving.stand(job, duration, impulse)


@robot.job
def walk(
    job: Job,
    goal: Annotated[
        str,
        Option(
            "--goal",
            "--to",
            metavar="X,Y,YAW",
            help="From where it stands, in m and rad, or as 1,0,90deg.",
        ),
    ] = "1,0,0",
    push: Push = "",
) -> Outcome:
    """Walk over a level floor: forwards, backwards, sideways and turning."""
    way, impulse = parse_numbers(goal, "--goal", [LENGTH, LENGTH, ANGLE]), _impulse(job, push)
    from roboyard_jet.jobs import moving
    from roboyard_motion.planar import Pose

    return moving.walk(job, Pose(*way), impulse)


@robot.job
def stairs(
    job: Job,
    rise: Annotated[str, Option(metavar="LENGTH", help="Of each stair.")] = "0.23",
    tread: Annotated[str, Option(metavar="LENGTH", help="From one edge to the next.")] = "0.30",
    count: Annotated[int, Option(metavar="N", help="How many.")] = 4,
    distance: Annotated[
        str, Option(metavar="LENGTH", help="From the ankles to the first riser.")
    ] = "0.22",
) -> Outcome:
    """Climb stairs that lie straight ahead, without a rail."""
    lengths = _length(distance, "--distance"), _length(rise, "--rise"), _length(tread, "--tread")
    from roboyard_jet.jobs import moving
    from roboyard_jet.stairs import Stairs

    return moving.climb(job, Stairs(*lengths, count))


@robot.job
def egress(
    job: Job,
    seat: Annotated[str, Option(metavar="LENGTH", help="Its height.")] = "0.64",
    rail: Annotated[
        str,
        Option(
            metavar="X,Y,Z",
            help="Where to grip it, from the floor between the ankles. Default: 0.48,0.36,1.05.",
        ),
    ] = "",
) -> Outcome:
    """Grip a rail, rise from a vehicle's seat, and let go."""
    height, place = _length(seat, "--seat"), rail and parse_numbers(rail, "--rail", [LENGTH] * 3)
    from roboyard_jet import scenes
    from roboyard_jet.jobs import moving

    return moving.egress(job, height, place or scenes.RAIL)


@robot.job
def reach(
    job: Job,
    target: Annotated[
        str, Option(metavar="X,Y,Z", help="From the floor between the ankles.")
    ] = "0.55,0.2,0.9",
    rpy: Annotated[str, Option(metavar="R,P,Y", help="Of the gripper. Default: any.")] = "",
    hand: Annotated[str, Option(help="left or right. Default: the nearer one.")] = "",
    grip: Annotated[
        str, Option(help="keep, open or close there; or pick up what stands there.")
    ] = "keep",
) -> Outcome:
    """Put a hand somewhere, with the whole body, and work its gripper."""
    point = parse_numbers(target, "--target", [LENGTH] * 3)
    angles = parse_numbers(rpy, "--rpy", [ANGLE] * 3) if rpy else []
    if max(map(abs, point)) > 100:
        raise InputError(
            f"--target is {target}. Coordinates are in m, or end in mm.", "OUT_OF_REACH"
        )
    hand = hand and _one_of(hand, "--hand", ("left", "right"))
    grip = _one_of(grip, "--grip", ("keep", "open", "close", "pick"))
    from roboyard_jet.jobs import moving

    return moving.reach(job, point, angles, hand, grip)


@robot.job
def scan(job: Job) -> Outcome:
    """Gather a 3D cloud in one turn of the lidar."""
    from roboyard_jet.jobs import scanning

    return scanning.scan(job)


@robot.job
def design(
    job: Job, rise: Annotated[str, Option(metavar="LENGTH", help="A stair to try.")] = "0.23"
) -> Outcome:
    """Set JET's workspace, hip range and inertia beside other robots'. Nothing moves."""
    job.moves_nothing(refuse=False)
    if (height := _length(rise, "--rise")) <= 0:
        raise InputError(f"--rise is {height:g}, but must be above 0.")
    from roboyard_jet.jobs import designing

    return designing.assess(job, height)


def _length(text: str, option: str) -> float:
    return parse_numbers(text, option, [LENGTH])[0]


def _one_of(text: str, option: str, choices: tuple[str, ...]) -> str:
    if text.lower() not in choices:
        raise InputError(f"{option} is '{text}'. {suggest(text, choices)}")
    return text.lower()


def _impulse(job: Job, text: str) -> list[float] | None:
    if not text:
        return None
    impulse = parse_numbers(text, "--push", [PLAIN] * 2)
    if job.hardware is not None or max(map(abs, impulse)) > 200:
        raise InputError("--push is for simulation, and takes up to 200 N s.")
    return impulse
