"""The simulated runs behind `reproduce`: through the nodes and buses, and scored by the truth."""

import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from roboyard_bringup.stack import CONTROLLER, load_stack
from roboyard_jet import footsteps, phases, scenes
from roboyard_jet.jobs import moving, running
from roboyard_jet.joints import NONE
from roboyard_jet.stairs import Stairs
from roboyard_motion.planar import Pose

FLIGHT, SEAT, PUSH = Stairs(0.22, 0.23, 0.30, 4), 0.64, 15.0  # m; N s
_STEP, _STEP_TIME, _WIDTH = 0.2, 1.2, 0.23  # m, s, m
_SECOND_SWING = 1 + footsteps.NOTICE + footsteps.STARTING + _STEP_TIME  # s after the start


class Walked(NamedTuple):
    """`swing_error` is the RMS of the swinging sole's height, and `ripple` the σ of the speed."""

    error: str
    swing_error: float
    ripple: float
    miss: float


class Done(NamedTuple):
    error: str
    figure: float


def robot(seed: int, **values: Any) -> Any:
    return load_stack("jet", seed=seed).with_values(**values)


def flat_walk(seed: int, steps: int, method: str = "balanced", pattern: str = "mpc") -> Walked:
    """If it falls, what follows once the pelvis has tilted by 0.2 rad is left out."""
    errors, speeds, goal = [], [], Pose(steps * _STEP)
    with running.start(robot(seed, method=method, pattern=pattern)) as run:
        assert run.rig
        world, controller = run.rig.world, run.session.nodes[CONTROLLER]
        soles, before, is_up = [world.data.body(f"{s}_sole") for s in "lr"], world.com[0], True

        def watch() -> None:
            nonlocal before, is_up
            is_up &= controller.balance is not None and world.data.xmat[1, 8] > math.cos(0.2)
            if is_up and (swing := (gait := controller.balance.gait).phase.swing) != NONE:
                landing, planned = gait.phase.landing, np.empty(4)
                phases.swing(landing, landing, gait.phase.lift, gait.progress, planned)
                errors.append(soles[swing].xpos[2] - planned[2])
            if is_up and 2 * _STEP < before < goal.x - 2 * _STEP:
                speeds.append((world.com[0] - before) * controller.settings.rate)
            before = world.com[0]

        run.session.watchers.append(watch)
        moving.do_walk(run, goal)
    swing_error = float(np.sqrt(np.mean(np.square(errors))))
    ripple = float(np.std(speeds)) if speeds else math.nan
    return Walked(run.error, swing_error, ripple, goal.to(run.footprint[0]).distance)


def board(seed: int, stiffness: float = 900.0, height: float = 0.02) -> Done:
    """Under the second step. Gives the peak force on that foot until the other has lifted."""
    scene, peaks = scenes.board(2 * _STEP + 0.01, -_WIDTH / 2, height), [0.0]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "joints.yaml")).write_text(f"urdf: {{large_stiffness: {stiffness}}}")
        stack = load_stack("jet", params_file=path, seed=seed).with_values(**scene)
    with running.start(stack) as run:
        assert run.rig
        world, controller = run.rig.world, run.session.nodes[CONTROLLER]

        def watch() -> None:
            if (balance := controller.balance) and balance.gait.finished in (5, 6):
                peaks.append(world.peak_loads[1])

        run.session.watchers.append(watch)
        moving.do_walk(run, Pose(4 * _STEP))
    return Done(run.error, max(peaks))


def stairs(seed: int, flight: Stairs = FLIGHT) -> Done:
    """Gives the largest part of its torque or speed limit that a joint has used."""
    with running.start(robot(seed, **scenes.stairs(flight, seed))) as run:
        moving.do_climb(run, flight)
    assert run.rig
    used = max(
        (run.rig.peak_torques / run.body.efforts).max(),
        (run.rig.peak_speeds / run.body.speeds).max(),
    )
    return Done(run.error or "A joint has passed a limit." * bool(used > 1), float(used))


def egress(seed: int) -> Done:
    """Gives the rail's force."""
    with running.start(robot(seed, **scenes.car(SEAT, scenes.RAIL, seed))) as run:
        force = moving.do_egress(run, scenes.RAIL)
    return Done(run.error, force)


def pick(seed: int) -> Done:
    """From somewhere ahead, at the height of a table. Gives the hand's miss."""
    point = np.random.default_rng(seed).uniform((0.55, -0.4, 0.75), (0.75, 0.4, 1.1)).tolist()
    with running.start(robot(seed, **scenes.thing_on_a_post(point))) as run:
        miss = moving.do_reach(run, point, [], "left" if point[1] > 0 else "right", "pick")
    return Done(run.error, miss)


def push(seed: int, direction: float, is_walking: bool) -> str:
    """While walking, at a moment in the second or third step that is drawn from the seed."""
    impulse = PUSH * math.cos(direction), PUSH * math.sin(direction)
    with running.start(robot(seed)) as run:
        if is_walking:
            moment = np.random.default_rng(seed).uniform(0, 2 * _STEP_TIME)
            moving.push(run, impulse, after=_SECOND_SWING + moment)
            moving.do_walk(run, Pose(6 * _STEP))
        else:
            moving.push(run, impulse, after=1.0)
            run.session.sleep(4.0)
    return run.error


def servo_fault(seed: int, joint: str, is_silent: bool = False) -> Done:
    """In the middle of the second step. Gives the time until the driver has halted."""
    with running.start(robot(seed)) as run:
        from roboyard_interfaces.action import Walk
        from roboyard_interfaces.msg import DriverStatus, HumanoidCodes

        assert run.rig
        session, servo = run.session, run.rig.servos[joint]
        call = session.send(Walk, "walk", Walk.Goal(x=10 * _STEP))
        session.sleep(_SECOND_SWING + 0.4)
        if is_silent:
            servo.connected = False
        else:
            servo.raise_fault("overload")
        started = session.now()
        session.wait(lambda: session.driver.state == DriverStatus.FAULT, 10)
        delay = session.now() - started
        session.sleep(2.0)
        is_told = call.done and call.result.error_code == HumanoidCodes.MOTION_FAILED
        if not (is_told and joint in call.result.error_msg and joint in session.driver.reason):
            run.fail("The fault was not told.", "")
    return Done(run.error, delay)
