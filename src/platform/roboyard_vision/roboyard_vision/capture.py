"""Frames from a V4L2 device or a video file."""

import os
import time
from pathlib import Path

import cv2

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError

_USUAL_RATE = 30.0  # Hz, for a source that does not tell its own


def check_source(source: str) -> Path:
    """Only what is on this machine: OpenCV would also open addresses and pipelines."""
    path = Path(f"/dev/video{source}" if source.isdecimal() else source).expanduser()
    if not (source and (path.is_char_device() or path.is_file())):
        devices = ", ".join(map(str, sorted(Path("/dev").glob("video*")))) or "none"
        raise InputError(f"'{source}' is neither a camera nor a video file. Cameras: {devices}.")
    if not os.access(path, os.R_OK):
        raise InputError(f"Cannot read {path}. For a camera, join the group 'video'.")
    return path.resolve()


class Capture:
    """A device is asked for pictures of this size. A file plays in a loop, at its own pace."""

    def __init__(self, source: str, width: int, height: int) -> None:
        self._path = check_source(source)
        self.is_live = self._path.is_char_device()
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # it is we who say what is wrong
        getattr(cv2.utils, "logging", cv2).setLogLevel(0)  # OpenCV 4.11 has it in cv2 itself
        self._video = cv2.VideoCapture(
            str(self._path), cv2.CAP_V4L2 if self.is_live else cv2.CAP_ANY
        )
        if not self._video.isOpened():
            causes = "a V4L2 camera. Is it in use?" if self.is_live else "a video."
            raise InputError(f"Cannot open {source} as {causes}")
        if self.is_live:
            self._video.set(cv2.CAP_PROP_FRAME_WIDTH, width)
            self._video.set(cv2.CAP_PROP_FRAME_HEIGHT, height)
        rate = self._video.get(cv2.CAP_PROP_FPS)
        self.period = 1 / (rate if 0.1 <= rate <= 1000 else _USUAL_RATE)
        self._due = time.monotonic()

    def read(self) -> Array:
        """Waits for the next frame, and gives it as BGR."""
        if not self.is_live:
            time.sleep(max(self._due - time.monotonic(), 0))
            self._due = max(self._due + self.period, time.monotonic())
        arrived, frame = self._video.read()
        if not arrived and not self.is_live and self._video.open(str(self._path)):
            arrived, frame = self._video.read()
        if not arrived:
            raise RoboyardError(f"{self._path} gives no picture.")
        return frame

    def close(self) -> None:
        self._video.release()


def to_grey(frame: Array) -> Array:
    return cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
