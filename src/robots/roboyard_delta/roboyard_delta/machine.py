"""All that a planner knows of its robot: between joint readings and the brush on the paper."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from roboyard_core.arrays import Array
from roboyard_delta import calibration as calibration_file
from roboyard_delta.brush import Brush
from roboyard_delta.calibration import WARP_POWERS, Calibration
from roboyard_delta.kinematics import JOINTS, Delta, brush_axis
from roboyard_delta.strokes import PAN, TILT, knots_of, roots_of
from roboyard_motion.description import Description

_WARP_REACH = 1.2  # half sheets; the cubic is held constant beyond, where it was not measured


@dataclass(frozen=True)
class Machine:
    delta: Delta
    nominal_brush: Brush
    limits: Array  # a row of lower, upper, speed and effort limit for each joint
    swing_limit: float
    calibration: Calibration

    @classmethod
    def from_description(cls, description: Description, calibration: Path | None = None) -> Self:
        delta, brush = Delta.from_description(description), Brush.from_description(description)
        found = calibration_file.load(calibration, delta, brush) if calibration else Calibration()
        return cls(
            delta, brush, description.limits(JOINTS), description.joint("swing_1a").upper, found
        )

    def calibrated(self, calibration: Calibration) -> Self:
        return dataclasses.replace(self, calibration=calibration)

    @property
    def brush(self) -> Brush:
        scales = self.calibration.width_scale, self.calibration.tail_scale
        return Brush(self.nominal_brush.radius, self.nominal_brush.length, *scales)

    def knots(self, readings: Array) -> Array:
        """Where the brush is for each row of joint readings, as the knots of a stroke."""
        joints = readings + self.calibration.homing
        pan, tilt = joints[:, PAN], joints[:, TILT]
        root = self.delta.brush_root(joints)
        return knots_of(root + self._to_sheet(root, pan, tilt), pan, tilt, self.nominal_brush)

    def readings(self, knots: Array) -> Array:
        """The inverse of `knots`; NaN where out of reach."""
        pan, tilt = knots[:, PAN], knots[:, TILT]
        root = on_sheet = roots_of(knots, self.nominal_brush)
        for _ in range(4):  # the correction barely depends on the root, so this converges fast
            root = on_sheet - self._to_sheet(root, pan, tilt)
        return self.delta.solve_ik(root, pan, tilt) - self.calibration.homing

    def _to_sheet(self, root: Array, pan: Array, tilt: Array) -> Array:
        """What to add to the described root, in `base_link`, to get the real one over the paper."""
        found, delta = self.calibration, self.delta
        wrist = root - delta.shaft * brush_axis(pan, tilt)
        x, y = np.clip(wrist[:, :2] / (delta.sheet_size / 2), -_WARP_REACH, _WARP_REACH).T
        terms = np.column_stack([x**i * y**j for i, j in WARP_POWERS])
        warp = terms @ np.transpose([found.warp_x, found.warp_y, found.warp_z])
        height = delta.paper_distance - found.paper_height - root[:, :2] @ found.paper_slope
        return warp + np.column_stack(
            [-found.runout * np.sin(pan), found.runout * np.cos(pan), height]
        )
