"""The parameters of the camera nodes. This module imports without ROS."""

import dataclasses
import math
import re
from collections.abc import Iterable
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from roboyard_core.arrays import Array
from roboyard_core.settings import PATH, Settings, setting
from roboyard_motion.rigid import from_row
from roboyard_vision.lens import Lens
from roboyard_vision.solids import looking_at

MOST_CAMERAS = 16
FAMILY = "apriltag_36h11"


def _check_pose(row: list[float]) -> list[float]:
    if len(row) != 7 or (any(row) and abs(math.hypot(*row[3:]) - 1) > 0.01):
        raise ValueError("a pose is x, y, z and a unit quaternion qx, qy, qz, qw")
    return row


_Pose = Annotated[list[float], AfterValidator(_check_pose)]


class Print(Settings):
    """A printed tag in the simulated scene."""

    family: str = setting(FAMILY, "", "OpenCV's name for its dictionary.")
    id: int = setting(0, "", "Its number there.", ge=0)
    size: float = setting(0.1, "m", "The side of its black square.", ge=0.001, le=5)
    link: str = setting("", "", "What it is stuck to. If empty, the root.")
    pose: _Pose = setting(
        [0.0] * 6 + [1.0], "m", "x, y, z, qx, qy, qz and qw there. z points out of the print."
    )

    def in_link(self) -> Array:
        return from_row(np.array(self.pose)) if any(self.pose) else np.eye(4)


class SimulatedOptics(Settings):
    """The truth about a simulated camera, which no other node is told."""

    aim: list[float] = setting(
        [0.0, 0.0, 0.0], "m", "The point that it looks at.", min_length=3, max_length=3
    )
    range: float = setting(2.0, "m", "From that point.", ge=0.01, le=100)
    azimuth: float = setting(0.0, "rad", "Of the camera, seen from that point.")
    elevation: float = setting(0.5, "rad", "Likewise.", ge=-math.pi / 2, le=math.pi / 2)
    link: str = setting("", "", "If given, the camera moves with this link: its optical frame.")
    placement: _Pose = setting(
        [0.0] * 7,
        "m",
        "Unless all zero: the optical frame's x, y, z, qx, qy, qz and qw in `link` or the root, "
        "in place of `aim`.",
    )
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
    calibrated: bool = setting(False, "", "`camera_info` tells this lens, but for `focal_error`.")
    focal_error: float = setting(
        0.0, "", "The share by which it overstates the focal length.", ge=-0.5, le=0.5
    )
    delay: float = setting(0.0, "s", "From a frame's exposure to its publication.", ge=0, le=2)

    def pose(self) -> Array:
        """Of its optical frame, in `link` or else in the root."""
        if any(self.placement):
            return from_row(np.array(self.placement))
        if self.link:
            return np.eye(4)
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
    prints: dict[str, Print] = setting({}, "", "The tags that simulated cameras see, by name.")
    seed: int = setting(0, "", "Seed of the simulated noise.", ge=0, lt=2**63)

    def optics(self, name: str) -> SimulatedOptics:
        return self.simulated.get(name, SimulatedOptics())

    def true_lens(self, name: str) -> Lens:
        camera, optics = self.sensors[name], self.optics(name)
        size, focal = (camera.width, camera.height), optics.focal_length
        cx, cy = (side / 2 + off for side, off in zip(size, optics.off_centre, strict=True))
        return Lens(*size, focal, focal, cx, cy, tuple(optics.distortion))

    def told_lens(self, name: str) -> Lens | None:
        """What a simulated camera's `camera_info` says, unless it has a calibration file."""
        lens, optics = self.true_lens(name), self.optics(name)
        focal = optics.focal_length * (1 + optics.focal_error)
        return dataclasses.replace(lens, fx=focal, fy=focal) if optics.calibrated else None

    @model_validator(mode="after")
    def _check_simulated(self) -> Self:
        if unknown := sorted(set(self.simulated) - set(self.sensors)):
            raise ValueError(f"'simulated.{unknown[0]}' names none of {list(self.sensors)}")
        return self


def in_order(names: Iterable[str]) -> list[str]:
    """By the alphabet, but with camera2 before camera10."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name.lower()))
