"""The mecanum base's simulator, in a building and with an RGB-D camera."""

import array
import math
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from roboyard_mecanum.nodes.simulator import BaseSimulator
from roboyard_mecanum.simulation.scene import Scene, with_obstacles
from roboyard_motion.planar import Pose
from roboyard_nodes.messages import to_time
from roboyard_slam.estimates import lift
from roboyard_slam.settings import CAMERA_INFO, COLOUR, DEPTH, BuildingSimulatorSettings
from roboyard_slam.simulation.building import Building
from roboyard_slam.simulation.camera import LENS, DepthCamera
from roboyard_slam.simulation.worlds import world_of
from roboyard_vision.nodes.images import to_camera_info, to_image

OPTICAL_FRAME = "camera_color_optical_frame"


class BuildingSimulator(BaseSimulator):
    settings_type = BuildingSimulatorSettings
    settings: BuildingSimulatorSettings

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        self._pictures = 0
        self._colours = self.create_publisher(Image, COLOUR, 1)
        self._depths = self.create_publisher(Image, DEPTH, 1)
        self._infos = self.create_publisher(CameraInfo, CAMERA_INFO, 1)

    def make_scene(self) -> Scene:
        settings = self.settings
        walls = with_obstacles(world_of(settings).outline(), settings)
        return Scene(walls, Pose(*settings.start_pose))

    def make_rig(self) -> Any:
        rig, seed = super().make_rig(), self.settings.seed
        self._mount = rig.world.chassis.frames[OPTICAL_FRAME]
        self.building = Building(rig.scene.walls, seed)
        self._camera = DepthCamera(self.building, LENS, np.random.default_rng([seed, 1]))
        if self.settings.frame_rate:
            self._camera.see(lift(rig.world.pose) @ self._mount)  # compiles
        return rig

    def sense(self, stamp: float) -> None:
        super().sense(stamp)
        world = self.rig.world
        if (pictures := math.floor(world.time * self.settings.frame_rate + 1e-6)) == self._pictures:
            return
        self._pictures, header = pictures, Header(stamp=to_time(stamp), frame_id=OPTICAL_FRAME)
        colour, depth = self._camera.see(lift(world.pose) @ self._mount)
        info = to_camera_info(LENS.width, LENS.height, LENS)
        info.header = header
        self._infos.publish(info)
        self._colours.publish(to_image(colour, header, "rgb8"))
        millimetres = np.nan_to_num(depth * 1000).round().astype("<u2")
        self._depths.publish(
            Image(
                header=header,
                height=LENS.height,
                width=LENS.width,
                encoding="16UC1",
                step=millimetres[0].nbytes,
                data=array.array("B", millimetres.tobytes()),
            )
        )
