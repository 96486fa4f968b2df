"""What a calibration may change in an arm, and how each change moves the measured point."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import factorial

from roboyard_core.arrays import Array
from roboyard_motion.chain import Chain
from roboyard_motion.rigid import apply
from roboyard_motion.tree import pose_of

SENSOR, POINT, SCALE, WARP = "sensor", "point", "scale", "warp"
SHIFT, TILT, ZERO, SAG = "shift", "tilt", "zero", "sag"
FRAMES = 9  # the first unknowns: the sensor's pose and the measured point

# σ before any measurement, in m or rad. Those of the second line are only first guesses.
TYPICAL = {SENSOR: np.inf, POINT: 0.3, SCALE: 5e-4}
TYPICAL |= {WARP: 2e-4, SHIFT: 5e-4, TILT: 1e-3, ZERO: 1e-3, SAG: 5e-4}
_POWERS = np.array([p for p in itertools.product(range(4), repeat=3) if 0 < sum(p) <= 3])
_SHORTEST_LEVER = 0.02  # of the arm's length


class Unknown(NamedTuple):
    name: str
    unit: str
    kind: str


class Unknowns:
    """Departures from `chain` and `sensor`, as one vector that may be cut short.

    First come the `FRAMES`, and for a sensor that distorts the volume of the points `distorted`,
    its scale and a cubic warp: `nominal` values in all. Then each joint's origin shifts and turns
    in its own frame, up to `geometry` values. That is more than points can tell apart, but it has
    no singularity where axes are parallel, as D-H parameters have. Last comes the sag of each
    revolute joint under each link that it carries, in rad for a level lever as long as the arm.
    """

    def __init__(self, chain: Chain, sensor: Array, distorted: Array | None = None) -> None:
        self.chain, self.sensor = chain, sensor
        self.length = length_of(chain)
        self.each = [
            *(Unknown(f"sensor.{axis}", "m", SENSOR) for axis in "xyz"),
            *(Unknown(f"sensor.r{axis}", "rad", SENSOR) for axis in "xyz"),
            *(Unknown(f"point.{axis}", "m", POINT) for axis in "xyz"),
        ]
        if distorted is not None:
            self._middle = np.median(distorted, axis=0)
            self._radius = np.median(np.linalg.norm(distorted - self._middle, axis=1)) or 1.0
            self.each.append(Unknown("sensor.scale", "", SCALE))
            self.each += [Unknown(f"sensor.warp.{i}", "m", WARP) for i in range(3 * len(_POWERS))]
        self.nominal = len(self.each)

        self._bases = np.array([_basis(axis) for axis in chain.axes])
        for name, axis, slides in zip(chain.names, chain.axes, chain.slides, strict=True):
            joint = [Unknown(f"{name}.{letter}", "m", SHIFT) for letter in "xyz"]
            joint += [Unknown(f"{name}.r{letter}", "rad", TILT) for letter in "xyz"]
            along = np.abs(axis).argmax() + (0 if slides else 3)
            joint[along] = Unknown(f"{name}.zero", joint[along].unit, ZERO)
            self.each += joint
        self.geometry = len(self.each)

        self._levers = np.vstack([chain.origins[1:, :3, 3], chain.tool[:3, 3]]) / self.length
        loads = np.triu(np.outer(~chain.slides, np.hypot.reduce(self._levers, 1) > _SHORTEST_LEVER))
        self._bent, self._loads = np.nonzero(loads)
        # An upright axis, or a lever along the axis, bears no moment in any posture.
        anywhere = np.random.default_rng(0).uniform(-3, 3, (4, len(chain.names)))
        bears = np.abs(self._moments(chain.frames(anywhere))).max(axis=0) > _SHORTEST_LEVER / 2
        self._bent, self._loads = self._bent[bears], self._loads[bears]
        self.each += [
            Unknown(f"{chain.names[joint]}.sag.{chain.links[link]}", "rad", SAG)
            for joint, link in zip(self._bent, self._loads, strict=True)
        ]
        self.kinds = np.array([unknown.kind for unknown in self.each])
        self.typical = np.array([TYPICAL[unknown.kind] for unknown in self.each])

    def applied(self, values: Array) -> tuple[Chain, Array]:
        """The chain, whose tip is the measured point, and the sensor's pose in its root."""
        sensor, tool = self.sensor.copy(), self.chain.tool.copy()
        sensor[:3, 3] += values[:3]
        sensor[:3, :3] = Rotation.from_rotvec(values[3:6]).as_matrix() @ sensor[:3, :3]
        tool[:3, 3] = apply(tool, values[6:FRAMES])
        origins, sag = self.chain.origins, np.zeros_like(self.chain.sag)
        if len(values) > self.nominal:
            moves = values[self.nominal : self.geometry].reshape(-1, 2, 3) @ self._bases.swapaxes(
                1, 2
            )
            steps = np.tile(np.eye(4), (len(moves), 1, 1))
            steps[:, :3, 3] = moves[:, 0]
            steps[:, :3, :3] = Rotation.from_rotvec(moves[:, 1]).as_matrix()
            origins = origins @ steps
        if len(values) > self.geometry:
            sag[self._bent, self._loads] = values[self.geometry :, None] * self._levers[self._loads]
        return dataclasses.replace(self.chain, origins=origins, tool=tool, sag=sag), sensor

    def located(self, values: Array, sensor: Array, points: Array) -> Array:
        """From the sensor's frame to the root's."""
        if self.nominal > FRAMES:
            points = points + values[FRAMES : self.nominal] @ self._distortions(points)
        return apply(sensor, points)

    def linearised(self, values: Array, q: Array, points: Array | None) -> tuple[Array, Array]:
        """The measured less the predicted points in the root's frame, (N, 3), and how fast each
        unknown takes that away, (N, 3, unknowns). `points` is None for poses not yet measured."""
        chain, sensor = self.applied(values)
        read = q + chain.deflection(q)
        frames = chain.frames(read)
        tip = frames[:, -1] @ chain.tool
        predicted = tip[:, :3, 3]
        measured = predicted if points is None else self.located(values, sensor, points)
        rows = [  # one for each unknown
            np.broadcast_to(-np.eye(3), (len(q), 3, 3)),
            np.cross((predicted - sensor[:3, 3])[:, None], np.eye(3)),
            tip[:, :3, :3].swapaxes(1, 2),
        ]
        if points is not None and self.nominal > FRAMES:
            rows.append(-self._distortions(points) @ sensor[:3, :3].T)
        if len(values) > self.nominal:
            mounts = np.empty_like(frames)
            mounts[:, 0], mounts[:, 1:] = chain.origins[0], frames[:, :-1] @ chain.origins[1:]
            shifts = (mounts[..., :3, :3] @ self._bases).swapaxes(-1, -2)
            levers = predicted[:, None] - mounts[..., :3, 3]
            turns = np.cross(shifts, levers[:, :, None])
            rows.append(np.concatenate([shifts, turns], axis=2).reshape(len(q), -1, 3))
        if len(values) > self.geometry:
            swings = turns[:, np.arange(len(chain.names)), np.abs(chain.axes).argmax(axis=1)]
            rows.append(swings[:, self._bent] * self._moments(frames)[..., None])
        return measured - predicted, np.concatenate(rows, axis=1).swapaxes(1, 2)

    def _distortions(self, points: Array) -> Array:
        """The shift of each point for a unit of the scale, and of each term of the warp."""
        offsets = np.clip(points - self._middle, -3 * self._radius, 3 * self._radius)
        # With these weights, independent terms make a field as smooth as a Gaussian process's.
        terms = (offsets[:, None] / self._radius) ** _POWERS / np.sqrt(factorial(_POWERS))
        warps = terms.prod(axis=2)[..., None, None] * np.eye(3)
        return np.concatenate([offsets[:, None], warps.reshape(len(points), -1, 3)], axis=1)

    def _moments(self, frames: Array) -> Array:
        """The deflection for a unit of each sag term, as `Chain.deflection` has it."""
        turns = frames[..., :3, :3]
        axes = np.einsum("njab,jb->nja", turns, self.chain.axes)[:, self._bent]
        levers = np.einsum("nkab,kb->nka", turns, self._levers)[:, self._loads]
        return axes[..., 1] * levers[..., 0] - axes[..., 0] * levers[..., 1]


def length_of(chain: Chain) -> float:
    """From joint to joint and on to the tip, with half of each slide's travel."""
    links = np.vstack([chain.origins[1:, :3, 3], chain.tool[:3, 3]])
    travel = np.nan_to_num(chain.upper - chain.lower, posinf=1.0)[chain.slides]
    return max(float(np.linalg.norm(links, axis=1).sum() + travel.sum() / 2), 0.01)


def with_point(chain: Chain, point: Array) -> Chain:
    """The chain with its tip moved to `point`, which is in the tip's frame."""
    return dataclasses.replace(chain, tool=chain.tool @ pose_of(point, Rotation.identity()))


def _basis(axis: Array) -> Array:
    """x, y and z as columns, of which the nearest to `axis` is replaced by it."""
    nearest = np.abs(axis).argmax()
    along = np.eye(3)[nearest]
    basis = np.eye(3) - np.outer(axis + along * np.sign(axis[nearest]), axis) / (
        1 + abs(axis[nearest])
    )
    basis[:, nearest] = axis
    return basis
