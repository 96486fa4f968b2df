"""One goal of the servo: from pictures to a twist, and the reasons to stop."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from roboyard_arm.servoing.cameras import Camera, corners_at, is_seen, marker_pose, moved
from roboyard_arm.servoing.laws import Law, View
from roboyard_arm.servoing.settings import SIX_DVS, SteeringSettings
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion.rigid import difference, invert

_WINDOW = 0.5  # s of pictures, whose mean error decides on arrival
_PROGRESS = 0.9  # the error must fall to this part of its least, within the patience
_WORST_FIT = 10.0  # px RMS; corners that fit no better are not those of this marker
_VIRTUAL_ROOM = 0.8  # of κ; 6DVS's features blow up at x = -κ


class Steering:
    """Poses and twists are in the first camera's optical frame. Errors have the action's codes.

    `goal` is the marker's pose, or the pixels at which it was shown.
    """

    def __init__(self, settings: SteeringSettings, cameras: Sequence[Camera], goal: Array) -> None:
        self._settings, self._size = settings, settings.marker.size
        self._cameras = [camera.at(invert(cameras[0].pose) @ camera.pose) for camera in cameras]
        self._law = Law(settings, self._cameras[0])
        self.goal_pixels = self._check_goal(goal)
        self._goals: dict[bytes, View] = {}
        self.goal = self._goal_for(self.goal_pixels)
        if reason := self._out_of_bounds(self.goal.pose):
            raise InputError(f"At the goal, the marker is {reason}.")
        self.view: View | None = None
        self.twist = np.zeros(6)
        self.distance = self.angle = math.nan  # to the goal, in the last picture
        self.has_arrived = False
        self._errors: deque[tuple[float, Array]] = deque()
        self._least, self._improved_at = math.inf, 0.0

    def see(self, stamp: float, pixels: Array) -> bool:
        """Take the corners in the pictures exposed at `stamp`. False if they are of no use."""
        pixels = np.where(is_seen(self.goal_pixels)[:, None, None], pixels, np.nan)
        if not is_seen(pixels)[0]:
            return False
        guess = self.view.pose if self.view else None
        pose, misfit = marker_pose(self._cameras, pixels, self._size, guess)
        if not misfit <= _WORST_FIT:
            return False
        self.view, self.goal = View(pose, self._cameras[0].rays(pixels[0])), self._goal_for(pixels)
        self.twist = self._law.twist(self.view, self.goal)
        error = difference(self.goal.pose, pose)
        self.distance, self.angle = _sizes(error)
        self._errors.append((stamp, error))
        return True

    def feature_error(self, pose: Array, pixels: Array) -> Array:
        """The law's, for the marker at `pose` with these corners in the first camera."""
        return self._law.error(View(pose, self._cameras[0].rays(pixels)), self.goal)

    def judge(self) -> None:
        """After `see`: set `has_arrived`, or raise the reason to stop."""
        assert self.view is not None
        settings, stops, now = self._settings, self._settings.stops, self._errors[-1][0]
        # Looking further ahead than 1 / gain would be looking beyond the goal.
        ahead = moved(self.view.pose, self.twist * min(stops.lookahead, 1 / settings.gain))
        if reason := self._out_of_bounds(ahead):
            raise RoboyardError(f"The marker is about to be {reason}.", "LEAVING_VIEW")

        is_full = now - self._errors[0][0] >= _WINDOW
        while now - self._errors[0][0] >= _WINDOW:
            self._errors.popleft()
        distance, angle = _sizes(np.mean([error for _, error in self._errors], axis=0))
        if is_full and distance <= settings.tolerance and angle <= settings.angle_tolerance:
            self.distance, self.angle, self.has_arrived = distance, angle, True
        elif (left := distance + self._size * angle) < _PROGRESS * self._least:
            self._least, self._improved_at = left, now
        elif now - self._improved_at > stops.patience:
            raise RoboyardError(
                f"No progress for {stops.patience:g} s, {1e3 * distance:.1f} mm and "
                f"{math.degrees(angle):.2f}° from the goal.",
                "NOT_CONVERGED",
            )

    def _check_goal(self, goal: Array) -> Array:
        if goal.shape == (4, 4):
            if reason := self._out_of_bounds(goal):
                raise InputError(f"At the goal, the marker is {reason}.")
            if goal[:3, 2] @ goal[:3, 3] >= 0:
                raise InputError("At the goal, the marker has its back to the camera.")
            return np.array([c.project(corners_at(goal, self._size)) for c in self._cameras])
        if not is_seen(goal)[0]:
            raise InputError("The goal lacks the first camera's corners.")
        edges = np.roll(goal, -1, axis=1) - goal
        bends = edges[..., 0] * np.roll(edges[..., 1], -1, axis=1)
        bends -= edges[..., 1] * np.roll(edges[..., 0], -1, axis=1)
        if not (bends[is_seen(goal)] > 1).all():
            raise InputError("The goal's corners must go clockwise round the marker's picture.")
        if not all(
            np.isfinite(camera.rays(seen)).all() and np.abs(seen).max() < 1e5
            for camera, seen in zip(self._cameras, goal, strict=True)
            if is_seen(seen)
        ):
            raise InputError("The goal's corners are far outside the picture.")
        if not (misfit := marker_pose(self._cameras, goal, self._size)[1]) <= _WORST_FIT:
            raise InputError(
                f"The goal's corners are {misfit:.0f} px from those of any square of "
                f"{self._size:g} m. Are `marker.size` and the hand-eye calibration right?"
            )
        return goal

    def _goal_for(self, pixels: Array) -> View:
        """As the same cameras saw it, so that the errors of their calibration cancel."""
        seen = is_seen(pixels)
        if (key := seen.tobytes()) not in self._goals:
            shown = np.where(seen[:, None, None], self.goal_pixels, np.nan)
            guess = self.goal.pose if self._goals else None
            pose, _ = marker_pose(self._cameras, shown, self._size, guess)
            self._goals[key] = View(pose, self._cameras[0].rays(shown[0]))
        return self._goals[key]

    def _out_of_bounds(self, pose: Array) -> str:
        settings, stops = self._settings, self._settings.stops
        if not stops.nearest <= pose[2, 3] <= stops.farthest:
            return f"at a depth of {pose[2, 3]:.3g} m, not {stops.nearest:g} to {stops.farthest:g}"
        if not self._cameras[0].clearance(corners_at(pose, self._size)).min() >= stops.border:
            return "at or beyond the edge of the picture"
        if settings.method == SIX_DVS and pose[0, 3] < -_VIRTUAL_ROOM * settings.virtual_offset:
            return "too close to a virtual camera of 6DVS; raise `virtual_offset`"
        return ""


def _sizes(error: Array) -> tuple[float, float]:
    return float(np.linalg.norm(error[:3])), float(np.linalg.norm(error[3:]))
