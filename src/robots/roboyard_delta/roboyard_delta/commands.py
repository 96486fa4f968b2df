"""`roboyard delta`: the command line. The work itself is in `jobs`, which is slow to import."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import LENGTH, PLAIN, parse_numbers
from roboyard_cli.robot import Robot
from roboyard_core.errors import InputError

robot = Robot(
    "delta",
    "A five-axis delta that writes with a brush.",
    papers={"delta-calligraphy": "roboyard_delta.reproduce:study"},
)

At = Annotated[str, Option(metavar="X,Y", help="Its centre on the sheet, in m, or as 20mm,-5mm.")]
Em = Annotated[str, Option(metavar="LENGTH", help="Of each character, in m, or as 45mm.")]
Strokes = Annotated[
    Path | None,
    Option(metavar="PATH", help="Make Me a Hanzi data: graphics.txt, or a folder of JSON."),
]
Preview = Annotated[bool, Option("--preview", help="Plan and render, without moving.")]
CalibrationChoice = Annotated[
    str | None,
    Option("--calibration", metavar="FILE", help="Use this file, or 'none', not the stored one."),
]


@robot.job
def write(
    job: Job,
    text: Annotated[str, Argument(help="What to write. A line break starts a new line.")],
    size: Em = "45mm",
    at: At = "0,0",
    columns: Annotated[
        bool, Option("--columns", help="Top to bottom and right to left, not in rows.")
    ] = False,
    wrap: Annotated[
        int | None, Option(metavar="N", min=1, help="Characters per line. Default: as many as fit.")
    ] = None,
    strokes: Strokes = None,
    font: Annotated[
        Path | None, Option(metavar="FILE", help="A TrueType or OpenType font.")
    ] = None,
    preview: Preview = False,
    calibration: CalibrationChoice = None,
) -> Outcome:
    """Write text with the brush."""
    if strokes and font:
        raise InputError("Give either --strokes or --font, not both.")
    (em,), (x, y) = parse_numbers(size, "--size", [LENGTH]), parse_numbers(at, "--at", [LENGTH] * 2)
    from roboyard_delta.artwork import set_text
    from roboyard_delta.jobs.writing import Studio

    studio = Studio(job, calibration)
    glyphs = studio.glyphs(strokes, font)
    artwork = set_text(text, glyphs, studio.machine, studio.style, em, (x, y), columns, wrap)
    return studio.preview(artwork) if preview else studio.paint(artwork)


@robot.job
def draw(
    job: Job,
    file: Annotated[Path, Argument(help="An SVG drawing.")],
    size: Annotated[
        str | None, Option(metavar="LENGTH", help="Scale its longer side to this, such as 0.2.")
    ] = None,
    at: At = "0,0",
    preview: Preview = False,
    calibration: CalibrationChoice = None,
) -> Outcome:
    """Draw the lines of an SVG file, at their true size."""
    side = None if size is None else parse_numbers(size, "--size", [LENGTH])[0]
    x, y = parse_numbers(at, "--at", [LENGTH] * 2)
    from roboyard_delta.artwork import place_drawing
    from roboyard_delta.drawing import read_drawing
    from roboyard_delta.jobs.writing import Studio

    studio = Studio(job, calibration)
    artwork = place_drawing(read_drawing(file), studio.machine, studio.style, side, (x, y))
    return studio.preview(artwork) if preview else studio.paint(artwork)


@robot.job
def classics(
    job: Job,
    size: Em = "45mm",
    at: At = "0,0",
    strokes: Strokes = None,
    preview: Preview = False,
    calibration: CalibrationChoice = None,
) -> Outcome:
    """Paint the eight classic strokes, each by itself, around the 永 that they make."""
    (em,), (x, y) = parse_numbers(size, "--size", [LENGTH]), parse_numbers(at, "--at", [LENGTH] * 2)
    from roboyard_delta.artwork import set_text
    from roboyard_delta.glyphs.classics import ClassicStrokes
    from roboyard_delta.jobs.writing import Studio

    studio = Studio(job, calibration)
    glyphs = ClassicStrokes(studio.glyphs(strokes, None))
    artwork = set_text("側勒努\n趯永策\n掠啄磔", glyphs, studio.machine, studio.style, em, (x, y))
    return studio.preview(artwork) if preview else studio.paint(artwork)


@robot.job
def calibrate(
    job: Job,
    photo: Annotated[
        Path | None,
        Option(metavar="FILE", help="A picture of the real robot's dabs. Nothing moves."),
    ] = None,
    corners: Annotated[
        str | None,
        Option(
            metavar="U,V,…",
            help="The sheet's four corners in the picture, in pixels, clockwise from its top left.",
        ),
    ] = None,
) -> Outcome:
    """Find and store the homing offsets, the paper's height and the brush's size, from dabs."""
    if corners and not photo:
        raise InputError("--corners needs --photo.")
    from roboyard_delta.jobs import calibrating

    if photo:
        return calibrating.from_photo(
            job, photo, parse_numbers(corners, "--corners", [PLAIN] * 8) if corners else None
        )
    return calibrating.in_simulation(job) if job.hardware is None else calibrating.on_hardware(job)
