"""A tunnel as its operator describes it: of one width and one bend, with doors and docks.

Its middle line starts at the map's origin, along x. A station is a distance along that line.
"""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.loose_yaml import read_loose_yaml
from roboyard_core.settings import Settings, setting
from roboyard_motion.planar import Pose, wrap
from roboyard_motion.walls import polygon, rectangle

INVALID_ROUTE = "INVALID_ROUTE"
EXAMPLE = Path(__file__).with_name("ring.yaml")
PARTITION = 0.1  # m, the thickness of the wall that a door is in
DOOR_SPACING = 5.0  # m, the least from a door to the next one, or to a dock
_TIGHTEST_BEND = 8.0  # m
_END_ROOM = 2.0  # m of tunnel beyond each dock
_DOCK_OFFSET = 0.26  # m from the right wall to the docked robot's centre
_FIN = (0.025, 0.15)  # m, half the size of each of a dock's two fins
_FIN_DISTANCE = 0.53  # m from the dock's centre


class Route(Settings):
    length: float = setting(..., "m", "From dock to dock.", ge=3, le=50_000)
    width: float = setting(2.4, "m", "Of the tunnel.", ge=1.8, le=12)
    ring: bool = setting(False, "", "It bends left, and closes on itself at its one dock.")
    bend_radius: float = setting(0.0, "m", "Else to the left; negative to the right; 0 for none.")
    doors: list[float] = setting([], "m", "Their stations.", max_length=1000)
    door_width: float = setting(0.4, "m", "Of the opening.", gt=0, le=1.5)
    door_height: float = setting(0.2, "m", "Likewise.", gt=0, le=5)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.ring and self.bend_radius:
            raise ValueError("a ring's bend follows from its length: leave out bend_radius")
        if abs(self.curvature) * (least := max(_TIGHTEST_BEND, 2 * self.width)) > 1:
            raise ValueError(
                f"its bend has a radius of {1 / abs(self.curvature):.3g} m, under {least:g} m"
            )
        if not self.ring and abs(self.curvature) * (self.length + 3 * _END_ROOM) > math.tau:
            raise ValueError("it bends through a whole turn: say 'ring: true' instead")
        stations = [0.0, *self.doors, self.length]
        for before, after in itertools.pairwise(stations):
            if self.doors and after - before < DOOR_SPACING:
                raise ValueError(
                    f"doors must be in order, and {DOOR_SPACING:g} m or more from each other and "
                    f"from the ends, but {after:g} follows {before:g}"
                )
        return self

    @property
    def curvature(self) -> float:
        if self.ring:
            return math.tau / self.length
        return 1 / self.bend_radius if self.bend_radius else 0.0

    def pose(self, station: float, offset: float = 0.0) -> Pose:
        """`offset` is to the left of the middle line."""
        middle = Pose().along((1, 0, self.curvature), station)
        return middle.then(Pose(0, offset)) if offset else middle

    def station(self, pose: Pose, near: float) -> float:
        """On a ring, that of the lap in which `near` lies."""
        if not (curvature := self.curvature):
            return pose.x
        turned = math.atan2(curvature * pose.x, 1 - curvature * pose.y)
        return near + wrap(turned - curvature * near) / curvature

    def dock(self, station: float) -> Pose:
        return self.pose(station, _DOCK_OFFSET - self.width / 2)

    def start(self, given: Sequence[float]) -> Pose:
        return Pose(*given) if any(given) else self.dock(0)

    def walls(self, sagitta: float = 0.002) -> Array:
        """The tunnel and its docks. Chords stand for the bend, to within `sagitta`."""
        spare = 0.0 if self.ring else _END_ROOM
        chord = min(math.sqrt(8 * sagitta / (abs(self.curvature) or 1e-9)), 10.0)
        count = math.ceil((self.length + 2 * spare) / chord)
        stations = np.linspace(-spare, self.length + spare, count + 1).tolist()
        left, right = (
            np.array([self.pose(station, side * self.width / 2)[:2] for station in stations])
            for side in (1, -1)
        )
        outlines = [left[:-1], right[:-1]] if self.ring else [np.vstack([right, left[::-1]])]
        for station in [0.0] if self.ring else [0.0, self.length]:
            wall = self.pose(station, -self.width / 2)
            fins = (wall.then(Pose(side * _FIN_DISTANCE, _FIN[1])) for side in (1, -1))
            outlines += [fin.place(rectangle(*_FIN)) for fin in fins]
        return np.vstack([polygon(outline) for outline in outlines])

    def partition(self, station: float, left: float, right: float) -> Array:
        """The walls of its part between two offsets."""
        centre = self.pose(station, (left + right) / 2)
        return polygon(centre.place(rectangle(PARTITION / 2, abs(left - right) / 2)))

    def known_walls(self) -> Array:
        """With whole partitions, since the route does not say where in them the doors are."""
        half = self.width / 2
        return np.vstack([self.walls(), *(self.partition(s, half, -half) for s in self.doors)])


def read_route(path: Path) -> Route:
    try:
        return Route.parse(read_loose_yaml(path), str(path))
    except InputError as error:
        raise InputError(str(error), INVALID_ROUTE) from None
