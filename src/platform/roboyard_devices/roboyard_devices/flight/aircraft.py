"""What a flight driver needs of an aircraft that keeps itself in the air."""

import enum
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from roboyard_core.rotations import Quaternion, Vector


class Phase(enum.IntEnum):
    """As in the message FlightState."""

    UNKNOWN = 0
    LANDED = 1
    TAKING_OFF = 2
    FLYING = 3
    LANDING = 4
    TAKEN_OVER = 5

    @property
    def words(self) -> str:
        return f"{self.name.replace('_', ' ').capitalize()}."


class Steering(NamedTuple):
    """Speeds in m/s and rad/s, in the level frame that turns with the aircraft."""

    forward: float = 0.0
    left: float = 0.0
    up: float = 0.0
    turn: float = 0.0


HOVER = Steering()


class Motion(NamedTuple):
    """The aircraft's own estimate, which drifts. It is in `odom`, but `rates` are the body's."""

    stamp: float
    position: Vector
    attitude: Quaternion
    velocity: Vector
    rates: Vector


class Battery(NamedTuple):
    """NaN is unknown."""

    voltage: float = math.nan
    current: float = math.nan  # A; negative while it discharges
    charge: float = math.nan  # from 0 to 1


class Ranging(NamedTuple):
    """Of the range finder that looks down, in m."""

    stamp: float
    distance: float
    least: float
    most: float


class Aircraft(ABC):
    """No method waits: `poll` carries on what the others begin. Readings are replaced whole."""

    phase = Phase.UNKNOWN
    reason = "Nothing heard from the aircraft."
    failure = ""  # why the last take-off came to nothing, if it did
    motion: Motion | None = None
    acceleration: Vector | None = None  # as the accelerometer reads it
    ranging: Ranging | None = None
    battery = Battery()

    @abstractmethod
    def poll(self, now: float, steering: Steering) -> None:
        """Once a cycle. `steering` counts only while it is FLYING."""

    @abstractmethod
    def take_off(self, height: float) -> None:
        """From LANDED. It is FLYING once it is about `height` above where it stood."""

    @abstractmethod
    def land(self) -> None:
        """In any phase, and until it has landed."""

    @abstractmethod
    def cut_motors(self) -> None: ...

    def tell_pose(self, stamp: float, position: Vector, attitude: Quaternion) -> None:  # noqa: B027
        """Offer an outside measurement to its estimator, if that takes one."""

    def close(self) -> None:  # noqa: B027
        """Let go of its port."""

    def health(self) -> dict[str, str]:
        return {}


def turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
