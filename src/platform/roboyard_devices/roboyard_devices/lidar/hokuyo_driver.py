"""The driver of a Hokuyo lidar that speaks SCIP 2.0."""

import math

import serial

from roboyard_devices.joints import DeviceError
from roboyard_devices.lidar import scip_codec as codec
from roboyard_devices.lidar.driver import LidarDriver, Scan, Steps
from roboyard_devices.lidar.scip_codec import ACCEPTED, RESUMED, SCANNED, Reply, Sweep
from roboyard_devices.serial_port import BITS_PER_BYTE

_PATIENCE = 0.3  # s for a reply, besides the time of a scan that may be ahead of it on the wire
_SCAN_SIZE = 2200  # bytes, from the models that have an RS-232 port
_AFTER_NEW_RATE = 0.15  # s, as the vendor's code waits
_START_UP = 3.0  # s
_DRIFT = 1e-3  # by which the lidar's clock may be slower than the caller's
_LONGEST_WAIT = 0.15  # s; if the clocks differ by more, one of them has jumped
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
        self._last_sweep = (0, -math.inf)  # when it ended, on the lidar's clock and the caller's
        yield from self._stream(self._read, self.settings.timeout + _scan_on_wire(port), _START_UP)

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
        return (yield from self._wait_for(find, _PATIENCE + _scan_on_wire(port)))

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
        # A reply starts when its sweep is over. Its end may come much later, on a slow line.
        began_at = self._reply_began_at if self._reader.pending else self._now
        rejected, sweeps = self._reader.rejected, []
        replies = self._reader.feed(data)
        self._reply_began_at = self._now if replies else began_at
        self.corruption_count += self._reader.rejected - rejected
        count = self._parameters.last_step - self._parameters.first_step + 1
        for reply in replies:
            if reply.echo == self._request and reply.status != SCANNED:
                self._check_status(reply, RESUMED)
            elif (sweep := codec.decode_scan(reply.lines)) and len(sweep.values) == count:
                sweeps.append(sweep)
            else:
                self.corruption_count += 1
        scans: list[Scan] = []
        for sweep in sweeps:  # several, if the caller has stalled
            latest = self._now - _between(sweep.milliseconds, sweeps[-1].milliseconds)
            scans.append(self._to_scan(sweep, latest if scans else min(began_at, latest)))
        return scans

    def _to_scan(self, sweep: Sweep, seen_at: float) -> Scan:
        """The lidar's clock takes out of the stamp how long its reply waited to be `seen_at`."""
        parameters = self._parameters
        period, steps = 60 / parameters.rpm, parameters.steps_per_turn
        milliseconds, ended_at = self._last_sweep
        ended_at += _between(milliseconds, sweep.milliseconds) * (1 + _DRIFT)
        if not seen_at - _LONGEST_WAIT < ended_at < seen_at:
            ended_at = seen_at
        self._last_sweep = (sweep.milliseconds, ended_at)
        return Scan(
            parameters.to_metres(sweep.values),
            first=float(parameters.angle(parameters.first_step)),
            step=math.tau / steps,
            stamp=ended_at - len(sweep.values) * period / steps,
            time_step=period / steps,
            period=period,
            range_min=parameters.nearest / 1000,
            range_max=parameters.farthest / 1000,
        )


def _between(earlier: int, later: int) -> float:
    """In s, of two readings of the lidar's clock."""
    return (later - earlier) % codec.CLOCK_SPAN / 1000


def _scan_on_wire(port: serial.SerialBase) -> float:
    return _SCAN_SIZE * BITS_PER_BYTE / port.baudrate


def _set_rate(port: serial.SerialBase, rate: int) -> None:
    try:
        port.baudrate = rate
    except ValueError:
        raise DeviceError(f"The port {port.port} cannot run at {rate} baud.") from None
