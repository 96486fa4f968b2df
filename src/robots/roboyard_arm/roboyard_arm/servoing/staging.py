"""Where to put the cameras, so that an arm can play the scenario; and poses to calibrate them."""

import collections
import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.servoing import scenario
from roboyard_arm.servoing.cameras import Camera, corners_at, moved
from roboyard_arm.servoing.joint_speeds import Resolver, reach_of
from roboyard_arm.servoing.laws import Law, View
from roboyard_arm.servoing.settings import IBVS, SteeringSettings, StopSettings
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion import inverse
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import difference
from roboyard_motion.tree import pose_of
from roboyard_vision.lens import Lens
from roboyard_vision.solids import looking_at

_CANDIDATES, _STEPS = 1500, 16
_MIDDLE = (scenario.GOAL[:3, 3] + scenario.start(0.0)[:3, 3]) / 2
# What a stage must leave, each with the reason why one that does not is of no use.
_NEEDS = {
    "a pose is out of reach": 1.0,
    "it comes near a singularity": 0.1,
    "a joint comes near its limit": 0.15,  # rad
    "it hides the marker": 0.09,  # m between the line of sight and the middle of a link
    "the marker or a camera comes near the floor or the arm": 0.12,  # m
}
_UPRIGHT = 1.3  # a camera that is rolled must be better by this factor
_POSES, _TILT, _TWIST = 20, math.radians(20), math.radians(30)  # to calibrate with
_SWING = 0.8  # rad: the most that a joint moves for them


@dataclass(frozen=True)
class Stage:
    """`chain` leads to the marker, `camera` is the first one's pose, and `goal` a posture."""

    chain: Chain
    camera: Array
    goal: Array

    def way_to_start(self, turn: float) -> Array:
        """Postures from the goal along a straight line."""
        way = inverse.follow(self.chain, self.camera @ _straight(turn), self.goal)
        if np.isnan(way).any():
            raise InputError(f"The arm cannot turn the marker by {math.degrees(turn):g}° there.")
        return way

    @property
    def middle(self) -> Array:
        """The posture halfway along the move."""
        return self.way_to_start(0.0)[_STEPS // 2]


def find_stage(chain: Chain, home: Array, preferred: Array | None = None) -> Stage:
    """With the camera at `preferred` if that will do, and else where a search finds most room.

    The arm must manage the straight way for each turn, and IBVS's detour at 60°.
    """
    resolver = Resolver(chain, SteeringSettings())
    if preferred is not None:
        stage = Stage(chain, preferred, inverse.solve(chain, preferred @ scenario.GOAL, home)[0])
        if _room(stage, resolver, 1.0).min() >= 1:
            return stage
    cameras, merits = _candidates(chain, home)
    goals = inverse.solve(chain, cameras @ scenario.GOAL, home)
    best, most, reasons = None, 0.0, collections.Counter[str]()
    for camera, goal, merit in zip(cameras, goals, merits, strict=True):
        room = _room(stage := Stage(chain, camera, goal), resolver, max(most / merit, 1.0))
        if room.min() >= 1 and merit * room.min() > most:
            best, most = stage, merit * room.min()
        reasons[list(_NEEDS)[room.argmin()]] += 1
    if best is None:
        why = "; ".join(f"at {count} {reason}" for reason, count in reasons.most_common())
        raise InputError(
            f"This arm cannot play the scenario, a move of 391 mm with turns of up to 170°. Of "
            f"{_CANDIDATES} places for the cameras, {why}. Try another --home."
        )
    return best


def calibration_postures(chain: Chain, centre: Array, span: float) -> Array:
    """They shift the marker by up to `span` along each of its axes, and tilt it.

    Each is reached from `centre` without a jump, and lies near the one before.
    """
    random, resolver = np.random.default_rng(0), Resolver(chain, SteeringSettings())
    pose, least, found = chain.pose(centre), StopSettings().singularity, []
    for step in random.uniform(-1, 1, (5 * _POSES, 6)):
        step = np.sign(step) * np.sqrt(np.abs(step)) * [span, span, span, _TILT, _TILT, _TWIST]
        poses = pose @ np.array([moved(np.eye(4), f * step) for f in np.linspace(0, 1, 6)])
        way = inverse.follow(chain, poses, centre)
        if np.abs(way - centre).max() < _SWING and resolver.mobility(way).min() > least:
            found.append(way[-1])
    left, tour = found[:_POSES], [centre]
    while left:
        tour.append(left.pop(int(np.abs(np.array(left) - tour[-1]).max(axis=1).argmin())))
    return np.array(tour)


def _candidates(chain: Chain, home: Array) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    pose, cameras = chain.pose(home), []
    rolls = random.choice([0, 0, 0, 1, 2, 3], _CANDIDATES) * math.pi / 2
    for roll in rolls:
        away = pose[:3, 2] + random.normal(0, 0.8, 3)
        away[2] = abs(away[2])
        camera = looking_at(away, np.zeros(3)) @ pose_of(
            np.zeros(3), Rotation.from_euler("z", roll)
        )
        middle = pose[:3, 3] + random.normal(0, 0.15 * reach_of(chain), 3)
        camera[:3, 3] = middle - camera[:3, :3] @ _MIDDLE
        cameras.append(camera)
    return np.array(cameras), np.where(rolls == 0, _UPRIGHT, 1.0)


def _room(stage: Stage, resolver: Resolver, enough: float) -> Array:
    """What it leaves of each of `_NEEDS`, in parts of it. It gives up below `enough`."""
    chain, eye, room = stage.chain, stage.camera[:3, 3], np.full(len(_NEEDS), np.inf)
    for poses in (scenario.GOAL[None], *map(_straight, scenario.TURNS[::-1]), _detour()):
        q = stage.goal
        if np.isnan(q).any() or np.isnan(q := inverse.follow(chain, stage.camera @ poses, q)).any():
            return np.append(0.0, room[1:])
        markers, joints = stage.camera @ poses, chain.frames(q)[..., :3, 3]
        shares = np.linspace(0, 1, 5)[:, None, None, None]
        links = joints[:, :-1] + shares * np.diff(joints, axis=1) - markers[:, None, :3, 3]
        sight = (eye - markers[:, :3, 3])[:, None]
        along = (links * sight).sum(axis=-1) / (sight**2).sum(axis=-1)
        aside = np.linalg.norm(links - np.minimum(along, 1)[..., None] * sight, axis=-1)
        left = [
            np.inf,
            resolver.mobility(q).min(),
            np.minimum(q - chain.lower, chain.upper - q).min(),
            np.where(along > 0, aside, np.inf).min(),
            min(markers[:, 2, 3].min(), eye[2], np.linalg.norm(links[:, :, :-3], axis=-1).min()),
        ]
        room = np.minimum(room, np.array(left) / list(_NEEDS.values()))
        if room.min() < enough:
            break
    return room


@functools.cache
def _straight(turn: float) -> Array:
    step = difference(scenario.start(turn), scenario.GOAL)
    return np.array([moved(scenario.GOAL, share * step) for share in np.linspace(0, 1, _STEPS + 1)])


@functools.cache
def _detour() -> Array:
    """The way that IBVS takes from a turn of 60°, backwards."""
    settings = SteeringSettings(method=IBVS)
    law = Law(settings, Camera(Lens(2, 2, 1.0, 1.0, 1.0, 1.0)))

    def view(pose: Array) -> View:
        points = corners_at(pose, settings.marker.size)
        return View(pose, points / points[:, 2:])

    poses = [scenario.start(scenario.TURNS[1])]
    for _ in range(3 * _STEPS):
        poses.append(moved(poses[-1], 0.08 * law.twist(view(poses[-1]), view(scenario.GOAL))))
    return np.array(poses[::-3])
