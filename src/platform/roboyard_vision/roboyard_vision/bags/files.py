"""The messages in a bag's files, whatever those are called, and as far as they are whole."""

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Self

from rosbags import rosbag1, rosbag2
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from roboyard_core.errors import InputError, RoboyardError
from roboyard_vision.bags.salvage import MCAP, UnindexedRos1, WholeRecords

TF = "tf2_msgs/msg/TFMessage"
_OLD_TF = "tf/msg/tfMessage"  # with the same fields
_ROS1, _SQLITE = b"#ROSBAG V", b"SQLite format 3\0"
_METADATA = "metadata.yaml"
_REPAIRS = {
    _ROS1: "rosbag reindex FILE",
    MCAP: "mcap recover FILE -o repaired.mcap",
    _SQLITE: "sqlite3 FILE .recover | sqlite3 repaired.db3",
}


def is_bag(path: Path) -> bool:
    return bool(_storage_files(path)) or (path / _METADATA).is_file()


class BagFiles:
    """A context manager. `types` and `counts` are by topic, for those that have messages."""

    def __init__(self, path: Path) -> None:
        self.path, self.is_ros1 = path, _magic(path) == _ROS1
        self.notes: list[str] = []
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self._readers: list[Any] = []
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as self._stack:
            self._open()
            self._stack = self._stack.pop_all()
        for each in (each for reader in self._readers for each in reader.connections):
            if each.msgcount:
                self.types[each.topic] = TF if each.msgtype == _OLD_TF else each.msgtype
                self.counts[each.topic] += each.msgcount
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def read(self, topics: Collection[str]) -> Iterator[tuple[str, float, bytes]]:
        """Each message's topic, the time at which it was logged, and its bytes."""
        for reader in self._readers:
            if not (connections := [each for each in reader.connections if each.topic in topics]):
                continue
            # Without an index, `messages` would refuse those that were logged out of order.
            is_unindexed = isinstance(reader, McapReader) and not reader.chunks
            stream = reader.messages_scan if is_unindexed else reader.messages
            logged = 0
            try:
                for connection, logged, data in stream(connections):
                    yield connection.topic, logged / 1e9, data
            except Exception as error:  # rosbags raises errors of every kind on a damaged file
                self.notes.append(
                    f"{self.path} is damaged after the time {logged / 1e9:.3f}, and the rest of "
                    f"that file is left out: {_cause(error)}.{_repair(self.path)}"
                )

    def decode(self, topic: str, data: bytes) -> Any:
        """By the standard definitions, which old bags do not carry."""
        store = _typestore(self.is_ros1)
        try:
            unpack = store.deserialize_ros1 if self.is_ros1 else store.deserialize_cdr
            return unpack(data, self.types[topic])
        except Exception:
            raise RoboyardError("Its bytes are damaged.") from None

    def _open(self) -> None:
        files, problems = _storage_files(self.path), []
        for log in (Path(f"{file}-wal") for file in files):
            if log.is_file() and log.stat().st_size:
                self.notes.append(
                    f"The last messages are still in {log}, and are left out. To take them in, run "
                    f"`sqlite3 FILE 'PRAGMA wal_checkpoint(TRUNCATE)'` on the file beside it."
                )
        if (self.path / _METADATA).is_file():
            try:
                self._add(rosbag2.Reader(self.path))
                return
            except Exception as error:
                problems.append(f"{self.path} does not open whole: {_cause(error)}.")
        elif self.path.is_dir():
            self.notes.append(f"{self.path} has no {_METADATA}, so its files are read by name.")
        for file in files:
            try:
                self._add_file(file)
            except Exception as error:
                problems.append(f"{file} is truncated or damaged: {_cause(error)}.{_repair(file)}")
        if not self._readers:
            raise InputError(problems[-1])
        self.notes += problems

    def _add_file(self, file: Path) -> None:
        if (magic := _magic(file)) == _SQLITE:
            self._add(Sqlite3Reader(file))
            return
        try:
            self._add(rosbag1.Reader(file) if magic == _ROS1 else McapReader(file))
        except Exception as error:
            whole: Any = UnindexedRos1(file) if magic == _ROS1 else WholeRecords(file)
            self._add(whole if magic == _ROS1 else McapReader(whole))
            if not any(each.msgcount for each in self._readers[-1].connections):
                self._readers.pop()
                raise error from None
            self.notes.append(
                f"{file} is truncated, or its index is damaged. It was read as far as it is whole: "
                f"{whole.size:,} of {file.stat().st_size:,} bytes."
            )

    def _add(self, reader: Any) -> None:
        reader.open()
        self._stack.callback(reader.close)
        self._readers.append(reader)


@functools.cache
def _typestore(is_ros1: bool) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    if TF not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return store


def _magic(path: Path) -> bytes | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(len(_SQLITE))
    return next((magic for magic in _REPAIRS if start.startswith(magic)), None)


def _storage_files(path: Path) -> list[Path]:
    """In a folder, those of ROS 2, with name_2 before name_10."""
    if not path.is_dir():
        return [path] if _magic(path) else []
    files = [each for each in path.iterdir() if each.suffix.lower() in (".mcap", ".db3")]
    files = [each for each in files if _magic(each) in (MCAP, _SQLITE)]
    if len({re.sub(r"_\d+$", "", each.stem) for each in files}) > 1:
        if (path / _METADATA).is_file():
            return []
        names = ", ".join(sorted(each.name for each in files)[:10])
        raise InputError(f"{path} holds several bags. Name one of them: {names}.")
    return sorted(files, key=lambda each: (len(each.name), each.name))


def _repair(file: Path) -> str:
    magic = _magic(file)
    return f" Repair a copy with `{_REPAIRS[magic]}`." if magic else ""


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
