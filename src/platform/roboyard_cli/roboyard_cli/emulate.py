"""`roboyard emulate`: devices on a pty, for any serial program to talk to."""

import contextlib
import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from roboyard_core.errors import InputError

commands = typer.Typer(help="Serve emulated devices on a pty.", rich_markup_mode=None)
Link = Annotated[Path, typer.Option(metavar="PATH", help="Where the port appears.")]
_STEP = 0.002  # s


@commands.command()
def dynamixel(
    link: Link,
    model: Annotated[str, typer.Option(help="The servos' model.")] = "XM430-W350",
    ids: Annotated[str, typer.Option(help="Their IDs, between commas.")] = "1",
    baud: Annotated[
        int | None, typer.Option(help="Answer at this rate only. Default: at the client's.")
    ] = None,
) -> None:
    """Serve unloaded Dynamixel servos until Ctrl-C."""
    from roboyard_devices.dynamixel.bench import Bench
    from roboyard_devices.dynamixel.tables import model_named
    from roboyard_devices.wire.pty import serve_on_pty

    try:
        numbers = [int(part) for part in ids.split(",")]
    except ValueError:
        raise InputError(f"--ids is '{ids}', but takes whole numbers between commas.") from None
    bench = Bench(model_named(model), numbers, baud)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), serve_on_pty(bench, link):
        print(f"Serving {model} with IDs {ids} at {link}. Ctrl-C stops it.")
        while True:
            bench.advance(time.monotonic())
            time.sleep(_STEP)
