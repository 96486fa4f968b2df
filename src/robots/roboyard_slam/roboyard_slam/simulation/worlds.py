"""The world that a simulation's settings ask for."""

from pathlib import Path

import cv2
import numpy as np

from roboyard_core.errors import InputError
from roboyard_motion.free_space import distance_field
from roboyard_motion.occupancy import FREE, OCCUPIED, OccupancyMap, read_map
from roboyard_motion.planar import Pose
from roboyard_slam.settings import BuildingSimulatorSettings
from roboyard_slam.simulation import floor_plans

_BUILDINGS = {"flat": floor_plans.flat, "rooms": floor_plans.rooms, "ring": floor_plans.ring}


def world_of(settings: BuildingSimulatorSettings) -> OccupancyMap:
    """Closed: a map's unknown cells and its edge are walls. Our buildings start at the origin."""
    if settings.map:
        grid = read_map(Path(settings.map))
        origin = grid.origin
    else:
        grid, start = _BUILDINGS[settings.building]()
        origin = start.to(grid.origin)
    cells = np.where(np.pad(grid.blocked(), 1, constant_values=True), OCCUPIED, FREE)
    corner = origin.then(Pose(-grid.resolution, -grid.resolution))
    return OccupancyMap(cells.astype(np.int8), grid.resolution, corner)


def roomiest_place(world: OccupancyMap, radius: float) -> Pose:
    """Furthest from all walls, in the largest region that a disc can roam."""
    room = (distance_field(world.blocked()) - 0.5) * world.resolution
    _, labels = cv2.connectedComponents((room > radius).view(np.uint8))
    if not labels.any():
        raise InputError(
            f"The map has no free floor {2 * radius:g} m across, for the robot to stand on.",
            "START_OCCUPIED",
        )
    largest = labels == np.bincount(labels.ravel().astype(int))[1:].argmax() + 1
    row, column = np.unravel_index((room * largest).argmax(), room.shape)
    return Pose(*np.round(world.to_metres(np.array([column, row]) + 0.5), 3).tolist())
