"""What the mapper is given, live or from a recording."""

from typing import NamedTuple

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan
from roboyard_vision.lens import Lens


class Sweep(NamedTuple):
    """A lidar's scan, counter-clockwise. As in REP 117, infinity is no return and NaN invalid."""

    scan: Scan
    reach: float  # m, the longest range that the lidar measures
    mount: Pose = Pose()  # in the base's frame


class Frame(NamedTuple):
    """Colour and depth, registered pixel by pixel."""

    colour: Array  # 8-bit RGB
    depth: Array  # float32, in m along the optical axis; NaN where there is none
    lens: Lens
    mount: Array  # 4 x 4, the optical frame in the base's


class Moment(NamedTuple):
    """It has a sweep, a frame or both. A hand-held camera has no odometry, and is its own base."""

    stamp: float
    odometry: Pose | None = None
    sweep: Sweep | None = None
    frame: Frame | None = None
