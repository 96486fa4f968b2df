"""What every family of joint devices offers: to the driver node, and to the physics."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError


class DeviceError(RoboyardError):
    """A device is missing, wrong, silent or in fault."""


class JointSample(NamedTuple):
    """One reading of all joints, in rad, rad/s and N m."""

    position: Array
    velocity: Array
    effort: Array


class JointBus(Protocol):
    """Position-controlled joints behind one port. Any method but `close` may raise DeviceError."""

    def connect(self) -> None:
        """Open the port, identify the devices and configure them. Nothing moves."""

    def close(self) -> None:
        """Release the port. The devices stay as they are."""

    def read(self) -> JointSample | None:
        """Read all joints; None if a reply was lost or damaged."""

    def enable(self, position: Array) -> None:
        """Apply torque to hold `position`, and arm the devices' watchdog."""

    def write(self, position: Array) -> None:
        """Send new goals."""

    def disable(self, release: bool) -> None:
        """Disarm the watchdog. The devices keep holding unless `release` turns their torque off."""

    def explain_silence(self) -> str:
        """Find out which devices do not answer, and say so."""

    def health(self) -> dict[str, str]:
        """Figures for diagnostics, from what has been read already."""


@dataclass(slots=True)
class Shaft:
    """Where an emulated device meets the physics. SI units, in the device's own direction."""

    # Written by the physics.
    position: float = 0.0
    velocity: float = 0.0
    effort: float = 0.0
    # Written by the device.
    powered: bool = False
    goal: float = 0.0
    speed_limit: float = 0.0
