"""What the jobs that move the base share."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roboyard_bringup.stack import DRIVER, HARDWARE, SIMULATOR, Stack
from roboyard_cli import running
from roboyard_cli.job import Outcome
from roboyard_core.errors import InputError, suggest
from roboyard_motion.planar import Pose

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session
    from roboyard_cli.view.page import LiveView
    from roboyard_mecanum.simulation.rig import BaseRig


@dataclass
class Run:
    """Where the base believed that it was on the map and, in simulation, where it then was."""

    rig: "BaseRig | None"
    believed: list[Pose] = field(default_factory=list)
    true: list[Pose] = field(default_factory=list)
    duration: float = 0.0
    speed: float = 0.0  # as a multiple of real time
    error: str = ""
    code: str = ""
    interrupted: bool = False

    @property
    def track(self) -> list[Pose]:
        return self.true or self.believed

    @property
    def has_touched(self) -> bool:
        return self.rig is not None and self.rig.least_clearance <= 0

    @property
    def localisation_error(self) -> float:
        """The largest, in m."""
        pairs = zip(self.true, self.believed, strict=True)
        return max((true.to(believed).distance for true, believed in pairs), default=0.0)

    @property
    def where(self) -> str:
        return f"in simulation, at {self.speed:.1f}x real time" if self.rig else "on hardware"

    def fail(self, error: str, code: str) -> None:
        """The first failure is the one that is told."""
        if not self.error:
            self.error, self.code = error, code

    def outcome(self) -> Outcome:
        figures: dict[str, Any] = {"duration": self.duration}
        if self.rig:
            figures |= {
                "distance": self.rig.distance,
                "contact": self.has_touched,
                "least_clearance": self.rig.least_clearance,
                "localisation_error": self.localisation_error,
                "real_time_factor": self.speed,
            }
        return Outcome("", figures, error=self.error, code=self.code, interrupted=self.interrupted)


@contextlib.contextmanager
def start(
    stack: Stack, bag: Path | None = None, view: "LiveView | None" = None
) -> Iterator[tuple["Session", Run]]:
    if stack.backend == HARDWARE:
        _greet_drives(stack)
    with running.start(stack, bag, view) as session:
        from roboyard_nodes.planar_topics import subscribe_to_poses

        run = Run(session.nodes[SIMULATOR].rig if SIMULATOR in session.nodes else None)

        def on_pose(pose: Pose) -> None:
            run.believed.append(pose)
            if run.rig:
                run.true.append(run.rig.world.pose)

        subscribe_to_poses(session.node, "pose", on_pose)
        started = session.now()
        yield session, run
        run.duration, run.interrupted = session.now() - started, session.interrupted
        run.speed = session.real_time_factor
        if run.has_touched:
            run.fail("The robot touched something.", "CONTACT")


def pursue(
    session: "Session",
    run: Run,
    action: Any,
    name: str,
    goal: Any,
    on_feedback: Callable[[Any], None] | None = None,
) -> Any:
    """Run one of the planner's goals, and note in `run` if it fails."""
    from roboyard_nodes.planar_messages import navigation_code

    result = session.call(action, name, goal, on_feedback)
    if result.error_code:
        run.fail(result.error_msg, navigation_code(result.error_code))
    return result


def without_wheel(stack: Stack, wheel: str) -> Stack:
    """Its drive is left alone, and need not answer."""
    if not wheel:
        return stack
    driver = stack.settings(DRIVER)
    if wheel not in driver.joints:
        raise InputError(f"--dead-wheel: '{wheel}' is no wheel. {suggest(wheel, driver.joints)}")
    if len(driver.joints) <= 3:
        raise InputError("--dead-wheel: the base needs three wheels, and has no more in service.")
    idle = {
        f"canopen.{name}.drives.{wheel}.in_service": False
        for name, bus in driver.canopen.items()
        if wheel in bus.drives
    }
    return stack.with_values(joints=[joint for joint in driver.joints if joint != wheel], **idle)


def _greet_drives(stack: Stack) -> None:
    """The driver would find the same faults, but later, and its status carries no code."""
    settings = stack.settings(DRIVER)
    limits = dict(zip(settings.joints, stack.description.limits(settings.joints), strict=True))
    with contextlib.closing(settings.make_joints(limits)) as joints:
        joints.connect()
