"""Running a node list: in lock step in this process, or with a process for each node."""

import contextlib
import importlib.util
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from roboyard_bringup.network import loopback_environment, private_domain
from roboyard_bringup.stack import DRIVER, HARDWARE, SIM, Stack
from roboyard_cli import console
from roboyard_cli.running import stop_line
from roboyard_core.errors import InputError, RoboyardError

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session
    from roboyard_cli.view.page import LiveView


@contextlib.contextmanager
def start(
    stack: Stack, bag: Path | None = None, view: "LiveView | None" = None
) -> Iterator["Session"]:
    """The robot, ready for a job, and out of reach of every other ROS program.

    Only a real robot that needs other drivers, such as a lidar's, runs in the user's domain.
    """
    _require_ros()
    from roboyard_cli.running.lock_step import LockStep
    from roboyard_cli.running.processes import Processes

    stack = stack.only(name for name, plan in stack.nodes.items() if view or not plan.display)
    kind = LockStep if stack.backend == SIM else Processes
    _warn_of_limp_joints(stack)
    with contextlib.ExitStack() as scope:
        domain = scope.enter_context(private_domain())
        is_shared = stack.backend == HARDWARE and stack.needs_other_drivers
        isolation = {} if is_shared else {"ROS_DOMAIN_ID": str(domain)}
        scope.enter_context(_environment(loopback_environment() | isolation))
        was_rung = (
            scope.enter_context(stop_line.listening(domain)) if stack.backend != SIM else None
        )
        session = scope.enter_context(kind(stack, bag))
        if was_rung:
            session.stop_when(was_rung)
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
    _warn_of_limp_joints(stack)
    with contextlib.suppress(KeyboardInterrupt), _in_users_domain(namespace, network):
        from roboyard_cli.running.processes import Processes

        with Processes(stack, namespace=namespace, log_level="info") as session:
            if view:
                view.attach(session, on_stop=session.cancel_all_goals)
            reach = "the network" if network else "this machine"
            print(f"{stack.robot} is up ({stack.backend}), for {reach}. Ctrl-C stops it.")
            session.wait(lambda: session.interrupted)
            console.note("Stopping.")


def _warn_of_limp_joints(stack: Stack) -> None:
    if stack.backend == HARDWARE and DRIVER in stack.nodes and stack.joints:
        devices = stack.settings(DRIVER).devices
        if limp := ", ".join(joint for joint in devices if devices[joint].mode == "current"):
            console.note(f"warning: in current mode, and so limp once the driver stops: {limp}.")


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
