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
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from benchmarks.measuring import emulator, in_turns, lack_of, peer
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
Client = Callable[[str], contextlib.AbstractContextManager[Cycle]]


def rows() -> Iterator[Row]:
    rivals: list[tuple[str, str, Client, Callable[..., Row], float]] = [
        ("dynamixel-sdk as shipped", "dynamixel_sdk", _sdk, Row.less, 10),
        ("dynamixel-sdk with a port timeout", "dynamixel_sdk", _patient_sdk, Row.less, 2),
        ("rustypot", "rustypot", _rustypot, Row.within, 1.25),
    ]
    # Ours goes first, since it sets the return delay to 0 for all.
    clients = [_ours, *(client for _, module, client, _, _ in rivals if not lack_of(module))]
    options = "--model", MODEL.name, "--baud", BAUD_RATE, "--ids", ",".join(map(str, IDS))
    with emulator("dynamixel", *options) as port:
        ours, *theirs = in_turns(*(functools.partial(_cost, client, port) for client in clients))
    for rival, module, _, judge, times in rivals:
        name, lack = f"Dynamixel cycle of 32 servos, against {rival}, CPU µs", lack_of(module)
        yield Row.not_run(name, lack) if lack else judge(name, ours, theirs.pop(0), times)


def _cost(client: Client, port: str) -> float:
    """The mean, in µs. The goals change in every cycle, and then stand until they are reached."""
    random, costs = np.random.default_rng(), []
    centre = random.uniform(-0.2, 0.2, len(IDS))
    with client(port) as cycle:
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
    patient = {"watchdog": 2.5, "reply_margin": 0.5}  # a stall of the host must not end the set-up
    settings = BusSettings.parse({"servos": servos} | patient, "the benchmark")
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
def _sdk(port: str, timeout: float = 0.0) -> Iterator[Cycle]:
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


_patient_sdk = functools.partial(_sdk, timeout=_PORT_TIMEOUT)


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
