"""Publishing the same edges of the TF tree again and again."""

from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import TransformStamped
from numpy.typing import ArrayLike
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from roboyard_nodes.numeric import NumberPublisher


class TfPublisher:
    """Each of the `edges` is a parent frame and its child."""

    def __init__(
        self,
        node: Node,
        edges: Sequence[tuple[str, str]],
        topic: str = "tf",
        qos: QoSProfile | int = 100,
    ) -> None:
        example = TFMessage(
            transforms=[
                TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
                for parent, child in edges
            ]
        )
        fields = ("transforms.header.stamp", "transforms.transform") if edges else ()
        self._numbers = NumberPublisher(node, topic, example, fields, qos)
        self.publisher, self._has_edges = self._numbers.publisher, bool(edges)

    def publish(self, stamp: float, poses: ArrayLike) -> None:
        """For each edge x, y, z and a quaternion, with w last."""
        self._numbers.publish(*((stamp, np.ravel(poses)) if self._has_edges else ()))
