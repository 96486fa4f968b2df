"""An animated PNG of a run, drawn without OpenGL."""

import io
import math
from collections.abc import Iterable, Sequence

import numpy as np
from PIL import Image, ImageDraw

from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.collisions import Collisions
from roboyard_jet.rigid_body import Frames
from roboyard_jet.shapes import box_faces

_SIZE, _SCALE, _FINER = (520, 440), 190.0, 2  # px; px/m; drawn this much larger, and then reduced
_TURN, _TILT = math.radians(22), math.radians(14)
# Rows for right, down and nearer, seen from the robot's right and a little ahead.
_RIGHT = np.array([math.cos(_TURN), math.sin(_TURN), 0])
_NEARER = np.array(
    [math.sin(_TURN) * math.cos(_TILT), -math.cos(_TURN) * math.cos(_TILT), math.sin(_TILT)]
)
_VIEW = np.array([_RIGHT, np.cross(_RIGHT, _NEARER), _NEARER])
_FACES = {1: "#b9ae98", 2: "#cfc5b0", 5: "#e4dccb"}  # those of `box_faces` that look this way
_COLOURS = {"l": "#a8adb5", "r": "#d93d21", "": "#5b6068"}


def animate(
    body: Body, moments: Sequence[tuple[Frames, Iterable[Sequence[float]]]], period: float
) -> bytes:
    """Each moment has the robot, and the boxes round it."""
    collisions = Collisions(body)
    pictures = [_draw(body, collisions, *moment) for moment in moments]
    palette = pictures[len(pictures) // 2].quantize(48)
    first, *others = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    png = io.BytesIO()
    first.save(
        png, "PNG", save_all=True, append_images=others, duration=round(1e3 * period), loop=0
    )
    return png.getvalue()


def _draw(
    body: Body, collisions: Collisions, frames: Frames, boxes: Iterable[Sequence[float]]
) -> Image.Image:
    picture = Image.new("RGB", (_FINER * _SIZE[0], _FINER * _SIZE[1]), "white")
    pen, scale, centre = ImageDraw.Draw(picture), _FINER * _SCALE, frames.com + (0.1, 0, 0)

    def at(points: Array) -> list[float]:
        return np.ravel(
            (points - centre) @ _VIEW[:2].T * scale + np.divide(picture.size, 2)
        ).tolist()

    x, y = np.round(centre[:2] * 2) / 2
    for line in np.arange(-3, 3.5, 0.5):
        pen.line(at(np.array([(x + line, y - 3, 0), (x + line, y + 3, 0)])), "#e2e2e6", _FINER)
        pen.line(at(np.array([(x - 3, y + line, 0), (x + 3, y + line, 0)])), "#e2e2e6", _FINER)
    for box in sorted(boxes, key=lambda box: box[5]):
        faces = box_faces(box)
        for index, colour in _FACES.items():
            pen.polygon(at(faces[index]), colour, "#8d8472")
    ends = collisions.ends(frames)
    for i in np.argsort(ends.mean(axis=1) @ _NEARER):
        link = body.link_names[collisions.bodies[i]]
        for colour, extra in (("#222226", _FINER), (_COLOURS[link[0] * (link[1] == "_")], 0)):
            line, radius = at(ends[i]), max(collisions.radii[i], 0.01) * scale + extra
            pen.line(line, colour, round(2 * radius))
            for u, v in (line[:2], line[2:]):
                pen.ellipse((u - radius, v - radius, u + radius, v + radius), colour)
    return picture.reduce(_FINER)
