"""The node that steers the marker on the tool by fixed cameras."""

from typing import Any

from roboyard_arm.servoing.settings import ServoSettings
from roboyard_nodes.base import RobotNode


class Servo(RobotNode):
    settings_type = ServoSettings
    settings: ServoSettings

    def __init__(self, name: str = "servo", **options: Any) -> None:
        super().__init__(name, **options)
