"""Protocol 2.0 transactions on a serial port."""

import struct
import termios
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import serial

from roboyard_devices.dynamixel.protocol import (
    ALERT,
    BROADCAST_ID,
    REQUEST_OVERHEAD,
    STATUS_OVERHEAD,
    ErrorCode,
    Instruction,
    PacketReader,
    encode,
)
from roboyard_devices.dynamixel.tables import RETURN_DELAY_UNIT, Register
from roboyard_devices.joints import DeviceError
from roboyard_devices.serial_port import BITS_PER_BYTE

ATTEMPTS = 5  # for a request to one servo; all of them are safe to repeat
_LONGEST_RETURN_DELAY = 254 * RETURN_DELAY_UNIT
_SPAN = struct.Struct("<HH")  # address and size


class Status(NamedTuple):
    error: int
    alert: bool
    data: bytes


class Bus:
    """Requests and their replies. Reads block, so waiting costs no CPU."""

    def __init__(self, port: serial.SerialBase, reply_margin: float = 0.02) -> None:
        self.port = port
        self.lost_replies = 0
        self._reply_margin = reply_margin

    def ping(self, servo_id: int, attempts: int = ATTEMPTS) -> int | None:
        """The servo's model number; None if it is silent."""
        status = self._ask(servo_id, Instruction.PING, b"", 3, attempts)
        return int.from_bytes(status.data[:2], "little") if status and status.data else None

    def read(self, servo_id: int, register: Register) -> int:
        span = _SPAN.pack(register.address, register.size)
        status = self._ask(servo_id, Instruction.READ, span, register.size)
        return register.decode(_checked(status, servo_id, f"reading {register.name}"))

    def write(self, servo_id: int, register: Register, value: int) -> None:
        parameters = register.address.to_bytes(2, "little") + register.encode(value)
        status = self._ask(servo_id, Instruction.WRITE, parameters, 0)
        _checked(status, servo_id, f"setting {register.name} to {value}")

    def sync_read(self, address: int, size: int, ids: Sequence[int]) -> dict[int, Status]:
        """The same bytes from several servos. Those whose reply was lost are left out."""
        parameters = _SPAN.pack(address, size) + bytes(ids)
        return self._transfer(encode(BROADCAST_ID, Instruction.SYNC_READ, parameters), ids, size)

    def sync_write(self, register: Register, values: Mapping[int, int]) -> None:
        """Set one register on several servos. They do not reply, even to refuse."""
        parameters = _SPAN.pack(register.address, register.size) + b"".join(
            b"%c%b" % (servo_id, register.encode(value)) for servo_id, value in values.items()
        )
        self._transfer(encode(BROADCAST_ID, Instruction.SYNC_WRITE, parameters), (), 0)

    def _ask(
        self,
        servo_id: int,
        instruction: Instruction,
        parameters: bytes,
        size: int,
        attempts: int = ATTEMPTS,
    ) -> Status | None:
        request = encode(servo_id, instruction, parameters)
        status = None
        for _ in range(attempts):
            status = self._transfer(request, (servo_id,), size).get(servo_id)
            if status and status.error != ErrorCode.BAD_CRC:
                break
        return status

    def _transfer(self, request: bytes, ids: Sequence[int], size: int) -> dict[int, Status]:
        try:
            if ids:
                self.port.reset_input_buffer()  # a late reply must not pass for a new one
            self.port.write(request)
            return self._collect(len(request), ids, size) if ids else {}
        except (OSError, termios.error) as error:
            raise DeviceError(f"Lost the port {self.port.port}: {error}") from None

    def _collect(self, request_size: int, ids: Sequence[int], size: int) -> dict[int, Status]:
        wanted = len(ids) * (STATUS_OVERHEAD + size)
        on_wire = (request_size + wanted) * BITS_PER_BYTE / self.port.baudrate
        timeout = on_wire + len(ids) * _LONGEST_RETURN_DELAY + self._reply_margin
        if timeout != self.port.timeout:  # setting it costs system calls
            self.port.timeout = timeout

        reader = PacketReader()
        replies: dict[int, Status] = {}
        # Stuffing, or an adapter that echoes the request, adds bytes; noise must not add forever.
        allowance = request_size + 2 * wanted
        while len(replies) < len(ids) and allowance > 0:
            data = self.port.read(wanted)
            for servo_id, instruction, parameters, intact in reader.feed(data):
                if intact and instruction == Instruction.STATUS and servo_id in ids and parameters:
                    error, alert = parameters[0] & ~ALERT, bool(parameters[0] & ALERT)
                    if error or len(parameters) == size + 1:
                        replies[servo_id] = Status(error, alert, parameters[1:])
            if len(data) < wanted:
                break
            allowance -= wanted
            wanted = 1
        self.lost_replies += len(ids) - len(replies)
        return replies


def sync_read_time(servos: int, size: int, baud_rate: int, return_delay: float) -> float:
    """How long a Sync Read of `size` bytes keeps the bus busy, in s."""
    total = REQUEST_OVERHEAD + _SPAN.size + servos * (1 + STATUS_OVERHEAD + size)
    return total * BITS_PER_BYTE / baud_rate + servos * return_delay


def sync_write_time(servos: int, size: int, baud_rate: int) -> float:
    """How long a Sync Write of `size` bytes keeps the bus busy, in s."""
    return (REQUEST_OVERHEAD + _SPAN.size + servos * (1 + size)) * BITS_PER_BYTE / baud_rate


def _checked(status: Status | None, servo_id: int, doing: str) -> bytes:
    if status is None:
        raise DeviceError(f"Servo {servo_id} did not answer while {doing}.")
    if status.error:
        names = {code.value: code.name.lower().replace("_", " ") for code in ErrorCode}
        reason = names.get(status.error, f"error {status.error}")
        raise DeviceError(f"Servo {servo_id} refused {doing}: {reason}.")
    return status.data
