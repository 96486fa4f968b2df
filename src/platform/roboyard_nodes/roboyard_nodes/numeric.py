"""Topics whose messages differ only in their numbers, such as joint states, as plain arrays.

Building a Python message and converting it costs rclpy more than delivering it. So these publish
and take the serialised form, in which the numbers are read and written where they lie. Other nodes
see ordinary messages.

A field is named by its path, such as `twist.linear`. It stands for all the float64 values beneath
it, in their order. A `Time` or `Duration`, such as `header.stamp`, is one float, in s. In a
sequence of messages, all are given that time, and the first one's is read.
"""

import struct
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message, serialize_message

from roboyard_nodes.messages import join_time, split_time

_PREFIX = 4  # bytes that name the encoding; alignment counts from their end
_MOST_SHAPES = 8
_LITTLE_ENDIAN = b"\0\1\0\0"
_TIME, _COUNT = struct.Struct("<iI"), struct.Struct("<I")
_TIMES = ("builtin_interfaces/Time", "builtin_interfaces/Duration")
_SIZES = {"boolean": 1, "octet": 1, "char": 1, "float": 4, "double": 8} | {
    f"{sign}int{8 * size}": size for sign in ("", "u") for size in (1, 2, 4, 8)
}


class Layout:
    """Where `fields` lie in the CDR of messages with the strings and lengths of `example`."""

    def __init__(self, example: Any, fields: Sequence[str]) -> None:
        self._doubles: list[tuple[str, range]] = []  # in eights of bytes
        self._times: dict[str, tuple[int, ...]] = {}  # in bytes
        self._shape = bytearray(_LITTLE_ENDIAN)  # the strings and lengths, with zeros between
        self._is_shape = bytearray(b"\xff\xff\0\0")
        self._walk_message(example, "")
        self._size = len(self._shape)
        self._mask, self._expected = map(int.from_bytes, (self._is_shape, self._shape))
        self._places = [self._find(field) for field in fields]
        self._buffer = bytearray(serialize_message(example)[: self._size])
        self._numbers = np.frombuffer(self._buffer, "<f8", (self._size - _PREFIX) // 8, _PREFIX)

    def fits(self, data: bytes) -> bool:
        """Padding holds whatever the sender's memory did, and may follow the end."""
        whole = data[: self._size]
        return len(whole) == self._size and int.from_bytes(whole) & self._mask == self._expected

    def pack(self, values: Sequence[Any]) -> bytes:
        for place, value in zip(self._places, values, strict=True):
            if type(place) is tuple:
                for offset in place:
                    _TIME.pack_into(self._buffer, offset, *split_time(value))
            else:
                self._numbers[place] = value
        return bytes(self._buffer)

    def unpack(self, data: bytes) -> list[Any]:
        self._buffer[:] = data[: self._size]
        numbers = self._numbers.copy()  # aligned, and the caller's own
        return [
            join_time(*_TIME.unpack_from(data, place[0]))
            if type(place) is tuple
            else numbers[place]
            for place in self._places
        ]

    def _find(self, field: str) -> Any:
        """A time's offsets in bytes, or what picks the field from `_numbers`."""
        if f"{field}." in self._times:
            return self._times[f"{field}."]
        runs = [run for path, run in self._doubles if path.startswith(f"{field}.")]
        if not runs:
            raise ValueError(f"'{field}' is no time, and holds no float64.")
        indices = [index for run in runs for index in run]
        first = indices[0] if indices else 0
        is_one_run = indices == list(range(first, first + len(indices)))
        return slice(first, first + len(indices)) if is_one_run else np.array(indices)

    def _walk_message(self, message: Any, path: str) -> None:
        for name, kind in message.get_fields_and_field_types().items():
            values = getattr(message, name)
            if kind.startswith("sequence<"):
                kind = kind.removeprefix("sequence<").removesuffix(">").partition(",")[0]
                self._add_shape(_COUNT.pack(len(values)))
            elif kind.endswith("]"):
                kind = kind.partition("[")[0]
            else:
                values = [values]
            self._walk_values(kind, values, f"{path}{name}.")

    def _walk_values(self, kind: str, values: Sequence[Any], path: str) -> None:
        if kind in _SIZES:
            start = self._skip(_SIZES[kind], len(values))
            if kind == "double":
                first = (start - _PREFIX) // 8
                self._doubles.append((path, range(first, first + len(values))))
            return
        for value in values:
            if kind in _TIMES:
                self._times[path] = (*self._times.get(path, ()), self._skip(4, 2))
            elif isinstance(value, str):
                text = value.encode() + b"\0"
                self._add_shape(_COUNT.pack(len(text)) + text)
            else:
                self._walk_message(value, path)

    def _add_shape(self, counted: bytes) -> None:
        start = self._skip(_COUNT.size, 1)
        self._shape[start:], self._is_shape[start:] = counted, b"\xff" * len(counted)

    def _skip(self, size: int, count: int) -> int:
        """Pass over `count` numbers, and give where they start. No numbers need no padding."""
        start = len(self._shape) + (count and (_PREFIX - len(self._shape)) % size)
        blank = bytes(start + size * count - len(self._shape))
        self._shape += blank
        self._is_shape += blank
        return start


class NumberPublisher:
    """Publishes `example` again and again, each time with new values in its `fields`."""

    def __init__(
        self, node: Node, topic: str, example: Any, fields: Sequence[str], qos: QoSProfile | int
    ) -> None:
        self.publisher = node.create_publisher(type(example), topic, qos)
        self._layout, self._send = Layout(example, fields), self.publisher.handle.publish_raw

    def publish(self, *values: Any) -> None:
        self._send(self._layout.pack(values))


class NumberReader:
    """Reads `fields` from serialised messages. The first of each shape takes a slower way."""

    def __init__(self, kind: Any, fields: Sequence[str]) -> None:
        self._kind, self._fields = kind, fields
        # Publishers that share a topic, such as an arm and its gripper, each have their own.
        self._shapes: deque[tuple[Any, Layout]] = deque(maxlen=_MOST_SHAPES)

    def read(self, data: bytes) -> tuple[Any, list[Any]]:
        """A message with the same strings and lengths, but any numbers; and the fields' values.

        That message is the same object for as long as the shape is remembered.
        """
        for like, layout in self._shapes:
            if layout.fits(data):
                return like, layout.unpack(data)
        like = deserialize_message(data, self._kind)
        self._shapes.appendleft((like, layout := Layout(like, self._fields)))
        return like, layout.unpack(serialize_message(like))  # the sender's may be big-endian


def subscribe_to_numbers(
    node: Node,
    kind: Any,
    topic: str,
    fields: Sequence[str],
    callback: Callable[..., None],
    qos: QoSProfile | int,
) -> Any:
    """Calls `callback(like, *values)` with what `NumberReader.read` gives."""
    read = NumberReader(kind, fields).read

    def take(data: bytes) -> None:
        like, values = read(data)
        callback(like, *values)

    return node.create_subscription(kind, topic, take, qos, raw=True)
