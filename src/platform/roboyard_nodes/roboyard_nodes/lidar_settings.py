"""The parameters of the lidar's node. This module imports without ROS, to check them early."""

from roboyard_core.settings import Settings, setting
from roboyard_devices.lidar.settings import LidarSettings
from roboyard_devices.wiring import named_ports


class LidarNodeSettings(Settings):
    port: str = setting(
        "",
        "",
        "The robot's ports, with lidar=PORT among them. If not, it is idle. As the driver's.",
    )
    frame_id: str = setting("lidar", "", "The frame of the scans.", min_length=1)
    lidar: LidarSettings = LidarSettings()

    @property
    def lidar_port(self) -> str:
        names = [part.partition("=")[0] for part in self.port.split(",")]
        return named_ports(self.port, [*names, "lidar"]).get("lidar", "")
