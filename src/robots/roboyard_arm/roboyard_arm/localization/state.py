"""The unknowns of the sliding window, eq. (1) of Cheng et al. The body is the IMU."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from roboyard_arm.localization.turns import exp, log, transposed
from roboyard_core.arrays import Array

# A change of state is a vector: what keyframes share, each keyframe, then each feature.
GRAVITY, MOUNT_SHIFT, MOUNT_TURN, FOCAL, SHARED = slice(0, 3), slice(3, 6), slice(6, 9), 9, 10
CAMERA = slice(3, 10)
POSITION, ATTITUDE, VELOCITY, BIAS = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 15)
KEYFRAME = 15


@dataclass(frozen=True)
class State:
    """In the tags' frame, which need not be level. Attitudes change about their own axes."""

    gravity: Array  # as an accelerometer at rest reads it: upwards
    mount_position: Array  # of the camera in the body
    mount_attitude: Array
    focal: float  # the true focal length over the stated one
    positions: Array  # these four have a row for each keyframe
    attitudes: Array
    velocities: Array
    biases: Array  # the gyroscope's, then the accelerometer's
    features: Array  # x/z, y/z and the inverse depth 1/z, in the view that first showed each

    @property
    def features_at(self) -> int:
        return SHARED + KEYFRAME * len(self.positions)

    @property
    def size(self) -> int:
        return self.features_at + self.features.size

    def plus(self, change: Array) -> Self:
        frames = change[SHARED : self.features_at].reshape(-1, KEYFRAME)
        return type(self)(
            self.gravity + change[GRAVITY],
            self.mount_position + change[MOUNT_SHIFT],
            self.mount_attitude @ exp(change[MOUNT_TURN]),
            self.focal + change[FOCAL],
            self.positions + frames[:, POSITION],
            self.attitudes @ exp(frames[:, ATTITUDE]),
            self.velocities + frames[:, VELOCITY],
            self.biases + frames[:, BIAS],
            self.features + change[self.features_at :].reshape(-1, 3),
        )

    def minus(self, other: Self) -> Array:
        frames = [
            self.positions - other.positions,
            log(transposed(other.attitudes) @ self.attitudes),
            self.velocities - other.velocities,
            self.biases - other.biases,
        ]
        return np.concatenate(
            [
                self.gravity - other.gravity,
                self.mount_position - other.mount_position,
                log(other.mount_attitude.T @ self.mount_attitude),
                [self.focal - other.focal],
                np.hstack(frames).ravel(),
                (self.features - other.features).ravel(),
            ]
        )

    def keyframes(self, kept: slice) -> Self:
        return replace(
            self,
            positions=self.positions[kept],
            attitudes=self.attitudes[kept],
            velocities=self.velocities[kept],
            biases=self.biases[kept],
        )

    def with_keyframe(self, pose: Array, velocity: Array, bias: Array) -> Self:
        return replace(
            self,
            positions=np.vstack([self.positions, pose[:3, 3]]),
            attitudes=np.concatenate([self.attitudes, [pose[:3, :3]]]),
            velocities=np.vstack([self.velocities, velocity]),
            biases=np.vstack([self.biases, bias]),
        )

    @property
    def mount(self) -> Array:
        return as_pose(self.mount_position, self.mount_attitude)

    @property
    def newest_pose(self) -> Array:
        return as_pose(self.positions[-1], self.attitudes[-1])


def as_pose(position: Array, attitude: Array) -> Array:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = attitude, position
    return pose
