"""The wire between a driver and emulated serial devices: a pty, or a port in simulated time."""

import random
from collections.abc import Callable
from typing import NamedTuple, Protocol


class Reply(NamedTuple):
    """Bytes from a device, and the time at which the last of them has crossed the wire.

    Several devices' replies may stand together. `parts` then gives each, with its own time.
    """

    time: float
    data: bytes
    parts: Callable[[], list["Reply"]] | None = None


class SerialDevices(Protocol):
    """Whatever is at the far end of an emulated serial line."""

    idle_at: float  # when the last byte so far will have crossed the wire
    speaks_unasked: bool  # if so, it is also given no bytes now and then

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        """Take the bytes that the host starts to send at `now`; give the replies in order."""


class Noise:
    """For an emulated bus's `disturb`: loses or corrupts the given part of the replies."""

    def __init__(self, part: float, seed: int) -> None:
        self._part, self._chance = part, random.Random(seed)

    def __call__(self, reply: bytes) -> bytes:
        chance = self._chance
        if chance.random() >= self._part:
            return reply
        at = chance.randrange(len(reply))
        flipped = bytes([reply[at] ^ chance.randrange(1, 256)])
        return chance.choice([b"", reply[:at], reply[:at] + flipped + reply[at + 1 :]])
