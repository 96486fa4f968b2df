"""Emulated devices on a pseudo-terminal, where any serial program can reach them."""

import array
import contextlib
import fcntl
import os
import select
import threading
import time
import tty
from collections.abc import Callable, Iterator
from pathlib import Path

from roboyard_core.errors import InputError
from roboyard_devices.wire import SerialDevices

_TCGETS2 = 0x802C542A  # Linux: terminal settings with the baud rate as a plain number
_OUTPUT_SPEED = 10  # index of c_ospeed in struct termios2, seen as 32-bit words
_POLL_PERIOD = 0.005  # s


@contextlib.contextmanager
def serve_on_pty(
    devices: SerialDevices, link: Path, clock: Callable[[], float] = time.monotonic
) -> Iterator[None]:
    """Serve `devices` from a thread, on a pty linked at `link`, until the block ends."""
    with contextlib.ExitStack() as stack:
        # Holding the client's end open too keeps the line up from one client to the next.
        ours, theirs = os.openpty()
        stop_reader, stop_writer = os.pipe()
        for descriptor in (ours, theirs, stop_reader, stop_writer):
            stack.callback(os.close, descriptor)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        try:
            if link.is_symlink() and not link.exists():
                link.unlink()
            link.symlink_to(os.ttyname(theirs))
        except OSError as error:
            raise InputError(
                f"Cannot link the emulated port at {link}: {error.strerror}."
            ) from None
        stack.callback(link.unlink, missing_ok=True)

        thread = threading.Thread(target=_serve, args=(devices, ours, stop_reader, clock))
        thread.daemon = True
        thread.start()
        stack.callback(thread.join)
        stack.callback(os.write, stop_writer, b"\0")
        yield


def _serve(devices: SerialDevices, line: int, stop: int, clock: Callable[[], float]) -> None:
    settings = array.array("I", [0] * 11)
    timeout = _POLL_PERIOD if devices.speaks_unasked else None
    while stop not in (ready := select.select([line, stop], [], [], timeout)[0]):
        data = os.read(line, 4096) if ready else b""
        fcntl.ioctl(line, _TCGETS2, settings)
        now, started = clock(), time.monotonic()
        replies = devices.exchange(data, settings[_OUTPUT_SPEED], now)
        for reply in [part for r in replies for part in (r.parts() if r.parts else [r])]:
            # A pty has no baud rate, so the time on the wire is spent here.
            if (wait := reply.time - now - (time.monotonic() - started)) > 0:
                time.sleep(wait)
            with contextlib.suppress(BlockingIOError):  # nobody reads: lost, as on a real line
                os.write(line, reply.data)
