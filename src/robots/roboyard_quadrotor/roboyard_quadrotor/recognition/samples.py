"""Labelled pictures, and rendering them from random warehouses."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_quadrotor.layout import Layout
from roboyard_quadrotor.recognition.rectifying import rectified
from roboyard_quadrotor.scenery.goods import Product, catalogue, unknown_good
from roboyard_quadrotor.scenery.renderer import CAMERA, Renderer
from roboyard_quadrotor.scenery.stock import Placed, line_up, stock_shelves
from roboyard_vision.lens import Lens

UNKNOWN = -1  # the class of a good that must not be detected
TRAINING, TESTING = range(2)  # streams of random numbers, which no seeds make the same
MOST_UNSEEN = 0.3  # of an item that counts
STAND_OFF = (0.75, 1.4)  # m
_MOST_TURN = np.radians([15, 10, 10])  # yaw, pitch and roll
_FRAMES_PER_SCENE = 3
_FACING_SHELVES = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])


@dataclass(frozen=True)
class Sample:
    """An item that is not `counted` is too hidden to be asked for, but no mistake to find."""

    name: str
    picture: Array  # RGB
    boxes: Array
    classes: Array
    counted: Array


def rendered_samples(
    count: int, seed: int, stream: int, products: Mapping[str, Product] | None = None
) -> Iterator[Sample]:
    """Frames of the simulated camera. For training, a quarter come as if rectified."""
    products = products or catalogue()
    for number, (renderer, camera) in enumerate(
        itertools.islice(views(seed, stream, products), count)
    ):
        yield label(f"frame {number + 1}", renderer, camera, list(products))


def views(
    seed: int, stream: int, products: Mapping[str, Product], lens: Lens = CAMERA
) -> Iterator[tuple[Renderer, Array]]:
    """Without end. Each scene has a layout, stock, light and room of its own."""
    for scene in itertools.count():
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, scene)))
        layout = _layout(random)
        if scene % 3:
            placed = _jumble(layout, list(products.values()), random)
        else:
            placed = stock_shelves(layout, random, products=products)
        placed = [_disturb(item, random) for item in placed]
        its_lens = rectified(lens) if stream == TRAINING and scene % 4 == 3 else lens
        renderer = Renderer(layout, placed, its_lens, random, products)
        for camera in [_camera(layout, random) for _ in range(_FRAMES_PER_SCENE)]:
            yield renderer, camera


def label(name: str, renderer: Renderer, camera: Array, products: Sequence[str]) -> Sample:
    picture, found = renderer.render_with_boxes(camera)
    classes = [products.index(it.item.product) if it.item.product else UNKNOWN for it in found]
    counted = [it.inside * (1 - it.hidden) >= 1 - MOST_UNSEEN for it in found]
    boxes = np.reshape([it.box for it in found], (-1, 4))
    return Sample(name, picture, boxes, np.array(classes, int), np.array(counted, bool))


def _layout(random: np.random.Generator) -> Layout:
    rises = random.uniform(0.33, 0.6, random.integers(2, 5))
    return Layout(
        bays=int(random.integers(2, 4)),
        bay_width=random.uniform(0.8, 1.5),
        boards=(random.uniform(-0.1, 0.2) + np.cumsum(rises)).tolist(),
        depth=random.uniform(0.25, 0.6),
        setback=random.uniform(0.01, 0.08),
        tag_size=random.uniform(0.07, 0.13),
    )


def _jumble(layout: Layout, products: list[Product], random: np.random.Generator) -> list[Placed]:
    """No order, a quarter of unknown goods, and some empty boards."""
    looks = random.integers(2**62, size=12).tolist()
    placed = []
    for bay, level in itertools.product(range(layout.bays), range(len(layout.boards))):
        row = []
        for _ in range(0 if random.random() < 0.08 else 24):
            look = looks[random.integers(len(looks))] if random.random() < 0.25 else 0
            good = unknown_good(look) if look else products[random.integers(len(products))]
            gap = random.uniform(0.002, 0.2 if random.random() < 0.1 else 0.025)
            row.append((gap, good, look))
        placed += line_up(layout, bay + 1, level + 1, row, random)
    return placed


def _disturb(item: Placed, random: np.random.Generator) -> Placed:
    covered = random.uniform(0.05, MOST_UNSEEN) if random.random() < 0.25 else 0.0
    return dataclasses.replace(item, covered=covered, yaw=item.yaw * random.uniform(1, 2))


def _camera(layout: Layout, random: np.random.Generator) -> Array:
    camera = np.eye(4)
    turn = Rotation.from_euler("yxz", random.uniform(-_MOST_TURN, _MOST_TURN))
    camera[:3, :3] = _FACING_SHELVES @ turn.as_matrix()
    height = random.uniform(layout.boards[0], layout.boards[-1] + 0.3)
    camera[:3, 3] = random.uniform(0, layout.length), -random.uniform(*STAND_OFF), height
    return camera
