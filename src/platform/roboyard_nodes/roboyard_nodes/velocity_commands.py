"""Where a mobile robot's twists come from."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node

from roboyard_core.arrays import Array
from roboyard_nodes.base import LATEST, RobotNode
from roboyard_nodes.messages import seconds
from roboyard_nodes.planar_messages import to_twist

Reader = Callable[[Twist], Sequence[float]]  # gives the parts of a twist that the robot follows


class _Source:
    def __init__(self, node: RobotNode, read: Reader) -> None:
        self._node, self._read = node, read
        self.twist, self.given_at = np.array(read(Twist())), -math.inf

    def hear(self, message: Twist, stamp: float = 0.0) -> None:
        twist, now = self._read(message), self._node.now()
        if not all(map(math.isfinite, twist)):
            self._node.get_logger().error(f"Stopping: told {twist}.", throttle_duration_sec=5)
            twist = [0.0] * len(twist)
        self.twist, self.given_at = np.array(twist), min(stamp or now, now)
        if now - self.given_at > self._node.settings.reference_timeout:
            self._node.get_logger().warning(
                f"Ignoring a twist that is {now - stamp:.3g} s old. Do the clocks agree?",
                throttle_duration_sec=5,
            )

    def hear_stamped(self, message: TwistStamped) -> None:
        self.hear(message.twist, seconds(message.header.stamp))


class VelocityCommands:
    """`cmd_vel`, for as long as it is fresh, overrides the planner's `~/reference`.

    A DDS participant knows one type for each topic. So to take both kinds of `cmd_vel`, a second
    one listens for the plain kind.
    """

    def __init__(self, node: RobotNode, kind: str, timeout: float, read: Reader = to_twist) -> None:
        self._still = np.array(read(Twist()))
        self._now, self._timeout = node.now, timeout
        self._sources = operator, planner = _Source(node, read), _Source(node, read)
        self._plain: Any = None
        node.create_subscription(TwistStamped, "~/reference", planner.hear_stamped, LATEST)
        if kind == "plain":
            node.create_subscription(Twist, "cmd_vel", operator.hear, LATEST)
        else:
            node.create_subscription(TwistStamped, "cmd_vel", operator.hear_stamped, LATEST)
        if kind == "both":
            context = rclpy.Context()
            context.init([], initialize_logging=False, domain_id=node.context.get_domain_id())
            self._twin = Node(
                f"{node.get_name()}_plain_cmd_vel",
                namespace=node.get_namespace(),
                context=context,
                enable_rosout=False,
                start_parameter_services=False,
            )
            topic = node.resolve_topic_name("cmd_vel")
            self._plain = self._twin.create_subscription(Twist, topic, operator.hear, LATEST)

    def wanted(self) -> Array:
        if self._plain:
            with self._plain.handle:
                taken = self._plain.handle.take_message(Twist, False)
            if taken:
                self._sources[0].hear(taken[0])
        now = self._now()
        fresh = (s.twist for s in self._sources if 0 <= now - s.given_at <= self._timeout)
        return next(fresh, self._still)

    def close(self) -> None:
        if self._plain:
            self._twin.destroy_node()
            self._twin.context.try_shutdown()
            self._plain = None
