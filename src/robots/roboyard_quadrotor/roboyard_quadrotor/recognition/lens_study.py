"""The paper's lens model and calibration, against known values."""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_cli.reproduce import Conditions, Row
from roboyard_core.arrays import Array
from roboyard_quadrotor.scenery import painting, surfaces
from roboyard_quadrotor.scenery.renderer import CAMERA, NOISE
from roboyard_vision.boards import Chessboard, View
from roboyard_vision.calibration import calibrate
from roboyard_vision.pictures import read_grey

_VIEWS, _CORNER_NOISE = 20, 0.2  # px
_COLUMNS, _ROWS, _SQUARE = 9, 6, 0.03  # inner corners, and m
_BOARD = Chessboard(_COLUMNS, _ROWS, _SQUARE)
_CORNERS = _SQUARE * np.array([(x, y, 0) for y in range(_ROWS) for x in range(_COLUMNS)])
_MOST_RMS = 0.35  # px
_PICTURES_ONLY = "pictures only"


def rows(conditions: Conditions) -> Iterator[Row]:
    pixel = CAMERA.project(np.array([0.5, -0.25, 1]))
    error = np.abs(pixel - (503.92207, 92.13271)).max()
    yield Row.at_most("Lens model: error of a known point, px", error, 1e-4, "(1) to (6)")

    random = np.random.default_rng(conditions.seed)
    poses = [_board_pose(random) for _ in range(_VIEWS)]
    noisy = [View(_CORNERS, random.normal(_pixels(_CORNERS, at), _CORNER_NOISE)) for at in poses]
    yield from _fit("corners with 0.2 px of noise", noisy)
    found = [_BOARD.find(photo) for photo in _photos(poses, random)]
    yield from _fit("rendered boards", [view for view in found if view])

    claim = "Calibration from OpenCV's sample photos: RMS, px"
    if photos := [read_grey(path) for path in sorted(conditions.data.glob("chessboard/left*"))]:
        views = [view for photo in photos if (view := _BOARD.find(photo))]
        height, width = photos[0].shape
        yield Row.at_most(claim, calibrate(views, width, height).rms, _MOST_RMS, _PICTURES_ONLY)
    else:
        yield Row(claim, _PICTURES_ONLY, "needs the data set chessboard", f"≤ {_MOST_RMS}", None)


def _fit(source: str, views: list[View]) -> Iterator[Row]:
    fit = calibrate(views, CAMERA.width, CAMERA.height)
    focal = 100 * max(abs(fit.lens.fx / CAMERA.fx - 1), abs(fit.lens.fy / CAMERA.fy - 1))
    centre = np.hypot(fit.lens.cx - CAMERA.cx, fit.lens.cy - CAMERA.cy)
    claim = f"Calibration from {len(views)} views, {source}"
    yield Row.at_most(f"{claim}: RMS, px", fit.rms, _MOST_RMS, _PICTURES_ONLY)
    yield Row.at_most("… error of the focal length, %", focal, 1, _PICTURES_ONLY)
    yield Row.at_most("… error of the centre, px", centre, 3, _PICTURES_ONLY)


def _pixels(points: Array, pose: Array) -> Array:
    return CAMERA.project(points @ pose[:3, :3].T + pose[:3, 3])


def _board_pose(random: np.random.Generator) -> Array:
    """In the camera's frame: tilted, anywhere in the picture, and wholly in it."""
    middle = _CORNERS.mean(axis=0)
    with_rim = middle + 1.5 * (_CORNERS - middle)
    while True:
        pose = np.eye(4)
        pose[:3, :3] = Rotation.from_rotvec(random.uniform(-1, 1, 3) * (0.7, 0.7, 0.4)).as_matrix()
        place = random.uniform((-0.7, -0.3, 1), (0.7, 0.3, 1)) * random.uniform(0.25, 0.45)
        pose[:3, 3] = place - pose[:3, :3] @ middle
        pixels = _pixels(with_rim, pose)
        if (pixels > 0).all() and (pixels < (CAMERA.width, CAMERA.height)).all():
            return pose


def _photos(poses: list[Array], random: np.random.Generator) -> Iterator[Array]:
    squares = np.pad(np.indices((_ROWS + 1, _COLUMNS + 1)).sum(axis=0) % 2, 1, constant_values=1)
    printed = (30 + 190 * np.kron(squares, np.ones((48, 48)))).astype(np.uint8)
    painter = painting.Painter(CAMERA, [surfaces.opaque(np.dstack([printed] * 3))])
    face = np.zeros((1, painting.COLUMNS))
    face[0, painting.CORNER] = -2 * _SQUARE, -2 * _SQUARE, 0
    face[0, painting.ACROSS] = squares.shape[1] * _SQUARE, 0, 0
    face[0, painting.DOWN] = 0, squares.shape[0] * _SQUARE, 0
    face[0, painting.LIGHT] = face[0, painting.REPEATS] = 1
    for pose in poses:
        sharp = painter.paint(np.linalg.inv(pose), face)[0][..., 0]
        yield (
            random.normal(cv2.GaussianBlur(sharp, (0, 0), 0.7), NOISE).clip(0, 255).astype(np.uint8)
        )
