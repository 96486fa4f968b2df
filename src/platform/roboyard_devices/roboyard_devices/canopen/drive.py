"""One joint's drive, as the host sees it: its set-up, its units, and what it last reported."""

import math
import struct
from collections.abc import Iterator, Mapping, Sequence

from roboyard_devices.canopen import cia402, frames, objects
from roboyard_devices.canopen.cia402 import OperatingMode, State
from roboyard_devices.canopen.frames import Frame, NmtCommand, NmtState
from roboyard_devices.canopen.motor import within
from roboyard_devices.canopen.network import Network, answer
from roboyard_devices.canopen.objects import Entry, Pdo
from roboyard_devices.canopen.settings import CanBusSettings, differ
from roboyard_devices.joints import DeviceError, Mode

POLLED = (objects.SUPPLY_VOLTAGE, objects.TEMPERATURE)
BEATS_PER_WATCHDOG = 4
_RPM = math.tau / 60  # rad/s
# What its one RPDO and its two TPDOs hold.
ORDERS = {
    Mode.POSITION: (objects.TARGET_POSITION, objects.TORQUE_OFFSET, objects.CONTROLWORD),
    Mode.VELOCITY: (objects.TARGET_VELOCITY, objects.TORQUE_OFFSET, objects.CONTROLWORD),
    Mode.CURRENT: (objects.TARGET_TORQUE, objects.TORQUE_OFFSET, objects.CONTROLWORD),
}
REPORTS = (
    (objects.STATUSWORD, objects.POSITION, objects.TORQUE),
    (objects.VELOCITY, objects.ERROR_CODE, objects.MODE_IN_FORCE),
)
_MODES = {
    (Mode.POSITION, False): OperatingMode.CYCLIC_POSITION,
    (Mode.VELOCITY, False): OperatingMode.CYCLIC_VELOCITY,
    (Mode.CURRENT, False): OperatingMode.CYCLIC_TORQUE,
    (Mode.POSITION, True): OperatingMode.PROFILE_POSITION,
    (Mode.VELOCITY, True): OperatingMode.PROFILE_VELOCITY,
}


def _layout(entries: Sequence[Entry]) -> struct.Struct:
    return struct.Struct("<" + "".join(entry.format for entry in entries))


_MOTION_LAYOUT, _MORE_LAYOUT = map(_layout, REPORTS)
CYCLE_BITS = frames.bits(8) + frames.bits(_MOTION_LAYOUT.size) + frames.bits(_MORE_LAYOUT.size)


def identify(network: Network, node: int) -> None:
    kind, vendor = (network.read(node, e) for e in (objects.DEVICE_TYPE, objects.VENDOR))
    if kind & 0xFFFF != objects.CIA_402 or vendor != objects.MAXON:
        raise DeviceError(
            f"Node {node} is no maxon drive: its device type is {kind:#x}, its vendor {vendor:#x}."
        )


def disagreements(network: Network, node: int, expected: Mapping[Entry, int]) -> Iterator[str]:
    for entry, wanted in expected.items():
        found = network.read(node, entry)
        is_measure = entry.index == objects.NOMINAL_CURRENT.index
        if differ(found, wanted) if is_measure else found != wanted:
            yield f"its {entry} is {found}, not {wanted}"


class Drive:
    """`limits` are the joint's lower, upper and speed limit."""

    def __init__(self, joint: str, bus: CanBusSettings, limits: Sequence[float]) -> None:
        self.joint, self._bus = joint, bus
        self.settings = wiring = bus.drives[joint]
        self.id, self.mode = wiring.id, Mode(wiring.mode)
        self.name = f"node {wiring.id} ({joint})"
        self.operating_mode = _MODES[self.mode, wiring.profile]
        self._expected = bus.expected(joint)
        self._is_endless, self._speed_limit = math.isinf(limits[1] - limits[0]), limits[2]

        # What one of the drive's units is at the joint.
        self._gearing = wiring.direction * wiring.gear * wiring.ratio
        self._count = math.tau / self._expected[objects.ENCODER_COUNTS] / self._gearing
        self._origin = -wiring.zero * wiring.direction / wiring.ratio
        self._rpm, self._thousandth = _RPM / self._gearing, math.nan
        self._order_layout = _layout(ORDERS[self.mode])

        self.controlword: int | None = None  # until there is one, it is sent nothing
        self.target = self._offset = 0
        self._accepted: int | None = None  # in PPM, the target that it was last handed
        self.statusword = self.error = self._velocity = self._torque = 0
        self._raw: int | None = None
        self._counts: int | None = None  # without the 32 bits' wrap
        self.awaited = 0  # a bit for each TPDO that this cycle has not brought yet
        self.missed = self.unheard = 0  # cycles without its PDOs, and without its heartbeat
        self.emergency = 0
        self.restarted = self.position_lost = self._was_configured = False
        self.polled: dict[Entry, int] = {}

    @property
    def state(self) -> State:
        return cia402.state_of(self.statusword)

    @property
    def needs_homing(self) -> bool:
        is_referenced = self.statusword & cia402.REFERENCED and not self.position_lost
        return bool(self.settings.homing.method) and not is_referenced

    def sample(self) -> tuple[float, float, float]:
        position = (self._counts or 0) * self._count + self._origin
        return position, self._velocity * self._rpm, self._torque * self._thousandth

    def configure(self, network: Network) -> None:
        """Map its PDOs and start its heartbeat. None of this moves it, or outlasts its power."""
        node = self.id
        if self._was_configured and not network.read(node, objects.HEARTBEAT_PERIOD):
            self._lose_position()  # it has restarted while nobody listened
        network.command(node, NmtCommand.PRE_OPERATIONAL)
        self._map(network, objects.RPDOS, [ORDERS[self.mode]])
        self._map(network, objects.TPDOS, REPORTS)
        period = round(1e3 * self._bus.watchdog / BEATS_PER_WATCHDOG)
        network.write(node, objects.HEARTBEAT_PERIOD, period)
        self._thousandth = network.read(node, objects.RATED_TORQUE) * 1e-9 * self._gearing
        self.statusword = network.read(node, objects.STATUSWORD)
        network.listeners |= {
            frames.TPDO[0] + node: self._on_motion,
            frames.TPDO[1] + node: self._on_more,
            frames.EMCY + node: self._on_emergency,
            frames.HEARTBEAT + node: self._on_heartbeat,
            frames.SDO_REPLY + node: self._on_answer,
        }
        network.command(node, NmtCommand.START)
        self.controlword, self.restarted, self._was_configured = None, False, True
        self.missed = self.emergency = 0

    def verify(self, network: Network) -> None:
        """Refuse a drive that is not set up for the motor that we believe it has."""
        problems = list(disagreements(network, self.id, self._expected))
        needed = self._speed_limit / abs(self._rpm)
        if (fastest := network.read(self.id, objects.MAX_SPEED)) < needed < math.inf:
            problems.append(
                f"its {objects.MAX_SPEED} is {fastest} rpm, but the URDF's limit is {needed:.0f}"
            )
        if not self._thousandth:
            problems.append(f"its {objects.RATED_TORQUE} is 0")
        if problems:
            raise DeviceError(
                f"Refusing to enable {self.name}: {'; '.join(problems)}. Set the drive up with "
                "EPOS Studio, or correct the parameters."
            )
        if self.position_lost and not self._is_endless and not self.settings.homing.method:
            raise DeviceError(
                f"{self.name} has lost its position, and has no homing method. Store its zero "
                "with `roboyard calibrate`, and start again."
            )

    def prepare(self, network: Network, rate: float) -> None:
        """Choose its mode, and have it watch the host."""
        bus, node = self._bus, self.id
        network.write(node, objects.MODE, self.operating_mode)
        network.write(node, objects.INTERPOLATION_PERIOD, round(1e3 / rate) * bus.interpolate)
        if self.operating_mode == OperatingMode.PROFILE_POSITION and self._speed_limit < math.inf:
            network.write(node, objects.PROFILE_VELOCITY, self.motor_speed(self._speed_limit))
        for option in (objects.ON_LOST_HOST, objects.ON_QUICK_STOP):  # both: brake on the ramp
            network.write(node, option, option.factory)
        consumer = bus.host_id << 16 | round(1e3 * bus.watchdog)
        network.write(node, objects.HEARTBEAT_CONSUMERS[0], consumer)
        self.emergency = self.unheard = 0

    def motor_speed(self, speed: float) -> int:
        """In rpm, for a speed of the joint."""
        return max(1, round(speed / abs(self._rpm)))

    def rest(self) -> None:
        """Aim at where it is, or at no speed or torque."""
        self.target = self._raw or 0 if self.mode == Mode.POSITION else 0
        self._offset, self._accepted = 0, None

    def aim(self, goal: float) -> None:
        if self.mode is Mode.POSITION:
            ahead = round((goal - self._origin) / self._count) - (self._counts or 0)
            self.target = cia402.wrapped((self._raw or 0) + ahead)
        elif self.mode is Mode.VELOCITY:
            self.target = cia402.wrapped(round(goal / self._rpm))
        else:
            self.target = _torque(goal / self._thousandth)

    def feed_forward(self, effort: float) -> None:
        is_added = effort and self.mode is not Mode.CURRENT  # there it is part of the goal already
        self._offset = _torque(effort / self._thousandth) if is_added else 0

    def hand_over_target(self) -> None:
        """In PPM. A target that is offered before the last was acknowledged would be ignored."""
        if self.target != self._accepted:
            self._accepted = None  # it takes whichever is there when the offer gets through
        if self.statusword & cia402.DONE:
            self.controlword = cia402.ENABLE
        elif self.controlword == cia402.ENABLE and self._accepted is None:
            self.controlword = cia402.ENABLE | cia402.AT_ONCE | cia402.START
            self._accepted = self.target

    def order(self) -> Frame:
        """The controlword comes last, since a profile mode takes its target with that."""
        data = self._order_layout.pack(self.target, self._offset, self.controlword)
        return frames.RPDO[0] + self.id, data

    def recount(self) -> None:
        """Homing has given it a new zero."""
        self._counts, self.position_lost = self._raw, False

    def _map(self, network: Network, pdos: list[Pdo], contents: Sequence[Sequence[Entry]]) -> None:
        # From the node ID, since those in a copied configuration belong to another node.
        for pdo in pdos:
            network.write(self.id, pdo.identifier, objects.PDO_DISABLED | pdo.base + self.id)
        for pdo, entries in zip(pdos, contents, strict=False):
            network.write(self.id, pdo.count, 0)
            for slot, entry in zip(pdo.slots, entries, strict=False):
                network.write(self.id, slot, entry.mapping)
            network.write(self.id, pdo.count, len(entries))
            network.write(self.id, pdo.transmission, objects.PDO_ON_SYNC)
            network.write(self.id, pdo.identifier, pdo.base + self.id)

    def _lose_position(self) -> None:
        self._raw, self.position_lost = None, True  # the count goes on from where it was

    def _on_motion(self, data: bytes) -> None:
        if len(data) == _MOTION_LAYOUT.size:
            self.statusword, raw, self._torque = _MOTION_LAYOUT.unpack(data)
            if self._counts is None:
                self._counts = raw
            elif self._raw is not None:
                self._counts += cia402.wrapped(raw - self._raw)
            self._raw = raw
            self.awaited &= ~1

    def _on_more(self, data: bytes) -> None:
        if len(data) == _MORE_LAYOUT.size:
            self._velocity, self.error, _ = _MORE_LAYOUT.unpack(data)
            self.awaited &= ~2

    def _on_emergency(self, data: bytes) -> None:
        self.emergency = int.from_bytes(data[:2], "little")
        if objects.clears_position(self.emergency):
            self._lose_position()

    def _on_heartbeat(self, data: bytes) -> None:
        self.unheard = 0
        if data == bytes([NmtState.BOOT_UP]):
            self.restarted = True
            self._lose_position()

    def _on_answer(self, data: bytes) -> None:
        for entry in POLLED:
            if (value := answer(data, entry)) is not None:
                self.polled[entry] = value


def _torque(thousandths: float) -> int:
    """Towards zero, so that no limit is passed; but 499.9999999 is 500."""
    return int(within(thousandths + math.copysign(5e-7, thousandths), 32767))
