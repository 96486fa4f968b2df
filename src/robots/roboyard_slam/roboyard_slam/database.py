"""The run as an SQLite file: keyframes, the graph's edges, and each moment's place.

Arrays are little-endian numbers, row by row. The loop detector keeps its own tables beside these.
While the file is open it has a write-ahead log beside it, which a killed process leaves behind and
the next one takes in.
"""

import contextlib
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan
from roboyard_slam.estimates import Estimate
from roboyard_slam.pose_graph import STEP, Edge
from roboyard_slam.readings import Sweep

FORMAT, VERSION = "roboyard-slam", 1
_SCHEMA = (
    "CREATE TABLE format (name TEXT NOT NULL, version INTEGER NOT NULL)",
    """CREATE TABLE keyframes (
        id INTEGER PRIMARY KEY, stamp REAL NOT NULL,
        sensor TEXT NOT NULL,  -- that placed it: lidar, camera or hand-held
        sweep BLOB,  -- zlib of float64: first angle, step, reach, the mount's x, y, yaw; ranges
        mount BLOB,  -- the camera's, 4 x 4
        patch BLOB)  -- zlib of its part of the cloud""",
    "CREATE TABLE poses (keyframe INTEGER PRIMARY KEY, pose BLOB NOT NULL)",
    """CREATE TABLE edges (
        old INTEGER NOT NULL, new INTEGER NOT NULL, source TEXT NOT NULL,
        transform BLOB NOT NULL, covariance BLOB NOT NULL)""",
    """CREATE TABLE moments (
        id INTEGER PRIMARY KEY, stamp REAL NOT NULL, keyframe INTEGER NOT NULL,
        transform BLOB NOT NULL, odometry BLOB)""",
    "CREATE TABLE finishes (keyframes INTEGER NOT NULL)",  # how many had their last fit, each time
)
_SWEEP_HEADER = 6
_MOST_BYTES = 100_000_000  # of a sweep or a patch


class Keyframe(NamedTuple):
    stamp: float
    sensor: str
    sweep: Sweep | None  # the lidar's, or the camera's stand-in
    mount: Array | None  # the camera's, if there was a frame


class Waypoint(NamedTuple):
    """Where a moment was, seen from a keyframe."""

    stamp: float
    keyframe: int
    transform: Array
    odometry: Pose | None


class Run(NamedTuple):
    keyframes: list[Keyframe]
    poses: list[Array]
    edges: list[list[Edge]]  # by their new ends, the step first
    waypoints: list[Waypoint]


class Database:
    """No other connection can open the file until `close`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.connection = sqlite3.connect(
                path, timeout=0, isolation_level=None, check_same_thread=False
            )
        except sqlite3.Error as error:
            raise InputError(f"The database {path} cannot be opened: {error}.") from None
        try:
            with self.reading():
                self._open()
        except BaseException:
            self.connection.close()
            raise

    def start_log(self) -> None:
        """Once the contents have proved sound, so that a file that is refused stays as it was."""
        with self.reading():
            self.connection.execute("PRAGMA journal_mode = WAL")
            self.connection.execute("PRAGMA synchronous = NORMAL")

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):  # then the log stays, and nothing is lost
            self.connection.execute("PRAGMA journal_mode = DELETE")
        self.connection.close()

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turns what unsound contents raise into an error that names the file."""
        try:
            yield
        except sqlite3.ProgrammingError:
            raise
        except (sqlite3.Error, zlib.error, ValueError, TypeError, LookupError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
                cause = "is in use by another process. End that one, or choose another file"
            elif name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_FULL")):
                cause = f"cannot be written: {error}"
            elif name == "SQLITE_NOTADB":
                cause = "is no SQLite database, and so no map. Choose another file"
            else:
                cause = f"is damaged ({error}). Restore it from a copy, or choose another file"
            raise InputError(f"{self.path} {cause}.") from None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            with self.connection:
                self.connection.execute("BEGIN")
                yield
        except sqlite3.Error as error:
            raise RoboyardError(f"The database {self.path} cannot be written: {error}.") from None

    def add_keyframe(self, number: int, keyframe: Keyframe, patch: bytes | None) -> None:
        stamp, sensor, sweep, mount = keyframe
        beams = None
        if sweep:
            ranges, first, step = sweep.scan
            beams = zlib.compress(_pack([first, step, sweep.reach, *sweep.mount, *ranges]), 1)
        self.connection.execute(
            "INSERT INTO keyframes VALUES (?, ?, ?, ?, ?, ?)",
            (number, stamp, sensor, beams, _pack_any(mount), patch and zlib.compress(patch, 1)),
        )

    def add_edges(self, edges: Sequence[Edge]) -> None:
        rows = [(edge.old, edge.new, edge.source, *map(_pack, edge.measured)) for edge in edges]
        self.connection.executemany("INSERT INTO edges VALUES (?, ?, ?, ?, ?)", rows)

    def add_waypoints(self, waypoints: Sequence[Waypoint]) -> None:
        rows = [(w.stamp, w.keyframe, _pack(w.transform), _pack_any(w.odometry)) for w in waypoints]
        self.connection.executemany("INSERT INTO moments VALUES (NULL, ?, ?, ?, ?)", rows)

    def set_poses(self, first: int, poses: Array) -> None:
        rows = enumerate(map(_pack, poses), first)
        self.connection.executemany("INSERT OR REPLACE INTO poses VALUES (?, ?)", rows)

    def is_empty(self) -> bool:
        """Call it within `reading`."""
        return not self.connection.execute("SELECT 1 FROM keyframes").fetchone()

    def claim(self, table: Literal["world", "recording"], fingerprint: str) -> bool:
        """Whether its run is of the one with this fingerprint. An empty one is marked as such."""
        run = self.connection.execute
        with self.transaction(), self.reading():
            run(f"CREATE TABLE IF NOT EXISTS {table} (fingerprint TEXT NOT NULL)")
            if self.is_empty():
                run(f"DELETE FROM {table}")
                run(f"INSERT INTO {table} VALUES (?)", (fingerprint,))
            return (run(f"SELECT fingerprint FROM {table}").fetchone() or ("",)) == (fingerprint,)

    def finished(self) -> int:
        """How many keyframes there were at the latest `add_finish`."""
        return self.connection.execute("SELECT max(keyframes) FROM finishes").fetchone()[0] or 0

    def add_finish(self, keyframes: int) -> None:
        self.connection.execute("INSERT INTO finishes VALUES (?)", (keyframes,))

    def patches(self, first: int) -> Iterator[tuple[int, bytes]]:
        query = "SELECT id, patch FROM keyframes WHERE id >= ? AND patch IS NOT NULL ORDER BY id"
        with self.reading():
            for number, patch in self.connection.execute(query, (first,)):
                yield number, _inflate(patch)

    def load(self) -> Run:
        """Call it within `reading`."""
        run, select = Run([], [], [], []), self.connection.execute
        for number, stamp, sensor, sweep, mount, patch, pose in select(
            "SELECT keyframes.*, pose FROM keyframes LEFT JOIN poses ON keyframe = id ORDER BY id"
        ):
            _require(number == len(run.poses), f"keyframe {len(run.poses)} is missing")
            if patch:
                _inflate(patch)  # now, and not when the run is over
            mount = mount and _transform(mount)
            run.keyframes.append(Keyframe(float(stamp), sensor, sweep and _sweep(sweep), mount))
            run.poses.append(_transform(pose))
            run.edges.append([])
        for old, new, source, transform, covariance in select("SELECT * FROM edges ORDER BY rowid"):
            _require(0 <= old < new < len(run.poses), "an edge has no keyframe")
            measured = Estimate(_transform(transform), _unpack(covariance, 6, 6))
            run.edges[new].append(Edge(old, new, source, measured))
        _require(all(e and e[0].source == STEP for e in run.edges[1:]), "a step is missing")
        for _, stamp, keyframe, transform, odometry in select("SELECT * FROM moments ORDER BY id"):
            _require(keyframe in range(len(run.poses)), "a moment has no keyframe")
            odometry = odometry and Pose(*_unpack(odometry, 3).tolist())
            run.waypoints.append(Waypoint(float(stamp), keyframe, _transform(transform), odometry))
        _require(len(run.waypoints) >= len(run.poses), "moments are missing")
        return run

    def _open(self) -> None:
        run = self.connection.execute
        run("PRAGMA locking_mode = EXCLUSIVE")
        with self.connection:
            run("BEGIN EXCLUSIVE")
            if tables := {name for (name,) in run("SELECT name FROM sqlite_master")}:
                self._check(tables)
            else:
                for statement in _SCHEMA:
                    run(statement)
                run("INSERT INTO format VALUES (?, ?)", (FORMAT, VERSION))

    def _check(self, tables: set[str]) -> None:
        run = self.connection.execute
        found = run("SELECT * FROM format").fetchone() if "format" in tables else None
        if not found or found[0] != FORMAT:
            raise InputError(
                f"{self.path} is another program's database, not a map in the format '{FORMAT}'. "
                "Choose another file."
            )
        if found[1] > VERSION:
            raise InputError(
                f"{self.path} has version {found[1]} of the format '{FORMAT}', and this release "
                f"reads up to {VERSION}. Open it with a newer roboyard."
            )
        verdict = run("PRAGMA quick_check(1)").fetchone()[0]
        _require(verdict == "ok", verdict.splitlines()[-1])


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _pack(numbers: Array | Sequence[float]) -> bytes:
    return np.asarray(numbers, "<f8").tobytes()


def _pack_any(numbers: Array | Sequence[float] | None) -> bytes | None:
    return None if numbers is None else _pack(numbers)


def _unpack(data: bytes, *shape: int) -> Array:
    numbers = np.frombuffer(data, "<f8").reshape(shape).astype(float)
    _require(bool(np.all(np.abs(numbers) < 1e12)), "a number is out of range")
    return numbers


def _transform(data: bytes) -> Array:
    transform = _unpack(data, 4, 4)
    turn = transform[:3, :3]
    _require(np.abs(turn @ turn.T - np.eye(3)).max() < 0.01, "a pose is not rigid")
    return transform


def _inflate(data: bytes) -> bytes:
    stream = zlib.decompressobj()
    whole = stream.decompress(data, _MOST_BYTES)
    _require(stream.eof, "a keyframe is cut short or too large")
    return whole


def _sweep(data: bytes) -> Sweep:
    numbers = np.frombuffer(_inflate(data), "<f8")
    first, step, reach, *mount = numbers[:_SWEEP_HEADER].tolist()
    return Sweep(Scan(numbers[_SWEEP_HEADER:].astype(float), first, step), reach, Pose(*mount))
