"""The shared simulator, with the fingertip board and what the arm faces."""

import math
from typing import Any

import numpy as np
from std_msgs.msg import String

from roboyard_motion.rigid import to_row
from roboyard_nodes.simulator import SimulatorNode
from roboyard_nodes.transforms import TfPublisher
from roboyard_vision.nodes.images import TRUE_POSES
from roboyard_wheelchair_arm.simulation.cameras import FRAME_RATE, PRESSED, SCENE
from roboyard_wheelchair_arm.simulation.rig import CAMERA, FINGERTIP, ChairRig
from roboyard_wheelchair_arm.simulator_settings import ChairSimulatorSettings


class ChairSimulator(SimulatorNode):
    settings_type = ChairSimulatorSettings
    settings: ChairSimulatorSettings
    rig: ChairRig

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        self._frames = self._announced = 0
        edges = [(self.description.root, frame) for frame in (CAMERA, FINGERTIP, SCENE)]
        self._poses = TfPublisher(self, edges, TRUE_POSES, 1)
        self._presses = self.create_publisher(String, PRESSED, 10)

    def make_rig(self) -> ChairRig:
        return ChairRig(self.description, self.settings)

    def sense(self, stamp: float) -> None:
        for label in self.rig.pressed[self._announced :]:
            self._presses.publish(String(data=label))
        self._announced = len(self.rig.pressed)
        frames = math.floor(self.rig.world.time * FRAME_RATE + 1e-6)
        if frames > self._frames and self._poses.publisher.get_subscription_count():
            self._frames = frames
            self._publish_poses(stamp)

    def _publish_poses(self, stamp: float) -> None:
        """For the simulated camera, which exposes a picture at each."""
        poses = self.rig.pose(CAMERA), self.rig.pose(FINGERTIP), self.rig.scene.pose
        self._poses.publish(stamp, np.array([to_row(pose) for pose in poses]))
