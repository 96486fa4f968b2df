"""CARMEN logs. Each line is a message's name, its fields, a stamp, a host and a second stamp:

    FLASER n ranges... x y theta odom_x odom_y odom_theta
    RAWLASER1 type start fov step max_range accuracy mode n ranges... m remissions...
    ROBOTLASER1 (as RAWLASER1) laser_x laser_y laser_theta odom_x odom_y odom_theta (4 or 5 more)
    ODOM x y theta speed turn_rate acceleration
    PARAM name value

The x, y and theta of FLASER, and TRUEPOS, may be corrected or true poses. They are never used.
"""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.planar import Pose
from roboyard_motion.scan_matching import Scan
from roboyard_slam.readings import Moment, Sweep
from roboyard_slam.recordings.lines import Lines
from roboyard_slam.recordings.recording import Recording

MAX_GAP = 200_000  # lines without a scan
MAX_DAMAGED = 10_000  # lines in a row
_SCANS = ("ROBOTLASER1", "ROBOTLASER0", "FLASER", "RAWLASER1")  # the most telling first
_TRAILER = 3
_SICK_REACH = 80.0  # m; its codes for no return lie between this and 82
_SICK_STEPS = {180: 1.0, 181: 1.0, 360: 0.5, 361: 0.5, 400: 0.25, 401: 0.25}  # degrees, by beams
_FARTHEST = 1e7  # m or rad, in a pose
_LARGEST_MOUNT = 2.0  # m


class CarmenLog(Recording):
    """A moment for each scan of the front laser, in the file's order."""

    kind = "CARMEN log"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._lines = Lines(path)
        self._parameters: dict[str, float] = {}
        self._name = self._choose_scans()
        self._mount = Pose(
            *(
                self._parameters.get(f"robot_frontlaser_{part}offset", 0.0)
                for part in ("", "side_", "angular_")
            )
        )
        self._has_odometry = True
        self._survey()

    def _read(self) -> Iterator[Moment]:
        for moment, _ in self._scans():
            yield moment if self._has_odometry else moment._replace(odometry=None)

    def _choose_scans(self) -> str:
        """CARMEN may log each scan in several forms. Also reads the parameters."""
        counts: Counter[str] = Counter()
        last = 0
        for number, line in self._lines:
            name = _name(line)
            if name in _SCANS:
                counts[name] += 1
                last = number
            elif number > last + MAX_GAP:
                if not counts:
                    break
                raise InputError(
                    f"{self.path} has no scan in the {MAX_GAP:,} lines after line {last}, "
                    "which is the limit."
                )
            elif name == "PARAM":
                with contextlib.suppress(ValueError, IndexError):  # most are words
                    words = _words(line)
                    self._parameters[words[1].lower()] = _finite(words[2], _FARTHEST)
        if not counts:
            broken = "" if self._lines.broken_after is None else " Its gzip stream is damaged."
            raise InputError(
                f"{self.path} is no ROS bag, and no CARMEN log with FLASER, ROBOTLASER1 or "
                f"RAWLASER1 lines.{broken}"
            )
        return next(name for name in _SCANS if 2 * counts[name] > max(counts.values()))

    def _survey(self) -> None:
        """Count the scans, and find what only the whole log shows."""
        self.count, poses, mounts = 0, set[Pose](), []
        for moment, mount in self._scans():
            self.count += 1
            if moment.odometry is not None and len(poses) < 2:
                poses.add(moment.odometry)
            mounts += [mount] if mount else []
        if self.count > 1 and poses <= {Pose()}:
            self._has_odometry = False
            self.remark("The log has no odometry, so the scans alone give the motion.")
        # Where the laser's poses were corrected afterwards, they drift from the robot's.
        if mounts and mounts[0].distance < _LARGEST_MOUNT:
            drift = np.abs([mounts[0].to(mount) for mount in mounts]).max(axis=1)
            self._mount = mounts[0] if np.mean(drift < 0.01) > 0.9 else self._mount

    def _scans(self) -> Iterator[tuple[Moment, Pose | None]]:
        """Each with the laser's mount, if its line implies one."""
        odometry: Pose | None = None
        before, damaged, in_a_row = -math.inf, None, 0
        for number, line in self._lines:
            name = _name(line)
            if damaged and name:
                self._faults.add("Damaged lines, skipped", damaged)
                damaged = None
            try:
                if name == "ODOM" and self._name == "RAWLASER1":
                    odometry = _pose(_counted(_words(line), 7 + _TRAILER)[1:4])
                if name != self._name:
                    continue
                moment, mount = self._parse(_words(line), odometry)
            except ValueError as error:
                damaged = f"line {number}: {error}"
                if (in_a_row := in_a_row + 1) > MAX_DAMAGED:
                    raise InputError(
                        f"{self.path} has more damaged lines in a row than the limit of "
                        f"{MAX_DAMAGED:,}, up to {damaged}."
                    ) from None
                continue
            if moment.stamp < before:
                self._faults.add("Stamps out of order, kept in the file's order", f"line {number}")
            before, in_a_row = moment.stamp, 0
            yield moment, mount
        if damaged:
            self._faults.add("Truncated last line, skipped", damaged)
        if (last := self._lines.broken_after) is not None:
            self._faults.add("Truncated or damaged gzip stream", f"read as far as line {last}")

    def _parse(self, words: list[str], odometry: Pose | None) -> tuple[Moment, Pose | None]:
        mount = None
        if self._name == "FLASER":
            count = _length(words, 1, least=2)
            _counted(words, 2 + count + 6 + _TRAILER)
            ranges, odometry = words[2 : 2 + count], _pose(words[-6:-3])
            first, step = self._old_angles(count)
            reach = self._parameters.get("robot_front_laser_max", 0.0)
        else:
            count = _length(words, 8, least=2)
            ranges, end = words[9 : 9 + count], 9 + count
            first, step, reach = _finite(words[2], 7), _finite(words[4], 7), _finite(words[5], 1e4)
            if not 0 < abs(step) * (count - 1) < 1.01 * math.tau:
                raise ValueError(f"{count} beams cannot be {step:g} rad apart")
            if self._name == "RAWLASER1":
                _counted(words, end + 1 + _length(words, end) + _TRAILER)
            else:
                if len(words) != end + 10 + _TRAILER:  # early logs: no remissions, no turn axis
                    end += 1 + _length(words, end)
                    _counted(words, end + 10 + _TRAILER, end + 11 + _TRAILER)
                odometry = _pose(words[end + 3 : end + 6])
                mount = odometry.to(_pose(words[end : end + 3]))
        if not 0 < reach <= _SICK_REACH and reach < 82:
            reach = _SICK_REACH
        scan = Scan(_ranges(ranges, reach), first, step)
        if step < 0:
            scan = Scan(scan.ranges[::-1].copy(), first + step * (count - 1), -step)
        stamp = _finite(words[-_TRAILER], 1e18)
        return Moment(stamp, odometry, Sweep(scan, reach, self._mount)), mount

    def _old_angles(self, count: int) -> tuple[float, float]:
        """FLASER gives none. With 180 or 360 beams, a SICK's last one was left out."""
        view = self._parameters.get("laser_front_laser_fov", 0.0)
        view = math.radians(view) if view > 7 else view  # both units are found
        step = math.radians(self._parameters.get("laser_front_laser_resolution", 0.0))
        if count in _SICK_STEPS and (view <= 0 or math.isclose(view, math.pi, rel_tol=0.01)):
            step = math.radians(_SICK_STEPS[count])
            return -step * (count // 2), step
        if not 0 < view < 1.01 * math.tau:
            view = step * (count - 1) if 0 < step * (count - 1) <= math.tau else math.pi
        if not math.isclose(step * count, view, rel_tol=1e-4):
            step = view / (count - 1)
        return -view / 2, step


def _name(line: str) -> str:
    words = line.split(maxsplit=1)
    return words[0].upper() if words else ""


def _words(line: str) -> list[str]:
    return line.replace(",", ".").split()


def _counted(words: list[str], *counts: int) -> list[str]:
    if len(words) not in counts:
        raise ValueError(f"{len(words)} fields, not {counts[-1]}")
    return words


def _length(words: list[str], index: int, least: int = 0) -> int:
    if index >= len(words):
        raise ValueError(f"only {len(words)} fields")
    if (value := _finite(words[index], 1e6)) < least or value % 1:
        raise ValueError(f"{value:g} is no count")
    return int(value)


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise ValueError(f"{word[:20]!r} is no number") from None


def _finite(word: str, limit: float) -> float:
    if not abs(value := _number(word)) <= limit:
        raise ValueError(f"{word[:20]} is out of range")
    return value


def _pose(words: list[str]) -> Pose:
    return Pose(*(_finite(word, _FARTHEST) for word in words))


def _ranges(words: list[str], reach: float) -> Array:
    ranges = np.array([_number(word) for word in words])
    return np.select([ranges >= reach, ranges > 0], [np.inf, ranges], np.nan)
