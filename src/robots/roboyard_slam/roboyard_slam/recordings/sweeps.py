"""A lidar's sweep from a ROS message: rclpy's, or a bag's. This imports without ROS."""

import math
from typing import Any

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.scan_matching import Scan
from roboyard_slam.estimates import flatten
from roboyard_slam.readings import Sweep

MAX_TILT = math.radians(15)  # of a lidar


def to_sweep(scan: Any, mount: Array) -> Sweep:
    """From a LaserScan. `mount` is its frame in the base's, 4 x 4, and may be upside down."""
    if abs(mount[2, 2]) < math.cos(MAX_TILT):
        raise RoboyardError(f"Its lidar is over {math.degrees(MAX_TILT):.0f}° from level.")
    with np.errstate(invalid="ignore"):  # a signalling NaN
        ranges = np.array(scan.ranges, float)
    sense = math.copysign(1, mount[2, 2])
    first, step = sense * scan.angle_min, sense * scan.angle_increment
    if not (abs(first) < 100 and 0 < abs(step) * max(len(ranges) - 1, 0) < 1.1 * math.tau):
        raise RoboyardError("Its beams' angles are impossible.")
    if step < 0:
        ranges, first, step = ranges[::-1], first + step * (len(ranges) - 1), -step
    reach = float(scan.range_max) if scan.range_max > 0 else math.inf
    # Too near is invalid, and so is the 0 that older drivers send. They also send the maximum.
    is_valid = (ranges > 0) & ~(ranges < scan.range_min)
    ranges = np.where(ranges >= reach, np.inf, np.where(is_valid, ranges, np.nan))
    if math.isinf(reach):
        reach = float(ranges[np.isfinite(ranges)].max(initial=1.0))
    return Sweep(Scan(ranges, float(first), float(step)), reach, flatten(mount))
