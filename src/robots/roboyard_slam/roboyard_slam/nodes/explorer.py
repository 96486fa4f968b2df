"""The node that explores: `map`, TF and scans in, and twists out. Any mapper will do."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.action import Explore
from roboyard_interfaces.msg import NavigationCodes
from scipy.ndimage import median_filter
from sensor_msgs.msg import CameraInfo, LaserScan
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.occupancy import OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_motion.scans import to_points
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, LATEST, RobotNode
from roboyard_nodes.floor_markers import floor_lines
from roboyard_nodes.numeric import NumberPublisher
from roboyard_nodes.planar_messages import MAP
from roboyard_slam.estimates import flatten
from roboyard_slam.exploration.explorer import Explorer, warm_up
from roboyard_slam.exploration.following import Course, StallWatch
from roboyard_slam.nodes.frames import listen_to_tf
from roboyard_slam.nodes.maps import to_grid
from roboyard_slam.recordings.sweeps import to_sweep
from roboyard_slam.settings import ExplorerSettings
from roboyard_vision.bags import messages

_TICK = 0.05  # s
_FEEDBACK_PERIOD = 1.0  # s
# Times the patience: the age at which map → odom is stale, and the wait for a start or a mapper.
_STALE_CORRECTION, _LONG_WAIT = 2, 10
_FEWEST_RETURNS = 10  # a covered lidar reports none, which must not pass for free space
_SECTORS, _AHEAD = 24, [-3, -2, -1, 0, 1, 2]  # of a turn, and those within 45° of forwards
_OWN_BODY = 0.6  # of the body's radius
_FIRST_LOOK = 2.0  # s at the start, in which the first map fills
_STILL = np.zeros(3)


class ExplorerNode(RobotNode):
    settings_type = ExplorerSettings
    settings: ExplorerSettings

    def __init__(self, name: str = "explorer", **options: Any) -> None:
        super().__init__(name, **options)
        settings = self.settings
        warm_up(settings)
        self._transforms = listen_to_tf(self)
        self._grid: OccupancyMap | None = None
        self._points, self._scanned_at = np.empty((0, 2)), -math.inf  # in odometry's frame
        self._picture: CameraInfo | None = None
        self._goal: ServerGoalHandle | None = None
        self._explorer: Explorer | None = None
        self._drawn: Course | None = None
        self._stall = StallWatch(settings.patience)
        self._started_at = self._ready_at = self._reported_at = self._mapped_at = -math.inf
        self._sees_all_round, self._time_under_way = True, 0.0

        example, fields = Twist(), ["linear", "angular"]
        if settings.stamped:
            example = TwistStamped(header=Header(frame_id=settings.base_frame))
            fields = ["header.stamp", "twist.linear", "twist.angular"]
        self._commands = NumberPublisher(self, settings.command_topic, example, fields, 1)
        self._plans = self.create_publisher(MarkerArray, "~/plan", LATCHED)
        self.create_subscription(OccupancyGrid, "map", self._on_map, LATCHED)
        self.create_subscription(LaserScan, settings.scan_topic, self._on_scan, LATEST)
        self.create_subscription(CameraInfo, settings.camera_info_topic, self._on_picture, LATEST)
        self._server = GoalServer(self, Explore, "explore", self._begin, lambda handle: None)
        self.create_timer(_TICK, self._tick)

    def wind_down(self) -> None:
        self._end("CANCELED", "The explorer is shutting down.")

    def _begin(self, handle: ServerGoalHandle) -> None:
        self._end("CANCELED", "Replaced by a new goal.")
        self._goal, self._explorer, self._stall = handle, None, StallWatch(self.settings.patience)
        self._started_at = self._ready_at = self.now()

    def _end(self, code: str = "NONE", reason: str = "") -> None:
        if self._goal is None:
            return
        self._drive(_STILL)
        result = Explore.Result(error_code=getattr(NavigationCodes, code), error_msg=reason)
        result.goals = self._explorer.goals if self._explorer else 0
        self._server.finish(self._goal, result, succeeded=not reason)
        self._goal = None

    def _on_map(self, message: OccupancyGrid) -> None:
        if (grid := to_grid(message)) is None:
            self.get_logger().error("Ignoring a malformed map.", throttle_duration_sec=5)
        else:
            self._grid, self._mapped_at = grid, self.now()

    def _on_picture(self, info: CameraInfo) -> None:
        self._picture = info

    def _on_scan(self, message: LaserScan) -> None:
        settings, stamp = self.settings, messages.to_stamp(message.header)
        base = self._transforms.lookup(settings.odom_frame, settings.base_frame, stamp)
        mount = self._transforms.lookup(settings.base_frame, message.header.frame_id, stamp)
        if base is None or mount is None:
            return
        try:
            (ranges, first, step), _, lidar = to_sweep(message, mount)
        except RoboyardError as error:
            self.get_logger().error(f"Ignoring a scan. {error}", throttle_duration_sec=5)
            return
        bearings = lidar.yaw + first + step * np.flatnonzero(~np.isnan(ranges))
        is_seen = np.zeros(_SECTORS, bool)
        is_seen[np.floor(bearings / math.tau * _SECTORS).astype(int) % _SECTORS] = True
        if is_seen[_AHEAD].all() and np.isfinite(ranges).sum() >= _FEWEST_RETURNS:
            steady = median_filter(np.where(np.isnan(ranges), np.inf, ranges), 3)
            self._points = flatten(base).then(lidar).place(to_points(steady, first, step))
            self._scanned_at, self._sees_all_round = min(stamp, self.now()), bool(is_seen.all())

    def _tick(self) -> None:
        if self._goal is None:
            return
        now, limit = self.now(), self.settings.time_limit
        try:
            if self._goal.is_cancel_requested:
                raise RoboyardError("Canceled.", "CANCELED")
            if now - self._started_at > limit:
                raise RoboyardError(
                    f"It was not done in its time_limit of {limit:g} s.", "CANCELED"
                )
            self._drive(self._explore(now))
        except RoboyardError as error:
            self._end(error.code, str(error))
        if self._explorer and self._explorer.is_done:
            self._end()

    def _explore(self, now: float) -> Array:
        try:
            grid, correction, odometry = self._situation(now)
        except RoboyardError as error:
            # Sensors may have fallen silent in an emergency stop, after which it must not go on.
            waits = 1 if self._explorer and error.code == "NOT_READY" else _LONG_WAIT
            if now - self._ready_at > waits * self.settings.patience:
                raise
            self._stall.watch(now, Pose(), _STILL)
            return _STILL
        self._ready_at = now
        pose, points = correction.then(odometry), correction.place(self._points)
        if self._explorer is None:
            if now - self._started_at < _FIRST_LOOK:
                return _STILL
            self._check_own_body(odometry)
            self._explorer = Explorer(self.settings, grid, pose)
        self._explorer.grid, self._explorer.sees_all_round = grid, self._sees_all_round
        self._time_under_way += _TICK
        if self._picture and (lens := messages.to_lens(self._picture)):
            self._explorer.note_picture(pose, points, 2 * math.atan(lens.width / 2 / lens.fx))
        self._picture = None
        twist = self._explorer.step(self._time_under_way, pose, points)
        self._stall.watch(now, odometry, twist)
        self._report(now, self._explorer)
        return twist

    def _check_own_body(self, odometry: Pose) -> None:
        nearest = np.linalg.norm(self._points - odometry[:2], axis=1).min(initial=math.inf)
        if nearest < _OWN_BODY * self.settings.pace.body_radius:
            raise RoboyardError(
                f"The scan shows something {nearest:.2f} m from the robot's centre. If that is the "
                "robot itself, filter it out, or raise the lidar's range_min.",
                "START_OCCUPIED",
            )

    def _situation(self, now: float) -> tuple[OccupancyMap, Pose, Pose]:
        """The map, odometry's frame on it, and the base in that; or what is lacking."""
        settings, look_up = self.settings, self._transforms.lookup
        odom, base = settings.odom_frame, settings.base_frame
        if (odometry := look_up(odom, base, now, settings.sensor_timeout)) is None:
            raise RoboyardError(f"No odometry: TF lacks {odom} → {base}.", "NOT_READY")
        if not 0 <= now - self._scanned_at <= settings.sensor_timeout:
            raise RoboyardError(
                f"No usable scan on {settings.scan_topic}. It must be fresh, in a frame that TF "
                "knows, have returns, and cover 45° to each side of the way ahead.",
                "NOT_READY",
            )
        correction = look_up(MAP, odom, now, _STALE_CORRECTION * settings.patience)
        is_stale = now - self._mapped_at > _LONG_WAIT * settings.patience
        if correction is None or self._grid is None or is_stale:
            raise RoboyardError(f"No mapper gives `map`, and map → {odom} on TF.", "LOST")
        return self._grid, flatten(correction), flatten(odometry)

    def _drive(self, twist: Array) -> None:
        forward, left, turn = twist.tolist()
        stamp = [self.now()] if self.settings.stamped else []
        self._commands.publish(*stamp, (forward, left, 0.0), (0.0, 0.0, turn))

    def _report(self, now: float, explorer: Explorer) -> None:
        if explorer.course and explorer.course is not self._drawn:
            self._drawn, path = explorer.course, explorer.course.rest
            segments = np.hstack([path[:-1], path[1:]])
            self._plans.publish(floor_lines("plan", MAP, segments, (0.85, 0.24, 0.13)))
        if self._goal and not 0 <= now - self._reported_at < _FEEDBACK_PERIOD:
            self._reported_at = now
            self._goal.publish_feedback(
                Explore.Feedback(known_area=explorer.known_area, frontier=explorer.frontier_length)
            )
