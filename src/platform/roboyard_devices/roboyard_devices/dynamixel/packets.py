"""What the two Dynamixel protocols share.

`protocol1` and `protocol2` offer the same names, so that either module can serve a bus.
"""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

BROADCAST_ID = 254
MAX_ID = 252


class Instruction(IntEnum):
    PING = 0x01
    READ = 0x02
    WRITE = 0x03
    REG_WRITE = 0x04
    ACTION = 0x05
    FACTORY_RESET = 0x06
    REBOOT = 0x08
    STATUS = 0x55
    SYNC_READ = 0x82
    SYNC_WRITE = 0x83
    BULK_READ = 0x92
    BULK_WRITE = 0x93


class ErrorCode(IntEnum):
    """Why a request was refused, numbered as in Protocol 2.0."""

    NONE = 0
    FAILED = 1
    BAD_INSTRUCTION = 2
    BAD_CHECKSUM = 3
    OUT_OF_RANGE = 4
    DATA_TOO_SHORT = 5
    BEYOND_LIMIT = 6
    ACCESS_DENIED = 7


class Packet(NamedTuple):
    """A request or a reply. One with a wrong checksum comes empty, and not intact."""

    id: int
    instruction: int
    parameters: bytes = b""
    intact: bool = True


class Status(NamedTuple):
    """A reply. With `alert` a hardware fault is pending, but the data is good."""

    error: int
    alert: int
    data: bytes


class Reader(ABC):
    """Cuts packets out of a byte stream that may be split anywhere, or damaged."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    @property
    def is_empty(self) -> bool:
        return not self._buffer

    @abstractmethod
    def feed(self, data: bytes) -> list[Packet]:
        """The packets that `data` completes."""
