"""`roboyard reproduce safety`: the example arm at work for an hour, under random faults."""

import gc
import random
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from roboyard_bringup.stack import CUSTOM, SIMULATOR, load_stack
from roboyard_cli import console, running
from roboyard_cli.reproduce import Conditions, Row
from roboyard_devices.wire import Noise

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session
    from roboyard_nodes.actions import Call

_HOUR, _QUICK = 3600.0, 120.0  # s
_WARM_UP = 0.25  # of the run
_NOT_A_PAPER = "none"
_FAULTS = ("noise", "cable", "port", "overload", "power", "emergency stop")
_BUSY = 0.3  # s into a move at which a fault strikes


def study(conditions: Conditions) -> Iterator[Row]:
    duration = _QUICK if conditions.quick else _HOUR
    stack = load_stack(CUSTOM, seed=conditions.seed)
    stack = stack.with_values(**{"dynamixel.main.servos.waist.mode": "velocity"})
    chance = random.Random(conditions.seed)
    rounds = mishandled = 0
    warm: int | None = None
    with running.start(stack) as session, console.progress("Injecting faults") as show:
        from control_msgs.action import FollowJointTrajectory

        from roboyard_cli.running.lock_step import LockStep
        from roboyard_cli.running.mover import ACTION, Mover

        assert isinstance(session, LockStep)
        session.slow_and_leak_free = True
        mover = Mover(session, stack)
        while session.now() < duration and not session.interrupted:
            held, _ = mover.positions()
            # To the other side of the range, so that the move outlasts the fault's onset.
            lower, upper = mover.limits[:, :2].T
            part = np.array([chance.uniform(0.55, 0.8) for _ in held])
            goal = lower + (upper - lower) * np.where(held < (lower + upper) / 2, part, 1 - part)
            call = session.send(FollowJointTrajectory, ACTION, mover.goal(mover.plan(goal, 0.25)))
            session.sleep(_BUSY)
            fault = chance.choice(_FAULTS)
            noticed = _inject(session, fault, chance, call)
            as_expected = call.succeeded if fault == "noise" else noticed and not call.succeeded
            rounds, mishandled = rounds + 1, mishandled + (not (as_expected and _recover(session)))
            if warm is None and session.now() > _WARM_UP * duration:
                warm = _memory()
            show(round(session.now()), round(duration))
        if session.interrupted:
            raise KeyboardInterrupt
        growth = _memory() / (warm or 1) - 1
        survived = session.now()
    yield Row.at_least("Simulated time without a crash, s", survived, duration, _NOT_A_PAPER)
    yield Row.at_most(
        f"Faults missed or not recovered from, of {rounds}", mishandled, 0, _NOT_A_PAPER
    )
    yield Row.at_most("Change in memory since the warm-up, %", 100 * abs(growth), 5, _NOT_A_PAPER)


def _inject(session: "Session", fault: str, chance: random.Random, move: "Call") -> bool:
    """Keep up a fault until the move ends. True if the driver stopped within 0.25 s."""
    simulator = session.nodes[SIMULATOR]
    (bus,), servo = simulator.rig.buses.values(), chance.choice(list(simulator.rig.servos.values()))
    if fault == "noise":
        bus.disturb = Noise(0.05, chance.randrange(2**32))
    elif fault == "cable":
        servo.connected = False
    elif fault == "port":
        simulator.unplug()
    elif fault == "overload":
        servo.raise_fault("overload")
    elif fault == "power":
        servo.reboot()
    else:
        session.trigger("driver/emergency_stop")
    noticed = session.wait(lambda: not session.is_following, 0.25)
    session.wait(lambda: move.done, 60)
    session.sleep(chance.uniform(0.5, 2))
    # A joint without torque falls. Nobody would reset the robot before it has come to rest.
    speeds, deadline = simulator.rig.world.data.qvel, session.now() + 10
    while session.wait(lambda: np.abs(speeds).max() > 0.05, 0.3) and session.now() < deadline:
        session.step()
    bus.disturb, servo.connected = None, True
    if fault == "port":
        simulator.plug_in()
    return noticed


def _recover(session: "Session") -> bool:
    session.trigger("driver/reboot")
    return session.trigger("driver/reset").success and session.wait(lambda: session.is_following, 1)


def _memory() -> int:
    """What is resident now, in bytes."""
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
