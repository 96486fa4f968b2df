"""Where fixed cameras stand in an arm's base frame, and where the marker is on its tool."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from roboyard_arm.servoing.cameras import Camera, corners_at, marker_pose, moved, triangulate
from roboyard_arm.servoing.files import FARTHEST
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_core.errors import InputError
from roboyard_motion.rigid import apply, invert, register
from roboyard_vision.tags import corners_of

FEWEST_VIEWS = 8
_FOLDS = 5
_WORST_SCALE = 1.1  # between the spreads of two sets of the same points
_WORST_MISFIT = 0.2  # of the points' spread about their line; more leaves the rotation in doubt
_WORST_PIXELS = 4.0  # RMS, after refinement


@dataclass(frozen=True)
class Registration:
    """`misses` are in m, each by a fit that has not seen that point. Too few points give none."""

    pose: Array
    misses: Array


@dataclass(frozen=True)
class Fit:
    """Errors are those of views that were held out. `paper` is the registration by SVD alone."""

    cameras: list[Camera]
    marker: Array  # in the frame of the link that the arm reports
    misses: Array  # m, between where the cameras and the arm put the marker
    pixel_errors: Array  # RMS, by view
    seen: Array  # the marker's centre in the first camera's frame, before refinement
    paper: Registration


def register_pairs(seen: Array, known: Array) -> Registration:
    """The camera in the base, by the paper's eqs (7) to (12), from a user's points."""
    _check_units(seen, known)
    pose = register(seen, known)
    misfit = rms(np.linalg.norm(apply(pose, seen) - known, axis=1))
    spreads = np.linalg.svd(known - known.mean(axis=0), compute_uv=False) / np.sqrt(len(known))
    if misfit > _WORST_MISFIT * spreads[0]:
        raise InputError(
            f"No rigid motion brings the points closer than {1e3 * misfit:.0f} mm RMS. Is each "
            "row one point, and are both frames right-handed?"
        )
    if misfit > _WORST_MISFIT * spreads[1]:
        raise InputError(
            f"The points lie nearly on a line: {1e3 * spreads[1]:.1f} mm from it, with errors of "
            f"{1e3 * misfit:.1f} mm. That leaves the rotation about it open."
        )
    return Registration(pose, _held_out_registration(seen, known))


def calibrate(cameras: Sequence[Camera], pixels: Array, links: Array, size: float) -> Fit:
    """From the corners in each view, and the pose in which the arm then held the marker's link.

    The cameras' own poses are ignored: the marker also tells how they stand to each other.
    """
    if len(links) < FEWEST_VIEWS:
        raise InputError(
            f"The cameras saw the marker in {len(links)} poses. It takes {FEWEST_VIEWS}."
        )
    alone = [camera.at(np.eye(4)) for camera in cameras]
    poses = np.array(
        [[marker_pose([c], view[[i]], size)[0] for view in pixels] for i, c in enumerate(alone)]
    )
    seen, rig = poses[0, :, :3, 3], alone[:1]
    if len(cameras) > 1:
        points = corners_at(poses, size).reshape(len(cameras), -1, 3)
        rig += [c.at(register(p, points[0])) for c, p in zip(alone[1:], points[1:], strict=True)]
        seen = triangulate(rig, np.swapaxes(pixels, 0, 1)).mean(axis=1)

    known = links[:, :3, 3]
    paper = Registration(register(seen, known), _held_out_registration(seen, known))
    placed = [camera.at(paper.pose @ camera.pose) for camera in rig]
    on_link = corners_at(invert(links) @ paper.pose @ poses[0], size).mean(axis=0)
    placed, marker = _refine(placed, register(corners_of(size), on_link), pixels, links, size)
    if (misfit := rms(_errors(placed, marker, pixels, links, size))) > _WORST_PIXELS:
        raise InputError(
            f"The pictures and the arm's model disagree by {misfit:.1f} px RMS. Is `marker.size` "
            f"really {size:g} m, the marker firm on the tool, and the model this arm's?"
        )

    def judge(kept: Array) -> Array:
        rig, offset = _refine(placed, marker, pixels[kept], links[kept], size)
        held = links[~kept] @ offset
        found = [marker_pose(rig, v, size, p)[0] for v, p in zip(pixels[~kept], held, strict=True)]
        errors = _errors(rig, offset, pixels[~kept], links[~kept], size)
        misses = np.linalg.norm((np.array(found) - held)[:, :3, 3], axis=1)
        return np.column_stack([misses, np.sqrt((errors**2).mean(axis=(1, 2)))])

    misses, pixel_errors = _cross_validate(len(links), judge).T
    return Fit(placed, marker, misses, pixel_errors, seen, paper)


def _check_units(seen: Array, known: Array) -> None:
    spreads = [float(np.linalg.norm(each.std(axis=0))) for each in (seen, known)]
    advice = "Give metres, or name the unit in the header, as in camera_x_mm."
    for side, points in (("camera", seen), ("robot", known)):
        if (distance := np.linalg.norm(points, axis=1).max()) > FARTHEST:
            raise InputError(
                f"The {side}'s points are up to {distance:.0f} m away, so they seem to be in "
                f"millimetres. {advice}"
            )
    if len(seen) > 2 and min(spreads) > 0 and max(spreads) > _WORST_SCALE * min(spreads):
        raise InputError(
            f"The camera's points spread {spreads[0] / spreads[1]:.3g} times as far as the "
            f"robot's. Their units differ, or the marker's size is wrong. {advice}"
        )


def _held_out_registration(seen: Array, known: Array) -> Array:
    def judge(kept: Array) -> Array:
        pose = register(seen[kept], known[kept])
        return np.linalg.norm(apply(pose, seen[~kept]) - known[~kept], axis=1)

    try:
        return _cross_validate(len(seen), judge)
    except InputError:  # what remains is too few points, or a line
        return np.empty(0)


def _cross_validate(count: int, judge: Callable[[Array], Array]) -> Array:
    """`judge(kept)` gives a row for each of the others. They come back in their own order."""
    folds = np.arange(count) % _FOLDS
    rows = np.concatenate([judge(folds != fold) for fold in np.unique(folds)])
    return rows[np.argsort(np.argsort(folds, kind="stable"))]


def _refine(
    cameras: Sequence[Camera], marker: Array, pixels: Array, links: Array, size: float
) -> tuple[list[Camera], Array]:
    """Each camera's pose and focal length, and the marker's offset, on reprojection error."""

    def changed(steps: Array) -> tuple[list[Camera], Array]:
        rig = [
            camera.at(moved(camera.pose, step[:6])).with_focal_length(
                camera.lens.fx * np.exp(step[6])
            )
            for camera, step in zip(cameras, steps[6:].reshape(-1, 7), strict=True)
        ]
        return rig, moved(marker, steps[:6])

    def residuals(steps: Array) -> Array:
        rig, offset = changed(steps)
        points = corners_at(links @ offset, size)
        return (np.stack([camera.project(points) for camera in rig], axis=1) - pixels).ravel()

    start = np.zeros(6 + 7 * len(cameras))
    return changed(least_squares(residuals, start, method="lm", ftol=1e-6, xtol=1e-9).x)


def _errors(
    cameras: Sequence[Camera], marker: Array, pixels: Array, links: Array, size: float
) -> Array:
    points = corners_at(links @ marker, size)
    return np.linalg.norm(np.stack([c.project(points) for c in cameras], axis=1) - pixels, axis=-1)
