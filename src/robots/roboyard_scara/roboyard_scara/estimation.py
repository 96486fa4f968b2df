"""From the samples of an approach and the target's pixels, to the target and how sure it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_scara import orthographic
from roboyard_scara.distortion import doubt_from_distortion
from roboyard_scara.pinhole import Pinhole
from roboyard_scara.screening import Screened, expect, screen
from roboyard_scara.settings import PAPER, PINHOLE_6, WEIGHTED, EstimationSettings
from roboyard_scara.triangulation import NOT_LOCATED, Crossing, project, triangulate

_INCONSISTENT = 40.0  # χ² of the target's pixels
_MIRROR_MATTERS = 2.0  # px, at the target
_SOFTENING = 1e-6  # m², in the weights
_DRAWS = np.random.default_rng(0).standard_normal((4000, 3))


@dataclass(frozen=True)
class Samples:
    """The tool's points, and its `pixels` by sample, camera and axis; NaN where it was hidden."""

    cameras: Sequence[str]
    points: Array
    pixels: Array
    sizes: Array  # each camera's width and height


@dataclass(frozen=True)
class CameraResult:
    """As `roboyard_interfaces/FittedCamera`."""

    name: str
    used: bool
    bumped: bool
    samples: int
    residual: float = 0.0
    focal_length: float = 0.0
    projection: Array = field(default_factory=lambda: np.zeros((3, 4)))


@dataclass(frozen=True)
class Estimate:
    point: Array
    predicted_miss: float  # m, the RMS distance to the true target
    miss_bound: float  # m, its 95th percentile
    cameras: list[CameraResult]
    notes: list[str]
    pinholes: dict[str, Pinhole] = field(default_factory=dict)  # to keep, whatever the estimator

    def refusal(self, tolerance: float) -> str:
        """Why it is not good enough; empty if it is."""
        if self.miss_bound <= tolerance:
            return ""
        return (
            f"Refused: the miss may be {self.miss_bound * 1e3:.2f} mm (95% bound), and the "
            f"tolerance is {tolerance * 1e3:g} mm. Let the cameras see the tool nearer to the "
            "target, set them further apart, or raise --tolerance."
        )


def locate(
    samples: Samples,
    target: Array,
    settings: EstimationSettings,
    kept: Mapping[str, Pinhole] | None = None,
) -> Estimate:
    """`target` has a pixel for each camera, or NaN. Raises InputError if they do not fix it."""
    return locate_with(screen_all(samples, settings, kept or {}), samples, target, settings)


def screen_all(
    samples: Samples, settings: EstimationSettings, kept: Mapping[str, Pinhole]
) -> dict[str, Screened]:
    focal_length = settings.focal_length if settings.estimator == PINHOLE_6 else 0.0
    return {
        name: screen(samples.points, samples.pixels[:, i], size, kept.get(name), focal_length)
        for i, (name, size) in enumerate(zip(samples.cameras, samples.sizes, strict=True))
    }


def locate_with(
    screened: Mapping[str, Screened], samples: Samples, target: Array, settings: EstimationSettings
) -> Estimate:
    """The miss is always predicted from the pinhole cameras.

    The paper's model cannot know its own worst error, which is that it lacks perspective.
    """
    pixels = dict(zip(samples.cameras, target, strict=True))
    cameras, notes = usable(screened, pixels)
    best = sight(cameras, pixels, settings.target_noise, screened)
    point, projections = best.point, {name: each.projection for name, each in cameras.items()}
    if without_perspective := settings.estimator in (PAPER, WEIGHTED):
        rows = {name: screened[name].rows for name in cameras}
        point, projections = _by_the_paper(samples, rows, cameras, pixels, None)
        if settings.estimator == WEIGHTED:
            point, projections = _by_the_paper(samples, rows, cameras, pixels, point)

    # Pixels that disagree more than they should are less sure than was said.
    doubt = max(best.misfit / (2 * len(cameras) - 3), 1) * best.covariance
    spread = np.linalg.cholesky(doubt + settings.model_error**2 * np.eye(3))
    misses = np.linalg.norm(point - best.point + _DRAWS @ spread.T, axis=1)

    results = []
    for i, (name, each) in enumerate(screened.items()):
        if name not in cameras:
            results.append(CameraResult(name, False, each.bumped, len(each.rows)))
            continue
        errors = samples.pixels[each.rows, i] - project(
            projections[name], samples.points[each.rows]
        )
        residual = float(np.sqrt(2 * np.mean(errors**2)))  # equation (8)
        inverse = 0.0 if without_perspective else cameras[name].inverse_focal
        focal = 1 / inverse if inverse > 0 else 0.0
        results.append(
            CameraResult(name, True, each.bumped, len(errors), residual, focal, projections[name])
        )
    pinholes = {name: each.camera for name, each in screened.items() if each.camera}
    rms, bound = float(np.sqrt(np.mean(misses**2))), float(np.quantile(misses, 0.95))
    return Estimate(point, rms, bound, results, notes, pinholes)


def usable(
    screened: Mapping[str, Screened], target: Mapping[str, Array]
) -> tuple[dict[str, Pinhole], list[str]]:
    """The cameras that were fitted and see the target, two at least, and notes on what was odd."""
    cameras, notes = {}, []
    faults: dict[str, list[str]] = {}
    for name, each in screened.items():
        if each.camera is None or not np.isfinite(target[name]).all():
            faults.setdefault(each.fault or "has no pixel for the target", []).append(name)
            continue
        cameras[name] = each.camera
        if each.bumped:
            notes.append(
                f"{name} was bumped since it was last fitted, so it is fitted afresh. The target's "
                "pixel in it must be from after the bump."
            )
        if each.outliers:
            notes.append(f"{each.outliers} sample(s) of {name} do not fit, and are left out.")
    causes = [
        f"{'Each of ' if names[1:] else ''}{', '.join(names)} {fault}."
        for fault, names in faults.items()
    ]
    if len(cameras) < 2:
        count = f"Too few cameras are usable: {len(cameras)}, and a target needs 2."
        raise InputError("\n".join([*causes, count]), NOT_LOCATED)
    return cameras, [f"{cause} It is left out." for cause in causes] + notes


def sight(
    cameras: Mapping[str, Pinhole],
    target: Mapping[str, Array],
    noise: float,
    screened: Mapping[str, Screened] | None = None,
) -> Crossing:
    """Where the rays cross, with each camera trusted as far as its fit reaches there.

    Without `screened`, which says how they were fitted, the target is taken to be far from there.
    """
    projections = [camera.projection for camera in cameras.values()]
    pixels = np.array([target[name] for name in cameras])
    near = triangulate(projections, pixels).point
    doubts, flat, worst = [], "", 0.0
    for name, camera in cameras.items():
        pixel, doubt = camera.predict(near) if screened else expect(camera, near)
        if screened and (distorted := screened[name].distorted):
            doubt += doubt_from_distortion(camera, distorted, near)
        if screened and (mirrored := screened[name].mirrored):
            # Doubled, since wrong mirror images draw `near` towards the plane.
            apart = mirrored.predict(near)[0] - pixel
            doubt += 4 * np.outer(apart, apart)
            flat, worst = name, max(worst, np.hypot(*apart))
        doubts.append(doubt + noise**2 * np.eye(2))
    crossing = triangulate(projections, pixels, doubts)
    disagree = not crossing.misfit < _INCONSISTENT
    if flat and (worst > _MIRROR_MATTERS or disagree):
        raise InputError(
            f"The samples of {flat} lie in one plane, and the target does not. That leaves open "
            "on which side of it the target is: add samples off that plane.",
            NOT_LOCATED,
        )
    if disagree:
        gap = np.abs([project(each, near) for each in projections] - pixels).max()
        raise InputError(
            f"The target's pixels do not show one point: they disagree by {gap:.1f} px. Are they "
            f"in the order {', '.join(target)}, and were they taken since the cameras last moved? "
            "If they are only rough, raise --target-noise.",
            NOT_LOCATED,
        )
    return crossing


def _by_the_paper(
    samples: Samples,
    rows: Mapping[str, Array],
    starts: Mapping[str, Pinhole],
    target: Mapping[str, Array],
    near: Array | None,
) -> tuple[Array, dict[str, Array]]:
    """Samples weigh alike, or by the inverse square of their distance from `near`."""
    projections = {}
    for name, start in starts.items():
        points = samples.points[rows[name]]
        pixels = samples.pixels[rows[name], samples.cameras.index(name)]
        squares = np.ones(len(points)) if near is None else np.sum((points - near) ** 2, axis=1)
        guess = start.scale * start.rotation[:2]
        fitted = orthographic.fit(points, pixels, guess, 1 / (squares + _SOFTENING))
        projections[name] = orthographic.projection(fitted)
    pixels = np.array([target[name] for name in starts])
    return triangulate(list(projections.values()), pixels).point, projections


def target_pixels(values: Sequence[float], cameras: Mapping[str, tuple[int, int]]) -> Array:
    """A user's u and v for each camera, checked against its size, as rows."""
    if len(values) != 2 * len(cameras):
        raise InputError(
            f"The target's pixels are {len(values)} numbers, but {2 * len(cameras)} are needed: u "
            f"and v for {', '.join(cameras)}. Give nan,nan for one that does not see it."
        )
    pixels = np.reshape(np.array(values, float), (-1, 2))
    for (name, (width, height)), pixel in zip(cameras.items(), pixels, strict=True):
        inside = -0.5 <= pixel[0] <= width and -0.5 <= pixel[1] <= height
        if not (inside or np.isnan(pixel).all()):
            raise InputError(
                f"The target's pixel {pixel[0]:g},{pixel[1]:g} is not in the {width:g}x{height:g} "
                f"picture of {name}."
            )
    if (count := np.isfinite(pixels[:, 0]).sum()) < 2:
        raise InputError(f"Too few cameras see the target: {count}, and it needs 2.")
    return pixels
