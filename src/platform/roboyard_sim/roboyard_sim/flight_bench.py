"""What `roboyard emulate mavlink` serves."""

import numpy as np

from roboyard_devices.flight.airframe import Airframe
from roboyard_devices.mavlink.emulator import EmulatedAutopilot
from roboyard_devices.mavlink.firmware import Firmware
from roboyard_sim.multirotor import Multirotor
from roboyard_sim.settings import FlightPhysics

_LONGEST_CATCH_UP = 0.1  # s
BENCH_AIRFRAME = Airframe(
    mass=1.5,
    inertia=(0.02, 0.02, 0.035),
    rotors=((0.16, -0.16, 1), (-0.16, 0.16, 1), (0.16, 0.16, -1), (-0.16, -0.16, -1)),
    full_thrust=7.5,
    torque_ratio=0.016,
    rotor_lag=0.03,
    drag=0.3,
    radius=0.35,
    leg=0.1,
)


class FlightBench(EmulatedAutopilot):
    """An autopilot in a common sort of quadrotor, on an endless floor."""

    def __init__(self, firmware: Firmware, seed: int) -> None:
        self.world = Multirotor(BENCH_AIRFRAME, FlightPhysics(), np.random.default_rng(seed))
        self._started_at = -np.inf
        super().__init__(firmware, self.world.autopilot)

    def advance(self, now: float) -> None:
        self._started_at = max(self._started_at, now - self.world.time - _LONGEST_CATCH_UP)
        self.world.advance(now - self._started_at - self.world.time)
        super().advance(now)
