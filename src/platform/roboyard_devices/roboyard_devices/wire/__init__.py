"""The wire between a driver and emulated serial devices: a pty, or a port in simulated time."""

from typing import NamedTuple, Protocol


class Reply(NamedTuple):
    """Bytes from a device, and the time at which the last of them has crossed the wire."""

    time: float
    data: bytes


class SerialDevices(Protocol):
    """Whatever is at the far end of an emulated serial line."""

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        """Take the bytes that the host starts to send at `now`; give the replies in order."""
