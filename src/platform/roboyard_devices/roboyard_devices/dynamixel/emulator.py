"""Emulated servos on one half-duplex bus: who answers what, and when."""

import functools
import math
import struct
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from roboyard_devices.dynamixel import protocol1, protocol2, shortcuts, tables
from roboyard_devices.dynamixel.emulated_servo import EmulatedServo
from roboyard_devices.dynamixel.packets import BROADCAST_ID, ErrorCode, Instruction, Packet
from roboyard_devices.serial_port import BITS_PER_BYTE
from roboyard_devices.wire import Reply

_Servos = dict[int, EmulatedServo]
_Answer = tuple[EmulatedServo, bytes]
_KEPT_BY_RESET = {b"": [], b"\xff": [], b"\x01": ["id"], b"\x02": ["id", "baud_rate"]}
# The status return level from which each kind of request is answered.
_PINGS, _READS, _EVERYTHING = 0, 1, 2
_PACKET_GAP = 0.1  # s of silence after which a servo forgets an unfinished packet
_MOST_SHORTCUTS = 64


class EmulatedBus:
    """The far end of a serial line. A pty's thread and the physics may both call it."""

    speaks_unasked = False

    def __init__(self, servos: Iterable[EmulatedServo]) -> None:
        self.servos = list(servos)
        # Applied to each reply, to lose or corrupt it.
        self.disturb: Callable[[bytes], bytes] | None = None
        self.idle_at = 0.0
        self._codecs: dict[int, Any] = {
            servo.model.protocol: protocol2 if servo.model.protocol == 2 else protocol1
            for servo in self.servos
        }
        self._readers: dict[int, Any] = {}
        self._lock = threading.Lock()
        # A read's is found by the request, and a write's by its instruction, span and first ID.
        self._shortcuts: dict[bytes, shortcuts.Shortcut] = {}
        self._write_head = slice(4, 8) if 1 in self._codecs else slice(7, 13)
        self._baud_rate: int | None = None  # at which those hold; None once a servo has changed
        self._listening: list[EmulatedServo] = []  # at that rate
        self._by_line: dict[tuple[int, int], _Servos] = {}  # by protocol and baud rate
        self._all_heard_at = -math.inf  # no watchdog can expire soon after it
        for servo in self.servos:
            servo.on_change = self._forget

    def advance(self, now: float) -> None:
        """Let time pass, so that watchdogs expire on a silent bus."""
        if now - self._all_heard_at > tables.WATCHDOG_UNIT:
            with self._lock:
                self._check_watchdogs(now)

    def exchange(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        with self._lock:
            if now - self._all_heard_at > tables.WATCHDOG_UNIT:
                self._check_watchdogs(now)
            known = self._shortcuts
            shortcut = known.get(data) or known.get(data[self._write_head])
            holds = baud_rate == self._baud_rate
            if not (shortcut and holds) or (answer := shortcut.serve(data)) is None:
                return self._exchange_by_the_rules(data, baud_rate, now)
            for servo in self._listening:
                servo.heard_at = now
            if len(self._listening) == len(self.servos):
                self._all_heard_at = now
            byte_time = BITS_PER_BYTE / baud_rate
            self.idle_at = start = max(now, self.idle_at) + len(data) * byte_time
            if not answer:
                return []
            self.idle_at += len(answer) * byte_time + shortcut.replies * shortcut.return_delay
            parts = functools.partial(shortcut.split, answer, start, byte_time)
            if self.disturb:
                return [Reply(part.time, self.disturb(part.data)) for part in parts()]
            return [Reply(self.idle_at, answer, parts)]

    def _exchange_by_the_rules(self, data: bytes, baud_rate: int, now: float) -> list[Reply]:
        if not self._readers or now - self.idle_at > _PACKET_GAP:
            self._readers = {key: codec.PacketReader() for key, codec in self._codecs.items()}
        if baud_rate != self._baud_rate or len(self._shortcuts) > _MOST_SHORTCUTS:
            self._baud_rate, self._shortcuts = baud_rate, {}
        self._all_heard_at = -math.inf
        byte_time = BITS_PER_BYTE / max(baud_rate, 1)
        time = max(now, self.idle_at) + len(data) * byte_time
        replies, answering = [], []
        is_whole = all(reader.is_empty for reader in self._readers.values())
        for servo, frame in self._answers(data, baud_rate, now):
            time += servo.values["return_delay_time"] * tables.RETURN_DELAY_UNIT
            time += len(frame) * byte_time
            answering.append(servo)
            replies.append(Reply(time, self.disturb(frame) if self.disturb else frame))
        self.idle_at = time
        if is_whole and all(reader.is_empty for reader in self._readers.values()):
            self._learn(data, baud_rate, answering)
        else:  # what comes next continues a packet
            self._forget()
        return replies

    def _forget(self) -> None:
        self._baud_rate, self._by_line = None, {}

    def _learn(self, request: bytes, baud_rate: int, answering: list[EmulatedServo]) -> None:
        """Find a shortcut for the next request like this one, if it is a group read or write."""
        if self._baud_rate is None or len(self._codecs) != 1:  # None if it changed a servo
            return
        ((protocol, codec),) = self._codecs.items()
        if not request.startswith(b"%b%c" % (codec.HEADER, BROADCAST_ID)):
            return
        if len(packets := codec.PacketReader().feed(request)) != 1 or not packets[0].intact:
            return
        packet, listening = packets[0], self._listeners(protocol, baud_rate)
        self._listening = list(listening.values())
        if packet.instruction == Instruction.SYNC_WRITE:
            if shortcut := shortcuts.for_write(codec, listening, packet.parameters, request):
                self._shortcuts[request[self._write_head]] = shortcut
        elif len(spans := {read[1:] for read in _reads_in(codec, packet)}) == 1 and (
            shortcut := shortcuts.for_read(codec, answering, *spans.pop())
        ):
            self._shortcuts[request] = shortcut

    def _listeners(self, protocol: int, baud_rate: int) -> _Servos:
        known, line = self._by_line, (protocol, baud_rate)
        if line not in known:
            on_it = (s for s in self.servos if (s.model.protocol, s.baud_rate) == line)
            known[line] = {servo.values["id"]: servo for servo in on_it if servo.connected}
        return known[line]

    def _answers(self, data: bytes, baud_rate: int, now: float) -> Iterator[_Answer]:
        for protocol, codec in self._codecs.items():
            listening = self._listeners(protocol, baud_rate)
            for packet in self._readers[protocol].feed(data) if listening else ():
                for servo in listening.values() if packet.intact else ():
                    servo.heard_at = now
                if packet.id in listening:
                    yield from _obey(codec, listening[packet.id], packet)
                elif packet.id == BROADCAST_ID and packet.intact:
                    yield from _obey_broadcast(codec, listening, packet)

    def _check_watchdogs(self, now: float) -> None:
        for servo in self.servos:
            if now - servo.heard_at > tables.WATCHDOG_UNIT:
                servo.check_watchdog(now)


def _obey_broadcast(codec: Any, servos: _Servos, packet: Packet) -> Iterator[_Answer]:
    _, instruction, parameters, _ = packet
    head, is_modern = codec.SPAN.size, codec is protocol2
    if instruction == Instruction.SYNC_WRITE and len(parameters) > head:
        address, size = codec.SPAN.unpack_from(parameters)
        for start in range(head, len(parameters) - size, size + 1):
            if servo := servos.get(parameters[start]):
                servo.write(address, parameters[start + 1 : start + 1 + size])
    elif reads := _reads_in(codec, packet):
        yield from _read_in_turn(codec, servos, reads)
    elif instruction == Instruction.BULK_WRITE and is_modern:
        while len(parameters) > 5:
            servo_id, address, size = struct.unpack_from("<BHH", parameters)
            if servo := servos.get(servo_id):
                servo.write(address, parameters[5 : 5 + size])
            parameters = parameters[5 + size :]
    else:
        for _, servo in sorted(servos.items()):
            answers = list(_obey(codec, servo, packet))
            if instruction == Instruction.PING and is_modern:
                yield from answers


def _reads_in(codec: Any, packet: Packet) -> list[tuple[int, int, int]]:
    """The ID, address and size of each read that a Sync Read or Bulk Read asks for."""
    _, instruction, parameters, _ = packet
    head, is_modern = codec.SPAN.size, codec is protocol2
    if instruction == Instruction.SYNC_READ and is_modern and len(parameters) > head:
        address, size = codec.SPAN.unpack_from(parameters)
        return [(servo_id, address, size) for servo_id in parameters[head:]]
    if instruction == Instruction.BULK_READ and is_modern and len(parameters) % 5 == 0:
        return list(struct.iter_unpack("<BHH", parameters))
    if instruction == Instruction.BULK_READ and not is_modern and len(parameters) % 3 == 1:
        return [
            (i, address, size) for size, i, address in struct.iter_unpack("BBB", parameters[1:])
        ]
    return []


def _read_in_turn(
    codec: Any, servos: _Servos, requests: Iterable[tuple[int, ...]]
) -> Iterator[_Answer]:
    for servo_id, address, size in requests:
        servo = servos.get(servo_id)
        if servo is None or servo.values["status_return_level"] < _READS:
            return  # each servo waits for the reply before its own, so the rest stay silent too
        error, data = servo.read(address, size)
        yield (
            servo,
            codec.encode_status(servo_id, error, servo.values["hardware_error_status"], data),
        )


def _obey(codec: Any, servo: EmulatedServo, packet: Packet) -> Iterator[_Answer]:
    # The reply carries the ID that was addressed, even if this packet changes it.
    servo_id, parameters, head = servo.values["id"], packet.parameters, codec.ADDRESS.size
    address = int.from_bytes(parameters[:head], "little")
    error, data, level = ErrorCode.NONE, b"", _EVERYTHING
    match packet.instruction:
        case _ if not packet.intact:
            error = ErrorCode.BAD_CHECKSUM
        case Instruction.PING:
            level = _PINGS
            data = struct.pack("<HB", servo.model.number, servo.values["firmware_version"])
            data = data[: codec.PING_SIZE]
        case Instruction.READ if len(parameters) == codec.SPAN.size:
            level = _READS
            error, data = servo.read(*codec.SPAN.unpack(parameters))
        case Instruction.WRITE if len(parameters) > head:
            error = servo.write(address, parameters[head:])
        case Instruction.REG_WRITE if len(parameters) > head:
            error = servo.register_write(address, parameters[head:])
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
        yield (
            servo,
            codec.encode_status(servo_id, error, servo.values["hardware_error_status"], data),
        )
