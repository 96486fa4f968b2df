"""The rules by which an emulated autopilot arms, changes mode and gives up on set-points."""

import math
from collections.abc import Callable

from roboyard_devices.flight.stabilizer import LANDING_SPEED, SetPoint, Stabilizer
from roboyard_devices.mavlink.firmware import INT32, PX4, REAL32, Firmware

ACCEPTED, NOT_NOW, DENIED, UNSUPPORTED, FAILED = range(5)
_PARAMETERS = {  # the default and the type of each
    "PX4": {
        "COM_OF_LOSS_T": (1.0, REAL32),
        "COM_OBL_RC_ACT": (0, INT32),
        "COM_DISARM_LAND": (2.0, REAL32),
        "COM_DISARM_PRFLT": (10.0, REAL32),
        "MIS_TAKEOFF_ALT": (2.5, REAL32),
    },
    "ArduCopter": {"GUID_TIMEOUT": (3.0, REAL32), "DISARM_DELAY": (10, INT32)},
}
_AFTER_OFFBOARD = {0: "position", 1: "altitude", 3: "return", 4: "land", 5: "hold"}
_SLOWEST_STREAM = 0.5  # s between set-points that count as a sign of life
_PROOF_OF_LIFE = 1.0  # s
_EMPTY = 0.05  # of the battery, at which it lands by itself
_ARRIVED = 0.05  # m


class Modes:
    """No pilot holds a stick, so every mode that is a pilot's holds the aircraft where it is."""

    def __init__(self, firmware: Firmware, flight: Stabilizer, say: Callable[[str], None]) -> None:
        self._firmware, self._flight, self._say = firmware, flight, say
        self.parameters = {name: value for name, (value, _) in _PARAMETERS[firmware.name].items()}
        self.kinds = {name: kind for name, (_, kind) in _PARAMETERS[firmware.name].items()}
        self.mode = "hold" if firmware is PX4 else "stabilize"
        self.climbing_to = math.nan
        self._now = self._landed_at = 0.0
        self._set_at, self._streaming_since = -math.inf, math.inf
        self._has_flown = self._is_timed = False

    def advance(self, now: float) -> None:
        self._now, flight = now, self._flight
        if not flight.armed:
            return
        navigator, silence = flight.navigator, now - self._set_at
        self._disarm_when_idle()
        if not flight.landed and self.mode != "land" and (failure := self._failure()):
            self._say(f"Failsafe: {failure}")
            self.switch("land")
        elif self.mode == "offboard" and silence > self.parameters["COM_OF_LOSS_T"]:
            self._say("Failsafe: no offboard signal")
            self.switch(_AFTER_OFFBOARD.get(int(self.parameters["COM_OBL_RC_ACT"]), "land"))
        elif self.mode == "guided" and self._is_timed and silence > self.parameters["GUID_TIMEOUT"]:
            self._is_timed = False
            flight.hold()
        elif navigator.position[2] > self.climbing_to - _ARRIVED:
            self.climbing_to = math.nan
            self.mode = "hold" if self.mode == "takeoff" else self.mode
        elif self.mode == "return" and math.hypot(*navigator.position[:2]) < 2 * _ARRIVED:
            flight.aim(SetPoint((0, 0, -LANDING_SPEED), (0, 0, math.nan)))

    def arm(self) -> int:
        flight = self._flight
        if flight.armed:
            return ACCEPTED
        refusal = self._failure()
        if self.mode in ("land", "return", "brake"):
            refusal = f"{self.mode} mode is not armable"
        elif self.mode == "offboard" and not self._is_streaming():
            refusal = "no offboard signal"
        if refusal:
            self._say(f"Arming denied: {refusal}")
            return NOT_NOW if self._firmware is PX4 else FAILED
        flight.armed, self._has_flown, self._landed_at = True, False, self._now
        if self.mode != "offboard":
            self._begin_mode()
        return ACCEPTED

    def disarm(self, by_force: bool) -> int:
        if not (self._flight.landed or by_force):
            self._say("Disarming denied: not landed")
            return NOT_NOW if self._firmware is PX4 else FAILED
        self._flight.armed, self.climbing_to = False, math.nan
        self._flight.aim(SetPoint())
        return ACCEPTED

    def request(self, mode: str) -> int:
        if mode not in self._firmware.modes:
            return DENIED
        if mode == "offboard" and not self._is_streaming():
            self._say("Switching to offboard denied: no offboard signal")
            return NOT_NOW
        if mode == self._firmware.steered and not self._flight.navigator.has_position:
            self._say(f"Switching to {mode} denied: no position estimate")
            return NOT_NOW if self._firmware is PX4 else FAILED
        if mode != self.mode:
            self.switch(mode)
        return ACCEPTED

    def switch(self, mode: str) -> None:
        """Unasked, as the pilot's switch does it."""
        self.mode = mode
        self._begin_mode()

    def take_off(self, height: float) -> int:
        """PX4 takes the height as one above the sea, which indoors is unknown: it uses its own."""
        if self._firmware is PX4:
            self.switch("takeoff")
        elif self.mode == "guided" and self._flight.armed and self._flight.landed and height > 0:
            self._climb(height)
        else:
            return FAILED
        return ACCEPTED

    def follow(self, set_point: SetPoint) -> None:
        if self._now - self._set_at > _SLOWEST_STREAM:
            self._streaming_since = self._now
        self._set_at = self._now
        if self.mode != self._firmware.steered:
            return
        if self._firmware.takes_off_by_command and self._flight.landed:
            if not math.isnan(self.climbing_to):
                self._begin_mode()  # the take-off is forgotten
            return
        self.climbing_to, self._is_timed = math.nan, set_point.position is None
        self._flight.aim(set_point)

    def _begin_mode(self) -> None:
        flight = self._flight
        self.climbing_to, self._is_timed = math.nan, False
        if flight.landed and self.mode == "takeoff" and flight.armed:
            self._climb(self.parameters["MIS_TAKEOFF_ALT"])
        elif flight.landed:
            flight.aim(SetPoint())
        elif self.mode == "return":
            flight.aim(SetPoint(position=(0, 0, flight.navigator.position[2])))
        else:
            flight.hold(descent=LANDING_SPEED if self.mode == "land" else 0.0)

    def _climb(self, height: float) -> None:
        self.climbing_to = self._flight.navigator.position[2] + height
        self._flight.hold(self.climbing_to)

    def _is_streaming(self) -> bool:
        is_fresh = self._now - self._set_at <= _SLOWEST_STREAM
        return is_fresh and self._now - self._streaming_since >= _PROOF_OF_LIFE

    def _failure(self) -> str:
        senses = self._flight.senses
        if not (senses and self._flight.navigator.has_position):
            return "no position estimate"
        return "battery empty" if senses.charge < _EMPTY else ""

    def _disarm_when_idle(self) -> None:
        if not self._flight.landed:
            self._has_flown, self._landed_at = True, self._now
            return
        if self._firmware is PX4:
            patience = self.parameters["COM_DISARM_LAND" if self._has_flown else "COM_DISARM_PRFLT"]
        else:
            patience = 0.5 if self.mode in ("land", "return") else self.parameters["DISARM_DELAY"]
        if 0 < patience < self._now - self._landed_at:
            self.disarm(by_force=False)
