"""Which of a bag's topics to map from: by their types, and among several by the usual names."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from roboyard_core.errors import InputError, RoboyardError
from roboyard_slam.recordings.bag_files import BagFiles
from roboyard_slam.recordings.messages import is_depth

SCAN, ODOMETRY = "sensor_msgs/msg/LaserScan", "nav_msgs/msg/Odometry"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
_IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_TRUTH = re.compile(
    r"(?<![a-z])(ground_?truth|truth|true|gt|mocap|vicon|optitrack|qualisys|p3d)(?![a-z])", re.I
)
_WORLD_FRAMES = ("map", "world", "earth")
_TRANSPORT = re.compile(r"/compressed(Depth)?$")


class Topics(NamedTuple):
    """Empty for none."""

    scan: str = ""
    odom: str = ""
    colour: str = ""
    depth: str = ""


_USUAL = {  # how their names end, the best first
    "scan": ("scan", "base_scan"),
    "odom": ("odom", "odometry/filtered", "odometry"),
    "colour": (
        *("color/image_rect_color", "color/image_raw"),  # RealSense
        *("rgb/image_rect_color", "rgb/image_color", "rgb/image_raw"),  # OpenNI
    ),
    "depth": (
        *("aligned_depth_to_color/image_raw", "depth_to_rgb/image_raw"),
        *("depth_registered/image_raw", "depth_registered/image"),
        *("depth/image_rect_raw", "depth/image_raw", "depth/image"),
    ),
}


def is_truth(frame: str) -> bool:
    """Whether poses in or of this frame would give the answer away."""
    return frame.rpartition("/")[2].lower() in _WORLD_FRAMES or bool(_TRUTH.search(frame))


def whole_messages(files: BagFiles, topic: str) -> Iterator[Any]:
    for _, _, data in files.read([topic]):
        with contextlib.suppress(RoboyardError):
            yield files.decode(topic, data)


def first_message(files: BagFiles, topic: str) -> Any:
    return next(whole_messages(files, topic), None)


def choose_topics(files: BagFiles, wanted: Topics) -> tuple[Topics, list[str]]:
    """With notes for the user. A camera is chosen only if it has both colour and depth."""
    found: dict[str, list[str]] = {role: [] for role in Topics._fields}
    truths, notes = [], []
    for topic, kind in sorted(files.types.items()):
        if kind not in (SCAN, ODOMETRY, *_IMAGES) or not (first := first_message(files, topic)):
            continue
        if kind == ODOMETRY and (_TRUTH.search(topic) or is_truth(first.header.frame_id)):
            truths.append(topic)
        elif kind in _IMAGES:
            is_infrared = re.search(r"/(ir|infra\d?)/", topic) and not _is_named(
                topic, wanted.colour
            )
            if not is_infrared:
                found["depth" if is_depth(first) else "colour"].append(topic)
        else:
            found["scan" if kind == SCAN else "odom"].append(topic)
    if truths:
        refusal = f"Not used, as ground truth or poses on a map: {', '.join(truths)}."
        if any(_is_named(topic, wanted.odom) for topic in truths):
            raise InputError(f"{refusal} Give --odom-topic the robot's own odometry.")
        notes.append(refusal)
    if not (found["colour"] and found["depth"]) and not (wanted.colour or wanted.depth):
        if pictures := found["colour"] + found["depth"]:
            lacking = "depth" if found["colour"] else "colour"
            notes.append(f"Not used, since the bag has no {lacking}: {', '.join(pictures)}.")
        found["colour"] = found["depth"] = []
    chosen = Topics(*(_choose(role, found[role], name) for role, name in wanted._asdict().items()))
    if bool(chosen.colour) != bool(chosen.depth) or not (chosen.scan or chosen.colour):
        listing = ", ".join(f"{t} ({k.rpartition('/')[2]})" for t, k in sorted(files.types.items()))
        need = "colour and depth pictures" if chosen.scan else "a LaserScan, or colour and depth"
        raise InputError(f"{files.path} needs {need}. It has: {listing or 'no messages'}.")
    return chosen, notes


def info_topic(files: BagFiles, image_topic: str) -> str:
    """The CameraInfo beside a picture, as image_transport names it; empty if there is none."""
    name = _TRANSPORT.sub("", image_topic).rpartition("/")[0] + "/camera_info"
    infos = (topic for topic, kind in files.types.items() if kind == CAMERA_INFO)
    return next((topic for topic in infos if _is_named(topic, name)), "")


def _choose(role: str, candidates: Sequence[str], wanted: str) -> str:
    listing = ", ".join(candidates) or "none"
    if wanted:
        if named := [topic for topic in candidates if _is_named(topic, wanted)]:
            return named[0]
        raise InputError(f"--{role}-topic {wanted} is not among those that would do: {listing}.")
    # Of a picture and its compressed copy, the first is the better.
    plain = [t for t in candidates if not _TRANSPORT.search(t) or _plain(t) not in candidates]
    if len(plain) <= 1:
        return plain[0] if plain else ""
    for usual in _USUAL[role]:
        alike = [topic for topic in plain if f"/{_plain(topic)}".endswith(f"/{usual}")]
        alike = [topic for topic in alike if _is_named(topic, usual)] or alike
        if len(alike) == 1:
            return alike[0]
        if alike:
            break
    raise InputError(f"Several topics would do. Choose one with --{role}-topic: {listing}.")


def _plain(topic: str) -> str:
    return _TRANSPORT.sub("", topic)


def _is_named(topic: str, name: str) -> bool:
    return topic.strip("/") == name.strip("/")
