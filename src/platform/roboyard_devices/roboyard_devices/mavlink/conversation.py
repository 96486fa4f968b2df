"""Talking to one autopilot among whatever else is on its link.

What takes time is a generator, which its owner steps once a cycle and which raises DeviceError.
"""

import math
from collections.abc import Callable, Generator
from typing import Any

from roboyard_devices.joints import DeviceError
from roboyard_devices.mavlink.firmware import ARMED, FIRMWARES, REAL32, Firmware
from roboyard_devices.mavlink.link import Codec, Line, mavlink, open_line
from roboyard_devices.mavlink.settings import MavlinkSettings

type Steps[Result] = Generator[None, None, Result]

_ONBOARD_COMPUTER = 191
_HEARTBEAT_PERIOD = _REOPEN_PERIOD = 1.0  # s
_RESEND_AFTER, _TRIES = 0.5, 5
_IN_PROGRESS = 5.0  # s that are granted after such an answer
_TEXT_LIFE = 5.0  # s in which the autopilot's words are taken to explain a refusal
_REFUSALS = {1: "rejected for now", 2: "denied", 3: "unsupported", 4: "failed"}
_KNOWN = {firmware.autopilot: firmware for firmware in FIRMWARES.values()}
_MULTIROTORS = (2, 13, 14, 15, 29, 35)  # values of MAV_TYPE


class Conversation:
    def __init__(self, port: str, settings: MavlinkSettings) -> None:
        self.firmware: Firmware | None = None
        self.target = settings.system, 0  # its system and component
        self.now, self.mode, self.is_armed = 0.0, "", False
        self.problem = f"No heartbeat of a PX4 or ArduCopter multirotor on {port}."
        self.codec = Codec(settings.system or 1, _ONBOARD_COMPUTER)
        self._port, self._settings, self._silence = port, settings, self.problem
        self._line: Line | None = None
        self._heard_at = self._opened_at = self._beat_at = self._text_at = -math.inf
        self._text = ""
        self._acks: dict[int, int] = {}
        self._parameters: dict[str, Any] = {}

    @property
    def is_alive(self) -> bool:
        return self.now - self._heard_at <= self._settings.link_timeout

    def poll(self, now: float) -> list[Any]:
        """The autopilot's new messages. Our heartbeat goes from here, so it stops if we hang."""
        self.now = now
        if not self._line and now - self._opened_at >= _REOPEN_PERIOD:
            self._open()
        if now - self._beat_at >= _HEARTBEAT_PERIOD:
            self._beat_at = now
            self.send(mavlink.MAVLink_heartbeat_message(18, 8, 0, 0, mavlink.MAV_STATE_ACTIVE, 3))
        try:
            data = self._line.receive() if self._line else b""
        except OSError as error:
            self._lose(error)
            return []
        return [message for message in self.codec.decode(data) if self._hear(message)]

    def send(self, message: Any) -> None:
        try:
            if self._line:
                self._line.send(self.codec.encode(message))
        except OSError as error:
            self._lose(error)

    def close(self) -> None:
        if self._line:
            self._line.close()
        self._line = None

    def until(self, done: Callable[[], object], timeout: float) -> Steps[bool]:
        deadline = self.now + timeout
        while not done():
            if self.now >= deadline:
                return False
            yield
        return True

    def command(self, what: str, number: int, *arguments: float) -> Steps[None]:
        """Until it is accepted. `what` completes 'asked to'."""
        verdict = "no answer"
        for confirmation in range(_TRIES):
            self._acks.pop(number, None)
            padded = (*arguments, *[0.0] * (7 - len(arguments)))
            self.send(
                mavlink.MAVLink_command_long_message(*self.target, number, confirmation, *padded)
            )
            yield from self.until(lambda: number in self._acks, _RESEND_AFTER)
            while self._acks.get(number) == mavlink.MAV_RESULT_IN_PROGRESS:
                del self._acks[number]
                yield from self.until(lambda: number in self._acks, _IN_PROGRESS)
            if (result := self._acks.get(number)) == mavlink.MAV_RESULT_ACCEPTED:
                return
            if result is not None:
                verdict = _REFUSALS.get(result, f"result {result}")
                yield from self.until(lambda: False, _RESEND_AFTER)  # its reason may follow
                if result != mavlink.MAV_RESULT_TEMPORARILY_REJECTED:
                    break
        raise self.failure(f"The autopilot was asked to {what}: {verdict}.")

    def failure(self, text: str) -> DeviceError:
        is_recent = self.now - self._text_at < _TEXT_LIFE
        return DeviceError(f'{text} It says: "{self._text}".' if is_recent else text)

    def read_parameter(self, name: str) -> Steps[float]:
        request = mavlink.MAVLink_param_request_read_message(*self.target, name.encode(), -1)
        return (yield from self._ask(name, request))

    def set_parameter(self, name: str, value: float) -> Steps[None]:
        """It is read first, since its type decides how the value is sent."""
        if math.isclose((yield from self.read_parameter(name)), value, rel_tol=1e-6):
            return
        assert self.firmware
        kind = self._parameters[name].param_type
        if kind != REAL32 and not (value == round(value) and abs(value) < 2**31):
            raise DeviceError(f"The autopilot's {name} is a whole number, and cannot be {value:g}.")
        field = self.firmware.to_wire(value, kind)
        request = mavlink.MAVLink_param_set_message(*self.target, name.encode(), field, kind)
        if not math.isclose(kept := (yield from self._ask(name, request)), value, rel_tol=1e-6):
            raise DeviceError(f"The autopilot's {name} was set to {value:g}, but is {kept:g}.")

    def _ask(self, name: str, request: Any) -> Steps[float]:
        assert self.firmware
        self._parameters.pop(name, None)
        for _ in range(_TRIES):
            self.send(request)
            if (yield from self.until(lambda: name in self._parameters, _RESEND_AFTER)):
                reply = self._parameters[name]
                return self.firmware.from_wire(reply.param_value, reply.param_type)
        raise DeviceError(f"{self.firmware.name} does not answer for a parameter {name}.")

    def _open(self) -> None:
        self._opened_at = self.now
        try:
            self._line, self.problem = (
                open_line(self._port, self._settings.baud_rate),
                self._silence,
            )
        except (DeviceError, OSError) as error:
            self.problem = str(error)

    def _lose(self, error: OSError) -> None:
        self.close()
        self.problem, self._heard_at = f"The port {self._port} has failed: {error}.", -math.inf

    def _hear(self, message: Any) -> bool:
        """Whether it is from our autopilot."""
        kind, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        is_candidate = kind == "HEARTBEAT" and not self.firmware and message.type in _MULTIROTORS
        if is_candidate and message.autopilot in _KNOWN and self.target[0] in (0, sender[0]):
            self.firmware, self.target = _KNOWN[message.autopilot], sender
            self.codec.speak_for(sender[0])
        if not self.firmware or sender != self.target:
            return False
        if kind == "HEARTBEAT":
            self._heard_at, self.is_armed = self.now, bool(message.base_mode & ARMED)
            self.mode = self.firmware.mode_name(message.custom_mode)
        elif kind == "COMMAND_ACK" and message.target_component in (0, _ONBOARD_COMPUTER):
            self._acks[message.command] = message.result
        elif kind == "PARAM_VALUE":
            self._parameters[message.param_id] = message
        elif kind == "STATUSTEXT" and message.severity <= mavlink.MAV_SEVERITY_WARNING:
            begun = self._text if message.chunk_seq else ""
            self._text, self._text_at = (begun + message.text)[:300], self.now
        return True
