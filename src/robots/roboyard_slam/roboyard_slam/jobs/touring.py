"""One exploration through the nodes, and in simulation its scores."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from roboyard_bringup.stack import SIMULATOR, Stack
from roboyard_cli import console, running
from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_motion.polyline import interpolate
from roboyard_motion.rigid import invert
from roboyard_slam import scoring
from roboyard_slam.estimates import flatten, lift
from roboyard_slam.mapper import Mapper
from roboyard_slam.settings import EXPLORER, MAPPER
from roboyard_slam.simulation.worlds import world_of

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session
    from roboyard_cli.view.page import LiveView

_ON_A_SURFACE, _NEAR_A_WALL = 0.1, 2  # m, cells
_FALSE_LOOP = 0.3  # m or rad by which a false loop is wrong
_BRAKING = 1.0  # s


@dataclass
class Tour:
    stack: Stack
    duration: float = 0.0
    speed: float = 0.0  # as a multiple of real time
    goals: int = 0
    frontier: float = 0.0  # m of it, which were out of reach
    error: str = ""
    code: str = ""
    interrupted: bool = False
    notes: list[str] = field(default_factory=list)
    simulator: Any = None
    truth: list[tuple[float, ...]] = field(default_factory=list)  # rows of time, x, y and yaw
    odometry: list[tuple[float, ...]] = field(default_factory=list)

    def true_poses(self, stamps: Array) -> Array:
        return _at(stamps, self.truth)

    def scores(self, mapper: Mapper, earlier: int = 0) -> dict[str, Any]:
        """By the simulator's truth, of all but the `earlier` moments of a resumed run.

        Nothing is aligned, since the start sets the map's frame.
        """
        rig, settings = self.simulator.rig, self.stack.settings(SIMULATOR)
        scores = {
            "contact": rig.least_clearance <= 0,
            "least_clearance": rig.least_clearance,
            "real_time_factor": self.speed,
        }
        stamps, poses = (each[earlier:] for each in mapper.trajectory())
        if not len(stamps):
            return scores
        truth, start = self.true_poses(stamps)[:, :2], rig.scene.start
        grid, points = mapper.grid(), mapper.cloud().points
        radius, height = self.stack.settings(EXPLORER).radius, self.simulator.building.height
        reckoned = start.place(_at(stamps, self.odometry)[:, :2])
        scores |= {
            "trajectory_error": scoring.trajectory_error(poses, truth, align=False),
            "odometry_error": scoring.trajectory_error(reckoned, truth, align=False),
            "floor_mapped": scoring.floor_mapped(grid, world_of(settings), start, radius),
        }
        if settings.frame_rate:
            walls = rig.scene.walls
            scores |= {
                "cloud_on_surfaces": scoring.cloud_on_surfaces(
                    points, walls, height, _ON_A_SURFACE
                ),
                "walls_agree": scoring.walls_agree(points, grid, _NEAR_A_WALL),
            }
        if not earlier:
            scores["false_loops"] = self._false_loops(mapper)
        return scores

    def _false_loops(self, mapper: Mapper) -> int:
        count = 0
        for loop in mapper.loops:
            old, new = self.true_poses(np.array([loop.old_stamp, loop.new_stamp]))
            miss = flatten(invert(loop.transform) @ lift(Pose(*old).to(Pose(*new))))
            count += max(miss.distance, abs(miss.yaw)) > _FALSE_LOOP
        return count


def tour(stack: Stack, bag: Path | None = None, view: "LiveView | None" = None) -> Tour:
    run = Tour(stack)
    with running.start(stack, bag, view) as session, console.progress("Exploring") as show:
        from diagnostic_msgs.msg import DiagnosticArray
        from roboyard_interfaces.action import Explore

        from roboyard_nodes.planar_messages import navigation_code

        def on_feedback(feedback: Explore.Feedback) -> None:
            run.frontier = feedback.frontier
            area = round(feedback.known_area)
            show(area, area + round(feedback.frontier))  # as if 1 m lay behind each frontier

        def on_diagnostics(message: DiagnosticArray) -> None:
            for status in message.status:
                if status.name == f"/{MAPPER}":
                    run.notes = [each.value for each in status.values]

        session.node.create_subscription(DiagnosticArray, "diagnostics", on_diagnostics, 10)
        if SIMULATOR in session.nodes:
            _keep_the_truth(session, run)
        started = session.now()
        call = session.send(Explore, "explore", Explore.Goal(), on_feedback)
        session.wait(lambda: call.done or session.interrupted or not session.is_following)
        if not (call.done or session.interrupted):
            run.error, run.code = f"The driver stopped. {session.driver.reason}", "MOTION_FAILED"
        call.cancel()
        session.wait(lambda: call.done)
        run.duration, run.interrupted = session.now() - started, session.interrupted
        run.speed = session.real_time_factor
        session.wait(lambda: False, _BRAKING)
        run.goals = call.result.goals
        if call.result.error_code and not run.error:
            run.error, run.code = call.result.error_msg, navigation_code(call.result.error_code)
    if run.simulator and run.simulator.rig.least_clearance <= 0 and not run.error:
        run.error, run.code = "The robot touched something.", "CONTACT"
    return run


def _keep_the_truth(session: "Session", run: Tour) -> None:
    from rclpy.qos import QoSProfile

    from roboyard_nodes.planar_topics import Motion, subscribe_to_odometry

    run.simulator = session.nodes[SIMULATOR]

    def on_odometry(motion: Motion) -> None:
        run.odometry.append((motion.stamp, *motion.pose))
        run.truth.append((motion.stamp, *run.simulator.rig.world.pose))

    subscribe_to_odometry(session.node, on_odometry, QoSProfile(depth=10))


def _at(stamps: Array, rows: list[tuple[float, ...]]) -> Array:
    table = np.array(rows)
    return interpolate(stamps, table[:, 0], table[:, 1:])
