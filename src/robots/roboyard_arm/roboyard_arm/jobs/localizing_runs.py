"""The line test, and correction by a sensor (method C of Cheng et al.), on the running arm."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from roboyard_arm.jobs.cell import Setup
from roboyard_arm.lines import plan_line
from roboyard_arm.links import CAMERA
from roboyard_arm.localization import staging
from roboyard_arm.localization.settings import LocalizerSettings
from roboyard_arm.localization.survey import load_survey
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion import rigid
from roboyard_vision.settings import Print

if TYPE_CHECKING:
    from roboyard_arm.jobs.running_cell import Cell

LOCALIZER, TRACKER = "localizer", "tracker"
NODES = ("cameras", LOCALIZER)
_LOCALIZER_TOLERANCE = 5e-4  # m; to ask for less would be to chase its noise


def with_tags(setup: Setup) -> tuple[Setup, Array]:
    """With the hand's camera alone, and the survey's tags before it. Also gives their frame.

    That frame is where a simulation has them. Real tags are wherever they are.
    """
    settings: LocalizerSettings = setup.stack.settings(LOCALIZER)
    cameras = setup.stack.settings("cameras")
    if settings.camera not in cameras.sensors:
        raise InputError(f"The localizer's camera '{settings.camera}' is none of the 'sensors'.")
    survey = load_survey(settings.tags)
    frame = staging.place_tags(survey, setup.chain_to(settings.camera_link).pose(setup.home))
    prints = {
        f"tag_{tag}": Print(
            family=survey.family,
            id=tag,
            size=survey.sizes[tag],
            pose=rigid.to_row(frame @ pose).tolist(),
        )
        for tag, pose in survey.poses.items()
        if setup.is_simulated
    }
    changes = {"prints": prints, "publish_rate": settings.keyframe_rate}
    plan = dataclasses.replace(
        setup.stack.nodes["cameras"], settings=cameras.model_copy(update=changes)
    )
    stack = dataclasses.replace(setup.stack, nodes=setup.stack.nodes | {"cameras": plan})
    return dataclasses.replace(setup, stack=stack).with_cameras(settings.camera), frame


@dataclass
class LineTest:
    """The tool at each stop: by the localizer, by the tracker, and truly, in the tags' frame."""

    setup: Setup
    tags_frame: Array
    stops: Array
    seen: list[Array] = field(default_factory=list)
    tracked: list[Array] = field(default_factory=list)  # empty without a tracker
    true: list[Array] = field(default_factory=list)  # empty on hardware

    @classmethod
    def plan(cls, setup: Setup, tags_frame: Array) -> Self:
        camera = setup.chain_to(CAMERA).pose(setup.home)
        stops = staging.line(setup.chain.pose(setup.home), camera)
        _check_way(setup, stops[[0, -1]])
        return cls(setup, tags_frame, stops)

    def run(self, cell: "Cell", show: Callable[[int, int], None] = lambda *_: None) -> None:
        from roboyard_arm.nodes.point_sensor import PointSensor

        settings, session = self.setup.stack.settings("planner"), cell.session
        tracker = PointSensor(session.node, TRACKER)
        _warm_up(cell, self.setup)
        for number, stop in enumerate(self.stops):
            _move(cell, stop)
            tracker.measure(session.now() + settings.settle, 0.8 * settings.averaging)
            self.seen.append(cell.look(LOCALIZER))
            if tracker.mean is not None and len(self.tracked) == number:
                self.tracked.append(tracker.mean)
            if self.setup.is_simulated:
                self.true.append((rigid.invert(self.tags_frame) @ cell.true_pose())[:3, 3])
            show(number + 1, len(self.stops))

    def steps(self, points: list[Array]) -> Array | None:
        """The length of each. None unless there is a point for every stop that was made."""
        is_whole = len(points) == len(self.seen) > 1
        return np.linalg.norm(np.diff(points, axis=0), axis=1) if is_whole else None


@dataclass
class Correction:
    """Each list has a row for each target: how far the tool is from it before, and after.

    A target is a point in the sensor's frame, as that of a workpiece which it has measured. The
    same point in the base's frame is known only as well as the arm's model could register it.
    """

    setup: Setup
    tags_frame: Array
    sensor: str
    targets: Array
    measured: list[tuple[float, float]] = field(default_factory=list)
    true: list[list[float]] = field(default_factory=list)
    true_in_base: list[list[float]] = field(default_factory=list)
    corrections: list[int] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    @classmethod
    def plan(cls, setup: Setup, tags_frame: Array, sensor: str) -> Self:
        targets = staging.targets(setup.chain.pose(setup.home))
        _check_way(setup, targets)
        setup.around_home()  # refuses too little room
        return cls(setup, tags_frame, sensor, targets)

    @property
    def tolerance(self) -> float:
        usual = self.setup.stack.settings("planner").tolerance
        return max(usual, _LOCALIZER_TOLERANCE * (self.sensor == LOCALIZER))

    def run(self, cell: "Cell", show: Callable[[int, int], None] = lambda *_: None) -> None:
        if self.sensor == LOCALIZER:
            _warm_up(cell, self.setup)
        else:
            cell.go_home()
        frame = cell.register(self.sensor)
        cell.move_to(self.setup.home)
        for number, target in enumerate(self.targets):
            _move(cell, target)
            cell.session.sleep(self.setup.stack.settings("planner").settle)
            places = [cell.true_pose()[:3, 3]] if self.setup.is_simulated else []
            result = cell.move_tool(target, self.sensor, self.tolerance)
            if result.error_code not in (result.NONE, result.OUT_OF_TOLERANCE):
                raise RoboyardError(result.error_msg, "NOT_CORRECTED")
            self.failures += [result.error_msg] if result.error_code else []
            self.measured.append((result.misses[0], result.misses[-1]))
            self.corrections.append(len(result.misses) - 1)
            if places:
                places.append(cell.true_pose()[:3, 3])
                truly = self.tags_frame if self.sensor == LOCALIZER else cell.true_tracker_frame
                meant = (truly @ rigid.invert(frame) @ target)[:3, 3]
                self.true.append(np.linalg.norm(places - meant, axis=1).tolist())
                self.true_in_base.append(np.linalg.norm(places - target[:3, 3], axis=1).tolist())
            show(number + 1, len(self.targets))


def _check_way(setup: Setup, poses: Array) -> None:
    q, settings = setup.home, setup.stack.settings("planner")
    try:
        for pose in poses:
            q = plan_line(setup.chain, q, pose, settings).positions[-1]
    except InputError as error:
        raise InputError(f"The tool has too little room around --home. {error}") from None


def _warm_up(cell: "Cell", setup: Setup) -> None:
    cell.go_home()
    cell.look(LOCALIZER)
    cell.follow(staging.nodding(setup.chain, setup.home, setup.stack.settings("planner").pace))


def _move(cell: "Cell", pose: Array) -> None:
    if (result := cell.move_tool(pose)).error_code:
        raise RoboyardError(result.error_msg, "MOTION_FAILED")
