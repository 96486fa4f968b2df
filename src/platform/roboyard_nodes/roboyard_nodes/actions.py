"""Actions driven by callbacks alone.

A blocked thread or a waiting coroutine would make a lock-step run depend on the wall clock.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.clock import Clock
from rclpy.node import Node
from rclpy.task import Future

# In s; Jazzy's default is 900. At the very nanosecond at which a result expires, rcl's timer for it
# is always due and yet removes nothing. A simulated clock must never stop there.
_RESULT_LIFE = 10.000_000_123


class GoalServer(ActionServer):
    """Calls `on_goal` for each goal that `accepts` lets in. The owner ends it with `finish`."""

    def __init__(
        self,
        node: Node,
        action: Any,
        name: str,
        on_goal: Callable[[ServerGoalHandle], None],
        on_cancel: Callable[[ServerGoalHandle], None],
        accepts: Callable[[Any], bool] = lambda goal: True,
    ) -> None:
        def start(handle: ServerGoalHandle) -> None:
            handle.execute()
            on_goal(handle)

        def cancel(handle: ServerGoalHandle) -> CancelResponse:
            on_cancel(handle)
            return CancelResponse.ACCEPT

        self._wall_clock = Clock()  # rcl keeps only a pointer to it
        with _expiring_by(self._wall_clock, node):
            super().__init__(
                node,
                action,
                name,
                lambda handle: action.Result(),
                goal_callback=lambda goal: (
                    GoalResponse.ACCEPT if accepts(goal) else GoalResponse.REJECT
                ),
                handle_accepted_callback=start,
                cancel_callback=cancel,
                result_timeout=_RESULT_LIFE,
            )

    def notify_execute(self, handle: ServerGoalHandle, execute_callback: Any) -> None:
        """rclpy sends the result when the execute callback returns, so `finish` schedules it."""

    def finish(self, handle: ServerGoalHandle, result: Any, succeeded: bool) -> None:
        if handle.is_cancel_requested:
            handle.canceled()
        elif succeeded:
            handle.succeed()
        else:
            handle.abort()
        super().notify_execute(handle, lambda _: result)


@contextlib.contextmanager
def _expiring_by(clock: Clock, node: Node) -> Iterator[None]:
    """In lock step, a timer for old results on the node's clock would wake a thread at every step.

    An action server cannot be given a clock, and takes the node's.
    """
    if getattr(node, "in_lock_step", False):
        vars(node)["get_clock"] = lambda: clock
    try:
        yield
    finally:
        vars(node).pop("get_clock", None)


class Call:
    """One goal, from sending to its end. `result` stays None if the goal is rejected."""

    def __init__(
        self,
        client: ActionClient,
        goal: Any,
        on_done: Callable[["Call"], None] = lambda call: None,
        on_feedback: Callable[[Any], None] | None = None,
    ) -> None:
        self.done = self.succeeded = False
        self.result: Any = None
        self._on_done = on_done
        self._handle: Any = None
        self._cancel_wanted = False
        forward = (lambda message: on_feedback(message.feedback)) if on_feedback else None
        client.send_goal_async(goal, forward).add_done_callback(self._on_response)

    def cancel(self) -> None:
        if self._handle and not self._cancel_wanted and not self.done:
            self._handle.cancel_goal_async()
        self._cancel_wanted = True

    def _on_response(self, response: Future) -> None:
        self._handle = response.result()
        if not self._handle.accepted:
            self.done = True
            self._on_done(self)
            return
        self._handle.get_result_async().add_done_callback(self._on_result)
        if self._cancel_wanted:
            self._handle.cancel_goal_async()

    def _on_result(self, response: Future) -> None:
        self.done, self.result = True, response.result().result
        self.succeeded = response.result().status == GoalStatus.STATUS_SUCCEEDED
        self._on_done(self)


def destroy_actions(node: Node) -> None:
    """`destroy_node` leaves these, and with them the node's threads and sockets."""
    for waitable in list(node.waitables):
        if isinstance(waitable, ActionClient | ActionServer):
            waitable.destroy()
