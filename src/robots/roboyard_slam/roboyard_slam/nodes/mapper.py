"""The node that maps: scans, pictures and odometry in; `map`, `cloud` and map → odom out."""

import contextlib
import math
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from roboyard_core.files import data_home, make_folder
from roboyard_motion.occupancy import OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.floor_markers import floor_lines, standing_walls
from roboyard_nodes.messages import to_time
from roboyard_nodes.planar_messages import MAP, stamped_pose
from roboyard_nodes.planar_topics import pose_numbers
from roboyard_nodes.transforms import TfPublisher
from roboyard_slam.database import Database
from roboyard_slam.estimates import flatten
from roboyard_slam.mapper import Mapper
from roboyard_slam.nodes.intake import Intake
from roboyard_slam.nodes.maps import to_cloud_message, to_grid_message
from roboyard_slam.settings import MapperSettings

_TICK = 0.05  # s
_POSTDATED = 0.2  # s, so that TF can place whatever is stamped now
_LONGEST_COAST = 3.0  # s without a reading, after which it stops vouching for map → odom
_DIAGNOSIS_PERIOD = 1.0  # s
_WALL_HEIGHT = 0.6  # m, as they are drawn
_TRAIL_POINTS = 1000


class MapperNode(RobotNode):
    settings_type = MapperSettings
    settings: MapperSettings
    mapper: Mapper

    def __init__(self, name: str = "mapper", **options: Any) -> None:
        super().__init__(name, **options)
        settings = self.settings
        path = Path(settings.database) if settings.database else _new_database()
        is_by_odometry = settings.resume_by == "odometry" and _holds_a_run(path)
        self.mapper = Mapper(settings, path, None if is_by_odometry else Pose(*settings.start_pose))
        self.get_logger().info(f"Mapping into {path}. `roboyard slam export` draws its maps.")
        self._placed_at = self._mapped_at = self._clouded_at = self._diagnosed_at = -math.inf
        self._correction = pose_numbers(Pose())
        self._told: set[str] = set()

        self._maps = self.create_publisher(OccupancyGrid, "map", LATCHED)
        self._clouds = self.create_publisher(PointCloud2, "cloud", LATCHED)
        self._walls = self.create_publisher(MarkerArray, "~/walls", LATCHED)
        self._poses = self.create_publisher(PoseStamped, "pose", 10)
        self._edge = TfPublisher(self, [(MAP, settings.odom_frame)])
        self._diagnostics = self.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._intake = Intake(self)
        self.create_timer(_TICK, self._tick)

    def destroy_node(self) -> None:
        if hasattr(self, "mapper"):  # ROS also ends a node that failed to start
            self.mapper.close()
        super().destroy_node()

    def _tick(self) -> None:
        moments = list(self._intake.take())
        for moment in moments:
            self.mapper.add(moment)
            pose = stamped_pose(flatten(self.mapper.pose), MAP)
            pose.header.stamp = to_time(moment.stamp)
            self._poses.publish(pose)
        now = self.now()
        if moments:
            self._placed_at, self._correction = now, pose_numbers(self.mapper.correction)
        if 0 <= now - self._placed_at < _LONGEST_COAST:
            self._edge.publish(now + _POSTDATED, self._correction)
        if moments and not 0 <= now - self._mapped_at < self.settings.map_period - _TICK / 2:
            self._mapped_at = now
            self._publish_maps(now)
        if not 0 <= now - self._diagnosed_at < _DIAGNOSIS_PERIOD:
            self._diagnosed_at = now
            self._diagnose(now)

    def _publish_maps(self, now: float) -> None:
        header, grid = Header(stamp=to_time(now), frame_id=MAP), self.mapper.grid()
        self._maps.publish(to_grid_message(grid, header))
        if self._walls.get_subscription_count():
            self._walls.publish(self._drawing(grid))
        is_due = not 0 <= now - self._clouded_at < self.settings.cloud_period
        if is_due and self._clouds.get_subscription_count():
            self._clouded_at, cloud = now, self.mapper.cloud()
            self._clouds.publish(to_cloud_message(cloud.points, cloud.colours, header))

    def _diagnose(self, now: float) -> None:
        """Each note is a value, under its subject. It is logged the first time."""
        notes = {note.partition(":")[0]: note for note in self.mapper.notes} | self._intake.problems
        for subject in notes.keys() - self._told:
            self._told.add(subject)
            self.get_logger().warning(notes[subject])
        is_mapping = 0 <= now - self._placed_at < _LONGEST_COAST
        status = DiagnosticStatus(
            level=DiagnosticStatus.OK if is_mapping else DiagnosticStatus.WARN,
            name=self.get_fully_qualified_name(),
            message="Mapping." if is_mapping else "It gets no usable scan or picture.",
            values=[KeyValue(key=subject, value=note) for subject, note in notes.items()],
        )
        self._diagnostics.publish(
            DiagnosticArray(header=Header(stamp=to_time(now)), status=[status])
        )

    def _drawing(self, grid: OccupancyMap) -> MarkerArray:
        walls, places = grid.outline(tolerance=0.8), self.mapper.trajectory()[1][:, :2, 3]
        places = places[:: -(len(places) // _TRAIL_POINTS + 1)]
        trail = floor_lines("way", MAP, np.hstack([places[:-1], places[1:]]), (0.13, 0.4, 0.67))
        standing = standing_walls(MAP, walls, np.zeros(len(walls)), _WALL_HEIGHT)
        return MarkerArray(markers=[*standing.markers, *trail.markers])


def _new_database() -> Path:
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.db"
    return make_folder(data_home() / "slam") / name


def _holds_a_run(path: Path) -> bool:
    if not path.exists():
        return False
    with contextlib.closing(Database(path)) as database, database.reading():
        return not database.is_empty()
