"""A node's view of TF."""

import functools

from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from roboyard_nodes.base import RobotNode
from roboyard_vision.bags.transforms import Transforms


def listen_to_tf(node: RobotNode) -> Transforms:
    transforms, kept = Transforms(), DurabilityPolicy.TRANSIENT_LOCAL
    node.create_subscription(TFMessage, "tf", transforms.hear, 200)
    hear_static = functools.partial(transforms.hear, static=True)
    node.create_subscription(
        TFMessage, "tf_static", hear_static, QoSProfile(depth=100, durability=kept)
    )
    return transforms
