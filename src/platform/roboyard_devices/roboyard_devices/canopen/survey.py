"""Finding drives on a CAN bus, and checking them. Nothing is written to them."""

import contextlib
import statistics
import time
from collections.abc import Iterator, Mapping, Sequence

from roboyard_devices.canopen import cia402, frames, objects
from roboyard_devices.canopen.drive import disagreements, identify
from roboyard_devices.canopen.driver import HIGHEST_LOAD, bus_load
from roboyard_devices.canopen.link import open_link, split_port
from roboyard_devices.canopen.network import Network, NoAnswerError, question
from roboyard_devices.canopen.objects import Entry
from roboyard_devices.canopen.settings import CanBusSettings
from roboyard_devices.findings import OK, PROBLEM, WARNING, Device, Finding
from roboyard_devices.joints import DeviceError

FAMILY = "canopen"
_USUAL_RATES = (1_000_000, 500_000, 250_000, 125_000)
_SLOT = 0.001  # s between questions, so that a transmit queue does not fill
_TIMEOUT = 0.2  # s
_TIMED_READS = 30
_HOT = 10  # °C below the drive's own limit
_NAME = Entry(0x1008, 0, "B", "device name")


def scan(port: str, baud_rates: Sequence[int] = ()) -> list[Device]:
    """At the first of these bit rates at which anything answers."""
    has_own_rate = (split_port(port) or ("",))[0] == "socketcan"
    for rate in [rate for rate in baud_rates or _USUAL_RATES if rate in frames.BIT_RATES]:
        with contextlib.closing(open_link(port, rate)) as link:
            network = Network(link, _TIMEOUT)
            found = [
                Device(FAMILY, profile, None if has_own_rate else rate, node, name)
                for node, profile, name in _roll_call(network)
            ]
        if found or has_own_rate:
            return found
    return []


def inspect(port: str, devices: Sequence[Device], rate: float) -> Iterator[Finding]:
    nodes: dict[int, tuple[str, Mapping[Entry, int]]] = {each.id: ("", {}) for each in devices}
    return _inspect(port, devices[0].baud_rate or _USUAL_RATES[0], nodes, rate, _TIMEOUT)


def inspect_wired(port: str, bus: CanBusSettings, rate: float) -> Iterator[Finding]:
    nodes = {drive.id: (f" ({joint})", bus.expected(joint)) for joint, drive in bus.wired.items()}
    return _inspect(port, bus.bit_rate, nodes, rate, max(bus.sdo_timeout, _TIMEOUT))


def _roll_call(network: Network) -> Iterator[tuple[int, int, str]]:
    heard: set[int] = set()
    for node in range(1, frames.MAX_NODE + 1):
        network.listeners[frames.SDO_REPLY + node] = lambda _, n=node: heard.add(n)  # type: ignore[misc]
        network.link.send([question(node, objects.DEVICE_TYPE)])
        network.wait(lambda: False, _SLOT)
    network.wait(lambda: False, _TIMEOUT)
    for node in sorted(heard):
        name = "unnamed"
        with contextlib.suppress(DeviceError):
            name = network.upload(node, _NAME).decode("ascii", "replace").strip("\0 ")
        printable = "".join(filter(str.isprintable, name))
        yield node, network.read(node, objects.DEVICE_TYPE) & 0xFFFF, printable


def _inspect(
    port: str,
    bit_rate: int,
    nodes: Mapping[int, tuple[str, Mapping[Entry, int]]],
    rate: float,
    timeout: float,
) -> Iterator[Finding]:
    with contextlib.closing(open_link(port, bit_rate)) as link:
        network, answering = Network(link, timeout), []
        for node, (joint, expected) in nodes.items():
            subject = f"node {node}{joint}"
            try:
                identify(network, node)
                yield from (Finding(subject, *note) for note in _health(network, node))
                for problem in disagreements(network, node, expected):
                    yield Finding(subject, PROBLEM, f"It would not be enabled: {problem}.")
                answering.append(node)
            except NoAnswerError:
                yield Finding(subject, PROBLEM, "It does not answer. Compare with `roboyard scan`.")
            except DeviceError as error:
                yield Finding(subject, PROBLEM, str(error))
        if answering:
            yield _timing(network, answering, bit_rate, rate)


def _health(network: Network, node: int) -> Iterator[tuple[str, str]]:
    def get(entry: Entry) -> int:
        return network.read(node, entry)

    state, celsius = cia402.state_of(get(objects.STATUSWORD)), get(objects.TEMPERATURE) / 10
    kinds = {number: name for name, number in objects.MOTOR_TYPES.items()}
    yield (
        OK,
        f"Firmware {get(objects.REVISION) >> 16:04X}, {get(objects.SUPPLY_VOLTAGE) / 10:.1f} V, "
        f"{celsius:.0f} °C, {state}.",
    )
    yield (
        OK,
        f"Set up for {{type: {kinds.get(get(objects.MOTOR_TYPE), 'unknown')}, "
        f"nominal_current: {get(objects.NOMINAL_CURRENT) / 1e3:g}, "
        f"current_limit: {get(objects.CURRENT_LIMIT) / 1e3:g}, "
        f"torque_constant: {get(objects.TORQUE_CONSTANT) / 1e6:g}, "
        f"encoder_counts: {get(objects.ENCODER_COUNTS)}}}.",
    )
    if not get(objects.TORQUE_CONSTANT):
        yield PROBLEM, "It is as it left the factory. Set it up for its motor with EPOS Studio."
    if state in cia402.FAULTS:
        code = get(objects.ERROR_CODE)
        yield (
            WARNING if objects.is_link_error(code) else PROBLEM,
            f"In fault: {objects.describe_error(code)}.",
        )
    if celsius >= (limit := get(objects.TEMPERATURE_LIMIT) / 10) - _HOT:
        yield WARNING, f"It is near its limit of {limit:g} °C."


def _timing(network: Network, nodes: list[int], bit_rate: int, rate: float) -> Finding:
    """A SYNC could move a drive, so a read is timed, and the cycle's frames are added."""
    times = []
    for _ in range(_TIMED_READS):
        started = time.monotonic()
        network.read(nodes[0], objects.STATUSWORD)
        times.append(time.monotonic() - started)
    load = bus_load(len(nodes), rate, bit_rate)
    highest = min(1 / (statistics.median(times) + load / rate), HIGHEST_LOAD / load * rate)
    text = f"It can reach {highest:.0f} Hz; {rate:g} Hz is wanted, which loads it to {load:.0%}."
    return Finding(f"bus at {bit_rate} bit/s", OK if highest >= rate else PROBLEM, text)
