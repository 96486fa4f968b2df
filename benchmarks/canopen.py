"""The CPU of a four-axis cycle: our driver's, and that of the canopen package's PDO calls.

Both run the same four emulated drives, which another process serves behind an slcan pty. In each
cycle they turn four speeds into RPDOs, send those and a SYNC, wait for the TPDOs, and turn these
into SI units. The CPU of all threads counts, but not setting up, nor the sleep between cycles.
Ours has `interpolate` off, so that a busy host cannot fault the drives; its frames are the same.
Speeds that do not come back as they were asked for end the benchmark.

In the first row canopen gets one TPDO from each drive, while ours gets its usual two, and also
keeps up heartbeats and checks for faults. Part of our lead there is our own slcan code: that of
python-can polls its port every millisecond. So in the second row both go through python-can, by its
socketcand interface, and both get the same two TPDOs.
"""

import contextlib
import functools
import json
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.measuring import emulator, in_turns, peer
from benchmarks.row import Row
from roboyard_core.arrays import Array
from roboyard_devices.canopen import cia402, objects
from roboyard_devices.canopen.drive import ORDERS, REPORTS
from roboyard_devices.canopen.objects import Entry
from roboyard_devices.canopen.settings import RE_25, CanBusSettings
from roboyard_devices.joints import Mode

NODES = (1, 2, 3, 4)
RATE, CYCLES, WARM_UP = 250.0, 150, 25
_PATIENCE = 0.5  # s, for a reply on a busy host
_RPM = math.tau / 60
_SI = {  # of the drive's units
    objects.POSITION: math.tau / RE_25.encoder_counts,
    objects.VELOCITY: _RPM,
    objects.TORQUE: RE_25.nominal_current * RE_25.torque_constant / 1000,
}
_ONE_REPORT = [(objects.POSITION, objects.VELOCITY)]

Cycle = Callable[[Array], Sequence[float] | Array]  # from the speeds wanted to those measured
Client = Callable[[], contextlib.AbstractContextManager[Cycle]]


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as scope:
        eds, ids = f"{folder}/epos4.eds", ",".join(map(str, NODES))
        port = scope.enter_context(emulator("epos4", "--ids", ids, "--write-eds", eds))
        slcan = {"interface": "slcan", "channel": port, "sleep_after_open": 0}
        costs = _costs(lambda: _ours(port), lambda: _theirs(slcan, eds, _ONE_REPORT))
        yield Row.less("CANopen cycle of 4 axes on slcan, CPU µs", *costs, 1.5)
        with _socketcand(port):
            bus = {"interface": "socketcand", "channel": "can0"}
            costs = _costs(lambda: _ours("socketcand:can0"), lambda: _theirs(bus, eds, REPORTS))
        yield Row.less("CANopen cycle of 4 axes, both by python-can, CPU µs", *costs, 1.5)


def _costs(ours: Client, theirs: Client) -> tuple[float, float]:
    first, second = in_turns(lambda: _cost(ours), lambda: _cost(theirs))
    return first, second


def _cost(client: Client) -> float:
    """Cycles come at their real rate, as a cycle after a sleep costs more than one in a burst."""
    times = np.arange(WARM_UP + CYCLES) / RATE
    goals = list(np.outer(40 + 40 * times, [1, -1, 2, -2]))
    pacing = 0.0
    with client() as cycle:
        for number, goal in enumerate(goals):
            if number == WARM_UP:
                started, pacing = time.process_time(), 0.0
            speeds = cycle(goal)
            pacing += _sleep_until_next_cycle()
        cost = (time.process_time() - started - pacing) / CYCLES
    if not np.allclose(speeds, goals[-1], rtol=0.1):
        raise RuntimeError(f"The drives turn at {speeds} rad/s, not at {goals[-1]}.")
    return cost * 1e6


def _sleep_until_next_cycle() -> float:
    """Gives the CPU time that the sleep itself has taken."""
    before = time.thread_time()
    time.sleep(-time.monotonic() % (1 / RATE))
    return time.thread_time() - before


@contextlib.contextmanager
def _socketcand(port: str) -> Iterator[None]:
    """Serves the pty by that protocol, and tells python-can where."""
    words = [sys.executable, "-P", str(Path(__file__).with_name("socketcand.py")), port]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout
            where = {"host": "127.0.0.1", "port": int(process.stdout.readline()), "tcp_tune": True}
            with mock.patch.dict(os.environ, CAN_CONFIG=json.dumps(where)):
                yield
        finally:
            process.terminate()


@contextlib.contextmanager
def _ours(port: str) -> Iterator[Cycle]:
    drives = {f"axis_{node}": {"id": node, "motor": "m", "mode": "velocity"} for node in NODES}
    patient = {"reply_margin": _PATIENCE, "sdo_timeout": _PATIENCE, "interpolate": False}
    settings = CanBusSettings.parse(
        {"motors": {"m": RE_25.model_dump()}, "drives": drives, "watchdog": _PATIENCE} | patient,
        "the benchmark",
    )
    limits = dict.fromkeys(drives, np.array([-math.inf, math.inf, 500, 1]))

    def cycle(goals: Array) -> Array:
        joints.write(goals)
        if (sample := joints.read()) is None:
            raise RuntimeError("Our driver lost a cycle.")
        return sample.velocity

    with contextlib.closing(settings.make_joints(port, limits, RATE)) as joints:
        joints.connect()
        joints.enable(np.zeros(len(NODES)))
        yield cycle
        joints.halt(None, release=True)


@contextlib.contextmanager
def _theirs(bus: dict, eds: str, reports: Sequence[Sequence[Entry]]) -> Iterator[Cycle]:
    """A callback on the last TPDO, since `wait_for_reception` misses one that has come already."""
    answered = threading.Event()

    def cycle(goals: Array) -> list[float]:
        for (pdo, target), goal in zip(orders, goals.tolist(), strict=True):
            target.raw = round(goal / _RPM)
            pdo.transmit()
        answered.clear()
        network.sync.transmit()
        if not answered.wait(_PATIENCE):
            raise RuntimeError("canopen lost a cycle.")
        values = [variable.raw * unit for variable, unit in readings]
        return values[speed_at :: len(entries)]

    with peer("canopen").Network() as network:
        network.connect(**bus, bitrate=1_000_000)
        nodes = [_set_up(network, node, eds, reports) for node in NODES]
        nodes[-1].tpdo[len(reports)].add_callback(lambda _: answered.set())
        orders = [(node.rpdo[1], node.rpdo[1][0]) for node in nodes]
        entries = [entry for report in reports for entry in report]
        speed_at = entries.index(objects.VELOCITY)
        readings = [(node.tpdo[e.index], _SI.get(e, 1)) for node in nodes for e in entries]
        yield cycle
        for node in nodes:
            node.sdo[objects.CONTROLWORD.index].raw = cia402.DISABLE_VOLTAGE


def _set_up(network: Any, number: int, eds: str, reports: Sequence[Sequence[Entry]]) -> Any:
    node = network.add_node(number, _dictionary(eds, number))
    node.sdo.RESPONSE_TIMEOUT = _PATIENCE
    node.nmt.state = "RESET COMMUNICATION"
    for pdos, contents in ((node.rpdo, [ORDERS[Mode.VELOCITY]]), (node.tpdo, reports)):
        for place, pdo in enumerate(pdos.map.values()):
            pdo.cob_id, pdo.trans_type = pdo.predefined_cob_id, objects.PDO_ON_SYNC
            pdo.enabled = place < len(contents)
            for entry in contents[place] if pdo.enabled else ():
                pdo.add_variable(entry.index, entry.sub)
        pdos.save()
    node.sdo[objects.MODE.index].raw = cia402.OperatingMode.CYCLIC_VELOCITY
    for controlword in (cia402.SHUTDOWN, cia402.SWITCH_ON, cia402.ENABLE):
        node.sdo[objects.CONTROLWORD.index].raw = controlword
    node.rpdo[1][objects.CONTROLWORD.index].raw = cia402.ENABLE
    node.nmt.state = "OPERATIONAL"
    return node


@functools.cache
def _dictionary(eds: str, node: int) -> Any:
    return peer("canopen").import_od(eds, node)
