"""The shared simulator, with brush and paper."""

from roboyard_delta.simulation import DeltaRig
from roboyard_delta.settings import DeltaSimulatorSettings
from roboyard_nodes.simulator import SimulatorNode


class DeltaSimulator(SimulatorNode):
    settings_type = DeltaSimulatorSettings
    settings: DeltaSimulatorSettings
    rig: DeltaRig

    def make_rig(self) -> DeltaRig:
        return DeltaRig(self.description, self.settings)
