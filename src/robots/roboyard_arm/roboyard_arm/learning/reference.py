"""What the joints must do for a path, by the arm's model, and whether they safely can."""

from dataclasses import dataclass

import numpy as np

from roboyard_arm.learning.paths import PERIOD, STRIDE, ToolPath
from roboyard_arm.model_files import length_of
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion import inverse
from roboyard_motion.chain import Chain
from roboyard_motion.trajectory import Waypoints

_WORST_CONDITION = 100.0  # of the Jacobian, with a radian counting as a quarter of the arm
_ROOM = 0.005  # rad or m, which corrections need inside each limit
_FASTEST = 0.9  # of the speed limits
_QUICKEST_RAMP = 0.1  # s from rest to a joint's speed limit
_REGISTRATION_POSTURES, _CANDIDATES = 6, 1000
_SLIDE_SPREAD = 0.2  # m for each radian


@dataclass(frozen=True)
class Reference:
    """`to_joints` is J⁺ at each moment: from a shift of the tool to the joints' change.

    With six joints or more, that change keeps the attitude.
    """

    chain: Chain
    path: ToolPath
    joints: Array
    to_joints: Array

    @property
    def positions(self) -> Array:
        return self.path.poses[:, :3, 3]


def plan(chain: Chain, path: ToolPath, near: Array) -> Reference:
    """Starts in the posture closest to `near`. Refuses a path that cannot be learned."""
    is_full = len(chain.names) >= 6
    attitude = is_full or path.has_attitude
    start = inverse.solve(chain, path.poses[:1], near, attitude=attitude)[0]
    if np.isnan(start).any():
        raise InputError(_out_of_reach(chain, path, 0, attitude))
    joints = inverse.follow(chain, path.poses, start, attitude=attitude)
    reached = joints[~np.isnan(joints).any(axis=1)]

    jacobians = chain.jacobian(reached)[:, : 6 if is_full else 3]
    jacobians[:, 3:] *= max(length_of(chain) / 4, 0.01)
    spreads = np.linalg.svd(jacobians, compute_uv=False)
    if (cramped := (reached < chain.lower + _ROOM) | (reached > chain.upper - _ROOM)).any():
        row, joint = np.argwhere(cramped)[0]
        raise InputError(
            f"{_where(path, row)} {chain.names[joint]} meets its limit. Move the path, or choose "
            "another posture with --home."
        )
    if len(reached) < len(joints):
        later = inverse.solve(chain, path.poses[len(reached), None], attitude=attitude)
        if np.isnan(later).any():
            raise InputError(_out_of_reach(chain, path, len(reached), attitude))
    if (singular := spreads[:, 0] > _WORST_CONDITION * spreads[:, -1]).any():
        raise InputError(
            f"{_where(path, singular.argmax())} the arm is near a singularity, where a small "
            "correction takes a large turn of its joints. Move the path, or tilt the tool."
        )
    if len(reached) < len(joints):
        raise InputError(f"{_where(path, len(reached))} the arm would have to change its posture.")
    if excess := overload(chain, path, joints, _FASTEST):
        raise InputError(f"The path is too fast. {excess} Give it more time, or a lower --speed.")
    return Reference(chain, path, joints, np.linalg.pinv(jacobians)[..., :3])


def overload(chain: Chain, path: ToolPath, joints: Array, share: float = 1.0) -> str:
    """A sentence, if `joints` ask more than this share of the arm's speed or acceleration."""
    for order, limits, verb, per in (
        (1, chain.speed, "move", "s"),
        (2, chain.speed / _QUICKEST_RAMP, "accelerate", "s²"),
    ):
        rates = np.abs(np.diff(joints[::STRIDE], order, axis=0)) / (STRIDE * PERIOD) ** order
        row, joint = np.unravel_index((rates / limits).argmax(), rates.shape)
        if rates[row, joint] > share * limits[joint]:
            return (
                f"{_where(path, row * STRIDE)} {chain.names[joint]} would {verb} at "
                f"{rates[row, joint]:.3g} {'m' if chain.slides[joint] else 'rad'}/{per}, and may "
                f"at {share * limits[joint]:.3g}."
            )
    return ""


def to_waypoints(path: ToolPath, joints: Array) -> Waypoints:
    """For an arm that rests at the first row."""
    velocities = np.gradient(joints[::STRIDE], STRIDE * PERIOD, axis=0)
    velocities[[0, -1]] = 0
    return Waypoints(path.times[::STRIDE], joints[::STRIDE], velocities)


def registration_postures(reference: Reference, spread: float) -> Array:
    """Postures far from each other, with each joint within `spread` of the path's start.

    A sensor registered on the path itself would take the arm's error there for its own pose.
    No link sinks below the path, or below its own start if that is lower: the workpiece is there.
    """
    chain, start = reference.chain, reference.joints[0]
    spreads = spread * np.where(chain.slides, _SLIDE_SPREAD, 1)
    offsets = np.random.default_rng(0).uniform(-1, 1, (_CANDIDATES, len(start)))
    postures = np.clip(start + spreads * offsets, chain.lower + _ROOM, chain.upper - _ROOM)
    floors = np.minimum(_heights(chain, start), reference.positions[:, 2].min()) - 1e-3

    chosen = [start]

    def is_clear(q: Array) -> bool:
        """From the last posture to `q`, and from there back to the start."""
        way = np.linspace([chosen[-1], start], q, 6)
        return bool((_heights(chain, way) >= floors).all())

    for _ in range(_REGISTRATION_POSTURES):
        gaps = np.linalg.norm((postures[:, None] - chosen) / spreads, axis=2).min(axis=1)
        furthest_first = postures[np.argsort(-gaps)[: np.count_nonzero(gaps)]]
        if (furthest := next(filter(is_clear, furthest_first), None)) is None:
            raise InputError(
                "No posture above the path can locate the tracker. Give --tracker-pose."
            )
        chosen.append(furthest)
    return np.array(chosen[1:])


def _heights(chain: Chain, q: Array) -> Array:
    """Of each link's origin, and of the tool."""
    frames = chain.frames(q)
    return np.concatenate([frames, frames[..., -1:, :, :] @ chain.tool], axis=-3)[..., 2, 3]


def _out_of_reach(chain: Chain, path: ToolPath, row: int, attitude: bool) -> str:
    text = f"{_where(path, row)} the path is out of reach"
    if attitude and not np.isnan(inverse.solve(chain, path.poses[row, None], attitude=False)).any():
        return f"{text} in {'its attitude' if path.has_attitude else 'the attitude of --home'}."
    return f"{text}."


def _where(path: ToolPath, row: int | np.integer) -> str:
    x, y, z = path.poses[row, :3, 3].round(3) + 0.0
    return f"At ({x:.3f}, {y:.3f}, {z:.3f}) m"
