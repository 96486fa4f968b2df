"""The shared simulator, with brush and paper."""

from typing import Any

from roboyard_delta.nodes.ink_markers import InkMarkers
from roboyard_delta.settings import DeltaSimulatorSettings
from roboyard_delta.simulation import DeltaRig
from roboyard_nodes.simulator import SimulatorNode


class DeltaSimulator(SimulatorNode):
    settings_type = DeltaSimulatorSettings
    settings: DeltaSimulatorSettings
    rig: DeltaRig

    def __init__(self, name: str = "simulator", **options: Any) -> None:
        super().__init__(name, **options)
        self._markers = InkMarkers(self, self.rig.brush, self.rig.new_knots)

    def make_rig(self) -> DeltaRig:
        return DeltaRig(self.description, self.settings)
