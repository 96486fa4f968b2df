"""Telling the kinds of recording apart, by what they hold."""

from collections.abc import Sequence
from pathlib import Path

from roboyard_core.errors import InputError
from roboyard_slam.recordings.bag import Bag
from roboyard_slam.recordings.carmen import CarmenLog
from roboyard_slam.recordings.recording import Recording
from roboyard_slam.recordings.topics import Topics
from roboyard_slam.recordings.tum import LISTS, TumFolder, lists_in
from roboyard_vision.bags.files import is_bag


def open_recording(
    path: Path,
    intrinsics: Sequence[float] | None = None,
    scan_topic: str = "",
    odom_topic: str = "",
    colour_topic: str = "",
    depth_topic: str = "",
) -> Recording:
    """It has at least one moment. `intrinsics` are fx, fy, cx and cy, in pixels."""
    wanted = Topics(scan_topic, odom_topic, colour_topic, depth_topic)
    try:
        recording = _open(path, intrinsics, wanted)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from None
    if any(wanted) and not isinstance(recording, Bag):
        recording.remark(f"The topics are not used, since a {recording.kind} has none.")
    if intrinsics and isinstance(recording, CarmenLog):
        recording.remark("--intrinsics is not used, since a CARMEN log has no camera.")
    recording.check()
    return recording


def _open(path: Path, intrinsics: Sequence[float] | None, wanted: Topics) -> Recording:
    path.stat()
    if path.is_dir() and lists_in(path):
        return TumFolder(path, intrinsics)
    if is_bag(path):
        return Bag(path, intrinsics, wanted)
    if path.is_dir():
        raise InputError(
            f"{path} is no TUM RGB-D folder, with rgb.txt and depth.txt, and no ROS 2 bag, with "
            ".mcap or .db3 files. For a ROS 1 bag or a CARMEN log, name the file."
        )
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device, but a recording is read more than once.")
    if path.name.lower() in LISTS:
        return TumFolder(path.parent, intrinsics)
    return CarmenLog(path)
