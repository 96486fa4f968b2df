"""How joints are wired to EPOS4 drives."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import model_validator

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, suggest
from roboyard_core.settings import PATH, Settings, setting
from roboyard_devices.canopen import frames, link, objects
from roboyard_devices.canopen.objects import Entry
from roboyard_devices.findings import Finding
from roboyard_devices.joints import JointBus

if TYPE_CHECKING:
    from roboyard_devices.canopen.emulated_drive import EmulatedDrive
    from roboyard_devices.canopen.emulator import EmulatedCanBus

HOMING_METHODS = (-4, -3, -2, -1, 1, 2, 7, 11, 17, 18, 23, 27, 33, 34, 37)
MOTOR_OBJECTS = (
    objects.MOTOR_TYPE,
    objects.NOMINAL_CURRENT,
    objects.CURRENT_LIMIT,
    objects.TORQUE_CONSTANT,
    objects.ENCODER_COUNTS,
)
_COMPARED = (*MOTOR_OBJECTS, objects.POLE_PAIRS, objects.AXIS_SETUP)


class MotorSettings(Settings):
    type: Literal["dc", "ec_sine", "ec_block"] = setting(..., "", "`dc`, `ec_sine` or `ec_block`.")
    nominal_current: float = setting(..., "A", "What it stands for ever.", ge=0.01, le=100)
    current_limit: float = setting(..., "A", "The most that the drive gives it.", ge=0.01, le=200)
    torque_constant: float = setting(..., "N m/A", "Of the motor alone.", ge=1e-4, le=10)
    encoder_counts: int = setting(..., "", "Per turn: four for each line.", ge=4, le=2**26)
    resistance: float = setting(1.0, "Ω", "For the emulator alone.", ge=0.001, le=1000)
    inductance: float = setting(2e-4, "H", "Likewise.", ge=0, le=0.06)
    speed_p: float = setting(0.02, "A s/rad", "Likewise: its speed loop's gain.", ge=1e-4, le=1000)
    speed_i: float = setting(0.5, "A/rad", "Likewise, of the integral.", ge=0, le=4000)

    def values(self) -> dict[Entry, int]:
        """As a drive that is set up for this motor holds them."""
        return {
            objects.MOTOR_TYPE: objects.MOTOR_TYPES[self.type],
            objects.NOMINAL_CURRENT: round(self.nominal_current * 1e3),
            objects.CURRENT_LIMIT: round(self.current_limit * 1e3),
            objects.TORQUE_CONSTANT: round(self.torque_constant * 1e6),
            objects.ENCODER_COUNTS: self.encoder_counts,
            objects.ENCODER_PULSES: self.encoder_counts // 4,
            objects.RESISTANCE: round(self.resistance * 1e3),
            objects.INDUCTANCE: round(self.inductance * 1e6),
            objects.SPEED_P: round(self.speed_p * 1e6),
            objects.SPEED_I: round(self.speed_i * 1e6),
            objects.FOLLOWING_WINDOW: 10 * self.encoder_counts,
        }


# maxon's RE 25 (118752) with a 500-line encoder: what `roboyard emulate epos4` is set up for.
RE_25 = MotorSettings(
    type="dc",
    nominal_current=1.16,
    current_limit=3.0,
    torque_constant=0.0234,
    encoder_counts=2000,
    resistance=2.32,
    inductance=0.238e-3,
)


class HomingSettings(Settings):
    method: int = setting(0, "", "As the drive numbers them, such as 17. With 0, it is not homed.")
    speed: float = setting(0.2, "rad/s, m/s", "Of the joint, on its search.", gt=0, le=10)
    timeout: float = setting(30.0, "s", "After this long, stop and report a fault.", gt=0, le=3600)

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.method not in (0, *HOMING_METHODS):
            raise ValueError(f"an EPOS4's homing methods are {HOMING_METHODS}")
        return self


class DriveSettings(Settings):
    knows_its_angle: ClassVar[bool] = False  # it counts from where it was switched on, or homed

    id: int = setting(..., "", "The drive's node ID.", ge=1, le=frames.MAX_NODE)
    motor: str = setting("", "", "One of `motors`: what the drive must be set up for.")
    file: str = setting("", PATH, "Its EDS, or a DCF whose motor settings it must have.")
    gear: float = setting(1.0, "", "The motor's turns per turn of the output.", ge=0.01, le=1e5)
    mode: Literal["position", "velocity", "current"] = setting(
        "position", "", "`position`, `velocity` or `current`: CSP, CSV or CST."
    )
    profile: bool = setting(False, "", "PPM or PVM instead, with the drive's own ramps.")
    direction: Literal[1, -1] = setting(1, "", "-1 if the drive counts against the joint.")
    ratio: float = setting(
        1.0, "rad/rad, rad/m", "The output's turn per unit of the joint.", ge=0.01, le=10_000
    )
    zero: float = setting(0.0, "rad", "The output's angle with the joint at 0.", ge=-1e5, le=1e5)
    in_service: bool = setting(True, "", "If not, it is left alone and its joint runs free.")
    homing: HomingSettings = HomingSettings()

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        if self.profile and self.mode == "current":
            raise ValueError("an EPOS4 has no profile for torque")
        return self


class CanBusSettings(Settings):
    bit_rate: int = setting(1_000_000, "bit/s", "SocketCAN takes its own from `ip link`.")
    host_id: int = setting(127, "", "The node ID of our heartbeat.", ge=1, le=frames.MAX_NODE)
    watchdog: float = setting(
        0.2, "s", "Without a heartbeat for this long, either side stops.", ge=0.04, le=10
    )
    reply_margin: float = setting(0.02, "s", "How long to wait for PDOs.", gt=0, le=0.5)
    sdo_timeout: float = setting(0.1, "s", "How long to wait for an SDO's reply.", gt=0, le=5)
    interpolate: bool = setting(
        True, "", "Tell the drives the cycle. They then smooth the goals, and fault on a late one."
    )
    clear_faults: bool = setting(
        False, "", "Clear every fault on enabling, and not only those of the link."
    )
    motors: dict[str, MotorSettings] = setting({}, "", "The kinds of motor, by name.")
    drives: dict[str, DriveSettings] = setting(..., "", "The drive of each joint.", min_length=1)

    @property
    def wired(self) -> dict[str, DriveSettings]:
        return {joint: drive for joint, drive in self.drives.items() if drive.in_service}

    def set_up(self, joint: str) -> dict[Entry, int]:
        """What the joint's drive holds, by its DCF and its motor."""
        drive, values = self.drives[joint], {}
        if drive.file:
            from roboyard_devices.canopen.device_file import read_values

            values = read_values(Path(drive.file))
        if drive.motor:
            motor = self.motors[drive.motor].values()
            if odd := [e for e in MOTOR_OBJECTS if differ(values.get(e, motor[e]), motor[e])]:
                raise InputError(
                    f"{drive.file} and the motor '{drive.motor}' disagree on the {odd[0]}: "
                    f"{values[odd[0]]} against {motor[odd[0]]}."
                )
            values = motor | values
        if lacking := [entry for entry in MOTOR_OBJECTS if not values.get(entry)]:
            raise InputError(
                f"Nothing tells the {lacking[0]} of {joint}'s drive. Name its `motor`, or a DCF "
                "as its `file`."
            )
        return values

    def expected(self, joint: str) -> dict[Entry, int]:
        """What the joint's drive must hold to be enabled."""
        values = self.set_up(joint)
        units = {entry: entry.factory for entry in objects.UNITS}
        return {entry: values[entry] for entry in _COMPARED if entry in values} | units

    def check_port(self, port: str) -> None:
        link.check_port(port)

    def make_joints(self, port: str, limits: Mapping[str, Array], rate: float) -> JointBus:
        from roboyard_devices.canopen.driver import CanopenJoints  # which imports this module

        return CanopenJoints(port, self, limits, rate)

    def inspect(self, port: str, rate: float) -> Iterator[Finding]:
        from roboyard_devices.canopen import survey

        return survey.inspect_wired(port, self, rate)

    def emulate(self) -> tuple["EmulatedCanBus", dict[str, "EmulatedDrive"]]:
        """The far end of the line, and each joint's device on it."""
        from roboyard_devices.canopen.emulated_drive import EmulatedDrive
        from roboyard_devices.canopen.emulator import EmulatedCanBus

        drives = {
            joint: EmulatedDrive(
                drive.id, self.set_up(joint), drive.gear, bool(drive.homing.method)
            )
            for joint, drive in self.drives.items()
        }
        return EmulatedCanBus(drives.values(), self.bit_rate), drives

    @model_validator(mode="after")
    def _check_drives(self) -> Self:
        if self.bit_rate not in frames.BIT_RATES:
            raise ValueError(f"bit_rate is {self.bit_rate}, but CANopen takes {frames.BIT_RATES}")
        ids = [self.host_id] + [drive.id for drive in self.drives.values()]
        if len(set(ids)) < len(ids):
            raise ValueError(f"node ID {max(ids, key=ids.count)} is used twice, host_id included")
        if not self.wired:
            raise ValueError("no drive is in service")
        for joint, drive in self.drives.items():
            if drive.motor and drive.motor not in self.motors:
                hint = suggest(drive.motor, self.motors)[:-1]
                raise ValueError(f"{joint} has the unknown motor '{drive.motor}'. {hint}")
            self.set_up(joint)
        return self


def differ(found: int, wanted: int) -> bool:
    """Beyond the rounding of a data sheet."""
    return abs(found - wanted) > 0.005 * wanted
