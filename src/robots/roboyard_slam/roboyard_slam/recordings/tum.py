"""Folders of the TUM RGB-D benchmark. A line of rgb.txt or depth.txt is a stamp and a picture.

Only those two lists and the pictures that they name are opened, and so never groundtruth.txt.
"""

import bisect
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_core.files import MEGABYTE, read_bytes, read_text
from roboyard_slam.readings import Frame, Moment
from roboyard_slam.recordings.recording import Faults, Recording, given_lens
from roboyard_vision.bags.messages import in_metres, unpack_colour, unpack_depth
from roboyard_vision.lens import Lens
from roboyard_vision.pictures import MAX_BYTES, SUFFIXES

LISTS = ("rgb.txt", "depth.txt")
MAX_LIST_BYTES = 10 * MEGABYTE
PER_METRE = 5000
MAX_OFFSET = 0.02  # s between colour and depth, as in the benchmark's own tool
DEFAULT_LENS = Lens(640, 480, 525.0, 525.0, 319.5, 239.5)
_LINE = re.compile(r'"?(\d{1,20}(?:[.,]\d{0,20})?(?:[eE][-+]?\d\d?)?)"?[\s,;]+(.{1,1000})')
_PADDING = " \t\xa0,;"


class _Entry(NamedTuple):
    stamp: float
    name: str


def lists_in(folder: Path) -> dict[str, Path]:
    """In any letter case."""
    files = sorted(each for each in folder.iterdir() if each.name.lower() in LISTS)
    return {each.name.lower(): each for each in files if each.is_file()}


class TumFolder(Recording):
    """A moment of a hand-held camera for each colour picture that has depth, by their stamps."""

    kind = "TUM RGB-D folder"

    def __init__(self, path: Path, intrinsics: Sequence[float] | None) -> None:
        super().__init__(path)
        lists, faults = lists_in(path), Faults()
        if missing := [name for name in LISTS if name not in lists]:
            raise InputError(f"{path} lacks {missing[0]}, which a TUM RGB-D folder needs.")
        colours, depths = (_read_list(lists[name], faults) for name in LISTS)
        self._pairs = _associate(colours, depths)
        for entry in sorted(set(colours) - {colour for colour, _ in self._pairs}):
            faults.add(f"Colour pictures without depth within {MAX_OFFSET} s, skipped", entry.name)
        for sentence in faults.sentences():
            self.remark(sentence)
        self.count, self._intrinsics = len(self._pairs), intrinsics

    def _read(self) -> Iterator[Moment]:
        lens = None
        for (stamp, colour_name), (_, depth_name) in self._pairs:
            colour = self._picture(colour_name, unpack_colour)
            depth = self._picture(depth_name, unpack_depth)
            if colour is None or depth is None:
                continue
            if colour.shape[:2] != depth.shape:
                sizes = f"{colour_name} is {_size(colour)} and {depth_name} is {_size(depth)}"
                self._faults.add("Frames whose colour and depth differ in size, skipped", sizes)
                continue
            lens = lens or self._lens_for(colour)
            if depth.shape != (lens.height, lens.width):
                size = f"{colour_name} is {_size(colour)}"
                self._faults.add("Frames of another size than the first, skipped", size)
                continue
            yield Moment(stamp, frame=Frame(colour, in_metres(depth, PER_METRE), lens, np.eye(4)))

    def _picture(self, name: str, unpack: Callable[[bytes], Array]) -> Array | None:
        path = self.path / name
        try:
            if path.is_file():
                return unpack(read_bytes(path, MAX_BYTES))
            self._faults.add("Missing pictures, whose frames are skipped", name)
        except (RoboyardError, OSError) as error:
            cause = str(error).rstrip(".")
            self._faults.add("Unusable pictures, whose frames are skipped", f"{name}: {cause}")
        return None

    def _lens_for(self, picture: Array) -> Lens:
        if self._intrinsics:
            return given_lens(self._intrinsics, picture)
        if picture.shape[:2] != (DEFAULT_LENS.height, DEFAULT_LENS.width):
            raise InputError(
                f"The pictures in {self.path} are {_size(picture)}, for which there is no default "
                "lens. Give the camera's as --intrinsics FX,FY,CX,CY."
            )
        self.remark(
            "Without --intrinsics, the lens is the benchmark's default for a Kinect: "
            "525,525,319.5,239.5. Give the camera's own, or the map may be a few per cent off."
        )
        return DEFAULT_LENS


def _read_list(path: Path, faults: Faults) -> list[_Entry]:
    """In the order of the stamps, of which each comes once."""
    entries: dict[float, str] = {}
    for number, text in enumerate(read_text(path, MAX_LIST_BYTES).split("\n"), 1):
        line, place = text.strip(_PADDING), f"{path.name}, line {number}"
        if not line or line.lstrip('"').startswith("#"):
            continue
        match = _LINE.fullmatch(line)
        name = match[2].strip('"').replace("\\", "/") if match else ""
        if not match or not name.lower().endswith(SUFFIXES):
            faults.add("Lines that are not a stamp and a picture's name, skipped", place)
        elif (stamp := float(match[1].replace(",", "."))) in entries:
            faults.add("Lines that repeat a stamp, skipped", place)
        else:
            if stamp < next(reversed(entries), 0):
                faults.add("Stamps out of order, which were sorted", place)
            entries[stamp] = name
    if not entries:
        raise InputError(f"{path} has no line with a stamp and a picture, as in '1.5 rgb/1.png'.")
    return sorted(itertools.starmap(_Entry, entries.items()))


def _associate(colours: list[_Entry], depths: list[_Entry]) -> list[tuple[_Entry, _Entry]]:
    """The closest pairs first, and no picture twice."""
    candidates = []
    for colour in colours:
        index = bisect.bisect(depths, colour)
        for depth in depths[max(index - 2, 0) : index + 2]:
            # Rounded, since a stamp's last digits are lost in floating point.
            if (offset := round(abs(depth.stamp - colour.stamp), 6)) <= MAX_OFFSET:
                candidates.append((offset, colour, depth))
    pairs: dict[_Entry, _Entry] = {}
    taken = set()
    for _, colour, depth in sorted(candidates):
        if colour not in pairs and depth not in taken:
            pairs[colour] = depth
            taken.add(depth)
    return sorted(pairs.items())


def _size(picture: Array) -> str:
    return f"{picture.shape[1]} x {picture.shape[0]}"
