"""The `fly` job."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from roboyard_bringup.stack import Stack
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_quadrotor.airspace import Fence, Sweep, radius_of
from roboyard_quadrotor.jobs import flight as flights

if TYPE_CHECKING:
    from roboyard_cli.view.page import LiveView


def fly(job: Job, layout: Path | None, goals: Sequence[Sequence[float]]) -> Outcome:
    job.stack = stack = flights.with_layout(job.stack, layout)
    settings = stack.settings("controller")
    fence = Fence.of(settings.layout, settings.fence, radius_of(stack.description))
    for number, goal in enumerate(goals, 1):
        if refusal := fence.refusal(np.array(goal[:3])):
            raise InputError(f"Goal {number}: {refusal}", "OUTSIDE_FENCE")
    poses = np.array(goals) if goals else sweep_of(stack)
    bag = job.folder / "run.mcap"
    flight = follow(stack, poses, bag, job.live_view)
    outcome, report = flight.outcome(), Report("A flight")
    report.outcome(outcome)
    if flight.track:
        report.plot(*flight.plot())
    outcome.files = {"report": report.write(job.folder / "report.html"), "bag": bag}
    return outcome


def sweep_of(stack: Stack) -> Array:
    return Sweep(stack.settings("planner"), stack.description).poses()


def follow(
    stack: Stack, poses: Array, bag: Path | None = None, view: "LiveView | None" = None
) -> flights.Flight:
    """Take off, fly through the poses, and land under the last."""
    stack = stack.only(set(stack.nodes) - {"counter", *([] if view else ["planner"])})
    if stack.settings("localizer").source != "tags":
        stack = stack.with_values(frame_rate=0.0)
    with flights.start(stack, bag, view) as (session, flight):
        from roboyard_interfaces.action import FlyPath, Land, TakeOff

        from roboyard_quadrotor.nodes.messages import stamped

        if flight.succeeded(session.call(TakeOff, "takeoff", TakeOff.Goal(height=poses[0, 2]))):
            path = FlyPath.Goal(poses=[stamped(pose) for pose in poses])
            flight.succeeded(session.call(FlyPath, "fly_path", path))
        if flight.code != "TAKEN_OVER":
            landing = session.send(Land, "land", Land.Goal())  # also after Ctrl-C
            session.wait(lambda: landing.done)
            flight.succeeded(landing.result)
    return flight
