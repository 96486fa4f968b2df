"""The part of the EPOS4's object dictionary that roboyard uses or emulates, and its error codes.

Types and factory values are those of maxon's device file for firmware 0x0170.
"""

import struct
from dataclasses import dataclass

from roboyard_devices.canopen.frames import RPDO, TPDO

MAXON = 0xFB
CIA_402 = 402  # in the low half of the device type
PDO_DISABLED = 1 << 31
PDO_ON_SYNC, PDO_ON_CHANGE = 1, 255
MOTOR_TYPES = {"dc": 1, "ec_sine": 10, "ec_block": 11}


@dataclass(frozen=True, eq=False)
class Entry:
    """`format` is that of `struct`."""

    index: int
    sub: int
    format: str
    name: str
    factory: int = 0
    writable: bool = True

    @property
    def size(self) -> int:
        return struct.calcsize(f"<{self.format}")

    @property
    def mapping(self) -> int:
        """What stands for it in a PDO's mapping."""
        return self.index << 16 | self.sub << 8 | 8 * self.size

    def encode(self, value: int) -> bytes:
        return value.to_bytes(self.size, "little", signed=self.format.islower())

    def decode(self, data: bytes) -> int:
        return int.from_bytes(data[: self.size], "little", signed=self.format.islower())

    def __str__(self) -> str:
        return f"{self.name} ({self.index:04X}:{self.sub})"


DICTIONARY: dict[tuple[int, int], Entry] = {}


def _rw(index: int, sub: int, kind: str, name: str, factory: int = 0, rw: bool = True) -> Entry:
    DICTIONARY[index, sub] = Entry(index, sub, kind, name, factory, rw)
    return DICTIONARY[index, sub]


def _ro(index: int, sub: int, kind: str, name: str, factory: int = 0) -> Entry:
    return _rw(index, sub, kind, name, factory, rw=False)


DEVICE_TYPE = _ro(0x1000, 0, "I", "device type", 0x00020192)
ERROR_REGISTER = _ro(0x1001, 0, "B", "error register")
ERROR_COUNT = _rw(0x1003, 0, "B", "number of errors")
ERROR_HISTORY = [_ro(0x1003, sub, "I", f"error history {sub}") for sub in range(1, 6)]
STORE = _rw(0x1010, 1, "I", "save all parameters", 1)
HEARTBEAT_CONSUMERS = [_rw(0x1016, sub, "I", f"consumer {sub} heartbeat time") for sub in (1, 2)]
HEARTBEAT_PERIOD = _rw(0x1017, 0, "H", "producer heartbeat time")  # ms
VENDOR = _ro(0x1018, 1, "I", "vendor", MAXON)
_ro(0x1018, 2, "I", "product code", 0x61500000)
REVISION = _ro(0x1018, 3, "I", "revision", 0x01700000)
_ro(0x1018, 4, "I", "serial number")
_rw(0x1029, 1, "B", "communication error behaviour")

SUPPLY_VOLTAGE = _ro(0x2200, 1, "H", "supply voltage", 240)  # 0.1 V
ENCODER_COUNTS = _ro(0x3000, 5, "I", "encoder counts per turn", 2000)
NOMINAL_CURRENT = _rw(0x3001, 1, "I", "nominal current", 5000)  # mA
CURRENT_LIMIT = _rw(0x3001, 2, "I", "current limit", 15000)  # mA
POLE_PAIRS = _rw(0x3001, 3, "B", "pole pairs", 1)
TORQUE_CONSTANT = _rw(0x3001, 5, "I", "torque constant")  # µN m/A
RESISTANCE = _rw(0x3002, 1, "I", "resistance")  # mΩ
INDUCTANCE = _rw(0x3002, 2, "H", "inductance")  # µH
AXIS_SETUP = _rw(0x3000, 4, "I", "axis configuration")  # holds the polarity
_rw(0x3003, 1, "I", "gear numerator", 1)
_rw(0x3003, 2, "I", "gear denominator", 1)
ENCODER_PULSES = _rw(0x3010, 1, "I", "encoder pulses per turn", 500)
SPEED_P = _rw(0x30A2, 1, "I", "velocity controller P gain", 20_000)  # µA s/rad
SPEED_I = _rw(0x30A2, 2, "I", "velocity controller I gain", 500_000)  # µA/rad
HOME_POSITION = _rw(0x30B0, 0, "i", "home position")
MEAN_CURRENT = _ro(0x30D1, 1, "i", "averaged current")  # mA
CURRENT = _ro(0x30D1, 2, "i", "current")
MEAN_VELOCITY = _ro(0x30D3, 1, "i", "averaged velocity")
TEMPERATURE = _ro(0x3201, 1, "h", "power stage temperature", 300)  # 0.1 °C
TEMPERATURE_LIMIT = _rw(0x3201, 4, "H", "highest power stage temperature", 950)

ON_LOST_HOST = _rw(0x6007, 0, "h", "abort connection option", 3)
ERROR_CODE = _ro(0x603F, 0, "H", "error code")
CONTROLWORD = _rw(0x6040, 0, "H", "controlword")
STATUSWORD = _ro(0x6041, 0, "H", "statusword", 0x40)
ON_QUICK_STOP = _rw(0x605A, 0, "h", "quick stop option", 6)
_rw(0x605B, 0, "h", "shutdown option")
_rw(0x605C, 0, "h", "disable operation option", 1)
_rw(0x605E, 0, "h", "fault reaction option", 2)
MODE = _rw(0x6060, 0, "b", "mode of operation", 1)
MODE_IN_FORCE = _ro(0x6061, 0, "b", "mode of operation display", 1)
POSITION = _ro(0x6064, 0, "i", "position")  # counts
FOLLOWING_WINDOW = _rw(0x6065, 0, "I", "following error window", 2000)
VELOCITY = _ro(0x606C, 0, "i", "velocity")  # rpm of the motor
TARGET_TORQUE = _rw(0x6071, 0, "h", "target torque")  # thousandths of the rated torque
RATED_TORQUE = _rw(0x6076, 0, "I", "rated torque")  # µN m
TORQUE = _ro(0x6077, 0, "h", "torque")
TARGET_POSITION = _rw(0x607A, 0, "i", "target position")
_rw(0x607D, 1, "i", "lowest position")
_rw(0x607D, 2, "i", "highest position")
_rw(0x607F, 0, "I", "highest profile velocity", 50_000)
MAX_SPEED = _rw(0x6080, 0, "I", "highest motor speed", 50_000)
PROFILE_VELOCITY = _rw(0x6081, 0, "I", "profile velocity", 1000)
PROFILE_ACCELERATION = _rw(0x6083, 0, "I", "profile acceleration", 10_000)  # rpm/s
PROFILE_DECELERATION = _rw(0x6084, 0, "I", "profile deceleration", 10_000)
QUICK_STOP_DECELERATION = _rw(0x6085, 0, "I", "quick stop deceleration", 10_000)
_rw(0x6086, 0, "h", "motion profile type")
HOMING_METHOD = _rw(0x6098, 0, "b", "homing method")
HOMING_SPEED = _rw(0x6099, 1, "I", "speed for switch search", 100)
_rw(0x6099, 2, "I", "speed for zero search", 10)
_rw(0x609A, 0, "I", "homing acceleration", 1000)
UNITS = [
    _rw(0x60A8, 0, "I", "position unit", 0x00B50000),
    _rw(0x60A9, 0, "I", "velocity unit", 0x00B44700),
    _rw(0x60AA, 0, "I", "acceleration unit", 0x00C00300),
]
TORQUE_OFFSET = _rw(0x60B2, 0, "h", "torque offset")
INTERPOLATION_PERIOD = _rw(0x60C2, 1, "B", "interpolation period")  # ms
_rw(0x60C2, 2, "b", "interpolation period exponent", -3)
FOLLOWING_ERROR = _ro(0x60F4, 0, "i", "following error")
_ro(0x60FD, 0, "I", "digital inputs")
TARGET_VELOCITY = _rw(0x60FF, 0, "i", "target velocity")
MOTOR_TYPE = _rw(0x6402, 0, "H", "motor type", 10)
_ro(0x6502, 0, "I", "supported drive modes", 0x3A5)


@dataclass(frozen=True, eq=False)
class Pdo:
    """The objects that set up one PDO. A node's ID is added to `base`."""

    base: int
    identifier: Entry
    transmission: Entry
    count: Entry
    slots: list[Entry]


def _pdo(kind: str, number: int, base: int, index: int, *mapped: Entry) -> Pdo:
    name, index = f"{kind} {number + 1}", index + number
    off = PDO_DISABLED if kind == "TPDO" and number else 0
    factory = [entry.mapping for entry in mapped] + [0] * 8
    if kind == "TPDO":
        _rw(index, 3, "H", f"inhibit time of {name}", 10)
    return Pdo(
        base,
        _rw(index, 1, "I", f"COB-ID of {name}", off | base),
        _rw(index, 2, "B", f"transmission type of {name}", PDO_ON_CHANGE),
        _rw(index + 0x200, 0, "B", f"number of objects in {name}", len(mapped)),
        [_rw(index + 0x200, i + 1, "I", f"object {i + 1} of {name}", factory[i]) for i in range(8)],
    )


RPDOS = [
    _pdo("RPDO", number, RPDO[number], 0x1400, CONTROLWORD, *more)
    for number, more in enumerate(([], [MODE], [TARGET_POSITION], [TARGET_VELOCITY]))
]
TPDOS = [
    _pdo("TPDO", number, TPDO[number], 0x1800, STATUSWORD, *more)
    for number, more in enumerate(([], [MODE_IN_FORCE], [POSITION], [VELOCITY]))
]

HEARTBEAT_ERROR, PDO_LENGTH_ERROR, RPDO_TIMEOUT, FOLLOWING_FAULT = 0x8130, 0x8210, 0x8250, 0x8611
ERRORS = {
    0x1000: "generic error",
    0x2310: "overcurrent",
    0x2320: "power stage protection",
    0x3210: "overvoltage",
    0x3220: "undervoltage",
    0x4210: "drive too hot",
    0x4380: "thermal overload of the motor",
    0x5113: "logic supply too low",
    0x6320: "wrong parameter",
    0x7320: "position sensor error",
    **dict.fromkeys((0x7380, 0x7381, 0x7382, 0x7388, 0x7389, 0x738A, 0x7392), "position lost"),
    **dict.fromkeys((0x8110, 0x8111), "CAN overrun"),
    0x8120: "CAN error-passive",
    HEARTBEAT_ERROR: "the host's heartbeat was lost",
    0x8150: "COB-ID clash",
    0x81FD: "CAN bus-off",
    PDO_LENGTH_ERROR: "wrong PDO length",
    RPDO_TIMEOUT: "RPDO timeout",
    FOLLOWING_FAULT: "following error",
    0x8A80: "negative limit switch",
    0x8A81: "positive limit switch",
    0x8A82: "software position limit",
    0x8A88: "safe torque off",
}


def describe_error(code: int) -> str:
    return f"{ERRORS.get(code, 'unknown error')} ({code:04X})"


def clears_position(code: int) -> bool:
    return ERRORS.get(code) == "position lost"


def is_link_error(code: int) -> bool:
    """Of the bus or the host, and so gone once the host is back."""
    return code >> 8 in (0x81, 0x82)
