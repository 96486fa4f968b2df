"""Bags whose recorder was killed. They lack the index at the end, which rosbags insists on."""

import contextlib
import io
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from rosbags.rosbag1.reader import (
    Header,
    RecordType,
    decompressors,
    normalize,
    read_bytes,
    read_uint32,
)

MCAP = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # of MCAP: its kind and length
_FOOTER, _DATA_END = 0x02, 0x0F
_BARE_END = _RECORD.pack(_FOOTER, 20) + bytes(20) + MCAP  # which says that there is no index
_ROS1 = b"#ROSBAG V2.0\n"


class WholeRecords(io.RawIOBase):
    """An MCAP file up to its last whole record, with a proper end. It also stands for its path."""

    def __init__(self, path: Path) -> None:
        self._file, self._position, self.size = path.open("rb"), 0, len(MCAP)
        length = path.stat().st_size
        while self.size + _RECORD.size <= length:
            self._file.seek(self.size)
            kind, size = _RECORD.unpack(self._file.read(_RECORD.size))
            if kind in (0, _FOOTER, _DATA_END) or self.size + _RECORD.size + size > length:
                break
            self.size += _RECORD.size + size

    def open(self, _: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def close(self) -> None:
        self._file.close()
        super().close()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size + len(_BARE_END))[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if (left := self.size - self._position) > 0:
            self._file.seek(self._position)
            data = self._file.read(min(left, len(buffer)))
        else:
            data = _BARE_END[-left:][: len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@dataclass
class _Connection:
    topic: str
    msgtype: str
    msgcount: int = 0


class UnindexedRos1:
    """Reads a ROS 1 bag from the front, as far as it is whole. It stands for a rosbags reader."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.connections: list[_Connection] = []
        self.size = 0  # in bytes, as far as the last whole message

    def open(self) -> None:
        by_number: dict[int, _Connection] = {}
        for number, header, data, end in self._records():
            if header.get_uint8("op") == RecordType.CONNECTION and number not in by_number:
                fields = Header.read(io.BytesIO(struct.pack("<I", len(data)) + data))
                kind = fields.get_string("type").replace("/", "/msg/")
                by_number[number] = _Connection(normalize(header.get_string("topic")), kind)
            elif header.get_uint8("op") == RecordType.MSGDATA and number in by_number:
                by_number[number].msgcount += 1
                self.size = end
        self._by_number, self.connections = by_number, list(by_number.values())

    def close(self) -> None:
        """The file is only open while it is being read."""

    def messages(self, wanted: Collection[_Connection]) -> Iterator[tuple[_Connection, int, bytes]]:
        for number, header, data, _ in self._records():
            connection = self._by_number.get(number)
            if connection and connection in wanted and header.get_uint8("op") == RecordType.MSGDATA:
                yield connection, header.get_time("time"), data

    def _records(self) -> Iterator[tuple[int, Header, bytes, int]]:
        """Those that belong to a connection, each with its number and how far the file was read."""
        # It ends at the first record that is not whole, whatever error that gives.
        with self._path.open("rb") as file, contextlib.suppress(Exception):
            if file.read(len(_ROS1)) == _ROS1:
                for header, data in _walk(file):
                    if "conn" in header:
                        yield header.get_uint32("conn"), header, data, file.tell()


def _walk(stream: BinaryIO, length: float = float("inf")) -> Iterator[tuple[Header, bytes]]:
    while stream.tell() < length:
        header, size = Header.read(stream), read_uint32(stream)
        if header.get_uint8("op") != RecordType.CHUNK:
            yield header, read_bytes(stream, size)
        # A plain chunk's records simply follow. The last one's size was never filled in.
        elif (compression := header.get_string("compression")) != "none":
            chunk = decompressors[compression](read_bytes(stream, size))
            yield from _walk(io.BytesIO(chunk), len(chunk))
