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
    from roboyard_cli.view.page import LiveView


@contextlib.contextmanager
def start(
    stack: Stack, bag: Path | None = None, view: "LiveView | None" = None, wall_clock: bool = False
) -> Iterator["Session"]:
    """The robot, ready for a job, and out of reach of every other ROS program.

    A simulation runs in lock step, unless `wall_clock` asks for a process for each node.
    """
    _require_ros()
    from roboyard_cli.running.lock_step import LockStep
    from roboyard_cli.running.processes import Processes

    stack = stack.only(name for name, plan in stack.nodes.items() if view or not plan.display)
    kind = LockStep if stack.backend == SIM and not wall_clock else Processes
    with private_domain() as domain:
        isolation = loopback_environment() | {"ROS_DOMAIN_ID": str(domain)}
        with _environment(isolation), kind(stack, bag) as session:
            if view:
                view.attach(session, on_stop=lambda: setattr(session, "interrupted", True))
                session.keep_to_real_time()
                view.wait_for_a_visitor(session)
            yield session


@contextlib.contextmanager
def attach(namespace: str = "", network: bool = False) -> Iterator["Session"]:
    """A robot that is up already, in the user's ROS domain."""
    with _in_users_domain(namespace, network):
        from roboyard_cli.running.processes import Attached

        with Attached(namespace) as session:
            yield session


def stay_up(stack: Stack, namespace: str, network: bool, view: "LiveView | None") -> None:
    """Run until interrupted, in the user's ROS domain."""
    with contextlib.suppress(KeyboardInterrupt), _in_users_domain(namespace, network):
        from roboyard_cli.running.processes import Processes

        with Processes(stack, namespace=namespace, log_level="info") as session:
            if view:
                view.attach(session, on_stop=session.cancel_all_goals)
            reach = "the network" if network else "this machine"
            print(f"{stack.robot} is up ({stack.backend}), for {reach}. Ctrl-C stops it.")
            session.wait(lambda: session.interrupted)
            console.note("Stopping.")


def _in_users_domain(namespace: str, network: bool) -> contextlib.AbstractContextManager[None]:
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", namespace, re.ASCII):
        raise InputError(f"'{namespace}' is no ROS namespace: use letters, digits and '_'.")
    _require_ros()
    return _environment({} if network else loopback_environment())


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
