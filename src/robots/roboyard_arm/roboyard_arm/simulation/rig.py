"""The simulated arm: MuJoCo moves the drives' side of the gears, and a `TrueArm` hangs on that."""

import bisect
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.links import CAMERA, MARKER, TOOL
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


class _Step(NamedTuple):
    time: float
    q: Array
    shift: Array  # of the whole arm, since it never comes back to quite the same place


class ArmRig(Rig):
    """`links` names all of the description's, in the order of `link_poses`."""

    def __init__(self, description: Description, settings: ArmSimulatorSettings) -> None:
        super().__init__(description, settings)
        nominal, errors = Chain.of(description, TOOL), settings.built
        self.arm = TrueArm(nominal, errors, settings.seed)
        self._random = np.random.default_rng([settings.seed, 4])
        self._repeatability = errors.repeatability
        self._addresses = np.array([self.world.model.joint(n).qposadr[0] for n in nominal.names])
        self._qpos, self._qvel = self.world.data.qpos, self.world.data.qvel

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

        self._frames = frames[:-1].copy()
        self._last_link, self._tool = self._frames[-1, :3], self.arm.chain.tool[:, 3].copy()
        # Along each axis: the shift that was drawn last, and what it is after each lag.
        self._shifts = [(0.0, 0.0, 0.0)] * 3
        self._moved_at = 0.0
        self._history = deque([_Step(0.0, self._qpos[self._addresses], np.zeros(3))], _REMEMBERED)

    def advance(self, duration: float) -> None:
        super().advance(duration)
        time, shifts = self.world.time, self._shifts
        if not (elapsed := time - self._history[-1].time):
            return
        if max(map(abs, self._qvel.tolist())) > _REST_SPEED:
            if time - self._moved_at > _REST_TIME:
                drawn = self._random.normal(0, self._repeatability, 3).tolist()
                shifts = [(new, *old[1:]) for new, old in zip(drawn, shifts, strict=True)]
            self._moved_at = time
        part = min(elapsed / _SHIFT_LAG, 1)
        self._shifts = x, y, z = [(a, b + part * (a - b), c + part * (b - c)) for a, b, c in shifts]
        self._history.append(_Step(time, self._qpos[self._addresses], np.array((x[2], y[2], z[2]))))

    def link_poses(self) -> Array:
        _, q, shift = self._history[-1]
        frames = np.array([*self.arm.frames(q), np.eye(4)])
        frames[:-1, :3, 3] += shift
        return frames[self._carriers] @ self._mounts

    def pose(self, link: str = TOOL) -> Array:
        """Of a link that the last joint carries."""
        _, q, shift = self._history[-1]
        return self._pose(link, q, shift)

    def tool_point(self) -> Array:
        """The position in `pose()`, at a cost that suits every step."""
        _, q, shift = self._history[-1]
        self.arm.place_links(q, self._frames)
        return self._last_link.dot(self._tool) + shift

    @property
    def smooth_until(self) -> float:
        """The last time for which `past_poses` has steps on both sides."""
        return self._history[-2].time if len(self._history) >= 4 else -np.inf

    def past_poses(self, link: str, times: Array) -> Array:
        """As `pose`, at moments between the last steps: by the cubic through the nearest four."""
        knots, postures, shifts = zip(*self._history, strict=True)
        q, shift = [], []
        for time in times.tolist():
            first = min(max(bisect.bisect_left(knots, time) - 2, 0), len(knots) - 4)
            near = knots[four := slice(first, first + 4)]
            weights = [math.prod((time - b) / (a - b) for b in near if b != a) for a in near]
            q.append(np.dot(weights, postures[four]))
            shift.append(np.dot(weights, shifts[four]))
        return self._pose(link, np.array(q), np.array(shift))

    def _pose(self, link: str, q: Array, shift: Array) -> Array:
        pose = self.arm.last_link(q) @ self._mounts[self.links.index(link)]
        pose[..., :3, 3] += shift
        return pose
