"""A flight's pictures with their poses, to be recognised afterwards.

A picture is written first, and its line in the index after it. So whenever the writer is killed,
each whole line has its picture.
"""

import dataclasses
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import cv2
import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import (
    MEGABYTE,
    make_folder,
    read_text,
    read_versioned,
    write_bytes,
    write_versioned,
)
from roboyard_quadrotor.layout import Layout
from roboyard_vision.lens import COEFFICIENTS, Lens
from roboyard_vision.pictures import read_colour

FORMAT, VERSION = "roboyard flight log", 1
MAX_INDEX_BYTES = 50 * MEGABYTE  # over four hours at 5 Hz
_HEADER, _INDEX = "flight.yaml", "frames.jsonl"
_FLIGHT = re.compile(r"flight-(\d{3,9})", re.ASCII)


class LogWriter:
    """Each flight gets a new `folder` in `parent`, so that none is overwritten."""

    def __init__(self, parent: Path, layout: Layout) -> None:
        number = max(_flights(make_folder(parent)), default=0) + 1
        self.folder = make_folder(parent / f"flight-{number:03}")
        self._frames = 0
        (self.folder / _INDEX).touch()
        write_versioned(self.folder / _HEADER, FORMAT, VERSION, {"layout": layout.model_dump()})

    def add(self, time: float, rgb: Array, lens: Lens, camera_pose: Array) -> None:
        self._frames += 1
        # Without loss, so that a recount sees what the flight saw.
        png = cv2.imencode(".png", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR))[1]
        write_bytes(_picture(self.folder, self._frames), png.tobytes())
        line = {
            "frame": self._frames,
            "time": time,
            "pose": camera_pose[:3].ravel().tolist(),
            "lens": dataclasses.asdict(lens),
        }
        with (self.folder / _INDEX).open("a", encoding="ascii") as index:
            index.write(json.dumps(line) + "\n")


class _Line(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    frame: int = Field(ge=1, le=10**9)
    time: float
    pose: list[Annotated[float, Field(ge=-1e6, le=1e6)]] = Field(min_length=12, max_length=12)
    lens: Lens


@dataclass(frozen=True)
class Frame:
    time: float
    rgb: Array
    lens: Lens
    camera_pose: Array


class FlightLog:
    """`folder` is one flight's, or else the latest flight in it is taken."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Give the one that 'frames' named.")
        flights = [folder, *(path for _, path in sorted(_flights(folder).items(), reverse=True))]
        if not (flights := [path for path in flights if (path / _HEADER).exists()]):
            raise InputError(f"{folder} is not a flight log: it has no {_HEADER}.")
        self.folder = flights[0]
        header = self.folder / _HEADER
        layout = read_versioned(header, FORMAT, VERSION).get("layout")
        if not isinstance(layout, dict):
            raise InputError(f"{header} lacks the 'layout'.")
        self.layout = Layout.parse(layout, str(header))
        self.problems: list[str] = []  # one for each frame that has been left out
        lines = read_text(self.folder / _INDEX, MAX_INDEX_BYTES).split("\n")
        if lines[-1].count("{") > lines[-1].count("}"):  # the flight ended while it was written
            lines.pop()
        self._lines = {number: line for number, line in enumerate(lines, 1) if line.strip()}

    def __len__(self) -> int:
        return len(self._lines)

    def __iter__(self) -> Iterator[Frame]:
        for number, text in self._lines.items():
            try:
                yield self._read(number, text)
            except InputError as error:
                self.problems.append(str(error))

    def _read(self, number: int, text: str) -> Frame:
        try:
            line = _Line.model_validate_json(text)
        except ValueError:
            line = None
        if line is None or not is_usable(line.lens):
            raise InputError(f"{self.folder / _INDEX}, line {number}: not a frame's pose and lens.")
        rgb = read_colour(path := _picture(self.folder, line.frame))
        if rgb.shape[:2] != (line.lens.height, line.lens.width):
            raise InputError(f"{path} is not {line.lens.width}x{line.lens.height}, as its lens is.")
        pose = np.vstack([np.reshape(line.pose, (3, 4)), [0, 0, 0, 1]])
        return Frame(line.time, rgb, line.lens, pose)


def is_usable(lens: Lens) -> bool:
    numbers = [lens.fx, lens.fy, lens.cx, lens.cy, *lens.distortion]
    is_known = COEFFICIENTS.get(lens.model) == len(lens.distortion)
    return is_known and min(lens.fx, lens.fy) > 0 and bool(np.isfinite(numbers).all())


def _flights(parent: Path) -> dict[int, Path]:
    return {int(m[1]): path for path in parent.iterdir() if (m := _FLIGHT.fullmatch(path.name))}


def _picture(folder: Path, frame: int) -> Path:
    return folder / f"frame-{frame:06}.png"
