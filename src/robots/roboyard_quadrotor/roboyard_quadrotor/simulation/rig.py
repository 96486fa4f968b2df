"""The simulated warehouse: a stocked row, the room round it, and the quadrotor with its sensors."""

from pathlib import Path
from typing import Any

import numpy as np

from roboyard_core.arrays import Array
from roboyard_devices.flight.airframe import rotation_by, yaw_of
from roboyard_devices.mavlink.emulator import EmulatedAutopilot
from roboyard_devices.mavlink.firmware import FIRMWARES
from roboyard_motion.description import Description
from roboyard_quadrotor.airspace import CAMERA, FACING, SCANNER, Fence, mount_of
from roboyard_quadrotor.inventory.expected import read_expected
from roboyard_quadrotor.scenery import renderer
from roboyard_quadrotor.scenery.goods import catalogue
from roboyard_quadrotor.scenery.stock import Placed, stock_shelves
from roboyard_quadrotor.settings import AUTOPILOT, LIDAR, WarehouseSettings
from roboyard_quadrotor.simulation import beams
from roboyard_quadrotor.simulation.bebop import EmulatedBebop
from roboyard_sim.multirotor import Multirotor, airframe_of

_START = np.array([0.6, -1.2, 0.0])  # m, where the fence allows
_START_ERROR = 0.05, 0.05, 0.15  # at most, in x, y and yaw
_WALL = 0.1  # m


def stock_of(settings: WarehouseSettings) -> list[Placed]:
    plan = (
        read_expected(Path(settings.stock), settings.layout, catalogue())
        if settings.stock
        else None
    )
    return stock_shelves(settings.layout, np.random.default_rng([settings.seed, 0]), plan)


class WarehouseRig:
    """The truth. `buses` holds the far end of each serial line."""

    def __init__(self, description: Description, settings: WarehouseSettings) -> None:
        layout, airframe = settings.layout, airframe_of(description)
        flight, light, self.noise = (np.random.default_rng([settings.seed, i]) for i in (1, 2, 3))
        self.placed = stock_of(settings)
        self.goods = [self._box_of(item, settings) for item in self.placed]
        posts = [
            np.array([[x - half, y - half, 0], [x + half, y + half, layout.ceiling]])
            for x, y, half in settings.obstacles.values()
        ]
        solid = [*layout.parts(), *_walls(settings), *posts]
        self._boxes = np.array(solid + self.goods)

        fence = Fence.of(layout, settings.fence, airframe.radius)
        start = [*fence.nearest(_START, 0.1)[:2], FACING] + flight.uniform(-1, 1, 3) * _START_ERROR
        self.world = Multirotor(airframe, settings.physics, flight, start.tolist(), solid)
        self._mounts = {link: mount_of(description, link) for link in (CAMERA, SCANNER)}
        self.renderer = renderer.Renderer(layout, self.placed, renderer.CAMERA, light)
        self.buses: dict[str, Any] = {LIDAR: settings.lidar.emulate(self.ranges, settings.seed)}
        self.bebop = (
            EmulatedBebop(self.world.autopilot, settings.bebop) if settings.is_bebop else None
        )
        if not self.bebop:
            firmware = FIRMWARES[settings.firmware]
            self.buses[AUTOPILOT] = EmulatedAutopilot(firmware, self.world.autopilot)
        self.ranges(np.zeros(1))  # compiles

    def advance(self, duration: float) -> None:
        self.world.advance(duration)

    def pose_of(self, link: str) -> Array:
        body, attitude = np.eye(4), self.world.attitude
        if self.bebop and link == CAMERA:  # it levels its picture
            attitude = rotation_by(np.array([0, 0, yaw_of(attitude)]))
        body[:3, :3], body[:3, 3] = attitude, self.world.position
        return body @ self._mounts[link]

    def picture(self) -> Array:
        return self.renderer.render(self.pose_of(CAMERA))

    def ranges(self, angles: Array) -> Array:
        return beams.cast(self._boxes, self.pose_of(SCANNER), angles)

    @staticmethod
    def _box_of(item: Placed, settings: WarehouseSettings) -> Array:
        layout = settings.layout
        corner = [
            item.x - item.width / 2,
            layout.setback + item.inset,
            layout.boards[item.level - 1],
        ]
        return np.array([corner, np.add(corner, [item.width, item.width, item.height])])


def _walls(settings: WarehouseSettings) -> list[Array]:
    """All round, and overhead."""
    layout, walls = settings.layout, []
    room = np.array([[0, -layout.aisle, 0], [layout.length, layout.depth, layout.ceiling]])
    room[:, 0] += -layout.end_room, layout.end_room
    for axis, side in ((0, 0), (0, 1), (1, 0), (1, 1), (2, 1)):
        walls.append(room.copy())
        walls[-1][:, axis] = room[side, axis] + _WALL * (side - 1), room[side, axis] + _WALL * side
    return walls
