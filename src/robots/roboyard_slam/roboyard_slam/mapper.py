"""SLAM: moments go in; a grid, a cloud and a trajectory come out, all in one frame.

The tracker only says how the base has moved since the latest keyframe. Where the keyframes are is
the pose graph's affair alone, and every result is drawn from its poses, so none can disagree.
"""

import contextlib
import math
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.occupancy import MAX_CELLS, OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_motion.rigid import invert
from roboyard_slam import relief
from roboyard_slam.cloud import Cloud, Patch, as_sweep
from roboyard_slam.database import Database, Keyframe, Waypoint
from roboyard_slam.estimates import (
    OPTICAL,
    Estimate,
    displacement,
    extent,
    flatten,
    flatten_all,
    lift,
)
from roboyard_slam.grid import matching
from roboyard_slam.grid.adjustment import adjusted
from roboyard_slam.grid.evidence import EvidenceGrid
from roboyard_slam.grid.loops import LidarLoops
from roboyard_slam.grid.views import Contour, View, view_of
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.places.detector import LoopDetector
from roboyard_slam.pose_graph import CAMERA, LIDAR, STEP, Edge, PoseGraph
from roboyard_slam.readings import Frame, Moment, Sweep
from roboyard_slam.screening import FARTHEST, Screen, Tally
from roboyard_slam.tracking import Tracker

HAND_HELD = "hand-held"
_HAND_HELD_SLICE = (-0.3, 0.3)  # m from its height at the start, for the grid
_LIDAR_SILENCE = 1.0  # s, after which the camera takes over
_EARLY = 0.95  # of the keyframe interval, since stamps jitter
_LOOP_ERROR = np.diag([0.005] * 3 + [0.015] * 3) ** 2  # of the camera's lens and mount
_OFF_FLOOR = 0.2  # m or rad; a robot on the floor has no loop that rises or tilts so much


class Closure(NamedTuple):
    old_stamp: float
    new_stamp: float
    source: str  # "camera" or "lidar"
    transform: Array  # 4 x 4, the new base in the old one, as measured


class Mapper:
    """`start` is where the base stands in the map at the first moment.

    A database that holds a run is resumed: from `start`, refined by scan matching, or without one
    by odometry from the last stored moment. After `close`, only what `finish` drew can be asked.
    """

    def __init__(
        self, settings: MappingSettings, database: Path, start: Pose | None = None
    ) -> None:
        if start is not None and not all(abs(part) <= FARTHEST for part in start):
            raise InputError(f"The start {tuple(start)} is not within {FARTHEST:g} m of zero.")
        self._settings, self._start, self._tally = settings, start or Pose(), Tally()
        self._tracker, self._graph = Tracker(settings, self._tally), PoseGraph(settings.loops)
        self._lidar_loops, self._evidence = LidarLoops(settings), EvidenceGrid(settings.grid)
        self._screen = Screen(self._tally)
        self._keyframes: list[Keyframe] = []
        self._views: list[View] = []
        self._waypoints: list[Waypoint] = []
        self._unsaved: list[Waypoint] = []
        self._anchor = -1  # the keyframe that the tracker starts from
        self._frame: tuple[Frame, Array] | None = None  # for the next keyframe, and its offset
        self._frame_stamp = self._sweep_stamp = -math.inf
        self._cloud, self._cloud_poses = Cloud(settings.cloud), np.empty((0, 4, 4))
        self._odometry: Waypoint | None = None  # the latest that has some
        self._is_open = True
        self.loops: list[Closure] = []
        self._database = Database(database)
        try:
            with self._database.transaction(), self._database.reading():
                self._detector = LoopDetector(
                    settings.places, self._database.connection, settings.seed
                )
                self._resume(start)
            self._database.start_log()
        except BaseException:
            self._database.close()
            raise
        matching.compile_kernels()
        relief.compile_kernel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            with contextlib.closing(self._database), self._database.transaction():
                self._database.add_waypoints(self._unsaved)

    def add(self, moment: Moment) -> None:
        """Bad data never raises: it is counted in `notes`."""
        stamp, odometry, sweep, frame = self._usable(moment)
        contour = Contour(sweep, self._settings.grid) if sweep else None
        if contour and not contour.is_empty:
            self._sweep_stamp = stamp
        else:
            sweep = None
        has_lidar = abs(stamp - self._sweep_stamp) < _LIDAR_SILENCE
        surfaces = (contour or View()).surfaces
        self._tracker.follow(odometry, surfaces, None if has_lidar else frame)
        if frame and self._tracker.sees:
            self._frame = frame, self._tracker.offset
        can_be_keyframe = sweep if has_lidar else frame and self._tracker.sees
        if not self._keyframes or (can_be_keyframe and self._is_due(stamp)):
            self._add_keyframe(stamp, odometry, sweep, contour.view() if contour else View())
        else:
            self._unsaved.append(self._add_waypoint(stamp, odometry))

    def finish(self) -> None:
        """Fit all poses once more, and draw the grid and the cloud afresh from them."""
        with self._database.transaction():
            if self._database.finished() < len(self._graph):
                self._graph.settle(now=True)
                self._graph.move(adjusted(self._graph, self._views, self._settings))
                self._database.add_finish(len(self._graph))
            self._save()
        self._evidence = EvidenceGrid(self._settings.grid)
        self._evidence.update(self._views, self._graph.poses)
        self._cloud, self._cloud_poses = Cloud(self._settings.cloud), np.empty((0, 4, 4))
        self.cloud()

    @property
    def pose(self) -> Array:
        """4 x 4, the base in the map."""
        return self._base() @ self._to_output

    @property
    def correction(self) -> Pose:
        """The odometry's frame in the map's."""
        if not (last := self._odometry) or last.odometry is None:
            return flatten(self._base())
        base = flatten(self._graph.poses[last.keyframe] @ last.transform)
        return base.then(last.odometry.inverse())

    @property
    def keyframes(self) -> int:
        return len(self._keyframes)

    @property
    def last_stamp(self) -> float | None:
        return self._waypoints[-1].stamp if self._waypoints else None

    @property
    def notes(self) -> list[str]:
        notes = self._tally.sentences()
        if self._graph.refused:
            notes.append(f"Loops that contradict the map, left out: {self._graph.refused:,}.")
        if count := len(self._evidence.left_out):
            notes.append(f"Keyframes beyond the grid's limit of {MAX_CELLS:,} cells: {count:,}.")
        return notes

    def grid(self) -> OccupancyMap:
        self._evidence.update(self._views, self._graph.poses)
        return self._evidence.as_map(flatten(self._base()))

    def cloud(self) -> Cloud:
        """It grows with each call, and is made anew once a loop has moved a part by a voxel."""
        settings, poses = self._settings.cloud, self._graph.poses
        moves = displacement(self._cloud_poses, poses[: len(self._cloud_poses)], settings.range)
        if np.any(moves > settings.voxel):
            self._cloud, self._cloud_poses = Cloud(settings), poses[:0]
        known = len(self._cloud_poses)
        if any(keyframe.mount is not None for keyframe in self._keyframes[known:]):
            for number, patch in self._database.patches(known):
                self._cloud.add(Patch.from_bytes(patch), poses[number])
        self._cloud_poses = np.concatenate([self._cloud_poses, poses[known:]])
        return self._cloud

    def trajectory(self) -> tuple[Array, Array]:
        """Each moment's stamp, and its 4 x 4 pose as the graph has it now."""
        anchors = self._graph.poses[[waypoint.keyframe for waypoint in self._waypoints]]
        offsets = np.reshape([waypoint.transform for waypoint in self._waypoints], (-1, 4, 4))
        stamps = np.array([waypoint.stamp for waypoint in self._waypoints])
        return stamps, anchors @ offsets @ self._to_output

    @property
    def _to_output(self) -> Array:
        """Within, a hand-held camera has a base like any other: x ahead and z up."""
        return OPTICAL if self._tracker.is_hand_held else np.eye(4)

    def _base(self) -> Array:
        if not self._keyframes:
            return lift(self._start)
        return self._graph.poses[self._anchor] @ self._tracker.offset

    def _usable(self, moment: Moment) -> Moment:
        if not self._keyframes and moment.frame and not (moment.odometry or moment.sweep):
            self._tracker.is_hand_held = np.array_equal(moment.frame.mount, np.eye(4))
        stamp, odometry, sweep, frame = moment = self._screen.usable(moment, self.last_stamp)
        if not self._tracker.is_hand_held:
            return moment
        if odometry or sweep:
            self._tally.add("Sweeps and odometry in a hand-held camera's run, left out")
        return Moment(stamp, frame=frame and frame._replace(mount=OPTICAL))

    def _is_due(self, stamp: float) -> bool:
        limits, (shift, turn) = self._settings.keyframes, extent(self._tracker.offset)
        return (
            shift >= limits.distance
            or turn >= limits.turn
            or abs(stamp - self._keyframes[-1].stamp) >= 2 * limits.interval
            or self._keyframes[-1].sweep is None
            or bool(self._frame and abs(stamp - self._frame_stamp) >= _EARLY * limits.interval)
        )

    def _add_waypoint(self, stamp: float, odometry: Pose | None) -> Waypoint:
        waypoint = Waypoint(stamp, self._anchor, self._tracker.offset, odometry)
        self._waypoints.append(waypoint)
        self._odometry = waypoint if odometry else self._odometry
        return waypoint

    def _add_keyframe(
        self, stamp: float, odometry: Pose | None, sweep: Sweep | None, view: View
    ) -> None:
        new, graph, frame, patch = len(self._keyframes), self._graph, None, None
        if self._frame:  # which may be of an earlier moment
            (frame, offset), self._frame, self._frame_stamp = self._frame, None, stamp
            frame = frame._replace(mount=invert(self._tracker.offset) @ offset @ frame.mount)
            patch = Patch.of(frame, self._settings.cloud)
        step = self._tracker.take_keyframe(view.surfaces)
        edges = [Edge(self._anchor, new, STEP, step)] if new else []
        graph.append(
            graph.poses[self._anchor] @ step.transform if new else lift(self._start), edges
        )
        sensor = HAND_HELD if self._tracker.is_hand_held else LIDAR if sweep else CAMERA
        if patch and not sweep:
            sweep = self._stand_in(patch)
        keyframe = Keyframe(stamp, sensor, sweep, frame.mount if frame else None)
        self._keyframes.append(keyframe)
        self._views.append(view if sensor == LIDAR else self._view_of(keyframe))
        self._anchor = new
        waypoint = self._add_waypoint(stamp, odometry)

        with self._database.transaction():
            loops = []
            if self._settings.loops.lidar and (loop := self._lidar_loops.find(graph, self._views)):
                loops += graph.close(loop)
            if self._settings.loops.camera and frame and (loop := self._recognise(new, frame)):
                loops += graph.close(loop)
            graph.settle()
            self._database.add_keyframe(new, keyframe, patch.to_bytes() if patch else None)
            self._database.add_edges(edges + loops)
            self._save(waypoint)
        self.loops += map(self._closure, loops)

    def _save(self, *waypoints: Waypoint) -> None:
        first = self._graph.take_moved()
        self._database.set_poses(first, self._graph.poses[first:])
        self._database.add_waypoints([*self._unsaved, *waypoints])
        self._unsaved = []

    def _stand_in(self, patch: Patch) -> Sweep:
        if not self._tracker.is_hand_held:
            return as_sweep(patch, reach=self._settings.cloud.range)
        level = invert(lift(flatten(self._graph.poses[-1]))) @ self._graph.poses[-1]
        patch = patch._replace(points=patch.points @ level[:3, :3].T + level[:3, 3])
        return as_sweep(patch, *_HAND_HELD_SLICE, self._settings.cloud.range)

    def _view_of(self, keyframe: Keyframe) -> View:
        """A camera's stand-in for a sweep is drawn, but too rough to match."""
        view = view_of(keyframe.sweep, self._settings.grid) if keyframe.sweep else View()
        return view if keyframe.sensor == LIDAR else view._replace(surfaces=View().surfaces)

    def _recognise(self, new: int, frame: Frame) -> Edge | None:
        loop = self._detector.add(new, frame)
        if not loop or (old_mount := self._keyframes[loop.old].mount) is None:
            return None
        measured = Estimate(loop.transform, loop.covariance + _LOOP_ERROR)
        measured = measured.between_bases(old_mount, frame.mount)
        if not self._tracker.is_hand_held:
            level = Estimate.on_floor(*measured.planar())
            if max(extent(invert(level.transform) @ measured.transform)) > _OFF_FLOOR:
                self._tally.add("Camera loops that leave the floor, left out")
                return None
            measured = level
        return Edge(loop.old, new, CAMERA, measured)

    def _closure(self, edge: Edge) -> Closure:
        old, new = self._keyframes[edge.old], self._keyframes[edge.new]
        transform = invert(self._to_output) @ edge.measured.transform @ self._to_output
        return Closure(old.stamp, new.stamp, edge.source, transform)

    def _resume(self, start: Pose | None) -> None:
        self._keyframes, poses, edges, self._waypoints = self._database.load()
        if not self._keyframes:
            return
        self._tracker.is_hand_held = self._keyframes[0].sensor == HAND_HELD
        self._views = [self._view_of(keyframe) for keyframe in self._keyframes]
        self._graph.restore(poses, edges)
        self.loops = [self._closure(edge) for edge in self._graph.edges() if edge.source != STEP]
        flat, last = flatten_all(self._graph.poses), self._waypoints[-1]
        if start is None:
            order, offset, odometry = np.arange(last.keyframe + 1), last.transform, last.odometry
            self._odometry = last
        else:
            order = np.argsort(-np.hypot(*(flat[:, :2] - start[:2]).T), kind="stable")
            offset, odometry = invert(poses[order[-1]]) @ lift(start), None
        order = order[-self._settings.particles.memory :]
        self._anchor = int(order[-1])
        self._tracker.resume(
            [self._views[i].surfaces for i in order], flat[order], offset, odometry
        )
