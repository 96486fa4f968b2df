"""The rules between commands and motors, for any family of devices.

    DISABLED ─enable─▶ HOLDING ─command near the held position─▶ FOLLOWING
                          ▲                                          │
                          └──────────────── commands stale ──────────┘

A device fault or a silent bus leads from any of them to FAULT, which only `enable` leaves.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from enum import IntEnum

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.settings import Settings, setting
from roboyard_devices.joints import DeviceError, JointBus, JointSample

_READS_BEFORE_ENABLING = 5


class State(IntEnum):
    """Numbered as in `roboyard_interfaces/DriverStatus`."""

    DISABLED = 0
    HOLDING = 1
    FOLLOWING = 2
    FAULT = 3


class SafetySettings(Settings):
    command_timeout: float = setting(
        0.2, "s", "Without a command for this long, hold the measured position.", gt=0, le=2
    )
    silence_timeout: float = setting(
        0.2, "s", "Without a whole reading for this long, stop and report a fault.", gt=0, le=2
    )
    resume_tolerance: float = setting(
        0.02, "rad", "How close to the held position commands must start.", gt=0, le=0.5
    )
    release_on_disable: bool = setting(
        False, "", "Turn the torque off on disabling, which lets a loaded joint fall."
    )


class Supervisor:
    """Owns a connected `JointBus`. Times are in seconds on the caller's clock.

    `limits` has a row of lower, upper and speed limit for each of `joints`.
    """

    def __init__(
        self,
        bus: JointBus,
        joints: Sequence[str],
        limits: Array,
        settings: SafetySettings,
        on_change: Callable[[State, str], None],
    ) -> None:
        self.state, self.reason = State.DISABLED, "Not enabled."
        self.refused_commands = self.limited_commands = 0
        self._bus = bus
        self._joints = list(joints)
        self._lower, self._upper, self._speed = limits.T
        self._settings = settings
        self._on_change = on_change
        self._goal = np.zeros(len(joints))
        self._commanded_at = self._newest_stamp = -math.inf
        self._silent_since: float | None = None

    @property
    def enabled(self) -> bool:
        return self.state in (State.HOLDING, State.FOLLOWING)

    def enable(self) -> bool:
        """Hold the measured position. Nothing is powered before a whole reading has come."""
        return self._hold("Enabled.")

    def disable(self) -> None:
        if self.enabled:
            self._stop(State.DISABLED, "Disabled.")

    def cycle(self, now: float) -> JointSample | None:
        """Read the joints, and stop if they or the commands have gone quiet."""
        self._check_commands_are_fresh(now)
        try:
            sample = self._bus.read()
            if sample is not None:
                self._silent_since = None
            elif self._silent_since is None:
                self._silent_since = now
            elif now - self._silent_since > self._settings.silence_timeout:
                self._fault("The devices stopped answering.", explain=True)
        except DeviceError as error:
            self._fault(str(error))
            return None
        return sample

    def command(
        self, now: float, stamp: float, names: Sequence[str], position: Sequence[float]
    ) -> None:
        """Pass on a goal for every joint, within the limits. A `stamp` of 0 means none."""
        self._check_commands_are_fresh(now)
        if not self.enabled:
            return
        wanted = self._in_joint_order(names, position)
        if wanted is None or 0 < stamp < self._newest_stamp:
            self.refused_commands += 1
            return
        if self.state == State.HOLDING:
            if np.abs(wanted - self._goal).max() > self._settings.resume_tolerance:
                self.refused_commands += 1
                return
            self._commanded_at = now
            self._change(State.FOLLOWING, "Following commands.")

        # A joint found beyond its limit may stay there or come back, but go no further.
        step = self._speed * max(now - self._commanded_at, 0.0)
        lowest = np.maximum(np.minimum(self._lower, self._goal), self._goal - step)
        highest = np.minimum(np.maximum(self._upper, self._goal), self._goal + step)
        self._goal = np.minimum(np.maximum(wanted, lowest), highest)
        self.limited_commands += bool(np.count_nonzero(self._goal != wanted))
        self._commanded_at, self._newest_stamp = now, max(stamp, self._newest_stamp)
        try:
            self._bus.write(self._goal)
        except DeviceError as error:
            self._fault(str(error))

    def _in_joint_order(self, names: Sequence[str], position: Sequence[float]) -> Array | None:
        if len(position) != len(names) or not all(map(math.isfinite, position)):
            return None
        if names == self._joints:
            return np.array(position)
        if sorted(names) != sorted(self._joints):
            return None
        return np.array([position[names.index(joint)] for joint in self._joints])

    def _check_commands_are_fresh(self, now: float) -> None:
        timeout = self._settings.command_timeout
        # A silent bus stops the commands too, since they answer joint states; it has its own check.
        silent = self._silent_since is not None
        if self.state == State.FOLLOWING and not silent and now - self._commanded_at > timeout:
            self._hold(f"No command for {timeout:g} s: holding position.")

    def _hold(self, reason: str) -> bool:
        try:
            readings = (self._bus.read() for _ in range(_READS_BEFORE_ENABLING))
            sample = next((reading for reading in readings if reading is not None), None)
            if sample is None:
                raise DeviceError(self._bus.explain_silence())
            self._goal = sample.position
            self._bus.enable(self._goal)
        except DeviceError as error:
            self._stop(State.FAULT, str(error))
            return False
        self._newest_stamp, self._silent_since = -math.inf, None
        self._change(State.HOLDING, reason)
        return True

    def _fault(self, reason: str, explain: bool = False) -> None:
        if self.state != State.FAULT:  # the first cause is the one worth keeping
            self._stop(State.FAULT, reason, explain)

    def _stop(self, state: State, reason: str, explain: bool = False) -> None:
        # The last goal is at most one step ahead, so servos that get no other stop there.
        # If the port is gone, that and their watchdog is all there is.
        with contextlib.suppress(DeviceError):
            self._bus.disable(self._settings.release_on_disable)
            if explain:
                reason = self._bus.explain_silence()
        self._change(state, reason)

    def _change(self, state: State, reason: str) -> None:
        self.state, self.reason = state, reason
        self._on_change(state, reason)
