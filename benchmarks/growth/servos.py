"""A lock-step cycle of driver and emulator, with 24 and with 240 X-series servos on one bus.

The CPU is that of a read and a write, slow registers included, while the servos move at random, so
that some packets need stuffing. The memory is the peak from building both sides to the last cycle.
"""

import contextlib
import time
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.measuring import growth, in_turns
from benchmarks.row import Row
from roboyard_devices.dynamixel.settings import BusSettings
from roboyard_devices.wire.protocol_emulated import serve_in_process

COUNTS = 24, 240
RATE, BAUD_RATE, CYCLES = 50.0, 4_500_000, 100


def rows() -> Iterator[Row]:
    with contextlib.ExitStack() as stack:
        stack.enter_context(_running(1))()  # imports and compiled loops belong to neither size
        runs, megabytes = [], []
        for count in COUNTS:
            tracemalloc.start()
            runs.append(stack.enter_context(_running(count)))
            runs[-1]()
            megabytes.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        usual, tenfold = zip(in_turns(*runs), megabytes, strict=True)
    yield from growth(f"A cycle of {COUNTS[1]} servos, against {COUNTS[0]}", usual, tenfold)


@contextlib.contextmanager
def _running(count: int) -> Iterator[Callable[[], float]]:
    """Gives a function that runs `CYCLES`, and tells the CPU time of one."""
    wiring = {f"joint_{i}": {"id": i} for i in range(count)}
    settings = BusSettings.parse({"baud_rate": BAUD_RATE, "servos": wiring}, "the benchmark")
    limits = dict.fromkeys(wiring, np.array([-1.0, 1.0, 4.0]))
    (bus, servos), now, random = settings.emulate(), 0.0, np.random.default_rng()

    def run() -> float:
        nonlocal now
        cost = 0.0
        for _ in range(CYCLES):
            now += 1 / RATE
            goals = random.uniform(-0.9, 0.9, count)
            for servo, speed in zip(
                servos.values(), random.normal(size=count).tolist(), strict=True
            ):
                servo.shaft.position, servo.shaft.velocity = servo.shaft.goal, speed
            started = time.process_time()
            bus.advance(now)
            sample = joints.read()
            joints.write(goals)
            cost += time.process_time() - started
            taken = [servo.shaft.goal for servo in servos.values()]
            if sample is None or not np.allclose(taken, goals, atol=1e-3):
                raise RuntimeError("A reading or a goal was lost.")
        return cost / CYCLES

    with (
        serve_in_process(bus, lambda: now) as port,
        contextlib.closing(settings.make_joints(port, limits, RATE)) as joints,
    ):
        joints.connect()
        joints.enable(np.zeros(count))
        now = bus.idle_at
        yield run
