"""The parameters of the delta's own nodes. This module imports without ROS."""

import math
from typing import TYPE_CHECKING

from roboyard_core.settings import Settings, setting
from roboyard_core.unit_settings import UnitSettings
from roboyard_sim.settings import SimulatorSettings

if TYPE_CHECKING:
    from roboyard_delta.brush import Brush


class StyleSettings(Settings):
    tilt: float = setting(0.0, "rad", "Of the brush, towards its tail.", ge=0, le=0.5236)
    max_press: float = setting(
        0.85, "", "The deepest press, as a part of what brings the ferrule down.", ge=0.1, le=0.95
    )
    max_skew: float = setting(
        0.6, "rad", "How far the tail may point away from the line behind it.", ge=0, le=math.pi / 2
    )
    thinnest_line: float = setting(
        0.0007, "m", "A drawing's thinner lines get this width.", ge=0.0001, le=0.05
    )

    def deepest(self, brush: "Brush") -> float:
        return self.max_press * float(brush.deepest(self.tilt))

    def widest(self, brush: "Brush") -> float:
        return 2 * float(brush.footprint(self.deepest(brush), self.tilt).half_width)


class MotionSettings(Settings):
    ink_speed: float = setting(0.03, "m/s", "Along the paper.", ge=0.001, le=0.2)
    travel_speed: float = setting(0.2, "m/s", "Between strokes, and up and down.", ge=0.01, le=1)
    lift: float = setting(0.03, "m", "Of the tip above the paper, to travel.", ge=0.005, le=0.06)
    hop: float = setting(
        0.008, "m", "The lift on the way to a stroke that starts within `lift`.", ge=0.002, le=0.06
    )
    shoulder_acceleration: float = setting(8.0, "rad/s²", "Also of the tilt.", ge=0.1, le=50)
    pan_acceleration: float = setting(25.0, "rad/s²", "Of the pan.", ge=0.1, le=100)
    speed_margin: float = setting(
        0.85, "", "The part of each joint's speed limit that plans use.", ge=0.05, le=1
    )
    dwell: float = setting(
        0.08, "s", "Rest at each end of a stroke, in which the servos catch up.", ge=0.005, le=2
    )


class PlannerSettings(UnitSettings):
    style: StyleSettings = StyleSettings()
    motion: MotionSettings = MotionSettings()


class InkErrors(Settings):
    """The direction or sign of each is drawn from the seed."""

    slope: float = setting(0.0, "m", "Rise of the paper across the sheet.", ge=0, le=0.01)
    brush: float = setting(
        0.0, "", "Relative error of its radius, and of its length.", ge=0, le=0.3
    )
    tail_drag: float = setting(
        0.0,
        "",
        "The part of the way from the pan to trailing that the paper drags the tail.",
        ge=0,
        le=1,
    )


class DeltaSimulatorSettings(SimulatorSettings):
    ink_errors: InkErrors = InkErrors()
