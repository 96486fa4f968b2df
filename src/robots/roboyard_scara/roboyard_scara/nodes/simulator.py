"""The shared simulator, watched by simulated cameras."""

from typing import Any

from roboyard_nodes.simulator import SimulatorNode
from roboyard_vision.nodes.true_poses import publish_true_poses


class ScaraSimulator(SimulatorNode):
    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        publish_true_poses(self)
