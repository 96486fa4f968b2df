"""A job's hold on the running arm and its sensors."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from roboyard_interfaces.action import MoveTool
from std_msgs.msg import Header

from roboyard_arm.calibration.choosing import Floor
from roboyard_arm.jobs.cell import Setup
from roboyard_arm.links import TOOL
from roboyard_arm.nodes.point_sensor import PointSensor, to_pose
from roboyard_arm.settings import PlannerSettings
from roboyard_bringup.stack import SIMULATOR
from roboyard_cli.running.mover import Mover
from roboyard_cli.running.session import Session
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion import rigid
from roboyard_motion.timing import straight_move
from roboyard_motion.trajectory import Waypoints
from roboyard_nodes.base import LATCHED

_WORST_FIT = 0.01  # m


class Cell:
    """A move that fails raises RoboyardError. After Ctrl-C it raises KeyboardInterrupt, at rest."""

    def __init__(self, session: Session, setup: Setup) -> None:
        self.session, self.chain, self._setup = session, setup.chain, setup
        self._settings: PlannerSettings = setup.stack.settings("planner")
        self._mover = Mover(session, setup.stack)
        self._to_driver = [self.chain.names.index(joint) for joint in self._mover.joints]
        names = self._settings.sensors
        self._sensors = {name: PointSensor(session.node, name) for name in names}
        self._frames = {
            name: session.node.create_publisher(PoseStamped, f"{name}/frame", LATCHED)
            for name in names
        }

    def held(self) -> Array:
        """Where the controller holds the joints."""
        return self._mover.positions()[0][np.argsort(self._to_driver)]

    def read(self) -> Array:
        """Where their encoders are."""
        return self._mover.positions()[1][np.argsort(self._to_driver)]

    def move_to(self, q: Array) -> None:
        """Along a line in joint space."""
        speed = self._settings.pace * self.chain.speed
        self.follow(straight_move(self.held(), q, speed, self._settings.ramp))

    def go_home(self) -> None:
        home = self._setup.home
        floor = Floor.under(self._setup.stack.description, self.chain, home, margin=False)
        if not floor.clears_moves(self.held(), home).all():
            raise RoboyardError(
                "The way to --home leads below the base. Jog the arm nearer.", "MOTION_FAILED"
            )
        self.move_to(home)

    def follow(self, waypoints: Waypoints) -> None:
        tables = (waypoints.positions, waypoints.velocities, waypoints.accelerations)
        columns = (table[:, self._to_driver] for table in tables if table is not None)
        failure = self._mover.follow(Waypoints(waypoints.times, *columns))
        self._heed_interruption()
        if failure:
            raise RoboyardError(failure, "MOTION_FAILED")

    def look(self, sensor: str, duration: float | None = None) -> Array:
        """The tool in the sensor's frame, averaged once the arm has settled."""
        session, settings, points = self.session, self._settings, self._sensors[sensor]
        duration = duration or settings.averaging
        points.measure(session.now() + settings.settle, duration)
        patience = settings.settle + duration + settings.sensor_timeout
        session.wait(lambda: points.mean is not None or session.interrupted, patience)
        self._heed_interruption()
        if points.mean is None:
            raise RoboyardError(
                f"No fresh points on {points.topic}. Does it see the tool, and stamp by our clock?",
                "NOT_MEASURED",
            )
        return points.mean

    def register(self, sensor: str, postures: Array | None = None) -> Array:
        """Where the sensor's frame lies in the base's, from the tool at these postures.

        By default they are the corners of a tetrahedron around home. The planner is told too.
        """
        postures = self._setup.around_home() if postures is None else postures
        measured = []
        for q in postures:
            self.move_to(q)
            measured.append(self.look(sensor))
        seen, expected = np.array(measured), self.chain.position(np.asarray(postures))
        try:
            frame = rigid.register(seen, expected)
        except RoboyardError as error:  # no longer bad input, as the arm has moved
            raise RoboyardError(f"Cannot register the {sensor}. {error}", "NOT_MEASURED") from None
        if (
            worst := np.linalg.norm(rigid.apply(frame, seen) - expected, axis=1).max()
        ) > _WORST_FIT:
            scale = np.linalg.norm(seen.std(axis=0)) / np.linalg.norm(expected.std(axis=0))
            cause = "It seems to give millimetres." if scale > 500 else "Check the link 'tool'."
            raise RoboyardError(
                f"The {sensor} and the arm's model disagree by {worst * 1e3:.0f} mm. {cause}",
                "NOT_MEASURED",
            )
        self._frames[sensor].publish(self._stamped(frame))
        return frame

    def move_tool(self, pose: Array, sensor: str = "", tolerance: float = 0.0) -> Any:
        """Along a straight line, then corrected by `sensor`. Gives the result, even of failure."""
        goal = MoveTool.Goal(target=self._stamped(pose), sensor=sensor, tolerance=tolerance)
        result = self.session.call(MoveTool, "move_tool", goal)
        self._heed_interruption()
        return result

    def true_pose(self, link: str = TOOL) -> Array:
        """In simulation, for scoring. The link is one that the last joint carries."""
        return self.session.nodes[SIMULATOR].rig.pose(link)

    @property
    def true_tracker_frame(self) -> Array:
        return self.session.nodes[SIMULATOR].tracker.frame

    def _stamped(self, pose: Array) -> PoseStamped:
        return PoseStamped(header=Header(frame_id=self.chain.root), pose=to_pose(pose))

    def _heed_interruption(self) -> None:
        if self.session.interrupted:
            raise KeyboardInterrupt
