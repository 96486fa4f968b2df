"""The parameters of JET's nodes. This module imports without ROS, to check them early."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from roboyard_core.settings import Settings, setting
from roboyard_jet.joints import NAMES
from roboyard_nodes.settings import JointSettings
from roboyard_sim.settings import BareSimulatorSettings

METHODS = PLAIN, COMPENSATED, LINK_FEEDBACK, BALANCED = (
    "plain",
    "compensated",
    "link_feedback",
    "balanced",
)
_Number = Annotated[float, Field(ge=-1000, le=1000)]
_Box = Annotated[list[_Number], Field(min_length=6, max_length=6)]
_Point = Annotated[list[_Number], Field(min_length=3, max_length=3)]


class GaitSettings(Settings):
    step_time: float = setting(1.2, "s", "From one landing to the next.", ge=0.9, le=3)
    double_support: float = setting(0.3, "s", "Of that, on both feet.", ge=0.2, le=0.5)
    step_length: float = setting(0.2, "m", "The longest, forwards.", ge=0.02, le=0.3)
    step_aside: float = setting(0.1, "m", "Sideways, in every other step.", ge=0.02, le=0.15)
    step_turn: float = setting(0.3, "rad", "In every other step.", ge=0.05, le=0.5)
    width: float = setting(0.23, "m", "Between the feet's middles.", ge=0.2, le=0.3)
    lift: float = setting(0.05, "m", "Of a swinging foot.", ge=0.03, le=0.1)
    hip_height: float = setting(0.77, "m", "While it walks and stands.", ge=0.65, le=0.8)


class BalanceSettings(Settings):
    method: Literal["plain", "compensated", "link_feedback", "balanced"] = setting(
        "balanced",
        "",
        "`plain`, `compensated`, `link_feedback` or `balanced`. Each adds to the last.",
    )
    steady_ankles: bool = setting(
        True,
        "",
        "The ankles balance by force in any method. If not, the first two need no sensor.",
    )
    pattern: Literal["mpc", "preview"] = setting("mpc", "", "`mpc` or `preview`.")
    com_height: float = setting(0.8, "m", "Of the cart-table model.", ge=0.5, le=1)
    servo_lag: float = setting(
        0.03, "s", "From a goal to the motor, delays included.", ge=0.005, le=0.1
    )

    @property
    def needs_sensors(self) -> bool:
        return self.steady_ankles or self.method in (LINK_FEEDBACK, BALANCED)


class _AllJoints(JointSettings):
    @model_validator(mode="after")
    def _check_joints(self) -> Self:
        if odd := sorted(set(self.joints) ^ set(NAMES)):
            raise ValueError(f"'joints' must be JET's 32, but differs in '{odd[0]}'")
        return self


class JetControllerSettings(_AllJoints, BalanceSettings):
    rate: float = setting(200.0, "Hz", "The driver's.", ge=100, le=1000)
    gait: GaitSettings = GaitSettings()
    cmd_vel_type: Literal["both", "stamped", "plain"] = setting(
        "both", "", "`stamped` for TwistStamped, `plain` for Twist, or `both`."
    )
    reference_timeout: float = setting(0.6, "s", "An older `cmd_vel` means stop.", gt=0, le=2)
    sensor_timeout: float = setting(
        0.1, "s", "Without a sensor for this long, hold still.", gt=0, le=5
    )


class PlannerSettings(Settings):
    gait: GaitSettings = GaitSettings()
    state_timeout: float = setting(2.0, "s", "Without the controller for this long, give up.", gt=0)


class ScannerSettings(Settings):
    turn_timeout: float = setting(
        30.0, "s", "The longest that a turn of the lidar may take.", gt=0, le=300
    )


class JetErrors(Settings):
    """Each is drawn from the seed."""

    mass: float = setting(0.1, "", "Of each link: relative, at most.", ge=0, le=0.3)
    stiffness: float = setting(0.2, "", "Of each spring, likewise.", ge=0, le=0.5)
    backlash: float = setting(math.radians(0.1), "rad", "Of each gear.", ge=0, le=0.02)
    least_delay: float = setting(0.005, "s", "From a goal to its servo.", ge=0, le=0.05)
    most_delay: float = setting(0.01, "s", "Likewise.", ge=0, le=0.05)
    attitude_noise: float = setting(math.radians(0.2), "rad", "σ of the IMU.", ge=0, le=0.05)
    gyro_noise: float = setting(0.01, "rad/s", "Likewise.", ge=0, le=0.2)
    force_noise: float = setting(2.0, "N", "σ of a force sensor.", ge=0, le=20)
    torque_noise: float = setting(0.2, "N m", "Likewise.", ge=0, le=5)
    link_encoder_bits: int = setting(14, "bit", "In a turn.", ge=10, le=24)
    least_friction: float = setting(0.6, "", "Of the soles.", ge=0.1, le=2)
    most_friction: float = setting(1.0, "", "Likewise.", ge=0.1, le=2)
    lidar_noise: float = setting(0.01, "m", "σ of a range.", ge=0, le=0.1)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name in ("delay", "friction"):
            if getattr(self, f"least_{name}") > getattr(self, f"most_{name}"):
                raise ValueError(f"least_{name} must not exceed most_{name}")
        return self


class JetServo(Settings):
    lag: float = setting(0.02, "s", "Of the position loop, without the delay.", ge=0.005, le=0.1)


class JetSimulatorSettings(BareSimulatorSettings):
    former_names: ClassVar[dict[str, str]] = {"servo_lag": "servo.lag"}

    timestep: float = setting(0.00125, "s", "Step of the physics.", ge=1e-4, le=0.002)
    errors: JetErrors = JetErrors()
    gait: GaitSettings = GaitSettings()
    servo: JetServo = JetServo()
    boxes: dict[str, _Box] = setting({}, "m", "By name, the least and then the most x, y and z.")
    rails: dict[str, _Point] = setting({}, "m", "By name, the middle of an upright rail.")
    objects: dict[str, _Point] = setting({}, "m", "By name, the middle of a loose 0.5 kg box.")
    seat: float = setting(0.0, "m", "It starts on a seat this high; 0 for standing.", ge=0, le=1)

    @model_validator(mode="after")
    def _check_scene(self) -> Self:
        for name, box in self.boxes.items():
            if any(low >= high for low, high in zip(box[:3], box[3:], strict=True)):
                raise ValueError(f"box '{name}' must have its three least values first")
        return self
