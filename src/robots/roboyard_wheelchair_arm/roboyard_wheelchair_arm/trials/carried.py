"""The camera and the ranger carried along a path before a scene, with no arm and no nodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_motion.rigid import apply, invert
from roboyard_motion.tree import pose_of
from roboyard_wheelchair_arm.sight.camera import Camera
from roboyard_wheelchair_arm.sight.locator import Locator, Sighting
from roboyard_wheelchair_arm.sight.ranging import Echo
from roboyard_wheelchair_arm.sight.settings import SightSettings
from roboyard_wheelchair_arm.simulation.scenes import FINGER, LENS, Scene
from roboyard_wheelchair_arm.simulator_settings import BuildErrors, SceneSettings

Path = Callable[[float], Array]  # the optical frame at a time, in the one at the start
SWEEP_TIME, APPROACH_TIME = 2.0, 4.0  # s
RANGER = np.array([[0, -1, 0, 0], [0, 0, -1, -0.02], [1, 0, 0, 0], [0, 0, 0, 1]], float)
_SWEEP, _LEVER = 0.04, 0.25  # m sideways; and from the base's axis, about which the camera swings
_PICTURE_PERIOD, _ECHO_PERIOD = 0.1, 1 / 15
_CONE = np.radians(15)
_FOCAL_ERROR = 0.01
_THERMOMETER = 0.606 / 345  # the share of the speed of sound for each kelvin


def sweep(time: float) -> Array:
    """Sideways and back, turning as an arm of five joints must."""
    sideways = _SWEEP * np.sin(np.pi * min(time / SWEEP_TIME, 1)) ** 2
    return pose_of(np.array([sideways, 0, 0]), Rotation.from_rotvec([0, sideways / _LEVER, 0]))


def approach(time: float) -> Array:
    """A quick sweep, and then ever more slowly to 8 cm from a point that was 50 cm ahead."""
    part = (1 - (0.08 / 0.5) ** (max(time - 1, 0) / (APPROACH_TIME - 1))) / (1 - 0.08 / 0.5)
    return sweep(2 * time) @ pose_of(part * np.array([0, -0.03, 0.42]), Rotation.identity())


@dataclass(frozen=True, eq=False)
class Look:
    """What was made of one picture, and the truth: the tapped point in the optical frame."""

    time: float
    sighting: Sighting | None
    point: Array

    @property
    def miss(self) -> float:
        """Of the tracked pixel, in m across the line of sight. NaN if it was lost."""
        if self.sighting is None or self.sighting.pixel is None:
            return np.nan
        pixels = np.linalg.norm(self.sighting.pixel - LENS.project(self.point))
        return float(pixels * self.point[2] / LENS.fx)


class CarriedCamera:
    """It has the errors of the focal length and of the thermometer, but no joints."""

    def __init__(self, staged: SceneSettings, seed: int) -> None:
        self.random = np.random.default_rng([seed, 20])
        self.scene = Scene(staged, np.eye(4), seed)
        focal = LENS.fx * (1 + self.random.choice([-1, 1]) * _FOCAL_ERROR)
        self._sound = 1 + _THERMOMETER * self.random.normal(0, BuildErrors().thermometer)
        self._settings = SightSettings()
        lens = replace(LENS, fx=focal, fy=focal)
        self.camera = Camera(lens, RANGER, FINGER, self._settings.finger_radius)

    def watch(
        self,
        tap: Array,
        path: Path,
        duration: float,
        spoil: Callable[[float, Array], Array] = lambda time, grey: grey,
    ) -> Iterator[Look]:
        """Follows a pixel of the first picture. `spoil` may change each picture."""
        locator, echoes = Locator(self.camera, tap, self._settings), list[Echo]()
        point = self.scene.point_at(tap, path(0))
        for time in _PICTURE_PERIOD * np.arange(round(duration / _PICTURE_PERIOD) + 1):
            while (stamp := (len(echoes) + 0.3) * _ECHO_PERIOD) < time:
                distance = self._sound * self.scene.echo(path(stamp) @ RANGER)
                echoes.append(Echo(stamp, distance, _CONE))
            pose = path(time)
            grey = cv2.cvtColor(self.scene.render(pose, time), cv2.COLOR_BGR2GRAY)
            sighting = locator.see(time, spoil(time, grey), echoes)
            yield Look(time, sighting, apply(invert(pose), point))
