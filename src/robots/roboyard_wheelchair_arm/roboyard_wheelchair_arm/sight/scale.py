"""The scale λ of a monocular map, in its units per metre: the paper's equations 2 to 4."""

from dataclasses import dataclass

import numpy as np

from roboyard_core.arrays import Array

_GATE = 3.0  # σ
_ROUNDS = 3


@dataclass(frozen=True)
class Scale:
    value: float
    deviation: float  # σ, as a part of `value`


def likeliest_scale(depths: Array, ranges: Array, depth_noise: float, range_noise: float) -> float:
    """The λ that minimises equation 4, after Engel, Sturm and Cremers."""
    sxx = range_noise**2 * (depths @ depths)
    syy = depth_noise**2 * (ranges @ ranges)
    sxy = depth_noise * range_noise * (depths @ ranges)
    root = np.sign(sxy) * np.hypot(sxx - syy, 2 * sxy)
    return float((sxx - syy + root) / (2 * range_noise / depth_noise * sxy))


def robust_scale(
    depths: Array, ranges: Array, map_noise: float, range_noise: float
) -> tuple[Scale, Array]:
    """`likeliest_scale` of the pairs that agree, and which they are.

    `map_noise` is σ of a depth as a part of it, and `range_noise` is in m.
    """
    ratios = depths / ranges
    # One pair's own ratio, so that at least that pair agrees.
    value = float(np.sort(ratios)[len(ratios) // 2])
    noise = np.hypot(range_noise, map_noise * ranges)
    good = ratios == value
    for _ in range(_ROUNDS):
        if (agreeing := np.abs(depths / value - ranges) <= _GATE * noise).any():
            good = agreeing
        x, y = depths[good], ranges[good]
        value = likeliest_scale(x, y, map_noise * x.mean(), range_noise)
    scatter = max(float(np.sqrt(np.mean((x / value - y) ** 2))), range_noise)
    return Scale(value, scatter / float(np.linalg.norm(y))), good


def distance_by_echo(ranges: Array, cones: Array, normals: Array, ranger: Array) -> Array:
    """How far the camera is from a plane, given the nearest echo within a cone's full angle.

    `normals` point from the plane to the camera. They and the pose `ranger`, whose x is the beam,
    are in the optical frame. Once the plane's nearest point lies outside the cone, the echo comes
    from the cone's rim.
    """
    tilts = np.arccos(np.clip(-normals @ ranger[:3, 0], -1, 1))
    return ranges * np.cos(np.maximum(tilts - cones / 2, 0)) - normals @ ranger[:3, 3]


def scale_by_travel(in_map: Array, by_joints: Array, error: float) -> Scale | None:
    """From the camera's places in the map and in metres. None if it has hardly moved.

    Backlash does not average out, so the whole path counts as one measurement of σ `error`.
    """
    a, b = in_map - in_map.mean(axis=0), by_joints - by_joints.mean(axis=0)
    travel = float(np.linalg.norm(np.ptp(b, axis=0)))
    if travel < 2 * error or not a.any():
        return None
    # The singular values give the fit under the best rotation between the two frames.
    return Scale(float(np.sum(a * a) / np.linalg.svd(a.T @ b)[1].sum()), error / travel)


def fused(first: Scale, second: Scale) -> Scale:
    """Least squares in log λ."""
    weights = np.array([first.deviation, second.deviation]) ** -2.0
    value = np.exp(np.average(np.log([first.value, second.value]), weights=weights))
    return Scale(float(value), float(weights.sum() ** -0.5))
