"""Which of a bag's topics to map from: by their types, and among several by the usual names."""

import re
from typing import NamedTuple

from roboyard_core.errors import InputError
from roboyard_vision.bags.files import BagFiles
from roboyard_vision.bags.messages import is_depth
from roboyard_vision.bags.topics import IMAGES, choose, first_message, is_named

SCAN, ODOMETRY = "sensor_msgs/msg/LaserScan", "nav_msgs/msg/Odometry"
_TRUTH = re.compile(
    r"(?<![a-z])(ground_?truth|truth|true|gt|mocap|vicon|optitrack|qualisys|p3d)(?![a-z])", re.I
)
_WORLD_FRAMES = ("map", "world", "earth")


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


def choose_topics(files: BagFiles, wanted: Topics) -> tuple[Topics, list[str]]:
    """With notes for the user. A camera is chosen only if it has both colour and depth."""
    found: dict[str, list[str]] = {role: [] for role in Topics._fields}
    truths, notes = [], []
    for topic, kind in sorted(files.types.items()):
        if kind not in (SCAN, ODOMETRY, *IMAGES) or not (first := first_message(files, topic)):
            continue
        if kind == ODOMETRY and (_TRUTH.search(topic) or is_truth(first.header.frame_id)):
            truths.append(topic)
        elif kind in IMAGES:
            is_infrared = re.search(r"/(ir|infra\d?)/", topic) and not is_named(
                topic, wanted.colour
            )
            if not is_infrared:
                found["depth" if is_depth(first) else "colour"].append(topic)
        else:
            found["scan" if kind == SCAN else "odom"].append(topic)
    if truths:
        refusal = f"Not used, as ground truth or poses on a map: {', '.join(truths)}."
        if any(is_named(topic, wanted.odom) for topic in truths):
            raise InputError(f"{refusal} Give --odom-topic the robot's own odometry.")
        notes.append(refusal)
    if not (found["colour"] and found["depth"]) and not (wanted.colour or wanted.depth):
        if pictures := found["colour"] + found["depth"]:
            lacking = "depth" if found["colour"] else "colour"
            notes.append(f"Not used, since the bag has no {lacking}: {', '.join(pictures)}.")
        found["colour"] = found["depth"] = []
    chosen = Topics(
        *(choose(role, found[role], name, _USUAL[role]) for role, name in wanted._asdict().items())
    )
    if bool(chosen.colour) != bool(chosen.depth) or not (chosen.scan or chosen.colour):
        listing = ", ".join(f"{t} ({k.rpartition('/')[2]})" for t, k in sorted(files.types.items()))
        need = "colour and depth pictures" if chosen.scan else "a LaserScan, or colour and depth"
        raise InputError(f"{files.path} needs {need}. It has: {listing or 'no messages'}.")
    return chosen, notes
