import contextlib

import numpy as np
import pytest

from roboyard_devices.canopen import emulator
from roboyard_devices.canopen.link import open_link
from roboyard_devices.canopen.network import Network
from roboyard_devices.canopen.settings import RE_25
from roboyard_devices.dynamixel.bench import Bench
from roboyard_devices.dynamixel.bus import Bus
from roboyard_devices.dynamixel.tables import model_named
from roboyard_devices.serial_port import open_port
from roboyard_devices.supervisor import SafetySettings, Supervisor
from roboyard_devices.wire.protocol_emulated import serve_in_process
from roboyard_devices.wiring import Wiring

LIMITS = (-1.0, 1.0, 2.0, 2.0)  # lower, upper, speed and effort
PERIOD = 0.01


class Desk:
    """The real driver under its supervisor, on unloaded servos for the joints a, b and c."""

    def __init__(
        self, cleanup, present="XM430-W350", limits=LIMITS, safety=(), rate=100, bus=(), **servo
    ):
        self.bench = Bench(model_named(present), [1, 2, 3], 1_000_000)
        self.a, self.b, self.c = self.bench.servos
        self.protocol = self.a.model.protocol
        servos = {joint: {"id": number} | servo for number, joint in enumerate("abc", 1)}
        main = {"protocol": self.protocol, "servos": servos} | dict(bus)
        self.wire(cleanup, {"rate": rate, "dynamixel": {"main": main}}, limits, safety)

    def wire(self, cleanup, buses, limits, safety, gains=()):
        self.time = 0.0
        self.line = cleanup.enter_context(contextlib.ExitStack())
        self.port = self.line.enter_context(serve_in_process(self.bench, lambda: self.time))
        wiring = Wiring.parse({"port": self.port} | buses, "test")
        self.joints = wiring.make_joints(dict.fromkeys("abc", np.array(limits)))
        self.changes = []
        self.supervisor = Supervisor(
            self.joints,
            np.array([limits] * 3),
            SafetySettings(**dict(safety)),
            dict(gains),
            lambda *change: self.changes.append(change),
        )

    def client(self):
        return Bus(open_port(self.port, 1_000_000), self.protocol)

    def start(self):
        self.joints.connect()
        assert self.supervisor.enable(), self.supervisor.reason
        return self

    def run(self, duration, position=(), velocity=(), effort=()):
        """Cycle, with this command for all three joints if there is one. Gives the samples."""
        samples = []
        for _ in range(round(duration / PERIOD)):
            self.time += PERIOD
            self.bench.advance(self.time)
            samples.append(self.supervisor.cycle(self.time))
            columns = [[] if value == () else [value] * 3 for value in (position, velocity, effort)]
            if any(columns):
                self.supervisor.command(self.time, 0, "abc", *columns)
        return samples


class CanDesk(Desk):
    """The same on EPOS4 drives, whose motors turn the joints directly."""

    def __init__(self, cleanup, set_up=None, limits=(-50, 50, 100, 1), bus=(), gains=(), **drive):
        self.bench = emulator.Bench([1, 2, 3], RE_25.values() if set_up is None else set_up)
        self.a, self.b, self.c = self.bench.drives
        drives = {joint: {"id": n, "motor": "m"} | drive for n, joint in enumerate("abc", 1)}
        main = {"motors": {"m": RE_25.model_dump()}, "drives": drives} | dict(bus)
        self.wire(cleanup, {"rate": 100, "canopen": {"main": main}}, limits, (), gains)

    def client(self):
        return Network(open_link(self.port, 1_000_000), 0.1)


@pytest.fixture
def can_desk():
    with contextlib.ExitStack() as cleanup:
        yield lambda *arguments, **options: CanDesk(cleanup, *arguments, **options)


@pytest.fixture
def desk():
    with contextlib.ExitStack() as cleanup:
        yield lambda *arguments, **options: Desk(cleanup, *arguments, **options)
