"""Running the robot: painting strokes, and calibrating from what it painted."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import shapely

from roboyard_bringup.stack import SIMULATOR, Stack
from roboyard_cli import console, running
from roboyard_cli.bags import read_joints
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_core.unit_settings import NONE
from roboyard_delta import dabs
from roboyard_delta.ink import ink_of
from roboyard_delta.kinematics import JOINTS
from roboyard_delta.machine import Machine
from roboyard_delta.photo import SheetPhoto
from roboyard_delta.strokes import pressed_runs

if TYPE_CHECKING:
    from roboyard_cli.view.page import LiveView


@dataclass(frozen=True)
class Run:
    strokes_done: int
    error: str
    interrupted: bool
    duration: float  # s, on the robot's clock
    speed: float  # times real time
    rig: Any  # the simulated truth, for scoring; None on hardware

    def completed(self) -> Self:
        """Itself, or the error that ended it early."""
        if self.interrupted:
            console.note(self.error)
            raise KeyboardInterrupt
        if self.error:
            raise RoboyardError(f"Painting failed. {self.error}")
        return self


def paint(
    stack: Stack,
    strokes: Sequence[Array],
    calibration: Path | None,
    bag: Path | None = None,
    view: "LiveView | None" = None,
    label: str = "Painting",
) -> Run:
    stack = stack.with_values(calibration=str(calibration.absolute()) if calibration else NONE)
    with running.start(stack, bag, view) as session, console.progress(label) as show:
        from roboyard_interfaces.action import Paint

        from roboyard_delta.nodes.messages import to_message

        goal = Paint.Goal(strokes=[to_message(stroke) for stroke in strokes])
        started = session.now()
        result = session.call(
            Paint, "paint", goal, lambda news: show(news.strokes_done, news.stroke_count)
        )
        duration, speed = session.now() - started, session.real_time_factor
        rig = session.nodes[SIMULATOR].rig if SIMULATOR in session.nodes else None
        return Run(result.strokes_done, result.error_msg, session.interrupted, duration, speed, rig)


def ink_from_encoders(bag: Path, machine: Machine) -> shapely.Geometry:
    """Where the ink should be, given how the joints really moved."""
    log = read_joints(bag)
    if not log.names:
        return shapely.Polygon()
    readings = log.positions[:, [log.names.index(joint) for joint in JOINTS]]
    return ink_of(pressed_runs(machine.knots(readings)), machine.brush)


def paint_dabs(stack: Stack, bag: Path | None = None, view: "LiveView | None" = None) -> Run:
    pattern = dabs.pattern(Machine.from_description(stack.description))
    return paint(
        stack, list(pattern[:, np.newaxis]), None, bag, view, "Painting test dabs"
    ).completed()


def calibrate_simulated(
    stack: Stack, bag: Path | None = None, view: "LiveView | None" = None
) -> tuple[dabs.Fit, SheetPhoto]:
    """Paint the dabs, and fit to a rendered photograph of them."""
    machine = Machine.from_description(stack.description)
    photo = SheetPhoto(paint_dabs(stack, bag, view).rig.photograph(), machine.delta.sheet_size)
    try:
        return dabs.calibrate(machine, photo), photo
    except RoboyardError as error:
        raise RoboyardError(f"Calibrating the simulated robot failed. {error}") from None
