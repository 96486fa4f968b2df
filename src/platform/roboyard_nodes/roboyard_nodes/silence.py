"""Noticing that a topic has gone quiet."""

from collections.abc import Callable

from roboyard_nodes.base import RobotNode

_TICKS = 5  # in a timeout


class SilenceWatch:
    """Calls `on_silence` once for each `timeout` in which `heard` was not called.

    Time in which the node itself was busy does not count: messages may be waiting for it.
    """

    def __init__(self, node: RobotNode, timeout: float, on_silence: Callable[[], None]) -> None:
        self._now, self._timeout, self._on_silence = node.now, timeout, on_silence
        self._silence, self._ticked_at = 0.0, node.now()
        node.create_timer(timeout / _TICKS, self._tick)

    def heard(self) -> None:
        self._silence = 0.0

    def _tick(self) -> None:
        elapsed, self._ticked_at = self._now() - self._ticked_at, self._now()
        self._silence += min(max(elapsed, 0.0), self._timeout / _TICKS)
        if self._silence > self._timeout:
            self._silence = 0.0
            self._on_silence()
