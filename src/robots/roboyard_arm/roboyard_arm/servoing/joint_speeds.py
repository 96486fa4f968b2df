"""From a twist of the tool to the speeds of its joints."""

import numpy as np

from roboyard_arm.servoing.settings import SteeringSettings
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion.chain import Chain
from roboyard_motion.ramp import shrink

_DAMPED_BELOW = 2.0  # times the singular value at which the arm stops
_AHEAD = np.linspace(0, 1, 6)[:, None]  # several, so as not to look right through a singularity


def check_freedom(chain: Chain) -> None:
    if len(chain.names) < 6:
        raise InputError(
            f"Steering a pose takes six joints or more, but the arm has {len(chain.names)}: "
            f"{', '.join(chain.names)}."
        )


def reach_of(chain: Chain) -> float:
    """The length of the links beyond the second joint, which is the shoulder of most arms."""
    links = np.concatenate([chain.origins[2:, :3, 3], chain.tool[None, :3, 3]])
    return max(float(np.linalg.norm(links, axis=1).sum()), 0.1)


class Resolver:
    """A damped inverse of the Jacobian. The controller bounds the acceleration: see `Ramp`.

    Lengths count in half reaches, so that one threshold suits arms of any size.
    """

    def __init__(self, chain: Chain, settings: SteeringSettings) -> None:
        check_freedom(chain)
        self._chain, self._stops, self._pace = chain, settings.stops, settings.pace
        self._weights = np.repeat([2 / reach_of(chain), 1.0], 3)

    def mobility(self, q: Array) -> Array:
        """The Jacobian's least singular value."""
        return np.linalg.svd(self._jacobian(q), compute_uv=False)[..., -1]

    def speeds(self, q: Array, twist: Array) -> Array:
        """For a twist of the chain's tip in the base's frame, shortened to the speed limits.

        Raises an error, with a code, if they lead into a joint's limit or a singularity.
        """
        chain, stops = self._chain, self._stops
        jacobian, free = self._jacobian(q), np.ones(len(q), bool)
        while True:
            speeds = np.zeros(len(q))
            speeds[free], mobility = self._invert(jacobian[:, free], self._weights * twist)
            speeds = shrink(speeds, self._pace * chain.speed)
            ahead = q + stops.lookahead * speeds
            room = np.where(speeds > 0, chain.upper - ahead, ahead - chain.lower)
            blocked = np.flatnonzero((room < stops.joint_margin) & (speeds != 0))
            if not len(blocked):
                break
            free[blocked[0]] = False  # an arm with joints to spare does without this one
            if free.sum() < 6:
                break
        if free.all() or not len(blocked):
            way = self.mobility(q + _AHEAD * (ahead - q))
            if way.min() < min(stops.singularity, way[0]):  # it may leave one
                raise RoboyardError("The arm is about to reach a singularity.", "SINGULARITY")
        if len(blocked) or (not free.all() and mobility < stops.singularity):
            name = chain.names[int(np.argmin(free))]
            raise RoboyardError(f"{name} is about to reach its limit.", "JOINT_LIMIT")
        return speeds

    def _jacobian(self, q: Array) -> Array:
        return self._weights[:, None] * self._chain.jacobian(q)

    def _invert(self, jacobian: Array, twist: Array) -> tuple[Array, float]:
        """The damping sets in gradually, and only near a singularity, where it bends the path."""
        u, values, vt = np.linalg.svd(jacobian, full_matrices=False)
        onset = _DAMPED_BELOW * self._stops.singularity
        damping = max(onset**2 - values[-1] ** 2, 0.0) / _DAMPED_BELOW**2
        return vt.T @ (values / (values**2 + damping) * (u.T @ twist)), float(values[-1])
