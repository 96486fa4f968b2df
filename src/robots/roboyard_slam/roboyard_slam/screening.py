"""What the mapper can use of a moment. All that it leaves out is counted, for the user."""

import math
from collections import Counter

import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan
from roboyard_slam.readings import Frame, Moment, Sweep

FARTHEST = 1e8  # m or rad, in a pose
_MOST_BEAMS = 2000
_LARGEST_MOUNT = 10.0  # m
_RECEDED = 0.8  # of the reach
_LEAST_DEPTH = 0.01  # of the pixels
_BLANK = 4.0  # grey levels of deviation


class Tally:
    """Counts of what went wrong, each kind with the stamp at which it first did."""

    def __init__(self) -> None:
        self.stamp = 0.0
        self._counts: Counter[str] = Counter()
        self._first: dict[str, float] = {}

    def add(self, what: str, count: int = 1) -> None:
        if count:
            self._counts[what] += count
            self._first.setdefault(what, self.stamp)

    def sentences(self) -> list[str]:
        return [
            f"{what}: {count:,}, from stamp {self._first[what]:.3f}."
            for what, count in self._counts.items()
        ]


class Screen:
    def __init__(self, tally: Tally) -> None:
        self._tally, self._is_in_the_open = tally, False

    def usable(self, moment: Moment, last_stamp: float | None) -> Moment:
        """A copy with a finite stamp, and with None for each part that is of no use."""
        (stamp, odometry, sweep, frame), tally = moment, self._tally
        tally.stamp = float(stamp) if math.isfinite(stamp) else last_stamp or 0.0
        if not math.isfinite(stamp):
            tally.add("Stamps that are not finite, replaced by the one before")
        elif last_stamp is not None and stamp < last_stamp:
            tally.add("Stamps out of order, taken in the order given")
        elif stamp == last_stamp:
            tally.add("Repeated stamps")
        if odometry is not None and not _is_within(odometry, FARTHEST):
            tally.add(f"Odometry that is not finite or is beyond {FARTHEST:g} m, left out")
            odometry = None
        sweep = sweep and _screen_sweep(sweep, tally)
        return Moment(
            tally.stamp,
            odometry and Pose(*map(float, odometry)),
            sweep if sweep and self._is_credible(sweep) else None,
            frame and _screen_frame(frame, tally),
        )

    def _is_credible(self, sweep: Sweep) -> bool:
        """A covered lidar has no return either. In a great hall, the walls recede first."""
        if len(returns := sweep.scan.ranges[np.isfinite(sweep.scan.ranges)]):
            self._is_in_the_open = returns.min() > _RECEDED * sweep.reach
        elif not (self._is_in_the_open and np.isinf(sweep.scan.ranges).any()):
            self._tally.add("Empty sweeps, as from a covered lidar, left out")
            return False
        return True


def _screen_sweep(sweep: Sweep, tally: Tally) -> Sweep | None:
    ranges, first, step = np.array(sweep.scan.ranges, float), *map(float, sweep.scan[1:])
    if not (
        ranges.ndim == 1
        and 0 < abs(step) * (len(ranges) - 1) < 1.1 * math.tau
        and len(ranges) > 2
        and abs(first) < FARTHEST
        and sweep.reach > 0
        and _is_within(sweep.mount, _LARGEST_MOUNT)
    ):
        tally.add("Sweeps without beams, or with impossible angles, reach or mount, left out")
        return None
    tally.add("NaN ranges, left out", int(np.isnan(ranges).sum()))
    tally.add("Negative or zero ranges, left out", int((ranges <= 0).sum()))
    ranges[ranges <= 0] = np.nan
    ranges[ranges > sweep.reach] = np.inf
    if step < 0:
        ranges, first, step = ranges[::-1], first + step * (len(ranges) - 1), -step
    stride = math.ceil(len(ranges) / _MOST_BEAMS)
    ranges = ranges[::stride].copy()
    mount = Pose(*map(float, sweep.mount))
    return Sweep(Scan(ranges, first, step * stride), float(sweep.reach), mount)


def _screen_frame(frame: Frame, tally: Tally) -> Frame | None:
    colour, depth = np.asarray(frame.colour), np.asarray(frame.depth, np.float32)
    if depth.ndim != 2 or np.sum((depth > 0) & (depth < np.inf)) <= _LEAST_DEPTH * depth.size:
        tally.add("Frames with their depth missing, left out")
        return None
    shapes = {colour.shape, (*depth.shape, 3), (frame.lens.height, frame.lens.width, 3)}
    if len(shapes) > 1 or colour.dtype != np.uint8 or not _is_rigid(frame.mount):
        tally.add("Frames whose colour, depth, lens and mount do not fit together, left out")
        return None
    if colour[::4, ::4].std(axis=(0, 1)).max() < _BLANK:
        tally.add("Frames of a blank wall, or too dark to recognise")
    return frame._replace(depth=depth)


def _is_within(pose: Pose, limit: float) -> bool:
    return all(abs(part) <= limit for part in pose)


def _is_rigid(mount: Array) -> bool:
    return (
        np.shape(mount) == (4, 4)
        and bool(np.all(np.abs(mount) <= _LARGEST_MOUNT))
        and np.allclose(mount[:3, :3] @ mount[:3, :3].T, np.eye(3), atol=1e-3)
    )
