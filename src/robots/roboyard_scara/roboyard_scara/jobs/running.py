"""Running the robot for one placement."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from roboyard_bringup.stack import SIM, SIMULATOR, Stack
from roboyard_cli import console, running
from roboyard_core.arrays import Array
from roboyard_scara.estimation import Estimate
from roboyard_scara.kinematics import TOOL
from roboyard_scara.log import Log
from roboyard_scara.triangulation import triangulate

if TYPE_CHECKING:
    from roboyard_cli.view.page import LiveView


@dataclass(frozen=True)
class Run:
    target_pixels: Array
    log: Log
    estimate: Estimate | None
    joints: Array | None
    surveyed: bool
    notes: list[str]
    error: str
    code: str  # as `PlacePoint` names it
    interrupted: bool
    duration: float  # s, on the robot's clock
    pictures: list[Array]  # each camera's, at the end
    miss: Array | None  # the simulated truth, for scoring: from the target to the tool, in m


def place(
    stack: Stack,
    target: Array | None,
    pixels: Array | None = None,
    hidden: range = range(0),
    bag: Path | None = None,
    view: "LiveView | None" = None,
    label: str = "Placing",
) -> Run:
    """To a simulated marker at `target`, or else to `pixels`. The planner gets pixels alone."""
    with running.start(stack, bag, view) as session, console.progress(label) as show:
        from roboyard_interfaces.action import PlacePoint

        from roboyard_scara.nodes.messages import code_name, to_estimate, to_log
        from roboyard_scara.staging import Stage

        stage, noise = Stage(session, stack), 0.0
        if pixels is None:
            assert target is not None
            pixels, noise = stage.teach(target)
        elif stack.backend == SIM:
            target = _seen_at(pixels, stack)
        if target is not None:
            stage.hide(hidden, target)

        def on_feedback(progress: PlacePoint.Feedback) -> None:
            stage.on_step(progress.step)
            show(progress.step + 1, progress.step_count + 1)

        started = session.now()
        goal = PlacePoint.Goal(target_pixels=pixels.ravel().tolist(), target_noise=noise)
        result = session.call(PlacePoint, "place_point", goal, on_feedback)
        duration, miss = session.now() - started, None
        if target is not None and not result.error_code:
            miss = session.nodes[SIMULATOR].rig.world.data.body(TOOL).xpos - target
        return Run(
            pixels,
            to_log(result, list(stack.settings("planner").cameras)),
            to_estimate(result),
            np.array(result.joints) if len(result.joints) else None,
            result.surveyed,
            list(result.notes),
            result.error_msg,
            code_name(result),
            session.interrupted,
            duration,
            stage.last_look(),
            miss,
        )


def _seen_at(pixels: Array, stack: Stack) -> Array:
    """The point that the true cameras see at `pixels`."""
    cameras, projections, ideal = stack.settings("cameras"), [], []
    for name, pixel in zip(cameras.cameras, pixels, strict=True):
        if np.isfinite(pixel).all():
            projections.append(np.linalg.inv(cameras.optics(name).pose())[:3])
            ideal.append(cameras.true_lens(name).rays(pixel)[:2])
    return triangulate(projections, np.array(ideal)).point
