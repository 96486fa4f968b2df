"""`roboyard scara`: the command line. The work itself is in `jobs`, which is slow to import."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import LENGTH, PLAIN, parse_numbers
from roboyard_cli.robot import Robot
from roboyard_core.errors import InputError
from roboyard_vision.commands import parse_size

robot = Robot(
    "scara",
    "A SCARA that places a point with uncalibrated cameras.",
    papers={"scara-placement": "roboyard_scara.reproduce:study"},
)

_PIXELS = Option(
    metavar="U,V,…", help="The target's pixel in each camera; nan,nan if one does not see it."
)
Estimator = Annotated[
    str | None,
    Option(metavar="NAME", help="pinhole-7 (the default), pinhole-6, weighted or paper."),
]
Tolerance = Annotated[
    str | None,
    Option(metavar="LENGTH", help="Refuse if the 95% bound of the miss is larger. Default: 5mm."),
]
FocalLength = Annotated[
    float | None, Option(metavar="PIXELS", help="Of every camera. It selects pinhole-6.")
]
TargetNoise = Annotated[
    float | None, Option(metavar="PIXELS", help="σ of each of --target-pixels. Default: 0.25.")
]


@robot.job
def place(
    job: Job,
    target: Annotated[
        str | None,
        Option(metavar="X,Y,Z", help="In simulation, where its marker is: in m, or as 500mm."),
    ] = None,
    target_pixels: Annotated[str | None, _PIXELS] = None,
    occlusion: Annotated[
        str | None,
        Option(metavar="WHERE:N", help="In simulation, hide N steps: middle:11, or end:3."),
    ] = None,
    estimator: Estimator = None,
    tolerance: Tolerance = None,
    focal_length: FocalLength = None,
    target_noise: TargetNoise = None,
    calibration: Annotated[
        str | None,
        Option(metavar="FILE", help="Start from these cameras, or 'none', not the stored ones."),
    ] = None,
) -> Outcome:
    """Bring the tool to a point that the cameras see."""
    if (target is None) == (target_pixels is None):
        raise InputError("Give either --target X,Y,Z (in simulation) or --target-pixels U,V,….")
    if job.hardware is not None and target is not None:
        raise InputError("--target places a simulated marker. On hardware, give --target-pixels.")
    if job.hardware is not None and occlusion is not None:
        raise InputError("--occlusion puts up simulated screens, so it cannot go with --hardware.")
    if target is not None and target_noise is not None:
        raise InputError("--target-noise goes with --target-pixels; a marker's is measured.")
    point = None if target is None else parse_numbers(target, "--target", [LENGTH] * 3)
    pixels = None if target_pixels is None else parse_pixels(target_pixels)
    choices = _choices(estimator, tolerance, focal_length, target_noise, calibration=calibration)
    from roboyard_scara.jobs import placing

    return placing.place(job, point, pixels, occlusion or "none", choices)


@robot.job
def solve(
    job: Job,
    log: Annotated[Path, Argument(help="A table of joint readings and the marker's pixels.")],
    target_pixels: Annotated[str, _PIXELS],
    estimator: Estimator = None,
    tolerance: Tolerance = None,
    focal_length: FocalLength = None,
    target_noise: TargetNoise = None,
    image_size: Annotated[str, Option(metavar="WxH", help="Of every camera.")] = "640x480",
    calibration: Annotated[
        Path | None, Option(metavar="FILE", help="The cameras.yaml of an earlier log.")
    ] = None,
) -> Outcome:
    """Find the joints for a target from the log of an approach. Nothing moves."""
    job.moves_nothing()
    pixels, size = parse_pixels(target_pixels), parse_size(image_size, "--image-size", "640x480")
    choices = _choices(estimator, tolerance, focal_length, target_noise)
    from roboyard_scara.jobs import placing

    return placing.solve(job, log, pixels, size, calibration, choices)


def parse_pixels(text: str) -> list[float]:
    """u and v for each camera, between commas, semicolons or spaces."""
    words = re.split(r"\s*[,;]\s*|\s+", re.sub(r"[()\[\]]", "", text).strip())
    if len(words) % 2:
        raise InputError(
            f"--target-pixels has {len(words)} values, but needs u and v for each camera, with "
            "points for decimals."
        )
    return [
        math.nan
        if word.lower() in ("", "-", "nan")
        else parse_numbers(word, "--target-pixels", [PLAIN])[0]
        for word in words
    ]


def _choices(
    estimator: str | None,
    tolerance: str | None,
    focal_length: float | None,
    target_noise: float | None,
    **more: Any,
) -> dict[str, Any]:
    """The planner's parameters that the options override."""
    from roboyard_scara.settings import MOST_TOLERANCE

    length = None if tolerance is None else parse_numbers(tolerance, "--tolerance", [LENGTH])[0]
    if length is not None and not 0 < length <= MOST_TOLERANCE:
        raise InputError(f"A tolerance of {length:g} m cannot be right. Give it in m, or as 1mm.")
    values = more | {
        "estimator": estimator,
        "tolerance": length,
        "focal_length": focal_length,
        "target_noise": target_noise,
    }
    return {name: value for name, value in values.items() if value is not None}
