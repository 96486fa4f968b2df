"""How far the links are from each other, and from boxes. Each link is a few capsules."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numba import njit
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.rigid_body import Frames
from roboyard_motion.description import read_numbers

Boxes = Mapping[str, Sequence[float]]  # by name, the least and then the most x, y and z
_LIMBS = ("l_hip", "r_hip", "l_shoulder", "r_shoulder")
_SPACING = 0.01  # m between the points of a capsule that are held against a box


class Collisions:
    """`names` tells what each of the `gaps` is between. Within a limb, joint limits suffice."""

    def __init__(self, body: Body, boxes: Boxes | None = None) -> None:
        links, shapes, bodies, ends, radii = zip(*_capsules(body), strict=True)
        self.bodies, self._ends, self.radii = np.array(bodies), np.array(ends), np.array(radii)
        chains = ([joint.name for joint in body.description.chain(link)] for link in links)
        limbs = [
            [limb for limb in _LIMBS if any(j.startswith(limb) for j in chain)] for chain in chains
        ]
        pairs = [
            (a, b)
            for a in range(len(links))
            for b in range(a)
            if limbs[a] != limbs[b] and "seat" not in (shapes[a], shapes[b])
        ]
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
        turned = self._ends @ frames.rotations[self.bodies].transpose(0, 2, 1)
        return turned + frames.origins[self.bodies, None]

    def gaps(self, frames: Frames) -> Array:
        return _gaps(self.ends(frames), self.radii, self._pairs, self._boxes)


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


@njit(cache=True)
def _gaps(ends: Array, radii: Array, pairs: Array, boxes: Array) -> Array:
    gaps = np.empty(len(pairs) + len(boxes) * len(ends))
    for i in range(len(pairs)):
        a, b = pairs[i]
        gaps[i] = _between_segments(ends[a], ends[b]) - radii[a] - radii[b]
    for i in range(len(boxes) * len(ends)):
        box, capsule = divmod(i, len(ends))
        gaps[len(pairs) + i] = _to_box(ends[capsule], boxes[box]) - radii[capsule]
    return gaps


@njit(cache=True)
def _between_segments(one: Array, other: Array) -> float:
    uu = vv = uv = uw = vw = ww = 0.0
    for k in range(3):
        u, v, w = one[1, k] - one[0, k], other[1, k] - other[0, k], one[0, k] - other[0, k]
        uu, vv, uv, uw, vw, ww = (
            uu + u * u,
            vv + v * v,
            uv + u * v,
            uw + u * w,
            vw + v * w,
            ww + w * w,
        )
    s = min(max((uv * vw - vv * uw) / (uu * vv - uv**2 + 1e-18), 0.0), 1.0)
    t = min(max((uv * s + vw) / (vv + 1e-18), 0.0), 1.0)
    s = min(max((uv * t - uw) / (uu + 1e-18), 0.0), 1.0)
    return math.sqrt(max(ww + s * (s * uu + 2 * uw) + t * (t * vv - 2 * vw) - 2 * s * t * uv, 0.0))


@njit(cache=True)
def _to_box(segment: Array, box: Array) -> float:
    """Negative inside it."""
    length = math.sqrt(((segment[1] - segment[0]) ** 2).sum())
    count, least = math.ceil(length / _SPACING) + 1, math.inf
    for i in range(count + 1):
        outside, deepest = 0.0, -math.inf
        for k in range(3):
            place = segment[0, k] + i / count * (segment[1, k] - segment[0, k])
            beyond = max(box[k] - place, place - box[3 + k])
            outside, deepest = outside + max(beyond, 0.0) ** 2, max(deepest, beyond)
        least = min(least, math.sqrt(outside) + min(deepest, 0.0))
    return least
