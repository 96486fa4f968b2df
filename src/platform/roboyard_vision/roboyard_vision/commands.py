"""`roboyard camera`: the command line. The work itself is in `jobs`, which is slow to import."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from roboyard_cli.job import Job
from roboyard_cli.options import LENGTH, Json, Out, parse_numbers
from roboyard_core.errors import InputError

commands = Typer(help="Calibrate a camera, or see what it sees.", rich_markup_mode=None)


@commands.command()
def calibrate(
    images: Annotated[list[Path], Argument(help="Photos of the board, or folders of them.")],
    board: Annotated[
        str, Option(metavar="COLSxROWS", help="A chessboard's inner corners; a ChArUco's squares.")
    ],
    square: Annotated[str, Option(metavar="LENGTH", help="A square's side, in m, or as 25mm.")],
    fisheye: Annotated[
        bool, Option("--fisheye", help="Fit the equidistant model, not plumb_bob.")
    ] = False,
    charuco: Annotated[
        str | None, Option(metavar="DICTIONARY", help="A ChArUco board's markers, such as 4x4_50.")
    ] = None,
    marker: Annotated[
        str | None, Option(metavar="LENGTH", help="Their side. Default: 3/4 of a square.")
    ] = None,
    name: Annotated[str, Option(help="The camera's, for the file.")] = "camera",
    out: Out = None,
    json: Json = False,
) -> None:
    """Find a camera's focal length, centre and distortion, and write them as ROS does."""
    if marker and not charuco:
        raise InputError("--marker needs --charuco.")
    if not re.fullmatch(r"\w{1,64}", name, re.ASCII):
        raise InputError(f"--name is '{name}', but ROS takes only letters, digits and '_'.")
    columns, rows = parse_size(board, "--board", "9x6")
    (side,) = parse_numbers(square, "--square", [LENGTH])
    marker_side = parse_numbers(marker, "--marker", [LENGTH])[0] if marker else 0.75 * side
    from roboyard_vision import jobs
    from roboyard_vision.boards import Board, Charuco, Chessboard

    pattern: Board = (
        Charuco(columns, rows, side, marker_side, charuco)
        if charuco
        else Chessboard(columns, rows, side)
    )
    job = Job("camera", "calibrate", out=out, json=json)
    job.run(lambda: jobs.calibrate(job, images, pattern, fisheye, name))


@commands.command()
def snapshot(
    source: Annotated[str, Argument(help="A V4L2 device, such as /dev/video0, or a video file.")],
    size: Annotated[
        str, Option("--image-size", "--size", metavar="WxH", help="To ask of a device.")
    ] = "640x480",
    threshold: Annotated[
        int, Option(metavar="GREY", min=1, max=254, help="What a marker is brighter than.")
    ] = 180,
    out: Out = None,
    json: Json = False,
) -> None:
    """Save a picture, and give the pixels of the bright round markers in it."""
    width, height = parse_size(size, "--image-size", "640x480")
    from roboyard_vision import jobs

    job = Job("camera", "snapshot", out=out, json=json)
    job.run(lambda: jobs.snapshot(job, source, width, height, threshold))


def parse_size(text: str, option: str, example: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*([1-9]\d{0,4})\s*[x×*,]\s*([1-9]\d{0,4})\s*", text.lower(), re.ASCII)
    if not found:
        raise InputError(f"{option} is '{text}', but takes two whole numbers, such as {example}.")
    return int(found[1]), int(found[2])
