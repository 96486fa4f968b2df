"""Recording topics into one MCAP file, as `ros2 bag` would."""

import contextlib
import functools
import importlib
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from roboyard_bringup.stack import Topic

_QUEUE = 1000
_BATCH = 50  # messages; the writer is much quicker while its code is in the processor's cache
_MSG_NAMES = {"double": "float64", "float": "float32", "boolean": "bool", "octet": "byte"}
_UNSET = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    history=interfaces.QosHistory.KEEP_LAST,
    depth=1,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.TRANSIENT_LOCAL,
    deadline=_UNSET,
    lifespan=_UNSET,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNSET,
    avoid_ros_namespace_conventions=False,
)


@contextlib.contextmanager
def recording(
    node: Node, topics: Sequence[Topic], path: Path, clock: Callable[[], float]
) -> Iterator[None]:
    """The file appears when the block ends, by an error too: that is when it is most wanted."""
    types = get_typestore(Stores.ROS2_JAZZY)
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        writer = Writer(Path(scratch, "run"), version=8, storage_plugin=StoragePlugin.MCAP)
        writer.open()

        batch: list[tuple[interfaces.Connection, float, bytes]] = []

        def flush() -> None:
            for connection, time, data in batch:
                writer.write(connection, round(time * 1e9), data)
            batch.clear()

        def write(connection: interfaces.Connection, data: bytes) -> None:
            batch.append((connection, clock(), data))
            if len(batch) >= _BATCH:
                flush()

        subscriptions = []
        for topic in topics:
            _register(types, topic.type)
            connection = writer.add_connection(
                node.resolve_topic_name(topic.name),
                topic.type,
                typestore=types,
                offered_qos_profiles=[_LATCHED] if topic.latched else [],
            )
            keep = DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE
            subscriptions.append(
                node.create_subscription(
                    _message_class(topic.type),
                    topic.name,
                    functools.partial(write, connection),
                    QoSProfile(depth=_QUEUE, durability=keep),
                    raw=True,
                )
            )
        try:
            yield
        finally:
            for subscription in subscriptions:
                node.destroy_subscription(subscription)
            flush()
            writer.close()
            next(writer.path.glob("*.mcap")).replace(path)


def _message_class(name: str) -> Any:
    package, _, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


def _register(types: Typestore, name: str) -> None:
    """Teach rosbags a message type from its class, so that the bag describes itself."""
    if name in types.types:
        return
    lines = []
    for field, kind in _message_class(name).get_fields_and_field_types().items():
        kind = re.sub(r"sequence<(.+)>", r"\1[]", kind)
        base, bracket, size = kind.partition("[")
        if "/" in base:
            _register(types, base.replace("/", "/msg/"))
        lines.append(f"{_MSG_NAMES.get(base, base)}{bracket}{size} {field}")
    types.register(get_types_from_msg("\n".join(lines), name))
