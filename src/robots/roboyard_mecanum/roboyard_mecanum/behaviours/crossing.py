"""Crossing a door that is barely wider than the base."""

import math

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_mecanum import tracking
from roboyard_mecanum.behaviours.pilot import STILL, Behaviour, Pilot, Stall
from roboyard_mecanum.doors import Door, find_door
from roboyard_motion.planar import Pose
from roboyard_motion.scans import to_points

_AHEAD = Pose(2.6), 2.2, math.radians(25)  # where a door is sought: the place, depth and angle
_KNOWN = 0.15, 0.06  # the depth and angle for one that has been seen before
_GATE = 0.2  # m before the wall, where the body's front stops unless all is well
_BLIND = 0.1  # m before the wall; nearer, the lidars see the door's frame too poorly
_MEASURED = 0.9  # m before the wall; from here on its width is known well
_BEYOND = 0.35  # m from the wall's near face to the body's rear, when it is through
_FUNNEL = 0.15  # the error that is allowed for each metre before the gate
_SEARCH_TIME = 1.5  # s
_WEIGHT = 0.25  # of a new sighting


class Crossing:
    """`door` is the estimate so far, in `odom`."""

    def __init__(self, pilot: Pilot, hint: Pose | None = None) -> None:
        """A door is sought near `hint`, or else ahead."""
        self._pilot, self._scans = pilot, 0
        self._search = (hint, 0.6, 0.15) if hint else (pilot.pose.then(_AHEAD[0]), *_AHEAD[1:])
        self.door: Door | None = None
        self._good_sightings = 0

    def run(self, fastest: float, may_wait_for_arm: bool = False) -> Behaviour:
        """Ends just beyond the door, still in motion."""
        pilot, stall = self._pilot, Stall(self._pilot)
        nose, pace = pilot.chassis.half_length, pilot.settings.pace
        while self._look() is None:
            if stall.duration() > _SEARCH_TIME:
                raise RoboyardError(
                    "No door is in sight. Is it shut, or hidden by something?", "NO_DOOR"
                )
            yield STILL
        while (door := self._look()) and (place := door.pose.to(pilot.pose)).x < nose + _BEYOND:
            to_gate = -place.x - nose - _GATE
            error = abs(place.y) + nose * abs(place.yaw)
            spare = (door.width - 2 * pilot.chassis.half_width) / 2
            braking = 2 * pilot.acceleration * max(to_gate, 0.0)
            speed = min(fastest, math.sqrt(pace.door_speed**2 + braking))
            is_entering = place.x + nose > -_BLIND
            if not (pilot.is_folded or may_wait_for_arm) or (
                not pilot.is_folded
                and (is_entering or stall.duration() > pilot.settings.blocked_timeout)
            ):
                raise RoboyardError("The arm is not folded, and would hit the lintel.", "ARM_OUT")
            if not is_entering:
                if not (self._is_wide_enough(door, -place.x - nose) and pilot.is_folded):
                    speed = min(speed, math.sqrt(braking / 2))
                allowed = max(spare / 3, 0.005) + _FUNNEL * max(to_gate, 0.0)
                speed *= min(max(2 - error / allowed, 0.0), 1.0)
            stall.check("through the door")
            yield self._steer(place, speed)

    def _steer(self, place: Pose, speed: float) -> Array:
        return tracking.track(place, Pose(place.x), (speed, 0.0, 0.0))

    def _is_wide_enough(self, door: Door, distance: float) -> bool:
        """False while that is not known yet."""
        least = 2 * (self._pilot.chassis.half_width + self._pilot.settings.door_clearance)
        if door.width < least and self._good_sightings >= 20:
            raise RoboyardError(
                f"The gap is too narrow: {door.width * 1e3:.0f} mm, and "
                f"{least * 1e3:.0f} mm are needed.",
                "GAP_TOO_NARROW",
            )
        return door.width >= least and (self._good_sightings >= 5 or distance > _MEASURED)

    def _look(self) -> Door | None:
        pilot, known = self._pilot, self.door
        distance = -known.pose.to(pilot.pose).x - pilot.chassis.half_length if known else math.inf
        if pilot.scans == self._scans or distance < _BLIND:
            return known
        self._scans = pilot.scans
        expected, depth, angle = (known.pose, *_KNOWN) if known else self._search
        seen = find_door(to_points(*pilot.scan), pilot.scan_pose.to(expected), depth, angle)
        if seen:
            pose = pilot.scan_pose.then(seen.pose)
            known = known or Door(pose, seen.width)
            step = Pose(*(_WEIGHT * part for part in known.pose.to(pose)))
            self.door = Door(
                known.pose.then(step), known.width + _WEIGHT * (seen.width - known.width)
            )
            self._good_sightings += distance < _MEASURED
        return self.door
