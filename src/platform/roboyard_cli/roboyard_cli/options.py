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
    typer.Option("--out", metavar="DIR", help="Folder for the results. Default: a new one in out/."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON value.")]

_PER_METRE = {"mm": 1000, "cm": 100, "m": 1}


def parse_numbers(text: str, option: str, count: int | None = None) -> list[float]:
    """Numbers between commas. Lengths are in m unless they end in `mm` or `cm`."""
    parts = text.split(",")
    if count and len(parts) != count:
        wanted = "one number" if count == 1 else f"{count} numbers between commas"
        raise InputError(f"{option} is '{text}', but takes {wanted}, with points for decimals.")
    return [_parse_number(part.strip().lower(), option) for part in parts]


def _parse_number(text: str, option: str) -> float:
    unit = next((unit for unit in _PER_METRE if text.endswith(unit)), "")
    try:
        value = float(text.removesuffix(unit)) / _PER_METRE.get(unit, 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{option} needs a number, but has '{text}'.")
    return value
