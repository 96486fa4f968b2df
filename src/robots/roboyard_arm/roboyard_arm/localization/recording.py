"""A bag as the estimator's input: which topics, which lens, and how the sensors are mounted."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from roboyard_arm.localization.estimator import Estimate, Estimator, Mounts
from roboyard_arm.localization.sensing import show_picture
from roboyard_cli.console import Progress
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError, suggest
from roboyard_vision.bags import messages
from roboyard_vision.bags.files import TF, BagFiles
from roboyard_vision.bags.topics import IMAGES, choose, first_message, info_topic, whole_messages
from roboyard_vision.bags.transforms import Transforms
from roboyard_vision.lens import Lens
from roboyard_vision.tags import TagFinder

_IMU = "sensor_msgs/msg/Imu"
_USUAL_IMAGES = ("hand/image_raw", "color/image_raw", "image_raw")
_USUAL_IMUS = ("imu/data_raw", "imu/data", "imu")
_SURVEYED = 1000  # messages of tf, in which to find the mounts


class Source(NamedTuple):
    topic: str
    frame: str


class Recording:
    """`faults` counts the messages that could not be used, and `seen` the sightings of each tag."""

    def __init__(self, files: BagFiles, wanted: tuple[str, str], lens: Lens | None) -> None:
        """`wanted` are the topics of the pictures and the IMU, or empty. `lens` beats the bag's."""
        self._files = files
        self.camera = self._source("image", IMAGES, wanted[0], _USUAL_IMAGES)
        self.imu = self._source("imu", [_IMU], wanted[1], _USUAL_IMUS)
        self._lens = lens or self._own_lens()
        self.faults: Counter[str] = Counter()
        self.seen: Counter[int] = Counter()
        self.picture: Array | None = None  # the first with the most tags
        self.readings, self._most_tags = 0, -1

    def mounts(self, tool: str, is_required: bool) -> tuple[Mounts, str] | None:
        """By tf_static, with the frame that is taken for the tool. None if that does not say."""
        tree = Transforms()
        for topic, kind in self._files.types.items():
            if kind == TF and topic.endswith("_static"):
                for message in itertools.islice(whole_messages(self._files, topic), _SURVEYED):
                    tree.hear(message, static=True)
        if not (self.imu.frame and self.camera.frame):
            return None
        if (camera := tree.lookup(self.imu.frame, self.camera.frame, 0)) is None:
            return None
        if (held := tree.lookup(self.imu.frame, tool, 0)) is not None:
            return Mounts(camera, held), tool
        if is_required:
            fixed = [f for f in tree.frames if tree.lookup(self.imu.frame, f, 0) is not None]
            raise InputError(f"tf_static does not fix '{tool}' to the IMU. {suggest(tool, fixed)}")
        return Mounts(camera, np.eye(4)), self.imu.frame

    def play(self, estimator: Estimator, family: str, show: Progress) -> Iterator[Estimate]:
        """In the order in which the messages were logged, as the node would have had them."""
        finder, topics = TagFinder(family), (self.camera.topic, self.imu.topic)
        total = sum(self._files.counts[topic] for topic in topics)
        for done, (topic, logged, data) in enumerate(self._files.read(topics)):
            try:
                message = self._files.decode(topic, data)
                stamp = messages.to_stamp(message.header) or logged
                if topic == self.imu.topic:
                    self.readings += 1
                    vectors = message.angular_velocity, message.linear_acceleration
                    rate, force = np.array([(each.x, each.y, each.z) for each in vectors])
                    if estimate := estimator.add_reading(stamp, rate, force):
                        yield estimate
                elif estimator.wants(stamp):
                    self._look(estimator, finder, stamp, message)
                    show(done, total)
            except RoboyardError as error:
                self.faults[f"on {topic}. {error}"] += 1

    def _look(self, estimator: Estimator, finder: TagFinder, stamp: float, image: Any) -> None:
        grey = cv2.cvtColor(messages.to_colour(image), cv2.COLOR_RGB2GRAY)
        found = show_picture(estimator, finder, stamp, grey, self._lens)
        self.seen.update(found.keys())
        if len(found) > self._most_tags:
            self.picture, self._most_tags = grey, len(found)

    def _source(self, role: str, kinds: Sequence[str], wanted: str, usual: Sequence[str]) -> Source:
        files = self._files
        firsts = {t: first_message(files, t) for t, k in sorted(files.types.items()) if k in kinds}
        usable = [
            topic
            for topic, first in firsts.items()
            if first and not (role == "image" and messages.is_depth(first))
        ]
        if not (topic := choose(role, usable, wanted, usual)):
            listing = ", ".join(f"{t} ({k.rpartition('/')[2]})" for t, k in files.types.items())
            need = " or ".join(kind.rpartition("/")[2] for kind in kinds)
            problem = f"{files.path} has no {need}. It has: {listing or 'no messages'}."
            raise InputError(" ".join([problem, *files.notes]))
        return Source(topic, firsts[topic].header.frame_id.lstrip("/"))

    def _own_lens(self) -> Lens:
        info = first_message(self._files, info_topic(self._files, self.camera.topic))
        is_rectified = bool(re.search(r"/image_rect[^/]*(/compressed)?$", self.camera.topic))
        if lens := info and messages.to_lens(info, is_rectified):
            return lens
        raise InputError(
            f"{self.camera.topic} has no calibrated camera_info beside it. Give --camera FILE."
        )
