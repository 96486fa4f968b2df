"""The rules between a controller and an aircraft. Its safe state is a hover, and then the floor."""

import enum
import math

from roboyard_core.settings import Settings, setting
from roboyard_devices.flight.aircraft import HOVER, Aircraft, Phase, Steering
from roboyard_devices.supervisor import State

_OURS = (Phase.TAKING_OFF, Phase.FLYING)
_WEAK = "The battery is down to"


class Cause(enum.IntEnum):
    """Why a flight was ended, as in the message NavigationCodes."""

    NONE = 0
    MOTION_FAILED = 4
    LOST = 17
    LOW_BATTERY = 22
    TAKEN_OVER = 23


def is_low_battery(refusal: str) -> bool:
    """Whether that is the supervisor's reason. A `Trigger`'s answer has no room for a code."""
    return refusal.startswith(_WEAK)


class FlightSafety(Settings):
    command_timeout: float = setting(0.15, "s", "With no newer command, hover.", gt=0, le=5)
    land_after: float = setting(5.0, "s", "With no command for this long, land.", gt=0, le=60)
    low_battery: float = setting(0.2, "", "With no more charge than this, land.", ge=0, le=0.9)
    low_voltage: float = setting(0.0, "V", "Likewise, under load. 0 is unchecked.", ge=0, le=100)
    takeoff_margin: float = setting(0.05, "", "The further charge to take off.", ge=0, le=0.9)
    max_speed: float = setting(1.0, "m/s", "Over the floor.", gt=0, le=10)
    max_climb: float = setting(0.6, "m/s", "Up or down.", gt=0, le=5)
    max_turn_rate: float = setting(1.0, "rad/s", "About the vertical.", gt=0, le=5)


class FlightSupervisor:
    """A fault or stop lands the aircraft, and keeps it on the floor until a reset."""

    def __init__(self, aircraft: Aircraft, safety: FlightSafety) -> None:
        self._aircraft, self._safety = aircraft, safety
        self.state, self.reason, self.cause = State.DISABLED, aircraft.reason, Cause.NONE
        self.refused_commands = self.limited_commands = 0
        self._steering, self._commanded_at = HOVER, -math.inf
        self._may_be_airborne = False

    @property
    def is_latched(self) -> bool:
        return self.cause != Cause.NONE

    def command(self, now: float, stamp: float, steering: Steering) -> None:
        """A `stamp` of 0 means now."""
        given_at = min(stamp or now, now)
        is_stale = now - given_at > self._safety.command_timeout
        if is_stale or not all(map(math.isfinite, steering)):
            self.refused_commands += 1
            self._steering = HOVER
            return
        self._steering, self._commanded_at = self._limited(steering), given_at

    def cycle(self, now: float) -> None:
        aircraft = self._aircraft
        silence = now - self._commanded_at
        is_fresh = 0 <= silence <= self._safety.command_timeout
        aircraft.poll(now, self._steering if is_fresh and not self.is_latched else HOVER)
        if aircraft.phase != Phase.UNKNOWN:
            self._may_be_airborne = aircraft.phase != Phase.LANDED
        if not self.is_latched:
            self._judge(silence, is_fresh)
        if self.is_latched and aircraft.phase in _OURS:
            aircraft.land()

    def take_off(self, height: float) -> tuple[Cause, str]:
        """Why not; no text if it has begun."""
        aircraft, least = self._aircraft, self._safety.low_battery + self._safety.takeoff_margin
        if self.is_latched:
            return self.cause, f"{self.reason} `roboyard reset` clears that."
        if aircraft.phase != Phase.LANDED:
            return Cause.MOTION_FAILED, f"It is not ready on the floor. {aircraft.reason}"
        if weakness := self._weakness(least):
            return Cause.LOW_BATTERY, weakness
        if self.state != State.FOLLOWING:
            return Cause.LOST, self.reason
        aircraft.take_off(height)
        return Cause.NONE, ""

    def land(self) -> None:
        """A person's wish, so it holds also for an aircraft that is no longer ours."""
        self._aircraft.land()

    def wind_down(self) -> None:
        if self._aircraft.phase in _OURS:
            self._latch(State.FAULT, Cause.MOTION_FAILED, "The driver is ending, so it lands.")

    def emergency_stop(self) -> None:
        """Land where it is, unless a pilot has it."""
        self._latch(State.STOPPED, Cause.MOTION_FAILED, "Emergency stop.")
        if self._aircraft.phase == Phase.LANDED:  # which, for some, is a guess
            self._aircraft.land()

    def cut_motors(self) -> None:
        self._latch(State.STOPPED, Cause.MOTION_FAILED, "Emergency: the motors were cut.")
        self._aircraft.cut_motors()

    def reset(self) -> str:
        """Why not, or nothing."""
        if self.is_latched and self._may_be_airborne:
            return f"It must be on the floor first. {self._aircraft.reason}"
        self.cause = Cause.NONE
        return ""

    def _judge(self, silence: float, is_fresh: bool) -> None:
        aircraft, safety = self._aircraft, self._safety
        phase, weakness = aircraft.phase, self._weakness(safety.low_battery)
        if phase == Phase.TAKEN_OVER:
            self._latch(State.FAULT, Cause.TAKEN_OVER, aircraft.reason)
        elif phase == Phase.UNKNOWN and self._may_be_airborne:
            self._latch(State.FAULT, Cause.MOTION_FAILED, f"Lost in flight. {aircraft.reason}")
        elif phase == Phase.UNKNOWN:
            self.state, self.reason = State.DISABLED, aircraft.reason
        elif phase in _OURS and weakness:
            self._latch(State.FAULT, Cause.LOW_BATTERY, weakness)
        elif phase in _OURS and silence > safety.land_after:
            reason = f"No command for {safety.land_after:g} s: the pose or controller is lost."
            self._latch(State.FAULT, Cause.LOST, reason)
        elif is_fresh:
            self.state, self.reason = State.FOLLOWING, aircraft.reason
        else:
            self.state = State.HOLDING
            self.reason = "No commands. The controller gives none without a pose."

    def _weakness(self, least: float) -> str:
        voltage, _, charge = self._aircraft.battery
        if charge <= least:
            return f"{_WEAK} {charge:.0%}, and needs over {least:.0%}."
        if 0 < voltage <= self._safety.low_voltage:
            return f"{_WEAK} {voltage:.3g} V."
        return ""

    def _latch(self, state: State, cause: Cause, reason: str) -> None:
        self.state, self.cause, self.reason = state, cause, reason

    def _limited(self, steering: Steering) -> Steering:
        """The motion keeps its direction."""
        safety = self._safety
        excess = max(
            math.hypot(steering.forward, steering.left) / safety.max_speed,
            abs(steering.up) / safety.max_climb,
            1.0,
        )
        turn = min(max(steering.turn, -safety.max_turn_rate), safety.max_turn_rate)
        self.limited_commands += excess > 1 or turn != steering.turn
        return Steering(
            steering.forward / excess, steering.left / excess, steering.up / excess, turn
        )
