"""What the simulated surfaces look like, painted from a seed.

Places are in m from the scene's middle, x rightwards and y upwards. Colours are blue, green, red.
"""

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from roboyard_core.arrays import Array

Colour = tuple[int, int, int]
Place = tuple[float, float]

BUTTON_RADIUS = 0.0125  # m
_PITCH = 0.042  # m between a lift's buttons
_KEYPAD = (("7", "8", "9"), ("4", "5", "6"), ("1", "2", "3"), ("-1", "0", "!"))
BUTTONS: dict[str, dict[str, Place]] = {
    "lift": {
        label: ((column - 1) * _PITCH, (1 - row) * _PITCH)
        for row, labels in enumerate(_KEYPAD)
        for column, label in enumerate(labels)
    },
    "pc": {"power": (0.0, 0.0), "reset": (0.05, 0.0)},
    "door": {},
    "none": {},
}
# Left, bottom, right and top of the part that is painted finely, and its colour.
FRONTS: dict[str, tuple[tuple[float, float, float, float], Colour]] = {
    "lift": ((-0.1, -0.17, 0.1, 0.15), (168, 165, 160)),
    "pc": ((-0.1, -0.25, 0.1, 0.17), (74, 70, 68)),
    "door": ((-0.12, 0.04, 0.12, 0.12), (96, 160, 186)),
}
WALL = (-0.8, -0.6, 0.8, 0.6)
WALL_COLOUR, DOOR_COLOUR, GLOW = (150, 172, 184), (70, 110, 156), (40, 170, 255)
_INK, _PAPER, _STEEL = (38, 36, 36), (186, 192, 194), (184, 182, 178)
_FINE, _COARSE, _FINEST = 4000, 1000, 8000  # texels per m
_MARGIN = 0.004  # m of wall round a front, so that its edge is smooth
_SHIFT = 4  # bits of a texel, to which shapes are placed


def filled(rows: int, columns: int, colour: tuple[int, ...]) -> Array:
    return np.repeat(np.full((1, columns, len(colour)), colour, np.uint8), rows, axis=0)


class Canvas:
    """A rectangle of texels. With a fourth channel it is a cut-out, and that is its opacity."""

    def __init__(self, box: tuple[float, ...], density: int, colour: tuple[int, ...]) -> None:
        self.left, self.bottom, self.right, self.top = box
        self.density = density
        shape = round((self.top - self.bottom) * density), round((self.right - self.left) * density)
        self.texels = filled(*shape, colour)

    @functools.cached_property
    def levels(self) -> list[Array]:
        """Ever coarser copies, for a camera that is far away. Painting must be over."""
        levels = [self.texels]
        while min(levels[-1].shape[:2]) >= 16:
            height, width = levels[-1].shape[:2]
            size = width // 2, height // 2
            levels.append(cv2.resize(levels[-1], size, interpolation=cv2.INTER_AREA))
        return levels

    def box(self, centre: Place, size: Place, colour: Colour) -> None:
        (x, y), (wide, high) = centre, size
        corners = self._at((x - wide / 2, y + high / 2)), self._at((x + wide / 2, y - high / 2))
        cv2.rectangle(self.texels, *corners, colour, -1, cv2.LINE_AA, _SHIFT)

    def disc(self, centre: Place, radius: float, colour: tuple[int, ...]) -> None:
        size = round(radius * self.density * 2**_SHIFT)
        cv2.circle(self.texels, self._at(centre), size, colour, -1, cv2.LINE_AA, _SHIFT)

    def write(self, text: str, centre: Place, height: float, colour: Colour = _INK) -> None:
        font, tall = cv2.FONT_HERSHEY_SIMPLEX, height * self.density
        scale, weight = tall / 22, max(round(tall / 8), 1)
        (wide, _), _ = cv2.getTextSize(text, font, scale, weight)
        x, y = (value >> _SHIFT for value in self._at(centre))
        start = x - wide // 2, y + round(tall / 2)
        cv2.putText(self.texels, text, start, font, scale, colour, weight, cv2.LINE_AA)

    def mottle(self, random: np.random.Generator, grain: Place, depth: float) -> None:
        """Add blotches of the size `grain`, and of `depth` grey levels."""
        height, width = self.texels.shape[:2]
        shape = round(height / grain[1] / self.density), round(width / grain[0] / self.density)
        coarse = np.clip(random.normal(128, depth, np.add(shape, 2)), 0, 255).astype(np.uint8)
        fine = cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)
        self.texels = cv2.addWeighted(self.texels, 1, cv2.merge([fine] * 3), 1, -128)

    def _at(self, place: Place) -> tuple[int, int]:
        x, y = (place[0] - self.left) * self.density, (self.top - place[1]) * self.density
        return round((x - 0.5) * 2**_SHIFT), round((y - 0.5) * 2**_SHIFT)


@dataclass(frozen=True)
class Artwork:
    wall: Canvas
    front: Canvas


@functools.lru_cache(maxsize=2)
def paint(kind: str, seed: int) -> Artwork:
    random = np.random.default_rng([seed, 3])
    around = DOOR_COLOUR if kind == "door" else WALL_COLOUR
    wall = Canvas(WALL, _COARSE, around)
    (_paint_door if kind == "door" else _paint_wall)(wall, random)

    (left, bottom, right, top), colour = FRONTS[kind]
    box = left - _MARGIN, bottom - _MARGIN, right + _MARGIN, top + _MARGIN
    front = Canvas(box, _FINE, around)
    middle, size = ((left + right) / 2, (bottom + top) / 2), (right - left, top - bottom)
    front.box(middle, (size[0] + 0.002, size[1] + 0.002), (70, 74, 78))
    front.box(middle, size, colour)
    front.mottle(random, (0.03, 0.0006), 3.0)  # brushed
    front.mottle(random, (0.02, 0.02), 2.5)  # handled
    {"lift": _paint_lift, "pc": _paint_computer, "door": _paint_name_plate}[kind](front, random)
    for place in BUTTONS[kind].values():
        front.disc(place, BUTTON_RADIUS + 0.003, (128, 126, 122))
        front.disc(place, BUTTON_RADIUS + 0.001, _INK)
    return Artwork(wall, front)


@functools.cache
def button_face(label: str, is_lit: bool) -> Canvas:
    """They are all alike, but for a small label."""
    reach = BUTTON_RADIUS + 0.0015
    face = Canvas((-reach, -reach, reach, reach), _FINEST, _STEEL)
    face.disc((0, 0), BUTTON_RADIUS - 0.001, GLOW if is_lit else (140, 138, 136))
    face.disc((0, 0), BUTTON_RADIUS - 0.003, _STEEL)
    ink = (0, 90, 220) if is_lit else _INK
    if label == "power":
        face.disc((0, 0), 0.005, ink)
        face.disc((0, 0), 0.004, _STEEL)
        face.box((0, 0.004), (0.004, 0.004), _STEEL)
        face.box((0, 0.003), (0.001, 0.006), ink)
    else:
        face.write(label, (0, 0), 0.007 if len(label) < 3 else 0.003, ink)
    opacity = Canvas((-reach, -reach, reach, reach), _FINEST, (0,))
    opacity.disc((0, 0), BUTTON_RADIUS, (255,))
    face.texels = np.dstack([face.texels, opacity.texels])
    return face


def _paint_wall(wall: Canvas, random: np.random.Generator) -> None:
    """Plaster, with a door's frame to the left and a notice to the right."""
    wall.box((-0.55, 0), (0.5, 1.2), (150, 148, 144))
    wall.box((-0.27, 0), (0.06, 1.2), (112, 110, 108))
    wall.box((-0.302, 0), (0.004, 1.2), _INK)
    wall.box((0.27, 0.06), (0.15, 0.2), _PAPER)
    wall.write("FIRE ACTION", (0.27, 0.135), 0.012, (40, 40, 170))
    for row, line in enumerate(("Raise the alarm.", "Go to the refuge.", "Wait for help.")):
        wall.write(line, (0.27, 0.09 - 0.035 * row), 0.009)
    wall.mottle(random, (0.25, 0.25), 5.0)
    wall.mottle(random, (0.004, 0.004), 2.0)


def _paint_door(door: Canvas, random: np.random.Generator) -> None:
    door.mottle(random, (0.004, 0.15), 7.0)
    door.mottle(random, (0.04, 0.5), 6.0)
    door.box((-0.63, 0), (0.34, 1.2), WALL_COLOUR)
    door.box((0.63, 0), (0.34, 1.2), WALL_COLOUR)
    door.disc((0.36, -0.08), 0.026, _STEEL)
    door.box((0.3, -0.08), (0.13, 0.018), (160, 158, 154))


def _paint_lift(front: Canvas, random: np.random.Generator) -> None:
    front.box((0, 0.11), (0.09, 0.04), (26, 22, 22))
    front.write(f"{random.integers(10)}", (0.014, 0.11), 0.022, (40, 70, 230))
    front.write("^", (-0.018, 0.105), 0.022, (40, 70, 230))
    front.write("8 PERSONS  630 kg", (0, 0.074), 0.005)
    for column in range(-4, 5):  # the intercom
        for row in range(3):
            front.disc((0.006 * column, -0.118 - 0.006 * row), 0.0012, _INK)
    front.write(f"No. {random.integers(10_000, 99_999)}  NO SMOKING", (0, -0.15), 0.004)
    for x in (-0.088, 0.088):
        for y in (-0.158, 0.138):
            front.disc((x, y), 0.0035, (110, 108, 106))
            front.box((x, y), (0.005, 0.0008), _INK)
    for x, y in random.uniform((-0.09, -0.16), (0.09, 0.08), (25, 2)):  # wear
        front.disc((x, y), random.uniform(0.0002, 0.0006), (132, 130, 128))


def _paint_computer(front: Canvas, random: np.random.Generator) -> None:
    for y, text in ((0.135, "DVD RW"), (0.088, "")):
        front.box((0, y), (0.15, 0.043), (24, 24, 24))
        front.box((0, y), (0.147, 0.04), (88, 84, 82))
        front.write(text, (-0.045, y), 0.006, _PAPER)
        front.box((0.055, y - 0.011), (0.016, 0.005), (130, 128, 126))
    for x in (-0.06, -0.035):
        front.box((x, 0.04), (0.014, 0.007), _STEEL)
        front.box((x, 0.04), (0.012, 0.005), (120, 50, 20))
    front.write("USB", (-0.047, 0.052), 0.004, _PAPER)
    front.disc((0.02, 0.04), 0.003, (110, 180, 110))
    front.disc((0.04, 0.04), 0.003, (150, 130, 200))
    front.box((-0.055, -0.003), (0.028, 0.022), (170, 110, 40))
    front.write("64 bit", (-0.055, -0.003), 0.005, _PAPER)
    front.write(f"WORKSTATION {random.integers(100, 999)}", (0, -0.04), 0.007, _PAPER)
    for row in range(16):
        front.box((0, -0.07 - 0.01 * row), (0.16, 0.004), (22, 22, 22))


def _paint_name_plate(front: Canvas, random: np.random.Generator) -> None:
    front.write(f"Room {random.integers(100, 499)}", (0, 0.092), 0.02)
    front.write("Please knock", (0, 0.06), 0.01)
