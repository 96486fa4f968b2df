"""Users' photos with labels in YOLO's format, and their label artwork."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, read_text
from roboyard_core.loose_yaml import read_loose_yaml
from roboyard_quadrotor.recognition.detector import shrink
from roboyard_quadrotor.recognition.model import MOST_PRODUCTS
from roboyard_quadrotor.recognition.samples import Sample
from roboyard_quadrotor.scenery.goods import Product, from_artwork
from roboyard_vision.pictures import SUFFIXES, read_colour

TRAIN, VALIDATION, TEST = "train", "val", "test"
MAX_FILES, MAX_DEPTH, MAX_BOXES, MAX_ARTWORKS = 100_000, 4, 2000, 100
_SPLITS = {"val": VALIDATION, "valid": VALIDATION, "validation": VALIDATION, "test": TEST}
_NAME_FILES = ("data.yaml", "dataset.yaml", "data.yml", "classes.txt", "obj.names", "classes.names")
_PICTURE_FOLDERS = ("images", "jpegimages")
_SLACK = 0.01  # by which labelling tools overshoot a picture's edge
_MOST_ASPECT = 5  # of a label's artwork


@dataclass(frozen=True)
class Photo:
    """`boxes` are left, top, right and bottom, as shares of the picture."""

    path: Path
    split: str
    boxes: Array
    classes: Array
    has_label_file: bool

    def load(self, size: int | None = None) -> Sample:
        """No side longer than `size`."""
        picture = read_colour(self.path)
        picture = shrink(picture, size) if size else picture
        boxes = self.boxes * np.tile(picture.shape[1::-1], 2)
        return Sample(str(self.path), picture, boxes, self.classes, np.ones(len(boxes), bool))


@dataclass(frozen=True)
class Dataset:
    products: list[str]
    photos: list[Photo]

    @classmethod
    def read(cls, given: Path) -> "Dataset":
        """`given` is its folder, or the file there that names the classes."""
        root = given.parent if given.is_file() else given
        if not root.is_dir():
            raise InputError(f"There is no folder {given}.")
        files = {_key(path, root): path for path in _walk(root)}
        products = read_names(given if given.is_file() else _find_names(root, files))
        photos = []
        for key, path in files.items():
            if path.suffix.lower() in SUFFIXES:
                label = next((files[it] for it in _label_keys(key) if it in files), None)
                text = read_text(label, MEGABYTE) if label else ""
                split = next((_SPLITS[part] for part in key[:-1] if part in _SPLITS), TRAIN)
                photos.append(
                    Photo(path, split, *parse_labels(text, len(products), label), bool(label))
                )
        if not photos:
            raise InputError(f"The folder {root} holds no photos.")
        if not any(len(photo.boxes) for photo in photos):
            raise InputError(
                f"No photo in {root} has a label. Those of NAME.jpg belong in NAME.txt: beside it, "
                "or in a folder 'labels' beside the folder 'images'."
            )
        return cls(products, photos)

    def part(self, *splits: str) -> list[Photo]:
        """The first of these that has photos."""
        parts = ([photo for photo in self.photos if photo.split == split] for split in splits)
        return next(filter(None, parts), [])

    def notes(self) -> list[str]:
        bare = [photo.path for photo in self.photos if not photo.has_label_file]
        return [
            f"{len(bare)} photo(s) have no label file, such as {first}. They count as empty."
            for first in bare[:1]
        ]


def parse_labels(text: str, classes: int, source: Path | str | None) -> tuple[Array, Array]:
    """The boxes and classes in lines of: class, centre x, centre y, width and height."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if content := line.partition("#")[0].strip():
            rows.append(_parse_line(content, classes, f"{source}, line {number}"))
        if len(rows) > MAX_BOXES:
            raise InputError(f"{source} has over {MAX_BOXES} boxes.")
    table = np.reshape(rows, (-1, 5))
    centres, halves = table[:, 1:3], table[:, 3:] / 2
    return np.hstack([centres - halves, centres + halves]).clip(0, 1), table[:, 0].astype(int)


def read_names(path: Path) -> list[str]:
    """A name on each line; or in YAML, `names` as a list or by number."""
    if path.suffix.lower() in (".yaml", ".yml"):
        content = read_loose_yaml(path)
        given = content.get("names")
        if isinstance(given, dict):
            by_number = {str(key): name for key, name in given.items()}
            given = [by_number.get(str(number)) for number in range(len(given))]
        if not isinstance(given, list) or not all(type(name) in (str, int) for name in given):
            raise InputError(f"{path} needs 'names': a list of text, or text by number from 0.")
        if str(content.get("nc", len(given))) != str(len(given)):
            raise InputError(f"{path}: 'nc' is not {len(given)}, the number of its 'names'.")
    else:
        given = read_text(path, MEGABYTE).rstrip().split("\n")
    names = [str(name).strip() for name in given]
    if not 1 <= len(names) <= MOST_PRODUCTS:
        raise InputError(f"{path} names {len(names)} classes, not 1 to {MOST_PRODUCTS}.")
    if "" in names:
        raise InputError(f"{path}: class {names.index('')} has no name.")
    _refuse_repeats(names, path)
    return names


def read_artwork(folder: Path) -> dict[str, Product]:
    """A carton for each picture, named as its file."""
    paths = list_pictures(folder)
    if len(paths) > MAX_ARTWORKS:
        raise InputError(f"{folder} has {len(paths)} pictures, and the limit is {MAX_ARTWORKS}.")
    _refuse_repeats([path.stem for path in paths], folder)
    products = {}
    for path in paths:
        sides = (picture := read_colour(path)).shape[:2]
        if max(sides) > _MOST_ASPECT * min(sides):
            raise InputError(
                f"{path} is over {_MOST_ASPECT} times as long as wide. Show one front."
            )
        products[path.stem] = from_artwork(path.stem, picture)
    return products


def list_pictures(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}.")
    if paths := sorted(p for p in folder.glob("[!.]*") if p.suffix.lower() in SUFFIXES):
        return paths
    raise InputError(f"The folder {folder} holds no pictures.")


def _parse_line(line: str, classes: int, where: str) -> list[float]:
    words = [word.strip(",") for word in re.split(r"[\s;]+", line.strip(";"))]
    words = words[0].split(",") if len(words) == 1 else words
    if len(words) != 5:
        hint = " Export boxes, not outlines." * (len(words) > 6)
        raise InputError(f"{where}: {len(words)} values, not 5: class, x, y, width, height.{hint}")
    values = []
    for word in words:
        try:
            values.append(float(word.replace(",", ".")))
        except ValueError:
            values.append(math.nan)
        if not math.isfinite(values[-1]):
            raise InputError(f"{where}: '{word:.30}' is not a number.")
    if not (values[0].is_integer() and 0 <= values[0] < classes):
        raise InputError(f"{where}: there is no class {words[0]:.30}; they are 0 to {classes - 1}.")
    if not all(0 <= value <= 1 + _SLACK for value in values[1:]):
        raise InputError(f"{where}: x, y, width and height are shares of the picture, 0 to 1.")
    if any(size < 1e-6 or at - size / 2 >= 1 for at, size in (values[1::2], values[2::2])):
        raise InputError(f"{where}: the box has no area in the picture.")
    return values


def _refuse_repeats(names: Sequence[str], source: Path) -> None:
    lower = [name.lower() for name in names]
    if repeated := [name for name in names if lower.count(name.lower()) > 1]:
        raise InputError(f"{source} names the product '{repeated[0]:.40}' twice.")


def _walk(root: Path) -> list[Path]:
    def below(folder: Path, depth: int) -> Iterator[Path]:
        for path in folder.glob("[!.]*"):
            yield path
            if depth < MAX_DEPTH and path.is_dir():
                yield from below(path, depth + 1)

    paths = list(itertools.islice(below(root, 0), MAX_FILES + 1))
    if len(paths) > MAX_FILES:
        raise InputError(f"{root} holds over {MAX_FILES} files.")
    return sorted(filter(Path.is_file, paths))


def _key(path: Path, root: Path) -> tuple[str, ...]:
    """Letter case matters in a photo's own name alone."""
    *folders, _ = path.relative_to(root).parts
    return *(folder.lower() for folder in folders), path.stem + path.suffix.lower()


def _label_keys(key: tuple[str, ...]) -> list[tuple[str, ...]]:
    *folders, name = key
    name = f"{Path(name).stem}.txt"
    apart = ["labels" if folder in _PICTURE_FOLDERS else folder for folder in folders]
    return [(*apart, name), (*folders, name), (*folders, "labels", name)]


def _find_names(root: Path, files: dict[tuple[str, ...], Path]) -> Path:
    found = [
        (len(key), _NAME_FILES.index(key[-1].lower()), path)
        for key, path in files.items()
        if key[-1].lower() in _NAME_FILES
    ]
    if not found:
        raise InputError(
            f"{root} needs the classes' names, in classes.txt, obj.names or data.yaml."
        )
    return min(found)[-1]
