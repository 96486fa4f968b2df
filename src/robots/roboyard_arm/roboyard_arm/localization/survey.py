"""Where the surveyed tags are: a grid, or a user's table."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.spatial.transform import Rotation

from roboyard_arm import columns
from roboyard_arm.localization.settings import TagSettings
from roboyard_arm.localization.state import as_pose
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE
from roboyard_core.tables import whole_number
from roboyard_motion.rigid import apply
from roboyard_vision.tags import corners_of, family_named

MOST_TAGS = 1000
_POSITION, _QUATERNION, _ANGLES = (
    ("x", "y", "z"),
    ("qx", "qy", "qz", "qw"),
    ("roll", "pitch", "yaw"),
)
_HEADINGS = {"id": "(tag|marker)?(id|no|number)|tag|marker", "size": "(tag|marker)?size|side"}
_HEADINGS |= {axis: f"(t|p|pos|position)?{axis}" for axis in _POSITION}
_HEADINGS |= {part: f"(q|quat|orientation){part[1]}" for part in _QUATERNION}
_HEADINGS |= {angle: angle for angle in _ANGLES}
_UNCLEAR = {"turn": "r[xyz]|rot.*|angle.*|theta|heading|q[0-4]"}
_LONELIEST = 250  # sides from a tag to its nearest neighbour
_LARGEST_SIDE = 2.0  # m


@dataclass(frozen=True)
class Survey:
    """By id, each tag's pose in the tags' frame, and its side."""

    family: str
    poses: dict[int, Array]
    sizes: dict[int, float]

    @functools.cached_property
    def corners(self) -> dict[int, Array]:
        return {tag: apply(pose, corners_of(self.sizes[tag])) for tag, pose in self.poses.items()}

    @functools.cached_property
    def size(self) -> float:
        """The usual one."""
        return float(np.median(list(self.sizes.values())))


def load_survey(tags: TagSettings) -> Survey:
    survey = _read(Path(tags.survey), tags) if tags.survey else _grid(tags)
    if (last := max(survey.poses)) >= (count := len(family_named(tags.family).bytesList)):
        raise InputError(f"{tags.family} has the tags 0 to {count - 1}, and no {last}.")
    return survey


def _grid(tags: TagSettings) -> Survey:
    poses = {}
    for index, (row, column) in enumerate(np.ndindex(tags.rows, tags.columns)):
        place = np.array([column - (tags.columns - 1) / 2, (tags.rows - 1) / 2 - row, 0])
        poses[tags.first_id + index] = as_pose(tags.pitch * place, np.eye(3))
    return Survey(tags.family, poses, dict.fromkeys(poses, tags.size))


def _read(path: Path, tags: TagSettings) -> Survey:
    wanted = "the columns id, x, y and z"
    table = columns.read(path, MEGABYTE, _HEADINGS | _UNCLEAR, {"id", *_POSITION}.issubset, wanted)
    if len(table.rows) > MOST_TAGS:
        raise InputError(f"{path} has {len(table.rows)} tags, but the limit is {MOST_TAGS}.")
    places = table.numbers(_POSITION, columns.LENGTH)
    poses, sizes = {}, {}
    for line, place, attitude in zip(table.rows, places, _attitudes(table), strict=True):
        where, text = f"{path}, line {line}", table.text(line, "id")
        if (tag := whole_number(text)) is None or tag < 0:
            raise InputError(f"{where}: '{text:.30}' is no tag's id, which is a whole number.")
        if tag in poses:
            raise InputError(f"{where}: tag {tag} is listed twice.")
        poses[tag] = as_pose(place, attitude)
        sizes[tag] = size = table.number(line, "size", columns.LENGTH, tags.size)
        if not 0 < size <= _LARGEST_SIDE:
            raise InputError(f"{where}: a tag of {size:g} m? For millimetres, head it size_mm.")
    survey = Survey(tags.family, poses, sizes)
    if len(poses) > 1:
        _check_spacing(path, survey, places)
    return survey


def _attitudes(table: columns.Columns) -> Array:
    """Without any, the tags lie in the xy plane, upright, and face along z."""
    given = tuple(name for name in (*_QUATERNION, *_ANGLES, *_UNCLEAR) if name in table)
    if not given:
        return np.tile(np.eye(3), (len(table.rows), 1, 1))
    if given == _ANGLES:
        angles = table.numbers(_ANGLES, columns.ANGLE)
        if (largest := np.abs(angles).max()) > 2.01 * np.pi:
            raise InputError(f"{table.path} has {largest:g} rad. For degrees, write yaw_deg.")
        return Rotation.from_euler("xyz", angles).as_matrix()
    if given != _QUATERNION:
        raise InputError(f"{table.path}: an attitude is qx, qy, qz and qw, or roll, pitch and yaw.")
    parts = table.numbers(_QUATERNION, columns.PLAIN)
    for line, length in zip(table.rows, np.linalg.norm(parts, axis=1), strict=True):
        if abs(length - 1) > 0.01:
            raise InputError(f"{table.path}, line {line}: the quaternion's length is {length:.3g}.")
    return Rotation.from_quat(parts).as_matrix()


def _check_spacing(path: Path, survey: Survey, places: Array) -> None:
    distances, tags = squareform(pdist(places)), list(survey.poses)
    np.fill_diagonal(distances, np.inf)
    first, second = (tags[index] for index in divmod(int(distances.argmin()), len(tags)))
    apart = f"{path}: its closest tags, {first} and {second}, are {distances.min():g} m apart"
    if distances.min() > _LONELIEST * survey.size:
        raise InputError(f"{apart}. For millimetres, head the columns x_mm, y_mm and z_mm.")
    # Tags on neighbouring faces of a cube are closer than their side.
    if distances.min() < min(survey.sizes[first], survey.sizes[second]) / 2**0.5:
        raise InputError(f"{apart}, so tags of {survey.sizes[first]:g} m overlap.")
