"""Options that commands share, and parsers for their values."""

import math
from pathlib import Path
from typing import Annotated

import typer

from roboyard_core.errors import InputError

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

_PER_SI_UNIT = {"mm": 1000, "cm": 100, "m": 1, "deg": 180 / math.pi, "°": 180 / math.pi}


def parse_numbers(text: str, option: str, count: int | None = None) -> list[float]:
    """Numbers between commas. They are in SI units unless they end in `mm`, `cm` or `deg`."""
    parts = text.split(",")
    if count and len(parts) != count:
        wanted = "one number" if count == 1 else f"{count} numbers between commas"
        raise InputError(f"{option} is '{text}', but takes {wanted}, with points for decimals.")
    return [_parse_number(part.strip().lower(), option) for part in parts]


def _parse_number(text: str, option: str) -> float:
    unit = next((unit for unit in _PER_SI_UNIT if text.endswith(unit)), "")
    try:
        value = float(text.removesuffix(unit)) / _PER_SI_UNIT.get(unit, 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{option} needs a number, but has '{text}'.")
    return value
