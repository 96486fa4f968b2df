"""The parameters of the camera nodes. This module imports without ROS."""

import math
import re
from collections.abc import Iterable
from typing import Self

import numpy as np
from pydantic import model_validator

from roboyard_core.arrays import Array
from roboyard_core.settings import PATH, Settings, setting
from roboyard_vision.lens import Lens
from roboyard_vision.solids import looking_at

MOST_CAMERAS = 16


class SimulatedOptics(Settings):
    """The truth about a simulated camera, which no other node is told."""

    aim: list[float] = setting(
        [0.0, 0.0, 0.0], "m", "The point that it looks at.", min_length=3, max_length=3
    )
    range: float = setting(2.0, "m", "From that point.", ge=0.01, le=100)
    azimuth: float = setting(0.0, "rad", "Of the camera, seen from that point.")
    elevation: float = setting(0.5, "rad", "Likewise.", ge=-math.pi / 2, le=math.pi / 2)
    focal_length: float = setting(600.0, "px", "Along both axes.", ge=50, le=1e5)
    off_centre: list[float] = setting(
        [0.0, 0.0], "px", "The principal point less half the size.", min_length=2, max_length=2
    )
    distortion: list[float] = setting(
        [0.0] * 5, "", "k1, k2, p1, p2 and k3.", min_length=5, max_length=5
    )
    blur: float = setting(0.7, "px", "σ of the lens's blur.", ge=0.1, le=10)
    noise: float = setting(2.0, "", "σ of each pixel's grey level.", ge=0, le=50)
    jitter: float = setting(0.0, "px", "σ of each frame's shift along each axis.", ge=0, le=10)

    def pose(self) -> Array:
        """Of its optical frame."""
        level = math.cos(self.elevation)
        away = (level * math.cos(self.azimuth), level * math.sin(self.azimuth))
        aim = np.array(self.aim)
        return looking_at(aim + self.range * np.array([*away, math.sin(self.elevation)]), aim)


class CameraSettings(Settings):
    source: str = setting("", PATH, "On hardware: a V4L2 device, or a video to play in a loop.")
    width: int = setting(640, "px", "Of its pictures.", ge=16, le=8192)
    height: int = setting(480, "px", "Of its pictures.", ge=16, le=8192)
    colour: bool = setting(False, "", "Publish `bgr8`, not `mono8`. Not in simulation.")
    calibration: str = setting("", PATH, "A ROS calibration file, for `camera_info`.")
    in_service: bool = setting(True, "", "If not, it is as if it were not listed.")


class SensorList(Settings):
    sensors: dict[str, CameraSettings] = setting({}, "", "The cameras, by name.")

    @property
    def cameras(self) -> dict[str, CameraSettings]:
        """Those in service, `in_order`."""
        return {n: self.sensors[n] for n in in_order(self.sensors) if self.sensors[n].in_service}

    @model_validator(mode="after")
    def _check_cameras(self) -> Self:
        if not 1 <= len(self.cameras) <= MOST_CAMERAS:
            raise ValueError(f"'sensors' must hold 1 to {MOST_CAMERAS} cameras in service")
        if odd := [n for n in self.sensors if not re.fullmatch(r"[A-Za-z]\w*", n, re.ASCII)]:
            raise ValueError(f"the camera '{odd[0]}' needs a name of letters, digits and '_'")
        return self


class CamerasSettings(SensorList):
    publish_rate: float = setting(
        30.0, "Hz", "Of pictures that no trigger has asked for, at most.", ge=0, le=1000
    )
    simulated: dict[str, SimulatedOptics] = setting({}, "", "By name.")
    seed: int = setting(0, "", "Seed of the simulated noise.", ge=0, lt=2**63)

    def optics(self, name: str) -> SimulatedOptics:
        return self.simulated.get(name, SimulatedOptics())

    def true_lens(self, name: str) -> Lens:
        camera, optics = self.sensors[name], self.optics(name)
        size, focal = (camera.width, camera.height), optics.focal_length
        cx, cy = (side / 2 + off for side, off in zip(size, optics.off_centre, strict=True))
        return Lens(*size, focal, focal, cx, cy, tuple(optics.distortion))

    @model_validator(mode="after")
    def _check_simulated(self) -> Self:
        if unknown := sorted(set(self.simulated) - set(self.sensors)):
            raise ValueError(f"'simulated.{unknown[0]}' names none of {list(self.sensors)}")
        return self


def in_order(names: Iterable[str]) -> list[str]:
    """By the alphabet, but with camera2 before camera10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name.lower()))
