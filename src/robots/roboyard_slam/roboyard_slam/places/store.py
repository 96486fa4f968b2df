"""The long-term memory, in SQLite. It has every place, so that a run can be resumed from it.

Arrays are stored as their little-endian bytes, row by row. Transactions are the caller's.
"""

import sqlite3
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_slam.features import Features
from roboyard_slam.places.verification import Sketch

VERSION = 1
SHORT_TERM, WORKING, LONG_TERM = "short_term", "working", "long_term"
NEIGHBOUR, LOOP = "neighbour", "loop"
_DESCRIPTOR_BYTES = {"sift": 128, "orb": 32}
_SCHEMA = """
CREATE TABLE IF NOT EXISTS place_state (
    id INTEGER PRIMARY KEY CHECK (id = 0), version INTEGER NOT NULL, detector TEXT NOT NULL,
    rejected INTEGER NOT NULL, belief BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS places (
    id INTEGER PRIMARY KEY, memory TEXT NOT NULL, weight INTEGER NOT NULL, words BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS place_views (
    id INTEGER PRIMARY KEY, sights BLOB NOT NULL, noise BLOB NOT NULL, descriptors BLOB NOT NULL,
    width INTEGER NOT NULL, points BLOB NOT NULL, grey BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS place_words (id INTEGER PRIMARY KEY, descriptor BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS place_links (
    place INTEGER, other INTEGER, kind TEXT NOT NULL, PRIMARY KEY (place, other)) WITHOUT ROWID
"""


class State(NamedTuple):
    rejected: int
    belief: Array  # the new place, then the working memory by rising id


class Store:
    def __init__(self, connection: sqlite3.Connection, detector: str) -> None:
        self._connection, self._run = connection, connection.execute
        self._detector, self.descriptor_bytes = detector, _DESCRIPTOR_BYTES[detector]
        for statement in _SCHEMA.split(";"):  # `executescript` would commit
            self._run(statement)
        if stored := self._run("SELECT version FROM place_state").fetchone():
            if stored[0] != VERSION:
                raise InputError(
                    f"The database's places are of version {stored[0]}, and this release reads "
                    f"version {VERSION}. Update roboyard."
                )
            (used,) = self._run("SELECT detector FROM place_state").fetchone()
            if used != detector:
                raise InputError(
                    f"The database's places have {used} features, but 'detector' is {detector}. "
                    f"Set it to {used}, or start a new database."
                )

    def state(self) -> State:
        row = self._run("SELECT rejected, belief FROM place_state").fetchone()
        return State(row[0], _unpack(row[1], "<f8")) if row else State(0, np.ones(1))

    def save_state(self, state: State) -> None:
        values = VERSION, self._detector, state.rejected, _pack(state.belief, "<f8")
        self._run("INSERT OR REPLACE INTO place_state VALUES (0, ?, ?, ?, ?)", values)

    def add_place(self, place: int, words: Array, features: Features, sketch: Sketch) -> None:
        self._run(
            "INSERT INTO places VALUES (?, ?, 0, ?)", (place, SHORT_TERM, _pack(words, "<i8"))
        )
        view = (
            _pack(features.sights, "<f4"),
            _pack(features.noise, "<f4"),
            _pack(features.descriptors, "u1"),
            sketch.grey.shape[1],
            _pack(sketch.points, "<f2"),
            _pack(sketch.grey, "u1"),
        )
        self._run("INSERT INTO place_views VALUES (?, ?, ?, ?, ?, ?, ?)", (place, *view))

    def view(self, place: int) -> tuple[Features, Sketch]:
        query = (
            "SELECT sights, noise, descriptors, width, points, grey FROM place_views WHERE id = ?"
        )
        sights, noise, descriptors, width, points, grey = self._run(query, (place,)).fetchone()
        features = Features(
            _unpack(sights, "<f4", 3).astype(float),
            _unpack(noise, "<f4", 3).astype(float),
            _unpack(descriptors, "u1", self.descriptor_bytes),
        )
        surface = _unpack(points, "<f2", width, 3).astype(np.float32)
        return features, Sketch(surface, _unpack(grey, "u1", width))

    def place(self, place: int) -> tuple[int, Array]:
        """Its weight and words."""
        row = self._run("SELECT weight, words FROM places WHERE id = ?", (place,)).fetchone()
        return row[0], _unpack(row[1], "<i8")

    def places_in(self, memory: str) -> list[int]:
        rows = self._run("SELECT id FROM places WHERE memory = ? ORDER BY id", (memory,))
        return [place for (place,) in rows]

    def move(self, place: int, memory: str) -> None:
        self._run("UPDATE places SET memory = ? WHERE id = ?", (memory, place))

    def set_weight(self, place: int, weight: int) -> None:
        self._run("UPDATE places SET weight = ? WHERE id = ?", (weight, place))

    def set_words(self, place: int, words: Array) -> None:
        self._run("UPDATE places SET words = ? WHERE id = ?", (_pack(words, "<i8"), place))

    def add_words(self, descriptors: Array) -> Array:
        """Gives their ids, which count from 1."""
        (last,) = self._run("SELECT coalesce(max(id), 0) FROM place_words").fetchone()
        words = last + 1 + np.arange(len(descriptors))
        rows = zip(words.tolist(), map(bytes, descriptors), strict=True)
        self._connection.executemany("INSERT INTO place_words VALUES (?, ?)", rows)
        return words

    def descriptors(self, words: Array) -> Array:
        query = "SELECT descriptor FROM place_words WHERE id = ?"
        rows = (self._run(query, (word,)).fetchone()[0] for word in words.tolist())
        return _unpack(b"".join(rows), "u1", self.descriptor_bytes)

    def first_descriptors(self, count: int) -> Array:
        rows = self._run("SELECT descriptor FROM place_words ORDER BY id LIMIT ?", (count,))
        return _unpack(b"".join(row[0] for row in rows), "u1", self.descriptor_bytes)

    def link(self, first: int, second: int, kind: str) -> None:
        rows = [(first, second, kind), (second, first, kind)]
        self._connection.executemany("INSERT OR IGNORE INTO place_links VALUES (?, ?, ?)", rows)

    def linked(self, place: int, kind: str) -> Iterator[int]:
        """The latest first."""
        query = "SELECT other FROM place_links WHERE place = ? AND kind = ? ORDER BY other DESC"
        return (other for (other,) in self._run(query, (place, kind)).fetchall())


def _pack(array: Array, kind: str) -> bytes:
    return array.astype(kind).tobytes()


def _unpack(data: bytes, kind: str, *row: int) -> Array:
    try:
        return np.frombuffer(data, kind).reshape(-1, *row).copy()
    except (TypeError, ValueError):
        raise InputError("A place in the database is damaged.") from None
