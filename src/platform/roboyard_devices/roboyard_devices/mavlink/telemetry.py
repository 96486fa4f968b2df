"""From an autopilot's messages to readings in ROS's frames and on our clock."""

import math
from typing import Any

from roboyard_core.rotations import Vector
from roboyard_devices.flight.aircraft import Battery, Motion, Ranging
from roboyard_devices.mavlink import frames
from roboyard_devices.mavlink.link import mavlink

NEEDED = ("ATTITUDE_QUATERNION", "LOCAL_POSITION_NED", "EXTENDED_SYS_STATE")
_STANDARD_GRAVITY = 9.80665  # m/s²
_CLOCK_DRIFT = 1e-3  # the most by which its clock is thought to run slower than ours
_REBOOT = 1.0  # s; a clock that falls further behind has started anew
_SILENT = 2.0  # s


def rates(cycle_rate: float) -> dict[str, float]:
    """In Hz, of each message that is asked for."""
    return {
        "ATTITUDE_QUATERNION": cycle_rate,
        "LOCAL_POSITION_NED": cycle_rate,
        "EXTENDED_SYS_STATE": 5.0,
        "SYS_STATUS": 2.0,
        "SCALED_IMU": cycle_rate / 2,
        "DISTANCE_SENSOR": 10.0,
    }


class Telemetry:
    def __init__(self) -> None:
        self.motion: Motion | None = None
        self.acceleration: Vector | None = None
        self.ranging: Ranging | None = None
        self.battery = Battery()
        self.is_on_the_ground = False
        self.reboots = 0
        self._came_at: dict[str, float] = {}
        self._attitude: Any = None
        self._boot_time, self._booted_at = 0.0, math.inf

    def lacks(self, name: str, now: float) -> bool:
        return now - self._came_at.get(name, -math.inf) > _SILENT

    def hear(self, message: Any, now: float) -> None:
        kind = message.get_type()
        if kind == "ATTITUDE_QUATERNION":
            if not abs(math.hypot(message.q1, message.q2, message.q3, message.q4) - 1) < 0.01:
                return
            self._attitude = message
        elif kind == "LOCAL_POSITION_NED":
            if not self._hear_position(message, now):
                return
        elif kind == "SCALED_IMU":
            felt = (message.xacc, message.yacc, message.zacc)
            self.acceleration = frames.body([part * _STANDARD_GRAVITY / 1000 for part in felt])
        elif kind == "DISTANCE_SENSOR":
            if message.orientation != mavlink.MAV_SENSOR_ROTATION_PITCH_270:
                return
            lengths = message.current_distance, message.min_distance, message.max_distance
            self.ranging = Ranging(now, *(length / 100 for length in lengths))
        elif kind == "SYS_STATUS":
            self.battery = Battery(
                math.nan if message.voltage_battery == 0xFFFF else message.voltage_battery / 1000,
                math.nan if message.current_battery == -1 else -message.current_battery / 100,
                math.nan if message.battery_remaining < 0 else message.battery_remaining / 100,
            )
        elif kind == "EXTENDED_SYS_STATE":
            self.is_on_the_ground = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
        self._came_at[kind] = now

    def _hear_position(self, message: Any, now: float) -> bool:
        stamp, attitude = self._stamp(message.time_boot_ms / 1000, now), self._attitude
        position, velocity = (message.x, message.y, message.z), (message.vx, message.vy, message.vz)
        if self.lacks("ATTITUDE_QUATERNION", now) or not math.isfinite(sum(position + velocity)):
            return False
        self.motion = Motion(
            stamp,
            frames.world(position),
            frames.attitude_to_ros(attitude.q1, attitude.q2, attitude.q3, attitude.q4),
            frames.world(velocity),
            frames.body((attitude.rollspeed, attitude.pitchspeed, attitude.yawspeed)),
        )
        return True

    def _stamp(self, boot_time: float, now: float) -> float:
        """The message that came the quickest tells best when its clock read zero."""
        passed = boot_time - self._boot_time
        if now - self._booted_at - boot_time > _REBOOT:
            self.reboots += 1
            self._booted_at = math.inf
        self._boot_time = boot_time
        self._booted_at = min(self._booted_at + _CLOCK_DRIFT * abs(passed), now - boot_time)
        return self._booted_at + boot_time
