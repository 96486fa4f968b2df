"""Running a node list: in lock step in this process, or with a process for each node."""

import contextlib
import importlib.util
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from roboyard_bringup.network import loopback_environment, private_domain
from roboyard_bringup.stack import SIM, Stack
from roboyard_cli import console
from roboyard_core.errors import InputError, RoboyardError

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session


@contextlib.contextmanager
def start(stack: Stack, bag: Path | None = None) -> Iterator["Session"]:
    """The robot, ready for a job, and out of reach of every other ROS program."""
    _require_ros()
    from roboyard_cli.running.lock_step import LockStep
    from roboyard_cli.running.processes import Processes

    with private_domain() as domain:
        isolation = loopback_environment() | {"ROS_DOMAIN_ID": str(domain)}
        kind = LockStep if stack.backend == SIM else Processes
        with _environment(isolation), kind(stack, bag=bag) as session:
            yield session


def stay_up(stack: Stack, namespace: str, network: bool) -> None:
    """Run until interrupted, in the user's ROS domain."""
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", namespace, re.ASCII):
        raise InputError(f"'{namespace}' is no ROS namespace: use letters, digits and '_'.")
    _require_ros()
    from roboyard_cli.running.processes import Processes

    with (
        contextlib.suppress(KeyboardInterrupt),
        _environment({} if network else loopback_environment()),
        Processes(stack, namespace=namespace, log_level="info") as session,
    ):
        reach = "the network" if network else "this machine"
        print(f"{stack.robot} is up ({stack.backend}), for {reach}. Ctrl-C stops it.")
        session.wait(lambda: session.interrupted)
        console.note("Stopping.")


def _require_ros() -> None:
    if not all(map(importlib.util.find_spec, ("rclpy", "roboyard_interfaces"))):
        raise RoboyardError(
            "This job needs ROS 2, which pip provides on x86-64 Linux only. Install ROS 2 Jazzy or "
            "Kilted (https://docs.ros.org), source its setup.bash, and set roboyard up again."
        )


@contextlib.contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
