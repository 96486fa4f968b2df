"""The real camera's node. It takes the simulated one's parameters, so one file serves both."""

from roboyard_vision.nodes.cameras import Cameras
from roboyard_wheelchair_arm.simulator_settings import SceneCameraSettings


class HandCamera(Cameras):
    settings_type = SceneCameraSettings
