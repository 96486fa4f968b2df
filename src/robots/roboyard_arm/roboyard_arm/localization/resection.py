"""The camera's pose from one picture of surveyed tags, and which of them do not belong."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from roboyard_arm.localization.state import as_pose
from roboyard_arm.localization.turns import exp
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.rigid import apply, invert

_ASTRAY = 5.0  # σ, RMS over a tag's corners, beyond which it may be wrong
MISFIT = 10.0  # σ, beyond which a picture does not fit at all
_STANDING_OUT = 3.0  # times the others' miss
_MOST_WRONG = 3
_SIZE_TOLERANCE = 0.03


class Resection(NamedTuple):
    camera: Array  # in the tags' frame
    wrong: list[int]  # tags that are not where the survey has them


def resect(survey: Mapping[int, Array], rays: Mapping[int, Array], noise: float) -> Resection:
    """`rays` are x/z and y/z of surveyed corners, by tag. Raises RoboyardError on a misfit."""
    tags, wrong = list(rays), list[int]()

    def fit(chosen: Sequence[int]) -> tuple[Array, Array]:
        return _fit(np.array([survey[t] for t in chosen]), np.array([rays[t] for t in chosen]))

    view, misses = fit(tags)
    while misses.max() > _ASTRAY * noise and len(tags) > 2 and len(wrong) < _MOST_WRONG:
        # A tag that is far out drags the fit along, so each suspect is judged by a fit without it.
        suspects = [tags[index] for index in np.argsort(-misses)[:4]]
        trials = {tag: fit([other for other in tags if other != tag]) for tag in suspects}
        worst = min(trials, key=lambda tag: trials[tag][1].mean())
        others_view, others = trials[worst]
        miss = _misses(others_view, survey[worst][None], rays[worst][None])[0]
        if miss < max(_ASTRAY * noise, _STANDING_OUT * np.median(others)):
            break
        tags.remove(worst)
        wrong.append(worst)
        view, misses = others_view, others
    if len(tags) > 2:
        _check_size(
            view, np.array([survey[t] for t in tags]), np.array([rays[t] for t in tags]), noise
        )
    if not np.median(misses) < MISFIT * noise:
        raise RoboyardError(
            f"The tags miss their surveyed places by {np.median(misses) / noise:.0f} times "
            "'pixel_noise'. Check their order, size and spacing, and the camera's calibration.",
            "SURVEY_MISFIT",
        )
    return Resection(invert(view), wrong)


def _fit(corners: Array, rays: Array) -> tuple[Array, Array]:
    """The tags' frame in the camera's, and each tag's miss."""
    middle = corners.mean(axis=(0, 1))
    given = (corners.reshape(-1, 3) - middle, rays.reshape(-1, 2), np.eye(3), np.zeros(5))
    try:
        _, turn, shift = cv2.solvePnP(*given, flags=cv2.SOLVEPNP_SQPNP)
        turn, shift = cv2.solvePnPRefineLM(*given, turn, shift)
    except cv2.error:
        raise RoboyardError("The tags are too small to give a pose.", "SURVEY_MISFIT") from None
    attitude = exp(turn.ravel())
    view = as_pose(shift.ravel() - attitude @ middle, attitude)
    return view, _misses(view, corners, rays)


def _misses(view: Array, corners: Array, rays: Array) -> Array:
    seen = apply(view, corners)
    return np.sqrt(((seen[..., :2] / seen[..., 2:] - rays) ** 2).mean(axis=(1, 2)))


def _check_size(view: Array, corners: Array, rays: Array, noise: float) -> None:
    """The spacing of the tags fixes the distance, and so tells how large each of them is."""
    seen = apply(view, corners)
    expected, found = (
        each - each.mean(axis=1, keepdims=True) for each in (seen[..., :2] / seen[..., 2:], rays)
    )
    spreads = (expected**2).sum(axis=(1, 2))
    ratios = (found * expected).sum(axis=(1, 2)) / spreads
    ratio = float(np.median(ratios))
    is_certain = abs(ratio - 1) * np.sqrt(np.median(spreads)) > _ASTRAY * noise
    is_common = np.abs(ratios - ratio).max() < abs(ratio - 1) / 2
    if abs(ratio - 1) > _SIZE_TOLERANCE and is_certain and is_common:
        stated = np.median(np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1))
        # Tags of the wrong size have drawn the fit a little towards them.
        middles = (seen[..., :2] / seen[..., 2:]).mean(axis=1), rays.mean(axis=1)
        ratio *= np.sqrt(middles[0].var(axis=0).sum() / middles[1].var(axis=0).sum())
        raise RoboyardError(
            f"By their spacing the tags are {1000 * stated * ratio:.3g} mm across, not "
            f"{1000 * stated:.3g} mm. Their size is the side of the black square, in metres.",
            "TAG_SIZE",
        )
