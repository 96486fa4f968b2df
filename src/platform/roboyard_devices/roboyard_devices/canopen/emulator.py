"""An slcan adapter, and the emulated drives on its bus."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence

from roboyard_core.errors import InputError
from roboyard_devices.canopen import frames
from roboyard_devices.canopen.emulated_drive import EmulatedDrive
from roboyard_devices.canopen.frames import Frame
from roboyard_devices.canopen.objects import Entry
from roboyard_devices.wire import Reply

_MOST_WAITING = 256  # frames that the adapter keeps for a host that does not read
_BITS = [frames.bits(size) for size in range(9)]
_BENCH_STEP = 0.002  # s
_BENCH_BANDWIDTH = 150.0  # rad/s
_BENCH_DRAG = 2.0  # 1/s


class EmulatedCanBus:
    """The far end of a serial line. A pty's thread and the physics may both call it.

    Like real ones, the drives take on the bit rate that they find.
    """

    speaks_unasked = True

    def __init__(self, drives: Iterable[EmulatedDrive], bit_rate: int = 1_000_000) -> None:
        self.drives = list(drives)
        # Applied to each frame for the host. One that it changes fails its CRC, and is lost.
        self.disturb: Callable[[bytes], bytes] | None = None
        self.idle_at = 0.0
        self._bit_rate, self._is_open = bit_rate, False
        self._lines = frames.LineReader()
        self._waiting: list[Frame] = []
        self._lock = threading.RLock()

    def advance(self, now: float) -> None:
        """Let time pass, for ramps, heartbeats and watchdogs."""
        with self._lock:
            for drive in self.drives:
                drive.advance(now if now > drive.now else drive.now)
                if drive.outbox:
                    self._collect(drive)

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        with self._lock:
            if self.drives[0].now < now:
                self.advance(now)
            bits = self._take(data) if data else 0
            for drive in self.drives:
                if drive.sent_on_change:
                    drive.send_changes()
                if drive.outbox:
                    self._collect(drive)
            replies, self._waiting = self._waiting, []
            if not (data or replies):
                return []
            for _, payload in replies:
                bits += _BITS[len(payload)]
            time = max(now, self.idle_at) + bits / self._bit_rate
            if data:
                self.idle_at = time
        if self.disturb:
            replies = [f for f in replies if self.disturb(line := frames.encode([f])) == line]
        return [Reply(time, frames.encode(replies))] if replies else []

    def _take(self, data: bytes) -> int:
        """Act on the host's lines. Gives the bits that they put on the bus."""
        bits, lines = 0, self._lines.feed(data)
        for line, frame in zip(lines, frames.decode_all(lines), strict=True):
            if frame:
                identifier, payload = frame
                self._is_open = True
                bits += _BITS[len(payload)]
                for drive in self.drives:
                    if identifier in drive.listeners and drive.connected:
                        drive.listeners[identifier](payload)
                        if drive.outbox:
                            self._collect(drive)
            elif line in (b"O", b"C"):
                self._is_open, self._waiting = line == b"O", []
        return bits

    def _collect(self, drive: EmulatedDrive) -> None:
        if drive.connected and self._is_open and len(self._waiting) < _MOST_WAITING:
            self._waiting += drive.outbox
        drive.outbox.clear()


class Bench(EmulatedCanBus):
    """Drives whose motors turn a flywheel each, of the size that their gains are tuned for."""

    def __init__(self, ids: Sequence[int], set_up: Mapping[Entry, int]) -> None:
        if len(set(ids)) < len(ids) or not all(1 <= node <= frames.MAX_NODE for node in ids):
            raise InputError(
                f"Node IDs must differ and lie from 1 to {frames.MAX_NODE}, unlike {ids}."
            )
        super().__init__(EmulatedDrive(node, set_up) for node in ids)
        self._time: float | None = None

    def advance(self, now: float) -> None:
        with self._lock:
            super().advance(now)
            self._time = now if self._time is None else max(self._time, now - 0.1)
            while self._time + _BENCH_STEP <= now + 1e-9:
                self._time += _BENCH_STEP
                for drive in self.drives:
                    shaft, motor = drive.shaft, drive.motor
                    inertia = motor.speed_p * motor.torque_constant / _BENCH_BANDWIDTH or 1.0
                    acceleration = drive.torque(_BENCH_STEP) / inertia
                    shaft.velocity += (acceleration - _BENCH_DRAG * shaft.velocity) * _BENCH_STEP
                    shaft.position += shaft.velocity * _BENCH_STEP
