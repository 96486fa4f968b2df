"""The `goto` job."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from roboyard_bringup.stack import SIMULATOR, Stack
from roboyard_cli import console, floor_plans
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.costmap import Costmap
from roboyard_mecanum.jobs import driving
from roboyard_mecanum.paths import PathPlanner
from roboyard_mecanum.simulation.scene import drum
from roboyard_motion.occupancy import read_map
from roboyard_motion.planar import Pose
from roboyard_motion.polyline import arc_lengths, interpolate

if TYPE_CHECKING:
    from roboyard_cli.view.page import LiveView

TOLERANCE = 0.05, math.radians(3)  # of a simulated robot's true pose from its goal
_DRUM_RADII = 0.15, 0.3  # m
_DRUM_TO_ENDS = 1.5  # m, at least
_DRUM_TRIES = 5


class Site:
    """A map, on which trips are tried on paper before anything moves."""

    def __init__(self, stack: Stack, map_file: Path) -> None:
        settings = stack.settings("planner")
        self.grid, self.box = read_map(map_file), Chassis.from_description(stack.description).box
        self.stack = stack.with_values(map=str(map_file.absolute()), route="")
        self.costmap = Costmap(self.grid, settings.allow_unknown)
        self.planner = PathPlanner(self.box, settings.clearance)

    def plan(self, start: Pose, goal: Pose) -> Array:
        self.planner.check_ends(self.costmap, start, goal)
        return self.planner.plan(self.costmap, start, goal)

    def drums_in_the_way(
        self, start: Pose, goal: Pose, count: int, random: np.random.Generator
    ) -> list[Sequence[float]]:
        """Each stands on the path round those before it. Fewer, if more would leave no way."""
        path, drums = self.plan(start, goal), list[Sequence[float]]()
        for _ in range(_DRUM_TRIES * count):
            stations = arc_lengths(path[:, :2])
            x, y, _ = interpolate(stations[-1] * random.uniform(0.2, 0.8, 1), stations, path)[0]
            candidate = [float(x), float(y), random.uniform(*_DRUM_RADII)]
            if min(math.dist((x, y), end[:2]) for end in (start, goal)) < _DRUM_TO_ENDS:
                continue
            try:
                self._suppose([*drums, candidate])
                path = self.planner.plan(self.costmap, start, goal)
            except RoboyardError:
                continue
            drums.append(candidate)
            if len(drums) == count:
                break
        self._suppose([])
        return drums

    def drive(
        self,
        start: Pose,
        goal: Pose,
        drums: Sequence[Sequence[float]],
        bag: Path | None = None,
        view: "LiveView | None" = None,
    ) -> driving.Run:
        obstacles = {f"obstacles.drum_{i}": list(each) for i, each in enumerate(drums)}
        stack = self.stack.with_values(start_pose=list(start), **obstacles)
        with driving.start(stack, bag, view) as (session, run), console.progress("Driving") as show:
            from roboyard_interfaces.action import GoTo

            from roboyard_nodes.planar_messages import MAP, stamped_pose

            longest = 0

            def on_feedback(feedback: GoTo.Feedback) -> None:
                nonlocal longest
                longest = max(longest, left := round(100 * feedback.distance_remaining))
                show(longest - left, longest)

            order = GoTo.Goal(pose=stamped_pose(goal, MAP))
            driving.pursue(session, run, GoTo, "go_to", order, on_feedback)
        if run.rig:
            miss = goal.to(run.rig.world.pose)
            if miss.distance > TOLERANCE[0] or abs(miss.yaw) > TOLERANCE[1]:
                run.fail("The robot believes that it has arrived, but it has not.", "GOAL_MISSED")
        return run

    def _suppose(self, drums: Sequence[Sequence[float]]) -> None:
        self.costmap.forget()
        for each in drums:
            self.costmap.add(drum(*each).reshape(-1, 2))
        self.costmap.refresh()


def goto(
    job: Job,
    map_file: Path,
    start: Pose,
    goal: Pose,
    drums: Sequence[Sequence[float]],
    random_drums: int,
    allow_unknown: bool,
    dead_wheel: str,
) -> Outcome:
    stack = driving.without_wheel(job.stack, dead_wheel)
    site = Site(stack.with_values(allow_unknown=True) if allow_unknown else stack, map_file)
    path, job.stack = site.plan(start, goal), site.stack
    if random_drums:
        random = np.random.default_rng(stack.settings(SIMULATOR).seed)
        drums = [*drums, *site.drums_in_the_way(start, goal, random_drums, random)]
    bag = job.folder / "run.mcap"
    run = site.drive(start, goal, drums, bag, job.live_view)

    outcome = run.outcome()
    end = run.rig.world.pose if run.rig else (run.believed or [start])[-1]
    miss = goal.to(end)
    outcome.figures |= {
        "arrived": not run.error,
        "pose": list(Pose().to(end)),
        "pose_source": "simulation" if run.rig else "localizer",
        "position_error": miss.distance,
        "heading_error": abs(miss.yaw),
        "obstacles": [list(each) for each in drums],
    }
    outcome.summary = (
        f"{'Stopped' if run.error else 'Arrived'} after {run.duration:.1f} s {run.where}: "
        f"{miss.distance * 100:.1f} cm and {math.degrees(abs(miss.yaw)):.1f}° from the goal"
        + (f", with {len(drums)} obstacles that the map lacks." if run.rig else ", by its lidars.")
    )
    figure, axes = floor_plans.floor(site.grid)
    track = np.array([start, *run.track, end])
    axes.plot(*path[:, :2].T, "--", color="0.5", linewidth=1)
    axes.plot(*track[:, :2].T, color=floor_plans.BLUE)
    for each in drums:
        axes.fill(*drum(*each)[:, :2].T, color=floor_plans.RED)
    floor_plans.draw_bodies(axes, [*run.track[::30], end], site.box)
    floor_plans.close_in(axes, np.vstack([path, track])[:, :2], 3.0)
    report = Report("Going to a pose")
    report.outcome(outcome)
    report.plot(
        figure, "Dashed: the plan by the map. Blue: the way taken. Red: what the map lacks."
    )
    outcome.files = {"report": report.write(job.folder / "report.html"), "bag": bag}
    return outcome
