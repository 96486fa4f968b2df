"""The survey: undock, drive the tunnel with the arm out, fold it for each door, and dock."""

import math

import numpy as np

from roboyard_core.errors import InputError, RoboyardError
from roboyard_mecanum import tracking
from roboyard_mecanum.behaviours.crossing import Crossing
from roboyard_mecanum.behaviours.going import Trip
from roboyard_mecanum.behaviours.pilot import Behaviour, Pilot, Stall, slide_to
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.costmap import Costmap
from roboyard_mecanum.route import Route
from roboyard_mecanum.settings import PlannerSettings
from roboyard_motion.planar import Pose
from roboyard_motion.scans import to_points
from roboyard_motion.walls import point_clearances

_DOOR_APPROACH = 2.8  # m before a door, where the lidar takes over from the route
_FOLDING_TIME = 2.5  # s
_CLEAR_OF_DOOR = 0.3  # m that it drives on before it steers or unfolds
_OUT_OF_DOCK = 0.42  # m sideways
_DOCK_TOLERANCE = 0.004  # m
_HEADROOM = 0.01  # m
_LANE = 0.15  # m that must be free on each side
_DETOUR = 1.6  # m before and beyond an obstacle
_LEAD = 0.06  # m


class Survey:
    """`phase`, `station` and `doors_crossed` tell how far it has come."""

    def __init__(self, pilot: Pilot, route: Route) -> None:
        self._pilot, self._route = pilot, route
        self.phase, self.station, self.doors_crossed = "undock", 0.0, 0
        self._scans, self._obstacle = 0, math.inf

    def run(self) -> Behaviour:
        check_doors(self._route, self._pilot.chassis, self._pilot.settings)
        for twist in self._run():
            yield twist
            self.station = self._route.station(self._pilot.on_map(), self.station)

    def _run(self) -> Behaviour:
        pilot, route, slow = self._pilot, self._route, self._pilot.settings.pace.door_speed
        if route.dock(0).to(pilot.on_map()).distance > 2 * _OUT_OF_DOCK:
            raise RoboyardError(
                "A survey starts in the dock, but the robot is not there.", "INVALID_GOAL"
            )
        stations = np.arange(0, route.length, max(0.5, route.length / 2000)).tolist()
        pilot.show_path(np.array([route.pose(s) for s in (*stations, route.length)]), True)
        yield from slide_to(
            pilot, route.dock(0).then(Pose(0, _OUT_OF_DOCK)), slow, 0.05, "out of the dock"
        )
        for door in route.doors:
            yield from self._drive(door - _DOOR_APPROACH, door)
            self.phase = "door"
            hint = pilot.correction.to(route.pose(door))
            yield from Crossing(pilot, hint).run(pilot.settings.pace.survey_speed, True)
            self.doors_crossed += 1
            start = pilot.pose
            stall = Stall(pilot)
            while start.to(pilot.pose).x < _CLEAR_OF_DOOR:
                stall.check("beyond the door")
                yield np.array([self._faster(pilot.settings.pace.survey_speed), 0.0, 0.0])
        yield from self._drive(route.length, None)
        self.phase, dock = "dock", route.dock(route.length)
        yield from slide_to(pilot, dock.then(Pose(0, _OUT_OF_DOCK)), slow, 0.03, "to the dock")
        yield from slide_to(pilot, dock, slow, _DOCK_TOLERANCE, "into the dock")

    def _faster(self, most: float) -> float:
        """A little ahead of the base's own speed, so that it gains at the planned rate."""
        return min(most, max(self._pilot.twist[0], 0.0) + 0.1 * self._pilot.acceleration)

    def _drive(self, end: float, door: float | None) -> Behaviour:
        """Along the middle, until `end`: at speed if a door follows, or else to rest."""
        pilot, route, stall = self._pilot, self._route, Stall(self._pilot)
        cruise, is_folding, self.phase = pilot.settings.pace.survey_speed, False, "drive"
        pilot.fold_arm(False)
        speed, wanted = max(pilot.twist[0], 0.0), self.station
        while self.station < end - 0.1 * (door is None):
            if not is_folding and (door or end) - self.station < _FOLDING_TIME * cruise + 0.5:
                pilot.fold_arm(is_folding := True)
            obstacle = self._look_ahead((door or end + 1.0) - 0.6)
            if (
                obstacle - self.station < _DETOUR + 0.1
                and obstacle + _DETOUR < (door or math.inf) - 1.0
            ):
                yield from self._go_round(
                    min(obstacle + _DETOUR, end if door is None else math.inf)
                )
                speed = 0.0
                continue
            stall.check(f"at {self.station:.1f} m")
            room = min(obstacle - _DETOUR, math.inf if door else end) - self.station
            fastest = min(cruise, math.sqrt(2 * pilot.acceleration * max(room, 0.0)))
            speed = min(fastest, speed + pilot.acceleration * pilot.elapsed, pilot.twist[0] + 0.3)
            speed = max(speed, 0.0)
            twist = (speed, 0.0, speed * route.curvature)
            # Keeping up with a moving station holds the speed over the floor, on worn wheels too.
            lead = wanted + speed * pilot.elapsed - self.station
            wanted = self.station + min(max(lead, -_LEAD), _LEAD)
            yield tracking.track(pilot.on_map(), route.pose(wanted), twist)

    def _look_ahead(self, furthest: float) -> float:
        """The first station at which the body would come near something; infinity if none."""
        pilot = self._pilot
        if pilot.scans - self._scans >= 3:
            self._scans = pilot.scans
            reach = _DETOUR + 0.5 + pilot.twist[0] ** 2 / (2 * pilot.acceleration)
            stations = np.arange(self.station + 0.3, min(self.station + reach, furthest - 0.5), 0.3)
            poses = np.reshape([self._route.pose(s) for s in stations.tolist()], (-1, 3))
            points = pilot.on_map(pilot.scan_pose).place(to_points(*pilot.scan))
            gaps = point_clearances(points, poses, *pilot.chassis.box)
            self._obstacle = float(stations[gaps < _LANE].min(initial=math.inf)) + 0.5
        return self._obstacle

    def _go_round(self, station: float) -> Behaviour:
        pilot, self.phase = self._pilot, "detour"
        goal = pilot.correction.to(self._route.pose(station))
        try:
            yield from Trip(pilot, Costmap.blank(pilot.pose, goal), goal, on_map=False).run()
        except RoboyardError as error:
            if error.code != "BLOCKED":
                raise
            raise RoboyardError(
                f"Something blocks the tunnel at {self._obstacle:.0f} m.", "BLOCKED"
            ) from None
        self.phase, self._obstacle = "drive", math.inf


def check_doors(route: Route, chassis: Chassis, settings: PlannerSettings) -> None:
    least = 2 * (chassis.half_width + settings.door_clearance)
    lowest = chassis.height + _HEADROOM
    if route.doors and (route.door_width < least or route.door_height < lowest):
        raise InputError(
            f"The route's doors are too narrow or too low: {route.door_width:g} x "
            f"{route.door_height:g} m, and the robot needs {least:.3g} x {lowest:.3g} m.",
            "GAP_TOO_NARROW",
        )
