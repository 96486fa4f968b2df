"""All that is known of one tapped point, picture by picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array
from roboyard_wheelchair_arm.sight import flow
from roboyard_wheelchair_arm.sight.camera import Camera
from roboyard_wheelchair_arm.sight.mapping import Frame, Map
from roboyard_wheelchair_arm.sight.planes import UnseenError
from roboyard_wheelchair_arm.sight.ranging import Echo, Location, locate
from roboyard_wheelchair_arm.sight.settings import SightSettings
from roboyard_wheelchair_arm.sight.tracker import Track, Tracker

FROZEN = "The camera's picture has frozen."
OUTSIDE = "That spot is outside the picture."
ON_FINGER = "That spot is on the arm's own finger, or too near the picture's edge."
_PATIENCE = 2.0  # s for which a lost target is looked for


@dataclass(frozen=True, eq=False)
class Sighting:
    """Without a `pixel` the target is lost. `reason` says why, or why `location` is lacking."""

    pixel: Array | None = None
    location: Location | None = None
    reason: str = ""


class Locator:
    """Follows and locates what the first picture that it gets shows at the pixel `tap`."""

    def __init__(self, camera: Camera, tap: Array, settings: SightSettings) -> None:
        self.camera, self._tap, self._settings = camera, tap, settings
        self.map = Map(camera.lens.fx)
        self._tracker: Tracker | None = None
        self._by_joints: dict[float, Array] = {}
        self._last: Array | None = None
        self._changed_at = self._seen_at = -np.inf
        self._loss = ""

    def see(
        self, stamp: float, grey: Array, echoes: Sequence[Echo], by_joints: Array | None = None
    ) -> Sighting | None:
        """None for a picture that only repeats the last, until that has lasted too long.

        `echoes` are the recent ones, and `by_joints` is the camera's place by the encoders.
        """
        patience = self._settings.frozen_after
        if patience and self._last is not None and np.array_equal(grey, self._last):
            is_frozen = stamp - self._changed_at >= patience
            # A covered lens may be evenly black, and then that is the better reason.
            return Sighting(reason=self._loss or FROZEN) if is_frozen or self._loss else None
        self._last, self._changed_at = grey, stamp
        if self._loss and stamp > self._seen_at + _PATIENCE:
            return Sighting(reason=self._loss)
        try:
            track = self._follow(self.camera.straighten(grey))
        except UnseenError as error:
            self._loss = str(error)
            return Sighting(reason=self._loss)
        self._loss, self._seen_at = "", stamp

        target, rays = self.camera.rays(track.target), self.camera.rays(track.pixels)
        self.map.add(Frame(stamp, target, track.ids, rays, track.on_panel))
        if by_joints is not None:
            self._by_joints[stamp] = by_joints
            oldest = self.map.frames[0].stamp
            self._by_joints = {t: place for t, place in self._by_joints.items() if t >= oldest}
        pixel = self.camera.lens.project(np.append(target, 1))
        region = self._settings.region / self.camera.lens.fx
        try:
            location = locate(
                self.map, echoes, self._by_joints, self.camera.ranger, region, self._settings
            )
        except UnseenError as error:
            return Sighting(pixel, reason=str(error))
        return Sighting(pixel, location)

    def _follow(self, grey: Array) -> Track:
        if self._tracker:
            return self._tracker.follow(grey)
        lens = self.camera.lens
        if not ((self._tap >= -0.5) & (self._tap <= (lens.width, lens.height))).all():
            raise UnseenError(OUTSIDE)
        tap = self.camera.pinhole.project(lens.rays(self._tap))
        if not flow.is_usable(self.camera.usable, tap):
            raise UnseenError(ON_FINGER)
        self._tracker = Tracker(grey, tap, self.camera.usable, self._settings.region)
        return self._tracker.track
