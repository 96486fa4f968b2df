"""What the IMU and the camera say against a state, with the Jacobians by a change of it."""

import numpy as np

from roboyard_arm.localization.preintegration import Motion
from roboyard_arm.localization.state import (
    ATTITUDE,
    BIAS,
    CAMERA,
    GRAVITY,
    KEYFRAME,
    POSITION,
    SHARED,
    VELOCITY,
    State,
)
from roboyard_arm.localization.turns import exp, log, skew, times, transposed
from roboyard_core.arrays import Array

SURVEYED = -1  # in place of a feature's index


def inertial(state: State, motions: Motion) -> tuple[Array, Array]:
    """Eq. (3) of Cheng et al. between each keyframe and the next: (N, 15) and (N, 15, M).

    The Jacobian ends before the features.
    """
    time = motions.duration[:, None]
    back, velocities = transposed(state.attitudes[:-1]), state.velocities
    fallen = state.gravity * time
    shift = times(back, np.diff(state.positions, axis=0) - (velocities[:-1] - fallen / 2) * time)
    boost = times(back, np.diff(velocities, axis=0) + fallen)
    turn = back @ state.attitudes[1:]
    amended = times(motions.by_bias, state.biases[:-1] - motions.bias)
    astray = transposed(motions.turn @ exp(amended[:, ATTITUDE])) @ turn
    twist = log(astray)
    residuals = [
        shift - motions.shift - amended[:, POSITION],
        twist,
        boost - motions.boost - amended[:, VELOCITY],
        np.diff(state.biases, axis=0),
    ]

    time = time[..., None]
    of_log = np.eye(3) + skew(twist) / 2  # to first order, like the next
    of_exp = np.eye(3) - skew(amended[:, ATTITUDE]) / 2
    first, second = np.zeros((2, len(time), KEYFRAME, KEYFRAME))
    first[:, POSITION, POSITION] = first[:, VELOCITY, VELOCITY] = -back
    first[:, POSITION, VELOCITY] = -back * time
    first[:, POSITION, ATTITUDE], first[:, VELOCITY, ATTITUDE] = skew(shift), skew(boost)
    first[:, ATTITUDE, ATTITUDE] = -of_log @ transposed(turn)
    first[:, :9, BIAS] = -motions.by_bias
    first[:, ATTITUDE, BIAS] = of_log @ transposed(astray) @ of_exp @ first[:, ATTITUDE, BIAS]
    second[:, POSITION, POSITION] = second[:, VELOCITY, VELOCITY] = back
    second[:, ATTITUDE, ATTITUDE] = of_log
    first[:, BIAS, BIAS], second[:, BIAS, BIAS] = -np.eye(6), np.eye(6)

    jacobian = np.zeros((len(time), KEYFRAME, state.features_at))
    jacobian[:, POSITION, GRAVITY], jacobian[:, VELOCITY, GRAVITY] = back * time**2 / 2, back * time
    for index, block in enumerate(np.concatenate([first, second], axis=2)):
        start = SHARED + KEYFRAME * index
        jacobian[index, :, start : start + 2 * KEYFRAME] = block
    return np.hstack(residuals), jacobian


def visible(state: State) -> Array:
    """The parts of a change that a picture shows: the camera, each pose, and the features."""
    starts = np.arange(SHARED, state.features_at, KEYFRAME)
    poses = (starts[:, None] + np.arange(6)).ravel()
    return np.r_[CAMERA, poses, state.features_at : state.size]


def bearings(
    state: State, anchors: Array, frames: Array, features: Array, points: Array, rays: Array
) -> tuple[Array, Array]:
    """Eq. (4) for corners that the keyframes `frames` saw along `rays`: (N, 2) and (N, 2, M).

    A corner is one of the state's features, in the view that `anchors` has for that, or else
    SURVEYED and at its row of `points`. The residual is the predicted bearing on two tangents of
    the measured one, which are so scaled that it reads in pixels over the focal length.
    The Jacobian has only the `visible` columns.
    """
    free = np.flatnonzero(features != SURVEYED)
    views, (x, y, inverse_depth) = anchors[features[free]], state.features[features[free]].T
    in_view = np.column_stack([x, y, np.ones(len(free))]) / inverse_depth[:, None]
    points = points.copy()
    points[free] = times(views[:, :3, :3], in_view) + views[:, :3, 3]

    back = transposed(state.attitudes[frames])
    in_body = times(back, points - state.positions[frames])
    in_camera = (in_body - state.mount_position) @ state.mount_attitude
    zoom = np.array([state.focal, state.focal, 1])
    distance = np.linalg.norm(in_camera * zoom, axis=1, keepdims=True)
    bearing = in_camera * zoom / distance
    tangents = np.concatenate([np.tile(np.eye(2), (len(rays), 1, 1)), -rays[..., None]], axis=2)
    tangents *= np.sqrt(1 + (rays**2).sum(axis=1))[:, None, None]
    residuals = times(tangents, bearing)

    by_zoomed = (tangents - residuals[..., None] * bearing[:, None]) / distance[..., None]
    by_camera = by_zoomed * zoom
    by_body = by_camera @ state.mount_attitude.T
    by_point = by_body @ back
    by_focal = by_zoomed[..., :2] @ in_camera[:, :2, None]
    shared = np.concatenate([-by_body, by_camera @ skew(in_camera), by_focal], axis=2)
    poses_at = shared.shape[2]
    features_at = poses_at + 6 * len(state.positions)
    jacobian = np.zeros((len(rays), 2, features_at + state.features.size))
    jacobian[..., :poses_at] = shared
    by_pose = np.concatenate([-by_point, by_body @ skew(in_body)], axis=2)
    _put(jacobian, np.arange(len(rays)), poses_at + 6 * frames, by_pose)
    by_view = by_point[free] @ views[:, :3, :3] / inverse_depth[:, None, None]
    by_view[..., 2] = -times(by_view, in_view)
    _put(jacobian, free, features_at + 3 * features[free], by_view)
    return residuals, jacobian


def _put(jacobian: Array, rows: Array, starts: Array, blocks: Array) -> None:
    jacobian[rows[:, None], :, starts[:, None] + np.arange(blocks.shape[2])] = transposed(blocks)
