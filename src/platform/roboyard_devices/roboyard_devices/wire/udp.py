"""Emulated devices on a UDP port of 127.0.0.1."""

import contextlib
import socket
import threading
import time
from collections.abc import Iterator

from roboyard_devices.wire import SerialDevices

_POLL_PERIOD = 0.005  # s


@contextlib.contextmanager
def serve_on_udp(devices: SerialDevices, port: int) -> Iterator[None]:
    """Call whoever listens on `port`, from a thread, until the block ends."""
    ending = threading.Event()

    def serve() -> None:
        while not ending.is_set():
            data = b""
            with contextlib.suppress(TimeoutError, ConnectionRefusedError):
                data = line.recv(65_535)
            for reply in devices.exchange(data, 0, time.monotonic()):
                with contextlib.suppress(ConnectionRefusedError):  # nobody listens yet
                    line.send(reply.data)

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as line:
        line.settimeout(_POLL_PERIOD)
        line.bind(("127.0.0.1", 0))
        line.connect(("127.0.0.1", port))
        (thread := threading.Thread(target=serve, daemon=True)).start()
        try:
            yield
        finally:
            ending.set()
            thread.join()
