"""A trajectory controller that also follows a stream of joint velocities."""

import math
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action.server import ServerGoalHandle
from roboyard_interfaces.msg import DriverStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from roboyard_core.arrays import Array
from roboyard_motion.following import Follower, Tolerances, Verdict
from roboyard_motion.ramp import Ramp
from roboyard_nodes.base import LATCHED, LATEST
from roboyard_nodes.controller import TrajectoryController
from roboyard_nodes.messages import seconds
from roboyard_nodes.settings import VelocityControllerSettings

HOLDING, TRAJECTORY, VELOCITY = "holding", "trajectory", "velocity"


class VelocityController(TrajectoryController):
    """Whichever moves the arm first, a trajectory or `~/joint_velocities`, keeps it until it rests.

    The other is refused with an error in the log, and `~/mode` says which has the arm. A stream
    that was refused or cut short must pause before it counts again, so that the arm does not set
    off by itself when the obstacle goes.
    """

    settings_type = VelocityControllerSettings
    settings: VelocityControllerSettings
    _follower: Follower | None

    def __init__(self, name: str = "controller", **options: Any) -> None:
        super().__init__(name, **options)
        self._limits = self.description.limits(self._joints)
        self._refused_at = -math.inf
        self._closing = False
        self._modes = self.create_publisher(String, "~/mode", LATCHED)
        self._modes.publish(String(data=HOLDING))
        self.create_subscription(JointState, "~/joint_velocities", self._on_velocities, LATEST)

    def wind_down(self) -> None:
        self._closing = True
        super().wind_down()

    def _prepare(self, goal: FollowJointTrajectory.Goal) -> Follower:
        if isinstance(self._follower, Ramp):
            raise ValueError("the arm is following joint velocities")
        return super()._prepare(goal)

    def _begin(self, handle: ServerGoalHandle | None) -> None:
        super()._begin(handle)
        self._modes.publish(String(data=TRAJECTORY))

    def _end(self, verdict: Verdict) -> None:
        if (follower := self._follower) is None:
            return
        if isinstance(follower, Ramp) and (verdict.code or follower.is_stopped):
            self._refused_at = self.now()
        super()._end(verdict)
        self._modes.publish(String(data=HOLDING))

    def _on_velocities(self, message: JointState) -> None:
        age = max(self.now() - (seconds(message.header.stamp) or math.inf), 0.0)
        try:
            velocity = self._read(message, age)
            if velocity.any():
                self._follow(velocity, self.settings.velocity_timeout - age)
                return
        except ValueError as error:
            self._refused_at = self.now()
            self.get_logger().error(f"Refused joint velocities: {error}.", throttle_duration_sec=1)
        if isinstance(self._follower, Ramp):
            self._follower.tell(np.zeros(len(self._joints)), 0.0)

    def _read(self, message: JointState, age: float) -> Array:
        given = dict(zip(message.name, message.velocity, strict=False))
        if len(message.velocity) != len(message.name) or len(given) != len(message.name):
            raise ValueError("each joint needs to be named once, and to have one velocity")
        if unknown := [name for name in given if name not in self._joints]:
            raise ValueError(f"'{unknown[0]}' is not one of the joints {self._joints}")
        if not all(map(math.isfinite, given.values())):
            raise ValueError("they hold NaN or infinity")
        if age > self.settings.velocity_timeout:
            raise ValueError(f"they are {age:.3g} s old; do the clocks agree")
        return np.array([given.get(joint, 0.0) for joint in self._joints])

    def _follow(self, velocity: Array, timeout: float) -> None:
        ramp, pause = self._follower, self.settings.velocity_timeout
        if self._driver.state != DriverStatus.FOLLOWING or self._setpoint is None:
            raise ValueError(f"the driver takes no commands. {self._driver.reason.rstrip('.')}")
        if not (ramp is None or isinstance(ramp, Ramp)):
            raise ValueError("a trajectory is running")
        if self._closing or (ramp and ramp.is_stopped):
            raise ValueError("the arm has been told to stop")
        if 0 <= self.now() - self._refused_at <= pause:
            raise ValueError(f"after a refusal or a stop they must pause for {pause:g} s")
        if ramp is None:
            allowed = self._tolerances(self._path_tolerance, ())
            self._follower = ramp = Ramp(
                self._joints,
                self._setpoint.position,
                self._limits,
                self.settings.max_acceleration,
                Tolerances(allowed, allowed, math.inf),
            )
            self._modes.publish(String(data=VELOCITY))
        ramp.tell(velocity, timeout)
