"""A recording ten times as long: the whole job of `slam map`, and reading a bag.

The job maps the first 91 and all 910 scans of the Intel Research Lab's log, from file to report.
The bags are 60 s and 600 s of MCAP, with odometry, scans and pictures. They are read into moments,
as for that job. That streams, so only the bag's index, a small part of its memory, may grow.
"""

import gzip
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from benchmarks.measuring import data, growth_of
from benchmarks.row import Row
from roboyard_cli.main import main
from roboyard_slam.recordings.opening import open_recording

_SCANS = 5, 91, 910
_SECONDS = 2, 60, 600
_ODOMETRY_RATE, _SCAN_RATE, _PICTURE_RATE = 20, 5, 1  # Hz
_WIDTH, _HEIGHT, _INTRINSICS = 160, 120, (120.0, 120.0, 79.5, 59.5)
_STORE = get_typestore(Stores.ROS2_JAZZY)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        bags = [(_write_bag(Path(folder), seconds), seconds) for seconds in _SECONDS]
        yield from growth_of("Log length x10, reading a bag", _read, bags, memory_needs=2.5)
        logs = [_write_log(Path(folder), scans) for scans in _SCANS]
        yield from growth_of("Log length x10, `slam map`", _map, logs)


def _map(log: Path) -> None:
    sys.argv[1:] = ["slam", "map", str(log), "--out", str(log.with_suffix(""))]
    if main():
        raise RuntimeError(f"{' '.join(sys.argv[1:])} failed")


def _read(bag: tuple[Path, int]) -> None:
    path, seconds = bag
    whole = sum(all(moment[1:]) for moment in open_recording(path, _INTRINSICS).moments())
    if whole != seconds * _PICTURE_RATE:
        raise RuntimeError(f"{path} gave {whole} moments with odometry, a scan and a picture")


def _write_log(folder: Path, scans: int) -> Path:
    with gzip.open(data("laser_logs") / "intel-corrected.log.gz", "rt") as file:
        lines = [line for line in file if line.startswith("FLASER")]
    (path := folder / f"{scans}.log").write_text("".join(lines[:scans]))
    return path


def _write_bag(folder: Path, seconds: int) -> Path:
    connections = {}
    with Writer(
        path := folder / f"{seconds}s", version=9, storage_plugin=StoragePlugin.MCAP
    ) as bag:
        for tick in range(seconds * _ODOMETRY_RATE):
            nanoseconds = 10**9 + tick * 10**9 // _ODOMETRY_RATE
            for topic, message in _readings(tick, nanoseconds):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = bag.add_connection(topic, kind, typestore=_STORE)
                bag.write(connections[topic], nanoseconds, _STORE.serialize_cdr(message, kind))
    return path


def _readings(tick: int, nanoseconds: int) -> Iterator[tuple[str, Any]]:
    """Of a robot that drives straight on."""
    stamp = _make("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
    odom, base = (_make("std_msgs/Header", stamp, frame) for frame in ("odom", "base_link"))
    place = _make("geometry_msgs/Point", 0.02 * tick, 0, 0)
    pose = _make("geometry_msgs/Pose", place, _make("geometry_msgs/Quaternion", 0, 0, 0, 1))
    twist = _make("geometry_msgs/Twist", *[_make("geometry_msgs/Vector3", 0, 0, 0)] * 2)
    pose = _make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
    twist = _make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    yield "/odom", _make("nav_msgs/Odometry", odom, "base_link", pose, twist)
    if tick % (_ODOMETRY_RATE // _SCAN_RATE) == 0:
        angles, ranges = (-math.pi, math.pi, math.tau / 360), np.full(360, 2, np.float32)
        fields = *angles, 0, 1 / _SCAN_RATE, 0.1, 8, ranges, ranges[:0]
        yield "/scan", _make("sensor_msgs/LaserScan", base, *fields)
    if tick % (_ODOMETRY_RATE // _PICTURE_RATE) == 0:
        for topic, encoding, size in (("/color/image", "rgb8", 3), ("/depth/image", "16UC1", 2)):
            pixels = np.full(_HEIGHT * _WIDTH * size, 7, np.uint8)
            picture = _HEIGHT, _WIDTH, encoding, 0, _WIDTH * size, pixels
            yield topic, _make("sensor_msgs/Image", base, *picture)


def _make(kind: str, *fields: Any) -> Any:
    return _STORE.types[kind.replace("/", "/msg/")](*fields)
