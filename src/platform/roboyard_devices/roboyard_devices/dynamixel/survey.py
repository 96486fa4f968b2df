"""Finding Dynamixel servos on a port, and checking them. Nothing is written to them."""

import contextlib
import statistics
import time
from collections.abc import Iterator, Sequence

import serial

from roboyard_devices.dynamixel import protocol1, protocol2, tables
from roboyard_devices.dynamixel.bus import REPLY_MARGIN, Bus, advise_on_rate
from roboyard_devices.dynamixel.packets import BROADCAST_ID, MAX_ID, Instruction
from roboyard_devices.dynamixel.servo import describe_fault
from roboyard_devices.findings import OK, PROBLEM, WARNING, Device, Finding
from roboyard_devices.joints import DeviceError
from roboyard_devices.serial_port import BITS_PER_BYTE, adapter_latency, open_port

FAMILY = "dynamixel"
_SLOT = 0.003  # s that each ID gets to answer in, besides the time on the wire
_LAST_REPLY = 0.05  # s
_TIMED_CYCLES = 100
_HOT = 10  # °C below the servo's own limit
_VIRTUAL_AFTER = 3  # rates; no real servo answers at more than one


def scan(port_name: str, baud_rates: Sequence[int] = ()) -> list[Device]:
    """At each of `baud_rates`, or else at every rate that a known model takes."""
    found: list[Device] = []
    for protocol in (2, 1):
        speakers = [model for model in tables.models().values() if model.protocol == protocol]
        known = {rate for model in speakers for rate in model.baud_rates.values()}
        answers: dict[int, list[tuple[int, str]]] = {}
        for rate in baud_rates or sorted(known, reverse=True):
            with contextlib.closing(open_port(port_name, 57600)) as port:
                try:
                    port.baudrate = rate
                except (ValueError, OSError):  # the adapter lacks this rate
                    continue
                answers[rate] = list(_identify(port, protocol))
            if answers[rate] and list(answers.values()).count(answers[rate]) == _VIRTUAL_AFTER:
                found += [Device(FAMILY, protocol, None, *servo) for servo in answers[rate]]
                break
        else:
            found += [
                Device(FAMILY, protocol, r, *s) for r, servos in answers.items() for s in servos
            ]
    return found


def inspect(
    port_name: str,
    devices: Sequence[Device],
    rate: float,
    return_delay: float | None = None,
    reply_margin: float = REPLY_MARGIN,
) -> Iterator[Finding]:
    """Check servos that share a protocol and a baud rate. A device's model may be empty.

    `return_delay` is what the driver will set, if it is to run this bus.
    """
    with contextlib.closing(open_port(port_name, devices[0].baud_rate or 1_000_000)) as port:
        bus, servos, delays = Bus(port, devices[0].protocol, reply_margin), [], []
        for device in devices:
            subject = f"servo {device.id}" + (f" ({device.joint})" if device.joint else "")
            try:
                model = _model_of(bus, device)
                yield from (Finding(subject, *note) for note in _health(bus, device.id, model))
                delays.append(bus.read(device.id, model.registers["return_delay_time"]))
                servos.append((device.id, model))
            except DeviceError as error:
                yield Finding(subject, PROBLEM, str(error))
        if servos:
            delay = statistics.mean(delays) * tables.RETURN_DELAY_UNIT
            yield from _timing(
                bus, servos, rate, delay, delay if return_delay is None else return_delay
            )


def _identify(port: serial.SerialBase, protocol: int) -> Iterator[tuple[int, str]]:
    bus = Bus(port, protocol)
    for servo_id in _roll_call(port, protocol):
        with contextlib.suppress(DeviceError):
            if (number := bus.model_number(servo_id)) is not None:
                model = tables.model_numbered(number)
                yield servo_id, model.name if model else f"unknown model {number}"


def _roll_call(port: serial.SerialBase, protocol: int) -> list[int]:
    """The IDs that may be there. Waiting out the adapter's latency for each would take minutes."""
    codec = protocol2 if protocol == 2 else protocol1
    slot = 14 * BITS_PER_BYTE / port.baudrate + _SLOT
    port.reset_input_buffer()
    if protocol == 2:
        port.write(codec.encode(BROADCAST_ID, Instruction.PING))
    heard = b""
    for servo_id in range(MAX_ID + 1):
        if protocol == 1:  # it has no ping that all answer in turn
            port.write(codec.encode(servo_id, Instruction.PING))
        heard += _listen(port, slot)
    packets = codec.PacketReader().feed(heard + _listen(port, _LAST_REPLY))
    return sorted({packet.id for packet in packets if packet.id <= MAX_ID})


def _listen(port: serial.SerialBase, duration: float) -> bytes:
    if port.timeout != duration:
        port.timeout = duration
    return port.read(4096)


def _model_of(bus: Bus, device: Device) -> tables.Model:
    if (number := bus.model_number(device.id)) is None:
        raise DeviceError("It does not answer. Compare with `roboyard scan`.")
    if (model := tables.model_numbered(number)) is None:
        raise DeviceError(f"Its model number, {number}, is unknown.")
    if device.model.upper() not in ("", model.name):
        raise DeviceError(f"It reports {model.name}, not {device.model}.")
    return model


def _health(bus: Bus, servo_id: int, model: tables.Model) -> Iterator[tuple[str, str]]:
    def get(name: str) -> int:
        return bus.read(servo_id, model.registers[name])

    volts, celsius = get("present_input_voltage"), get("present_temperature")
    torque = "on" if get("torque_enable") else "off"
    yield OK, f"{model.name}, {volts / 10:.1f} V, {celsius} °C, torque {torque}."
    if fault := describe_fault(bus, servo_id, model):
        yield PROBLEM, f"Hardware error: {fault}."
    low, high = get("min_voltage_limit"), get("max_voltage_limit")
    if not low <= volts <= high:
        yield PROBLEM, f"It needs {low / 10:g} to {high / 10:g} V."
    if celsius >= (limit := get("temperature_limit")) - _HOT:
        yield WARNING, f"It is near its limit of {limit} °C."
    if "bus_watchdog" not in model.registers:
        yield (
            WARNING,
            "It has no watchdog: in velocity or current mode it runs on if the host dies.",
        )


def _timing(
    bus: Bus, servos: list[tuple[int, tables.Model]], rate: float, delay: float, next_delay: float
) -> Iterator[Finding]:
    """Reads are timed. Writes would move the servos, so their time on the wire is added."""
    bus.lost_replies, times = 0, []
    for _ in range(_TIMED_CYCLES):
        started = time.monotonic()
        for model in {model.table: model for _, model in servos}.values():
            ids = [servo_id for servo_id, its in servos if its.table == model.table]
            span = model.state_span
            bus.read_group(span.address, span.size, ids)
            started -= bus.write_time(model.registers["goal_position"], ids)
        times.append(time.monotonic() - started)
    saved = bus.cycle_time(servos, delay, 0) - bus.cycle_time(servos, next_delay, 0)
    latency = adapter_latency(bus.port.port)
    cycle = max(statistics.median(times) - saved, bus.cycle_time(servos, next_delay, latency))
    text = (
        f"A cycle takes {cycle * 1e3:.1f} ms with a return delay of {next_delay * 1e6:.0f} µs, so "
        f"it can reach {1 / cycle:.0f} Hz; {rate:g} Hz is wanted."
    )
    subject = f"bus at {bus.port.baudrate} baud"
    yield (
        Finding(subject, OK, text)
        if cycle <= 1 / rate
        else Finding(subject, PROBLEM, f"{text} {advise_on_rate(latency)}")
    )
    if bus.lost_replies:
        yield Finding(
            subject, WARNING, f"{bus.lost_replies} replies were lost in {len(times)} cycles."
        )
