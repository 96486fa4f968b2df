"""The CPU of a cycle with 32 X-series servos: our driver's, dynamixel-sdk's and rustypot's.

`roboyard emulate` serves the servos from another process on a pty, and sends each reply when it
would arrive at 1 Mbit/s. A cycle is one Sync Read of current, velocity and position, and one Sync
Write of goals, from and to SI units. Ours also reads a slow register in every fourth, as it does
on a robot. The clients take turns, and rest between cycles until the wire is free. The CPU of all
threads counts, user and system; setting up, and cycles that time out on a busy host, do not.
Servos that are not read where they were sent end the benchmark.
"""

import contextlib
import functools
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.measuring import in_turns, peer
from benchmarks.row import Row
from roboyard_core.arrays import Array
from roboyard_devices.dynamixel.settings import BusSettings
from roboyard_devices.dynamixel.tables import model_named

MODEL, IDS, BAUD_RATE = model_named("XM430-W350"), list(range(1, 33)), 1_000_000
RATE, CYCLES, WARM_UP = 100.0, 80, 8
_PORT_TIMEOUT = 0.02  # s
_REST = 0.003  # s; the Sync Write takes 1.7 ms
_STATE, _GOAL = MODEL.state_span, MODEL.registers["goal_position"]
_POSITION, _VELOCITY, _EFFORT = MODEL.position_unit, MODEL.velocity_unit, MODEL.effort_unit

# From goals to each servo's position, velocity and effort before them; None after a timeout.
Cycle = Callable[[Array], Sequence[Sequence[float]] | Sequence[Array] | None]
Client = Callable[[], contextlib.AbstractContextManager[Cycle]]


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, _emulator(Path(folder) / "port") as port:
        clients: list[Client] = [
            lambda: _ours(port),  # first, since it sets the return delay to 0 for all
            lambda: _sdk(port, timeout=0.0),
            lambda: _sdk(port, _PORT_TIMEOUT),
            lambda: _rustypot(port),
        ]
        ours, shipped, patient, rusty = in_turns(*(functools.partial(_cost, c) for c in clients))
    name = "Dynamixel cycle of 32 servos, against {}, CPU µs"
    yield Row.less(name.format("dynamixel-sdk as shipped"), ours, shipped, 10)
    yield Row.less(name.format("dynamixel-sdk with a port timeout"), ours, patient, 2)
    yield Row.within(name.format("rustypot"), ours, rusty, 1.25)


def _cost(client: Client) -> float:
    """The mean, in µs. The goals change in every cycle, and then stand until they are reached."""
    random, costs = np.random.default_rng(), []
    centre = random.uniform(-0.2, 0.2, len(IDS))
    with client() as cycle:
        for goals in centre + random.uniform(-0.01, 0.01, (WARM_UP + CYCLES, len(IDS))):
            started = time.process_time()
            if cycle(goals) is not None:
                costs.append(time.process_time() - started)
            time.sleep(_REST)
        for _ in range(CYCLES):
            state = cycle(centre)
            if state is not None and np.allclose(state[0], centre, atol=_POSITION):
                break
            time.sleep(_REST)
        else:
            raise RuntimeError(f"The servos were sent to {centre}, but read as {state}.")
    if len(costs) < CYCLES / 2:
        raise RuntimeError("Most cycles timed out. The host is too busy.")
    return statistics.mean(costs[WARM_UP:]) * 1e6


@contextlib.contextmanager
def _ours(port: str) -> Iterator[Cycle]:
    servos = {f"joint_{i}": {"id": i} for i in IDS}
    settings = BusSettings.parse({"servos": servos, "watchdog": 2.5}, "the benchmark")
    limits = dict.fromkeys(servos, np.array([-1.0, 1.0, 4.0]))
    with contextlib.closing(settings.make_joints(port, limits, RATE)) as joints:

        def cycle(goals: Array) -> Sequence[Array] | None:
            sample = joints.read()
            joints.write(goals)
            return sample

        joints.connect()
        joints.enable(next(filter(None, (joints.read() for _ in range(CYCLES)))).position)
        yield cycle
        joints.halt(None, release=False)


@contextlib.contextmanager
def _sdk(port: str, timeout: float) -> Iterator[Cycle]:
    """As in its Sync Read and Write example. As shipped, its port has a timeout of 0."""
    sdk = peer("dynamixel_sdk")
    handler, packets = sdk.PortHandler(port), sdk.PacketHandler(2.0)
    handler.setBaudRate(BAUD_RATE)
    handler.ser.timeout = timeout
    reader = sdk.GroupSyncRead(handler, packets, _STATE.address, _STATE.size)
    writer = sdk.GroupSyncWrite(handler, packets, _GOAL.address, _GOAL.size)
    for servo_id in IDS:
        reader.addParam(servo_id)
        writer.addParam(servo_id, bytes(_GOAL.size))

    def signed(name: str) -> list[int]:
        register = MODEL.registers[name]
        address, size, half = register.address, register.size, register.largest + 1
        return [(reader.getData(i, address, size) ^ half) - half for i in IDS]

    def cycle(goals: Array) -> Sequence[Sequence[float]] | None:
        state = None
        if reader.txRxPacket() == sdk.COMM_SUCCESS:
            state = (
                [(count - MODEL.zero) * _POSITION for count in signed("present_position")],
                [count * _VELOCITY for count in signed("present_velocity")],
                [count * _EFFORT for count in signed("present_current")],
            )
        for servo_id, count in zip(IDS, _counts(goals), strict=True):
            writer.changeParam(servo_id, count.to_bytes(4, "little"))
        writer.txPacket()
        return state

    with contextlib.closing(handler.ser):
        yield cycle


@contextlib.contextmanager
def _rustypot(port: str) -> Iterator[Cycle]:
    """Its class for the XL430 serves the whole X table. A raw read gets all three in one go."""
    controller = peer("rustypot").Xl430PyController(port, BAUD_RATE, _PORT_TIMEOUT)
    layout = struct.Struct("<" + "hii" * len(IDS))

    def cycle(goals: Array) -> Sequence[Sequence[float]] | None:
        try:
            replies = controller.sync_read_raw_data(IDS, _STATE.address, _STATE.size)
            controller.sync_write_goal_position(IDS, _counts(goals))
        except RuntimeError:
            return None
        counts = layout.unpack(b"".join(replies))
        return (
            [(count - MODEL.zero) * _POSITION for count in counts[2::3]],
            [count * _VELOCITY for count in counts[1::3]],
            [count * _EFFORT for count in counts[::3]],
        )

    with contextlib.closing(controller):
        yield cycle


def _counts(goals: Array) -> list[int]:
    return [round(goal / _POSITION) + MODEL.zero for goal in goals.tolist()]


@contextlib.contextmanager
def _emulator(link: Path) -> Iterator[str]:
    words = ["emulate", "dynamixel", "--model", MODEL.name, "--baud", str(BAUD_RATE)]
    words += ["--ids", ",".join(map(str, IDS)), "--link", str(link)]
    command = [sys.executable, "-P", "-m", "roboyard_cli", *words]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            while not link.exists():
                if process.poll() is not None:
                    raise RuntimeError("The emulator did not start.")
                time.sleep(0.05)
            yield str(link)
        finally:
            process.terminate()
