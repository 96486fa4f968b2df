"""RGB-D odometry on seven real Kinect frames, beside Open3D's.

Ours is the tracker of `slam map`, with its defaults. Open3D runs in four ways, as its examples set
them up: the legacy hybrid, and the tensor pipeline's three methods. Each row takes the best of the
four in that respect. All start from the same decoded pictures, and pay for what they make of them.
Time is CPU time with one thread each, and errors are RMS over the steps, against motion capture.
"""

import functools
import itertools
import time
from collections.abc import Callable, Iterator, Sequence

import cv2
import numpy as np

from benchmarks.measuring import data, in_turns, peer
from benchmarks.row import Row
from roboyard_core.arrays import Array
from roboyard_motion import rigid
from roboyard_motion.trajectory_file import read_trajectory
from roboyard_slam.mapping_settings import MappingSettings
from roboyard_slam.readings import Frame
from roboyard_slam.recordings.tum import PER_METRE
from roboyard_slam.trials.hand_held import INTRINSICS
from roboyard_slam.visual_odometry import VisualOdometry
from roboyard_vision.bags.messages import in_metres, unpack_colour, unpack_depth
from roboyard_vision.lens import Lens

LENS = Lens(640, 480, *INTRINSICS)
METHODS = ("Hybrid", "PointToPlane", "Intensity")
WRONG = 0.03  # m or rad by which a step is off, if a contestant is not set up as it should be

Pictures = Sequence[tuple[Array, Array]]  # 8-bit colour and 16-bit depth


class Contestant:
    """`track` gives each frame's pose in the one before."""

    def __init__(self, track: Callable[[Pictures], list[Array]], pictures: Pictures) -> None:
        self._track, self._pictures = track, pictures
        track(pictures[:2])  # to be warm

    def milliseconds(self) -> float:
        started = time.process_time()
        self._steps = np.array(self._track(self._pictures))
        return 1e3 * (time.process_time() - started) / len(self._steps)

    def errors(self, true_steps: Array) -> tuple[float, float]:
        """Of the latest run, in mm and degrees."""
        misses = rigid.difference(self._steps, true_steps).reshape(-1, 2, 3)
        if not np.abs(misses).max() < WRONG:
            raise RuntimeError(f"{self._track} has lost its way.")
        shift, turn = np.sqrt(np.square(misses).sum(axis=2).mean(axis=0))
        return 1e3 * shift, np.degrees(turn)


def rows() -> Iterator[Row]:
    folder = data("rgbd_tum")
    peer("open3d").utility.set_max_threads(1)
    cv2.setNumThreads(1)
    colours, depths = (sorted((folder / kind).glob("*.png")) for kind in ("rgb", "depth"))
    pictures = [
        (unpack_colour(colour.read_bytes()), unpack_depth(depth.read_bytes()).astype(np.uint16))
        for colour, depth in zip(colours, depths, strict=True)
    ]
    truth = read_trajectory(folder / "groundtruth.txt")[1]
    true_steps = rigid.invert(truth[:-1]) @ truth[1:]

    contestants = [Contestant(_ours, pictures)]
    contestants += [Contestant(functools.partial(_tensor, method), pictures) for method in METHODS]
    times = in_turns(*(each.milliseconds for each in contestants))
    contestants.append(legacy := Contestant(_legacy, pictures))
    times.append(legacy.milliseconds())  # once, since it takes several times as long as any other
    shifts, turns = zip(*(each.errors(true_steps) for each in contestants), strict=True)

    name = "RGB-D odometry against Open3D's best"
    yield Row.less(f"{name}: CPU ms per frame", times[0], min(times[1:]), 2)
    yield Row.less(f"{name}: translation error, mm", shifts[0], min(shifts[1:]))
    yield Row.less(f"{name}: rotation error, degrees", turns[0], min(turns[1:]))


def _ours(pictures: Pictures) -> list[Array]:
    settings = MappingSettings()
    odometry = VisualOdometry(settings.visual_odometry, settings.seed)
    motions = [
        odometry.track(Frame(colour, in_metres(depth, PER_METRE), LENS, np.eye(4)))
        for colour, depth in pictures
    ]
    return [motion.transform if motion else np.full((4, 4), np.nan) for motion in motions[1:]]


def _tensor(method: str, pictures: Pictures) -> list[Array]:
    open3d = peer("open3d")
    geometry, odometry, tensor = open3d.t.geometry, open3d.t.pipelines.odometry, open3d.core.Tensor
    images = [
        geometry.RGBDImage(*(geometry.Image(tensor.from_numpy(each)) for each in pair))
        for pair in pictures
    ]
    options = {"depth_scale": PER_METRE, "method": getattr(odometry.Method, method)}
    results = (
        odometry.rgbd_odometry_multi_scale(new, old, tensor(LENS.matrix), **options)
        for old, new in itertools.pairwise(images)
    )
    return [result.transformation.numpy() for result in results]


def _legacy(pictures: Pictures) -> list[Array]:
    open3d = peer("open3d")
    geometry, odometry = open3d.geometry, open3d.pipelines.odometry
    lens = open3d.camera.PinholeCameraIntrinsic(LENS.width, LENS.height, *INTRINSICS)
    images = [
        geometry.RGBDImage.create_from_tum_format(*map(geometry.Image, pair)) for pair in pictures
    ]
    options = np.eye(4), odometry.RGBDOdometryJacobianFromHybridTerm(), odometry.OdometryOption()
    return [
        odometry.compute_rgbd_odometry(new, old, lens, *options)[1]
        for old, new in itertools.pairwise(images)
    ]
