"""`roboyard wheelchair-arm`: the command line. The work is in `jobs`, which is slow to import."""

from enum import StrEnum
from typing import Annotated, Any

from typer import Option

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, PLAIN, parse_numbers
from roboyard_cli.robot import Robot
from roboyard_core.errors import InputError
from roboyard_wheelchair_arm.page.commands import up

robot = Robot(
    "wheelchair-arm",
    "An arm for a wheelchair, which presses the button that is tapped on a web page.",
    papers={"wheelchair-arm": "roboyard_wheelchair_arm.reproduce:study"},
    up=up,
)


class Mode(StrEnum):
    POSE = "pose"
    POSITION = "position"


class Panel(StrEnum):
    LIFT = "lift"
    PC = "pc"


Scene = Annotated[
    Panel | None,
    Option(case_sensitive=False, help="In simulation: a lift's panel (the default) or a computer."),
]
Distance = Annotated[
    str | None, Option(metavar="LENGTH", help="In simulation, from the camera. Default: 35cm.")
]
Tilt = Annotated[
    str | None, Option(metavar="ANGLE", help="In simulation, its right side is turned away so far.")
]


@robot.job
def look(job: Job, scene: Scene = None, distance: Distance = None, tilt: Tilt = None) -> Outcome:
    """Take the picture from which to choose a pixel. Nothing moves."""
    staging = _staging(job, scene, distance, tilt)
    from roboyard_wheelchair_arm.jobs import touching

    return touching.look(job, staging)


@robot.job
def press(
    job: Job,
    pixel: Annotated[
        str | None, Option(metavar="U,V", help="On the button, from the picture's top left.")
    ] = None,
    button: Annotated[
        str | None, Option(metavar="LABEL", help="In simulation, tap this one: 5, or power.")
    ] = None,
    mode: Annotated[
        Mode | None,
        Option(case_sensitive=False, help="pose (the default) also turns the finger to the panel."),
    ] = None,
    measure_only: Annotated[
        bool, Option("--measure-only", help="Find the point, and do not approach it.")
    ] = False,
    scene: Scene = None,
    distance: Distance = None,
    tilt: Tilt = None,
) -> Outcome:
    """Press the button that the camera shows at a pixel, and withdraw."""
    if (pixel is None) == (button is None):
        raise InputError("Give either --pixel U,V or, in simulation, --button LABEL.")
    if button is not None and job.hardware is not None:
        raise InputError("--button taps a simulated button. On hardware, give --pixel.")
    tap = button if pixel is None else parse_numbers(pixel, "--pixel", [PLAIN] * 2)
    assert tap is not None
    staging = _staging(job, scene, distance, tilt)
    from roboyard_wheelchair_arm.jobs import touching

    return touching.press(job, staging, tap, mode or "", measure_only)


@robot.job
def knock(
    job: Job,
    count: Annotated[
        int | None, Option(metavar="N", min=1, max=10, help="Of knocks. Default: 3.")
    ] = None,
    distance: Distance = None,
    tilt: Tilt = None,
) -> Outcome:
    """Knock on the door that is ahead of the finger. It needs no camera."""
    staging = _staging(job, None, distance, tilt)
    from roboyard_wheelchair_arm.jobs import touching

    return touching.knock(job, staging | {"scene.kind": "door"}, count or 0)


def _staging(job: Job, scene: str | None, distance: str | None, tilt: str | None) -> dict[str, Any]:
    """The simulator's parameters that the options override."""
    values: dict[str, Any] = {"scene.kind": str(scene)} if scene else {}
    if distance is not None:
        values["scene.distance"] = parse_numbers(distance, "--distance", [LENGTH])[0]
        if not 0.08 <= values["scene.distance"] <= 5:
            raise InputError(
                f"--distance is {distance}, not 0.08 to 5 m. Give it in m, or as 35cm."
            )
    if tilt is not None:
        values["scene.tilt"] = parse_numbers(tilt, "--tilt", [ANGLE])[0]
        if abs(values["scene.tilt"]) > 1.05:
            raise InputError(f"--tilt is {tilt}, which is over 60°. Give it in rad, or as 20deg.")
    if values and job.hardware is not None:
        raise InputError("--scene, --distance and --tilt are simulated, unlike --hardware.")
    return values
