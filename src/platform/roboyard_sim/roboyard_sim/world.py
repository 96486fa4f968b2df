"""A simulated robot, moved by servos."""

from collections.abc import Callable, Mapping

import mujoco
import numpy as np

from roboyard_core.errors import InputError, RoboyardError
from roboyard_devices.joints import Mount
from roboyard_motion.description import Description
from roboyard_sim.model import assemble, build_spec
from roboyard_sim.servos import POSITION_LOOP_PERIOD, ServoMotors
from roboyard_sim.settings import PhysicsSettings


class World:
    """The truth. Nodes learn of it only through the shafts of their emulated devices.

    The robot starts at rest, unpowered, with its servos reading `start`. While `push` is set, it is
    called within each step, once poses and speeds are known, to apply forces from outside.
    """

    def __init__(
        self,
        description: Description,
        mounts: Mapping[str, Mount],
        start: Mapping[str, float],
        settings: PhysicsSettings,
        amend: Callable[[mujoco.MjSpec], None] | None = None,
    ) -> None:
        """`amend` may add to the model what a URDF cannot say."""
        description.limits([*mounts, *start])  # refuses unknown joints
        self.random = np.random.default_rng(settings.seed)
        # The true joint angle is what the servo reads, plus its homing error.
        self.homing = {name: self.random.normal(0, settings.errors.homing) for name in mounts}
        as_built = {
            name: mount._replace(zero=mount.zero - mount.ratio * self.homing[name])
            for name, mount in mounts.items()
        }
        spec = build_spec(description, settings.errors, settings.timestep, self.random)
        self._motors = ServoMotors(spec, description, as_built, settings.servo)
        if amend:
            amend(spec)
        try:
            self.model = spec.compile()
        except ValueError as error:
            raise InputError(f"MuJoCo cannot simulate this description: {error}") from None
        self.data = mujoco.MjData(self.model)
        positions = {n: start.get(n, description.joint(n).rest) + self.homing[n] for n in mounts}
        for joint in description.joints.values():
            if joint.mimic:
                leader, multiplier, offset = joint.mimic
                positions[joint.name] = multiplier * positions.get(leader, 0.0) + offset
        assemble(self.model, self.data, positions)
        self._motors.bind(self.model, self.data)
        self._timestep = settings.timestep
        self._steps = 0
        self.push: Callable[[], None] | None = None

    @property
    def time(self) -> float:
        return self._steps * self._timestep

    def advance(self, duration: float) -> None:
        """Run the physics for the whole number of steps nearest to `duration`."""
        remaining = round(duration / self._timestep)
        while remaining > 0:
            steps = min(remaining, round(POSITION_LOOP_PERIOD / self._timestep))
            self._motors.control(steps * self._timestep, steps / remaining)
            self._step(steps)
            self._motors.report(steps * self._timestep)
            self._steps += steps
            remaining -= steps
        if self.data.time < self.time - self._timestep:  # MuJoCo starts over when it diverges
            raise RoboyardError("The physics became unstable. Check the masses and the timestep.")

    def _step(self, steps: int) -> None:
        if self.push is None:
            mujoco.mj_step(self.model, self.data, steps)
            return
        for _ in range(steps):
            mujoco.mj_step1(self.model, self.data)
            self.push()
            mujoco.mj_step2(self.model, self.data)
