"""The parameters of the lidar's node. This module imports without ROS, to check them early."""

from roboyard_core.settings import Settings, setting
from roboyard_devices.lidar.settings import LidarSettings


class LidarNodeSettings(Settings):
    lidar_port: str = setting(
        "", "", "The lidar's serial port. Without one, another driver may publish `scan`."
    )
    frame_id: str = setting("lidar", "", "The frame of the scans.", min_length=1)
    lidar: LidarSettings = LidarSettings()
