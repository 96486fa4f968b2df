"""Reading back what a run recorded. Needs no ROS."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.highlevel import AnyReader

from roboyard_core.arrays import Array


class JointLog(NamedTuple):
    """Times in s, and a row of positions for each."""

    names: list[str]
    times: Array
    positions: Array


def read_messages(bag: Path, topic: str, most: int | None = None) -> Iterator[Any]:
    """The messages of a topic; evenly thinned if there are more than `most`."""
    with AnyReader([bag]) as reader:
        connections = [each for each in reader.connections if each.topic == topic]
        if not connections:
            return
        stride = sum(each.msgcount for each in connections) // most + 1 if most else 1
        for connection, _, data in itertools.islice(reader.messages(connections), 0, None, stride):
            yield reader.deserialize(data, connection.msgtype)


def read_joints(bag: Path, topic: str = "/joint_states", most: int | None = None) -> JointLog:
    names: list[str] = []
    rows = []
    for state in read_messages(bag, topic, most):
        names = names or state.name
        if state.name == names:  # after a fault, some joints may be missing
            rows.append(
                (state.header.stamp.sec + state.header.stamp.nanosec * 1e-9, *state.position)
            )
    table = np.reshape(rows, (len(rows), len(names) + 1))
    return JointLog(names, table[:, 0], table[:, 1:])
