"""From a map, a target's ray and the ranger's readings to the target in metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_motion.rigid import apply, invert
from roboyard_wheelchair_arm.sight.mapping import Frame, Map, views_of
from roboyard_wheelchair_arm.sight.planes import (
    Plane,
    UnseenError,
    fit_most,
    fit_plane,
    height_deviation,
)
from roboyard_wheelchair_arm.sight.scale import (
    Scale,
    distance_by_echo,
    fused,
    robust_scale,
    scale_by_travel,
)
from roboyard_wheelchair_arm.sight.settings import SightSettings

UNMOVED = "The camera has to move a little sideways to judge the distance."
UNHEARD = "The distance sensor has not measured that surface yet. It must point at it."
UNEVEN = "The surface there is too uneven to tell how far away the target is."
UNSURE = "The distance sensor and the camera disagree about that surface."

_LONGEST_GAP = 0.35  # s between the two pictures that a range is placed between
_REGION_POINTS = 12  # the region grows until it holds so many
_ROUGHEST = 0.02  # σ of the surface about its plane, as a part of the depth
_LEAST_AGREEING = 0.6
_STEEPEST_ECHO = np.cos(np.radians(45))  # a surface tilted further sends the sound elsewhere
_SOUND_ERROR = 0.004  # σ of the speed of sound, as a part of it: 2 °C
_NORMAL_ERROR = np.radians(1.5)  # σ between the fitted normal and the beam


class Echo(NamedTuple):
    stamp: float
    range: float  # m
    cone: float  # rad, the beam's full angle


@dataclass(frozen=True, eq=False)
class Location:
    """In the optical frame and in metres. The normal points towards the camera."""

    point: Array
    normal: Array
    depth_deviation: float
    depth_by_joints: float


def locate(
    scene: Map,
    echoes: Sequence[Echo],
    by_joints: dict[float, Array],
    ranger: Array,
    region: float,
    settings: SightSettings,
) -> Location:
    """The target in the map's last frame. Raises UnseenError to say what is lacking.

    `by_joints` has the camera's place by the stamp of a frame, and serves `depth_by_joints` alone.
    `ranger` is that link's pose in the optical frame; `region` is the side of the ROI at z = 1.
    """
    frame = scene.frames[-1]
    frames = [each for each in scene.frames if each.view is not None]
    if frame.view is None or len(frames) < 2:
        raise UnseenError(UNMOVED)
    points = apply(frame.view, scene.points)
    panel = fit_most(points[np.isin(scene.ids, frame.ids[frame.on_panel])])[0]
    ray = np.append(frame.target, 1)
    point, roughness = _on_surface(points, panel, ray, region)
    if roughness > _ROUGHEST * point[2]:
        raise UnseenError(UNEVEN)

    views = views_of(frames) @ invert(frame.view)
    outline = points[np.abs(panel.height(points)) < 0.03 * panel.offset]
    scale = _scale_by_ranger(frames, views, panel, outline, echoes, ranger, settings)
    places = invert(views)[:, :3, 3]
    sideways = np.cross(places, point / np.linalg.norm(point))
    if not scene.is_swept:
        if np.linalg.norm(np.ptp(sideways, axis=0)) / scale.value < settings.least_baseline:
            raise UnseenError(UNMOVED)
        scene.is_swept = True

    known = [i for i, each in enumerate(frames) if each.stamp in by_joints]
    arm = np.array([by_joints[frames[i].stamp] for i in known])
    by_travel = scale_by_travel(places[known], arm, settings.baseline_error) if known else None
    depth = point[2] / scale.value
    slant = point[2] / panel.offset  # depth for each metre of height above the surface
    return Location(
        point / scale.value,
        panel.normal,
        float(np.hypot(depth * scale.deviation, slant * roughness / scale.value)),
        point[2] / fused(scale, by_travel).value if by_travel else np.nan,
    )


def _on_surface(points: Array, panel: Plane, ray: Array, region: float) -> tuple[Array, float]:
    """Where the ray meets the plane of the points in the ROI, and σ of its height there."""
    on_panel = panel.meet(ray)
    points = points[np.abs(panel.height(points)) < 0.15 * panel.offset]
    distances = np.abs(points[:, :2] / points[:, 2:] - ray[:2]).max(axis=1)
    count = max(int(np.sum(distances < region / 2)), _REGION_POINTS)
    # Few points, or all to one side, fix the plane badly at the target. Then the region grows.
    while True:
        near = points[np.argsort(distances)[:count]]
        try:
            plane = fit_plane(near)
            deviation = height_deviation(plane, near, on_panel)
            if count >= len(points) or deviation < 1.3 * np.std(plane.height(near), ddof=3):
                return plane.meet(ray), deviation
        except UnseenError:
            if count >= len(points):
                raise
        count *= 2


def _scale_by_ranger(
    frames: list[Frame],
    views: Array,
    panel: Plane,
    outline: Array,
    echoes: Sequence[Echo],
    ranger: Array,
    settings: SightSettings,
) -> Scale:
    """`views` go from the frame of `panel` and of its points `outline` to each camera.

    Equation 4 needs both sensors to measure one length. It is the camera's distance from the panel.
    """
    stamps = np.array([frame.stamp for frame in frames])
    times, ranges, cones = np.array(echoes).reshape(-1, 3).T
    after = np.searchsorted(stamps, times).clip(1, len(stamps) - 1)
    gaps = stamps[after] - stamps[after - 1]
    parts = (times - stamps[after - 1]) / gaps
    paired = (parts >= 0) & (parts <= 1) & (gaps < _LONGEST_GAP) & np.isfinite(ranges)
    ranges, cones, after, parts = (each[paired] for each in (ranges, cones, after, parts))
    cameras = invert(views)
    cameras = cameras[after - 1] + parts[:, None, None] * (cameras[after] - cameras[after - 1])
    normals = panel.normal @ cameras[:, :3, :3]
    depths = panel.height(cameras[:, :3, 3])
    distances = distance_by_echo(ranges, cones, normals, ranger)

    facing = -normals @ ranger[:3, 0]
    heard = np.flatnonzero((facing > _STEEPEST_ECHO) & (distances > 0))
    if len(heard) < settings.least_ranges:
        raise UnseenError(UNHEARD)
    rough = np.median(depths[heard] / distances[heard])
    reach = (depths + rough * normals @ ranger[:3, 3])[heard] / facing[heard]
    spots = rough * ranger[:3, 3] + reach[:, None] * ranger[:3, 0]
    spots = (cameras[heard, :3, :3] @ spots[..., None])[..., 0] + cameras[heard, :3, 3]
    heard = heard[_is_amid(spots, outline, panel)]
    if len(heard) < settings.least_ranges:
        raise UnseenError(UNHEARD)

    scale, good = robust_scale(
        depths[heard], distances[heard], settings.map_noise, settings.range_noise
    )
    if good.sum() < max(settings.least_ranges, _LEAST_AGREEING * len(good)):
        raise UnseenError(UNSURE if len(good) > 2 * settings.least_ranges else UNHEARD)
    used = heard[good]
    beyond_rim = np.maximum(np.arccos(facing[used].clip(max=1)) - cones[used] / 2, 0).mean()
    errors = [
        scale.deviation,
        settings.mounting_error / distances[used].mean(),
        _SOUND_ERROR,
        # The map may have drifted since the ranges were taken.
        settings.map_noise * abs(depths[used].mean() / panel.offset - 1),
        _NORMAL_ERROR * np.tan(beyond_rim),
    ]
    return Scale(scale.value, float(np.linalg.norm(errors)))


def _is_amid(spots: Array, outline: Array, panel: Plane) -> Array:
    """Whether the beam met the mapped panel. Beside it, it may have met anything."""
    along = np.linalg.svd(panel.normal[None])[2][1:].T
    hull = cv2.convexHull((outline @ along).astype(np.float32))
    return np.array([cv2.pointPolygonTest(hull, xy, False) >= 0 for xy in (spots @ along).tolist()])
