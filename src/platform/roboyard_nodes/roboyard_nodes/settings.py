"""The parameters of the shared nodes. This module imports without ROS, to check them early."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from roboyard_core.settings import Settings, setting
from roboyard_devices.limiter import Gains
from roboyard_devices.supervisor import SafetySettings
from roboyard_devices.wiring import Wiring


class JointSettings(Settings):
    joints: list[str] = setting(..., "", "The joints, as the URDF names them.", min_length=1)

    @model_validator(mode="after")
    def _check_joints_differ(self) -> Self:
        if len(set(self.joints)) < len(self.joints):
            raise ValueError("'joints' names a joint twice")
        return self


class DriverSettings(JointSettings, Wiring):
    autostart: bool = setting(True, "", "Configure and activate without being asked, once.")
    start_patience: float = setting(
        3.0, "s", "How long that waits for missing devices. Set for a simulator.", ge=0, le=600
    )
    safety: SafetySettings = SafetySettings()
    gains: dict[str, Gains] = setting({}, "", "By joint.")

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        if odd := sorted(set(self.joints) ^ set(self.devices)):
            raise ValueError(f"'{odd[0]}' must be both in 'joints' and on a bus")
        idle = [joint for bus in self.canopen.values() for joint in bus.drives]
        if unknown := sorted(set(self.gains) - {*self.joints, *idle}):
            raise ValueError(f"'gains.{unknown[0]}' names none of {self.joints}")
        return self

    @model_validator(mode="after")
    def _check_timeouts(self) -> Self:
        timeouts = {
            f"the watchdog of bus '{name}'": bus.watchdog for name, bus in self.buses.items()
        }
        timeouts["safety.command_timeout"] = self.safety.command_timeout
        for name, timeout in timeouts.items():
            if timeout < 2 / self.rate:
                raise ValueError(f"{name} must last two cycles, {2 / self.rate:g} s at this rate")
        return self


class JointConstraints(Settings):
    trajectory: float = setting(0.0, "rad", "Allowed error on the way; 0 is unchecked.", ge=0)
    goal: float = setting(0.0, "rad", "Allowed error at the end; 0 is unchecked.", ge=0)
    max_deceleration_on_cancel: float = setting(10.0, "rad/s²", "Braking on cancel.", gt=0)


class Constraints(Settings):
    model_config = ConfigDict(extra="allow")
    other_keys = JointConstraints
    __pydantic_extra__: dict[str, JointConstraints] = Field(init=False)

    goal_time: float = setting(
        0.0, "s", "How long after the end the goal may be reached; 0 waits for ever.", ge=0
    )
    stopped_velocity_tolerance: float = setting(
        0.01, "rad/s", "The speed that counts as rest at the end; 0 is unchecked.", ge=0
    )

    def of(self, joint: str) -> JointConstraints:
        return self.__pydantic_extra__.get(joint, JointConstraints())


class ControllerSettings(JointSettings):
    allow_partial_joints_goal: bool = setting(
        False, "", "Accept goals for some of the joints, and hold the others."
    )
    state_publish_rate: float = setting(
        20.0, "Hz", "Of `controller_state` and action feedback.", ge=2, le=1000
    )
    state_timeout: float = setting(0.5, "s", "Without joint states for this long, abort.", gt=0)
    longest_step: float = setting(
        0.06, "s", "After a longer gap the trajectory is delayed, not caught up with.", gt=0, le=1
    )
    constraints: Constraints = Constraints()

    @model_validator(mode="after")
    def _check_constrained_joints(self) -> Self:
        if unknown := sorted(set(self.constraints.model_extra or ()) - set(self.joints)):
            raise ValueError(f"'constraints.{unknown[0]}' names none of {self.joints}")
        return self


class VelocityControllerSettings(ControllerSettings):
    max_acceleration: float = setting(
        4.0, "rad/s²", "Of each joint, under `joint_velocities`. Assumed.", gt=0, le=1000
    )
    velocity_timeout: float = setting(
        0.1, "s", "Without `joint_velocities` for this long, come to rest.", ge=0.01, le=2
    )


class StatePublisherSettings(Settings):
    publish_frequency: float = setting(25.0, "Hz", "Of `tf`, at most.", gt=0, le=1000)
    sources: list[str] = setting(["joint_states"], "", "The topics with joints.", min_length=1)
