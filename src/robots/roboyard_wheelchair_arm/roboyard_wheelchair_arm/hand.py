"""What the arm can do with its fingertip, and where it must not go."""

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description
from roboyard_wheelchair_arm import words
from roboyard_wheelchair_arm.servoing import joint_speeds
from roboyard_wheelchair_arm.settings import POSE, PlannerSettings

FINGERTIP, CAMERA, RANGER = "fingertip", "camera_optical", "ranger_link"
_LEVER = 0.15  # m that weigh as much as a radian, where the arm cannot give both
_LOOKAHEAD = 0.2  # s, which is longer than a stop takes
_JOINT_MARGIN = 0.02  # rad
_ALONG_LINKS = np.linspace(0, 1, 7)[:, None, None]


class Hand:
    """Poses and twists are the fingertip's, in the base's frame. Its x runs along the finger."""

    def __init__(self, description: Description, settings: PlannerSettings) -> None:
        self.chain, self.camera = (Chain.of(description, link) for link in (FINGERTIP, CAMERA))
        ranger = Chain.of(description, RANGER).tool
        self.ranger_behind = float((self.chain.tool - ranger)[:3, 3] @ self.chain.tool[:3, 0])
        self._settings = settings
        self._boxes = np.reshape(settings.keep_out, (-1, 2, 1, 3))

    def speeds(self, q: Array, twist: Array, most: float, mode: str = POSE) -> Array:
        """Joint speeds for `twist`, slowed as a whole until the fingertip is within `most` m/s."""
        jacobian = self.chain.jacobian(q)
        # The arm turns about the vertical only as it moves sideways, so that row counts for little.
        weights = np.array([1, 1, 1, _LEVER, _LEVER, 0.01 * _LEVER])[: 6 if mode == POSE else 3]
        rows = len(weights)
        speeds = joint_speeds(weights[:, None] * jacobian[:rows], weights * twist[:rows])
        return self.slowed(q, speeds, most)

    def slowed(self, q: Array, speeds: Array, most: float) -> Array:
        limits = self._settings.speeds
        linear, angular = np.linalg.norm((self.chain.jacobian(q) @ speeds).reshape(2, 3), axis=1)
        joints = np.abs(speeds / self.chain.speed).max() / limits.joint
        return speeds / max(1.0, linear / most, angular / limits.turn, joints)

    def check(self, q: Array, speeds: Array) -> None:
        """Refuse speeds that lead into a joint's limit or towards the user. Leaving is allowed."""
        if self.meets_limit(q, speeds):
            raise words.at_limit()
        ahead = q + _LOOKAHEAD * speeds
        allowed = np.minimum(self._settings.clearance, self.clearances(q) - 1e-5)
        if (self.clearances(ahead) < allowed).any():
            raise words.near_user()

    def meets_limit(self, q: Array, speeds: Array) -> bool:
        postures = np.array([q, q + _LOOKAHEAD * speeds])
        room, left = np.minimum(postures - self.chain.lower, self.chain.upper - postures)
        return bool((left < np.minimum(_JOINT_MARGIN, room - 1e-3)).any())

    def clearances(self, q: Array) -> Array:
        """From each box to points on the links' axes, from the shoulder on. Negative inside."""
        frames = self.chain.frames(q)
        ends = np.vstack([frames[1:, :3, 3], (frames[-1] @ self.chain.tool)[:3, 3]])
        points = (ends[:-1] + _ALONG_LINKS * np.diff(ends, axis=0)).reshape(-1, 3)
        outside = np.maximum(self._boxes[:, 0] - points, points - self._boxes[:, 1])
        distances = np.linalg.norm(np.maximum(outside, 0), axis=-1)
        return distances + np.minimum(outside.max(axis=-1), 0)

    def facing(self, point: Array, normal: Array, dip: float) -> Array:
        """The attitude at `point` that is nearest to square with a surface, pitched down by `dip`.

        With five joints the finger always points away from the base's axis.
        """
        outward = (point - self.chain.origins[0, :3, 3])[:2]
        outward = outward / np.linalg.norm(outward)
        pitch = np.arctan2(normal[2], -normal[:2] @ outward) + dip
        return Rotation.from_euler("ZY", [np.arctan2(*outward[::-1]), pitch]).as_matrix()
