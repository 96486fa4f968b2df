"""Iterative learning control: Δq ← Q(Δq + 0.6 e), with e the error as the joints would cancel it.

The inner loop takes e from the encoders, and the outer loop as J⁺ times the tracker's error. Both
together nest: the tracker says where the model misplaces the tool, which shifts the inner loop's
goal. So the two never pull against each other.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, sosfiltfilt

from roboyard_arm.learning.commands import Loop
from roboyard_arm.learning.paths import PERIOD
from roboyard_arm.learning.reference import Reference, overload
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_core.errors import RoboyardError
from roboyard_motion.polyline import interpolate

GAIN, CUTOFF = 0.6, 5.0  # 1 and Hz
LONGEST_GAP = 0.1  # s between samples: half a period of the fastest error that is learned

_LOW_PASS = butter(2, CUTOFF, fs=1 / PERIOD, output="sos")
_STALLED = 0.7  # of the last error. What falls no further is mostly noise, so the gain is halved
_LARGEST_TURN = 0.1  # rad or m, of a joint's correction
_GROWTH, _SCATTER = 1.5, 1e-4  # it diverges at so many times the least error, and so many m more
_STRAY, _NEIGHBOURS = 2e-3, 9  # m from the median of so many errors: a reflection, not the arm


class Samples(NamedTuple):
    """`times` are on the path's clock, in any order and at any rate."""

    times: Array
    values: Array


class Size(NamedTuple):
    rms: float
    max: float

    @classmethod
    def of(cls, errors: Array) -> "Size":
        distances = np.linalg.norm(errors, axis=1)
        return cls(rms(distances), float(distances.max()))


@dataclass(frozen=True)
class Trial:
    """Errors are what the tool lacks of the path at each moment, in m."""

    commands: Array
    by_encoders: Array
    by_tracker: Array | None
    merit: float  # the RMS of what is learned from, without the sensor's quick noise


@dataclass
class Learner:
    """For each trial: move along `next_commands()`, then `take` what was measured.

    Either raises RoboyardError if learning cannot go on. The trials so far remain.
    """

    reference: Reference
    loop: Loop
    largest_correction: float  # m at the tool
    trials: list[Trial] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._correction = np.zeros_like(self.reference.joints)
        self._commands = self.reference.joints
        self._last_merit, self._is_repeating = np.inf, False

    @property
    def best(self) -> int:
        return int(np.argmin([trial.merit for trial in self.trials]))

    def next_commands(self) -> Array:
        chain, path = self.reference.chain, self.reference.path
        commands = self.reference.joints + self._correction
        shift = Size.of(chain.position(commands) - self.reference.positions).max
        turn = np.abs(self._correction).max()
        if not (shift <= self.largest_correction and turn <= _LARGEST_TURN):
            raise RoboyardError(
                f"The next correction would move the tool by {shift * 1e3:.1f} mm and a joint by "
                f"{turn:.3f} rad; the bounds are {self.largest_correction * 1e3:g} mm and "
                f"{_LARGEST_TURN:g} rad. Check the sensor and the model.",
                "CORRECTION_TOO_LARGE",
            )
        excess = overload(chain, path, commands)
        if (beyond := (commands < chain.lower) | (commands > chain.upper)).any():
            excess = f"{chain.names[beyond.any(axis=0).argmax()]} would pass its limit."
        if excess:
            raise RoboyardError(
                f"The next correction asks too much. {excess}", "CORRECTION_TOO_LARGE"
            )
        self._commands = commands
        return commands

    def take(self, encoders: Samples, tracker: Samples | None) -> Trial:
        """The tracker's points are in the base's frame. The inner loop needs none."""
        reference, moving = self.reference, self.reference.path.moving
        lag = errors_of(encoders, reference.path.times, reference.joints, "joint_states")
        by_encoders = reference.positions - reference.chain.position(reference.joints - lag)
        by_tracker, lacking = None, lag
        if self.loop != Loop.INNER:
            assert tracker is not None
            by_tracker = errors_of(
                tracker, reference.path.times, reference.positions, "tracker/point", _STRAY
            )
            if self.loop == Loop.OUTER:
                lacking = np.einsum("tja,ta->tj", reference.to_joints, by_tracker)
            else:
                lacking = lag + np.einsum(
                    "tja,ta->tj", reference.to_joints, by_tracker - by_encoders
                )

        merit = Size.of(_smoothed(by_encoders if by_tracker is None else by_tracker)[moving]).rms
        self.trials.append(Trial(self._commands, by_encoders, by_tracker, merit))
        if merit > _GROWTH * (least := self.trials[self.best].merit) + _SCATTER:
            if not self._is_repeating:  # once may be a disturbance, which must not be learned
                self._is_repeating = True
                return self.trials[-1]
            raise RoboyardError(
                f"Learning diverges: the error grew from {least * 1e3:.3f} to {merit * 1e3:.3f} mm "
                "RMS. Has the tracker moved, or are its stamps late?",
                "DIVERGED",
            )
        has_stalled = merit > _STALLED * self._last_merit
        self._last_merit, self._is_repeating = merit, False
        self._correction = _smoothed(self._correction + GAIN / (1 + has_stalled) * lacking)
        return self.trials[-1]


def errors_of(
    samples: Samples, times: Array, wanted: Array, source: str, stray: float = np.inf
) -> Array:
    """What the samples lack of `wanted`, at its `times`. Refuses samples that leave a gap."""
    at, first = np.unique(samples.times, return_index=True)
    values = np.reshape(samples.values, (-1, wanted.shape[1]))[first]
    usable = np.isfinite(values).all(axis=1) & (times[0] <= at) & (at <= times[-1])
    # The error is interpolated, not the motion, so that a slow sensor does not cut corners.
    at, errors = at[usable], interpolate(at[usable], times, wanted) - values[usable]
    if len(at):
        usual = np.transpose([median_filter(each, _NEIGHBOURS, mode="mirror") for each in errors.T])
        usable = np.linalg.norm(errors - usual, axis=1) <= stray
        at, errors = at[usable], errors[usable]
    edges = np.array([times[0], *at, times[-1]])
    if (gaps := np.diff(edges)).max() > LONGEST_GAP:
        raise RoboyardError(
            f"{source} dropped out for {gaps.max():.2f} s, {edges[gaps.argmax()]:.2f} s into the "
            "trial. Nothing was learned from that trial.",
            "NOT_MEASURED",
        )
    return interpolate(times, at, errors)


def _smoothed(rows: Array) -> Array:
    """Q. Mirrored at the ends, where the default would keep the last sample's noise."""
    return sosfiltfilt(_LOW_PASS, rows, axis=0, padtype="even", padlen=min(len(rows) - 1, 100))
