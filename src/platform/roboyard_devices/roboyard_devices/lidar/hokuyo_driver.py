"""The driver of a Hokuyo lidar that speaks SCIP 2.0."""

import math

import serial

from roboyard_devices.joints import DeviceError
from roboyard_devices.lidar import scip_codec as codec
from roboyard_devices.lidar.driver import LidarDriver, Scan, Steps
from roboyard_devices.lidar.scip_codec import ACCEPTED, RESUMED, SCANNED, Reply
from roboyard_devices.serial_port import BITS_PER_BYTE

_PATIENCE = 0.3  # s for a reply, besides the time of a scan that may be ahead of it on the wire
_SCAN_SIZE = 2200  # bytes, from the models that have an RS-232 port
_AFTER_NEW_RATE = 0.15  # s, as the vendor's code waits
_START_UP = 3.0  # s
_ALREADY_ON = b"02"
_SAME_RATE, _NO_RATE = b"03", b"04"


class HokuyoDriver(LidarDriver):
    def _run(self, port: serial.SerialBase) -> Steps[None]:
        yield from self._connect(port)
        parameters = codec.decode_parameters((yield from self._require(port, b"PP")).lines)
        if parameters is None:
            raise DeviceError(f"The lidar on {self.port_name} does not tell its range and steps.")
        self._parameters, self.device = parameters, parameters.model
        yield from self._require(port, b"BM", _ALREADY_ON)
        # Every step, of every turn, without end.
        self._request = b"MD%04d%04d01000" % (parameters.first_step, parameters.last_step)
        port.write(self._request + b"\n")
        self._reader, self._reply_began_at = codec.ReplyReader(), self._now
        yield from self._stream(self._read, _START_UP)

    def _stop(self, port: serial.SerialBase) -> None:
        port.write(b"QT\n")

    def _connect(self, port: serial.SerialBase) -> Steps[None]:
        """Find the lidar at whichever baud rate it has, stop it, and bring it to ours."""
        wanted = self.settings.line_rate
        for rate in sorted(codec.BAUD_RATES, key=lambda rate: rate != wanted):
            _set_rate(port, rate)
            port.write(b"\n")  # ends whatever it has half heard
            if reply := (yield from self._ask(port, b"QT")):
                break
        else:
            raise DeviceError(
                f"No Hokuyo on {self.port_name} answers at any baud rate. "
                "Check its power, and the model."
            )
        if reply.status != ACCEPTED:
            yield from self._ask(port, b"SCIP2.0")
        if rate != wanted:
            yield from self._require(port, b"SS%06d" % wanted, _SAME_RATE, _NO_RATE)
            _set_rate(port, wanted)
            yield from self._pause(_AFTER_NEW_RATE)

    def _ask(self, port: serial.SerialBase, command: bytes) -> Steps[Reply | None]:
        reader = codec.ReplyReader()

        def find(data: bytes) -> Reply | None:
            return next((reply for reply in reader.feed(data) if reply.echo == command), None)

        port.write(command + b"\n")
        patience = _PATIENCE + _SCAN_SIZE * BITS_PER_BYTE / port.baudrate
        return (yield from self._wait_for(find, patience))

    def _require(self, port: serial.SerialBase, command: bytes, *harmless: bytes) -> Steps[Reply]:
        reply = yield from self._ask(port, command)
        if reply is None:
            raise DeviceError(f"The lidar on {self.port_name} does not answer {command.decode()}.")
        self._check_status(reply, *harmless)
        return reply

    def _check_status(self, reply: Reply, *harmless: bytes) -> None:
        if reply.status not in (ACCEPTED, *harmless):
            raise DeviceError(
                f"The lidar on {self.port_name} answers {reply.echo[:2].decode()} with error "
                f"{reply.status.decode('ascii', 'replace')}. If that lasts, cycle its power."
            )

    def _read(self, data: bytes) -> list[Scan]:
        if not self._reader.pending:
            self._reply_began_at = self._now
        rejected, parameters = self._reader.rejected, self._parameters
        count, found = parameters.last_step - parameters.first_step + 1, []
        replies = self._reader.feed(data)
        self.corruption_count += self._reader.rejected - rejected
        for reply in replies:
            if reply.echo == self._request and reply.status != SCANNED:
                self._check_status(reply, RESUMED)
            elif (values := codec.decode_scan(reply.lines)) is not None and len(values) == count:
                found.append(parameters.to_metres(values))
            else:
                self.corruption_count += 1

        # A reply starts when its sweep is over. Its end may come much later, on a slow line.
        period, steps = 60 / parameters.rpm, parameters.steps_per_turn
        swept_at = min(self._reply_began_at, self._now - (len(found) - 1) * period)
        if replies:
            self._reply_began_at = self._now
        return [
            Scan(
                ranges,
                first=float(parameters.angle(parameters.first_step)),
                step=math.tau / steps,
                stamp=swept_at + (number - count / steps) * period,
                time_step=period / steps,
                period=period,
                range_min=parameters.nearest / 1000,
                range_max=parameters.farthest / 1000,
            )
            for number, ranges in enumerate(found)
        ]


def _set_rate(port: serial.SerialBase, rate: int) -> None:
    try:
        port.baudrate = rate
    except ValueError:
        raise DeviceError(f"The port {port.port} cannot run at {rate} baud.") from None
