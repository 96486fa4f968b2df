"""`jog`: a step for each key."""

import contextlib
import dataclasses
import os
import select
import sys
import termios
import tty
from collections.abc import Iterator

import numpy as np

from roboyard_bringup.stack import CONTROLLER, DRIVER, SIMULATOR, NodePlan, Stack
from roboyard_cli import console, running
from roboyard_cli.job import Job, Outcome
from roboyard_core.errors import InputError
from roboyard_nodes.settings import ControllerSettings

_LARGEST_STEP = 0.5  # rad
_ARROWS = {b"\x1b[A": b"p", b"\x1b[B": b"n", b"\x1b[C": b"+", b"\x1b[D": b"-", b"=": b"+"}
_HELP = "1-9, or up and down (p, n), choose a joint. Left and right (-, +) move it. q ends."


def jog(job: Job, step: float) -> Outcome:
    if not 0 < step <= _LARGEST_STEP:
        raise InputError(f"--step must be above 0 and at most {_LARGEST_STEP} rad, not {step:g}.")
    if job.stack.description.is_mobile:
        console.note(
            "This moves one joint at a time, with no stop zone or balance. Lift the robot up."
        )
        job.stack = _joint_by_joint(job.stack)
    devices = job.stack.settings(DRIVER).devices
    typed, chosen, error = sys.stdin.isatty(), 0, ""
    with running.start(job.stack, view=job.live_view) as session, _single_keys():
        from roboyard_cli.running.mover import Mover

        mover = Mover(session, job.stack)
        joints = mover.joints
        if typed:
            session.keep_to_real_time()
            console.note(_HELP)
        keys, measured = b"", mover.positions()[1]
        while not (error or session.interrupted):
            held, measured = mover.positions()
            if typed:
                line = f"{chosen + 1} {joints[chosen]}: {measured[chosen]:+.3f}"
                print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
            if not keys and (keys := _read_keys(typed)) == b"":
                continue
            key, keys = keys[:1], keys[1:]
            if key == b"q":
                break
            if key in b"pn":
                chosen = (chosen + (1 if key == b"n" else -1)) % len(joints)
            elif key.isdigit() and 0 < int(key) <= len(joints):
                chosen = int(key) - 1
            elif key in b"+-":
                here, (lower, upper) = held[chosen], mover.limits[chosen, :2]
                wanted = here + (step if key == b"+" else -step) / devices[joints[chosen]].ratio
                held[chosen] = np.clip(wanted, min(lower, here), max(upper, here))
                error = mover.move_to(held, pace=0.3)
                if typed:  # a key held down must not go on moving the joint after its release
                    termios.tcflush(sys.stdin, termios.TCIFLUSH)
                    keys = b""
        if not error:
            _, measured = mover.positions()
    if typed:
        console.note("")
    summary = ", ".join(
        f"{joint} {value:+.3f}" for joint, value in zip(joints, measured, strict=True)
    )
    figures = {"joint_names": joints, "joints": measured.tolist()}
    return Outcome(summary, figures, error=error, interrupted=session.interrupted)


def _joint_by_joint(stack: Stack) -> Stack:
    settings = ControllerSettings.parse(
        {"joints": stack.settings(DRIVER).joints, "constraints.stopped_velocity_tolerance": 0.1},
        CONTROLLER,
    )
    nodes = {n: plan for n, plan in stack.nodes.items() if n in (SIMULATOR, DRIVER) or plan.display}
    nodes[CONTROLLER] = NodePlan(
        CONTROLLER, "roboyard_nodes.controller:TrajectoryController", settings
    )
    return dataclasses.replace(stack, nodes=nodes, needs_other_drivers=False)


def _read_keys(typed: bool) -> bytes:
    """What has been typed, with the end of the input as `q`."""
    if not select.select([sys.stdin], [], [], 0)[0]:
        return b""
    keys = os.read(sys.stdin.fileno(), 4096) or b"q"
    for arrow, key in _ARROWS.items():
        keys = keys.replace(arrow, key)
    return b"" if typed and keys.startswith(b"\x1b") else keys.lower()  # another special key


@contextlib.contextmanager
def _single_keys() -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        if sys.stdin.isatty():
            undo.callback(
                termios.tcsetattr, sys.stdin, termios.TCSAFLUSH, termios.tcgetattr(sys.stdin)
            )
            tty.setcbreak(sys.stdin)
        yield
