"""A job's hold on a running robot."""

import contextlib
import logging
import math
import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import rclpy
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient, get_action_server_names_and_types_by_node
from rclpy.experimental import EventsExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from roboyard_interfaces.msg import DriverStatus
from std_srvs.srv import Trigger

from roboyard_bringup.stack import CONTROLLER, DRIVER, Stack
from roboyard_cli.running.recorder import recording
from roboyard_core.errors import RoboyardError
from roboyard_devices.supervisor import HOMING
from roboyard_nodes.actions import Call, destroy_actions
from roboyard_nodes.base import LATCHED

LOG = logging.getLogger(__name__)
_START_TIMEOUT = 60.0  # s; small computers import slowly
_SERVICE_TIMEOUT = 10.0  # s
_CATCH_UP = 0.1  # s; a paced run that falls further behind does not hurry


class Session(ABC):
    """A context manager that starts the nodes, waits until the robot can move, and ends them.

    The first Ctrl-C sets `interrupted` and cancels the goal that is running, so that the robot
    comes to a safe rest. A second one raises KeyboardInterrupt.
    """

    def __init__(self, namespace: str = "", log_level: str = "fatal") -> None:
        self.watchers: list[Callable[[], None]] = []  # called after each step
        self.nodes: dict[str, Any] = {}  # those that run in this process
        self.interrupted = False
        self.driver = DriverStatus(reason="Nothing heard from the driver.")
        self._namespace = "/" + namespace.lstrip("/")
        self._log_options = ["--log-level", log_level, "--disable-external-lib-logs"]
        self._cleanup = contextlib.ExitStack()
        self._clients: dict[str, ActionClient] = {}
        self._services: dict[str, Any] = {}

    def __enter__(self) -> Self:
        try:
            self._catch_signals()
            self._start_ros()
            self._start_robot()
            self._ready_at = self.now(), time.monotonic()
        except BaseException:
            self._cleanup.close()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        LOG.debug("Ran for %.3f s of the robot's time, in %.3f s.", *self.elapsed)
        self._cleanup.close()

    @property
    def is_following(self) -> bool:
        return self.driver.state == DriverStatus.FOLLOWING

    @property
    def elapsed(self) -> tuple[float, float]:
        """Since the robot was ready, in s: on its own clock, and on the wall's."""
        return self.now() - self._ready_at[0], time.monotonic() - self._ready_at[1]

    @property
    def real_time_factor(self) -> float:
        own, wall = self.elapsed
        return own / wall

    @abstractmethod
    def now(self) -> float:
        """The time in s, on the clock that the robot runs by."""

    @abstractmethod
    def step(self) -> None:
        """Let a little time pass."""

    def wait(self, done: Callable[[], bool], timeout: float = math.inf) -> bool:
        """Run until `done()`; False if `timeout` passes first."""
        deadline = self.now() + timeout
        while not done():
            if self.now() >= deadline:
                return False
            self.step()
            for watcher in self.watchers:
                watcher()
        return True

    def sleep(self, duration: float) -> None:
        self.wait(lambda: self.interrupted, duration)

    def keep_to_real_time(self) -> None:
        """For a run that a person watches or steers."""
        lead = self.now() - time.monotonic()

        def pace() -> None:
            nonlocal lead
            ahead = self.now() - time.monotonic() - lead
            time.sleep(max(ahead, 0))
            lead += min(ahead + _CATCH_UP, 0)

        self.watchers.append(pace)

    def trigger(self, service: str) -> Trigger.Response:
        """Call a `std_srvs/Trigger` service."""
        if service not in self._services:
            self._services[service] = self.node.create_client(Trigger, service)
        client = self._services[service]
        if self._await_discovery(client.service_is_ready, _SERVICE_TIMEOUT):
            call = client.call_async(Trigger.Request())
            if self.wait(call.done, _SERVICE_TIMEOUT):
                return call.result()
        name = self.node.resolve_service_name(service)
        raise RoboyardError(
            f"No answer from {name}. Is the robot up, in this namespace and domain?"
        )

    def send(
        self, action: Any, name: str, goal: Any, on_feedback: Callable[[Any], None] | None = None
    ) -> Call:
        """Start a goal on the action server `name`."""
        if name not in self._clients:
            self._clients[name] = client = ActionClient(self.node, action, name)
            if not self._await_discovery(client.server_is_ready, _START_TIMEOUT):
                raise RoboyardError(f"No node serves the action {name}.")
        return Call(self._clients[name], goal, on_feedback=on_feedback)

    def call(
        self, action: Any, name: str, goal: Any, on_feedback: Callable[[Any], None] | None = None
    ) -> Any:
        """Run a goal to its end, and give its result."""
        if self.interrupted:
            raise KeyboardInterrupt
        call = self.send(action, name, goal, on_feedback)
        self.wait(lambda: call.done or self.interrupted)
        call.cancel()
        self.wait(lambda: call.done)
        if call.result is None:
            raise RoboyardError(f"{name} rejected the goal. The driver says: {self.driver.reason}")
        return call.result

    def stop_when(self, asked: Callable[[], bool]) -> None:
        """From now on, make an emergency stop whenever `asked()` is true."""
        client = self.node.create_client(Trigger, "driver/emergency_stop")
        self._await_discovery(client.service_is_ready, _SERVICE_TIMEOUT)

        def watch() -> None:
            if client.service_is_ready() and asked():
                client.call_async(Trigger.Request())

        self.watchers.append(watch)

    def cancel_all_goals(self) -> None:
        """Whoever sent them, on every action server in the robot's namespace."""
        request = CancelGoal.Request()  # one that names no goal means all
        for node, namespace in self.node.get_node_names_and_namespaces():
            if namespace != self._namespace:
                continue
            for action, _ in get_action_server_names_and_types_by_node(self.node, node, namespace):
                name = f"{action}/_action/cancel_goal"
                if name not in self._services:
                    self._services[name] = self.node.create_client(CancelGoal, name)
                if self._services[name].wait_for_service(1.0):
                    self._services[name].call_async(request)

    @abstractmethod
    def _start_robot(self) -> None: ...

    def _await_discovery(self, found: Callable[[], bool], timeout: float) -> bool:
        return self.wait(found, timeout)

    def _node_options(self) -> dict[str, Any]:
        return {"context": self._context, "namespace": self._namespace, "enable_rosout": False}

    def _add(self, node: Node) -> Any:
        self._cleanup.callback(node.destroy_node)
        self._cleanup.callback(destroy_actions, node)
        self._cleanup.callback(self._executor.remove_node, node)
        self._executor.add_node(node)
        return node

    def _catch_signals(self) -> None:
        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._cleanup.callback(signal.signal, number, signal.signal(number, interrupt))

    def _start_ros(self) -> None:
        self._context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", *self._log_options],
            context=self._context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self._cleanup.callback(self._context.try_shutdown)
        self._executor = EventsExecutor(context=self._context)
        self._cleanup.callback(self._executor.shutdown)
        self.node = self._add(Node(f"roboyard_{os.getpid()}", **self._node_options()))
        self.node.create_subscription(
            DriverStatus, "driver/status", lambda status: setattr(self, "driver", status), LATCHED
        )

    def _record(self, stack: Stack, bag: Path | None) -> None:
        if bag:
            self._cleanup.enter_context(recording(self.node, stack.recorded, bag, self.now))

    def _wait_for_driver(self, stack: Stack, timeout: float = _START_TIMEOUT) -> None:
        # An aircraft is ready once it has a pose, and only its jobs can say why it has none.
        if DRIVER not in stack.nodes or not (stack.joints and stack.settings(DRIVER).autostart):
            return
        ready = DriverStatus.FOLLOWING if CONTROLLER in stack.nodes else DriverStatus.HOLDING
        for _ in range(2):  # homing, which has timeouts of its own, may come in between
            self.wait(lambda: self.driver.reason != HOMING or self.interrupted)
            self.wait(
                lambda: (
                    self.driver.state >= ready or self.driver.reason == HOMING or self.interrupted
                ),
                timeout,
            )
            if self.driver.reason != HOMING:
                break
        if self.interrupted:
            raise KeyboardInterrupt
        if not ready <= self.driver.state <= DriverStatus.FOLLOWING:
            raise RoboyardError(f"The robot did not start. {self.driver.reason}")
