"""The person in a simulated experiment, who shows the cameras the target and gets in their way."""

import numpy as np
from visualization_msgs.msg import MarkerArray

from roboyard_bringup.stack import Stack
from roboyard_cli.running.session import Session
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_nodes.base import LATCHED
from roboyard_scara import approach, simulation
from roboyard_scara.settings import PlannerSettings
from roboyard_scara.tracking import apart_from
from roboyard_vision.markers import average_markers, find_markers
from roboyard_vision.nodes.client import CameraClient
from roboyard_vision.nodes.images import PROPS, to_marker
from roboyard_vision.solids import Solid

_TEACHING_FRAMES = 16  # the target's pixels set the floor of the miss, so they are averaged
_DETECTOR_BIAS = 0.05  # px, which no averaging removes
_PATIENCE = 3.0  # s


class Stage:
    def __init__(self, session: Session, stack: Stack) -> None:
        self._session, self._stack = session, stack
        self._settings: PlannerSettings = stack.settings("planner")
        self._cameras = CameraClient(session.node, list(self._settings.cameras), session.now)
        self._props = session.node.create_publisher(MarkerArray, PROPS, LATCHED)
        self._hidden, self._are_up = range(0), False
        self._screens: list[Solid] = []

    def teach(self, target: Array) -> tuple[Array, float]:
        """The target's pixel in each camera or NaN, and their σ, from pictures of a marker there.

        The marker is then taken away, since the tool is to go where it stood.
        """
        before = [self._markers(frames[0]) for frames in self.look(1)]
        self._put(simulation.target_marker(target, self._stack.description))
        pixels, variances = np.full((len(before), 2), np.nan), []
        for i, frames in enumerate(self.look(_TEACHING_FRAMES)):
            new = [apart_from(self._markers(frame), before[i]) for frame in frames]
            if len(mean := average_markers(new)) == 1:
                pixels[i] = mean[0, :2]
                variances.append(np.var([each[0, :2] for each in new], axis=0, ddof=1))
        self._put([])
        if len(variances) < 2:
            aim = self._stack.settings("cameras").optics(next(iter(self._settings.cameras))).aim
            raise InputError(
                f"Too few cameras see the target: {len(variances)}, and it needs 2. It is outside "
                f"their pictures, or behind the robot. They look at {aim}; the parameters "
                "cameras.simulated.* move them."
            )
        return pixels, float(np.sqrt(np.mean(variances) / _TEACHING_FRAMES + _DETECTOR_BIAS**2))

    def hide(self, steps: range, target: Array) -> None:
        """Prepare screens for these steps of the approach. `on_step` puts them up and away.

        No fixed obstacle could hide just these, since the marker is wider than a step is long.
        """
        if steps:
            way = np.vstack([target + approach.offsets(self._settings.approach), target])
            cameras = self._stack.settings("cameras")
            self._hidden, self._screens = steps, simulation.screens(way[list(steps)], cameras)

    def on_step(self, step: int) -> None:
        if (step in self._hidden) != self._are_up:
            self._are_up = not self._are_up
            self._put(self._screens if self._are_up else [])

    def last_look(self) -> list[Array]:
        """A picture from each camera for the report; none if one of them has failed."""
        try:
            return [frames[0] for frames in self.look(1)]
        except RoboyardError:
            return []

    def look(self, frames: int) -> list[list[Array]]:
        taken: list[tuple[list[list[Array]], str]] = []
        self._cameras.look(frames, _PATIENCE, lambda *result: taken.append(result))
        while not self._session.wait(lambda: bool(taken), 0.1):
            self._cameras.poll()
        pictures, failure = taken[0]
        if failure:
            raise RoboyardError(failure)
        return pictures

    def _markers(self, frame: Array) -> Array:
        return find_markers(frame, self._settings.marker)

    def _put(self, solids: list[Solid]) -> None:
        root = self._stack.description.root
        self._props.publish(MarkerArray(markers=[to_marker(solid, root) for solid in solids]))
