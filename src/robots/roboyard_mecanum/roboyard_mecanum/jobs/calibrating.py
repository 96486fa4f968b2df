"""The `calibrate` job: short moves, each measured by the wheels and by the lidar."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from roboyard_bringup.stack import CONTROLLER, Stack
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_core.unit_settings import NONE
from roboyard_mecanum import calibration
from roboyard_mecanum.calibration import Calibration
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.jobs import driving
from roboyard_motion import scan_matching
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session
    from roboyard_cli.view.page import LiveView

_TWISTS = {"forwards": (0.4, 0, 0), "sideways": (0, 0.4, 0), "round": (0, 0, 0.8)}
_DURATIONS = (2.0, -4.0, 2.0)  # s; out, back past the start, and home
_SCANS = 12  # are averaged at each stop
_SETTLING, _TIMEOUT = 0.8, 10.0  # s
_SPREAD, _NOISE = (0.1, 0.05), 0.02  # of the odometry in m and rad, and of a point in m
_LEAST_AGREEMENT = 0.5
_LEAST_POINTS = 20.0  # that fix the place in any direction


class Fit(NamedTuple):
    """`spreads` has the σ of each of its `numbers`. The misses are RMS over the moves, in m."""

    calibration: Calibration
    spreads: Array
    miss_before: float
    miss_after: float


class _Stop(NamedTuple):
    angles: Array
    scan: Scan


class _Mover:
    def __init__(self, session: "Session", wheels: list[str]) -> None:
        from geometry_msgs.msg import TwistStamped

        from roboyard_nodes.base import LATEST
        from roboyard_nodes.joint_states import subscribe_to_joints
        from roboyard_nodes.planar_topics import subscribe_to_scans

        self._session, node = session, session.node
        self._scans: list[Scan] = []
        self._angles, self._command = np.zeros(len(wheels)), TwistStamped()
        self._commands = node.create_publisher(TwistStamped, "controller/reference", 1)
        subscribe_to_scans(node, "scan", lambda heard: self._scans.append(heard.scan), LATEST)
        subscribe_to_joints(node, "joint_states", wheels, self._on_state, LATEST)

    def _on_state(self, stamp: float, angles: Array, speeds: Array, efforts: Array) -> None:
        self._angles = angles

    def move(self, twist: Array, duration: float) -> None:
        from roboyard_nodes.planar_messages import set_twist

        session = self._session
        set_twist(self._command.twist, twist)
        for _ in range(round(duration / 0.05)):
            self._commands.publish(self._command)
            session.sleep(0.05 - 1e-6)
            if session.interrupted:
                raise KeyboardInterrupt
            if not session.is_following:
                raise RoboyardError(f"The driver stopped. {session.driver.reason}", "MOTION_FAILED")

    def stop(self) -> _Stop:
        self.move(np.zeros(3), _SETTLING)
        self._scans.clear()
        if not self._session.wait(lambda: len(self._scans) >= _SCANS, _TIMEOUT):
            raise RoboyardError("There is no scan. Do both lidars' drivers run?", "NOT_READY")
        return _Stop(self._angles, scan_matching.median(self._scans))


def measure(stack: Stack, bag: Path | None = None, view: "LiveView | None" = None) -> Fit:
    chassis = Chassis.from_description(stack.description)
    wheels, turned, moved = list(chassis.wheels), [], []
    if sorted(stack.settings(CONTROLLER).joints) != sorted(wheels):
        raise InputError("A calibration needs all the wheels in service.")
    stack = stack.only(set(stack.nodes) - {"planner"}).with_values(calibration=NONE)
    with driving.start(stack, bag, view) as (session, _), console.progress("Calibrating") as show:
        mover = _Mover(session, wheels)
        before = mover.stop()
        for way, twist in _TWISTS.items():
            for duration in _DURATIONS:
                mover.move(math.copysign(1, duration) * np.array(twist), abs(duration))
                after = mover.stop()
                turned.append(after.angles - before.angles)
                wanted = chassis.matrix() @ twist * duration
                if np.abs(turned[-1]).sum() < np.abs(wanted).sum() / 2:
                    raise RoboyardError(
                        f"Something is in the way, going {way}. Give it 1.5 m of room.", "BLOCKED"
                    )
                guess = Pose().along(np.linalg.pinv(chassis.matrix()) @ turned[-1])
                moved.append(calibration.constant_twist(*_displacement(before, after, guess)))
                before = after
                show(len(moved), len(_TWISTS) * len(_DURATIONS))
    turns, moves = np.array(turned), np.array(moved)
    found, spreads = calibration.fit(chassis, turns, moves)
    try:
        found.check(chassis)
    except ValueError as error:
        raise RoboyardError(
            f"The fit is not plausible, and was not stored: {error}. Check each wheel's node ID, "
            "direction and gear, and that the rollers on the floor form a diamond.",
            "IMPLAUSIBLE",
        ) from None
    misses = (
        calibration.miss(chassis, c, turns, moves) for c in (Calibration.nominal(chassis), found)
    )
    return Fit(found, spreads, *misses)


def calibrate(job: Job) -> Outcome:
    stack, bag = job.stack, job.folder / "run.mcap"
    fit = measure(stack, bag, job.live_view)
    found, chassis = fit.calibration, Chassis.from_description(stack.description)
    files = {
        "calibration": job.folder / "calibration.yaml",
        "stored": calibration.stored_path(stack.settings(CONTROLLER).unit),
    }
    for path in files.values():
        calibration.save(path, found)
    summary = (
        f"Calibrated: radii of {', '.join(f'{r * 1e3:.2f}' for r in found.radii.values())} mm, and "
        f"a lever arm of {found.lever * 1e3:.1f} mm. The wheels missed each move by "
        f"{fit.miss_before * 1e3:.1f} mm, and now by {fit.miss_after * 1e3:.1f} mm (RMS)."
    )
    wheels = list(found.radii)
    names = [*(f"Radius of {wheel}, m" for wheel in wheels), "Lever arm, m", "Strafe"]
    columns = Calibration.nominal(chassis).numbers(wheels), found.numbers(wheels), fit.spreads
    report = Report("Calibration")
    report.paragraph(summary)
    report.table(
        (
            [name, *(f"{n:.5f}" for n in numbers)]
            for name, *numbers in zip(names, *columns, strict=True)
        ),
        ("", "described", "found", "σ"),
    )
    files |= {"report": report.write(job.folder / "report.html"), "bag": bag}
    misses = {"miss_before": fit.miss_before, "miss_after": fit.miss_after}
    return Outcome(summary, found.model_dump() | misses, files)


def _displacement(before: _Stop, after: _Stop, guess: Pose) -> Pose:
    walls = scan_matching.as_walls(before.scan)
    pose, fit = scan_matching.align(walls, after.scan, guess, _SPREAD, _NOISE)
    if fit.agreement < _LEAST_AGREEMENT:
        raise RoboyardError(
            "The scans show another move than the wheels do. Check each wheel's node ID and "
            "direction, and the lidars' links. Nobody should walk about meanwhile.",
            "IMPLAUSIBLE",
        )
    if np.linalg.eigvalsh(fit.information[:2, :2])[0] < _LEAST_POINTS:
        raise RoboyardError(
            "The lidars cannot measure a move here: they need walls that face two ways.", "LOST"
        )
    return pose
