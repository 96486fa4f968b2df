"""How PX4 and ArduCopter differ."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

ARMED = 0x80  # in a heartbeat's base_mode
BY_FORCE = 21196  # disarms in the air too
VELOCITY_AND_TURN = 0x05C7  # the mask that both document; its bits say what to ignore
REAL32, INT32 = 9, 6  # types of parameter


@dataclass(frozen=True)
class Firmware:
    name: str
    autopilot: int  # in its heartbeat
    modes: Mapping[str, int]  # custom_mode, by name
    steered: str  # the mode in which it follows set-points
    takes_off_by_command: bool  # if not, it needs set-points before it enters that mode
    bytewise: bool  # an integer parameter's bytes go into the float field unconverted

    def mode_name(self, number: int) -> str:
        return next((name for name, its in self.modes.items() if its == number), f"{number:#x}")

    def mode_arguments(self, name: str) -> tuple[int, int, int]:
        """For the command that sets the mode. The 1 says that it is a custom one."""
        number = self.modes[name]
        return (1, number >> 16 & 0xFF, number >> 24) if self is PX4 else (1, number, 0)

    def to_wire(self, value: float, kind: int) -> float:
        if self.bytewise and kind != REAL32:
            return struct.unpack("<f", struct.pack("<i", round(value)))[0]
        return float(value)

    def from_wire(self, field: float, kind: int) -> float:
        if self.bytewise and kind != REAL32:
            return struct.unpack("<i", struct.pack("<f", field))[0]
        return field


def _px4_mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


PX4 = Firmware(
    name="PX4",
    autopilot=12,
    modes={
        "manual": _px4_mode(1),
        "altitude": _px4_mode(2),
        "position": _px4_mode(3),
        "takeoff": _px4_mode(4, 2),
        "hold": _px4_mode(4, 3),
        "return": _px4_mode(4, 5),
        "land": _px4_mode(4, 6),
        "offboard": _px4_mode(6),
    },
    steered="offboard",
    takes_off_by_command=False,
    bytewise=True,
)
ARDUPILOT = Firmware(
    name="ArduCopter",
    autopilot=3,
    modes={
        "stabilize": 0,
        "altitude": 2,
        "guided": 4,
        "loiter": 5,
        "return": 6,
        "land": 9,
        "brake": 17,
    },
    steered="guided",
    takes_off_by_command=True,
    bytewise=False,
)
FIRMWARES = {"px4": PX4, "ardupilot": ARDUPILOT}
