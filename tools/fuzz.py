"""Fuzz one of our parsers: `python tools/fuzz.py NAME [libFuzzer options] [CORPUS]`.

Needs `pip install atheris`. A parser may refuse its input, but only with an InputError.
"""

import contextlib
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import atheris

OURS = ["roboyard_bringup", "roboyard_cli", "roboyard_core", "roboyard_custom", "roboyard_delta"]
OURS += ["roboyard_scara", "roboyard_vision"]
with atheris.instrument_imports(
    include=[*OURS, "roboyard_devices", "roboyard_mecanum", "roboyard_motion", "svgelements"]
):
    from roboyard_bringup.stack import load_stack
    from roboyard_bringup.urdf import expand
    from roboyard_cli import options, recordings
    from roboyard_core.errors import InputError
    from roboyard_delta import calibration
    from roboyard_delta.brush import Brush
    from roboyard_delta.drawing import read_drawing
    from roboyard_delta.glyphs.hanzi import MakeMeAHanzi
    from roboyard_delta.kinematics import Delta
    from roboyard_devices.canopen.device_file import read_values
    from roboyard_devices.dynamixel.bench import Bench
    from roboyard_devices.dynamixel.bus import PROTOCOLS
    from roboyard_devices.dynamixel.tables import model_named
    from roboyard_mecanum.route import read_route
    from roboyard_mecanum.sizing import demand, read_design
    from roboyard_motion.description import Description
    from roboyard_motion.occupancy import read_map
    from roboyard_motion.tree import Tree
    from roboyard_scara import kept_cameras
    from roboyard_scara.commands import parse_pixels
    from roboyard_scara.kinematics import Scara
    from roboyard_scara.log import read_log
    from roboyard_vision.camera_file import read_camera_file
    from roboyard_vision.pictures import read_grey


def packets(path: Path) -> None:
    """As raw bytes to both readers, and framed as requests to a servo of each table."""
    data = path.read_bytes()
    for codec in PROTOCOLS.values():
        reader = codec.PacketReader()
        for packet in reader.feed(data[:7]) + reader.feed(data[7:]):
            codec.to_status(packet)
    for model in map(model_named, ("MX-64", "XM430-W350", "H42-20-S300-R", "PH42-020-S300-R")):
        bench = Bench(model, [1, 2])
        for time, request in enumerate(data.split(b"|")):
            if 2 <= len(request) <= 200:
                frame = PROTOCOLS[model.protocol].encode(request[0], request[1], request[2:])
                bench.exchange(frame, 57600, time)
                bench.advance(time)


DELTA = load_stack("delta").description
SCARA = Scara.from_description(load_stack("scara").description)
PARSERS: dict[str, Callable[[Path], object]] = {
    "packets": packets,
    "svg": read_drawing,
    "hanzi": lambda path: MakeMeAHanzi(path).glyph("一", 0.045),
    "urdf": lambda path: Tree(Description(expand(path, {}))),
    "parameters": lambda path: load_stack("custom", params_file=path),
    "calibration": lambda path: calibration.load(
        path, Delta.from_description(DELTA), Brush.from_description(DELTA)
    ),
    "dcf": read_values,
    "map": read_map,
    "route": lambda path: read_route(path).known_walls(),
    "design": lambda path: demand(read_design(path, {})),
    "scara-log": lambda path: read_log(path, SCARA, (640, 480)),
    "scara-cameras": kept_cameras.load,
    "pixels": lambda path: parse_pixels(path.read_text("latin-1")),
    "camera-file": read_camera_file,
    "photo": read_grey,
    "recording": lambda path: recordings.read(path, ["a", "b"]),
    "numbers": lambda path: options.parse_numbers(
        path.read_text("latin-1"), "--option", [options.LENGTH, options.ANGLE]
    ),
}


def main() -> None:
    parse = PARSERS[sys.argv.pop(1)]
    with tempfile.NamedTemporaryFile() as file:

        def try_one(data: bytes) -> None:
            Path(file.name).write_bytes(data)
            with contextlib.suppress(InputError):
                parse(Path(file.name))

        atheris.Setup(sys.argv, try_one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
