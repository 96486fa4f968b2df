"""The simulated arm: MuJoCo moves the drives' side of the gears, and a `TrueArm` hangs on that."""

import math
from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.arm_models import CAMERA, MARKER, TOOL
from roboyard_arm.settings import ArmSimulatorSettings
from roboyard_arm.simulation.true_arm import TrueArm
from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description
from roboyard_motion.tree import Tree, pose_of
from roboyard_sim.rig import Rig

_REMEMBERED = 64  # steps
_REST_SPEED, _REST_TIME = 2e-3, 0.1  # rad/s and s
_SHIFT_LAG = 0.05  # s, twice over: a sudden shift would be a blow to the IMU


class ArmRig(Rig):
    """`links` names all of the description's, in the order of `link_poses`."""

    def __init__(self, description: Description, settings: ArmSimulatorSettings) -> None:
        super().__init__(description, settings)
        nominal, errors = Chain.of(description, TOOL), settings.built
        self.arm = TrueArm(nominal, errors, settings.seed)
        self._random = np.random.default_rng([settings.seed, 4])
        self._repeatability = errors.repeatability
        self._addresses = [self.world.model.joint(name).qposadr[0] for name in nominal.names]

        tree = Tree(description)
        self.links, poses = tree.links, tree.poses(np.zeros(len(tree.names)))
        frames = np.array([*nominal.frames(np.zeros(len(nominal.names))), np.eye(4)])
        self._carriers = [
            sum(joint.name in nominal.names for joint in description.chain(link)) - 1
            for link in self.links
        ]
        self._mounts = rigid.invert(frames[self._carriers]) @ poses
        self._mounts[self.links.index(TOOL)] = self.arm.chain.tool
        for link in (CAMERA, MARKER):
            shift, turn = self._random.normal(size=(2, 3))
            error = pose_of(
                errors.mount_shift * shift, Rotation.from_rotvec(errors.mount_turn * turn)
            )
            if link in self.links:
                self._mounts[self.links.index(link)] @= error

        self._shifts = np.zeros((3, 3))  # the one drawn last, and after each lag
        self._moved_at = 0.0
        self._history: deque[tuple[float, Array]] = deque(maxlen=_REMEMBERED)
        self._remember()

    def advance(self, duration: float) -> None:
        before = self.world.time
        super().advance(duration)
        if not (elapsed := self.world.time - before):
            return
        if np.abs(self.world.data.qvel).max() > _REST_SPEED:
            if self.world.time - self._moved_at > _REST_TIME:
                self._shifts[0] = self._random.normal(0, self._repeatability, 3)
            self._moved_at = self.world.time
        self._shifts[1:] += min(elapsed / _SHIFT_LAG, 1) * (self._shifts[:-1] - self._shifts[1:])
        self._remember()

    def link_poses(self) -> Array:
        state = self._history[-1][1]
        frames = np.array([*self.arm.frames(state[:-3]), np.eye(4)])
        frames[:-1, :3, 3] += state[-3:]
        return frames[self._carriers] @ self._mounts

    def pose(self, link: str = TOOL) -> Array:
        """Of a link that the last joint carries."""
        return self._pose(link, self._history[-1][1])

    @property
    def smooth_until(self) -> float:
        """The last time for which `past_poses` has steps on both sides."""
        return self._history[-2][0] if len(self._history) >= 4 else -np.inf

    def past_poses(self, link: str, times: Array) -> Array:
        """As `pose`, at moments between the last steps: by the cubic through the nearest four."""
        knots = np.array([time for time, _ in self._history])
        states = []
        for time in times:
            first = min(max(int(np.searchsorted(knots, time)) - 2, 0), len(knots) - 4)
            near = knots[first : first + 4].tolist()
            weights = [math.prod((time - b) / (a - b) for b in near if b != a) for a in near]
            states.append(np.dot(weights, [self._history[first + i][1] for i in range(4)]))
        return self._pose(link, np.array(states))

    def _pose(self, link: str, state: Array) -> Array:
        pose = self.arm.last_link(state[..., :-3]) @ self._mounts[self.links.index(link)]
        pose[..., :3, 3] += state[..., -3:]
        return pose

    def _remember(self) -> None:
        state = np.concatenate([self.world.data.qpos[self._addresses], self._shifts[-1]])
        self._history.append((self.world.time, state))
