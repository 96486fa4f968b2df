"""Occupancy maps, and their files: Nav2's YAML with its image, and MovingAI's `.map`."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from PIL import Image
from pydantic import ConfigDict, Field, model_validator

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, read_bytes, read_text, write_bytes, write_text
from roboyard_core.loose_yaml import read_loose_yaml
from roboyard_core.settings import Settings, setting
from roboyard_motion.planar import Pose

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_CELLS = 25_000_000
MAX_IMAGE_BYTES = 100 * MEGABYTE
INVALID_MAP, IMAGE_MISSING, IMAGE_DAMAGED = "INVALID_MAP", "MAP_IMAGE_MISSING", "MAP_IMAGE_DAMAGED"


@dataclass(frozen=True)
class OccupancyMap:
    """`cells` is indexed by y, then x. `origin` is the outer corner of the first."""

    cells: Array
    resolution: float
    origin: Pose = Pose()

    def to_cells(self, points: Array) -> Array:
        """From metres to x and y in cells, whose corners lie at whole numbers."""
        return self.origin.inverse().place(np.asarray(points, float)) / self.resolution

    def to_metres(self, points: Array) -> Array:
        return self.origin.place(points * self.resolution)

    def blocked(self, allow_unknown: bool = False) -> Array:
        return (self.cells == OCCUPIED) | (self.cells == UNKNOWN) & (not allow_unknown)

    def outline(self, tolerance: float = 0.01) -> Array:
        """The occupied cells' faces, as rows of x1, y1, x2, y2, to within `tolerance` cells.

        Corners are cut by half a cell, which makes a staircase of cells a straight wall.
        """
        import contourpy
        import shapely

        padded = np.pad(self.cells == OCCUPIED, 1).astype(float)
        rings: Any = contourpy.contour_generator(z=padded, line_type="Separate").lines(0.5)
        if not rings:
            return np.empty((0, 4))
        owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        lines = shapely.simplify(shapely.linestrings(np.vstack(rings), indices=owners), tolerance)
        points, owners = shapely.get_coordinates(lines, return_index=True)
        points = self.to_metres(points - 0.5)
        return np.hstack([points[:-1], points[1:]])[owners[:-1] == owners[1:]]


class _MapFile(Settings):
    model_config = ConfigDict(extra="ignore")

    image: str = setting(..., "", "Beside this file.", min_length=1)
    resolution: float = setting(..., "m", "Of a cell.", ge=1e-4, le=1000)
    origin: list[Annotated[float, Field(ge=-1e8, le=1e8)]] = setting(
        ..., "", "x, y and yaw.", min_length=3, max_length=3
    )
    negate: bool = setting(False, "", "White is occupied.")
    occupied_thresh: float = setting(..., "", "Of darkness.", ge=0, le=1)
    free_thresh: float = setting(..., "", "Likewise.", ge=0, le=1)
    mode: Literal["trinary", "scale", "raw"] = setting("trinary", "", "Between the thresholds.")

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        if self.free_thresh > self.occupied_thresh:
            raise ValueError("free_thresh is above occupied_thresh")
        return self


def read_map(path: Path) -> OccupancyMap:
    try:
        if path.suffix.lower() == ".map":
            return _read_movingai(path)
        values = read_loose_yaml(path)
        if "mode" in values:
            values["mode"] = str(values["mode"]).lower()
        header = _MapFile.parse(values, str(path))
    except InputError as error:
        raise InputError(str(error), INVALID_MAP) from None

    levels, white, is_opaque = _read_image(path.parent / header.image.replace("\\", "/"), path)
    cells = _occupancy(np.arange(white + 1) / white, header)[levels[::-1]]
    if is_opaque is not None:
        cells[~is_opaque[::-1]] = UNKNOWN
    return OccupancyMap(cells, header.resolution, Pose(*header.origin))


def write_map(path: Path, grid: OccupancyMap) -> None:
    """As Nav2's map saver does: `path` is the YAML file, and the image goes beside it."""
    grey = np.select([grid.cells == OCCUPIED, grid.cells == UNKNOWN], [0, 205], 254)
    picture = io.BytesIO()
    Image.fromarray(grey[::-1].astype(np.uint8)).save(picture, "PPM")
    write_bytes(image := path.with_suffix(".pgm"), picture.getvalue())
    write_text(
        path,
        f"image: {image.name!r}\nmode: trinary\nresolution: {grid.resolution}\n"
        f"origin: {list(map(float, grid.origin))}\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n",
    )


def _occupancy(shade: Array, header: _MapFile) -> Array:
    """What Nav2 makes of each brightness from 0 to 1."""
    if header.mode == "raw":
        value = np.round(255 * shade)
        return np.where(value <= OCCUPIED, value, UNKNOWN).astype(np.int8)
    darkness = shade if header.negate else 1 - shade
    low, high = header.free_thresh, header.occupied_thresh
    graded = np.round(OCCUPIED * (darkness - low) / (high - low or 1))
    between = graded if header.mode == "scale" else UNKNOWN
    return np.select([darkness >= high, darkness <= low], [OCCUPIED, FREE], between).astype(np.int8)


def _read_image(path: Path, named_by: Path) -> tuple[Array, int, Array | None]:
    """Each pixel's level of brightness, that of white, and which are opaque if not all need be."""
    try:
        data = read_bytes(path, MAX_IMAGE_BYTES)
    except (InputError, ValueError) as error:
        raise InputError(f"The image of {named_by} is missing. {error}", IMAGE_MISSING) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # of sizes that are refused below
            image = Image.open(io.BytesIO(data))
        _check_size(*image.size, path)
        if image.mode.startswith("I"):
            return np.asarray(image).clip(0, 65535), 65535, None
        if image.mode == "L" and not image.has_transparency_data:
            return np.asarray(image), 255, None
        pixels = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    except Image.DecompressionBombError:
        raise InputError(f"{path} has over {MAX_CELLS:,} cells.", INVALID_MAP) from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        cause = "it is no image" if isinstance(error, Image.UnidentifiedImageError) else error
        raise InputError(
            f"The map image {path} is truncated or damaged: {cause}.", IMAGE_DAMAGED
        ) from None
    is_opaque = pixels[..., 3] == 255 if pixels.shape[2] == 4 else None
    return pixels[..., :3].sum(axis=2, dtype=np.uint16), 765, is_opaque


def _read_movingai(path: Path) -> OccupancyMap:
    words = read_text(path, MAX_CELLS + MEGABYTE).split()
    keys, rows = [word.lower() for word in words[:7:2]], words[7:]
    if keys != ["type", "height", "width", "map"] or not (words[3] + words[5]).isdecimal():
        raise InputError(f"{path} does not start with 'type', 'height', 'width' and 'map'.")
    height, width = int(words[3][:12]), int(words[5][:12])
    _check_size(width, height, path)
    if len(rows) != height or any(len(row) != width for row in rows):
        raise InputError(f"{path} does not have {height} rows of {width} cells. Was it cut short?")
    marks = np.frombuffer("".join(rows[::-1]).encode("ascii", "replace"), "S1")
    cells = np.where(np.isin(marks, [b".", b"G", b"g"]), FREE, OCCUPIED).astype(np.int8)
    return OccupancyMap(cells.reshape(height, width), 1.0)


def _check_size(width: int, height: int, path: Path) -> None:
    if not 0 < width * height <= MAX_CELLS:
        raise InputError(
            f"{path} has {width} x {height} cells, not 1 to {MAX_CELLS:,}.", INVALID_MAP
        )
