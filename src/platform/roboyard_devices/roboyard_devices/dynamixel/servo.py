"""One connected servo as a joint: its units, its mode, and how it is powered."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.bus import Bus
from roboyard_devices.dynamixel.settings import ServoSettings
from roboyard_devices.joints import DeviceError, Mode

_CATCH_UP = 1.25  # times the joint's speed limit, so that a servo can make up for a late goal
_TIME_BASED = 0x04  # in drive_mode


class StateScale(NamedTuple):
    """From counts to the joint's position, velocity and effort."""

    zero: float
    counts_per_turn: int
    wraps: bool  # its position stays within a turn, so the driver must count them
    position_unit: float
    velocity_unit: float
    effort_unit: float


class GoalScale(NamedTuple):
    """From the joint's goal to counts."""

    unit: float
    zero: float
    largest: int
    is_position: bool


class Servo:
    """`limits` are the joint's lower, upper and speed limit."""

    def __init__(
        self,
        bus: Bus,
        joint: str,
        wiring: ServoSettings,
        model: tables.Model,
        limits: Sequence[float],
    ) -> None:
        self.id, self.joint, self.model, self.mode = wiring.id, joint, model, Mode(wiring.mode)
        self.name = f"servo {wiring.id} ({joint})"
        if tables.GOALS[self.mode] not in model.registers:
            raise DeviceError(f"The {model.name} at {self.name} has no {self.mode} mode.")
        self.goal_register = model.registers[tables.GOALS[self.mode]]
        self.has_watchdog = "bus_watchdog" in model.registers
        self._bus, self._current_limit = bus, wiring.current_limit
        if wiring.current_limit and "current_limit" not in model.registers:
            raise DeviceError(f"The {model.name} at {self.name} has no current limit to set.")

        ratio = wiring.direction * wiring.ratio
        self._zero = model.zero + wiring.zero / model.position_unit
        self._position_unit = model.position_unit / ratio
        self._velocity_unit = model.velocity_unit / ratio
        self._effort_unit = model.effort_unit * ratio
        self._goal_unit = {
            Mode.POSITION: self._position_unit,
            Mode.VELOCITY: self._velocity_unit,
            Mode.CURRENT: model.goal_effort_unit * ratio,
        }[self.mode]
        self._largest_goal = 0
        self._top_speed = _CATCH_UP * limits[2] / abs(self._velocity_unit)

        self._low, self._high = sorted(end / self._position_unit + self._zero for end in limits[:2])
        first, last = (model.factory(f"{end}_position_limit") for end in ("min", "max"))
        self._within_a_turn = first <= self._low and self._high <= last
        self.first_count = count = self.get("present_position")
        # At power-on a servo knows its angle within one turn only. The joint's range tells which.
        turn = model.counts_per_turn
        if not self._within_a_turn and self._high - self._low < turn:
            self._zero += turn * round((count - (self._low + self._high) / 2) / turn)

    @property
    def state_scale(self) -> StateScale:
        wraps = self.model.protocol == 1 and self.mode != Mode.POSITION
        units = self._position_unit, self._velocity_unit, self._effort_unit
        return StateScale(self._zero, self.model.counts_per_turn, wraps, *units)

    @property
    def goal_scale(self) -> GoalScale:
        if self.mode == Mode.POSITION:
            return GoalScale(self._goal_unit, self._zero, self.model.multi_turn_counts, True)
        return GoalScale(self._goal_unit, 0.0, self._largest_goal, False)

    def continue_from(self, before: "Servo", last_count: int) -> None:
        """After a power loss a servo has forgotten its turns. Take it to have moved the least."""
        turn = self.model.counts_per_turn
        if self._high - self._low >= turn:
            moved = (self.first_count - self._zero) - (last_count - before._zero)
            self._zero += turn * round(moved / turn)

    def get(self, name: str) -> int:
        return self._bus.read(self.id, self.model.registers[name])

    def set(self, name: str, value: int) -> None:
        self._bus.write(self.id, self.model.registers[name], value)

    def goal_count(self, goal: float) -> int:
        """The servo would refuse a count beyond its limit, and a group write never tells."""
        unit, zero, largest, is_position = self.goal_scale
        if not is_position:  # towards zero, to stay within the joint's limit
            return max(-largest, min(int(goal / unit), largest))
        if abs(count := round(goal / unit + zero)) > largest:
            raise self.refusal(goal)
        return count

    def refusal(self, goal: float) -> DeviceError:
        """Why there is no count for this goal."""
        if math.isfinite(goal):
            return DeviceError(f"The turn counter of {self.name} is full. Use velocity mode.")
        return DeviceError(f"The goal of {self.name} is {goal}.")

    def check_hardware(self) -> None:
        if fault := describe_fault(self._bus, self.id, self.model):
            raise DeviceError(
                f"Fault in {self.name}: {fault}. Remove the cause and support the robot. Then "
                "switch its power off and on, or use `roboyard reset --reboot`."
            )

    def configure(self, return_delay: float, may_raise_limit: bool) -> None:
        """Set the mode. EEPROM wears, so only what differs is written."""
        wanted = {"return_delay_time": round(return_delay / tables.RETURN_DELAY_UNIT)}
        if self._current_limit:
            if (stored := self.get("current_limit")) < self._current_limit and not may_raise_limit:
                raise DeviceError(
                    f"The current limit of {self.name} is {stored}, and this robot needs "
                    f"{self._current_limit}. More current can overheat it. To "
                    "allow it, set raise_current_limits on its bus."
                )
            wanted["current_limit"] = self._current_limit
        for name, value in (wanted | self._mode_registers()).items():
            if self.get(name) == value:
                continue
            if self.get("torque_enable"):
                raise DeviceError(
                    f"The {name} of {self.name} must change to {value}, but its torque is on. "
                    "Support the robot, then switch its power off and on."
                )
            self.set(name, value)
        if self.mode == Mode.POSITION and self._within_a_turn:
            self._check_stored_range()
        if self.mode == Mode.POSITION:
            self._limit_speed()
        limits = self.goal_register.limits
        self._largest_goal = self.get(limits[1]) if limits else self.goal_register.largest

    def rest_at(self, position: float) -> None:
        """Set a goal that will not move it."""
        if self.has_watchdog:
            self.set("bus_watchdog", 0)  # one that has expired refuses goals
        self.set(
            self.goal_register.name, self.goal_count(position if self.mode == Mode.POSITION else 0)
        )

    def power(self, watchdog: float) -> None:
        self.set("torque_enable", 1)
        if self.has_watchdog:
            self.set("bus_watchdog", math.ceil(round(watchdog / tables.WATCHDOG_UNIT, 6)))

    def _limit_speed(self) -> None:
        """Goals come in steps, each of which the servo would otherwise take at its full speed."""
        registers = self.model.registers
        if "drive_mode" in registers and self.get("drive_mode") & _TIME_BASED:
            raise DeviceError(f"Set the drive mode of {self.name} to a velocity-based profile.")
        name = "profile_velocity" if "profile_velocity" in registers else "goal_velocity"
        most = (
            self.get("velocity_limit") if "velocity_limit" in registers else registers[name].largest
        )
        self.set(name, math.ceil(min(self._top_speed, most)))

    def _mode_registers(self) -> dict[str, int]:
        if "operating_mode" in self.model.registers:
            by_position = tables.POSITION_MODE if self._within_a_turn else tables.MULTI_TURN_MODE
            others = {Mode.VELOCITY: tables.VELOCITY_MODE, Mode.CURRENT: tables.CURRENT_MODE}
            return {"operating_mode": others.get(self.mode, by_position)}
        wanted = {}
        if "torque_mode" in self.model.registers:
            wanted["torque_mode"] = int(self.mode == Mode.CURRENT)
        ends, last = ("min_position_limit", "max_position_limit"), self.model.counts_per_turn - 1
        if self.mode != Mode.POSITION:
            return dict.fromkeys(ends, 0) | wanted
        if not self._within_a_turn:
            return dict.fromkeys(ends, last) | wanted
        # Limits that somebody chose are kept.
        is_joint = self.get(ends[0]) < self.get(ends[1])
        return wanted if is_joint else {ends[0]: 0, ends[1]: last} | wanted

    def _check_stored_range(self) -> None:
        stored = [self.get(f"{end}_position_limit") for end in ("min", "max")]
        needed = [round(self._low), round(self._high)]
        if needed[0] < stored[0] or needed[1] > stored[1]:
            raise DeviceError(
                f"The position limits stored in {self.name} are {stored}, but the joint's range "
                f"needs {needed}. Widen them, or narrow the joint's."
            )


def describe_fault(bus: Bus, servo_id: int, model: tables.Model) -> str:
    """A servo's hardware error by name; empty if it has none."""
    if register := model.registers.get("hardware_error_status"):
        bits = bus.read(servo_id, register)
    else:
        status = bus.ping(servo_id)
        bits = status.alert if status else 0
        if not bits and not bus.read(servo_id, model.registers["torque_limit"]):
            return "its torque limit is 0, as after a shutdown"
    return tables.describe_hardware_error(bits) if bits else ""
