"""Which set-points an emulated autopilot obeys. Like the real ones, it drops others in silence."""

import math
from typing import Any

from roboyard_core.rotations import Vector, heading_of, matrix_of, moved
from roboyard_devices.flight.aircraft import turned
from roboyard_devices.flight.navigator import Navigator
from roboyard_devices.flight.stabilizer import SetPoint
from roboyard_devices.mavlink import frames
from roboyard_devices.mavlink.firmware import PX4, Firmware

_LOCAL, _OFFSET, _BODY, _BODY_OFFSET = 1, 7, 8, 9
_FORCE, _NO_YAW, _NO_YAW_RATE = 1 << 9, 1 << 10, 1 << 11
_NO_THRUST, _NO_ATTITUDE = 1 << 6, 1 << 7


def from_position_target(message: Any, firmware: Firmware, navigator: Navigator) -> SetPoint | None:
    mask, frame = message.type_mask, message.coordinate_frame
    given = message.x, message.y, message.z, message.vx, message.vy, message.vz
    values = [math.nan if mask >> axis & 1 else value for axis, value in enumerate(given)]
    if firmware is PX4:
        if frame not in (_LOCAL, _BODY) or (mask & _FORCE and ~mask & 0x1C0):
            return None
        values[:3] = [math.nan] * 3 if frame == _BODY else values[:3]
    else:  # an axis cannot be left out by itself
        for part in (slice(0, 3), slice(3, 6)):
            values[part] = [math.nan] * 3 if math.isnan(sum(values[part])) else values[part]
        if frame not in (_LOCAL, _OFFSET, _BODY, _BODY_OFFSET):
            return None
    if all(map(math.isnan, values)) or any(map(math.isinf, values)):
        return None

    heading, in_body = navigator.heading, frame in (_BODY, _BODY_OFFSET)

    def in_world(vector: list[float]) -> Vector:
        if not in_body:
            return frames.world(vector)
        forward, left, up = frames.body(vector)
        return (*turned(forward, left, heading), up)

    position = in_world(values[:3])
    if frame in (_OFFSET, _BODY_OFFSET):
        position = moved(position, navigator.position, 1.0)
    wanted = (
        heading - message.yaw if in_body and firmware is not PX4 else frames.heading(message.yaw)
    )
    rate = message.yaw_rate
    return SetPoint(
        velocity=in_world([0.0 if math.isnan(value) else value for value in values[3:]]),
        position=None if all(map(math.isnan, position)) else position,
        heading=None if mask & _NO_YAW or not math.isfinite(message.yaw) else wanted,
        turn=0.0 if mask & _NO_YAW_RATE or not math.isfinite(rate) else frames.turn_rate(rate),
    )


def from_attitude_target(message: Any, firmware: Firmware) -> SetPoint | None:
    """To ArduCopter, a thrust of 0.5 means that it keeps its height."""
    is_unit = abs(math.hypot(*message.q) - 1) < 0.01
    if message.type_mask & (_NO_THRUST | _NO_ATTITUDE) or not (
        is_unit and 0 <= message.thrust <= 1
    ):
        return None
    attitude = frames.attitude_to_ros(*message.q)
    x, y, z = (row[2] for row in matrix_of(attitude))
    lean, heading = (x / max(z, 0.1), y / max(z, 0.1)), heading_of(attitude)
    if firmware is PX4:
        return SetPoint(heading=heading, lean=lean, throttle=message.thrust)
    return SetPoint((0, 0, 2 * message.thrust - 1), heading=heading, lean=lean)
