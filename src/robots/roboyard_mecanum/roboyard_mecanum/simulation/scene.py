"""What stands round the simulated robot."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from roboyard_core.arrays import Array
from roboyard_mecanum.route import Route, read_route
from roboyard_mecanum.settings import BaseSimulatorSettings
from roboyard_motion.occupancy import read_map
from roboyard_motion.planar import Pose
from roboyard_motion.walls import polygon, rectangle

_ROOM = (5.0, 4.0)  # m, half the size of the place where there is no map
_DRUM = np.exp(1j * np.linspace(0, math.tau, 20, endpoint=False)).view(float).reshape(-1, 2)
_BESIDE_A_DOOR = 0.5  # m of partition, at least
_SOURCE_SPACING = 20.0  # m of tunnel for each radioactive spot


@dataclass
class Scene:
    walls: Array
    start: Pose
    lintels: Array = field(default_factory=lambda: np.empty((0, 4)))  # above the lidars' plane
    lintel_height: float = math.inf
    docks: list[Pose] = field(default_factory=list)
    sources: Array = field(default_factory=lambda: np.empty((0, 3)))  # x, y, and µSv/h at 1 m


def build_scene(settings: BaseSimulatorSettings, random: np.random.Generator) -> Scene:
    start = Pose(*settings.start_pose)
    if settings.route:
        scene = _tunnel(read_route(Path(settings.route)), settings, random)
    elif settings.map:
        scene = Scene(read_map(Path(settings.map)).outline(), start)
    else:
        scene = Scene(polygon(rectangle(*_ROOM)), start)
    scene.walls = with_obstacles(scene.walls, settings)
    return scene


def with_obstacles(walls: Array, settings: BaseSimulatorSettings) -> Array:
    return np.vstack([walls, *(drum(*settings.obstacles[n]) for n in sorted(settings.obstacles))])


def drum(x: float, y: float, radius: float) -> Array:
    return polygon(radius * _DRUM + (x, y))


def _tunnel(route: Route, settings: BaseSimulatorSettings, random: np.random.Generator) -> Scene:
    half, opening = route.width / 2, (settings.door_width or route.door_width) / 2
    furthest = max(min(settings.errors.door_offset, half - opening - _BESIDE_A_DOOR), 0)
    # Finer than the localizer's chords, whose corners must not be landmarks.
    walls, lintels = [route.walls(sagitta=0.0003)], [np.empty((0, 4))]
    for station in route.doors:
        middle = random.uniform(-furthest, furthest)
        left, right = middle + opening, middle - opening
        walls += [route.partition(station, half, left), route.partition(station, right, -half)]
        lintels.append(route.partition(station, left, right))
    stations = random.uniform(0, route.length, math.ceil(route.length / _SOURCE_SPACING))
    sources = [(*route.pose(s, half)[:2], random.uniform(20, 200)) for s in stations.tolist()]
    docks = [route.dock(0), route.dock(route.length)]
    start = route.start(settings.start_pose)
    return Scene(
        np.vstack(walls), start, np.vstack(lintels), route.door_height, docks, np.array(sources)
    )
