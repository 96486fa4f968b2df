"""An emulated Hokuyo URG-04LX."""

import math
import re
from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.lidar import scip_codec as codec
from roboyard_devices.lidar.emulator import EmulatedLidar, Measure
from roboyard_devices.lidar.scip_codec import ACCEPTED, SCANNED, Reply

URG_04LX = codec.Parameters("URG-04LX(emulated)", 20, 5600, 1024, 44, 725, 384, 600)
_LAST_STEP = 768  # it may be asked for steps that its housing hides
_PERIOD = 60 / URG_04LX.rpm
_HALF_SWEEP = _PERIOD * (URG_04LX.last_step - URG_04LX.first_step) / URG_04LX.steps_per_turn / 2
_NO_RETURN, _BAD_NEIGHBOURS, _UNMEASURABLE = 0, 7, 19  # error codes in the place of a range
_FAILING_STEPS = 0.002
_LONGEST_COMMAND = 64
_SCAN_REQUEST = re.compile(rb"(?:G[DS]\d{10}|M[DS]\d{13})(;.*)?")
_VERSION = (b"VEND:roboyard", b"PROD:URG-04LX", b"FIRM:3.4.03(emulated)", b"PROT:SCIP 2.0")
_UNKNOWN = b"0E"


@dataclass
class _Order:
    """A request for scans that is being served."""

    echo: bytes
    first: int
    last: int
    group: int
    skip: int  # turns between two scans
    left: float  # scans
    wait: int = 0  # turns before the next


class EmulatedHokuyo(EmulatedLidar):
    """If the line is too slow for every turn's scan, the turns in between are not sent."""

    def __init__(self, measure: Measure, baud_rate: int | None = None, seed: int = 0) -> None:
        super().__init__(measure, baud_rate, seed)
        self.speaks_scip_2 = True  # older units start in version 1.1
        self.broken = False  # then the laser stays off
        self.laser_on = False
        self._heard = b""
        self._order: _Order | None = None
        self._measured_turn = 0

    def _hear(self, data: bytes, now: float) -> None:
        *commands, rest = re.split(rb"[\r\n]", self._heard + data)
        self._heard = rest[:_LONGEST_COMMAND]
        for command in filter(None, commands):
            rate = self.baud_rate
            if reply := self._obey(command[:_LONGEST_COMMAND], now):
                new_rate, self.baud_rate = self.baud_rate, rate  # the reply goes at the old one
                self._send(codec.encode_reply(reply), now)
                self.baud_rate = new_rate

    def _obey(self, command: bytes, now: float) -> Reply | None:
        if not self.speaks_scip_2:
            self.speaks_scip_2 = command == b"SCIP2.0"
            return Reply(command, b"0" if self.speaks_scip_2 else b"E")
        if _SCAN_REQUEST.fullmatch(command):
            return self._take_order(command, now)
        match command.partition(b";")[0]:
            case b"PP":
                return Reply(command, ACCEPTED, URG_04LX.lines())
            case b"VV":
                return Reply(command, ACCEPTED, (*_VERSION, b"SERI:H0000000"))
            case b"II":
                return Reply(command, ACCEPTED, self._describe_state(now))
            case b"BM":
                status = b"01" if self.broken else b"02" if self.laser_on else ACCEPTED
                self.laser_on = not self.broken
                return Reply(command, status)
            case b"QT" | b"RS":
                self.laser_on, self._order = False, None
                return Reply(command, ACCEPTED)
            case other if other.startswith(b"SS"):
                return Reply(command, self._change_rate(other[2:]))
        return Reply(command, _UNKNOWN)

    def _describe_state(self, now: float) -> tuple[bytes, ...]:
        return (
            b"MODL:" + URG_04LX.model.encode(),
            b"LASR:ON" if self.laser_on else b"LASR:OFF",
            b"SCSP:Initial(600[rpm])",
            b"MESM:Measuring by Normal Mode" if self.laser_on else b"MESM:IDLE",
            b"SBPS:%d[bps]" % self.baud_rate if self.baud_rate else b"SBPS:USB only",
            b"TIME:%06X" % (int(now * 1000) % codec.CLOCK_SPAN),
            b"STAT:Laser fault." if self.broken else b"STAT:Sensor works well.",
        )

    def _change_rate(self, digits: bytes) -> bytes:
        if not (len(digits) == 6 and digits.isdigit()):
            return b"01"
        if int(digits) not in codec.BAUD_RATES:
            return b"02"
        if self.baud_rate in (None, int(digits)):
            return b"03" if self.baud_rate else b"04"
        self.baud_rate = int(digits)
        return ACCEPTED

    def _take_order(self, command: bytes, now: float) -> Reply | None:
        first, last, group = int(command[2:6]), int(command[6:10]), int(command[10:12]) or 1
        streams = command.startswith(b"M")
        if not first <= last <= _LAST_STEP:
            return Reply(command, b"04" if last > _LAST_STEP else b"05")
        if not (streams or self.laser_on):
            return Reply(command, b"10")
        skip, count = (int(command[12:13]), int(command[13:15]) or math.inf) if streams else (0, 1)
        self._order = _Order(command, first, last, group, skip, count)
        self._measured_turn, self.laser_on = math.floor(now / _PERIOD), True
        return Reply(command, ACCEPTED) if streams else None

    def _turn(self, now: float) -> None:
        """A sweep is measured at one instant, its middle, and is sent when it is over."""
        order, turn = self._order, math.floor(now / _PERIOD)
        if order is None or turn <= self._measured_turn:
            return
        self._measured_turn, middle = turn, turn * _PERIOD
        order.wait -= 1
        if order.wait >= 0 or self.idle_at > middle + _HALF_SWEEP:
            return
        order.wait, order.left = order.skip, order.left - 1
        echo, streams = order.echo, order.echo.startswith(b"M")
        if streams and order.left < math.inf:
            echo = echo[:13] + b"%02d" % order.left + echo[15:]
        if self.broken:
            reply = Reply(echo, b"50")
        else:
            time, width = round((middle - _HALF_SWEEP) * 1000), 3 if echo[1:2] == b"D" else 2
            lines = codec.encode_scan(time, self._sweep(order), width)
            reply = Reply(echo, SCANNED if streams else ACCEPTED, lines)
        self._send(codec.encode_reply(reply), middle + _HALF_SWEEP)
        if self.broken or not order.left:
            self._order, self.laser_on = None, not (streams or self.broken)

    def _sweep(self, order: _Order) -> Array:
        steps = np.arange(order.first, order.last + 1)
        values = np.rint(1000 * self._noisy_ranges(np.asarray(URG_04LX.angle(steps))))
        hidden = (steps < URG_04LX.first_step) | (steps > URG_04LX.last_step)
        values[hidden | (values < URG_04LX.nearest)] = _UNMEASURABLE
        values[~(values <= URG_04LX.farthest)] = _NO_RETURN
        values[self._chance.random(len(steps)) < _FAILING_STEPS] = _BAD_NEIGHBOURS
        # A group gives its least range, and an error code only if it has no range.
        ranks = values.astype(int) + (values < URG_04LX.nearest) * 2**16
        return np.minimum.reduceat(ranks, np.arange(0, len(steps), order.group)) % 2**16
