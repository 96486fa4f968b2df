"""`calibrate` and `record`: reading a robot that a person holds or moves."""

import contextlib
import math
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from roboyard_bringup import zeros
from roboyard_bringup.stack import DRIVER, Stack
from roboyard_cli import console, recordings, running
from roboyard_cli.bags import JointLog
from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import parse_joints
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_core.files import make_folder
from roboyard_devices.joints import DeviceError, JointBus

_PERIOD = 0.02  # s between readings
_PATIENCE = 0.5  # s without one
_HOLDING_TIME = 0.5  # s
_STEADY = 0.02  # rad at the servo


def calibrate(job: Job, given: str, release: bool) -> Outcome:
    stack = job.stack
    driver = stack.settings(DRIVER)
    joints = driver.joints
    described = [stack.description.joint(joint) for joint in joints]
    pose = parse_joints(given, described) if given else [0.0] * len(joints)
    make_folder(stack.zeros_file.parent)
    with _connected(stack, release) as bus:
        if bus.is_unreferenced:
            raise RoboyardError("Some joints are not homed yet. `roboyard jog` homes them first.")
        if sys.stdin.isatty():
            console.note("Hold the robot still in the pose, then press Enter.")
            sys.stdin.readline()
        readings = np.array([position for _, position in _readings(bus, _HOLDING_TIME)])

    found, notes = {}, []
    for joint, column, wanted in zip(described, readings.T, pose, strict=True):
        device = driver.devices[joint.name]
        if np.ptp(column) * device.ratio > _STEADY:
            raise RoboyardError(f"{joint.name} moved while it was read. Hold it still, and retry.")
        zero = device.zero + device.direction * device.ratio * (np.median(column) - wanted)
        if not device.knows_its_angle:
            if not device.homing.method and joint.type != "continuous":
                notes.append(f"{joint.name} has no homing method: calibrate after each power-on.")
        elif (joint.upper - joint.lower) * device.ratio < math.tau:
            zero = math.remainder(zero, math.tau)  # the driver finds the turn from the range
        elif device.ratio != 1:
            notes.append(f"{joint.name} spans several servo turns: calibrate after each power-on.")
        found[joint.name] = round(float(zero), 6)
    zeros.save(stack.zeros_file, found)
    summary = "Stored the zeros, in rad: " + ", ".join(f"{j} {z:+.4f}" for j, z in found.items())
    return Outcome(summary, {"zeros": found}, {"zeros": stack.zeros_file}, notes)


def record(
    job: Job, path: Path, duration: float, release: bool, namespace: str, network: bool
) -> Outcome:
    if path.exists():
        raise InputError(f"{path} exists already. Choose another name, or delete it.")
    if release and job.hardware is None:
        raise InputError("--release needs --hardware.")
    joints = job.stack.settings(DRIVER).joints
    make_folder(path.parent)
    if job.hardware is None:
        source = _listen(joints, duration, namespace, network)
    else:
        source = _follow_hand(job.stack, duration, release)
    rows, error = [], ""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for row in source:
            rows.append(row)
    except KeyboardInterrupt:
        pass
    except RoboyardError as failure:  # what was recorded before is kept
        error = str(failure)
    if len(rows) < 2:
        raise RoboyardError(error or "Nothing was recorded.")
    times, positions = map(np.array, zip(*rows, strict=True))
    recordings.write(path, JointLog(joints, times - times[0], positions))
    figures = {"duration": float(np.ptp(times)), "samples": len(rows)}
    return Outcome(f"Recorded {np.ptp(times):.1f} s.", figures, {"recording": path}, error=error)


def _follow_hand(stack: Stack, duration: float, release: bool) -> Iterator[tuple[float, Array]]:
    with _connected(stack, release) as bus:
        console.note("Recording. Ctrl-C ends it.")
        yield from _readings(bus, duration)


def _listen(
    joints: list[str], duration: float, namespace: str, network: bool
) -> Iterator[tuple[float, Array]]:
    with running.attach(namespace, network) as session:
        from roboyard_nodes.joint_states import subscribe_to_joints

        heard: list[tuple[float, Array]] = []

        def hear(stamp: float, position: Array, *rates: Array) -> None:
            heard.append((stamp, position))

        subscribe_to_joints(session.node, "joint_states", joints, hear, 100)
        if not session.wait(lambda: bool(heard) or session.interrupted, 10):
            raise RoboyardError("No joint states come. Is this robot up, in this namespace?")
        console.note("Recording. Ctrl-C ends it.")
        deadline, last = session.now() + duration, -math.inf
        while session.now() < deadline and not session.interrupted:
            session.step()
            for stamp, position in heard:
                if stamp - last > 0.9 * _PERIOD:
                    last = stamp
                    yield stamp, position
            heard.clear()


@contextlib.contextmanager
def _connected(stack: Stack, release: bool) -> Iterator[JointBus]:
    driver = stack.settings(DRIVER)
    limits = dict(zip(driver.joints, stack.description.limits(driver.joints), strict=True))
    with contextlib.closing(driver.make_joints(limits)) as bus:
        bus.connect()
        if release:
            bus.halt(None, release=True)
        yield bus


def _readings(bus: JointBus, duration: float) -> Iterator[tuple[float, Array]]:
    started = heard_at = time.monotonic()
    while (now := time.monotonic()) - started < duration or heard_at == started:
        if (sample := bus.read()) is not None:
            heard_at = time.monotonic()
            yield now, sample.position
        elif now - heard_at > _PATIENCE:
            raise DeviceError(bus.explain_silence())
        time.sleep(max(now + _PERIOD - time.monotonic(), 0))
