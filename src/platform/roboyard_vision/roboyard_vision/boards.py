"""Calibration boards, and finding their corners in a picture."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial import KDTree

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_vision.tags import family_named

_MOST_SQUARES = 50
_SEARCHED_SIDE = 1600  # px; the search is slow in a large photo, and no surer
_FEWEST_CORNERS = 8
_REFINED = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_MAX_ITER, 50, 1e-3)


class View(NamedTuple):
    """Corners: on the board, in m with z = 0, and in the picture."""

    points: Array
    pixels: Array


class Board(ABC):
    hint: str  # for when no picture shows it

    def __init__(self, columns: int, rows: int, square: float) -> None:
        if not 3 <= min(columns, rows) <= max(columns, rows) <= _MOST_SQUARES:
            raise InputError(f"A board is 3 to {_MOST_SQUARES} a side, not {columns}x{rows}.")
        if not 1e-5 <= square <= 1:
            raise InputError(f"A square of {square:g} m cannot be right. Give it in m, or as 25mm.")
        self._size, self._square = (columns, rows), square

    @abstractmethod
    def find(self, grey: Array) -> View | None: ...


class Chessboard(Board):
    """Its size counts the inner corners. All of them must be in the picture."""

    hint = "--board counts the inner corners: a board of 10 by 7 squares is 9x6."

    def __str__(self) -> str:
        return "chessboard of {}x{} corners".format(*self._size)

    def find(self, grey: Array) -> View | None:
        if min(grey.shape) < 32:
            return None
        shrink = max(max(grey.shape) / _SEARCHED_SIDE, 1)
        small = cv2.resize(grey, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        flags = (
            cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
        )
        found, corners = cv2.findChessboardCorners(small, self._size, flags=flags)
        columns, rows = self._size
        if not found:
            # This one copes better with blur. LARGER keeps it from taking a part for the whole.
            flags = cv2.CALIB_CB_LARGER | cv2.CALIB_CB_EXHAUSTIVE
            found, corners, layout = cv2.findChessboardCornersSBWithMeta(small, self._size, flags)
            if not found or sorted(layout.shape) != sorted(self._size):
                return None
            rows, columns = layout.shape
        pixels = ((np.reshape(corners, (-1, 2)) + 0.5) * shrink - 0.5).astype(np.float32)
        # A window that reaches the next corner would be drawn towards it.
        reach = max(round(KDTree(pixels).query(pixels, 2)[0][:, 1].min() / 3), 2)
        refined = cv2.cornerSubPix(grey, pixels.copy(), (reach, reach), (-1, -1), _REFINED)
        points = [(x, y, 0) for y in range(rows) for x in range(columns)]
        return View(np.multiply(points, self._square), refined.reshape(-1, 2).astype(float))


class Charuco(Board):
    """Its size counts the squares. A part of it in the picture is enough."""

    hint = "--board counts the squares, across and then down. Check --charuco and --marker too."

    def __init__(
        self, columns: int, rows: int, square: float, marker: float, dictionary: str
    ) -> None:
        super().__init__(columns, rows, square)
        codes, self._name = family_named(dictionary), dictionary.lower().removeprefix("dict_")
        if not 0.2 * square <= marker < square:
            raise InputError(f"A marker of {marker:g} m does not suit a square of {square:g} m.")
        if len(codes.bytesList) < columns * rows // 2:
            raise InputError(f"{dictionary} has too few markers for {columns}x{rows} squares.")
        self._detectors = []
        # Before 4.6, OpenCV began a board of an even number of rows with the other colour.
        for legacy in (False, True)[: 2 - rows % 2]:
            board = cv2.aruco.CharucoBoard(self._size, square, marker, codes)
            board.setLegacyPattern(legacy)
            self._detectors.append(cv2.aruco.CharucoDetector(board))

    def __str__(self) -> str:
        return "ChArUco board of {}x{} squares with {} markers".format(*self._size, self._name)

    def find(self, grey: Array) -> View | None:
        views = []
        for detector in self._detectors:
            corners, numbers, _, _ = detector.detectBoard(grey)
            if numbers is None or len(numbers) < _FEWEST_CORNERS:
                continue
            board = detector.getBoard()
            if not board.checkCharucoCornersCollinear(numbers):
                points = np.reshape(board.getChessboardCorners(), (-1, 3))[np.ravel(numbers)]
                views.append(View(points.astype(float), np.reshape(corners, (-1, 2)).astype(float)))
        return max(views, key=lambda view: len(view.points), default=None)
