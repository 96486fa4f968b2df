"""A stocked row of shelves in its room, as lit faces."""

from collections.abc import Mapping, Sequence

import numpy as np

from roboyard_core.arrays import Array
from roboyard_quadrotor.layout import BOARD_THICKNESS, TAG_CARD, UPRIGHT_WIDTH, Layout
from roboyard_quadrotor.scenery import painting, surfaces
from roboyard_quadrotor.scenery.goods import BOTTLE, CARTON, HEIGHTS, Product, unknown_good
from roboyard_quadrotor.scenery.painting import ACROSS, CORNER, DOWN, LIGHT
from roboyard_quadrotor.scenery.stock import Placed

_X, _Y, _Z = np.eye(3)
_TAGS, _FRAME, _INSIDE, _ROOM = range(4)  # what hides what, seen from the aisle
_PLAIN, _DISC, _CARD = range(3)
_WHITE = np.ones(3)
_WALL_PATTERN = (0.8, 2.0)  # m after which it repeats, the least and the most


class Scene:
    """`random` draws the colours of the room and the shelves, and the light."""

    def __init__(
        self,
        layout: Layout,
        placed: Sequence[Placed],
        products: Mapping[str, Product],
        random: np.random.Generator,
    ) -> None:
        self._layout, self._random = layout, random
        self.textures = [surfaces.plain(), surfaces.disc(), surfaces.price_card(random)]
        self._labels: dict[Product, int] = {}
        self._rows: list[Array] = []
        self._ranks: list[tuple[float, ...]] = []
        self._add_room()
        self._add_shelves()
        fronts = [
            self._add_item(
                item, products[item.product] if item.product else unknown_good(item.look)
            )
            for item in placed
        ]
        self.fronts = np.array(fronts, int)  # the face that each item is known by
        self._faces, self._order = np.array(self._rows), np.array(self._ranks)
        self._faces[self.fronts, painting.IS_MEASURED] = 1
        self._light()

    def seen_from(self, eye: Array) -> tuple[Array, Array]:
        """All faces, and their order from the nearest. Round goods show the eye their outline."""
        faces = self._faces.copy()
        is_round = faces[:, painting.IS_ROUND] > 0
        turned = faces[is_round]
        axis = turned[:, CORNER] + turned[:, ACROSS] / 2
        bearing = np.arctan2(eye[0] - axis[:, 0], axis[:, 1] - eye[1])
        across = turned[:, ACROSS][:, :1] * np.c_[np.cos(bearing), np.sin(bearing), 0 * bearing]
        turned[:, CORNER], turned[:, ACROSS] = axis - across / 2, across
        turned[:, painting.TURN] += bearing
        faces[is_round] = turned
        layer, low, high, x = self._order.T
        # Boards part the levels, and goods stand one deep: so two distances settle the order.
        off_level = np.maximum(np.maximum(low - eye[2], eye[2] - high), 0)
        return faces, np.lexsort((np.abs(x - eye[0]), off_level, layer))

    def _add(
        self,
        rank: tuple[float, ...],
        corner: Array,
        across: Array,
        down: Array,
        colour: Array = _WHITE,
        texture: int = _PLAIN,
    ) -> Array:
        """`rank` is the layer, the least and most z, and the x by which faces are ordered."""
        face = np.zeros(painting.COLUMNS)
        face[CORNER], face[ACROSS], face[DOWN], face[LIGHT] = corner, across, down, colour
        face[painting.TEXTURE], face[painting.REPEATS] = texture, 1
        self._rows.append(face)
        self._ranks.append((*rank, 0, 0, 0)[:4])
        return face

    def _keep(self, texture: Array) -> int:
        self.textures.append(texture)
        return len(self.textures) - 1

    def _add_room(self) -> None:
        layout, random = self._layout, self._random
        left, right = -layout.end_room - 1, layout.length + layout.end_room + 1
        near, far = -layout.aisle - 1, layout.depth
        top = max(layout.ceiling, layout.boards[-1]) + 1
        size, pattern = np.array([right - left, far - near, top]), random.uniform(*_WALL_PATTERN)
        floor, walls = (self._keep(surfaces.wall(random)) for _ in range(2))
        for texture, corner, across, down in (
            (floor, (left, far, 0), _X, -_Y),
            (floor, (left, far, top), -_Y, _X),
            (walls, (left, far, 0), _Z, _X),
            (walls, (left, far, 0), -_Y, _Z),
            (walls, (right, far, 0), _Z, -_Y),
            (walls, (left, near, 0), _X, _Z),
        ):
            spans = np.abs([size @ across, size @ down])
            face = self._add(
                (_ROOM,), np.array(corner), spans[0] * across, spans[1] * down, texture=texture
            )
            face[painting.REPEATS] = spans / pattern

    def _add_shelves(self) -> None:
        layout, random = self._layout, self._random
        paint, wood = (surfaces.muted_colour(random, 40) / 255 for _ in range(2))
        along, deep = layout.length * _X, layout.depth * _Y
        for top in layout.boards:
            under = top - BOARD_THICKNESS
            self._add((_FRAME, -1, 99, 1e3), top * _Z, along, -BOARD_THICKNESS * _Z, wood)
            self._add((_INSIDE, top, top, 1e3), top * _Z + deep, along, -deep, wood)
            self._add((_INSIDE, under, under, 1e3), under * _Z, along, deep, 0.7 * wood)
        height = layout.boards[-1] + 0.3
        wide, thick, down = UPRIGHT_WIDTH * _X, 0.02 * _Y, -height * _Z
        for x in np.arange(layout.bays + 1) * layout.bay_width:
            rank, corner = (_FRAME, -1, 99, x), x * _X - wide / 2 - down
            self._add(rank, corner, wide, down, paint)
            self._add(rank, corner + thick, -thick, down, paint)
            self._add(rank, corner + wide, thick, down, paint)
        card = layout.tag_size * TAG_CARD
        for number, centre in enumerate(layout.tags()):
            corner, texture = centre + card / 2 * (_Z - _X), self._keep(surfaces.tag(number))
            self._add((_TAGS,), corner, card * _X, -card * _Z, texture=texture)

    def _add_item(self, item: Placed, good: Product) -> int:
        """Gives the number of its front. Faces of one rank hide those that are added later."""
        if good not in self._labels:
            self._labels[good] = self._keep(np.dstack([good.label, good.outline()]))
        label, board = self._labels[good], self._layout.boards[item.level - 1]
        rank = (_INSIDE, board, board + HEIGHTS[1], item.x)
        front = np.array([item.x, self._layout.setback + item.inset, board + item.height])
        down = -item.height * _Z
        lid, foot = (good.label[row].mean(axis=0) / 255 for row in (0, -1))
        if item.covered:
            self._add_card(rank, item, front)
        number = len(self._rows)
        if good.shape == CARTON:
            cos, sin = np.cos(item.yaw), np.sin(item.yaw)
            across, back = (
                item.width * np.array([cos, sin, 0]),
                good.depth * np.array([-sin, cos, 0]),
            )
            corner = front - across / 2
            self._add(rank, corner, across, down, texture=label)
            self._add(rank, corner + back, -back, down, 0.8 * _WHITE, label)
            self._add(rank, corner + across, back, down, 0.8 * _WHITE, label)
            self._add(rank, corner + back, across, -back, lid)
        else:
            axis = front + item.width / 2 * _Y
            face = self._add(rank, axis - item.width / 2 * _X, item.width * _X, down, texture=label)
            face[painting.IS_ROUND], face[painting.TURN] = 1, -2 * item.yaw
            neck = 0.44 if good.shape == BOTTLE else 0.84
            for centre, size, colour in ((axis, neck, lid), (axis + down, 0.9, 0.6 * foot)):
                side = size * item.width
                self._add(rank, centre + side / 2 * (_Y - _X), side * _X, -side * _Y, colour, _DISC)
        return number

    def _add_card(self, rank: tuple[float, ...], item: Placed, front: Array) -> None:
        """Over the item's foot, or up one of its sides."""
        wide = self._random.uniform(item.covered, 1) if self._random.random() < 0.5 else 1
        across, up = wide * item.width * _X, item.covered / wide * item.height * _Z
        left = item.width * (self._random.integers(2) * (1 - wide) - 0.5)
        corner = front + left * _X - 0.008 * _Y - item.height * _Z + up
        colour = surfaces.muted_colour(self._random, 60) / 255
        self._add(rank, corner, across, -up, colour, _CARD)

    def _light(self) -> None:
        """Tinted lamps over the aisle, whose pools of light lie along the row."""
        random, faces = self._random, self._faces
        lamp = np.array([random.uniform(-0.7, 0.7), -1, random.uniform(0.2, 1.2)])
        normals = np.cross(faces[:, DOWN], faces[:, ACROSS])
        facing = normals @ lamp / np.linalg.norm(normals, axis=1) / np.linalg.norm(lamp)
        centres = faces[:, CORNER] + (faces[:, ACROSS] + faces[:, DOWN]) / 2
        pools = np.sin(centres @ random.normal(0, 2, 3) + random.uniform(0, 7))
        brightness = (0.7 + 0.35 * facing.clip(0)) * (1 + random.uniform(0, 0.18) * pools)
        warmth, green = random.uniform(-0.12, 0.12), random.uniform(-0.04, 0.04)
        tint = random.uniform(0.6, 1.15) * (1 + np.array([warmth, green, -warmth]))
        faces[:, LIGHT] *= brightness[:, None] * tint
