"""Keeping DDS off the network, where a simulated command could reach a real robot."""

import contextlib
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

from roboyard_core.errors import RoboyardError

# Clear of the low numbers that people choose, with ports below Linux's ephemeral range.
PRIVATE_DOMAINS = range(60, 101)
_PARTICIPANTS = 32  # as many as loopback.xml looks for; each has its own discovery port


def loopback_environment() -> dict[str, str]:
    """Variables under which nodes send and listen on 127.0.0.1 alone, with no multicast."""
    if "fastrtps" not in os.environ.get("RMW_IMPLEMENTATION", "fastrtps"):
        return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    profile = Path(__file__).with_name("loopback.xml")
    return dict.fromkeys(_profile_variables(), str(profile)) | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # or rmw replaces our transport
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_LOCALHOST_ONLY": "",
    }


@contextlib.contextmanager
def private_domain() -> Iterator[int]:
    """A ROS domain that nothing on this machine uses, reserved until the block ends."""
    for domain in PRIVATE_DOMAINS:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        with socket.socket(socket.AF_UNIX) as reservation:
            try:
                reservation.bind(f"\0roboyard-domain-{domain}")  # the kernel frees it if we die
                for participant in range(_PARTICIPANTS):
                    with socket.socket(type=socket.SOCK_DGRAM) as probe:
                        probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))
            except OSError:
                continue
            yield domain
            return
    raise RoboyardError(f"All {len(PRIVATE_DOMAINS)} private ROS domains are in use.")


def _profile_variables() -> list[str]:
    """Fast DDS 2 reads only the old name. Version 3 reads both, and warns of the old one."""
    old, new = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
    prefixes = [sys.prefix, *os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)]
    found = {lib.name.partition(".")[0] for p in prefixes for lib in Path(p).glob("lib/libfast*")}
    only_new = "libfastdds" in found and "libfastrtps" not in found
    return [new] if only_new and old not in os.environ else [new, old]
