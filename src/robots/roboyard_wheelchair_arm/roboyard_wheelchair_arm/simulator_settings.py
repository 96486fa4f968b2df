"""The parameters of the simulated arm, and of what it faces. This imports without ROS."""

import math
from typing import Literal, Self

from pydantic import model_validator

from roboyard_core.settings import Settings, setting
from roboyard_devices.wiring import named_ports
from roboyard_sim.settings import SimulatorSettings
from roboyard_vision.settings import CamerasSettings
from roboyard_wheelchair_arm.fingertip.settings import BOARD


class SceneSettings(Settings):
    """It is placed by the camera at the start posture."""

    kind: Literal["lift", "pc", "door", "none"] = setting(
        "lift", "", "`lift` (twelve buttons), `pc` (a computer's front), `door` or `none`."
    )
    distance: float = setting(
        0.35, "m", "Along the optical axis, to the buttons' faces or the door.", ge=0.08, le=5
    )
    tilt: float = setting(0.0, "rad", "Of its normal from that axis.", ge=-1.05, le=1.05)
    tilt_direction: float = setting(
        0.0, "rad", "The side that is farther away: 0 is the right, π/2 the top.", ge=-7, le=7
    )
    offset: list[float] = setting(
        [0.0, 0.0],
        "m",
        "Of its middle from that axis, rightwards and upwards along it.",
        min_length=2,
        max_length=2,
    )
    lighting: float = setting(
        0.3, "", "The brightness swings slowly by this share either way. Assumed.", ge=0, le=0.9
    )
    temperature: float = setting(24.0, "°C", "Of the air.", ge=-30, le=60)
    range_noise: float = setting(0.003, "m", "σ of each echo. Assumed.", ge=0, le=0.1)
    range_outliers: float = setting(0.05, "", "The share of wild echoes. Assumed.", ge=0, le=1)


class BuildErrors(Settings):
    """Directions and values are drawn from the seed."""

    backlash: float = setting(
        math.radians(0.5),
        "rad",
        "Each joint's whole play, past its encoder. Assumed.",
        ge=0,
        le=0.1,
    )
    hand_eye_shift: float = setting(
        0.002, "m", "Of the bracket with camera and ranger. Assumed.", ge=0, le=0.02
    )
    hand_eye_turn: float = setting(math.radians(1), "rad", "Likewise. Assumed.", ge=0, le=0.2)
    force_gain: float = setting(0.06, "", "σ of the force sensor's gain. Assumed.", ge=0, le=0.2)
    thermometer: float = setting(0.5, "K", "σ of the thermometer's offset. Assumed.", ge=0, le=20)


class ChairSimulatorSettings(SimulatorSettings):
    scene: SceneSettings = SceneSettings()
    built: BuildErrors = BuildErrors()

    def ports(self) -> dict[str, str]:
        """The fingertip board's too, if `port` has one for it."""
        return super().ports() | named_ports(self.port, [*self.buses, BOARD])


class SceneCameraSettings(CamerasSettings):
    scene: SceneSettings = SceneSettings()

    @model_validator(mode="after")
    def _check_optics(self) -> Self:
        for name, optics in self.simulated.items():
            if any(optics.distortion) or optics.jitter:
                raise ValueError(f"'simulated.{name}' can have no distortion or jitter on this arm")
        return self
