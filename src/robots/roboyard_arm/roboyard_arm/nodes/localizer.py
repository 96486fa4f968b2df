"""The tool's pose among surveyed tags, from a camera and an IMU that it carries."""

from typing import Any

from geometry_msgs.msg import PointStamped, PoseStamped

from roboyard_arm.localization.settings import LocalizerSettings
from roboyard_nodes.base import RobotNode


class Localizer(RobotNode):
    settings_type = LocalizerSettings
    settings: LocalizerSettings

    def __init__(self, name: str = "localizer", **options: Any) -> None:
        super().__init__(name, **options)
        self._poses = self.create_publisher(PoseStamped, "~/pose", 10)
        self._points = self.create_publisher(PointStamped, "~/point", 10)
