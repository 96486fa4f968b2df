"""A node's view of TF."""

import functools
import struct

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage

from roboyard_nodes.base import RobotNode
from roboyard_vision.bags.transforms import Transforms

_LITTLE_ENDIAN, _PREFIX = b"\0\1", 4  # CDR's alignment counts from the end of its prefix
_COUNT, _TIME, _ROW = struct.Struct("<I"), struct.Struct("<iI"), struct.Struct("<7d")


def listen_to_tf(node: RobotNode) -> Transforms:
    transforms, kept = Transforms(), DurabilityPolicy.TRANSIENT_LOCAL
    hear_moving = functools.partial(hear_serialised, transforms)
    node.create_subscription(TFMessage, "tf", hear_moving, 200, raw=True)
    hear_static = functools.partial(transforms.hear, static=True)
    node.create_subscription(
        TFMessage, "tf_static", hear_static, QoSProfile(depth=100, durability=kept)
    )
    return transforms


def hear_serialised(transforms: Transforms, data: bytes) -> None:
    """Take in a TFMessage as CDR. To build it would cost more than all that is done with it."""
    if not data.startswith(_LITTLE_ENDIAN):
        transforms.hear(deserialize_message(data, TFMessage))
        return
    at = _PREFIX + _COUNT.size
    for _ in range(*_COUNT.unpack_from(data, _PREFIX)):
        sec, nanosec = _TIME.unpack_from(data, at)
        parent, at = _text(data, at + _TIME.size)
        child, at = _text(data, at)
        at += (_PREFIX - at) % 8
        transforms.add_row(parent, child, sec + nanosec / 1e9, _ROW.unpack_from(data, at), False)
        at += _ROW.size


def _text(data: bytes, at: int) -> tuple[str, int]:
    """And where the next field may start."""
    start = at + _COUNT.size
    end = start + _COUNT.unpack_from(data, at)[0]
    return data[start : end - 1].decode(errors="replace"), end + -end % 4
