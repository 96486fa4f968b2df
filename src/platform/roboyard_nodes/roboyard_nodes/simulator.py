"""The node that stands in for the robot: physics behind emulated devices on the driver's ports."""

import contextlib
import sys
import time
from pathlib import Path
from typing import Any, ClassVar

from rosgraph_msgs.msg import Clock

from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_devices.wire.pty import serve_on_pty
from roboyard_nodes.base import RobotNode
from roboyard_nodes.messages import to_time
from roboyard_sim.rig import Rig
from roboyard_sim.settings import BareSimulatorSettings, SimulatorSettings

_LONGEST_CATCH_UP = 0.1  # s; if the machine falls further behind, that time is dropped
_IDLE_AFTER = 0.3  # s of silence on the buses


class SimulatorNode(RobotNode):
    """A robot with more to simulate than its joints overrides `make_rig`, and perhaps `sense`."""

    settings_type: ClassVar[type[BareSimulatorSettings]] = SimulatorSettings

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        self._lines = contextlib.ExitStack()  # first, as ROS also ends a node that failed to start
        super().__init__(name, **options)
        self.rig = self.make_rig()
        self._lock_step = self.settings.port.startswith("emulated://")
        self._now = self.now()  # in lock step, time stands still from one step to the next
        self._bus_clock = (lambda: self._now) if self._lock_step else time.monotonic
        if not self._lock_step:
            sys.setswitchinterval(2e-4)  # a pty's thread must not wait 5 ms for the physics
        self.plug_in()
        self._started_at = self._bus_clock()
        self._ticks = self.settings.publish_clock and self.create_publisher(Clock, "/clock", 1)
        self.create_timer(1 / self.settings.rate, self._step)

    def make_rig(self) -> Any:
        """Something with the `buses`, `world.time` and `advance` of a `Rig`."""
        return Rig(self.description, self.settings)

    def sense(self, stamp: float) -> None:
        """Called after each step, to publish what sensors that are on no bus have seen."""

    def plug_in(self) -> None:
        for name, port in self.settings.ports().items():
            bus, clock = self.rig.buses[name], self._bus_clock
            if self._lock_step:
                self._lines.enter_context(serve_in_process(bus, clock, port))
            else:
                self._lines.enter_context(serve_on_pty(bus, Path(port), clock))

    def unplug(self) -> None:
        self._lines.close()

    def is_idle(self) -> bool:
        return all(self._bus_clock() - bus.idle_at > _IDLE_AFTER for bus in self.rig.buses.values())

    def destroy_node(self) -> None:
        self.unplug()
        super().destroy_node()

    def _step(self) -> None:
        self._now = self.now()
        now = self._bus_clock()
        behind = now - self._started_at - self.rig.world.time
        self._started_at += max(behind - _LONGEST_CATCH_UP, 0.0)
        for bus in self.rig.buses.values():
            bus.advance(now)
        self.rig.advance(min(behind, _LONGEST_CATCH_UP))
        if self._ticks:
            self._ticks.publish(Clock(clock=to_time(self.rig.world.time)))
        self.sense(self.rig.world.time if self._ticks else self._now)
