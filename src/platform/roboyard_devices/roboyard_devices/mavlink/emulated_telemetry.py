"""The messages that an emulated autopilot can stream."""

import math
from typing import Any

from roboyard_devices.flight.stabilizer import Stabilizer
from roboyard_devices.mavlink import frames
from roboyard_devices.mavlink.emulated_modes import Modes
from roboyard_devices.mavlink.link import mavlink

RANGE = 0.02, 5.0  # m, of the sonar
STREAMS = {
    getattr(mavlink, f"MAVLINK_MSG_ID_{name}"): name
    for name in (
        *("SYS_STATUS", "SCALED_IMU", "ATTITUDE", "ATTITUDE_QUATERNION"),
        *("LOCAL_POSITION_NED", "DISTANCE_SENSOR", "EXTENDED_SYS_STATE"),
    )
}
_CELLS = 3


def message_of(name: str, flight: Stabilizer, modes: Modes, milliseconds: int) -> Any:
    """None if it has nothing to say."""
    navigator, senses = flight.navigator, flight.senses
    if senses is None:
        return None
    rates = frames.body(senses.rates)
    if name.startswith("ATTITUDE"):
        x, y, z, w = attitude = navigator.attitude
        if max(attitude, key=abs) < 0:  # of its two signs, always the same
            attitude = -x, -y, -z, -w
        if name == "ATTITUDE":
            angles = frames.angles_to_mavlink(attitude)
            return mavlink.MAVLink_attitude_message(milliseconds, *angles, *rates)
        turn = frames.attitude_to_mavlink(attitude)
        return mavlink.MAVLink_attitude_quaternion_message(milliseconds, *turn, *rates)
    if name == "LOCAL_POSITION_NED" and navigator.has_position:
        position, velocity = navigator.position, navigator.velocity
        return mavlink.MAVLink_local_position_ned_message(
            milliseconds, *frames.world(position), *frames.world(velocity)
        )
    if name == "SCALED_IMU":
        felt = frames.body([part / 9.80665 for part in senses.acceleration])
        thousandths = [round(min(max(1000 * part, -32e3), 32e3)) for part in (*felt, *rates)]
        return mavlink.MAVLink_scaled_imu_message(milliseconds, *thousandths, 0, 0, 0)
    if name == "DISTANCE_SENSOR":
        lengths = (*RANGE, min(max(senses.distance, 0), RANGE[1] + 0.01))
        return mavlink.MAVLink_distance_sensor_message(
            milliseconds,
            *(round(100 * length) for length in lengths),
            *(
                mavlink.MAV_DISTANCE_SENSOR_ULTRASOUND,
                0,
                mavlink.MAV_SENSOR_ROTATION_PITCH_270,
                255,
            ),
        )
    if name == "SYS_STATUS":
        millivolts, percent = round(_CELLS * (3400 + 800 * senses.charge)), 100 * senses.charge
        return mavlink.MAVLink_sys_status_message(
            0, 0, 0, 0, millivolts, -1, round(percent), *[0] * 6
        )
    if name == "EXTENDED_SYS_STATE":
        moving = 4 if modes.mode == "land" else 2 if math.isnan(modes.climbing_to) else 3
        return mavlink.MAVLink_extended_sys_state_message(0, 1 if flight.landed else moving)
    return None
