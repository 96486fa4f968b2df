"""How far the links are from each other, and from boxes. Each link is a few capsules."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.compiling import inlined, kernel
from roboyard_jet.rigid_body import Frames, point_on
from roboyard_jet.vectors import Vector, clamp, dot, minus, plus, scaled, store, vector
from roboyard_motion.description import read_numbers

Boxes = Mapping[str, Sequence[float]]  # by name, the least and then the most x, y and z
_LIMBS = ("l_hip", "r_hip", "l_shoulder", "r_shoulder")
_SPACING = 0.01  # m between the points of a capsule that are held against a box


class Collisions:
    """`names` tells what each of the `gaps` is between. Within a limb, joint limits suffice."""

    def __init__(self, body: Body, boxes: Boxes | None = None) -> None:
        (links, shapes, bodies, ends, radii), pairs = _capsules_and_pairs(body)
        self.bodies, self._ends, self.radii = np.array(bodies), np.array(ends), np.array(radii)
        self._pairs, self._boxes = (
            np.array(pairs),
            np.reshape([*(boxes or {}).values()], (-1, 6)) * 1.0,
        )
        self.names = [f"{links[a]} and {links[b]}" for a, b in pairs]
        self.names += [f"{link} and {box}" for box in boxes or {} for link in links]
        # What may rest on a box.
        rests = [
            link.endswith("_sole") or shape == "seat"
            for link, shape in zip(links, shapes, strict=True)
        ]
        self.may_touch = np.array([False] * len(pairs) + rests * len(self._boxes))

    def ends(self, frames: Frames) -> Array:
        """By capsule, end and axis."""
        ends = np.empty(self._ends.shape)
        _place_ends(frames, self.bodies, self._ends, ends)
        return ends

    def gaps(self, frames: Frames) -> Array:
        gaps = np.empty(len(self.names))
        _measure(self.ends(frames), self.radii, self._pairs, self._boxes, gaps)
        return gaps


@functools.lru_cache(maxsize=4)
def _capsules_and_pairs(body: Body) -> tuple[list[tuple], list[tuple[int, int]]]:
    """The capsules by column, and which two may meet."""
    links, shapes, *_ = columns = list(zip(*_capsules(body), strict=True))
    chains = ([joint.name for joint in body.description.chain(link)] for link in links)
    limbs = [
        [limb for limb in _LIMBS if any(j.startswith(limb) for j in chain)] for chain in chains
    ]
    return columns, [
        (a, b)
        for a in range(len(links))
        for b in range(a)
        if limbs[a] != limbs[b] and "seat" not in (shapes[a], shapes[b])
    ]


def _capsules(body: Body) -> Iterator[tuple[str, str, int, Array, float]]:
    for link in body.description.xml.findall("link"):
        index, pose = body.place_of(name := link.get("name", ""))
        for shape in link.findall("collision"):
            if shape.find("geometry/box") is None:
                (radius,), (length,) = (
                    read_numbers(shape, "geometry/cylinder", k, "0") for k in ("radius", "length")
                )
                lines = np.array([[(0, 0, -length / 2), (0, 0, length / 2)]])
            else:  # a plate, by its two long edges
                half = read_numbers(shape, "geometry/box", "size", "0 0 0") / 2
                radius, (_, across, along) = half.min(), np.diag(half - half.min())[half.argsort()]
                lines = np.array([(side - along, side + along) for side in (across, -across)])
            turn = Rotation.from_euler("xyz", read_numbers(shape, "origin", "rpy", "0 0 0"))
            for line in lines:
                ends = turn.apply(line) + read_numbers(shape, "origin", "xyz", "0 0 0")
                yield (
                    name,
                    shape.get("name", ""),
                    index,
                    ends @ pose[:3, :3].T + pose[:3, 3],
                    radius,
                )


@kernel
def _place_ends(frames: Frames, bodies: Array, local: Array, ends: Array) -> None:
    for i in range(len(bodies)):
        for end in range(2):
            store(ends[i, end], point_on(frames, bodies[i], vector(local[i, end])))


@kernel
def _measure(ends: Array, radii: Array, pairs: Array, boxes: Array, gaps: Array) -> None:
    for i in range(len(pairs)):
        a, b = pairs[i, 0], pairs[i, 1]
        gaps[i] = _between_segments(_segment(ends, a), _segment(ends, b)) - radii[a] - radii[b]
    for i in range(len(boxes) * len(ends)):
        box, capsule = divmod(i, len(ends))
        gaps[len(pairs) + i] = _to_box(_segment(ends, capsule), boxes[box]) - radii[capsule]


@inlined
def _segment(ends: Array, capsule: int) -> tuple[Vector, Vector]:
    """Its start, and the way to its end."""
    start = vector(ends[capsule, 0])
    return start, minus(vector(ends[capsule, 1]), start)


@inlined
def _between_segments(one: tuple[Vector, Vector], other: tuple[Vector, Vector]) -> float:
    u, v, w = one[1], other[1], minus(one[0], other[0])
    uu, vv, uv, uw, vw = dot(u, u), dot(v, v), dot(u, v), dot(u, w), dot(v, w)
    s = clamp((uv * vw - vv * uw) / (uu * vv - uv**2 + 1e-18), 0.0, 1.0)
    t = clamp((uv * s + vw) / (vv + 1e-18), 0.0, 1.0)
    s = clamp((uv * t - uw) / (uu + 1e-18), 0.0, 1.0)
    gap = plus(w, minus(scaled(s, u), scaled(t, v)))
    return math.sqrt(dot(gap, gap))


@inlined
def _to_box(segment: tuple[Vector, Vector], box: Array) -> float:
    """Negative inside it."""
    start, way = segment
    count, least = math.ceil(math.sqrt(dot(way, way)) / _SPACING) + 1, math.inf
    for i in range(count + 1):
        outside, deepest, place = 0.0, -math.inf, plus(start, scaled(i / count, way))
        for k in range(3):
            beyond = max(box[k] - place[k], place[k] - box[3 + k])
            outside, deepest = outside + max(beyond, 0.0) ** 2, max(deepest, beyond)
        least = min(least, math.sqrt(outside) + min(deepest, 0.0))
    return least
