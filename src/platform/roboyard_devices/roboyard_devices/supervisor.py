"""The rules between commands and motors, for any family of devices.

    DISABLED ─enable─▶ HOLDING ─a command that causes no jump─▶ FOLLOWING
                          ▲                                         │
                          └─────────────── commands stale ──────────┘

A device's fault, a silent bus or an overload leads to FAULT, which `reconnect` leaves. An emergency
stop leads to STOPPED, which only `release_stop` leaves.

A robot that would fall if it froze has a `fault_grace`. When one device fails, it is FINISHING:
the others follow on, until the commands end or that time is over. FAULT comes after.

The checks of every cycle use plain floats, since on so few numbers numpy's overhead is the cost.
"""

import contextlib
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.settings import Settings, setting
from roboyard_devices.joints import DeviceError, JointBus, JointSample, Mode
from roboyard_devices.limiter import Command, Gains, Limiter

HOMING = "Homing."  # the reason of a driver that is not ready for commands yet
_READS_BEFORE_HOLDING = 6
_AT_LIMIT = 0.98  # of the effort limit; a saturated servo reads a little under or over
_LEAP = 0.1  # rad at the device; a reading this far beyond thrice the speed limit is doubted
_OVERTRAVEL = 0.25  # rad, or of a shorter range; further beyond a limit, the zero must be wrong
_Column = Sequence[float] | Array


class State(IntEnum):
    """Numbered as in `roboyard_interfaces/DriverStatus`."""

    DISABLED = 0
    HOLDING = 1
    FOLLOWING = 2
    FAULT = 3
    STOPPED = 4
    FINISHING = 5


class SafetySettings(Settings):
    command_timeout: float = setting(
        0.2, "s", "Without a command for this long, hold the measured position.", gt=0, le=2
    )
    silence_timeout: float = setting(
        0.15, "s", "Without a whole reading for this long, stop and report a fault.", gt=0, le=2
    )
    overload_timeout: float = setting(
        0.2, "s", "With a joint at its effort limit for this long, likewise.", gt=0, le=60
    )
    fault_grace: float = setting(
        0.0, "s", "After one Dynamixel's fault, the others may follow for so long.", ge=0, le=20
    )
    resume_tolerance: float = setting(
        0.02, "rad", "How near to rest commands must start, at the device.", gt=0, le=0.5
    )
    release_on_disable: bool = setting(
        False, "", "Turn the torque off on every stop, which lets a loaded joint fall."
    )


class Supervisor:
    """Owns a `JointBus`. Times are in seconds on the caller's clock.

    `limits` has a row of lower, upper, speed and effort limit for each of the bus's joints.
    """

    def __init__(
        self,
        bus: JointBus,
        limits: Array,
        settings: SafetySettings,
        gains: Mapping[str, Gains],
        on_change: Callable[[State, str], None],
    ) -> None:
        self.state, self.reason = State.DISABLED, "Not enabled."
        self.refused_commands = self.limited_commands = self.doubted_readings = 0
        self._bus, self._settings, self._on_change = bus, settings, on_change
        self._limiter = Limiter(limits, bus.modes, [gains.get(j, Gains()) for j in bus.joints])
        self._lower, self._upper, speed, _ = limits.T
        self._leap = _LEAP / np.array(bus.ratios)
        self._reaches = np.column_stack([self._leap, 3 * speed]).tolist()
        self._tolerance = settings.resume_tolerance / np.array(bus.ratios)
        watched = [mode != Mode.CURRENT for mode in bus.modes]  # the limiter bounds the others
        self._overload = np.where(watched, _AT_LIMIT * limits[:, 3], np.inf).tolist()
        self._zeros = np.zeros(len(bus.joints))
        self._trusted = self._latest = self._zeros
        self._read_at = self._commanded_at = self._newest_stamp = -math.inf
        self._silent_since = self._overloaded_since = self._finish_by = math.inf
        self._is_homing = False

    @property
    def enabled(self) -> bool:
        return self.state in (State.HOLDING, State.FOLLOWING, State.FINISHING)

    def enable(self) -> bool:
        """Hold the measured position. After a fault, the devices are first connected anew."""
        self.reconnect()
        if self.state == State.DISABLED:
            try:
                sample = self._read_twice()
                self._is_homing = self._bus.is_unreferenced
                if not self._is_homing:
                    self._check_range(sample.position)
                self._bus.enable(sample.position)
            except DeviceError as error:
                self._halt(State.FAULT, str(error))
            else:
                self._hold(sample, HOMING if self._is_homing else "Enabled.")
        return self.enabled

    def reconnect(self) -> None:
        """Leave a fault, if the devices are all there again."""
        if self.state == State.FAULT:
            try:
                self._bus.close()
                self._bus.connect()
            except DeviceError as error:
                self._change(State.FAULT, str(error))
            else:
                self._change(State.DISABLED, "Connected, and not enabled.")

    def disable(self) -> None:
        if self.enabled:
            self._halt(State.DISABLED, "Disabled.")

    def emergency_stop(self) -> None:
        self._halt(State.STOPPED, "Emergency stop.")

    def release_stop(self) -> None:
        if self.state == State.STOPPED:
            self.state = State.FAULT  # anything may have been done to the devices meanwhile

    def cycle(self, now: float) -> JointSample | None:
        """Read the joints, and stop if they or the commands are not as they should be."""
        stale_at = self._commanded_at + self._settings.command_timeout
        if self.state == State.FINISHING and now > min(self._finish_by, stale_at):
            self._halt(State.FAULT, self.reason)
        try:
            elapsed = max(now - self._read_at, 0.0)
            sample = self._bus.read()
            if sample is None or not self._is_plausible(sample, elapsed):
                self._on_silence(now)
                return None
            self._read_at, self._silent_since = now, math.inf
            if self.enabled and not self._is_homing:
                self._regulate(now, sample, min(elapsed, self._settings.silence_timeout))
            elif self.enabled and not self._bus.is_unreferenced:
                self._is_homing = False
                self._check_range(sample.position)
                self._hold(sample, "Homed.")
        except DeviceError as error:
            if self._may_finish(now):
                self._change(State.FINISHING, str(error))
            else:
                self._fault(str(error))
            return None
        return sample

    def command(
        self,
        now: float,
        stamp: float,
        names: Sequence[str],
        position: _Column,
        velocity: _Column = (),
        effort: _Column = (),
    ) -> None:
        """Follow a command that names every joint, within the limits. A `stamp` of 0 means none."""
        if not self.enabled or self._is_homing:
            return
        command = self._parse(list(names), position, velocity, effort)
        holding = self.state == State.HOLDING
        if (
            command is None
            or 0 < stamp < self._newest_stamp
            or (holding and not self._limiter.is_gentle(command, self._trusted, self._tolerance))
        ):
            self.refused_commands += 1
            return
        if holding:
            self._commanded_at = now
            self._change(State.FOLLOWING, "Following commands.")
        elapsed = min(max(now - self._commanded_at, 0.0), self._settings.command_timeout)
        self.limited_commands += self._limiter.follow(command, elapsed)
        self._commanded_at, self._newest_stamp = now, max(stamp, self._newest_stamp)
        self._bus.feed_forward(self._limiter.feed_forward() if len(effort) else self._zeros)
        if not self._limiter.closes_loops:  # otherwise goals go out with each reading
            try:
                self._bus.write(self._limiter.position)
            except DeviceError as error:
                self._fault(str(error))

    def _parse(self, names: list[str], *columns: _Column) -> Command | None:
        joints = self._bus.joints
        if {0, *map(len, columns)} != {0, len(joints)}:
            return None
        table = np.array([column if len(column) else self._zeros for column in columns], float)
        if not all(map(math.isfinite, table.ravel().tolist())):
            return None
        if names != joints:
            if sorted(names) != sorted(joints):
                return None
            table = table[:, [names.index(joint) for joint in joints]]
        return Command(table[0] if len(columns[0]) else None, table[1], table[2])

    def _is_plausible(self, sample: JointSample, elapsed: float) -> bool:
        """Damage can pass a checksum. A leap is believed once a second reading confirms it."""
        before, self._latest = self._latest, sample.position
        time = min(elapsed, self._settings.silence_timeout)
        for known in (self._trusted, before):
            joints = zip(sample.position.tolist(), known.tolist(), self._reaches, strict=True)
            if not any(abs(new - old) > leap + speed * time for new, old, (leap, speed) in joints):
                self._trusted = sample.position
                return True
        self.doubted_readings += 1
        return False

    def _regulate(self, now: float, sample: JointSample, elapsed: float) -> None:
        overloaded = list(map(operator.ge, map(abs, sample.effort.tolist()), self._overload))
        self._overloaded_since = min(self._overloaded_since, now) if any(overloaded) else math.inf
        if now - self._overloaded_since > self._settings.overload_timeout:
            joint = self._bus.joints[overloaded.index(True)]
            raise DeviceError(f"{joint} stays at its effort limit. Is it blocked?")
        timeout = self._settings.command_timeout
        stale = self.state == State.FOLLOWING and now - self._commanded_at > timeout
        if stale:
            self._hold(sample, f"No command for {timeout:g} s: holding position.")
        if stale or self._limiter.closes_loops:
            self._bus.write(self._limiter.goals(sample, elapsed))

    def _on_silence(self, now: float) -> None:
        self._silent_since = min(self._silent_since, now)
        if now - self._silent_since <= self._settings.silence_timeout:
            return
        self._silent_since = math.inf
        if self._may_finish(now):
            self._change(State.FINISHING, self._bus.explain_silence())
            return
        is_news = self._fault("The devices stopped answering.", measure=False)
        reason = self._bus.explain_silence()  # slow, so it comes after stopping
        if is_news:
            self._change(State.FAULT, reason)

    def _may_finish(self, now: float) -> bool:
        if self.state != State.FOLLOWING or not self._settings.fault_grace:
            return False
        self._finish_by = now + self._settings.fault_grace
        return self._bus.tolerate_faults()

    def _read_twice(self) -> JointSample:
        """A whole reading that agrees with the one before it."""
        before = np.full(len(self._zeros), np.nan)
        for _ in range(_READS_BEFORE_HOLDING):
            if (sample := self._bus.read()) is not None:
                if (np.abs(sample.position - before) < self._leap).all():
                    return sample
                before = sample.position
        raise DeviceError(self._bus.explain_silence())

    def _check_range(self, position: Array) -> None:
        spare = _OVERTRAVEL * np.minimum(self._upper - self._lower, 1)
        for i in np.flatnonzero(
            (position < self._lower - spare) | (position > self._upper + spare)
        ):
            raise DeviceError(
                f"{self._bus.joints[i]} reads {position[i]:.3f}, far outside its range of "
                f"{self._lower[i]:.3g} to {self._upper[i]:.3g}. Check its direction, and set its "
                "zero with `roboyard calibrate`."
            )

    def _hold(self, sample: JointSample, reason: str) -> None:
        self._limiter.hold(sample)
        self._bus.feed_forward(self._zeros)
        self._trusted = sample.position
        self._newest_stamp, self._overloaded_since = -math.inf, math.inf
        self._change(State.HOLDING, reason)

    def _fault(self, reason: str, measure: bool = True) -> bool:
        """False if there is a first cause already, which is the one worth keeping."""
        if is_news := self.state not in (State.FAULT, State.STOPPED):
            self._halt(State.FAULT, reason, measure)
        return is_news

    def _halt(self, state: State, reason: str, measure: bool = True) -> None:
        # If the port is gone, the last goal and the devices' watchdog are all there is.
        release, was_enabled = self._settings.release_on_disable, self.enabled
        with contextlib.suppress(DeviceError):
            self._bus.halt(None, release)
            # A joint that lags or is blocked would go on towards its last goal.
            if measure and was_enabled and not release:
                self._bus.halt(self._read_twice().position, release)
        self._change(state, reason)

    def _change(self, state: State, reason: str) -> None:
        self.state, self.reason = state, reason
        self._on_change(state, reason)
