"""The simulated JET as its nodes find it: servos on four buses, and sensors."""

from typing import Any

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet import stance
from roboyard_jet.body import Body
from roboyard_jet.compiling import cycle_kernel
from roboyard_jet.foot_forces import Support, holding_torques
from roboyard_jet.joints import NAMES
from roboyard_jet.settings import JetSimulatorSettings
from roboyard_jet.simulation.sensors import Sensors
from roboyard_jet.simulation.world import JetWorld
from roboyard_motion.description import Description
from roboyard_sim.rig import leave_holding

_CURRENT_FILTER = 0.012  # s


class JetRig:
    """`servos` has each joint's. The rest is the truth, for scoring.

    `touched` has pairs of what has met, but for a sole on the scenery. The peaks are of the links.
    """

    def __init__(self, description: Description, settings: JetSimulatorSettings) -> None:
        body = Body(description)
        self.buses: dict[str, Any] = {}
        self.servos: dict[str, Any] = {}
        for name, bus in settings.buses.items():
            self.buses[name], devices = bus.emulate()
            self.servos |= devices
        wiring = settings.devices
        if settings.canopen or any(wiring[name].mode != "position" for name in NAMES):
            raise InputError("The simulated JET has Dynamixels in position mode, and no others.")
        self._shafts = [self.servos[name].shaft for name in NAMES]
        ratios = np.array([wiring[name].direction * wiring[name].ratio for name in NAMES])
        self._strengths = body.efforts.copy()
        self._gears = ratios, np.array([wiring[name].zero for name in NAMES])

        start = stance.at_the_start(body, settings.gait, settings.seat)
        support = Support(start.feet, is_seated=start.is_seated)
        windup = holding_torques(body, start.stance.frames, support) / body.stiffness
        self.world = world = JetWorld(body, start.stance, windup, settings)
        self.sensors, self._shown = Sensors(world, settings.errors), np.zeros((3, len(NAMES)))
        self._shown[2] = world.motors.torques / ratios
        self._report(0.0)
        leave_holding(self.buses, description, settings)
        model = world.model
        self._names = [
            model.geom(i).name or model.body(model.geom_bodyid[i]).name for i in range(model.ngeom)
        ]
        is_sole = np.array([name.endswith("_sole") for name in self._names])
        is_scenery = model.geom_bodyid == 0
        self._is_footing = np.outer(is_sole, is_scenery) | np.outer(is_scenery, is_sole)
        self._has_met = np.zeros_like(self._is_footing)
        self.peak_torques, self.peak_speeds = self._peaks = np.zeros((2, len(NAMES)))
        self._springs = world.data.actuator_force, world.data.actuator_velocity

    @property
    def touched(self) -> set[tuple[str, ...]]:
        return self._name_pairs(np.argwhere(self._has_met))

    @property
    def has_fallen(self) -> bool:
        is_down = any("floor" in pair and "object" not in pair for pair in self.touched)
        return is_down or self.world.data.xmat[1, 8] < 0.5

    def touching(self) -> set[tuple[str, ...]]:
        return self._name_pairs(self.world.data.contact.geom)

    def advance(self, duration: float) -> None:
        world, shafts = self.world, self._shafts
        goals, speeds = [s.goal for s in shafts], [s.speed_limit for s in shafts]
        efforts = [s.effort_limit if s.powered else 0.0 for s in shafts]
        orders = np.fromiter(goals + speeds + efforts, float).reshape(3, -1)
        _to_joints(orders, *self._gears, self._strengths)
        started = world.time
        world.advance(duration, orders)
        if elapsed := world.time - started:
            self._report(elapsed)
            self.sensors.follow(elapsed)
            _keep_score(self._springs, world.data.contact.geom.copy(), self._peaks, self._has_met)

    def _name_pairs(self, geoms: Array) -> set[tuple[str, ...]]:
        others = ((a, b) for a, b in geoms.tolist() if not self._is_footing[a, b])
        return {tuple(sorted((self._names[a], self._names[b]))) for a, b in others}

    def _report(self, elapsed: float) -> None:
        """A servo's own encoder is on its motor, and does not see the spring."""
        motors = self.world.motors
        state = motors.angles, motors.speeds, motors.torques
        _to_shafts(state, *self._gears, min(elapsed / _CURRENT_FILTER, 1.0), self._shown)
        for shaft, position, velocity, effort in zip(
            self._shafts, *self._shown.tolist(), strict=True
        ):
            shaft.position, shaft.velocity, shaft.effort = position, velocity, effort


@cycle_kernel
def _to_joints(orders: Array, ratios: Array, zeros: Array, strengths: Array) -> None:
    for i in range(len(ratios)):
        orders[0, i] = (orders[0, i] - zeros[i]) / ratios[i]
        orders[2, i] = min(orders[2, i], strengths[i])


@cycle_kernel
def _to_shafts(
    motors: tuple[Array, Array, Array], ratios: Array, zeros: Array, part: float, shown: Array
) -> None:
    """`shown` has rows of position, velocity and effort. The last follows by this `part`."""
    angles, speeds, torques = motors
    for i in range(len(ratios)):
        shown[0, i], shown[1, i] = angles[i] * ratios[i] + zeros[i], speeds[i] * ratios[i]
        shown[2, i] += (torques[i] / ratios[i] - shown[2, i]) * part


@cycle_kernel
def _keep_score(springs: tuple[Array, Array], contacts: Array, peaks: Array, met: Array) -> None:
    for kind in range(2):
        for i in range(peaks.shape[1]):
            peaks[kind, i] = max(peaks[kind, i], abs(springs[kind][i]))
    for i in range(len(contacts)):
        met[contacts[i, 0], contacts[i, 1]] = True
