"""The group reads and writes that a driver repeats, each prepared once."""

from collections.abc import Sequence

import numpy as np
from numba import float64, int64, void

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.bus import Bus
from roboyard_devices.dynamixel.frames import Frames
from roboyard_devices.dynamixel.servo import Servo
from roboyard_devices.dynamixel.tables import Span


class StateRead:
    """Of servos that share a control table. `places` are theirs among the bus's joints."""

    def __init__(self, bus: Bus, servos: Sequence[Servo], places: Sequence[int]) -> None:
        self._bus, self._servos, self._places = bus, servos, np.array(places)
        model, ids = servos[0].model, [servo.id for servo in servos]
        self._span = span = model.state_span
        registers = [model.registers[name] for name in tables.STATE]
        self._order = [span.registers.index(register) for register in registers]
        self.query = bus.group_query(span.address, span.size, ids)
        self._replies = Frames.of_replies(bus.codec, ids, span, registers)
        self._scales = np.array([servo.state_scale for servo in servos], float)

    def read(self, state: Array, last_counts: Array, heeds_alerts: bool) -> bool:
        """Fill in their columns of position, velocity and effort. False if a reply is missing."""
        counts = self._replies.counts
        if (replies := self._bus.transfer(self.query, self._replies.unpack)) is not None:
            # On a long chain, waiting for a clean cycle won't do.
            if missing := [servo.id for servo in self._servos if servo.id not in replies]:
                replies |= self._bus.read_group(self._span.address, self._span.size, missing)
            found = []
            for servo in self._servos:
                if (status := replies.get(servo.id)) is None or status.error:
                    return False
                if status.alert and heeds_alerts:  # otherwise the reading is still good
                    servo.check_hardware()
                values = self._span.decode(status.data)
                found += [values[i] for i in self._order]
            counts[:] = found
        _to_state(counts, self._scales, self._places, last_counts, state)
        return True


class RegisterRead:
    """Of one register, from servos that share a control table."""

    def __init__(self, bus: Bus, servos: Sequence[Servo], name: str) -> None:
        self._bus, self._servos = bus, servos
        self._register = register = servos[0].model.registers[name]
        ids = [servo.id for servo in servos]
        self._query = bus.group_query(register.address, register.size, ids)
        self._replies = Frames.of_replies(bus.codec, ids, Span.of([register]), [register])

    def read(self) -> dict[Servo, int]:
        """Those whose reply was lost are left out."""
        if (replies := self._bus.transfer(self._query, self._replies.unpack)) is None:
            return dict(zip(self._servos, self._replies.counts.tolist(), strict=True))
        return {
            servo: self._register.decode(status.data)
            for servo in self._servos
            if (status := replies.get(servo.id)) and not status.error
        }


class GoalWrite:
    """To servos whose goals share an address. `places` are theirs among the bus's joints."""

    def __init__(self, bus: Bus, servos: Sequence[Servo], places: Sequence[int]) -> None:
        self._bus, self._servos, self._places = bus, servos, np.array(places)
        ids = [servo.id for servo in servos]
        self._packet = Frames.of_group_write(bus.codec, ids, servos[0].goal_register)
        self._scales = np.array([servo.goal_scale for servo in servos], float)

    def write(self, goals: Array) -> None:
        if (beyond := _to_counts(goals, self._places, self._scales, self._packet.counts)) >= 0:
            raise self._servos[beyond].refusal(goals[self._places[beyond]])
        self._bus.send(self._packet.pack())


@compiled(void(int64[::1], float64[:, ::1], int64[::1], int64[::1], float64[:, ::1]))
def _to_state(counts: Array, scales: Array, places: Array, last: Array, state: Array) -> None:
    """Each row of `scales` is a `StateScale`."""
    for i in range(len(places)):
        zero, turn, wraps = scales[i, 0], scales[i, 1], scales[i, 2]
        place, position = places[i], counts[3 * i]
        if wraps:
            position += int(turn * np.rint((last[place] - position) / turn))
        # A leap may be a reboot, and must not replace the last count that is known to be good.
        if abs(position - last[place]) < turn / 2:
            last[place] = position
        state[0, place] = (position - zero) * scales[i, 3]
        state[1, place] = counts[3 * i + 1] * scales[i, 4]
        state[2, place] = counts[3 * i + 2] * scales[i, 5]


@compiled(int64(float64[::1], int64[::1], float64[:, ::1], int64[::1]))
def _to_counts(goals: Array, places: Array, scales: Array, counts: Array) -> int:
    """`Servo.goal_count`, by rows of `GoalScale`. Gives the first that it refuses, or -1."""
    for i in range(len(places)):
        unit, zero, largest, is_position = scales[i, 0], scales[i, 1], scales[i, 2], scales[i, 3]
        exact = goals[places[i]] / unit
        count = np.rint(exact + zero) if is_position else max(-largest, min(exact, largest))
        if not np.isfinite(exact) or abs(count) > largest:
            return i
        counts[i] = int(count)
    return -1
