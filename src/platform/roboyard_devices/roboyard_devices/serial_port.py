"""Opening a serial port, with errors that say what to do."""

import contextlib
import errno
import os
import select
import time
from pathlib import Path

import serial
from serial.tools import list_ports

from roboyard_core.errors import InputError
from roboyard_devices.joints import DeviceError

BITS_PER_BYTE = 10  # 8N1
_STUCK = 0.1  # s; a port that takes no bytes for this long has failed
_OVERSLEEP = 1e-4  # s; Linux may end a sleep 50 µs late, and then has to wake us

# Lets pyserial open `emulated://NAME`, the port of a lock-step run.
serial.protocol_handler_packages.append("roboyard_devices.wire")


class _DevicePort(serial.Serial):
    """A serial port that knows when its bytes are on the wire."""

    _sent_at = 0.0  # when the last byte written will have left

    def write(self, data: bytes) -> int:
        """pyserial's own times out even after it has succeeded, if the host stalled meanwhile."""
        line, unsent = self.fileno(), data
        wire_time = len(data) * BITS_PER_BYTE / self._baudrate
        self._sent_at = max(self._sent_at, time.monotonic()) + wire_time
        while True:
            try:
                if not (unsent := unsent[os.write(line, unsent) :]):
                    return len(data)
            except BlockingIOError:
                if not select.select([], [line], [], self.write_timeout)[1]:
                    raise serial.SerialTimeoutException("Write timeout") from None

    def read_due(self, size: int, due: float) -> bytes:
        """A read whose last byte cannot come sooner than `due` s after what was written has left.

        To sleep until then costs one wake-up, where a blocking read has one for every reply. The
        timeout starts after that.
        """
        line, now = self.fileno(), time.monotonic()
        if (wait := self._sent_at + due - _OVERSLEEP - now) > 0:
            time.sleep(wait)
        data, deadline = b"", time.monotonic() + self._timeout
        while select.select([line], [], [], max(deadline - time.monotonic(), 0.0))[0]:
            if not (more := os.read(line, size - len(data))):
                raise serial.SerialException("the device is gone")
            if len(data := data + more) == size:
                self._sent_at = 0.0  # it has been answered, so it has left
                break
        return data


def check_port(name: str) -> None:
    """Refuse a port name that cannot work, without opening it."""
    if name.startswith(("emulated://", "socket://", "rfc2217://")) or Path(name).is_char_device():
        return
    present = ", ".join(port.device for port in list_ports.comports()) or "none"
    problem = "is not a serial port" if name and Path(name).exists() else "does not exist"
    raise InputError(
        f"The port '{name}' {problem}. Is the adapter plugged in? Serial ports here: {present}."
    )


def open_port(name: str, baud_rate: int) -> serial.SerialBase:
    """Open a device path or pyserial URL for this owner alone."""
    kind = serial.serial_for_url if "://" in name else _DevicePort
    try:
        port = kind(name, baud_rate, timeout=0, write_timeout=_STUCK, exclusive=True)
    except (OSError, ValueError) as error:
        advice = {
            errno.ENOENT: "it does not exist. Is the adapter plugged in?",
            errno.EACCES: "permission denied. Join the group that owns it, usually 'dialout'.",
            errno.EAGAIN: "another program is using it.",
        }.get(getattr(error, "errno", 0), str(error))
        raise DeviceError(f"Cannot open the port {name}: {advice}") from None
    with contextlib.suppress(AttributeError, OSError, ValueError):  # only USB adapters have this
        port.set_low_latency_mode(True)
    return port


def adapter_latency(name: str) -> float:
    """How long a USB adapter may sit on received bytes, in s; 0 if it does not say."""
    timer = Path("/sys/bus/usb-serial/devices", Path(name).resolve().name, "latency_timer")
    try:
        return int(timer.read_text()) / 1000
    except (OSError, ValueError):
        return 0.0
