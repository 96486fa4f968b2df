"""The node that serves `scan_room`: it gathers one turn of the lidar into a `cloud`."""

import array
import math
from typing import Any

import numpy as np
from rclpy.action.server import ServerGoalHandle
from rclpy.qos import qos_profile_sensor_data
from roboyard_interfaces.action import ScanRoom
from roboyard_interfaces.msg import BalanceState, HumanoidCodes
from sensor_msgs.msg import JointState, LaserScan, PointCloud2, PointField

from roboyard_core.arrays import Array
from roboyard_jet import cloud
from roboyard_jet.body import Body
from roboyard_jet.joints import SPINDLE
from roboyard_jet.nodes.messages import to_situation
from roboyard_jet.rigid_body import Frames
from roboyard_jet.settings import ScannerSettings
from roboyard_nodes.actions import GoalServer
from roboyard_nodes.base import LATCHED, RobotNode
from roboyard_nodes.messages import seconds, to_time
from roboyard_nodes.planar_messages import ODOM, to_scan

_POLL_PERIOD = 0.2  # s


class _Turn:
    """Listens until it is closed. Each scan is kept with where the robot then was."""

    def __init__(self, node: RobotNode, body: Body, handle: ServerGoalHandle) -> None:
        self._node, self._body, self.handle, self.started = node, body, handle, node.now()
        self._frames: Frames | None = None
        self._scans: list[tuple[LaserScan, Frames]] = []
        self._times: list[float] = []
        self._angles: list[float] = []
        self._subscriptions = [
            node.create_subscription(kind, topic, hear, qos_profile_sensor_data)
            for kind, topic, hear in (
                (BalanceState, "controller/balance", self._on_balance),
                (JointState, "lidar/joint_states", self._on_spindle),
                (LaserScan, "scan", self._on_scan),
            )
        ]

    @property
    def progress(self) -> float:
        return abs(self._angles[-1] - self._angles[0]) / math.tau if self._angles else 0.0

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def points(self) -> Array:
        parts = [np.empty((0, 3))]
        for message, frames in self._scans:
            scan, order = to_scan(message), 1 if message.angle_increment > 0 else -1
            times = seconds(message.header.stamp) + message.time_increment * np.arange(
                len(scan.ranges)
            )
            if len(times) and self._times[0] <= times[0] and times[-1] <= self._times[-1]:
                angles = np.interp(times[::order], self._times, self._angles)
                parts.append(cloud.to_points(self._body, frames, scan, angles))
        return cloud.tidy(self._body, frames, np.vstack(parts))

    def _on_balance(self, state: BalanceState) -> None:
        self._frames = to_situation(state, self._body).stance.frames

    def _on_spindle(self, state: JointState) -> None:
        angle = dict(zip(state.name, state.position, strict=False)).get(SPINDLE, math.nan)
        if self._scans and math.isfinite(angle):
            last = self._angles[-1] if self._angles else angle
            self._angles.append(last + math.remainder(angle - last, math.tau))
            self._times.append(seconds(state.header.stamp))

    def _on_scan(self, message: LaserScan) -> None:
        if self._frames is not None:
            self._scans.append((message, self._frames))


class Scanner(RobotNode):
    settings_type = ScannerSettings
    settings: ScannerSettings

    def __init__(self, name: str = "scanner", **options: Any) -> None:
        super().__init__(name, **options)
        self._body = Body(self.description)
        self._turn: _Turn | None = None
        self._clouds = self.create_publisher(PointCloud2, "cloud", LATCHED)
        self._server = GoalServer(
            self, ScanRoom, "scan_room", self._on_goal, lambda _: None, lambda _: not self._turn
        )
        self.create_timer(_POLL_PERIOD, self._poll)

    def _on_goal(self, handle: ServerGoalHandle) -> None:
        self._turn = _Turn(self, self._body, handle)

    def _poll(self) -> None:
        if (turn := self._turn) is None:
            return
        if turn.progress >= 1:
            message = _to_message(turn.points())
            message.header.stamp = to_time(self.now())
            self._clouds.publish(message)
            result = ScanRoom.Result(points=message.width)
        elif turn.handle.is_cancel_requested:
            result = ScanRoom.Result(error_code=HumanoidCodes.CANCELED, error_msg="Canceled.")
        elif self.now() - turn.started > self.settings.turn_timeout:
            reason = "No whole turn was seen on scan, lidar/joint_states and controller/balance."
            result = ScanRoom.Result(error_code=HumanoidCodes.NOT_READY, error_msg=reason)
        else:
            turn.handle.publish_feedback(ScanRoom.Feedback(progress=turn.progress))
            return
        turn.close()
        self._turn = None
        self._server.finish(turn.handle, result, not result.error_code)


def _to_message(points: Array) -> PointCloud2:
    fields = [
        PointField(name=axis, offset=4 * i, datatype=PointField.FLOAT32, count=1)
        for i, axis in enumerate("xyz")
    ]
    message = PointCloud2(height=1, width=len(points), fields=fields, is_dense=True)
    message.point_step, message.row_step, message.header.frame_id = 12, 12 * len(points), ODOM
    message.data = array.array("B", points.astype("<f4").tobytes())
    return message
