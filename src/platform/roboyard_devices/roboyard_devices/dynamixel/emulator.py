"""Emulated servos on one half-duplex bus: who answers what, and when."""

import struct
import threading
from collections.abc import Callable, Iterable, Iterator

from roboyard_devices.dynamixel import tables
from roboyard_devices.dynamixel.emulated_servo import EmulatedServo
from roboyard_devices.dynamixel.protocol import (
    ALERT,
    BROADCAST_ID,
    ErrorCode,
    Instruction,
    Packet,
    PacketReader,
    encode,
)
from roboyard_devices.serial_port import BITS_PER_BYTE
from roboyard_devices.wire import Reply

_Answer = tuple[EmulatedServo, bytes]
_KEPT_BY_RESET = {b"\xff": (), b"\x01": ("id",), b"\x02": ("id", "baud_rate")}
# The status return level from which each kind of request is answered.
_PINGS, _READS, _EVERYTHING = 0, 1, 2


class EmulatedBus:
    """The far end of a serial line. A pty's thread and the physics may both call it."""

    def __init__(self, servos: Iterable[EmulatedServo]) -> None:
        self.servos = list(servos)
        # Applied to each reply, to lose or corrupt it.
        self.disturb: Callable[[bytes], bytes] | None = None
        self._reader = PacketReader()
        self.idle_at = 0.0
        self._lock = threading.Lock()

    def advance(self, now: float) -> None:
        """Let time pass, so that watchdogs expire on a silent bus."""
        with self._lock:
            self._check_watchdogs(now)

    def _check_watchdogs(self, now: float) -> None:
        for servo in self.servos:
            if now - servo.heard_at > tables.WATCHDOG_UNIT:
                servo.check_watchdog(now)

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        with self._lock:
            self._check_watchdogs(now)
            listening = {
                servo.values["id"]: servo
                for servo in self.servos
                if servo.connected and servo.baud_rate == baud_rate
            }
            if not listening:
                return []
            byte_time = BITS_PER_BYTE / baud_rate
            time = max(now, self.idle_at) + len(data) * byte_time
            replies = []
            for packet in self._reader.feed(data):
                for servo in listening.values() if packet.intact else ():
                    servo.heard_at = now
                for servo, frame in _answers(packet, listening):
                    time += servo.values["return_delay_time"] * tables.RETURN_DELAY_UNIT
                    time += len(frame) * byte_time
                    replies.append(Reply(time, self.disturb(frame) if self.disturb else frame))
            self.idle_at = time
            return replies


def _answers(packet: Packet, servos: dict[int, EmulatedServo]) -> Iterator[_Answer]:
    if packet.id != BROADCAST_ID:
        if packet.id in servos:
            yield from _obey(servos[packet.id], packet)
    elif packet.intact:
        yield from _obey_broadcast(packet, servos)


def _obey_broadcast(packet: Packet, servos: dict[int, EmulatedServo]) -> Iterator[_Answer]:
    parameters = packet.parameters
    if packet.instruction == Instruction.SYNC_READ and len(parameters) > 4:
        address, size = struct.unpack_from("<HH", parameters)
        yield from _read_in_turn([(i, address, size) for i in parameters[4:]], servos)
    elif packet.instruction == Instruction.BULK_READ and len(parameters) % 5 == 0:
        yield from _read_in_turn(struct.iter_unpack("<BHH", parameters), servos)
    elif packet.instruction == Instruction.SYNC_WRITE and len(parameters) > 4:
        address, size = struct.unpack_from("<HH", parameters)
        for start in range(4, len(parameters) - size, size + 1):
            if servo := servos.get(parameters[start]):
                servo.write(address, parameters[start + 1 : start + 1 + size])
    elif packet.instruction == Instruction.BULK_WRITE:
        while len(parameters) > 5:
            servo_id, address, size = struct.unpack_from("<BHH", parameters)
            if servo := servos.get(servo_id):
                servo.write(address, parameters[5 : 5 + size])
            parameters = parameters[5 + size :]
    else:
        for _, servo in sorted(servos.items()):
            answers = list(_obey(servo, packet))
            if packet.instruction == Instruction.PING:
                yield from answers


def _read_in_turn(
    requests: Iterable[tuple[int, ...]], servos: dict[int, EmulatedServo]
) -> Iterator[_Answer]:
    for servo_id, address, size in requests:
        servo = servos.get(servo_id)
        if servo is None or servo.values["status_return_level"] < _READS:
            return  # each servo waits for the reply before its own, so the rest stay silent too
        yield servo, _status(servo, servo_id, *servo.read(address, size))


def _obey(servo: EmulatedServo, packet: Packet) -> Iterator[_Answer]:
    # The reply carries the ID that was addressed, even if this packet changes it.
    servo_id, parameters = servo.values["id"], packet.parameters
    address = int.from_bytes(parameters[:2], "little")
    error, data, level = ErrorCode.NONE, b"", _EVERYTHING
    match packet.instruction:
        case _ if not packet.intact:
            error = ErrorCode.BAD_CRC
        case Instruction.PING:
            level = _PINGS
            data = struct.pack("<HB", servo.model.number, servo.values["firmware_version"])
        case Instruction.READ if len(parameters) == 4:
            level = _READS
            error, data = servo.read(address, int.from_bytes(parameters[2:], "little"))
        case Instruction.WRITE if len(parameters) > 2:
            error = servo.write(address, parameters[2:])
        case Instruction.REG_WRITE if len(parameters) > 2:
            error = servo.register_write(address, parameters[2:])
        case Instruction.READ | Instruction.WRITE | Instruction.REG_WRITE:
            error = ErrorCode.DATA_TOO_SHORT
        case Instruction.ACTION:
            error = servo.act()
        case Instruction.REBOOT:
            servo.reboot()
        case Instruction.FACTORY_RESET if parameters in _KEPT_BY_RESET:
            servo.factory_reset(_KEPT_BY_RESET[parameters])
        case Instruction.STATUS:
            return
        case _:
            error = ErrorCode.BAD_INSTRUCTION
    if servo.values["status_return_level"] >= level:
        yield servo, _status(servo, servo_id, error, data)


def _status(servo: EmulatedServo, servo_id: int, error: ErrorCode, data: bytes) -> bytes:
    alert = ALERT if servo.values["hardware_error_status"] else 0
    return encode(servo_id, Instruction.STATUS, b"%c%b" % (error | alert, data))
