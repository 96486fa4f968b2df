"""An autopilot at the far end of a MAVLink line."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from roboyard_devices.flight.stabilizer import Stabilizer
from roboyard_devices.mavlink import emulated_set_points, frames
from roboyard_devices.mavlink.emulated_modes import ACCEPTED, DENIED, UNSUPPORTED, Modes
from roboyard_devices.mavlink.emulated_telemetry import STREAMS, message_of
from roboyard_devices.mavlink.firmware import ARMED, BY_FORCE, PX4, REAL32, Firmware
from roboyard_devices.mavlink.link import Codec, mavlink
from roboyard_devices.wire import Reply

_MOST_WAITING = 200  # messages that nobody has fetched
_USUAL_PERIOD = 0.1  # s


class EmulatedAutopilot:
    """As on USB, any baud rate will do. As the real ones, only PX4 streams without being asked.

    Bytes wait in queues, so `exchange` may run in another thread than `advance` and the physics.
    """

    speaks_unasked = True

    def __init__(self, firmware: Firmware, flight: Stabilizer, system: int = 1) -> None:
        self.firmware, self.flight, self._system = firmware, flight, system
        self.modes = Modes(firmware, flight, self.say)
        self.disturb: Callable[[bytes], bytes] | None = None  # changes each message that is sent
        self.idle_at = 0.0
        self._codec = Codec(system, 1)
        self._inbox: deque[bytes] = deque()
        self._outbox: deque[bytes] = deque(maxlen=_MOST_WAITING)
        self._now = 0.0
        self.reboot()

    def reboot(self) -> None:
        """It keeps its parameters, and forgets which messages were asked for."""
        kept = self.modes.parameters
        self.flight.armed, self.modes = False, Modes(self.firmware, self.flight, self.say)
        self.modes.parameters = kept
        self._booted_at = math.inf
        self._periods = dict.fromkeys(
            STREAMS.values() if self.firmware is PX4 else (), _USUAL_PERIOD
        )
        self._periods["HEARTBEAT"] = 1.0
        self._due: dict[str, float] = {}

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        if data:
            self._inbox.append(data)
            self.idle_at = now
        sent = [self._outbox.popleft() for _ in range(len(self._outbox))]
        return [Reply(now, b"".join(sent))] if sent else []

    def advance(self, now: float) -> None:
        self._now, self._booted_at = now, min(self._booted_at, now)
        self.modes.advance(now)
        for _ in range(len(self._inbox)):
            for message in self._codec.decode(self._inbox.popleft()):
                if getattr(message, "target_system", 0) in (0, self._system):
                    self._hear(message)
        for name, period in sorted(self._periods.items()):
            if now >= (due := self._due.get(name, now)) - 1e-6:
                self._due[name] = max(due + period, now)
                self._stream(name)

    def say(self, text: str) -> None:
        self._send(mavlink.MAVLink_statustext_message(mavlink.MAV_SEVERITY_CRITICAL, text.encode()))

    def _send(self, message: Any) -> None:
        data = self._codec.encode(message)
        self._outbox.append(self.disturb(data) if self.disturb else data)

    def _stream(self, name: str) -> None:
        armed, firmware = self.flight.armed, self.firmware
        if name == "HEARTBEAT":
            self._send(
                mavlink.MAVLink_heartbeat_message(
                    *(mavlink.MAV_TYPE_QUADROTOR, firmware.autopilot, 0x11 | ARMED * armed),
                    firmware.modes[self.modes.mode],
                    *(mavlink.MAV_STATE_ACTIVE if armed else mavlink.MAV_STATE_STANDBY, 3),
                )
            )
        elif message := message_of(name, self.flight, self.modes, self._milliseconds()):
            self._send(message)

    def _milliseconds(self) -> int:
        return round(1000 * max(self._now - self._booted_at, 0)) % 2**32

    def _hear(self, message: Any) -> None:
        kind, navigator, set_point = message.get_type(), self.flight.navigator, None
        if kind == "COMMAND_LONG":
            arguments = [getattr(message, f"param{i}") for i in range(1, 8)]
            finite = [value if math.isfinite(value) else 0.0 for value in arguments]
            sender = message.get_srcSystem(), message.get_srcComponent()
            result = self._obey(message.command, *finite)
            self._send(mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *sender))
        elif kind == "SET_MODE":
            self.modes.request(self.firmware.mode_name(message.custom_mode))
        elif kind == "SET_POSITION_TARGET_LOCAL_NED":
            set_point = emulated_set_points.from_position_target(message, self.firmware, navigator)
        elif kind == "SET_ATTITUDE_TARGET":
            set_point = emulated_set_points.from_attitude_target(message, self.firmware)
        elif kind == "VISION_POSITION_ESTIMATE":
            if math.isfinite(sum(place := (message.x, message.y, message.z)) + message.yaw):
                navigator.see(frames.world(place), frames.heading(message.yaw))
        elif kind == "REQUEST_DATA_STREAM" and self.firmware is not PX4:
            for number in STREAMS:
                is_on = message.start_stop and message.req_message_rate
                self._set_interval(number, 1e6 / message.req_message_rate if is_on else -1)
        elif kind == "TIMESYNC" and message.tc1 == 0:
            self._send(mavlink.MAVLink_timesync_message(self._milliseconds() * 10**6, message.ts1))
        elif kind in ("PARAM_REQUEST_LIST", "PARAM_REQUEST_READ", "PARAM_SET"):
            self._serve_parameters(message)
        if set_point:
            self.modes.follow(set_point)

    def _obey(self, command: int, first: float, second: float, third: float, *rest: float) -> int:
        modes = self.modes
        match command:
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                return modes.arm() if first == 1 else modes.disarm(second == BY_FORCE)
            case mavlink.MAV_CMD_DO_SET_MODE if int(first) & 1:
                number = (
                    int(second) << 16 | int(third) << 24 if self.firmware is PX4 else int(second)
                )
                return modes.request(self.firmware.mode_name(number))
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                return modes.take_off(rest[-1])
            case mavlink.MAV_CMD_NAV_LAND:
                return modes.request("land")
            case mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                return modes.request("return")
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                return self._set_interval(int(first), second)
            case mavlink.MAV_CMD_REQUEST_MESSAGE if first in STREAMS:
                self._stream(STREAMS[first])
                return ACCEPTED
            case mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN if first == 1:
                if self.flight.armed:
                    return DENIED
                self.reboot()
                return ACCEPTED
        return UNSUPPORTED

    def _set_interval(self, number: int, microseconds: float) -> int:
        if number not in STREAMS:
            return DENIED
        self._periods.pop(STREAMS[number], None)
        self._due.pop(STREAMS[number], None)
        if microseconds >= 0:
            self._periods[STREAMS[number]] = microseconds / 1e6 or _USUAL_PERIOD
        return ACCEPTED

    def _serve_parameters(self, request: Any) -> None:
        values, kinds = self.modes.parameters, self.modes.kinds
        for index, name in enumerate(values):
            named = getattr(request, "param_id", name) == name
            if not (named or getattr(request, "param_index", -1) == index):
                continue
            if request.get_type() == "PARAM_SET":
                value = self.firmware.from_wire(request.param_value, kinds[name])
                if abs(value) < 2**31:
                    values[name] = value if kinds[name] == REAL32 else int(value)
            field = self.firmware.to_wire(values[name], kinds[name])
            self._send(
                mavlink.MAVLink_param_value_message(
                    name.encode(), field, kinds[name], len(values), index
                )
            )
