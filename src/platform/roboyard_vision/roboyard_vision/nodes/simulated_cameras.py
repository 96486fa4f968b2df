"""Cameras that render the simulated robot. They are part of the simulation, and see its truth."""

from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from roboyard_core.arrays import Array
from roboyard_motion.tree import Tree
from roboyard_nodes import markers
from roboyard_nodes.base import LATCHED
from roboyard_nodes.messages import in_joint_order, seconds
from roboyard_vision.nodes.base import CamerasNode
from roboyard_vision.nodes.images import PROPS, TRUE_POSES, to_matrix, to_solid
from roboyard_vision.nodes.true_poses import FRAME_RATE
from roboyard_vision.sensor import SimulatedSensor
from roboyard_vision.solids import BALL, BOX, CYLINDER, Solid, solids_of

_HOUSING = np.array([0.03, 0.03, 0.09])  # m, as the viewers draw a camera
_DRAWN_IN = (0.95, 0.7, 0.2)


class SimulatedCameras(CamerasNode):
    """They see the URDF's visuals, and the cubes, spheres and cylinders on `cameras/props`.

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
        self._solids = solids_of(self.description)
        self._scene = self.create_publisher(MarkerArray, "~/scene", LATCHED)
        self._on_props(MarkerArray())
        self.create_subscription(MarkerArray, PROPS, self._on_props, LATCHED)
        self._follow_robot()

    def _follow_robot(self) -> None:
        def on_poses(raw: bytes) -> None:
            if not any(outlet.wants(self.now()) for outlet in self.outlets.values()):
                return  # most are not worth unpacking
            edges = deserialize_message(raw, TFMessage).transforms
            self._expose(
                seconds(edges[0].header.stamp),
                lambda: {
                    e.child_frame_id: to_matrix(e.transform.translation, e.transform.rotation)
                    for e in edges
                },
            )

        self.create_subscription(TFMessage, TRUE_POSES, on_poses, 1, raw=True)

    def _expose(self, stamp: float, link_poses: Callable[[], dict[str, Array]]) -> None:
        if wanted := [name for name, outlet in self.outlets.items() if outlet.wants(stamp)]:
            robot = [
                solid.moved(pose)
                for link, pose in link_poses().items()
                for solid in self._solids.get(link, ())
            ]
            for name in wanted:
                self.outlets[name].publish(self.sensors[name].expose(robot + self._props), stamp)

    def _on_props(self, message: MarkerArray) -> None:
        props = (to_solid(m) for m in message.markers if m.type in (BOX, BALL, CYLINDER))
        self._props = [prop for prop in props if np.isfinite(prop.pose.sum() + prop.size.sum())]
        housings = [Solid(BOX, sensor.pose, _HOUSING, 0.0) for sensor in self.sensors.values()]
        corners = np.vstack([solid.triangles() for solid in housings + self._props])
        drawn = markers.triangles("scene", self.description.root, corners, _DRAWN_IN)
        self._scene.publish(MarkerArray(markers=[drawn]))


class GazeboCameras(SimulatedCameras):
    """Gazebo's robot has no model errors, so its joint states give its true poses."""

    def _follow_robot(self) -> None:
        tree, exposed_at = Tree(self.description), 0.0

        def on_state(state: JointState) -> None:
            nonlocal exposed_at
            stamp, joints = seconds(state.header.stamp), in_joint_order(state, tree.names)
            if joints and abs(stamp - exposed_at) >= 1 / FRAME_RATE:
                exposed_at, q = stamp, joints[0]
                self._expose(stamp, lambda: dict(zip(tree.links, tree.poses(q), strict=True)))

        self.create_subscription(JointState, "joint_states", on_state, 1)
