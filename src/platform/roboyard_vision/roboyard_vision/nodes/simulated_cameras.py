"""Cameras that render the simulated robot. They are part of the simulation, and see its truth."""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, suggest
from roboyard_motion.rigid import from_row
from roboyard_motion.tree import Tree
from roboyard_nodes import markers
from roboyard_nodes.base import LATCHED
from roboyard_nodes.joint_states import subscribe_to_joints
from roboyard_nodes.messages import seconds
from roboyard_vision.lens import Lens
from roboyard_vision.nodes.base import CamerasNode
from roboyard_vision.nodes.images import PROPS, TRUE_POSES, to_solid
from roboyard_vision.nodes.true_poses import FRAME_RATE
from roboyard_vision.sensor import SimulatedSensor
from roboyard_vision.solids import BALL, BOX, CYLINDER, Solid, solids_of
from roboyard_vision.tags import printed

_HOUSING = np.array([0.03, 0.03, 0.09])  # m, as the viewers draw a camera
_DRAWN_IN = (0.95, 0.7, 0.2)
_PAPER, _INK = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)
_EARLY = 1e-4  # s by which a delayed frame may be sent too soon


class SimulatedCameras(CamerasNode):
    """They see the URDF's visuals, the `prints`, and the solids on `cameras/props`.

    Each message there replaces the last, and is taken to be in the root link's frame.
    """

    def __init__(self, name: str = "cameras", **options: Any) -> None:
        super().__init__(name, **options)
        # A stream of its own for each, apart from that of the model errors.
        self.sensors = {
            name: SimulatedSensor(
                self.settings.true_lens(name),
                self.settings.optics(name),
                np.random.default_rng([self.settings.seed, 1, number]),
            )
            for number, name in enumerate(self.outlets)
        }
        self._mounts = {
            name: (self._link(optics.link, f"simulated.{name}"), optics.pose())
            for name in self.outlets
            if (optics := self.settings.optics(name)).link
        }
        self._solids, prints = solids_of(self.description), self._prints()
        for link, solids in prints.items():
            self._solids.setdefault(link, []).extend(solids)
        self._needed = {link for link, _ in self._mounts.values()} | set(prints)
        self._drawn_prints = [drawn for each in prints.items() for drawn in _draw_prints(*each)]
        self._delayed: list[tuple[float, str, float, Array]] = []  # a heap, by when each is due
        self._alarm = self.create_timer(1.0, self._send_due, autostart=False)
        self._scene = self.create_publisher(MarkerArray, "~/scene", LATCHED)
        self._on_props(MarkerArray())
        self.create_subscription(MarkerArray, PROPS, self._on_props, LATCHED)
        self._follow_robot()

    def _lens_of(self, name: str) -> Lens | None:
        return self.settings.told_lens(name)

    def _link(self, link: str, group: str) -> str:
        links = [each.get("name", "") for each in self.description.xml.findall("link")]
        if link and link not in links:
            raise InputError(f"{group}.link: the robot has no '{link}'. {suggest(link, links)}")
        return link or self.description.root

    def _prints(self) -> dict[str, list[Solid]]:
        """By link."""
        prints: dict[str, list[Solid]] = {}
        for name, tag in self.settings.prints.items():
            try:
                solids = printed(tag.family, tag.id, tag.size, tag.in_link())
            except InputError as error:
                raise InputError(f"prints.{name}: {error}") from None
            prints.setdefault(self._link(tag.link, f"prints.{name}"), []).extend(solids)
        return prints

    def _follow_robot(self) -> None:
        def on_poses(raw: bytes) -> None:
            if not any(outlet.wants(self.now()) for outlet in self.outlets.values()):
                return  # most are not worth unpacking
            edges = deserialize_message(raw, TFMessage).transforms
            self._expose(seconds(edges[0].header.stamp), lambda: _poses_of(edges))

        self.create_subscription(TFMessage, TRUE_POSES, on_poses, 1, raw=True)

    def _expose(self, stamp: float, link_poses: Callable[[], dict[str, Array]]) -> None:
        if not (wanted := [name for name, outlet in self.outlets.items() if outlet.wants(stamp)]):
            return
        poses = {self.description.root: np.eye(4)} | link_poses()
        if lacking := sorted(self._needed - poses.keys()):
            complaint = f"No pictures: {TRUE_POSES} lacks the link '{lacking[0]}'."
            self.get_logger().error(complaint, throttle_duration_sec=10)
            return
        robot = [s.moved(pose) for link, pose in poses.items() for s in self._solids.get(link, ())]
        for name in wanted:
            if name in self._mounts:
                link, mount = self._mounts[name]
                self.sensors[name].pose = poses[link] @ mount
            frame = self.sensors[name].expose(robot + self._props)
            if delay := self.settings.optics(name).delay:
                self.outlets[name].count(stamp)
                heapq.heappush(self._delayed, (stamp + delay, name, stamp, frame))
                self._send_due()
            else:
                self.outlets[name].publish(frame, stamp)

    def _send_due(self) -> None:
        now = self.now()
        while self._delayed and self._delayed[0][0] <= now + _EARLY:
            _, name, stamp, frame = heapq.heappop(self._delayed)
            self.outlets[name].send(frame, stamp)
        if self._delayed:
            self._alarm.timer_period_ns = int((self._delayed[0][0] - now - _EARLY / 2) * 1e9)
            self._alarm.reset()
        else:
            self._alarm.cancel()

    def _on_props(self, message: MarkerArray) -> None:
        props = (to_solid(m) for m in message.markers if m.type in (BOX, BALL, CYLINDER))
        self._props = [prop for prop in props if np.isfinite(prop.pose.sum() + prop.size.sum())]
        fixed = [sensor for name, sensor in self.sensors.items() if name not in self._mounts]
        solids = [Solid(BOX, sensor.pose, _HOUSING, 0.0) for sensor in fixed] + self._props
        corners = np.reshape([t for solid in solids for t in solid.triangles()], (-1, 3, 3))
        drawn = markers.triangles("scene", self.description.root, corners, _DRAWN_IN)
        self._scene.publish(MarkerArray(markers=[drawn, *self._drawn_prints]))


def _poses_of(edges: list[TransformStamped]) -> dict[str, Array]:
    parts = ((edge.transform.translation, edge.transform.rotation) for edge in edges)
    poses = from_row(np.array([(p.x, p.y, p.z, q.x, q.y, q.z, q.w) for p, q in parts]))
    return {edge.child_frame_id: pose for edge, pose in zip(edges, poses, strict=True)}


def _draw_prints(link: str, prints: list[Solid]) -> list[Marker]:
    drawn = [
        markers.triangles(
            f"{link}/paper", link, np.vstack([s.triangles() for s in prints]), _PAPER
        ),
        markers.triangles(f"{link}/ink", link, np.vstack([s.inked() for s in prints]), _INK),
    ]
    for marker in drawn:
        marker.frame_locked = True
    return drawn


class GazeboCameras(SimulatedCameras):
    """Gazebo's robot has no model errors, so its joint states give its true poses."""

    def _follow_robot(self) -> None:
        tree, exposed_at = Tree(self.description), 0.0

        def on_state(stamp: float, q: Array, *rates: Array) -> None:
            nonlocal exposed_at
            if abs(stamp - exposed_at) >= 1 / FRAME_RATE:
                exposed_at = stamp
                self._expose(stamp, lambda: dict(zip(tree.links, tree.poses(q), strict=True)))

        subscribe_to_joints(self, "joint_states", tree.names, on_state, 1)
