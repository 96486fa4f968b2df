"""The motion side of an emulated EPOS4, by CiA 402.

It tells its `shaft`, the gear's output, what it wants. The physics either grants that within the
joint's limits, or asks for the `torque` of the drive's own loops and motor.
"""

import math
from collections.abc import Mapping, Sequence, Set

from roboyard_devices.canopen import cia402, objects
from roboyard_devices.canopen.cia402 import OperatingMode, State
from roboyard_devices.canopen.emulated_node import OUT_OF_RANGE, AbortError, EmulatedNode
from roboyard_devices.canopen.motor import Motor, within
from roboyard_devices.canopen.objects import Entry
from roboyard_devices.canopen.settings import HOMING_METHODS
from roboyard_devices.joints import Mode, Shaft

_RPM = math.tau / 60  # rad/s
_POSITION_GAIN = 30.0  # 1/s
_STANDSTILL = 30 * _RPM  # of the motor
_RPDO_PATIENCE = 25  # interpolation periods; the real drive's is not published
_LONGEST_STEP = 0.1  # s
_HERE = 37  # the homing method that does not move
_MODES = set(OperatingMode)
_BRAKING = (State.QUICK_STOP, State.FAULT_REACTION)
_MOTOR_INDICES = (0x3001, 0x3002, 0x30A2, 0x6402)
_SET_POINTS = {
    objects.TARGET_POSITION,
    objects.TARGET_VELOCITY,
    objects.TARGET_TORQUE,
    objects.TORQUE_OFFSET,
    objects.CONTROLWORD,
}
_SELDOM_READ = {
    objects.CURRENT,
    objects.MEAN_CURRENT,
    objects.SUPPLY_VOLTAGE,
    objects.FOLLOWING_ERROR,
}
_FOLLOWING = State.ENABLED.bits | cia402.VOLTAGE | cia402.DONE


class EmulatedDrive(EmulatedNode):
    """Its home switch is where the shaft's angle is 0. With `counts_from_start` it does not know
    that angle until it has been homed; otherwise it was switched on there.
    """

    def __init__(
        self,
        node_id: int,
        set_up: Mapping[Entry, int],
        gear: float = 1.0,
        counts_from_start: bool = False,
    ) -> None:
        self.shaft, self.gear = Shaft(), gear
        super().__init__(node_id, {e: v for e, v in set_up.items() if _is_stored(e)})
        self.motor = Motor(*[0.0] * 6)
        self._start_up()
        self.counts_at_zero: int | None = None if counts_from_start else 0

    def reboot(self) -> None:
        super().reboot()
        self._start_up()

    def raise_fault(self, name: str) -> None:
        """Of those in `objects.ERRORS`, the first whose name has these words."""
        self.fail(next(code for code, known in objects.ERRORS.items() if name in known))

    def fail(self, code: int) -> None:
        self.send_emergency(code)
        if objects.clears_position(code):
            self.counts_at_zero, self._is_referenced = None, False
        can_brake = self.shaft.powered and code >= 0x8000 and code != objects.FOLLOWING_FAULT
        self._become(State.FAULT_REACTION if can_brake else State.FAULT)

    def take(self, entry: Entry, value: int) -> None:
        before = self.values[entry]
        if entry is objects.MODE and value not in _MODES and value:
            raise AbortError(OUT_OF_RANGE)
        self.values[entry] = value
        if entry is objects.CONTROLWORD:
            self._obey(value, before)
        elif entry is objects.MODE and value != before:
            self._stand_by()
        elif entry.index in _MOTOR_INDICES or entry is objects.ENCODER_PULSES:
            if entry is objects.ENCODER_PULSES:
                self.values[objects.ENCODER_COUNTS] = min(max(4 * value, 4), 2**26)
            self._load_motor()
        if entry not in (objects.TORQUE_OFFSET, objects.TARGET_VELOCITY) or before != value:
            self._command(0.0)

    def take_all(self, entries: Sequence[Entry], numbers: Sequence[int]) -> None:
        """In a cyclic mode, new set-points under the same controlword change nothing else."""
        if not (self._is_cyclic and _SET_POINTS.issuperset(entries)):
            super().take_all(entries, numbers)
            return
        values = self.values
        before = values[objects.CONTROLWORD]
        for place, entry in enumerate(entries):
            values[entry] = numbers[place]
        if (controlword := values[objects.CONTROLWORD]) == before:
            self._follow_cyclic()
        else:
            self._obey(controlword, before)
            self._command(0.0)

    def measure(self, wanted: Set[Entry]) -> None:
        values, shaft = self.values, self.shaft
        torque = shaft.effort / self.gear
        values[objects.POSITION] = cia402.wrapped(self._counts())
        speed = cia402.wrapped(round(shaft.velocity * self.gear / _RPM))
        values[objects.VELOCITY] = values[objects.MEAN_VELOCITY] = speed
        thousandths = 1e9 * torque / (values[objects.RATED_TORQUE] or math.inf)
        values[objects.TORQUE] = round(within(thousandths, 32767))
        values[objects.MODE_IN_FORCE] = values[objects.MODE]
        values[objects.STATUSWORD] = (
            (_FOLLOWING if self._is_cyclic else self._state_bits())
            | cia402.REMOTE * self.is_operational
            | cia402.REFERENCED * self._is_referenced
        )
        if not _SELDOM_READ.isdisjoint(wanted):
            current = cia402.wrapped(round(1e3 * torque / (self.motor.torque_constant or math.inf)))
            values[objects.CURRENT] = values[objects.MEAN_CURRENT] = current
            values[objects.SUPPLY_VOLTAGE] = round(10 * self.motor.supply)
            values[objects.FOLLOWING_ERROR] = cia402.wrapped(round(self._following_error))

    def advance(self, now: float) -> None:
        if (elapsed := now - self.now) > 0:
            if self._is_cyclic:  # which has no ramps
                self._watch(now)
            else:
                if self.state == State.ENABLED:
                    self._watch(now)
                self._command(min(elapsed, _LONGEST_STEP))
        super().advance(now)

    def torque(self, duration: float) -> float:
        """Run the drive's loops and its motor for one step. Gives the torque at the shaft."""
        shaft, motor, gear = self.shaft, self.motor, self.gear
        speed = shaft.velocity * gear
        if not shaft.powered:
            torque = motor.switch_off()
        elif shaft.mode is Mode.CURRENT:
            current = shaft.goal / gear / (motor.torque_constant or math.inf)
            torque = motor.follow_current(current, speed, duration)
        else:
            wanted = shaft.goal
            if shaft.mode is Mode.POSITION:
                wanted = _POSITION_GAIN * (shaft.goal - shaft.position)
            wanted = within(wanted, shaft.speed_limit)
            torque = motor.follow_speed(wanted * gear, speed, self._added_current, duration)
        shaft.effort = motor.current * motor.torque_constant * gear
        return torque * gear

    def _start_up(self) -> None:
        self.state, self._is_referenced = State.SWITCH_ON_DISABLED, False
        self.counts_at_zero, self._following_error = None, 0.0
        self._load_motor()
        self._stand_by()
        self._command(0.0)

    def _load_motor(self) -> None:
        values, motor = self.values, self.motor
        motor.torque_constant = values[objects.TORQUE_CONSTANT] / 1e6
        motor.resistance = values[objects.RESISTANCE] / 1e3 or 1.0
        motor.inductance = values[objects.INDUCTANCE] / 1e6
        motor.current_limit = values[objects.CURRENT_LIMIT] / 1e3
        motor.speed_p, motor.speed_i = values[objects.SPEED_P] / 1e6, values[objects.SPEED_I] / 1e6
        rated = values[objects.NOMINAL_CURRENT] * values[objects.TORQUE_CONSTANT] // 1000
        values[objects.RATED_TORQUE] = min(rated, 2**32 - 1)
        self.shaft.resolution = math.tau / (values[objects.ENCODER_COUNTS] or 1) / self.gear

    def _counts(self) -> int:
        turned = round(self.shaft.position / self.shaft.resolution)
        if self.counts_at_zero is None:
            self.counts_at_zero = -turned
        return turned + self.counts_at_zero

    def _angle_of(self, target: int) -> float:
        ahead = cia402.wrapped(target - (counts := self._counts()))
        return (counts + ahead - (self.counts_at_zero or 0)) * self.shaft.resolution

    def _stand_by(self) -> None:
        """Forget what the mode was doing. The profiles start from the present motion."""
        self._place = self._destination = self.shaft.position
        self._speed = self.shaft.velocity
        self._is_acknowledged = self._is_searching = self._has_homed = self._homing_failed = False
        self._has_stopped = False

    def _become(self, state: State) -> None:
        if state != self.state:
            self.state, self.ordered_at = state, self.now
            self._stand_by()
            self._command(0.0)

    def _obey(self, controlword: int, before: int) -> None:
        state = cia402.transition(self.state, controlword, before)
        if self.state == State.FAULT and state != State.FAULT:
            self.send_emergency(0)
        self._become(state)
        if not controlword & cia402.START:
            self._is_acknowledged = self._is_searching = False
        if state != State.ENABLED or not controlword & ~before & cia402.START:
            return
        target = self.values[objects.TARGET_POSITION]
        if self.values[objects.MODE] == OperatingMode.PROFILE_POSITION:
            further = self._destination + target * self.shaft.resolution
            self._destination = further if controlword & cia402.RELATIVE else self._angle_of(target)
            self._is_acknowledged = True
        elif self.values[objects.MODE] == OperatingMode.HOMING:
            method = self.values[objects.HOMING_METHOD]
            self._is_searching, self._has_homed = method in HOMING_METHODS, False
            self._homing_failed = not self._is_searching
            self._destination = self.shaft.position if method == _HERE else 0.0

    def _watch(self, now: float) -> None:
        values, shaft = self.values, self.shaft
        period = values[objects.INTERPOLATION_PERIOD] / 1e3
        if self._is_cyclic and period and now - self.ordered_at > _RPDO_PATIENCE * period:
            self.fail(objects.RPDO_TIMEOUT)
        elif shaft.mode is Mode.POSITION:
            self._following_error = (shaft.goal - shaft.position) / shaft.resolution
            if abs(self._following_error) > values[objects.FOLLOWING_WINDOW] + 0.5:  # in counts
                self.fail(objects.FOLLOWING_FAULT)

    def _command(self, elapsed: float) -> None:
        """Let `elapsed` s pass for the ramps, and tell the shaft what is wanted now."""
        values, shaft = self.values, self.shaft
        rpm, mode = _RPM / self.gear, values[objects.MODE]
        shaft.powered = self.state == State.ENABLED or self.state in _BRAKING
        shaft.speed_limit, self._added_current = values[objects.MAX_SPEED] * rpm, 0.0
        self._is_cyclic = self.state == State.ENABLED and mode >= OperatingMode.CYCLIC_POSITION
        if self._is_cyclic:
            self._follow_cyclic()
        elif self.state != State.ENABLED:
            self._brake(elapsed)
        elif mode == OperatingMode.PROFILE_VELOCITY:
            wanted = values[objects.TARGET_VELOCITY] * rpm
            self._ramp(0.0 if values[objects.CONTROLWORD] & cia402.HALT else wanted, elapsed)
            shaft.mode, shaft.goal = Mode.VELOCITY, self._speed
        else:
            is_homing = mode == OperatingMode.HOMING
            fastest = values[objects.HOMING_SPEED if is_homing else objects.PROFILE_VELOCITY]
            may_move = self._is_searching or not is_homing
            may_move = may_move and not values[objects.CONTROLWORD] & cia402.HALT
            self._travel(fastest * rpm * may_move, elapsed)
            if self._is_searching and self._has_arrived():
                self._is_searching, self._has_homed, self._is_referenced = False, True, True
                turned = round(self._destination / shaft.resolution)
                self.counts_at_zero = values[objects.HOME_POSITION] - turned

    def _follow_cyclic(self) -> None:
        values, shaft, motor = self.values, self.shaft, self.motor
        thousandth = values[objects.NOMINAL_CURRENT] / 1e6  # A
        self._added_current = values[objects.TORQUE_OFFSET] * thousandth
        if (mode := values[objects.MODE]) == OperatingMode.CYCLIC_POSITION:
            shaft.mode, shaft.goal = Mode.POSITION, self._angle_of(values[objects.TARGET_POSITION])
        elif mode == OperatingMode.CYCLIC_VELOCITY:
            shaft.mode, shaft.goal = (
                Mode.VELOCITY,
                values[objects.TARGET_VELOCITY] * _RPM / self.gear,
            )
        else:
            current = values[objects.TARGET_TORQUE] * thousandth + self._added_current
            current = within(current, motor.current_limit)
            shaft.mode, shaft.goal = Mode.CURRENT, current * motor.torque_constant * self.gear

    def _brake(self, elapsed: float) -> None:
        shaft = self.shaft
        if not shaft.powered:
            shaft.mode, shaft.goal = Mode.VELOCITY, 0.0
        elif not self._has_stopped:
            self._ramp(0.0, elapsed, objects.QUICK_STOP_DECELERATION)
            shaft.mode, shaft.goal = Mode.VELOCITY, self._speed
            if not self._speed and abs(shaft.velocity * self.gear) < _STANDSTILL:
                self._has_stopped, shaft.mode, shaft.goal = True, Mode.POSITION, shaft.position
        elif self.state == State.FAULT_REACTION:
            self._become(State.FAULT)

    def _ramp(self, wanted: float, elapsed: float, rate: Entry | None = None) -> None:
        is_faster = abs(wanted) > abs(self._speed)
        rate = rate or (objects.PROFILE_ACCELERATION if is_faster else objects.PROFILE_DECELERATION)
        step = self.values[rate] * _RPM / self.gear * elapsed
        self._speed = max(self._speed - step, min(wanted, self._speed + step))

    def _travel(self, fastest: float, elapsed: float) -> None:
        left = self._destination - self._place
        braking = self.values[objects.PROFILE_DECELERATION] * _RPM / self.gear
        self._ramp(math.copysign(min(fastest, math.sqrt(braking * abs(left))), left), elapsed)
        if self._speed * left > 0 and abs(self._speed * elapsed) >= abs(left):
            self._place, self._speed = self._destination, 0.0
        self._place += self._speed * elapsed
        self.shaft.mode, self.shaft.goal = Mode.POSITION, self._place

    def _has_arrived(self) -> bool:
        is_near = abs(self._destination - self.shaft.position) < 4 * self.shaft.resolution
        return self._place == self._destination and is_near

    def _state_bits(self) -> int:
        bits = self.state.bits | cia402.VOLTAGE * self.shaft.powered
        return bits | self._mode_bits() if self.state == State.ENABLED else bits

    def _mode_bits(self) -> int:
        match self.values[objects.MODE]:
            case OperatingMode.PROFILE_POSITION:
                done, reached = self._is_acknowledged, self._has_arrived()
            case OperatingMode.PROFILE_VELOCITY:
                speed = self.values[objects.VELOCITY]
                done = abs(speed) * _RPM < _STANDSTILL
                reached = abs(speed - self.values[objects.TARGET_VELOCITY]) * _RPM < _STANDSTILL
            case OperatingMode.HOMING:
                done, reached = self._has_homed, self._has_homed or self._homing_failed
            case _:
                done, reached = True, False
        failed = cia402.FAILED * self._homing_failed
        return cia402.DONE * done | cia402.TARGET_REACHED * reached | failed


def _is_stored(entry: Entry) -> bool:
    """A DCF also has whatever the drive happened to be doing when it was saved."""
    passing = (objects.CONTROLWORD, objects.TARGET_POSITION, objects.TARGET_VELOCITY)
    fixed = entry is objects.ENCODER_COUNTS or entry.index == objects.VENDOR.index
    return fixed or (entry.writable and entry not in (*passing, objects.TARGET_TORQUE))
