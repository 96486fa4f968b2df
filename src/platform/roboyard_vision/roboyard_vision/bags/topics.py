"""Finding topics in a bag, and their first messages."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from roboyard_core.errors import InputError, RoboyardError
from roboyard_vision.bags.files import BagFiles

CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_TRANSPORT = re.compile(r"/compressed(Depth)?$")


def whole_messages(files: BagFiles, topic: str) -> Iterator[Any]:
    for _, _, data in files.read([topic]):
        with contextlib.suppress(RoboyardError):
            yield files.decode(topic, data)


def first_message(files: BagFiles, topic: str) -> Any:
    return next(whole_messages(files, topic), None)


def info_topic(files: BagFiles, image_topic: str) -> str:
    """The CameraInfo beside a picture, as image_transport names it; empty if there is none."""
    name = _TRANSPORT.sub("", image_topic).rpartition("/")[0] + "/camera_info"
    infos = (topic for topic, kind in files.types.items() if kind == CAMERA_INFO)
    return next((topic for topic in infos if is_named(topic, name)), "")


def choose(role: str, candidates: Sequence[str], wanted: str, usual_ends: Sequence[str]) -> str:
    """The one that --ROLE-topic names as `wanted`, or else the obvious one; empty for none."""
    listing = ", ".join(candidates) or "none"
    if wanted:
        if named := [topic for topic in candidates if is_named(topic, wanted)]:
            return named[0]
        raise InputError(f"--{role}-topic {wanted} is not among those that would do: {listing}.")
    # Of a picture and its compressed copy, the first is the better.
    plain = [t for t in candidates if not _TRANSPORT.search(t) or _plain(t) not in candidates]
    if len(plain) <= 1:
        return plain[0] if plain else ""
    for usual in usual_ends:
        alike = [topic for topic in plain if f"/{_plain(topic)}".endswith(f"/{usual}")]
        alike = [topic for topic in alike if is_named(topic, usual)] or alike
        if len(alike) == 1:
            return alike[0]
        if alike:
            break
    raise InputError(f"Several topics would do. Choose one with --{role}-topic: {listing}.")


def _plain(topic: str) -> str:
    return _TRANSPORT.sub("", topic)


def is_named(topic: str, name: str) -> bool:
    return topic.strip("/") == name.strip("/")
