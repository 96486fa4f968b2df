"""A simulated robot as a driver finds it: buses of devices, with physics behind them."""

import contextlib
from collections.abc import Callable
from typing import Any

import mujoco

from roboyard_devices.joints import Mount
from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_devices.wiring import Wiring
from roboyard_motion.description import Description
from roboyard_sim.settings import SimulatorSettings
from roboyard_sim.world import World


class Rig:
    """`buses` holds the far end of each line by name, and `servos` each joint's device."""

    def __init__(
        self,
        description: Description,
        settings: SimulatorSettings,
        amend: Callable[[mujoco.MjSpec], None] | None = None,
    ) -> None:
        self.buses: dict[str, Any] = {}
        self.servos: dict[str, Any] = {}
        mounts = {}
        for name, bus in settings.buses.items():
            self.buses[name], devices = bus.emulate()
            self.servos |= devices
            for joint, wiring in bus.wired.items():
                mounts[joint] = Mount(
                    devices[joint].shaft, wiring.direction * wiring.ratio, wiring.zero
                )
        # Sorted, since a seed must not depend on the order in a file.
        self.world = World(
            description, dict(sorted(mounts.items())), settings.start, settings, amend
        )
        if settings.left_holding:
            leave_holding(self.buses, description, settings)

    def advance(self, duration: float) -> None:
        self.world.advance(duration)


def leave_holding(buses: dict[str, Any], description: Description, wiring: Wiring) -> None:
    """Enable the devices and leave them, as any run does."""
    for name, bus in wiring.buses.items():
        limits = dict(zip(bus.wired, description.limits(list(bus.wired)), strict=True))
        with (
            serve_in_process(buses[name], lambda: 0.0) as port,
            contextlib.closing(bus.make_joints(port, limits, wiring.rate)) as joints,
        ):
            joints.connect()
            sample = joints.read()
            assert sample is not None
            joints.enable(sample.position)
            joints.halt(None, release=False)
