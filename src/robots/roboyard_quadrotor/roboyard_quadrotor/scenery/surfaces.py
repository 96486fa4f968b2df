"""The textures of all that is not a product: walls, floors, price cards and tags."""

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_vision.settings import FAMILY
from roboyard_vision.tags import cells_of

_SIDE = 192  # texels
_TAG_CELL = 16  # texels


def opaque(rgb: Array) -> Array:
    return cv2.cvtColor(np.ascontiguousarray(rgb), cv2.COLOR_RGB2RGBA)


def plain() -> Array:
    """White, to be coloured by its light."""
    return np.full((2, 2, 4), 255, np.uint8)


def disc() -> Array:
    texture = np.full((64, 64, 4), 255, np.uint8)
    texture[..., 3] = 255 * (32.5 - np.hypot(*np.mgrid[-31.5:32, -31.5:32])).clip(0, 1)
    return texture


def muted_colour(random: np.random.Generator, tint: float = 25) -> Array:
    return (random.uniform(50, 225) + random.normal(0, tint, 3)).clip(10, 245)


def wall(random: np.random.Generator) -> Array:
    """Stained paint; bare, or with planks, a grid, pegboard holes or posters on it."""
    stains = random.normal(0, random.uniform(2, 14), (*random.integers(3, 24, 2), 1))
    colours = (muted_colour(random) + stains).clip(0, 255).astype(np.uint8)
    texture = cv2.resize(colours, (_SIDE, _SIDE), interpolation=cv2.INTER_CUBIC)
    pitch, other = random.choice([8, 12, 16, 24, 32, 48]), muted_colour(random)
    match random.integers(6):
        case 0:
            texture[:, ::pitch] = other
        case 1:
            texture[::pitch] = texture[:, :: 2 * pitch] = other
        case 2:
            texture[::6, ::6] = other / 3
        case 3:
            for left, top in random.integers(0, _SIDE, (random.integers(5, 40), 2)):
                width, height = random.integers(4, 50, 2)
                texture[top : top + height, left : left + width] = muted_colour(random, 50)
    return opaque(texture)


def price_card(random: np.random.Generator) -> Array:
    """White, with lines of print."""
    texture = np.full((24, 32, 3), 255, np.uint8)
    for top in range(4, 20, 6):
        texture[top : top + 2, 4 : random.integers(10, 28)] = random.integers(40, 200)
    return opaque(texture)


def tag(number: int) -> Array:
    """An AprilTag of 8 cells a side, on a card of 10."""
    cells = np.where(np.pad(cells_of(FAMILY, number), 1, constant_values=True), 235, 20)
    square = cells.astype(np.uint8).repeat(_TAG_CELL, 0).repeat(_TAG_CELL, 1)
    return cv2.cvtColor(square, cv2.COLOR_GRAY2RGBA)
