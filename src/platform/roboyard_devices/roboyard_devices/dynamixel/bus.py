"""Transactions on a serial port, in either protocol."""

import contextlib
import math
import termios
from collections.abc import Mapping, Sequence
from typing import Any

import serial

from roboyard_devices.dynamixel import protocol1, protocol2
from roboyard_devices.dynamixel.packets import BROADCAST_ID, ErrorCode, Instruction, Status
from roboyard_devices.dynamixel.tables import MODEL_NUMBER, RETURN_DELAY_UNIT, Register
from roboyard_devices.joints import DeviceError
from roboyard_devices.serial_port import BITS_PER_BYTE

PROTOCOLS: dict[int, Any] = {1: protocol1, 2: protocol2}
ATTEMPTS = 6  # for a request to one servo; all of them are safe to repeat
LONGEST_RETURN_DELAY = 254 * RETURN_DELAY_UNIT
REPLY_MARGIN = 0.02  # s
_SLICE = 0.004  # s; after each, what has come is looked at


class Bus:
    """Requests and their replies. Reads block, so waiting costs no CPU."""

    def __init__(
        self, port: serial.SerialBase, protocol: int, reply_margin: float = REPLY_MARGIN
    ) -> None:
        self.codec = PROTOCOLS[protocol]
        self.lost_replies = 0
        self._reply_margin = reply_margin
        self.use(port)

    def use(self, port: serial.SerialBase) -> None:
        self.port, self._awaited = port, b""
        port.timeout = _SLICE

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

    def request_group(self, address: int, size: int, ids: Sequence[int]) -> None:
        """Start a `read_group` of the same arguments."""
        self._send(self.codec.encode_group_read(address, size, ids), expects_reply=True)

    def read_group(self, address: int, size: int, ids: Sequence[int]) -> dict[int, Status]:
        """The same bytes from several servos. Those whose reply was lost are left out."""
        return self._transfer(self.codec.encode_group_read(address, size, ids), ids, size)

    def write_group(self, register: Register, values: Mapping[int, int]) -> None:
        """Set one register on several servos. They do not reply, even to refuse."""
        self._send(_encode_group_write(self.codec, register, values), expects_reply=False)

    def read_time(self, size: int, ids: Sequence[int], return_delay: float) -> float:
        """How long a `read_group` keeps the bus busy, in s."""
        request = self.codec.encode_group_read(0, size, ids)
        total = len(request) + len(ids) * (self.codec.STATUS_OVERHEAD + size)
        return self._wire_time(total) + len(ids) * return_delay

    def write_time(self, register: Register, ids: Sequence[int]) -> float:
        return self._wire_time(
            len(_encode_group_write(self.codec, register, dict.fromkeys(ids, 0)))
        )

    def _wire_time(self, size: int) -> float:
        return size * BITS_PER_BYTE / self.port.baudrate

    def _ask(
        self,
        servo_id: int,
        instruction: Instruction,
        parameters: bytes,
        size: int,
        attempts: int = ATTEMPTS,
    ) -> Status | None:
        request = self.codec.encode(servo_id, instruction, parameters)
        for attempt in range(attempts):
            status = self._transfer(request, (servo_id,), size).get(servo_id)
            if status and status.error != ErrorCode.BAD_CHECKSUM:
                if attempt:
                    self._discard_late_reply()
                return status
        return None

    def _discard_late_reply(self) -> None:
        """What came may have answered an earlier attempt. The next request must not get ours."""
        with contextlib.suppress(OSError):
            for _ in range(math.ceil(self._reply_margin / _SLICE)):
                self.port.read(4096)

    def _send(self, request: bytes, expects_reply: bool) -> None:
        try:
            if expects_reply:
                self.port.reset_input_buffer()  # a late reply must not pass for a new one
            self.port.write(request)
        except (OSError, termios.error) as error:
            raise DeviceError(f"Lost the port {self.port.port}: {error}") from None
        self._awaited = request if expects_reply else b""

    def _transfer(self, request: bytes, ids: Sequence[int], size: int) -> dict[int, Status]:
        if request != self._awaited:
            self._send(request, expects_reply=True)
        self._awaited = b""
        try:
            replies = self._collect(request, ids, size)
        except OSError as error:
            raise DeviceError(f"Lost the port {self.port.port}: {error}") from None
        self.lost_replies += len(ids) - len(replies)
        return replies

    def _collect(self, request: bytes, ids: Sequence[int], size: int) -> dict[int, Status]:
        codec, reader = self.codec, self.codec.PacketReader()
        wanted = len(ids) * (codec.STATUS_OVERHEAD + size)
        longest = self._wire_time(len(request) + wanted) + len(ids) * LONGEST_RETURN_DELAY
        slices = math.ceil((longest + self._reply_margin) / _SLICE)
        # Stuffing, or an adapter that echoes the request, adds bytes; noise must not add forever.
        allowance = len(request) + wanted
        replies: dict[int, Status] = {}
        while slices and wanted > -allowance:
            data = self.port.read(asked := max(wanted, 1))
            slices -= len(data) < asked
            wanted -= len(data)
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
        return replies


def _encode_group_write(codec: Any, register: Register, values: Mapping[int, int]) -> bytes:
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
