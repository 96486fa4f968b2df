"""Joints on one CAN bus.

A cycle is an RPDO to each drive, a SYNC on which all of them act together, and two TPDOs back from
each. So goals leave with the next `read`.
"""

import contextlib
import itertools
import math
import operator
import time
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.canopen import cia402, frames, objects
from roboyard_devices.canopen.cia402 import OperatingMode, State
from roboyard_devices.canopen.drive import (
    BEATS_PER_WATCHDOG,
    CYCLE_BITS,
    POLLED,
    REPORTS,
    Drive,
    identify,
)
from roboyard_devices.canopen.homing import home
from roboyard_devices.canopen.link import open_link
from roboyard_devices.canopen.network import Network, NoAnswerError, question
from roboyard_devices.canopen.settings import CanBusSettings
from roboyard_devices.joints import DeviceError, JointBus, JointSample

HIGHEST_LOAD = 0.8  # of the bus's time
_TRANSITION_TIMEOUT = 2.0  # s
_POLL_PERIOD = 0.1  # s
_SILENT_AFTER = 3  # cycles
_GIVEN_UP = (math.nan,) * 3
_SYNC = (frames.SYNC, b"")
_ENABLED = State.ENABLED
_AWAITED = operator.attrgetter("awaited")


def bus_load(drives: int, rate: float, bit_rate: int) -> float:
    return (drives * CYCLE_BITS + frames.bits(0)) * rate / bit_rate


class CanopenJoints(JointBus):
    """`limits` gives the joints' order, and each one's lower, upper and speed limit first."""

    def __init__(
        self, port: str, settings: CanBusSettings, limits: Mapping[str, Array], rate: float
    ) -> None:
        self._drives = [Drive(joint, settings, limits[joint].tolist()) for joint in limits]
        self._profiled = [
            d for d in self._drives if d.operating_mode == OperatingMode.PROFILE_POSITION
        ]
        self.joints = list(limits)
        self.modes = [drive.mode for drive in self._drives]
        self.ratios = [drive.settings.ratio for drive in self._drives]
        self._port, self._settings, self._rate = port, settings, rate
        self._connection: Network | None = None
        self._answering: list[Drive] = []
        self._homing: Iterator[None] | None = None
        self._enabled = self._armed = self._requested = False
        self._cycles = self._lost_cycles = 0
        self._patience = round(settings.watchdog * rate)  # cycles
        self._beat_every = max(self._patience // BEATS_PER_WATCHDOG, 1)
        self._poll_every = math.ceil(_POLL_PERIOD * rate)
        self._polls = itertools.cycle(itertools.product(self._drives, POLLED))

    @property
    def is_unreferenced(self) -> bool:
        if self._enabled:
            return self._homing is not None
        return any(drive.needs_homing for drive in self._drives)

    def connect(self) -> None:
        settings = self._settings
        link = open_link(self._port, settings.bit_rate)
        self._connection = network = Network(link, settings.sdo_timeout, settings.host_id)
        self._answering, missing = [], []
        for drive in self._drives:  # a drive that is up sends no boot-up frame, so it is asked
            try:
                identify(network, drive.id)
            except NoAnswerError:
                missing.append(drive.name)
            else:
                drive.configure(network)
                self._answering.append(drive)
        if missing:
            raise DeviceError(
                f"On {self._port} at {settings.bit_rate} bit/s, no answer from "
                f"{', '.join(missing)}. {self._unsent()}Check power, cables and termination, and "
                "compare the node IDs with `roboyard scan`.",
                "NODE_MISSING",
            )

    def close(self) -> None:
        if self._connection is None:
            return
        # A drive that misses our heartbeat lets go of its load. One that could run on must, though.
        for drive in self._answering if self._armed and not self._enabled else ():
            with contextlib.suppress(DeviceError):
                statusword = self._network.read(drive.id, objects.STATUSWORD)
                if cia402.state_of(statusword) != State.ENABLED:
                    self._network.write(drive.id, objects.HEARTBEAT_CONSUMERS[0], 0)
        self._connection.link.close()
        self._connection, self._enabled, self._armed, self._requested = None, False, False, False

    def request(self) -> None:
        network = self._network
        network.drain()  # what is late belongs to an earlier cycle
        for drive in self._drives:
            drive.awaited = 0b11
        self._cycles += 1
        outgoing = [*self._orders(), _SYNC]
        if self._cycles % self._beat_every == 0:
            outgoing += network.heartbeat
        if self._cycles % self._poll_every == 0:
            polled, entry = next(self._polls)
            outgoing.append(question(polled.id, entry))
        network.link.send(outgoing)
        self._requested = True

    def read(self) -> JointSample | None:
        is_whole = self._exchange()
        self._attend_to_restarts()
        if self._enabled:
            for drive in self._drives:
                self._check(drive)
        if not is_whole:
            self._lost_cycles += 1
            return None
        if self._homing and next(self._homing, True):
            self._homing = None
        elif self._enabled and not self._homing:
            for drive in self._profiled:
                drive.hand_over_target()
        numbers: list[float] = []
        for drive in self._drives:
            numbers += _GIVEN_UP if drive.awaited else drive.sample()
        flat = np.array(numbers)
        return JointSample(flat[::3], flat[1::3], flat[2::3])

    def enable(self, position: Array) -> None:
        network, settings = self._network, self._settings
        if (load := bus_load(len(self._drives), self._rate, settings.bit_rate)) > HIGHEST_LOAD:
            raise DeviceError(
                f"The bus cannot reach {self._rate:g} Hz: at {settings.bit_rate} bit/s that takes "
                f"{load:.0%} of its time. Raise the bit rate, lower the rate, or use more buses."
            )
        for drive in self._drives:
            drive.verify(network)
        for drive in self._faulty():
            if not (settings.clear_faults or objects.is_link_error(drive.error)):
                raise DeviceError(
                    f"{drive.name} is in fault: {objects.describe_error(drive.error)}. Remove the "
                    "cause, then clear it with `roboyard reset --reboot` or `clear_faults: true`."
                )
        self.reboot()
        self._armed = True
        for drive in self._drives:
            drive.prepare(network, self._rate)
        self._step(self._drives, lambda drive: cia402.towards_enabled(drive.state), State.ENABLED)
        self._enabled = True
        unhomed = [home(d, network, self._rate) for d in self._drives if d.needs_homing]
        self._homing = itertools.chain(*unhomed) if unhomed else None
        for drive in self._drives:
            drive.unheard = 0

    def write(self, goals: Array) -> None:
        for drive, goal in zip(self._drives, goals.tolist(), strict=True):
            drive.aim(goal)

    def feed_forward(self, efforts: Array) -> None:
        for drive, effort in zip(self._drives, efforts.tolist(), strict=True):
            drive.feed_forward(effort)

    def halt(self, position: Array | None, release: bool) -> None:
        """A quick stop: each drive brakes on its own ramp, and holds where that ends."""
        self._enabled, self._homing = False, None
        for drive in self._drives:
            drive.rest()
            drive.controlword = cia402.DISABLE_VOLTAGE if release else cia402.QUICK_STOP
        self._network.link.send([*self._orders(), _SYNC])

    def explain_silence(self) -> str:
        silent = [d for d in self._drives if d.missed >= _SILENT_AFTER or d not in self._answering]
        self._answering = [drive for drive in self._drives if drive not in silent]
        if not silent:
            return f"{self._unsent()}Too many frames were lost or late, though every drive answers."
        names = ", ".join(drive.name for drive in silent)
        return f"No answer from {names}. {self._unsent()}Check cable and power."

    def reboot(self) -> list[str]:
        """Clear faults, and enable nothing. Only a rising edge of the reset bit clears one."""
        if faulty := self._faulty():
            self._step(
                faulty,
                lambda drive: cia402.RESET_FAULT * (drive.controlword == cia402.DISABLE_VOLTAGE),
                State.SWITCH_ON_DISABLED,
            )
        return [drive.joint for drive in faulty]

    def health(self) -> dict[str, str]:
        figures = {f"lost cycles on {self._port}": str(self._lost_cycles)}
        for drive in self._answering:
            figures[f"{drive.joint} state"] = str(drive.state)
            if drive.error:
                figures[f"{drive.joint} error"] = objects.describe_error(drive.error)
            for entry, name, unit in zip(
                POLLED, ("voltage", "temperature"), ("V", "°C"), strict=True
            ):
                if entry in drive.polled:
                    figures[f"{drive.joint} {name}"] = f"{drive.polled[entry] / 10:.1f} {unit}"
        return figures

    def supply_voltage(self) -> float:
        entry = objects.SUPPLY_VOLTAGE
        tenths = [drive.polled[entry] for drive in self._answering if entry in drive.polled]
        return sum(tenths) / len(tenths) / 10 if tenths else math.nan

    @property
    def _network(self) -> Network:
        if self._connection is None:
            raise DeviceError(f"The port {self._port} is not open.")
        return self._connection

    def _orders(self) -> list[frames.Frame]:
        return [drive.order() for drive in self._drives if drive.controlword is not None]

    def _exchange(self) -> bool:
        """One cycle. True if it brought all that the answering drives report."""
        if not self._requested:
            self.request()
        self._requested, drives = False, self._answering
        is_whole = self._network.wait(
            lambda: not any(map(_AWAITED, drives)),
            self._settings.reply_margin,
            len(REPORTS) * len(drives),
        )
        for drive in drives:
            drive.missed = drive.missed + 1 if drive.awaited else 0
            drive.unheard += 1
        return is_whole and bool(drives)

    def _check(self, drive: Drive) -> None:
        code = drive.emergency or drive.error
        if code or cia402.state_of(drive.statusword) is not _ENABLED:
            if code or drive.state in cia402.FAULTS:
                raise DeviceError(f"{drive.name} reports a fault: {objects.describe_error(code)}.")
            raise DeviceError(f"{drive.name} has left operation, and is now in '{drive.state}'.")
        if drive.unheard > self._patience and not drive.missed:
            raise DeviceError(f"The heartbeat of {drive.name} has stopped.")

    def _attend_to_restarts(self) -> None:
        for drive in self._drives:
            if drive.restarted and self._enabled:  # the others must stop first
                raise DeviceError(f"{drive.name} has restarted. Did it lose power?")
            if drive.restarted:
                drive.configure(self._network)
                self._answering = [d for d in self._drives if d in self._answering or d is drive]

    def _faulty(self) -> list[Drive]:
        for drive in self._answering:
            drive.statusword = self._network.read(drive.id, objects.STATUSWORD)
            drive.error = self._network.read(drive.id, objects.ERROR_CODE)
        return [drive for drive in self._answering if drive.state in cia402.FAULTS]

    def _step(self, drives: list[Drive], choose: Callable[[Drive], int], goal: State) -> None:
        """Send each drive the controlwords that `choose` gives, until all are in `goal`."""
        for cycle in range(round(_TRANSITION_TIMEOUT * self._rate)):
            for drive in drives:
                if drive.state != State.ENABLED or not cycle:
                    drive.rest()  # or it would jump to an old target
                drive.controlword = choose(drive)
            if self._exchange() and cycle and all(drive.state == goal for drive in drives):
                return
            time.sleep(1 / self._rate)
        drive = next((drive for drive in drives if drive.state != goal), drives[0])
        cause = f": {objects.describe_error(drive.error)}" if drive.error else ""
        raise DeviceError(f"{drive.name} stays in '{drive.state}'{cause}.")

    def _unsent(self) -> str:
        error = self._connection.link.send_error if self._connection else ""
        return f"Frames cannot be sent: {error}. " if error else ""
