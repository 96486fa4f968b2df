"""Exploration: drive towards the best thing that is left to see, until none is within reach."""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_motion.rrt import Space
from roboyard_motion.shortest_path import shortest_path
from roboyard_slam.exploration import gaze, viewpoints
from roboyard_slam.exploration.following import Course, steer
from roboyard_slam.exploration.marks import Marks, centres
from roboyard_slam.exploration.viewpoints import Interest, Viewpoint
from roboyard_slam.settings import ExplorerSettings

_LIDAR_LOOK = 3.0  # m, the furthest from which it sets out to look at a frontier
_LEAST_WALL = 0.8  # m that are worth a trip for the camera
_WALL_WORTH = 0.5  # of a frontier's
_TARGET_SIZE = 0.4  # m round a target, in which something must be left to see
_SHORTEST_STAY, _LONGEST_STAY = 2.0, 10.0  # s at a viewpoint
_PROGRESS = 0.05  # m
_STUCK_AFTER = 3  # times the patience
_MOST_STUCK = 8  # trips in a row
_WAY_OUT = 0.4  # m from where it stands to where it has room


class Explorer:
    """Poses and points are in the map's frame. Raises RoboyardError if it cannot go on.

    A target that is still there after a look, or to which it finds no way, is given up. One whose
    way is blocked gets a second try at the end. So each trip either maps something or uses
    something up, and the exploration ends.
    """

    def __init__(self, settings: ExplorerSettings, grid: OccupancyMap, home: Pose) -> None:
        self._settings, self._home = settings, np.array(home[:2])
        self._random = np.random.default_rng(settings.seed)
        self._gaze, self._given_up = gaze.Gaze(settings.camera_range), Marks()
        self._postponed: Marks | None = Marks()  # None during the second tries
        self._viewpoint: Viewpoint | None = None
        self.grid, self.sees_all_round = grid, True
        self.course: Course | None = None
        self.goals, self.is_done = 0, False
        self._judged: OccupancyMap | None = None
        self._branch: Array | None = None  # the tree's whole path, if the course is pruned from it
        self._stuck, self._least_remaining, self._progress_at = 0, math.inf, math.nan

    @property
    def known_area(self) -> float:
        return int(np.count_nonzero(self.grid.cells == FREE)) * self.grid.resolution**2

    @property
    def frontier_length(self) -> float:
        least = self._settings.least_frontier / self.grid.resolution
        cells = viewpoints.at_least(viewpoints.frontier(self.grid), least)
        return int(np.count_nonzero(cells)) * self.grid.resolution

    def note_picture(self, pose: Pose, points: Array, field: float) -> None:
        self._gaze.note_picture(pose, points, field)

    def step(self, time: float, pose: Pose, points: Array) -> Array:
        """The twist to drive at. `points` are those of the latest scan."""
        place, heading = np.array(pose[:2]), self._gaze.heading(self.grid, pose, points)
        if self.course is None:
            self._set_out(place)
            self._least_remaining = math.inf
        elif self._is_trip_over(time, place, heading is not None):
            self.course = None  # planning may take long, so the base is first told to stand
        if self.course is None:
            return np.zeros(3)
        pace = self._settings.pace
        pace = pace if self.sees_all_round else pace.model_copy(update={"holonomic": False})
        return steer(pose, self.course.velocity(place), heading, points, pace)

    def _is_trip_over(self, time: float, place: Array, is_gazing: bool) -> bool:
        assert self.course is not None
        if self.course.remaining < self._least_remaining - _PROGRESS:
            self._least_remaining, self._progress_at = self.course.remaining, time
        waited = time - self._progress_at
        if not self.course.is_done and waited > _STUCK_AFTER * self._settings.patience:
            self._mark_target(self._postponed or self._given_up)
            self._stuck += 1
            if self._stuck == _MOST_STUCK:
                raise RoboyardError("Its way is blocked, wherever it sets out for.", "BLOCKED")
            return True
        if self._judged is self.grid:
            return False
        self._judged = self.grid
        if not len(self._near_target()):
            self._stuck = 0
            return True
        if self.course.is_done and waited > (_LONGEST_STAY if is_gazing else _SHORTEST_STAY):
            self._mark_target(self._given_up)
            return True
        self._prune_again(place)
        # With a cell to spare, or the noise of each new map would spoil the path.
        space = Space(self.grid, self._settings.radius - self.grid.resolution, allow_unknown=True)
        ahead = self.course.rest
        return not space.is_clear(ahead if space.is_clear(ahead[[0, 0]]) else ahead[1:])

    def _prune_again(self, place: Array) -> None:
        """From where it has come to, and on the newest map, it may see further along the branch."""
        if self._branch is None or self.course is None:
            return
        space, pace = Space(self.grid, self._settings.radius), self._settings.pace
        path = space.prune(np.vstack([place, self._branch]))
        course = Course(path, pace)
        if course.remaining < self.course.remaining - _PROGRESS and space.is_clear(path):
            self.course = course

    def _interests(self) -> list[Interest]:
        grid, settings, is_open = self.grid, self._settings, ~self._given_up.on(self.grid)
        if self._postponed:
            is_open &= ~self._postponed.on(grid)
        least = settings.least_frontier / grid.resolution
        cells = viewpoints.at_least(viewpoints.frontier(grid) & is_open, least)
        interests = [Interest(cells, 1.0, 0.0, _LIDAR_LOOK)]
        if settings.photograph_walls and self._gaze.field:
            unseen = viewpoints.wall_faces(grid) & is_open & ~self._gaze.seen_on(grid)
            cells = viewpoints.at_least(unseen, _LEAST_WALL / grid.resolution)
            reach = max(0.8 * settings.camera_range, 3 * gaze.NEAREST)
            interests.append(Interest(cells, _WALL_WORTH, 2 * gaze.NEAREST, reach))
        return interests

    def _near_target(self) -> Array:
        assert self._viewpoint is not None
        left = np.logical_or.reduce([interest.cells for interest in self._interests()])
        points = centres(self.grid, np.argwhere(left))
        return points[np.linalg.norm(points - self._viewpoint.target, axis=1) < _TARGET_SIZE]

    def _mark_target(self, marks: Marks) -> None:
        assert self._viewpoint is not None
        marks.add(np.vstack([self._near_target(), self._viewpoint.target]))

    def _set_out(self, place: Array) -> None:
        grid, self._judged = self._to_plan_on(place), self.grid
        space = Space(grid, self._settings.radius)
        roomy = space.roomy_cells()
        cells = np.argwhere(roomy)
        spots = centres(grid, cells)
        gaps = np.linalg.norm(spots - place, axis=1)
        if gaps.min(initial=math.inf) > _WAY_OUT:
            raise RoboyardError(
                f"On its map it has no room to move: it needs {self._settings.radius:g} m of "
                "known floor on every side.",
                "START_OCCUPIED",
            )
        ways = viewpoints.ways_from(roomy, *cells[gaps.argmin()].tolist())
        has_room = space.is_clear(np.array([place, place]))
        start = place if has_room else spots[gaps.argmin()]

        found = (viewpoints.best_viewpoint(grid, each, ways) for each in self._interests())
        self._viewpoint = max(filter(None, found), key=lambda each: each.score, default=None)
        if self._viewpoint is None:
            self.is_done, self._postponed, self._stuck = self._postponed is None, None, 0
            return
        if (path := self._plan(grid, space, start, self._viewpoint.place)) is None:
            self._mark_target(self._given_up)
            return
        self.course = Course(path if has_room else np.vstack([place, path]), self._settings.pace)
        self.goals += 1

    def _plan(self, grid: OccupancyMap, space: Space, start: Array, goal: Array) -> Array | None:
        trees = self._settings.rrt
        path = space.rrt(start, goal, self._random, trees.step, trees.samples, trees.goal_bias)
        self._branch = path if self._settings.planner == "pruned-rrt" else None
        if path is not None:
            return path if self._branch is None else space.prune(path)
        try:
            return shortest_path(grid, start, goal, self._settings.radius)
        except RoboyardError:
            return None

    def _to_plan_on(self, place: Array) -> OccupancyMap:
        """With the floor under the robot, which no lidar sees; without that beyond its leash."""
        grid, radius = self.grid, self._settings.radius
        rows, columns = np.ogrid[: grid.cells.shape[0], : grid.cells.shape[1]]

        def distances(point: Array) -> Array:
            x, y = grid.to_cells(point) - 0.5
            return np.hypot(rows - y, columns - x) * grid.resolution

        is_under = (distances(place) <= radius + 2 * grid.resolution) & (grid.cells == UNKNOWN)
        is_beyond = distances(self._home) > self._settings.leash + radius
        cells = np.select([is_beyond, is_under], [UNKNOWN, FREE], grid.cells).astype(np.int8)
        return OccupancyMap(cells, grid.resolution, grid.origin)


def warm_up(settings: ExplorerSettings) -> None:
    """Compile, while no robot waits."""
    grid, place = OccupancyMap(np.zeros((40, 40), np.int8), 0.05), Pose(1.0, 0.5)
    grid.cells[20, 10:30] = OCCUPIED
    small = settings.model_copy(update={"radius": 0.1, "leash": 10.0, "least_frontier": 0.1})
    Explorer(small, grid, place).step(0.0, place, np.empty((0, 2)))
    shortest_path(grid, np.array(place[:2]), np.array([1.0, 1.5]), small.radius)
