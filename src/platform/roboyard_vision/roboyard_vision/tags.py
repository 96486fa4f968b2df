"""Square printed tags, such as AprilTags: finding them, their poses, and their prints.

A tag's frame has its origin in the middle, x right, y up and z out of the print. Its size is the
side of its black square, whose corners run clockwise from the top left, as in OpenCV.
"""

import math
from collections.abc import Mapping

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError, suggest
from roboyard_vision.edges import fit_squares
from roboyard_vision.lens import Lens
from roboyard_vision.settings import FAMILY
from roboyard_vision.solids import BOX, Solid

_PAPER = 5e-5  # m thick
_CELL = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])  # its corners, in rows and columns
_SHORTEST_OUTLINE = 64  # px
_SEARCHED_CELL = 4  # px; the surroundings of known tags are shrunk until a cell is about so wide
_ROAMING = 0.6  # of its width: how far around its last place a tag is looked for
_DECISIVE = 0.5  # px RMS; a pose that fits better by so much overrules a guess


def family_named(name: str) -> cv2.aruco.Dictionary:
    """By OpenCV's name for it, in any case, with or without `DICT_`."""
    known = {n[5:].lower(): getattr(cv2.aruco, n) for n in dir(cv2.aruco) if n[:5] == "DICT_"}
    if (short := name.lower().removeprefix("dict_")) not in known:
        raise InputError(f"Unknown dictionary '{name}'. {suggest(short, known)}")
    return cv2.aruco.getPredefinedDictionary(known[short])


def cells_of(family: str, id: int) -> Array:
    """Whether each cell of the black square is white, by row from the top."""
    codes = family_named(family)
    if not 0 <= id < len(codes.bytesList):
        raise InputError(f"{family} has the tags 0 to {len(codes.bytesList) - 1}, and no {id}.")
    return np.asarray(codes.generateImageMarker(id, codes.markerSize + 2)) > 0


def corners_of(size: float) -> Array:
    return np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]) * (size / 2)


def printed(family: str, id: int, size: float, pose: Array) -> list[Solid]:
    """A tag on paper, with a white margin of one cell. The paper lies behind `pose`."""
    cells = np.pad(cells_of(family, id), 1, constant_values=True)
    side, behind = size * len(cells) / (len(cells) - 2), np.eye(4)
    behind[2, 3] = -_PAPER / 2
    return [Solid(BOX, pose @ behind, np.array([side, side, _PAPER]), 0.95, cells)]


def to_svg(family: str, squares: Mapping[int, Array]) -> str:
    """A sheet to print at its true size, with each tag's four corners where `squares` has them.

    They are in m, with x right and y up. `{0: corners_of(0.1)}` is one tag.
    """
    black, extent = [], []
    for id, corners in squares.items():
        cells, (origin, right, _, below) = cells_of(family, id), corners[:, :2] * [1000, -1000]
        axes = np.array([below - origin, right - origin]) / len(cells)  # mm per row and column
        for cell in origin + (np.argwhere(~cells)[:, None] + _CELL) @ axes:
            black.append("M" + " ".join(f"{x:.3f},{y:.3f}" for x, y in cell) + "z")
        extent.append(origin + (_CELL * (len(cells) + 4) - 2) @ axes)
    low = np.vstack(extent).min(axis=0)
    (x, y), (width, height) = low.round(3), (np.vstack(extent).max(axis=0) - low).round(3)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" '
        f'viewBox="{x} {y} {width} {height}">'
        f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="#fff"/>'
        f'<path d="{"".join(black)}"/></svg>\n'
    )


class TagFinder:
    """OpenCV finds and reads the tags. Their corners are then fitted to their edges."""

    def __init__(self, family: str = FAMILY) -> None:
        codes, options = family_named(family), cv2.aruco.DetectorParameters()
        options.adaptiveThreshWinSizeMin = options.adaptiveThreshWinSizeMax = 15  # one pass
        options.minDistanceToBorder = 0  # or a tag is dropped when its paper touches the border
        self._cells, self._options = codes.markerSize + 2, options
        self._detector = cv2.aruco.ArucoDetector(codes, options)
        # Has the fit compiled now, so that the first picture is not late.
        self._fit(np.zeros((2, 2), np.uint8), None, {0: corners_of(1)[:, :2]})

    def find(
        self, grey: Array, lens: Lens | None = None, near: Mapping[int, Array] | None = None
    ) -> dict[int, Array]:
        """Each tag's four corners, by its number. One that shows twice is left out.

        Without `lens`, edges are taken to be straight in the picture. `near` is an earlier
        result: if all of its tags are still about there, the rest of the picture is not searched.
        """
        if grey.ndim != 2 or grey.dtype != np.uint8:
            raise RoboyardError(f"Tags are found in 8-bit grey, not in {grey.shape} {grey.dtype}.")
        if near:
            found = self._fit(grey, lens, self._search_around(grey, np.array([*near.values()])))
            if found.keys() >= near.keys():
                return found
        return self._fit(grey, lens, self._search(grey))

    def _search_around(self, grey: Array, squares: Array) -> dict[int, Array]:
        sides = np.linalg.norm(squares - np.roll(squares, 1, axis=1), axis=2)
        if not np.isfinite(sides).all():
            return {}
        shrink = max(int(sides.min() / self._cells / _SEARCHED_CELL), 1)
        reach, size = _ROAMING * sides.max(), grey.shape[::-1]
        low = np.clip(squares.min(axis=(0, 1)) - reach, 0, size).astype(int)
        high = np.clip(squares.max(axis=(0, 1)) + reach, 0, size).astype(int)
        width, height = ((high - low) // shrink).tolist()
        if min(width, height) < self._cells:
            return {}
        window = grey[low[1] :, low[0] :][: height * shrink, : width * shrink]
        small = cv2.resize(window, (width, height), interpolation=cv2.INTER_AREA)
        return {n: (c + 0.5) * shrink - 0.5 + low for n, c in self._search(small).items()}

    def _search(self, grey: Array) -> dict[int, Array]:
        self._options.minMarkerPerimeterRate = _SHORTEST_OUTLINE / max(grey.shape)
        self._detector.setDetectorParameters(self._options)
        squares, ids, _ = self._detector.detectMarkers(grey)
        numbers = [] if ids is None else np.ravel(ids).tolist()
        return {
            int(number): np.reshape(square, (4, 2)).astype(float)
            for number, square in zip(numbers, squares, strict=True)
            if numbers.count(number) == 1
        }

    def _fit(self, grey: Array, lens: Lens | None, rough: dict[int, Array]) -> dict[int, Array]:
        if not rough:
            return {}
        numbers = sorted(rough)
        fitted = fit_squares(grey, np.array([rough[n] for n in numbers]), self._cells, lens)
        return {n: c for n, c in zip(numbers, fitted, strict=True) if np.isfinite(c).all()}


def tag_pose(corners: Array, lens: Lens, size: float, guess: Array | None = None) -> Array:
    """The tag's frame in the optical frame.

    A small square looks much the same when tilted the other way about the line of sight. Where
    both poses fit the corners, this is the one whose attitude is nearer to that of `guess`.
    """
    points, seen = corners_of(size), lens.rays(np.asarray(corners, float))[:, :2] * lens.fx
    if not (np.isfinite(seen).all() and cv2.contourArea(seen.astype(np.float32)) > 1):
        raise RoboyardError("These corners are not those of a tag that the lens can see.")
    ideal, straight = np.diag([lens.fx, lens.fx, 1.0]), np.zeros(5)

    def refined(turn: Array, place: Array) -> tuple[float, Array]:
        start = cv2.Rodrigues(turn)[0], place.reshape(3, 1).copy()
        _, vector, shift = cv2.solvePnP(points, seen, ideal, straight, *start, True)
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = cv2.Rodrigues(vector)[0], np.ravel(shift)
        there = points @ pose[:3, :3].T + pose[:3, 3]
        return math.sqrt(np.mean((there[:, :2] / there[:, 2:] * lens.fx - seen) ** 2)), pose

    fits = [refined(*start) for start in _weak_perspective(seen / lens.fx, points)]
    (least, best), (more, other) = sorted(fits, key=lambda fit: fit[0])
    if guess is None or more > least + _DECISIVE:
        return best
    return max(best, other, key=lambda pose: np.sum(pose[:3, :3] * guess[:3, :3]))


def _weak_perspective(rays: Array, points: Array) -> list[tuple[Array, Array]]:
    """The two attitudes and places that fit if the tag is small beside its distance.

    OpenCV's solver for squares does likewise, but fails near a half turn: facing the camera.
    """
    rays = np.column_stack([rays, np.ones(4)])
    sight = np.cross(np.cross(rays[0], rays[2]), np.cross(rays[1], rays[3]))  # diagonals meet
    sight *= np.sign(sight[2]) / np.linalg.norm(sight)
    across = rays / (rays @ sight)[:, None] - sight
    u, scales, vt = np.linalg.svd(across.T @ points[:, :2] / np.sum(points[:, 0] ** 2), False)
    cosine = scales[1] / scales[0]
    starts = []
    for sine in np.array([1, -1]) * math.sqrt(1 - cosine**2):
        x, y = (np.column_stack([u[:, 0], cosine * u[:, 1] + sine * sight]) @ vt).T
        starts.append((np.column_stack([x, y, np.cross(x, y)]), sight / scales[0]))
    return starts
