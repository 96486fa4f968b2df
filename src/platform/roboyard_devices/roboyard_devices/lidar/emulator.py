"""What the emulated lidars share: the serial line, and the errors of a measurement."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.serial_port import BITS_PER_BYTE
from roboyard_devices.wire import Reply

# From REP 103 angles in the lidar's frame to true ranges in m, with infinity for no return.
type Measure = Callable[[Array], Array]

LONGEST_CATCH_UP = 0.5  # s; what is older than this was lost, unmeasured or unread
_USB_RATE = 9_000_000  # bit/s
_PIECE = 256  # bytes that reach the host together


class EmulatedLidar(ABC):
    """The far end of a serial line. A pty's thread and the physics may both call it.

    Without a `baud_rate` it is a USB device, to which the host's rate means nothing.
    """

    speaks_unasked = True

    def __init__(self, measure: Measure, baud_rate: int | None, seed: int) -> None:
        self.baud_rate = baud_rate
        self.noise = 0.005  # the standard deviation of a range, as a part of it
        self.disturb: Callable[[bytes], bytes] | None = None  # to lose or corrupt what is sent
        self.idle_at = 0.0
        self._measure = measure
        self._chance = np.random.default_rng(seed)
        self._sent: deque[tuple[Reply, int | None]] = deque()  # each with its baud rate
        self._lock = threading.Lock()

    def advance(self, now: float) -> None:
        """Let the head turn until `now`. Nothing else calls `measure`."""
        with self._lock:
            self._turn(now)
            while self._sent and self._sent[0][0].time < now - LONGEST_CATCH_UP:
                self._sent.popleft()

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        with self._lock:
            if data and self.baud_rate in (None, baud_rate):
                self._hear(data, now + self._wire_time(len(data)))
            replies = []
            while self._sent and self._sent[0][0].time <= now:
                (time, piece, *_), rate = self._sent.popleft()
                if rate not in (None, baud_rate):
                    piece = self._chance.bytes(len(piece))
                replies.append(Reply(time, self.disturb(piece) if self.disturb else piece))
            return replies

    @abstractmethod
    def _hear(self, data: bytes, now: float) -> None:
        """Obey the host."""

    @abstractmethod
    def _turn(self, now: float) -> None:
        """Measure and send what is due."""

    def _send(self, data: bytes, start: float) -> None:
        for at in range(0, len(data), _PIECE):
            piece = data[at : at + _PIECE]
            self.idle_at = max(self.idle_at, start) + self._wire_time(len(piece))
            self._sent.append((Reply(self.idle_at, piece), self.baud_rate))

    def _wire_time(self, size: int) -> float:
        return size * BITS_PER_BYTE / (self.baud_rate or _USB_RATE)

    def _noisy_ranges(self, angles: Array) -> Array:
        return self._measure(angles) * self._chance.normal(1.0, self.noise, len(angles))
