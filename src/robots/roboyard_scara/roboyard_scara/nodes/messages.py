"""Conversions between the result of `place_point` and plain values."""

import dataclasses

import numpy as np
from geometry_msgs.msg import Point
from roboyard_interfaces.action import PlacePoint
from roboyard_interfaces.msg import FittedCamera

from roboyard_scara.estimation import CameraResult, Estimate
from roboyard_scara.kinematics import JOINTS
from roboyard_scara.log import Log
from roboyard_scara.placement import Placement


def fill_in(result: PlacePoint.Result, placement: Placement) -> None:
    result.notes, result.surveyed = placement.notes, placement.surveyed
    result.sample_joints = placement.sample_joints.ravel().tolist()
    result.sample_pixels = placement.sample_pixels.ravel().tolist()
    if estimate := placement.estimate:
        result.notes = list(dict.fromkeys(placement.notes + estimate.notes))
        result.cameras = [
            FittedCamera(**dataclasses.asdict(camera) | {"projection": camera.projection.ravel()})
            for camera in estimate.cameras
        ]
        x, y, z = estimate.point.tolist()
        result.target = Point(x=x, y=y, z=z)
        result.joints = [] if placement.joints is None else placement.joints.tolist()
        result.predicted_miss, result.miss_bound = estimate.predicted_miss, estimate.miss_bound


def code_name(result: PlacePoint.Result) -> str:
    names = (name for name in dir(PlacePoint.Result) if name.isupper())
    return next(name for name in names if getattr(result, name) == result.error_code)


def to_log(result: PlacePoint.Result, cameras: list[str]) -> Log:
    joints = np.reshape(result.sample_joints, (-1, len(JOINTS)))
    return Log(cameras, joints, np.reshape(result.sample_pixels, (-1, len(cameras), 2)))


def to_estimate(result: PlacePoint.Result) -> Estimate | None:
    if not result.cameras:
        return None
    cameras = [
        CameraResult(
            *(each.name, each.used, each.bumped, each.samples, each.residual, each.focal_length),
            np.reshape(each.projection, (3, 4)),
        )
        for each in result.cameras
    ]
    point = np.array([result.target.x, result.target.y, result.target.z])
    return Estimate(point, result.predicted_miss, result.miss_bound, cameras, list(result.notes))
