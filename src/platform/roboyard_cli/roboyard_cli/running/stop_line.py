"""How `roboyard stop` reaches a job on hardware, whose ROS domain nothing else can enter."""

import contextlib
import hashlib
import socket
from collections.abc import Callable, Iterator

from roboyard_bringup.network import PRIVATE_DOMAINS
from roboyard_core.files import data_home


@contextlib.contextmanager
def listening(domain: int) -> Iterator[Callable[[], bool]]:
    """Yields a function that tells whether a stop has been asked for since its last call."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
        line.bind(_address(domain))
        line.setblocking(False)

        def was_rung() -> bool:
            with contextlib.suppress(BlockingIOError):
                return bool(line.recv(1))
            return False

        yield was_rung


def ring_all() -> int:
    """The number of jobs that were told to stop."""
    told = 0
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
        line.setblocking(False)
        for domain in PRIVATE_DOMAINS:
            with contextlib.suppress(OSError):
                told += line.sendto(b"!", _address(domain))
    return told


def _address(domain: int) -> str:
    # By the folder of stored files, so that a test cannot stop somebody's real robot.
    owner = hashlib.sha256(bytes(data_home().resolve())).hexdigest()[:16]
    return f"\0roboyard-stop-{owner}-{domain}"
