"""ROS 1 and ROS 2 bags: a moment for each sweep, or without a lidar for each colour picture.

Those messages wait in a buffer until one that is `HOLD` later has come. By then the odometry and
the pictures round their stamps have come too, and any that were out of order.
"""

import bisect
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_slam.estimates import flatten
from roboyard_slam.readings import Frame, Moment
from roboyard_slam.recordings.alignment import aligned
from roboyard_slam.recordings.recording import Recording, given_lens
from roboyard_slam.recordings.rig import Rig
from roboyard_slam.recordings.sweeps import to_sweep
from roboyard_slam.recordings.topics import Topics, choose_topics
from roboyard_vision.bags import messages
from roboyard_vision.bags.files import TF, BagFiles
from roboyard_vision.bags.topics import first_message, info_topic, whole_messages
from roboyard_vision.lens import Lens

HOLD = 1.0  # s
MAX_OFFSET = 0.05  # s between colour and depth, and to a sweep if there is no odometry
MAX_CARRY = 0.5  # s from a frame to its sweep
_WILD = 10.0  # s that one stamp may be ahead of the next
_MOST_SWEEPS, _MOST_PICTURES = 200, 64  # in the buffer
_REGISTERED = re.compile("aligned|registered|depth_to_")  # in a topic's name
_PARALLEL = 2 + 2 * math.cos(0.3)  # the trace of a transform that turns by 0.3 rad
_SURVEYED = 1000  # messages of tf, in which to find the robot's frames


class _Stamped(NamedTuple):
    stamp: float
    message: Any


class Bag(Recording):
    def __init__(self, path: Path, intrinsics: Sequence[float] | None, wanted: Topics) -> None:
        super().__init__(path)
        self._intrinsics = intrinsics
        with BagFiles(path) as files:
            self.kind = "ROS 1 bag" if files.is_ros1 else "ROS 2 bag"
            try:
                topics, notes = choose_topics(files, wanted)
            except InputError as error:
                raise InputError(" ".join([str(error), *dict.fromkeys(files.notes)])) from None
            self._lens, self._depth_lens = (_find_lens(files, name) for name in topics[2:])
            if topics.colour and not (self._lens or intrinsics):
                problem = (
                    f"{topics.colour} has no calibrated camera_info beside it. "
                    "To use the camera, give --intrinsics FX,FY,CX,CY."
                )
                if not topics.scan or wanted.colour:
                    raise InputError(problem)
                notes.append(problem)
                topics = topics._replace(colour="", depth="")
            if topics.colour and intrinsics:
                _check_intrinsics(intrinsics, first_message(files, topics.colour))
            self._topics, self._lead = topics, topics.scan or topics.colour
            self.count = files.counts[self._lead]
            self._unstamped = [topic for topic in topics if topic and _is_unstamped(files, topic)]
            notes += [
                f"{each} has no stamps: the bag's times are used." for each in self._unstamped
            ]
            self._rig = self._survey(files)
            odometry = f"odometry from tf's '{self._rig.odom_frame}'" * bool(self._rig.odom_frame)
            sources = [*filter(None, topics), odometry or "no odometry" * (not topics.odom)]
            for note in [f"Mapped from {', '.join(filter(None, sources))}.", *files.notes, *notes]:
                self.remark(note)

    def _survey(self, files: BagFiles) -> Rig:
        """A mount is often logged after the first sweeps that need it."""
        rig = Rig(self.remark)
        for topic in _tf_topics(files):
            for message in itertools.islice(whole_messages(files, topic), _SURVEYED):
                rig.hear_transforms(message, topic.endswith("_static"))
        odometry = first_message(files, self._topics.odom)
        rig.settle(first_message(files, self._lead).header.frame_id, odometry)
        return rig

    def _read(self) -> Iterator[Moment]:
        with BagFiles(self.path) as files:
            self._rig = self._survey(files)
            self._buffers: dict[str, list[_Stamped]] = {topic: [] for topic in self._topics}
            self._released = -math.inf
            self._frames = 0
            topics = [*filter(None, self._topics), *_tf_topics(files)]
            for topic, logged, data in files.read(topics):
                try:
                    message = files.decode(topic, data)
                except RoboyardError:
                    self._faults.add(f"Damaged messages on {topic}, skipped", f"at {logged:.3f}")
                else:
                    yield from self._hear(topic, logged, message)
            yield from self._release(math.inf)
            for note in files.notes:
                self.remark(note)
        if self._topics.colour and not self._frames:
            self.remark("No frame could be used. Do the sensors' stamps share one clock?")

    def _hear(self, topic: str, logged: float, message: Any) -> Iterator[Moment]:
        if topic not in self._topics:
            self._rig.hear_transforms(message, topic.endswith("_static"))
            return
        stamp = logged if topic in self._unstamped else messages.to_stamp(message.header)
        if topic == self._topics.odom:
            self._rig.hear_odometry(message, stamp)
            return
        buffer = self._buffers[topic]
        if topic == self._lead:
            too_far = f"Stamps on {topic} too far out of order, skipped"
            if stamp < self._released:
                self._faults.add(too_far, f"{stamp:.3f}")
                return
            if len(buffer) == 1 and buffer[0].stamp > stamp + _WILD:
                self._faults.add(too_far, f"{buffer.pop().stamp:.3f}")
            if buffer and stamp < buffer[-1].stamp:
                self._faults.add(f"Stamps on {topic} out of order, sorted", f"{stamp:.3f}")
        bisect.insort(buffer, _Stamped(stamp, message), key=lambda each: each.stamp)
        if topic == self._lead:
            most = _MOST_SWEEPS if self._topics.scan else _MOST_PICTURES
            yield from self._release(stamp - HOLD, most)
        elif len(buffer) > _MOST_PICTURES:
            waiting = self._buffers[self._lead]
            if waiting and abs(waiting[0].stamp - buffer[0].stamp) < MAX_OFFSET:
                yield from self._release(buffer[0].stamp + MAX_OFFSET)  # while it has its picture
            del buffer[: len(buffer) - _MOST_PICTURES]

    def _release(self, until: float, most: int = _MOST_SWEEPS) -> Iterator[Moment]:
        waiting = self._buffers[self._lead]
        while waiting and (waiting[0].stamp <= until or len(waiting) > most):
            lead = waiting.pop(0)
            moment = self._moment(lead, waiting[0].stamp if waiting else math.inf)
            self._released = lead.stamp
            if moment.sweep or moment.frame:
                yield moment

    def _moment(self, lead: _Stamped, next_stamp: float) -> Moment:
        (stamp, message), sweep, frame = lead, None, None
        pose = self._rig.pose(stamp)
        if pose is None and self._rig.has_odometry:
            self._faults.add("Moments without odometry round their stamps", f"{stamp:.3f}")
        colour: _Stamped | None = lead
        if self._topics.scan:
            try:
                mount = self._rig.lidar_mount(message.header.frame_id, stamp)
                sweep = to_sweep(message, mount)
            except RoboyardError as error:
                self._faults.add(f"Sweeps skipped. {str(error).rstrip('.')}", f"{stamp:.3f}")
            # Of the pictures that are nearer to this sweep than to any other, the nearest.
            low, high = (self._released + stamp) / 2, (stamp + next_stamp) / 2
            own = [each for each in self._buffers[self._topics.colour] if low < each.stamp <= high]
            colour = _nearest(own, stamp, MAX_OFFSET if pose is None else MAX_CARRY)
        if colour:
            try:
                frame = self._carried(self._frame(colour), colour.stamp, pose)
                self._frames += 1
            except RoboyardError as error:
                self._faults.add(f"Frames skipped. {str(error).rstrip('.')}", f"{colour.stamp:.3f}")
        return Moment(stamp, None if pose is None else flatten(pose), sweep, frame)

    def _frame(self, colour: _Stamped) -> Frame:
        depth = _nearest(self._buffers[self._topics.depth], colour.stamp, MAX_OFFSET)
        if depth is None:
            raise RoboyardError(f"Its depth is missing, or over {MAX_OFFSET} s off.")
        picture, metres = messages.to_colour(colour.message), messages.to_depth(depth.message)
        if self._intrinsics or not self._lens:
            lens = given_lens(self._intrinsics or (), picture)
        else:
            lens = messages.lens_for(self._lens, picture)
        own, other = (each.message.header.frame_id.lstrip("/") for each in (colour, depth))
        is_hand_held = not (self._topics.scan or self._rig.has_odometry)
        mount = np.eye(4) if is_hand_held else self._rig.camera_mount(own, colour.stamp)
        frame = Frame(picture, metres, lens, mount)

        if own != other and not _REGISTERED.search(self._topics.depth):
            offset = self._rig.between(own, other, colour.stamp)
            if self._depth_lens and offset is not None and np.trace(offset) > _PARALLEL:
                self.remark(f"The depth was moved from '{other}' into the colour camera's view.")
                return aligned(frame, messages.lens_for(self._depth_lens, metres), offset)
            self.remark(
                f"The depth in '{other}' is taken as registered to the colour. To be moved there, "
                f"it needs its own camera_info, and tf from the optical frame '{own}'."
            )
        lens = messages.lens_for(lens, metres)
        if picture.shape[:2] != metres.shape:
            picture = cv2.resize(picture, metres.shape[::-1], interpolation=cv2.INTER_AREA)
        return Frame(picture, metres, lens, mount)

    def _carried(self, frame: Frame, stamp: float, base: Array | None) -> Frame:
        """With its mount in the base as that stands at the sweep's stamp."""
        if base is None:
            return frame
        if (then := self._rig.pose(stamp)) is None:
            raise RoboyardError("Its stamp has no odometry round it.")
        return frame._replace(mount=np.linalg.solve(base, then) @ frame.mount)


def _nearest(buffer: list[_Stamped], stamp: float, within: float) -> _Stamped | None:
    near = (each for each in buffer if abs(each.stamp - stamp) <= within)
    return min(near, key=lambda each: abs(each.stamp - stamp), default=None)


def _check_intrinsics(intrinsics: Sequence[float], image: Any) -> None:
    try:
        picture = messages.to_colour(image)
    except RoboyardError:
        return  # it is named when its turn comes
    given_lens(intrinsics, picture)


def _is_unstamped(files: BagFiles, topic: str) -> bool:
    """A simulator's first few stamps may truly be zero."""
    start = itertools.islice(whole_messages(files, topic), 50)
    return not any(messages.to_stamp(each.header) for each in start)


def _tf_topics(files: BagFiles) -> list[str]:
    """A simulator's true poses have this type too, under other names."""
    topics = [topic for topic, kind in files.types.items() if kind == TF]
    return [topic for topic in topics if topic.rpartition("/")[2] in ("tf", "tf_static")]


def _find_lens(files: BagFiles, image_topic: str) -> Lens | None:
    info = image_topic and first_message(files, info_topic(files, image_topic))
    return messages.to_lens(info, rectified="_rect" in image_topic) if info else None
