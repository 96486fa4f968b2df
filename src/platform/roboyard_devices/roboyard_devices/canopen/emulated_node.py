"""The CANopen side of an emulated drive, by CiA 301: objects, NMT, SDO, PDO, heartbeat, EMCY."""

import contextlib
import functools
import math
import operator
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence, Set

from roboyard_devices.canopen import frames, objects
from roboyard_devices.canopen.frames import Frame, NmtCommand, NmtState
from roboyard_devices.canopen.objects import DICTIONARY, Entry, Pdo

_HEAD = struct.Struct("<BHB")
_NAME_INDEX, _NAME = 0x1008, b"EPOS4"
_REPEAT = 0.08  # s; canopen's client waits for a statusword even if none has changed
_SAVE = int.from_bytes(b"save", "little")
_COMMUNICATION = range(0x1000, 0x2000)
_BY_MAPPING = {entry.mapping: entry for entry in DICTIONARY.values() if entry.index >= 0x3000}
_HIGHEST_SUB = dict(sorted(DICTIONARY))
_PDO_OF = {
    entry: pdo
    for pdo in objects.RPDOS + objects.TPDOS
    for entry in (pdo.identifier, pdo.transmission, pdo.count, *pdo.slots)
}
# SDO abort codes
UNKNOWN_COMMAND, READ_ONLY, NO_OBJECT, NOT_MAPPABLE = 0x05040001, 0x06010002, 0x06020000, 0x06040041
TOO_LONG, WRONG_SIZE, NO_SUB_INDEX, OUT_OF_RANGE = 0x06040042, 0x06070010, 0x06090011, 0x06090030
WRONG_STATE = 0x08000022


class AbortError(Exception):
    """Holds an SDO abort code."""


class _Channel:
    """A PDO that is switched on, with its mapping compiled."""

    def __init__(self, pdo: Pdo, values: Mapping[Entry, int]) -> None:
        self.entries = tuple(_BY_MAPPING[values[slot]] for slot in pdo.slots[: values[pdo.count]])
        self.layout = struct.Struct("<" + "".join(entry.format for entry in self.entries))
        self.identifier = values[pdo.identifier] & 0x7FF
        self.on_sync = values[pdo.transmission] <= 240
        self.orders: tuple[int, ...] = ()  # received, and waiting for the SYNC
        self.data: bytes | None = None  # last sent
        self.sent_at = -math.inf
        self.pick = _picker(self.entries)


def _picker(entries: Sequence[Entry]) -> Callable[[Mapping[Entry, int]], Sequence[int]]:
    if len(entries) > 1:  # only then does it give a tuple
        return operator.itemgetter(*entries)
    return lambda values: [values[entry] for entry in entries]


class EmulatedNode(ABC):
    """`outbox` gathers what it sends. `stored` is what its flash memory holds.

    `listeners` is its acceptance filter: what takes the data of each identifier's frames.
    """

    has_watchdog = True

    def __init__(self, node_id: int, set_up: Mapping[Entry, int]) -> None:
        self.id, self.connected = node_id, True
        self.outbox: list[Frame] = []
        self.stored = {entry: entry.factory for entry in DICTIONARY.values()}
        # A file's PDOs and heartbeats were meant for another node.
        self.stored |= {e: v for e, v in set_up.items() if not 0x1003 <= e.index <= 0x1017}
        self.stored |= {entry: entry.factory for entry in _PDO_OF}
        for pdo in objects.RPDOS + objects.TPDOS:
            self.stored[pdo.identifier] += node_id
        self.values = dict(self.stored)
        self.now = self._next_beat = 0.0
        self.ordered_at = -math.inf
        self._segment = b""
        self._reset_communication()

    @abstractmethod
    def measure(self, wanted: Set[Entry]) -> None:
        """Bring at least these read-only objects up to date."""

    @abstractmethod
    def take(self, entry: Entry, value: int) -> None:
        """Store an object of the application, and act on it. May raise AbortError."""

    @abstractmethod
    def fail(self, code: int) -> None: ...

    def take_all(self, entries: Sequence[Entry], numbers: Sequence[int]) -> None:
        """The objects of one PDO."""
        given = dict(zip(entries, numbers, strict=True))
        if objects.CONTROLWORD in given:  # it acts on the other objects of its frame
            given[objects.CONTROLWORD] = given.pop(objects.CONTROLWORD)
        for entry, value in given.items():
            with contextlib.suppress(AbortError):
                self.take(entry, value)

    def reboot(self) -> None:
        """As when the power comes back."""
        self.values = dict(self.stored)
        self._reset_communication()

    def send_emergency(self, code: int) -> None:
        values = self.values
        values[objects.ERROR_CODE], values[objects.ERROR_REGISTER] = code, int(bool(code))
        if code:
            history = [code] + [values[entry] for entry in objects.ERROR_HISTORY]
            values |= zip(objects.ERROR_HISTORY, history, strict=False)
            values[objects.ERROR_COUNT] = min(values[objects.ERROR_COUNT] + 1, 5)
        if self.nmt != NmtState.STOPPED:
            self.outbox.append((frames.EMCY + self.id, struct.pack("<HB5x", code, bool(code))))

    def advance(self, now: float) -> None:
        self.now = now
        if now >= self._next_beat and (period := self.values[objects.HEARTBEAT_PERIOD] / 1e3):
            self._next_beat = max(self._next_beat + period, now + period / 2)
            self.outbox.append((frames.HEARTBEAT + self.id, bytes([self.nmt])))
        if now > self._first_deadline:
            self._expect({})  # watching starts again with the next heartbeat
            self.fail(objects.HEARTBEAT_ERROR)
            self._enter(NmtState.PRE_OPERATIONAL)
        if self.sent_on_change:
            self.send_changes()

    def send_changes(self) -> None:
        self.measure(self._mapped)
        for channel in self.sent_on_change:
            data = channel.layout.pack(*channel.pick(self.values))
            if data != channel.data or self.now - channel.sent_at > _REPEAT:
                self.outbox.append((channel.identifier, data))
                channel.data, channel.sent_at = data, self.now

    def _reset_communication(self) -> None:
        self.values |= {e: v for e, v in self.stored.items() if e.index in _COMMUNICATION}
        self._expect({})
        self._next_beat = 0.0
        self._enter(NmtState.PRE_OPERATIONAL)
        self.outbox.append((frames.HEARTBEAT + self.id, bytes([NmtState.BOOT_UP])))

    def _enter(self, state: NmtState) -> None:
        def channels(pdos: list[Pdo]) -> list[_Channel]:
            on = [pdo for pdo in pdos if not self.values[pdo.identifier] & objects.PDO_DISABLED]
            return [_Channel(pdo, self.values) for pdo in on if state == NmtState.OPERATIONAL]

        self.nmt, self.is_operational = state, state == NmtState.OPERATIONAL
        outputs = channels(objects.TPDOS)
        self._inputs = list({c.identifier: c for c in channels(objects.RPDOS)}.values())
        self._mapped = {entry for channel in outputs for entry in channel.entries}
        self._sent_on_sync = [channel for channel in outputs if channel.on_sync]
        self.sent_on_change = [channel for channel in outputs if not channel.on_sync]
        self._listen()

    def _listen(self) -> None:
        self.listeners: dict[int, Callable[[bytes], None]] = {
            frames.NMT: self._on_nmt,
            frames.SYNC: self._on_sync,
            frames.SDO_REQUEST + self.id: self._on_sdo,
        }
        for channel in self._inputs:
            self.listeners[channel.identifier] = functools.partial(self._on_pdo, channel)
        for consumer in objects.HEARTBEAT_CONSUMERS:
            if producer := self.values[consumer] >> 16:
                beat = functools.partial(self._on_heartbeat, producer)
                self.listeners[frames.HEARTBEAT + producer] = beat

    def _expect(self, deadlines: dict[Entry, float]) -> None:
        """By when each consumer must have its next heartbeat."""
        self._deadlines = deadlines
        self._first_deadline = min(deadlines.values(), default=math.inf)

    def _on_heartbeat(self, producer: int, _: bytes) -> None:
        for consumer in objects.HEARTBEAT_CONSUMERS:
            watched, milliseconds = divmod(self.values[consumer], 1 << 16)
            if milliseconds and watched == producer:
                self._expect(self._deadlines | {consumer: self.now + milliseconds / 1e3})

    def _on_nmt(self, data: bytes) -> None:
        if len(data) != 2 or data[1] not in (0, self.id):
            return
        match data[0]:
            case NmtCommand.START:
                self._enter(NmtState.OPERATIONAL)
            case NmtCommand.STOP:
                self._enter(NmtState.STOPPED)
            case NmtCommand.PRE_OPERATIONAL:
                self._enter(NmtState.PRE_OPERATIONAL)
            case NmtCommand.RESET_NODE:
                self.reboot()
            case NmtCommand.RESET_COMMUNICATION:
                self._reset_communication()

    def _on_sync(self, _: bytes) -> None:
        self.measure(self._mapped)
        for channel in self._sent_on_sync:
            data = channel.layout.pack(*channel.pick(self.values))
            self.outbox.append((channel.identifier, data))
        for channel in self._inputs:
            if orders := channel.orders:
                channel.orders = ()
                self.take_all(channel.entries, orders)

    def _on_pdo(self, channel: _Channel, data: bytes) -> None:
        if len(data) < channel.layout.size:
            self.fail(objects.PDO_LENGTH_ERROR)
            return
        orders, self.ordered_at = channel.layout.unpack_from(data), self.now
        if channel.on_sync:
            channel.orders = orders
        else:
            self.take_all(channel.entries, orders)

    def _on_sdo(self, request: bytes) -> None:
        if len(request) != 8 or self.nmt == NmtState.STOPPED:
            return
        command, index, sub = _HEAD.unpack_from(request)
        try:
            if command == 0x40:
                reply = self._upload(index, sub)
            elif command == 0x60 and self._segment:
                reply = bytes([(7 - len(self._segment)) << 1 | 1]) + self._segment
                self._segment = b""
            elif command & 0xE2 == 0x22:  # the expedited write, with or without a size
                entry = _entry(index, sub)
                if command & 1 and 4 - (command >> 2 & 3) != entry.size:
                    raise AbortError(WRONG_SIZE)
                self._download(entry, entry.decode(request[4:]))
                reply = _HEAD.pack(0x60, index, sub)
            elif command == 0x80:
                return
            else:
                raise AbortError(UNKNOWN_COMMAND)
        except AbortError as error:
            reply = _HEAD.pack(0x80, index, sub) + struct.pack("<I", *error.args)
        self.outbox.append((frames.SDO_REPLY + self.id, reply.ljust(8, b"\0")))

    def _upload(self, index: int, sub: int) -> bytes:
        if (index, sub) == (_NAME_INDEX, 0):
            self._segment = _NAME
            return _HEAD.pack(0x41, index, sub) + bytes([len(_NAME)])
        if (index, sub) not in DICTIONARY and not sub and index in _HIGHEST_SUB:
            return _HEAD.pack(0x4F, index, sub) + bytes([_HIGHEST_SUB[index]])
        entry = _entry(index, sub)
        self.measure({entry})
        head = _HEAD.pack(0x43 | (4 - entry.size) << 2, index, sub)
        return head + entry.encode(self.values[entry])

    def _download(self, entry: Entry, value: int) -> None:
        if not entry.writable:
            raise AbortError(READ_ONLY)
        if entry.index not in _COMMUNICATION:
            self.take(entry, value)
        elif entry == objects.STORE:
            if value != _SAVE:
                raise AbortError(OUT_OF_RANGE)
            self.stored = dict(self.values)
        else:
            if entry in _PDO_OF:
                self._check_mapping(_PDO_OF[entry], entry, value)
            self.values[entry] = value
            if entry in _PDO_OF:
                self._enter(self.nmt)
            elif entry in objects.HEARTBEAT_CONSUMERS:
                self._expect({e: time for e, time in self._deadlines.items() if e is not entry})
                self._listen()

    def _check_mapping(self, pdo: Pdo, entry: Entry, value: int) -> None:
        if entry in pdo.slots:
            if self.values[pdo.count]:
                raise AbortError(WRONG_STATE)
            mapped = _BY_MAPPING.get(value)
            if value and not (mapped and (mapped.writable or pdo in objects.TPDOS)):
                raise AbortError(NOT_MAPPABLE)
        elif entry == pdo.count:
            mappings = [self.values[slot] for slot in pdo.slots[:value]]
            if value > len(pdo.slots) or sum(mapping & 0xFF for mapping in mappings) > 64:
                raise AbortError(TOO_LONG)
            if not all(mappings):
                raise AbortError(NOT_MAPPABLE)
        elif entry == pdo.identifier and not 0x181 <= value & 0x7FF <= 0x57F:
            raise AbortError(OUT_OF_RANGE)


def _entry(index: int, sub: int) -> Entry:
    if (index, sub) not in DICTIONARY:
        raise AbortError(NO_SUB_INDEX if index in _HIGHEST_SUB else NO_OBJECT)
    return DICTIONARY[index, sub]
