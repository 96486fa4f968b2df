"""The driver for `backend:=gazebo`, where Gazebo's velocity controller is the autopilot."""

import math

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from roboyard_devices.flight.aircraft import HOVER, Aircraft, Phase, Steering
from roboyard_motion.gazebo import ENABLE_TOPIC, ODOMETRY_TOPIC, TWIST_TOPIC
from roboyard_nodes.base import LATEST, RobotNode
from roboyard_quadrotor.nodes import messages
from roboyard_quadrotor.nodes.driver import FlightDriver

_VERTICAL = {Phase.TAKING_OFF: Steering(up=0.4), Phase.LANDING: Steering(up=-0.4)}
_SILENT, _DOWN = 1.0, 0.03  # s, m


class GazeboAircraft(Aircraft):
    def __init__(self, node: RobotNode) -> None:
        self._ours, self._now, self._heard_at = Phase.LANDED, node.now, -math.inf
        self._floor = self._goal = 0.0
        self._twists = node.create_publisher(Twist, TWIST_TOPIC, 1)
        self._switch = node.create_publisher(Bool, ENABLE_TOPIC, 1)
        node.create_subscription(Odometry, ODOMETRY_TOPIC, self._hear, LATEST)

    def poll(self, now: float, steering: Steering) -> None:
        height = self.motion.position[2] if self.motion else 0.0
        if self._ours == Phase.TAKING_OFF and height >= self._goal:
            self._ours = Phase.FLYING
        elif self._ours == Phase.LANDING and height <= self._floor + _DOWN:
            self._ours = Phase.LANDED
        elif self._ours == Phase.LANDED and self.phase != Phase.UNKNOWN:
            self._floor = height
        twist, is_flying = Twist(), self._ours == Phase.FLYING
        messages.set_steering(twist, steering if is_flying else _VERTICAL.get(self._ours, HOVER))
        self._switch.publish(Bool(data=self._ours != Phase.LANDED))
        self._twists.publish(twist)
        self.phase, self.reason = self._ours, self._ours.words
        if now - self._heard_at > _SILENT:
            self.phase = Phase.UNKNOWN
            self.reason = f"Nothing on {ODOMETRY_TOPIC}. Are Gazebo and its bridge running?"

    def take_off(self, height: float) -> None:
        self._ours, self._goal = Phase.TAKING_OFF, self._floor + height

    def land(self) -> None:
        if self._ours != Phase.LANDED:
            self._ours = Phase.LANDING

    def cut_motors(self) -> None:
        self._ours, self.phase = Phase.LANDED, Phase.UNKNOWN

    def _hear(self, odometry: Odometry) -> None:
        self.motion, self._heard_at = messages.to_motion(odometry), self._now()


class GazeboFlightDriver(FlightDriver):
    def make_aircraft(self) -> Aircraft:
        return GazeboAircraft(self)
