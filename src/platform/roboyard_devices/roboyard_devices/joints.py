"""What every family of joint devices offers: to the driver, and to the physics."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError


class DeviceError(RoboyardError):
    """A device is missing, wrong, silent or in fault."""


class Mode(StrEnum):
    """What a device is told: a position, a velocity, or an effort."""

    POSITION = "position"
    VELOCITY = "velocity"
    CURRENT = "current"


class JointSample(NamedTuple):
    """One reading of all joints, in SI units. It is NaN for a device that has been given up."""

    position: Array
    velocity: Array
    effort: Array


class JointBus(ABC):
    """Joints behind a port. Any method but `close` and `health` may raise DeviceError.

    Arrays have a value for each of `joints`. Goals are in the unit of each joint's mode.
    """

    joints: list[str]
    modes: list[Mode]
    ratios: list[float]  # how far each device turns, in rad, per unit of its joint

    @abstractmethod
    def connect(self) -> None:
        """Open the port and identify the devices. Nothing that moves them is written.

        If this fails, the port stays open for the devices known from before, until `close`.
        """

    @abstractmethod
    def read(self) -> JointSample | None:
        """None if a reply was lost or damaged."""

    @abstractmethod
    def enable(self, position: Array) -> None:
        """Configure the devices, power them at rest at `position`, and arm their watchdog."""

    @abstractmethod
    def write(self, goals: Array) -> None: ...

    @abstractmethod
    def halt(self, position: Array | None, release: bool) -> None:
        """Stop: at `position`, or else at the last goal; with no velocity; or with no current.

        The devices stay powered unless `release` turns their torque off.
        """

    @abstractmethod
    def explain_silence(self) -> str:
        """Say which devices do not answer. They are then given up until the next `connect`."""

    @property
    def is_unreferenced(self) -> bool:
        """Whether some joint has yet to be homed. Once enabled, `read` does that step by step."""
        return False

    def feed_forward(self, efforts: Array) -> None:
        """Efforts to add to those of the devices' own loops, where they can take them."""
        return

    def tolerate_faults(self) -> bool:
        """Until the next `enable`, go on with the devices that work. False if it cannot."""
        return False

    def request(self) -> None:
        """Ask for the next `read` already, so that several buses can answer at once."""
        return

    def close(self) -> None:
        """Release the port. The devices stay as they are."""
        return

    def reboot(self) -> list[str]:
        """Clear the faults of the devices, which have dropped their load. Gives their joints."""
        return []

    def health(self) -> dict[str, str]:
        """Figures for diagnostics, from what has been read already."""
        return {}

    def supply_voltage(self) -> float:
        """Likewise; NaN if it is not known."""
        return math.nan


class Buses(JointBus):
    """Several buses as one, with `joints` in any order."""

    def __init__(self, joints: list[str], buses: Sequence[JointBus]) -> None:
        self.joints = joints
        self._parts = [(bus, np.array([joints.index(j) for j in bus.joints])) for bus in buses]
        modes = {j: mode for bus in buses for j, mode in zip(bus.joints, bus.modes, strict=True)}
        self.modes = [modes[joint] for joint in joints]
        ratios = {
            j: ratio for bus in buses for j, ratio in zip(bus.joints, bus.ratios, strict=True)
        }
        self.ratios = [ratios[joint] for joint in joints]
        self._silent: list[JointBus] = []
        # Where each value of a sample is found, once the buses' samples are joined end to end.
        self._order, start = np.empty((3, len(joints)), int), 0
        for _, columns in self._parts:
            self._order[:, columns] = start + np.arange(3 * len(columns)).reshape(3, -1)
            start += 3 * len(columns)

    @property
    def is_unreferenced(self) -> bool:
        return any(bus.is_unreferenced for bus, _ in self._parts)

    def connect(self) -> None:
        with contextlib.ExitStack() as every:
            for bus, _ in self._parts:
                every.callback(bus.connect)

    def read(self) -> JointSample | None:
        for bus, _ in self._parts:
            bus.request()
        rows: list[Array] = []
        self._silent = []
        for bus, _ in self._parts:
            if (sample := bus.read()) is None:
                self._silent.append(bus)
            else:
                rows += sample
        if self._silent:
            return None
        state = np.concatenate(rows)[self._order]
        return JointSample(state[0], state[1], state[2])

    def enable(self, position: Array) -> None:
        for bus, columns in self._parts:
            bus.enable(position[columns])

    def write(self, goals: Array) -> None:
        for bus, columns in self._parts:
            bus.write(goals[columns])

    def feed_forward(self, efforts: Array) -> None:
        for bus, columns in self._parts:
            bus.feed_forward(efforts[columns])

    def tolerate_faults(self) -> bool:
        return all(bus.tolerate_faults() for bus, _ in self._parts)

    def halt(self, position: Array | None, release: bool) -> None:
        with contextlib.ExitStack() as every:  # one that fails must not keep the others moving
            for bus, columns in self._parts:
                every.callback(bus.halt, None if position is None else position[columns], release)

    def explain_silence(self) -> str:
        return " ".join(bus.explain_silence() for bus in self._silent) or "The readings disagree."

    def close(self) -> None:
        for bus, _ in self._parts:
            bus.close()

    def reboot(self) -> list[str]:
        return [joint for bus, _ in self._parts for joint in bus.reboot()]

    def health(self) -> dict[str, str]:
        return {key: value for bus, _ in self._parts for key, value in bus.health().items()}

    def supply_voltage(self) -> float:
        voltages = (bus.supply_voltage() for bus, _ in self._parts)
        return next((voltage for voltage in voltages if not math.isnan(voltage)), math.nan)


@dataclass(slots=True)
class Shaft:
    """Where an emulated device meets the physics. SI units, in the device's own direction."""

    # Written by the physics.
    position: float = 0.0
    velocity: float = 0.0
    effort: float = 0.0
    # Written by the device.
    powered: bool = False
    mode: Mode = Mode.POSITION
    goal: float = 0.0
    speed_limit: float = 0.0
    effort_limit: float = math.inf
    resolution: float = 0.0  # of its position


class Mount(NamedTuple):
    """A shaft coupled to a joint: shaft angle = ratio * joint position + zero."""

    shaft: Shaft
    ratio: float
    zero: float
