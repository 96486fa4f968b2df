"""How emulated servos serve a request that they have served before, while nothing in them changed.

A shortcut does what the general rules would, or gives None and leaves the request to them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba import float64, int64, void

from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.emulated_servo import EmulatedServo, GoalRule
from roboyard_devices.dynamixel.frames import Frames
from roboyard_devices.wire import Reply


class Shortcut(ABC):
    """`answering` are the servos that reply. They share a return delay."""

    def __init__(self, codec: Any, answering: Sequence[EmulatedServo] = ()) -> None:
        self._codec, self.replies = codec, len(answering)
        delay = answering[0].values["return_delay_time"] if answering else 0
        self.return_delay = delay * tables.RETURN_DELAY_UNIT

    @abstractmethod
    def serve(self, request: bytes) -> bytes | None:
        """All replies, back to back."""

    def split(self, answer: bytes, time: float, byte_time: float) -> list[Reply]:
        """Each reply in `answer`, to a request that ended at `time`."""
        replies, start = [], 0
        while start < len(answer):
            size = self._codec.size_at(answer, start)
            time += self.return_delay + size * byte_time
            replies.append(Reply(time, answer[start : start + size]))
            start += size
        return replies


class _StateRead(Shortcut):
    def __init__(self, codec: Any, servos: Sequence[EmulatedServo]) -> None:
        super().__init__(codec, servos)
        model, ids = servos[0].model, [servo.values["id"] for servo in servos]
        registers = [model.registers[name] for name in tables.STATE]
        self._frames = Frames.of_replies(codec, ids, model.state_span, registers)
        self._shafts = [servo.shaft for servo in servos]
        self._sensors = np.array([row for servo in servos for row in servo.sensors()], float)

    def serve(self, request: bytes) -> bytes | None:
        sensed: list[float] = []
        for shaft in self._shafts:
            sensed += shaft.position, shaft.velocity, shaft.effort
        _measure(np.array(sensed, float), self._sensors, self._frames.counts)
        return self._frames.pack()


class _SteadyRead(Shortcut):
    def __init__(
        self, codec: Any, servos: Sequence[EmulatedServo], address: int, size: int
    ) -> None:
        super().__init__(codec, servos)
        readings = [(servo.values["id"], *servo.read(address, size)) for servo in servos]
        self._answer = b"".join(codec.encode_status(i, e, 0, data) for i, e, data in readings)

    def serve(self, request: bytes) -> bytes | None:
        return self._answer


class _GoalWrite(Shortcut):
    def __init__(self, codec: Any, frames: Frames, name: str, rules: Sequence[GoalRule]) -> None:
        super().__init__(codec)
        self._frames, self._name = frames, name
        self._rules: list[Any] = [tuple(rule) for rule in rules]  # which unpack faster

    def serve(self, request: bytes) -> bytes | None:
        if not self._frames.unpack(request):
            return None
        name, counts = self._name, self._frames.counts.tolist()
        for (values, shaft, low, high, zero, unit), count in zip(self._rules, counts, strict=True):
            if not low <= count <= high:
                return None
            values[name], shaft.goal = count, (count - zero) * unit
        return b""


def for_read(
    codec: Any, servos: Sequence[EmulatedServo], address: int, size: int
) -> Shortcut | None:
    """For a group read that `servos` have just answered."""
    manners = {(s.model.table, s.values["return_delay_time"]) for s in servos}
    if len(manners) != 1 or any(servo.values["hardware_error_status"] for servo in servos):
        return None
    if (address, size) == servos[0].model.state_span[:2]:
        return _StateRead(codec, servos)
    if all(servo.is_steady(address, size) for servo in servos):
        return _SteadyRead(codec, servos, address, size)
    return None


def for_write(
    codec: Any, listening: Mapping[int, EmulatedServo], parameters: bytes, request: bytes
) -> Shortcut | None:
    """For Sync Writes like the one just obeyed, if it gave the goals that its servos follow."""
    if len(parameters) <= codec.SPAN.size:
        return None
    ids = parameters[codec.SPAN.size :: codec.SPAN.unpack_from(parameters)[1] + 1]
    servos = [listening[i] for i in ids if i in listening]
    rules = [rule for servo in servos if (rule := servo.goal_rule())]
    if len(rules) < len(ids) or (register := servos[0].goal_register) is None:
        return None
    if any(servo.goal_register != register for servo in servos):
        return None
    shortcut = _GoalWrite(codec, Frames.of_group_write(codec, ids, register), register.name, rules)
    return None if shortcut.serve(request) is None else shortcut


@compiled(void(float64[::1], float64[:, ::1], int64[::1]))
def _measure(sensed: Array, sensors: Array, counts: Array) -> None:
    """`Sensor.count`, by rows of `Sensor`."""
    for i in range(len(counts)):
        unit, zero, low, high = sensors[i, 0], sensors[i, 1], sensors[i, 2], sensors[i, 3]
        count = np.rint(sensed[i] / unit) + zero
        if not low <= count <= high:
            wraps = sensors[i, 4]
            count = (count - low) % (high + 1 - low) + low if wraps else max(low, min(count, high))
        counts[i] = int(count)
