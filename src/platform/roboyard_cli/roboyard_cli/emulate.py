"""`roboyard emulate`: devices on a pty, for any serial program to talk to."""

import contextlib
import signal
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from roboyard_cli.options import Seed
from roboyard_core.errors import InputError, suggest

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

    bench = Bench(model_named(model), _whole_numbers(ids, "--ids"), baud)
    _serve(bench, link, f"{model} with IDs {ids}")


@commands.command()
def epos4(
    link: Link,
    ids: Annotated[
        str, typer.Option("--ids", "--nodes", help="Their node IDs, between commas.")
    ] = "1",
    dcf: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Set them up so. Default: for an RE 25.")
    ] = None,
    factory: Annotated[bool, typer.Option("--factory", help="Set them up for no motor.")] = False,
    write_eds: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Describe them, for other programs.")
    ] = None,
) -> None:
    """Serve EPOS4 drives with unloaded motors, behind an slcan adapter, until Ctrl-C."""
    from roboyard_devices.canopen import device_file
    from roboyard_devices.canopen.emulator import Bench
    from roboyard_devices.canopen.settings import RE_25

    if dcf and factory:
        raise InputError("Give either --dcf or --factory, not both.")
    set_up = device_file.read_values(dcf) if dcf else {} if factory else RE_25.values()
    bench = Bench(_whole_numbers(ids, "--ids"), set_up)
    if write_eds:
        device_file.write_eds(write_eds)
    _serve(bench, link, f"EPOS4 with node IDs {ids}")


@commands.command()
def rplidar(
    link: Link, baud: Annotated[int, typer.Option(help="Answer at this rate only.")] = 115_200
) -> None:
    """Serve an RPLIDAR A2 that stands in a room, until Ctrl-C."""
    from roboyard_devices.lidar.room import measure_room
    from roboyard_devices.lidar.settings import LidarSettings

    settings = LidarSettings.parse({"model": "rplidar", "baud_rate": baud}, "--baud")
    _serve(settings.emulate(measure_room), link, f"an RPLIDAR A2 of {settings.line_rate} baud")


@commands.command()
def hokuyo(
    link: Link,
    baud: Annotated[
        int | None, typer.Option(help="Start at this rate, as on RS-232. Default: any, as on USB.")
    ] = None,
) -> None:
    """Serve a Hokuyo URG-04LX that stands in a room, until Ctrl-C."""
    from roboyard_devices.lidar.hokuyo_emulator import EmulatedHokuyo
    from roboyard_devices.lidar.room import measure_room
    from roboyard_devices.lidar.scip_codec import BAUD_RATES

    if baud not in (None, *BAUD_RATES):
        raise InputError(f"--baud is {baud}, but a Hokuyo takes one of {BAUD_RATES}.")
    _serve(EmulatedHokuyo(measure_room, baud), link, "a Hokuyo URG-04LX")


@commands.command()
def mavlink(
    link: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Where the port appears.")
    ] = None,
    udp: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=65_535, help="Or call 127.0.0.1:N.")
    ] = None,
    firmware: Annotated[str, typer.Option(help="px4 or ardupilot.")] = "px4",
    seed: Seed = None,
) -> None:
    """Serve an autopilot that flies a quadrotor over an empty floor, until Ctrl-C."""
    from roboyard_devices.mavlink.firmware import FIRMWARES
    from roboyard_sim.flight_bench import FlightBench

    if firmware not in FIRMWARES:
        raise InputError(f"Unknown firmware '{firmware}'. {suggest(firmware, FIRMWARES)}")
    if (place := link or udp) is None or (link and udp):
        raise InputError("Give either --link or --udp.")
    _serve(FlightBench(FIRMWARES[firmware], seed or 0), place, FIRMWARES[firmware].name)


def _whole_numbers(text: str, option: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} is '{text}', but takes whole numbers between commas.") from None


def _serve(bench: Any, link: Path | int, what: str) -> None:
    """Offer `bench`, serial devices with an `advance(now)`, on a pty or a UDP port."""
    from roboyard_devices.wire.pty import serve_on_pty
    from roboyard_devices.wire.udp import serve_on_udp

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    line = serve_on_pty(bench, link) if isinstance(link, Path) else serve_on_udp(bench, link)
    with contextlib.suppress(KeyboardInterrupt), line:
        print(f"Serving {what} at {link}. Ctrl-C stops it.")
        while True:
            bench.advance(time.monotonic())
            time.sleep(_STEP)
