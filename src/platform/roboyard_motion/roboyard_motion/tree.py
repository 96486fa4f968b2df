"""Kinematics of any URDF: poses, Jacobians, closed loops and inverse kinematics."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_motion.description import Description

_LONGEST_STEP = 0.3  # rad or m; short steps keep Newton's method in the same assembly mode
_IK_STARTS, _IK_STEPS, _IK_TOLERANCE = 60, 60, 1e-7


class Tree:
    """`q` has a value for each of `names`, the joints that move by themselves.

    Poses are 4 x 4 matrices in the root link's frame, one for each of `links`.
    """

    def __init__(self, description: Description) -> None:
        joints = list(description.joints.values())
        self.names = description.free
        self.links = [description.root, *(joint.child for joint in joints)]
        self._lower, self._upper = description.limits(self.names).T[:2]
        self._parents = [self.links.index(joint.parent) for joint in joints]
        self._loops = np.array(
            [[self.links.index(link) for link in loop] for loop in description.loops]
        )

        self._origins = np.tile(np.eye(4), (len(joints), 1, 1))
        self._coupling = np.zeros((len(joints), len(self.names)))  # from q to every joint
        self._offsets = np.zeros(len(joints))
        self._carries = np.zeros((len(self.links), len(joints)))
        for i, joint in enumerate(joints):
            self._origins[i] = pose_of(joint.xyz, Rotation.from_euler("xyz", joint.rpy))
            self._carries[i + 1] = self._carries[self._parents[i]]
            self._carries[i + 1, i] = 1
            if joint.type != "fixed":
                leader, multiplier, self._offsets[i] = joint.mimic or (joint.name, 1, 0)
                self._coupling[i, self.names.index(leader)] = multiplier
        axes = np.reshape([joint.axis for joint in joints], (-1, 3))
        slides = np.array([joint.type == "prismatic" for joint in joints], bool)[:, None]
        self._turn_axes, self._slide_axes = axes * ~slides, axes * slides
        self._cross = np.cross(np.eye(3), self._turn_axes[:, None])

    def joint_transforms(self, q: Array) -> Array:
        """Each link after the root, in its parent's frame."""
        values = (self._coupling @ q + self._offsets)[:, None, None]
        motions = np.tile(np.eye(4), (len(values), 1, 1))
        motions[:, :3, :3] += np.sin(values) * self._cross
        motions[:, :3, :3] += (1 - np.cos(values)) * self._cross @ self._cross
        motions[:, :3, 3] = values[:, 0] * self._slide_axes
        return self._origins @ motions

    def poses(self, q: Array) -> Array:
        poses = [np.eye(4)]
        for parent, transform in zip(self._parents, self.joint_transforms(q), strict=True):
            poses.append(poses[parent] @ transform)
        return np.array(poses)

    def jacobian(self, poses: Array, link: int | Array) -> Array:
        """Linear, then angular velocity of the origin of `links[link]`, per unit speed of `q`."""
        turns, slides = (
            np.einsum("jab,jb->ja", poses[1:, :3, :3], axes)
            for axes in (self._turn_axes, self._slide_axes)
        )
        linear = np.cross(turns, poses[link, None, :3, 3] - poses[1:, :3, 3]) + slides
        twists = np.concatenate([linear, np.broadcast_to(turns, linear.shape)], axis=-1)
        return np.swapaxes(twists * self._carries[link, :, None], -1, -2) @ self._coupling

    def close_loops(self, q: Array, given: Mapping[str, float]) -> Array | None:
        """Set the `given` joints, and move the others from `q` to where the loops close, if any."""
        q = np.array([given.get(name, value) for name, value in zip(self.names, q, strict=True)])
        if not len(self._loops):
            return q
        passive = [i for i, name in enumerate(self.names) if name not in given]
        for _ in range(50):
            poses = self.poses(q)
            gaps = np.diff(poses[self._loops, :3, 3], axis=1).ravel()
            if np.abs(gaps).max() < 1e-7:
                return q
            slopes = np.diff(self.jacobian(poses, self._loops)[..., :3, passive], axis=1)
            step = np.linalg.lstsq(slopes.reshape(len(gaps), -1), -gaps, rcond=1e-9)[0]
            q[passive] += _shortened(step)
        return None

    def solve_coupled_ik(
        self, link: str, position: Array, turn: Rotation | None, q: Array
    ) -> Array | None:
        """Joints within their limits that put `link` there, near `q` if possible; or None.

        Without `turn` any orientation will do. Loops are not heeded, nor are collisions.

        This is for a pose or two on any URDF: it takes joints that mimic others, which a `Chain`
        cannot hold, and has nothing to compile. For a serial arm, `inverse.solve` is far faster.
        """
        index, rows = self.links.index(link), 3 if turn is None else 6
        moves = (self._carries[index] @ np.abs(self._coupling)) > 0
        random = np.random.default_rng(0)
        for start in range(_IK_STARTS):
            spread = np.pi * min(start / 10, 1) * moves
            low, high = (np.clip(q + side * spread, self._lower, self._upper) for side in (-1, 1))
            trial = random.uniform(low, high)
            for _ in range(_IK_STEPS):
                poses = self.poses(trial)
                error = position - poses[index, :3, 3]
                if turn is not None:
                    lacking = turn * Rotation.from_matrix(poses[index, :3, :3].T)
                    error = np.append(error, lacking.as_rotvec())
                if np.abs(error).max() < _IK_TOLERANCE:
                    return trial
                slopes = self.jacobian(poses, index)[:rows]
                pull = slopes.T @ error
                slopes[:, np.where(pull > 0, trial >= self._upper, trial <= self._lower)] = 0
                damping = (0.1 * error @ error + 1e-10) * np.eye(rows)
                step = slopes.T @ np.linalg.solve(slopes @ slopes.T + damping, error)
                trial = np.clip(trial + _shortened(step), self._lower, self._upper)
        return None


def pose_of(position: Array, turn: Rotation) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = turn.as_matrix(), position
    return pose


def _shortened(step: Array) -> Array:
    return step * _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP)
