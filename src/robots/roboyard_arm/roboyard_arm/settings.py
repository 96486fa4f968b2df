"""The parameters of the arm's planner and simulator. This module imports without ROS."""

from typing import Literal

from roboyard_arm.localization.settings import ImuErrors
from roboyard_core.settings import PATH, Settings, setting
from roboyard_nodes.settings import JointSettings
from roboyard_sim.settings import SimulatorSettings


class PlannerSettings(JointSettings):
    calibration: str = setting("", PATH, "A URDF from `arm calibrate`, to plan with.")
    pace: float = setting(0.5, "", "The part of the joints' speed limits to use.", gt=0, le=1)
    ramp: float = setting(0.4, "s", "From rest to full speed.", ge=0.05, le=5)
    tool_speed: float = setting(0.25, "m/s", "Along a line, at most.", gt=0, le=2)
    largest_turn: float = setting(1.0, "rad", "Of the tool, in one goal.", gt=0, le=3.15)
    sensors: list[str] = setting(
        ["tracker", "localizer"], "", "Each has `NAME/point` and `NAME/frame`.", min_length=1
    )
    settle: float = setting(0.3, "s", "Between arriving and measuring.", ge=0.01, le=30)
    averaging: float = setting(0.5, "s", "How long a measurement takes.", ge=0.02, le=30)
    sensor_timeout: float = setting(3.0, "s", "How much longer a sensor may take.", gt=0, le=120)
    tolerance: float = setting(1e-4, "m", "Correct until the sensor shows less.", gt=0, le=0.01)
    corrections: int = setting(6, "", "Give up after so many.", ge=1, le=100)
    largest_correction: float = setting(
        0.02, "m", "A sensor that asks for more is not believed.", gt=0, le=0.2
    )


class ArmErrors(Settings):
    """How the arm as built differs from its description. Each is drawn from the seed."""

    length: float = setting(2e-4, "m", "σ of each D-H length and tool coordinate.", ge=0, le=0.01)
    twist: float = setting(3.5e-4, "rad", "σ of the angle between two axes.", ge=0, le=0.02)
    zero: float = setting(5e-4, "rad", "σ of each joint's zero.", ge=0, le=0.05)
    sag: float = setting(3e-4, "rad", "Of a joint whose links are level.", ge=0, le=0.02)
    ripple: float = setting(1e-4, "rad", "Amplitude of each gear's error.", ge=0, le=0.005)
    repeatability: float = setting(2e-5, "m", "σ of a shift after each rest.", ge=0, le=0.001)
    mount_shift: float = setting(1e-3, "m", "σ of the camera's and marker's places.", ge=0, le=0.02)
    mount_turn: float = setting(5e-3, "rad", "σ of their attitudes.", ge=0, le=0.1)


class TrackerSettings(Settings):
    kind: Literal["laser", "mocap"] = setting(
        "laser", "", "`laser` has noise of 0.03 mm along each axis, and `mocap` of 0.17 mm."
    )
    distorted: bool = setting(True, "", "`mocap` is also 0.05% off in scale, and warps by 0.2 mm.")


class ArmSimulatorSettings(SimulatorSettings):
    built: ArmErrors = ArmErrors()
    tracker: TrackerSettings = TrackerSettings()
    imu: ImuErrors = ImuErrors()
