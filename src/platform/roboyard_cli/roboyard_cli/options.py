"""Options that commands share, and parsers for their values."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from roboyard_core.errors import InputError

if TYPE_CHECKING:
    from roboyard_motion.description import Joint

Hardware = Annotated[
    str | None,
    typer.Option("--hardware", metavar="PORT", help="Drive the real robot on this port."),
]
Params = Annotated[
    Path | None, typer.Option("--params", metavar="FILE", help="Parameters, as ROS 2 YAML.")
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", metavar="N", min=0, max=2**62, help="Seed of the simulated errors."),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Folder for the results. Default: a new one in out/."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON value.")]
View = Annotated[bool, typer.Option("--view", help="Show the robot live, in a web browser.")]
RobotFolder = Annotated[
    Path | None,
    typer.Option("--robot", metavar="DIR", help="As `roboyard new` made it. Default: an example."),
]
AnyRobot = Annotated[
    str, typer.Option("--robot", metavar="NAME|DIR", help="One of `roboyard list`, or your own.")
]
Namespace = Annotated[str, typer.Option("--namespace", help="The robot's ROS namespace.")]
Network = Annotated[
    bool,
    typer.Option("--network", help="Reach other hosts, as ROS is set up to. Default: 127.0.0.1."),
]

LENGTH, ANGLE, PLAIN = "a length", "an angle", "a plain number"
_UNITS = {  # the kind of each, and how many make one SI unit
    "mm": (LENGTH, 1000),
    "cm": (LENGTH, 100),
    "m": (LENGTH, 1),
    "deg": (ANGLE, 180 / math.pi),
    "°": (ANGLE, 180 / math.pi),
    "rad": (ANGLE, 1),
}


def parse_numbers(text: str, option: str, kinds: Sequence[str]) -> list[float]:
    """A number of each kind, between commas: in SI units, or ending in `mm`, `cm` or `deg`."""
    parts = [part.strip().lower() for part in text.split(",")]
    if len(parts) != len(kinds):
        wanted = "one number" if len(kinds) == 1 else f"{len(kinds)} numbers between commas"
        raise InputError(f"{option} is '{text}', but takes {wanted}, with points for decimals.")
    return [_parse_number(part, option, kind) for part, kind in zip(parts, kinds, strict=True)]


def parse_joints(text: str, joints: Sequence["Joint"], option: str = "--joints") -> list[float]:
    if (count := text.count(",") + 1) != len(joints):
        names = ", ".join(joint.name for joint in joints)
        raise InputError(f"{option} has {count} values, but needs {len(joints)}: {names}.")
    kinds = [LENGTH if joint.type == "prismatic" else ANGLE for joint in joints]
    return parse_numbers(text, option, kinds)


def _parse_number(text: str, option: str, kind: str) -> float:
    unit = next((u for u, (its, _) in _UNITS.items() if its == kind and text.endswith(u)), "")
    try:
        value = float(text.removesuffix(unit)) / (_UNITS[unit][1] if unit else 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{option} has '{text}' where it needs {kind}.")
    return value
