"""One placement, from the first look to the last move. It knows joints and pixels, and no ROS."""

import dataclasses
from collections.abc import Generator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_scara import approach, estimation
from roboyard_scara.estimation import Estimate, Samples
from roboyard_scara.kinematics import Scara
from roboyard_scara.pinhole import Pinhole
from roboyard_scara.screening import FEWEST_SAMPLES, Screened, agrees, differ, is_collinear
from roboyard_scara.settings import PAPER, WEIGHTED, PlannerSettings
from roboyard_scara.tracking import Tracker, fixed_markers
from roboyard_scara.triangulation import NOT_LOCATED, Crossing

BEFORE = -1  # the number of each stop that precedes the approach
_NEARLY = 5  # times as far from a line as samples that are refused


class Stop(NamedTuple):
    """Move to `joints`, if there are any, come to rest, and look."""

    number: int
    joints: Array | None


class Sighting(NamedTuple):
    """The joints' readings, and for each camera the rows of `find_markers`."""

    joints: Array
    markers: Sequence[Array]


class Placement:
    """`run` yields each stop, and is sent what was seen there. The attributes fill as it goes."""

    def __init__(
        self, arm: Scara, settings: PlannerSettings, target: Array, kept: Mapping[str, Pinhole]
    ) -> None:
        self._arm, self._settings, self._kept = arm, settings, kept
        self._names = list(settings.camera_sizes)
        self._target = dict(zip(self._names, target, strict=True))
        self.surveyed = False
        self.notes: list[str] = []
        self.bumped: set[str] = set()
        self.sample_joints = np.empty((0, 4))
        self.sample_pixels = np.empty((0, len(self._names), 2))
        self.way = np.empty((0, 3))  # the steps of the approach, as now planned
        self.estimate: Estimate | None = None
        self.joints: Array | None = None

    def run(self) -> Generator[Stop, Sighting, None]:
        seen = yield Stop(BEFORE, None)
        if len(seeing := [m for m in seen.markers if len(m)]) < 2:
            raise InputError(
                f"Too few cameras see the tool's marker: {len(seeing)}, and 2 are needed. Jog the "
                "tool into view, or check planner.marker with `roboyard camera snapshot`.",
                NOT_LOCATED,
            )
        if trackers := self._recognise(seen):
            self._check_reach(trackers, seen.joints)
        # The tool may be resting on the work, so it rises before it travels, and sinks afterwards.
        raised = self._arm.position(seen.joints) + [0, 0, self._settings.approach.lift]
        seen = yield Stop(BEFORE, self._arm.nearest(raised, seen.joints))
        if not trackers:
            trackers = yield from self._survey(seen)
            self._check_reach(trackers, seen.joints)
        offsets = approach.offsets(self._settings.approach)
        if (first := self._aim(trackers).point + offsets[0])[2] < raised[2]:
            yield Stop(BEFORE, self._arm.nearest(np.append(first[:2], raised[2]), seen.joints))

        for number in range(len(offsets)):
            self.way = self._aim(trackers).point + offsets
            seen = yield Stop(number, self._arm.nearest(self.way[number], seen.joints))
            self._add_sample(trackers, seen)
        yield from self._explore(trackers)
        seen = yield Stop(len(offsets), self._decide(trackers))

        # If the view is clear at the target, a sample there is worth one more small move.
        corrects = self._settings.estimator not in (PAPER, WEIGHTED)
        if corrects and self._add_sample(trackers, seen, fewest=2):
            yield Stop(len(offsets), self._decide(trackers))

    def _recognise(self, seen: Sighting) -> dict[str, Tracker]:
        """The kept cameras, if two see the tool where they expect it and none does not."""
        here, trackers, confirmed = self._arm.position(seen.joints), {}, 0
        for name, markers in zip(self._names, seen.markers, strict=True):
            camera = self._kept.get(name)
            is_tool = np.array(
                [bool(camera and agrees(camera, here, m[:2])) for m in markers], bool
            )
            if len(markers) and is_tool.sum() != 1:
                return {}
            if camera:
                trackers[name] = Tracker(camera, markers[~is_tool])
                trackers[name].find(here, markers)
                confirmed += bool(is_tool.any() and np.isfinite(self._target[name]).all())
        return trackers if confirmed >= 2 else {}

    def _survey(self, first: Sighting) -> Generator[Stop, Sighting, dict[str, Tracker]]:
        """Find the cameras roughly, without which there is no way to the target."""
        self.surveyed, arm, sightings = True, self._arm, [first]
        side = self._settings.approach.survey
        for corner in approach.survey_points(arm.position(first.joints), side, arm.top):
            sightings.append((yield Stop(BEFORE, arm.nearest(corner, first.joints))))
        fixed, pixels = zip(
            *(fixed_markers(views) for views in zip(*(s.markers for s in sightings), strict=True)),
            strict=True,
        )
        samples = self._samples(np.array([s.joints for s in sightings]), np.stack(pixels, axis=1))
        screened = estimation.screen_all(samples, self._settings, self._kept)
        self.bumped = {name for name, each in screened.items() if each.bumped}
        try:
            self.notes = estimation.usable(screened, self._target)[1]
        except InputError as error:
            raise InputError(
                "The survey failed. It needs the tool's marker to be in view, and no other marker "
                f"to move.\n{error}",
                error.code,
            ) from None
        return {
            name: Tracker(each.camera, others)
            for (name, each), others in zip(screened.items(), fixed, strict=True)
            if each.camera
        }

    def _explore(self, trackers: Mapping[str, Tracker]) -> Generator[Stop, Sighting, None]:
        """If what a camera saw of the approach is nearly straight, add samples off that line."""
        arm, steps = self._arm, self.sample_joints
        points, visible = arm.position(steps), np.isfinite(self.sample_pixels[..., 0])
        lacking = [
            i
            for i, rows in enumerate(visible.T)
            if rows.sum() >= FEWEST_SAMPLES and is_collinear(points[rows], _NEARLY)
        ]
        if not lacking:
            return
        # The first step that most of them saw, since the way is clearest far from the target.
        number = int(visible[:, lacking].sum(axis=1).argmax())
        self.notes.append(
            f"The approach was nearly collinear in {', '.join(self._names[i] for i in lacking)}, "
            f"so the tool went back to explore around step {number + 1}."
        )
        side = self._settings.approach.survey / 2
        for corner in approach.survey_points(points[number], side, arm.top):
            self._add_sample(trackers, (yield Stop(number, arm.nearest(corner, steps[number]))))
        yield Stop(len(steps) - 1, steps[-1])

    def _aim(self, trackers: Mapping[str, Tracker]) -> Crossing:
        """Each camera is taken to be as wrong about the target as it now is about the tool."""
        seeing = [name for name in trackers if np.isfinite(self._target[name]).all()]
        cameras = {name: trackers[name].camera for name in seeing}
        pixels = self._target | {name: self._target[name] - trackers[name].error for name in seeing}
        return estimation.sight(cameras, pixels, self._settings.target_noise)

    def _check_reach(self, trackers: Mapping[str, Tracker], joints: Array) -> None:
        """Gives up early on a target that is clearly out of reach."""
        aim = self._aim(trackers)
        nearest = self._arm.position(self._arm.nearest(aim.point, joints))
        if np.linalg.norm(nearest - aim.point) > 3 * np.sqrt(np.trace(aim.covariance)):
            self._arm.solve_ik(aim.point, joints)

    def _add_sample(self, trackers: Mapping[str, Tracker], seen: Sighting, fewest: int = 0) -> bool:
        here, pixels = self._arm.position(seen.joints), np.full((len(self._names), 2), np.nan)
        for i, name in enumerate(self._names):
            if name in trackers:
                pixels[i] = trackers[name].find(here, seen.markers[i])
            elif len(seen.markers[i]) == 1:  # it missed the survey; the fit tells if it is the tool
                pixels[i] = seen.markers[i][0, :2]
        if is_added := bool(np.isfinite(pixels[:, 0]).sum() >= fewest):
            self.sample_joints = np.vstack([self.sample_joints, seen.joints])
            self.sample_pixels = np.vstack([self.sample_pixels, pixels[None]])
        return is_added

    def _decide(self, trackers: Mapping[str, Tracker]) -> Array:
        """The joints for the target. Of the survey, only the focal lengths count here."""
        samples = self._samples(self.sample_joints, self.sample_pixels)
        known = {name: tracker.camera for name, tracker in trackers.items()}
        screened = estimation.screen_all(samples, self._settings, known)
        for name, each in screened.items():
            if each.bumped and each.camera:  # so its pixel of the target may be out of date
                fault = "was bumped, perhaps on the way"
                screened[name] = Screened(each.rows, fault=fault, bumped=True)
            elif each.camera and name in self._kept and differ(self._kept[name], each.camera):
                screened[name] = dataclasses.replace(each, bumped=True)  # too little for the survey
        target = np.array(list(self._target.values()))
        estimate = estimation.locate_with(screened, samples, target, self._settings)
        cameras = [
            dataclasses.replace(each, bumped=each.bumped or each.name in self.bumped)
            for each in estimate.cameras
        ]
        # A camera that was hidden this time is kept as it was.
        pinholes = {name: known[name] for name in known if not screened[name].bumped}
        estimate = dataclasses.replace(
            estimate, cameras=cameras, pinholes=pinholes | estimate.pinholes
        )
        self.estimate, self.joints = estimate, None
        self.joints = self._arm.solve_ik(estimate.point, self.sample_joints[-1])
        if refusal := estimate.refusal(self._settings.tolerance):
            raise RoboyardError(refusal, "OUT_OF_TOLERANCE")
        return self.joints

    def _samples(self, joints: Array, pixels: Array) -> Samples:
        sizes = np.array(list(self._settings.camera_sizes.values()))
        return Samples(self._names, self._arm.position(joints), pixels, sizes)
