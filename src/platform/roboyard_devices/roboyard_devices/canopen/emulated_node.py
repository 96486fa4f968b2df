"""The CANopen side of an emulated drive, by CiA 301: objects, NMT, SDO, PDO, heartbeat, EMCY."""

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping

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
    """A PDO that is switched on."""

    def __init__(self, pdo: Pdo, values: Mapping[Entry, int]) -> None:
        self.entries = [_BY_MAPPING[values[slot]] for slot in pdo.slots[: values[pdo.count]]]
        self.layout = struct.Struct("<" + "".join(entry.format for entry in self.entries))
        self.identifier = values[pdo.identifier] & 0x7FF
        self.on_sync = values[pdo.transmission] <= 240
        self.data: bytes | None = None  # received and waiting for the SYNC, or last sent
        self.sent_at = -math.inf


class EmulatedNode(ABC):
    """`outbox` gathers what it sends. `stored` is what its flash memory holds."""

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
    def measure(self) -> None:
        """Bring the read-only objects up to date."""

    @abstractmethod
    def take(self, entry: Entry, value: int) -> None:
        """Store an object of the application, and act on it. May raise AbortError."""

    @abstractmethod
    def fail(self, code: int) -> None: ...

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

    def receive(self, identifier: int, data: bytes) -> None:
        if identifier == frames.SYNC:
            self._on_sync()
        elif identifier in self._inputs:
            self._on_pdo(self._inputs[identifier], data)
        elif identifier == frames.SDO_REQUEST + self.id:
            if len(data) == 8 and self.nmt != NmtState.STOPPED:
                self._on_sdo(data)
        elif identifier == frames.NMT:
            if len(data) == 2 and data[1] in (0, self.id):
                self._on_nmt(data[0])
        elif identifier > frames.HEARTBEAT:
            for consumer in objects.HEARTBEAT_CONSUMERS:
                producer, milliseconds = divmod(self.values[consumer], 1 << 16)
                if milliseconds and producer == identifier - frames.HEARTBEAT:
                    self._deadlines[consumer] = self.now + milliseconds / 1e3

    def advance(self, now: float) -> None:
        self.now = now
        if (period := self.values[objects.HEARTBEAT_PERIOD] / 1e3) and now >= self._next_beat:
            self._next_beat = max(self._next_beat + period, now + period / 2)
            self.outbox.append((frames.HEARTBEAT + self.id, bytes([self.nmt])))
        if self._deadlines and now > min(self._deadlines.values()):
            self._deadlines.clear()  # watching starts again with the next heartbeat
            self.fail(objects.HEARTBEAT_ERROR)
            self._enter(NmtState.PRE_OPERATIONAL)
        self.send_changes()

    def send_changes(self) -> None:
        for channel in self._outputs:
            if not channel.on_sync:
                self.measure()
                self._send(channel, only_if_changed=True)

    def _reset_communication(self) -> None:
        self.values |= {e: v for e, v in self.stored.items() if e.index in _COMMUNICATION}
        self._deadlines: dict[Entry, float] = {}
        self._next_beat = 0.0
        self._enter(NmtState.PRE_OPERATIONAL)
        self.outbox.append((frames.HEARTBEAT + self.id, bytes([NmtState.BOOT_UP])))

    def _enter(self, state: NmtState) -> None:
        def channels(pdos: list[Pdo]) -> list[_Channel]:
            on = [pdo for pdo in pdos if not self.values[pdo.identifier] & objects.PDO_DISABLED]
            return [_Channel(pdo, self.values) for pdo in on if state == NmtState.OPERATIONAL]

        self.nmt = state
        self._inputs = {channel.identifier: channel for channel in channels(objects.RPDOS)}
        self._outputs = channels(objects.TPDOS)

    def _on_nmt(self, command: int) -> None:
        match command:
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

    def _on_sync(self) -> None:
        self.measure()
        for channel in self._outputs:
            if channel.on_sync:
                self._send(channel, only_if_changed=False)
        for channel in self._inputs.values():
            self._apply(channel)

    def _send(self, channel: _Channel, only_if_changed: bool) -> None:
        data = channel.layout.pack(*[self.values[entry] for entry in channel.entries])
        if data != channel.data or not only_if_changed or self.now - channel.sent_at > _REPEAT:
            self.outbox.append((channel.identifier, data))
            channel.data, channel.sent_at = data, self.now

    def _on_pdo(self, channel: _Channel, data: bytes) -> None:
        if len(data) < channel.layout.size:
            self.fail(objects.PDO_LENGTH_ERROR)
            return
        channel.data, self.ordered_at = data, self.now
        if not channel.on_sync:
            self._apply(channel)

    def _apply(self, channel: _Channel) -> None:
        data, channel.data = channel.data, None
        if data is None:
            return
        given = dict(zip(channel.entries, channel.layout.unpack_from(data), strict=True))
        if objects.CONTROLWORD in given:  # it acts on the other objects of its frame
            given[objects.CONTROLWORD] = given.pop(objects.CONTROLWORD)
        for entry, value in given.items():
            try:
                self.take(entry, value)
            except AbortError:
                continue

    def _on_sdo(self, request: bytes) -> None:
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
        self.measure()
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
            self._deadlines.pop(entry, None)
            if entry in _PDO_OF:
                self._enter(self.nmt)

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
