"""The simulated delta: the shared rig, and the ink that its true brush leaves on the true paper."""

import array

import numpy as np
import shapely

from roboyard_core.arrays import Array
from roboyard_delta.brush import Brush
from roboyard_delta.ink import ink_of
from roboyard_delta.kinematics import Delta
from roboyard_delta.settings import DeltaSimulatorSettings
from roboyard_delta.strokes import DEPTH, PAN, TILT, pressed_runs
from roboyard_motion.description import Description
from roboyard_motion.polyline import arc_lengths, interpolate
from roboyard_sim.rig import Rig

_PHOTO_PIXELS = 3000
_WATCHED_HEIGHT = 0.005  # m; poses are kept while the tip may be this close to the paper


class DeltaRig(Rig):
    """The brush is soft, so it lays ink without pushing back."""

    def __init__(self, description: Description, settings: DeltaSimulatorSettings) -> None:
        super().__init__(description, settings)
        random, errors = self.world.random, settings.ink_errors
        nominal = Brush.from_description(description)
        scales = 1 + errors.brush * random.choice([-1, 1], 2)
        self.brush = Brush(nominal.radius * scales[0], nominal.length * scales[1])
        self._sheet_size = Delta.from_description(description).sheet_size
        uphill = random.uniform(0, 2 * np.pi)
        self._slope = errors.slope / self._sheet_size * np.array([np.cos(uphill), np.sin(uphill)])
        self._tail_drag = errors.tail_drag
        self._origin = self.world.data.body("sheet").xpos.copy()
        body = self.world.data.body("brush")
        self._position, self._axes = body.xpos, body.xmat
        self._watched = self._origin[2] + self.brush.length + errors.slope + _WATCHED_HEIGHT
        self._poses = array.array("d")
        self._shown = 0

    def advance(self, duration: float) -> None:
        super().advance(duration)
        if self._position[2] < self._watched:
            self._poses.frombytes(self._position.tobytes() + self._axes.tobytes())

    def tip_height(self) -> float:
        """Above the paper, in m."""
        return -float(self._knots(np.append(self._position, self._axes)[None])[0, DEPTH])

    def strokes(self) -> list[Array]:
        """What the brush has really done on the paper."""
        runs = pressed_runs(self._knots(np.array(self._poses).reshape(-1, 12)))
        return [self._dragged(run) for run in runs] if self._tail_drag else runs

    def new_knots(self) -> Array:
        """The brush's motion near the paper since the last call, for display."""
        poses, self._shown = self._poses[self._shown :], len(self._poses)
        return self._knots(np.array(poses).reshape(-1, 12))

    def ink(self) -> shapely.Geometry:
        return ink_of(self.strokes(), self.brush)

    def ferrule_clearance(self) -> float:
        """The least so far, in m; negative if the ferrule has been driven into the paper."""
        gaps = [self.brush.deepest(run[:, TILT]) - run[:, DEPTH] for run in self.strokes()]
        return float(min((gap.min() for gap in gaps), default=self.brush.length))

    def photograph(self) -> Array:
        """The whole sheet from straight above: grey ink, uneven light, blur and noise."""
        from scipy.ndimage import gaussian_filter  # these are slow to import, and seldom needed

        from roboyard_delta.picture import render

        window = self._sheet_size / 2 * np.array([-1, -1, 1, 1])
        white = render(self.ink(), window, (_PHOTO_PIXELS, _PHOTO_PIXELS)).astype(np.float32)
        grey = gaussian_filter(30 + 0.8 * white, 0.7)
        grey *= np.linspace(0.85, 1, _PHOTO_PIXELS, dtype=np.float32)
        grey += 2 * self.world.random.standard_normal(grey.shape, np.float32)
        return np.rint(grey).clip(0, 255).astype(np.uint8)

    def _knots(self, poses: Array) -> Array:
        root, axes = poses[:, :3] - self._origin, poses[:, 3:].reshape(-1, 3, 3)
        towards_tail, towards_tip = axes[:, :, 0], -axes[:, :, 2]
        normal = np.append(-self._slope, 1) / np.hypot(np.linalg.norm(self._slope), 1)
        height, descent = root @ normal, -towards_tip @ normal
        contact = root + towards_tip * (height / descent)[:, None]
        pan = np.arctan2(towards_tail[:, 1], towards_tail[:, 0])
        depth = self.brush.length * descent - height
        return np.column_stack([contact[:, :2], depth, pan, np.arcsin(towards_tail @ normal)])

    def _dragged(self, stroke: Array) -> Array:
        """A wholly dragged tail lies along the path behind the brush, once there is that much."""
        points, stations = stroke[:, :DEPTH], arc_lengths(stroke[:, :DEPTH])
        tail = self.brush.footprint(stroke[:, DEPTH], stroke[:, TILT]).tail
        behind = (interpolate(stations - tail, stations, points) - points) @ [1, 1j]
        turn = np.angle(behind * np.exp(-1j * stroke[:, PAN]))
        stroke[:, PAN] += self._tail_drag * np.minimum(stations / tail, 1) * turn
        return stroke
