"""What stands round the simulated robot in each job, as the simulator's parameters.

The planner is told the round figures. These differ from them by errors drawn from the seed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from roboyard_jet.stairs import Stairs

RAIL = 0.48, 0.36, 1.05  # m from the footprint, assumed
OBJECT, OBJECT_SIZE, OBJECT_MASS = "object", (0.045, 0.045, 0.14), 0.5  # m, kg
_EDGE_ERROR, _SEAT_ERROR = 0.01, 0.02  # m, at most
_WALL = 0.1  # m


def _random(seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, 1])  # apart from the robot's own errors


def _boxes(boxes: dict[str, Any]) -> dict[str, Any]:
    return {f"boxes.{name}": list(map(float, box)) for name, box in boxes.items()}


def stairs(flight: Stairs, seed: int) -> dict[str, Any]:
    """Each edge is off in place and in height."""
    random, edge = _random(seed), _EDGE_ERROR * np.array([1, 0, 0, 0, 0, 1])
    return _boxes({n: box + edge * random.uniform(-1, 1, 6) for n, box in flight.boxes().items()})


def car(seat: float, rail: Sequence[float], seed: int) -> dict[str, Any]:
    return {"seat": seat + _SEAT_ERROR * _random(seed).uniform(-1, 1), "rails.rail": list(rail)}


def thing_on_a_post(middle: Sequence[float]) -> dict[str, Any]:
    x, y, z = middle
    post = [x - 0.03, y - 0.03, -0.1, x + 0.03, y + 0.03, z - OBJECT_SIZE[2] / 2]
    return _boxes({"post": post}) | {f"objects.{OBJECT}": list(middle)}


def board(x: float, y: float, height: float) -> dict[str, Any]:
    """A little larger than a foot whose ankle is at x and y."""
    return _boxes({"board": [x - 0.17, y - 0.11, 0, x + 0.19, y + 0.11, height]})


def room() -> dict[str, Any]:
    """7 x 5 m, with stairs, a table and a pillar."""
    walls = {
        "front": [4, -2.5, 0, 4 + _WALL, 2.5, 2.6],
        "back": [-3 - _WALL, -2.5, 0, -3, 2.5, 2.6],
        "left": [-3, 2.5, 0, 4, 2.5 + _WALL, 2.6],
        "right": [-3, -2.5 - _WALL, 0, 4, -2.5, 2.6],
    }
    things = {"table": [0.6, 1.2, 0, 1.8, 2.0, 0.75], "pillar": [-1.6, -1.5, 0, -1.2, -1.1, 2.6]}
    return _boxes(walls | things | Stairs(1.5, 0.23, 0.3, 4).boxes())
