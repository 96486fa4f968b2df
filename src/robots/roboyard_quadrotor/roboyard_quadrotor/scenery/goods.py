"""The paper's nine products with labels of our own drawing, unknown goods, and users' artwork."""

import colorsys
import functools
import string
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from roboyard_core.arrays import Array

CARTON, BOTTLE, CAN = "carton", "bottle", "can"
TEXELS_PER_METRE = 1000
WIDTHS, HEIGHTS = (0.06, 0.09), (0.11, 0.22)  # m, the least and the most
_MOTIFS = ("disc", "leaf", "wave", "diamond", "dots", "bars", "ring", "chevron")
_SHOULDER = 0.3  # of a bottle's height, above its label
_PROFILES: dict[str, tuple[list[float], list[float]]] = {  # from the top down, and how wide there
    CARTON: ([0, 1], [1, 1]),
    CAN: ([0, 0.06, 0.96, 1], [0.84, 1, 1, 0.88]),
    BOTTLE: ([0, 0.12, 0.2, _SHOULDER, 0.97, 1], [0.44, 0.44, 0.8, 1, 1, 0.9]),
}
_LEAST_DIFFERENCE = 70  # in RGB, between an unknown good's ground and a product's of its shape

Colour = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Product:
    """`label` is RGB. It covers a carton's front, and each half of a round product."""

    name: str
    shape: str
    width: float
    height: float
    label: Array

    @property
    def depth(self) -> float:
        return 0.75 * self.width if self.shape == CARTON else self.width

    def outline(self) -> Array:
        """How much of each texel of the label the product covers, seen from the side, of 255."""
        rows, columns = self.label.shape[:2]
        reach = np.interp(np.linspace(0, 1, rows), *_PROFILES[self.shape])[:, None] * columns / 2
        inside = reach - np.abs(np.arange(columns) - (columns - 1) / 2) + 0.5
        return (255 * inside.clip(0, 1)).astype(np.uint8)


class _Design(NamedTuple):
    shape: str
    width: float
    height: float
    word: str
    motif: str
    ground: Colour
    band: Colour  # also a bottle's cap
    figure: Colour
    drink: Colour = (0, 0, 0)  # seen through a bottle's shoulder
    motif_at: float = 0.58  # down the label


_CREAM, _PALE, _WHITE = (238, 232, 212), (228, 214, 168), (245, 245, 240)
_BEAN, _LEAF = (218, 178, 70), (46, 120, 52)
# The soymilks differ in their bands and one word; the teas in the drink, bands and one word.
_DESIGNS = {
    "soymilk": _Design(CARTON, 0.07, 0.195, "SOY", "dots", _CREAM, (205, 70, 45), _BEAN),
    "LSsoymilk": _Design(CARTON, 0.07, 0.195, "SOY LS", "dots", _CREAM, (60, 125, 190), _BEAN),
    "juice": _Design(CARTON, 0.076, 0.16, "JUICE", "disc", (245, 150, 30), _LEAF, (255, 225, 90)),
    "blackt": _Design(
        BOTTLE, 0.066, 0.215, "TEA", "leaf", _PALE, (140, 45, 30), _LEAF, (105, 52, 22)
    ),
    "green": _Design(
        BOTTLE, 0.066, 0.215, "G TEA", "leaf", _PALE, (60, 135, 55), _LEAF, (150, 140, 50)
    ),
    "ost": _Design(CARTON, 0.07, 0.195, "SOY OAT", "dots", _CREAM, (150, 110, 55), _BEAN),
    "coke": _Design(CAN, 0.066, 0.122, "COLA", "wave", (200, 25, 35), (170, 20, 30), _WHITE),
    "malz": _Design(CAN, 0.06, 0.14, "MALZ", "diamond", (48, 32, 26), (205, 165, 60), _BEAN),
    "cookie": _Design(CARTON, 0.09, 0.13, "COOKIE", "ring", (35, 65, 160), _WHITE, (190, 135, 75)),
}
NAMES = tuple(_DESIGNS)


@functools.cache
def catalogue() -> Mapping[str, Product]:
    """The products of the paper's Fig. 8, in its order."""
    return {name: _make(name, design) for name, design in _DESIGNS.items()}


@functools.lru_cache(maxsize=256)
def unknown_good(look: int) -> Product:
    """Drawn from the same shapes and motifs as the products, in colours that none of them has."""
    random = np.random.default_rng(look)

    def colour() -> Colour:
        shades = colorsys.hsv_to_rgb(random.random(), random.random(), random.uniform(0.15, 1))
        red, green, blue = (round(255 * shade) for shade in shades)
        return red, green, blue

    shape = (CARTON, BOTTLE, CAN)[random.integers(3)]
    taken = np.array([design.ground for design in _DESIGNS.values() if design.shape == shape])
    while np.linalg.norm(taken - (ground := colour()), axis=1).min() < _LEAST_DIFFERENCE:
        pass
    heights = {CARTON: HEIGHTS, BOTTLE: (0.17, HEIGHTS[1]), CAN: (HEIGHTS[0], 0.16)}[shape]
    design = _Design(
        shape,
        round(random.uniform(*WIDTHS), 3),
        round(random.uniform(*heights), 3),
        "".join(random.choice(list(string.ascii_uppercase), random.integers(3, 7))),
        _MOTIFS[random.integers(len(_MOTIFS))],
        ground,
        colour(),
        colour(),
        colour(),
        random.uniform(0.5, 0.66),
    )
    return _make("", design)


def from_artwork(name: str, artwork: Array) -> Product:
    """A carton with this RGB picture as its front, as large as the other goods."""
    rows, columns = artwork.shape[:2]
    scale = min(np.sqrt(0.012 / (rows * columns)), HEIGHTS[1] / max(rows, columns))  # m a pixel
    width, height = columns * scale, rows * scale
    size = [max(round(side * TEXELS_PER_METRE), 1) for side in (width, height)]
    label = cv2.resize(artwork, size, interpolation=cv2.INTER_AREA)
    return Product(name, CARTON, width, height, label)


def _make(name: str, design: _Design) -> Product:
    around = 1 if design.shape == CARTON else np.pi / 2
    columns = round(design.width * around * TEXELS_PER_METRE)
    rows = round(design.height * TEXELS_PER_METRE)
    bare = round(_SHOULDER * rows) if design.shape == BOTTLE else 0
    picture = Image.new("RGB", (columns, rows), design.drink)
    picture.paste(_draw_label(design, columns, rows - bare - bare // 4), (0, bare))
    label = np.array(picture)
    if design.shape == BOTTLE:
        label[: round(0.09 * rows)] = design.band
    elif design.shape == CAN:
        label[:5] = label[-3:] = (185, 187, 192)
    return Product(name, design.shape, design.width, design.height, label)


def _draw_label(design: _Design, columns: int, rows: int) -> Image.Image:
    label = Image.new("RGB", (columns, rows), design.ground)
    pen = ImageDraw.Draw(label)
    pen.rectangle((0, 0, columns, 0.16 * rows), design.band)
    pen.rectangle((0, 0.88 * rows, columns, rows), design.band)
    width = design.width * TEXELS_PER_METRE
    radius = min(0.38 * width, 0.21 * rows)
    for outline in _motif(design.motif):
        points = complex(columns / 2, design.motif_at * rows) + radius * outline
        pen.polygon([(point.real, point.imag) for point in points], design.figure)
    ink = (30, 30, 30) if sum(design.ground) > 400 else _WHITE
    font = _font(round(min(1.4 * width / len(design.word), 0.15 * rows)))
    pen.text((columns / 2, 0.26 * rows), design.word, ink, font, "mm", stroke_width=1)
    return label


def _motif(name: str) -> list[Array]:
    """Polygons of x + iy, about a unit circle."""
    along = np.linspace(-1, 1, 24)
    circle = np.exp(1j * np.pi * along)
    wave = 1.6 * along + 0.4j * np.sin(3 * along)
    box = np.array([-1 - 0.16j, 1 - 0.16j, 1 + 0.16j, -1 + 0.16j])
    return {
        "disc": [circle],
        "leaf": [(1.2 * circle.real + 0.55j * circle.imag * np.abs(circle.imag)) * (0.7 - 0.7j)],
        "wave": [np.concatenate([wave - 0.25j, wave[::-1] + 0.25j])],
        "diamond": [np.array([1, 1j, -1, -1j])],
        "dots": [0.42 * circle + at for at in (-0.55j, 0.52 + 0.4j, -0.52 + 0.4j)],
        "bars": [box + at for at in (-0.7j, 0, 0.7j)],
        "ring": [np.concatenate([1.1 * circle, 0.4 * circle[::-1]])],
        "chevron": [np.array([-1 - 0.8j, 0, 1 - 0.8j, 1, 0.8j, -1])],
    }[name]


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)
