"""All nodes in one process, on a clock that moves only when they have nothing left to do.

DDS hands a message to a subscriber in the same process before `publish` returns. So when the
executor's queue is empty, everything that an instant caused has happened, and runs repeat exactly.
The exception is a latched message for a subscriber that came after it, for which the clock waits.

The nodes' timers are run from here, in order. The executor would wake a thread of each node's clock
at every step, which costs more than most nodes' work.
"""

import contextlib
import ctypes
import gc
import math
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy
from rclpy.subscription import Subscription
from rclpy.task import Future
from rclpy.time import Time
from rclpy.timer import Timer

from roboyard_bringup.stack import DRIVER, SIMULATOR, Stack
from roboyard_cli.running.session import Session
from roboyard_core.loading import load
from roboyard_devices.wiring import EACH_BUS
from roboyard_nodes.base import RobotNode

_DISCOVERY = 5.0  # s
_PR_SET_TIMERSLACK = 29


class _Turn(NamedTuple):
    clocks: list[Any]  # their handles, at half the cost of `Clock`
    timers: list[list[Timer]]  # each node's own list, which may yet grow

    @classmethod
    def of(cls, nodes: list[Any]) -> "_Turn":
        timers = [node.all_timers for node in nodes if isinstance(node, RobotNode)]
        return cls([node.get_clock().handle for node in nodes], timers)


class LockStep(Session):
    """`nodes` holds each node by name. Only a scorer may look inside the simulator's."""

    def __init__(self, stack: Stack, bag: Path | None = None) -> None:
        super().__init__()
        self._stack, self._bag = stack, bag
        self._nanoseconds = 0
        self._never = Future()
        self._has_job_spoken = False  # it may have sent something since the last step
        self._served: list[Subscription] = []  # the job's, which have had what is latched
        # In the ROS 2 wheels, the quick way to run all waiting callbacks leaks 32 bytes each time.
        self.slow_and_leak_free = False

    def now(self) -> float:
        return self._nanoseconds * 1e-9

    def wait(self, done: Callable[[], bool], timeout: float = math.inf) -> bool:
        self._has_job_spoken = True
        try:
            return super().wait(done, timeout)
        finally:
            self._has_job_spoken = True

    def step(self) -> None:
        self._nanoseconds += self._period
        time = Time(nanoseconds=self._nanoseconds)._time_handle
        # The driver ticks last, when the physics has moved and all others know the time.
        for clocks, timer_lists in self._turns:
            for clock in clocks:
                clock.set_ros_time_override(time)
            if self._has_job_spoken:  # such as a stop, which must not come a step late
                self._has_job_spoken = False
                self._await_latched()
                self._drain()
            for timers in timer_lists:
                for timer in timers:
                    if (handle := timer.handle).is_timer_ready():
                        handle.call_timer()
                        timer.callback()
            self._drain()

    def _drain(self) -> None:
        if not self.slow_and_leak_free:
            self._executor.spin_until_future_complete(self._never, 0)
            return
        while True:  # until a task that joins the queue is the first to run
            last = self._executor.create_task(lambda: None)
            self._executor.spin_once(0)
            if last.done():
                return
            while not last.done():
                self._executor.spin_once(0)

    def _await_latched(self) -> None:
        """A thread of DDS delivers these, which on a busy host would be steps late."""
        if (subscriptions := list(self.node.subscriptions)) == self._served:
            return
        self._served = subscriptions
        for node in (self.node, *self.nodes.values()):
            for publisher in node.publishers:
                if publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                    publisher.wait_for_all_acked(Duration(seconds=_DISCOVERY))

    def _await_discovery(self, found: Callable[[], bool], timeout: float) -> bool:
        """DDS takes its own time for this, which must not count as the robot's."""
        deadline = monotonic() + timeout
        while not found() and monotonic() < deadline:
            self._executor.spin_once(0.001)
        return found()

    def _start_robot(self) -> None:
        self._record(self._stack, self._bag)
        stack = self._stack.with_values(port=f"emulated://{uuid.uuid4().hex}-{EACH_BUS}")
        self._period = round(1e9 / stack.settings(SIMULATOR).rate)
        for name, plan in stack.nodes.items():
            values = stack.parameters(name) | {"use_sim_time": True}
            overrides = [Parameter(key, value=value) for key, value in values.items()]
            kind, options = load(plan.type), self._node_options()
            options |= {"in_lock_step": True} if issubclass(kind, RobotNode) else {}
            self.nodes[name] = self._add(kind(name, parameter_overrides=overrides, **options))
        self._turns = [
            _Turn.of([node for name, node in self.nodes.items() if (name == DRIVER) == last])
            for last in (False, True)
        ]
        for node in self.nodes.values():
            for client in (each for each in node.waitables if isinstance(each, ActionClient)):
                self._await_discovery(client.server_is_ready, _DISCOVERY)
        # Collections would otherwise walk all that was imported, many times a simulated second.
        gc.freeze()
        self._cleanup.callback(gc.unfreeze)
        self._cleanup.enter_context(_no_timer_slack())
        self._wait_for_driver(stack)


@contextlib.contextmanager
def _no_timer_slack() -> Iterator[None]:
    """Linux lets a thread's waits run 50 µs over, even the executor's wait for no time at all."""

    def allow(nanoseconds: int) -> None:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(nanoseconds))

    allow(1)
    try:
        yield
    finally:
        allow(0)  # which means the default
