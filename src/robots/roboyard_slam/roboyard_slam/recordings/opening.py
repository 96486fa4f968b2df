"""Telling the kinds of recording apart."""

from pathlib import Path

from roboyard_slam.recordings.carmen import CarmenLog
from roboyard_slam.recordings.recording import Recording


def open_recording(path: Path) -> Recording:
    return CarmenLog(path)
