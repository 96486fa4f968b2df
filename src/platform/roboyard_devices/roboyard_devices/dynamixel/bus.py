"""Transactions on a serial port, in either protocol."""

import contextlib
import math
import termios
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import serial

from roboyard_devices.dynamixel import protocol1, protocol2
from roboyard_devices.dynamixel.packets import BROADCAST_ID, ErrorCode, Instruction, Status
from roboyard_devices.dynamixel.tables import MODEL_NUMBER, RETURN_DELAY_UNIT, Model, Register
from roboyard_devices.joints import DeviceError
from roboyard_devices.serial_port import BITS_PER_BYTE

PROTOCOLS: dict[int, Any] = {1: protocol1, 2: protocol2}
ATTEMPTS = 6  # for a request to one servo; all of them are safe to repeat
LONGEST_RETURN_DELAY = 254 * RETURN_DELAY_UNIT
REPLY_MARGIN = 0.02  # s
_SLICE = 0.004  # s; after each, what has come is looked at
_LEAST_SLICE = 64  # bytes, so that even on a slow bus a slice sees a whole reply
_MOST_UNREAD = 4000  # bytes; a terminal holds 4095


class Query(NamedTuple):
    """A request, and the replies of `size` bytes of data that it should get from `ids`."""

    request: bytes
    ids: Sequence[int]
    size: int
    wanted: int  # bytes in all
    due: float  # s after the request's end, before which they cannot all be there
    slices: int  # to wait for after that
    last_header: bytes  # once it has come, a reply that is still missing is lost


class Bus:
    """Requests and their replies. Waiting for them costs no CPU."""

    def __init__(
        self, port: serial.SerialBase, protocol: int, reply_margin: float = REPLY_MARGIN
    ) -> None:
        self.codec = PROTOCOLS[protocol]
        self.lost_replies = 0
        self.return_delay = 0.0  # s; the least that the servos are known to take
        self._reply_margin = reply_margin
        self.use(port)

    def use(self, port: serial.SerialBase) -> None:
        self.port, self._awaited = port, b""
        port.timeout = self._slice = max(_SLICE, self._wire_time(_LEAST_SLICE))
        self._read_due = getattr(port, "read_due", None)  # pyserial's network ports lack it

    def ping(self, servo_id: int, attempts: int = ATTEMPTS) -> Status | None:
        return self._ask(servo_id, Instruction.PING, b"", self.codec.PING_SIZE, attempts)

    def model_number(self, servo_id: int) -> int | None:
        """None if the servo is silent."""
        if (status := self.ping(servo_id)) is None:
            return None
        return MODEL_NUMBER.decode(status.data[:2]) or self.read(servo_id, MODEL_NUMBER)

    def read(self, servo_id: int, register: Register) -> int:
        span = self.codec.SPAN.pack(register.address, register.size)
        status = self._ask(servo_id, Instruction.READ, span, register.size)
        return register.decode(_checked(status, servo_id, f"reading {register.name}"))

    def write(self, servo_id: int, register: Register, value: int) -> None:
        parameters = self.codec.ADDRESS.pack(register.address) + register.encode(value)
        status = self._ask(servo_id, Instruction.WRITE, parameters, 0)
        _checked(status, servo_id, f"setting {register.name} to {value}")

    def reboot(self, servo_id: int) -> None:
        self._ask(servo_id, Instruction.REBOOT, b"", 0, attempts=1)

    def group_query(self, address: int, size: int, ids: Sequence[int]) -> Query:
        return self._query(self.codec.encode_group_read(address, size, ids), ids, size)

    def read_group(self, address: int, size: int, ids: Sequence[int]) -> dict[int, Status]:
        """The same bytes from several servos. Those whose reply was lost are left out."""
        return self.transfer(self.group_query(address, size, ids)) or {}

    def write_group(self, register: Register, values: Mapping[int, int]) -> None:
        """Set one register on several servos. They do not reply, even to refuse."""
        self.send(encode_group_write(self.codec, register, values))

    def send(self, request: bytes, expects_reply: bool = False) -> None:
        """A `transfer` of the same request that follows at once need only wait for the replies."""
        try:
            if expects_reply:
                self.port.reset_input_buffer()  # a late reply must not pass for a new one
            self.port.write(request)
        except (OSError, termios.error) as error:
            raise DeviceError(f"Lost the port {self.port.port}: {error}") from None
        self._awaited = request if expects_reply else b""

    def transfer(
        self, query: Query, take: Callable[[bytes], bool] | None = None
    ) -> dict[int, Status] | None:
        """The replies that came, by ID. None if `take`, which is offered their bytes, took them."""
        request, ids, _, wanted, due, slices, last_header = query
        if request != self._awaited:
            self.send(request, expects_reply=True)
        self._awaited = b""
        try:
            data = self._read_due(wanted, due) if self._read_due else self.port.read(wanted)
            asked = wanted
            while not (take and take(data)):
                is_late, asked = len(data) < asked, wanted + self.codec.stuffing_in(data)
                slices -= is_late
                if len(data) >= asked or not slices or (is_late and last_header in data):
                    replies = self._collect(query, data, slices)
                    self.lost_replies += len(ids) - len(replies)
                    return replies
                data += self.port.read(asked - len(data))
        except OSError as error:
            raise DeviceError(f"Lost the port {self.port.port}: {error}") from None
        return None

    def cycle_time(
        self, servos: Sequence[tuple[int, Model]], return_delay: float, latency: float
    ) -> float:
        """The least that reading the servos' state and sending their goals takes, in s."""
        total = 0.0
        for model in {model.table: model for _, model in servos}.values():
            ids = [servo_id for servo_id, its in servos if its.table == model.table]
            query = self.group_query(0, model.state_span.size, ids)
            total += self._wire_time(len(query.request) + query.wanted) + len(ids) * return_delay
            total += latency + self.write_time(model.registers["goal_position"], ids)
        return total

    def write_time(self, register: Register, ids: Sequence[int]) -> float:
        return self._wire_time(len(encode_group_write(self.codec, register, dict.fromkeys(ids, 0))))

    def _wire_time(self, size: int) -> float:
        return size * BITS_PER_BYTE / self.port.baudrate

    def _query(self, request: bytes, ids: Sequence[int], size: int) -> Query:
        wanted = len(ids) * (self.codec.STATUS_OVERHEAD + size)
        soonest = self._wire_time(wanted) + len(ids) * self.return_delay
        due = soonest * min(_MOST_UNREAD / wanted, 1) if self._read_due else 0.0
        longest = self._wire_time(len(request) + wanted) + len(ids) * LONGEST_RETURN_DELAY
        slices = math.ceil((longest + self._reply_margin - due) / self._slice)
        last_header = b"%b%c" % (self.codec.HEADER, ids[-1])
        return Query(request, ids, size, wanted, due, slices, last_header)

    def _ask(
        self,
        servo_id: int,
        instruction: Instruction,
        parameters: bytes,
        size: int,
        attempts: int = ATTEMPTS,
    ) -> Status | None:
        query = self._query(self.codec.encode(servo_id, instruction, parameters), (servo_id,), size)
        for attempt in range(attempts):
            status = (self.transfer(query) or {}).get(servo_id)
            if status and status.error != ErrorCode.BAD_CHECKSUM:
                if attempt:
                    self._discard_late_reply()
                return status
        return None

    def _discard_late_reply(self) -> None:
        """What came may have answered an earlier attempt. The next request must not get ours."""
        with contextlib.suppress(OSError):
            for _ in range(math.ceil(self._reply_margin / self._slice)):
                self.port.read(4096)

    def _collect(self, query: Query, data: bytes, slices: int) -> dict[int, Status]:
        """Pick the replies out of `data`, and out of what comes in so many more `slices`."""
        request, ids, size, wanted = query[:4]
        codec, reader = self.codec, self.codec.PacketReader()
        # Stuffing, or an adapter that echoes the request, adds bytes; noise must not add forever.
        allowance = len(request) + wanted
        replies: dict[int, Status] = {}
        while True:
            for packet in reader.feed(data):
                status = codec.to_status(packet) if packet.id in ids else None
                if status and codec is protocol1 and codec.encode(*packet[:3]) == request:
                    # An adapter's echo. That of a ping equals a reply with a voltage error.
                    if packet.instruction == Instruction.PING:
                        replies[packet.id] = status
                elif status and (status.error or len(status.data) == size):
                    replies[packet.id] = status
                    if packet.id == ids[-1]:  # they answer in order, so no more will come
                        return replies
            wanted -= len(data)
            if not slices or wanted <= -allowance:
                return replies
            data = self.port.read(asked := max(wanted, 1))
            slices -= len(data) < asked


def advise_on_rate(latency: float) -> str:
    if latency > 0.001:
        return f"Set the USB adapter's latency_timer from {latency * 1e3:.0f} ms to 1 ms."
    return "Raise the baud rate, lower the rate or the return delay, or use more buses."


def encode_group_write(codec: Any, register: Register, values: Mapping[int, int]) -> bytes:
    parameters = codec.SPAN.pack(register.address, register.size) + b"".join(
        [b"%c%b" % (servo_id, register.encode(value)) for servo_id, value in values.items()]
    )
    return codec.encode(BROADCAST_ID, Instruction.SYNC_WRITE, parameters)


def _checked(status: Status | None, servo_id: int, doing: str) -> bytes:
    if status is None:
        raise DeviceError(f"Servo {servo_id} did not answer while {doing}.")
    if status.error:
        names = {code.value: code.name.lower().replace("_", " ") for code in ErrorCode}
        reason = names.get(status.error, f"error {status.error}")
        raise DeviceError(f"Servo {servo_id} refused {doing}: {reason}.")
    return status.data
