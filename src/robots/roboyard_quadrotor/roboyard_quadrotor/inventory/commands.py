"""The jobs that need no quadrotor. The work itself is slow to import, and so is elsewhere."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from roboyard_cli.job import Job, Outcome

Expected = Annotated[
    Path | None,
    Option(metavar="STOCK.csv", help="Compare with this list of bay, level, product and count."),
]


def watch(
    job: Job,
    port: Annotated[str, Argument(metavar="PORT", help="Such as /dev/rfcomm0 or /dev/ttyUSB0.")],
    expected: Expected = None,
    baud: Annotated[
        int, Option("--baud", "--baud-rate", metavar="N", min=9600, max=4_000_000)
    ] = 115_200,
) -> Outcome:
    """Show the counts that a flight sends over its link, and write its results at the end."""
    job.moves_nothing(refuse=False)
    from roboyard_quadrotor.inventory import watching

    return watching.watch(job, port, baud, expected)


def recount(
    job: Job,
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where a flight kept its frames.")],
    model: Annotated[
        Path | None, Option(metavar="FILE.onnx", help="Default: the one that is shipped.")
    ] = None,
    expected: Expected = None,
) -> Outcome:
    """Count the goods in the pictures that a flight kept. Nothing moves."""
    job.moves_nothing(refuse=False)
    from roboyard_quadrotor.inventory import recounting

    return recounting.recount(job, folder, model, expected)
