"""An arm as it was built: from the angles at its encoders to where its links really are."""

import dataclasses
import math

import numpy as np
from numba import njit
from scipy.spatial.transform import Rotation

from roboyard_arm.settings import ArmErrors
from roboyard_core.arrays import Array
from roboyard_core.compiling import compiled
from roboyard_motion.chain import Chain
from roboyard_motion.tree import pose_of

_RIPPLES_PER_TURN = 40
_PARALLEL = 1e-3  # the sine of the angle between two axes


class TrueArm:
    """Geometric errors, sag and gear ripple lie beyond the encoders, which see none of them."""

    def __init__(self, chain: Chain, errors: ArmErrors, seed: int) -> None:
        random = np.random.default_rng([seed, 2])
        origins, tool = chain.origins.copy(), chain.tool.copy()
        for i, axis in enumerate(chain.axes):
            if chain.slides[i]:
                origins[i] = origins[i] @ _motion(shift=axis * random.normal(0, errors.length))
            else:
                origins[i] = origins[i] @ _motion(turn=axis * random.normal(0, errors.zero))
            if i + 1 < len(origins):
                after = origins[i + 1]
                error = _link_error(
                    axis, after[:3, :3] @ chain.axes[i + 1], after[:3, 3], errors, random
                )
                origins[i + 1] = error @ after
        tool = _link_error(chain.axes[-1], chain.axes[-1], np.zeros(3), errors, random) @ tool
        tool[:3, 3] += random.normal(0, errors.length, 3)
        sag = errors.sag * _sag_of(chain)
        self.chain = dataclasses.replace(chain, origins=origins, tool=tool, sag=sag)
        phases = random.uniform(0, 2 * np.pi, len(chain.names))
        ripples = np.column_stack([errors.ripple * ~chain.slides, phases])
        tables = self.chain.terms, chain.axes, sag, ripples
        self._tables = [np.ascontiguousarray(table, float) for table in tables]
        self.frames(np.zeros(len(chain.names)))  # compiles it, before anything moves

    def place_links(self, q: Array, frames: Array) -> None:
        """Write into `frames` the pose of each link, for one posture."""
        terms, axes, sag, ripples = self._tables
        _place_true_links(terms, axes, sag, ripples, q, frames)

    def frames(self, q: Array) -> Array:
        q, count = np.array(q, float, order="C"), len(self.chain.names)
        frames = np.empty((*q.shape[:-1], count, 4, 4))
        for posture, own in zip(q.reshape(-1, count), frames.reshape(-1, count, 4, 4), strict=True):
            self.place_links(posture, own)
        return frames

    def last_link(self, q: Array) -> Array:
        return self.frames(q)[..., -1, :, :]

    def pose(self, q: Array) -> Array:
        return self.last_link(q) @ self.chain.tool

    def position(self, q: Array) -> Array:
        return self.pose(q)[..., :3, 3]


@compiled()
def _place_true_links(
    terms: Array, axes: Array, sag: Array, ripples: Array, q: Array, frames: Array
) -> None:
    """`Chain.frames` at `q`, `Chain.deflection` and the ripple. It runs at every step."""
    _place_links(terms, q, frames)
    true = np.empty(len(q))
    for j in range(len(q)):
        axis_x = axis_y = moment_x = moment_y = 0.0
        for b in range(3):
            axis_x += frames[j, 0, b] * axes[j, b]
            axis_y += frames[j, 1, b] * axes[j, b]
            for k in range(len(q)):
                moment_x += frames[k, 0, b] * sag[j, k, b]
                moment_y += frames[k, 1, b] * sag[j, k, b]
        ripple = ripples[j, 0] * math.sin(_RIPPLES_PER_TURN * q[j] + ripples[j, 1])
        true[j] = q[j] + (axis_y * moment_x - axis_x * moment_y) + ripple
    _place_links(terms, true, frames)


@njit
def _place_links(terms: Array, q: Array, frames: Array) -> None:
    for j in range(len(q)):
        sine, cosine = math.sin(q[j]), math.cos(q[j])
        for b in range(4):
            for a in range(4):
                frames[j, a, b] = 0.0
            for k in range(4):
                own = terms[0, j, k, b] + sine * terms[1, j, k, b] + cosine * terms[2, j, k, b]
                own += q[j] * terms[3, j, k, b]
                for a in range(4):
                    frames[j, a, b] += own * (frames[j - 1, a, k] if j else a == k)


def _motion(shift: Array | float = 0.0, turn: Array | float = 0.0) -> Array:
    return pose_of(shift * np.ones(3), Rotation.from_rotvec(turn * np.ones(3)))


def _link_error(
    axis: Array,
    next_axis: Array,
    next_origin: Array,
    errors: ArmErrors,
    random: np.random.Generator,
) -> Array:
    """Errors in a link's d, a and alpha, and in Hayati's beta where its two axes are parallel."""
    d, a = random.normal(0, errors.length, 2)
    alpha, beta = random.normal(0, errors.twist, 2)
    normal, pivot = np.cross(axis, next_axis), next_origin
    if np.linalg.norm(normal) > _PARALLEL:
        beta = 0.0
        along, *_ = np.linalg.solve(np.column_stack([axis, next_axis, normal]), next_origin)
        pivot = along * axis
    elif np.linalg.norm(normal := next_origin - (next_origin @ axis) * axis) < 1e-6:
        normal, beta = np.cross(axis, np.eye(3)[np.abs(axis).argmin()]), 0.0
    normal = normal / np.linalg.norm(normal)
    turn = alpha * normal + beta * np.cross(axis, normal)
    return _motion(pivot + d * axis + a * normal, turn) @ _motion(-pivot)


def _sag_of(chain: Chain) -> Array:
    """The two longest links that can tilt pull alike on each joint that carries them.

    On the built-in arm this is cos(q2 + q3) for the elbow, and the mean of that and sin q2 for the
    shoulder.
    """
    count = len(chain.names)
    spans = np.vstack([chain.origins[1:, :3, 3], chain.tool[:3, 3]])
    upward = np.einsum("jb,jb->j", chain.frames(np.zeros(count))[:, 2, :3], chain.axes)
    tilts = np.cumsum((np.abs(upward) < 0.999) & ~chain.slides) > 0
    lengths = np.linalg.norm(spans, axis=1) * tilts
    longest = [k for k in np.argsort(-lengths, kind="stable")[:2] if lengths[k]]
    sag = np.zeros((count, count, 3))
    for joint in np.flatnonzero(~chain.slides):
        carried = [k for k in longest if k >= joint]
        for k in carried:
            sag[joint, k] = spans[k] / lengths[k] / len(carried)
    return sag
