"""A row of shelves, the aisle before it, and the tags on it.

The frame `map` has its origin on the floor, under the left end of the row's face. Seen from the
aisle, x runs to the right, y into the shelves and z up. Bays and levels count from 1, from the
left and from below.
"""

import itertools
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.loose_yaml import read_loose_yaml
from roboyard_core.settings import Settings, setting

UPRIGHT_WIDTH = 0.04  # m; one stands at each end of each bay
BOARD_THICKNESS = 0.03  # m
TAG_COUNT = 587  # in the family, which is AprilTag's 36h11
TAG_CARD = 1.25  # a tag's white card, as a multiple of its black square
_FOOT_TAG_HEIGHT = 0.12  # m


class Layout(Settings):
    bays: int = setting(3, "", "How many stand side by side.", ge=1, le=40)
    bay_width: float = setting(1.2, "m", "From upright to upright.", ge=0.5, le=3)
    boards: list[float] = setting(
        [0.5, 1.0, 1.5], "m", "The height of each board's top.", min_length=1, max_length=12
    )
    depth: float = setting(0.4, "m", "Of the boards.", ge=0.15, le=2)
    setback: float = setting(0.03, "m", "From the boards' edge to the goods.", ge=0, le=0.3)
    aisle: float = setting(2.0, "m", "From the face to whatever is opposite.", gt=0, le=50)
    end_room: float = setting(1.5, "m", "Free floor beyond each end of the row.", ge=0, le=50)
    ceiling: float = setting(3.0, "m", "The height of the lowest thing overhead.", gt=0, le=50)
    tag_size: float = setting(0.1, "m", "The side of a tag's black square.", ge=0.06, le=0.16)

    @model_validator(mode="after")
    def _check_boards(self) -> Self:
        if not 0.1 <= self.boards[0] <= self.boards[-1] <= 15:
            raise ValueError("'boards' are heights in metres, from 0.1 to 15, the lowest first")
        if any(upper - lower < 0.3 for lower, upper in itertools.pairwise(self.boards)):
            raise ValueError("each of 'boards' must be 0.3 m or more above the one before")
        if (count := len(self.tags())) > TAG_COUNT:
            raise ValueError(f"this row needs {count} tags, but there are {TAG_COUNT}. Split it")
        return self

    @classmethod
    def read(cls, path: Path) -> Self:
        """What the file does not give is as in the default layout."""
        if not (given := read_loose_yaml(path)):
            raise InputError(f"{path} is empty, but must describe the shelves.")
        return cls.parse(given, str(path))

    @property
    def length(self) -> float:
        return self.bays * self.bay_width

    def bay_at(self, x: float) -> int:
        return min(max(int(x // self.bay_width), 0), self.bays - 1) + 1

    def parts(self) -> list[Array]:
        """The boards and the uprights, each as its lower and its upper corner."""
        half, top = UPRIGHT_WIDTH / 2, min(self.boards[-1] + 0.4, self.ceiling)
        boards = [[[0, 0, z - BOARD_THICKNESS], [self.length, self.depth, z]] for z in self.boards]
        uprights = [
            [[x - half, y, 0], [x + half, y + UPRIGHT_WIDTH, top]]
            for x in np.arange(self.bays + 1) * self.bay_width
            for y in (0, self.depth - UPRIGHT_WIDTH)
        ]
        return list(np.array(boards + uprights, float))

    def tags(self) -> Array:
        """Each tag's centre, by its ID. They stand upright in the face, and look into the aisle.

        One hangs under each board's edge at every upright and in the middle of every bay. The
        first are at the feet of the uprights, for a camera that is still on the floor.
        """
        drop = self.tag_size * TAG_CARD / 2
        rows = [(1, _FOOT_TAG_HEIGHT)] if self.boards[0] > _FOOT_TAG_HEIGHT + 3 * drop else []
        rows += [(2, board - drop) for board in self.boards if board >= 2 * drop]
        return np.reshape(
            [
                (place * self.bay_width / per_bay, 0.0, height)
                for per_bay, height in rows
                for place in range(self.bays * per_bay + 1)
            ],
            (-1, 3),
        )
