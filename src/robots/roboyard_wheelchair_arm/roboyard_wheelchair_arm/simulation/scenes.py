"""What the arm faces, as a camera and an ultrasonic ranger find it. It needs no nodes."""

import functools
import math

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_motion.rigid import apply, invert
from roboyard_vision.lens import Lens
from roboyard_vision.settings import SimulatedOptics
from roboyard_wheelchair_arm.simulation.artwork import BUTTON_RADIUS, BUTTONS, button_face, paint
from roboyard_wheelchair_arm.simulation.pictures import Film
from roboyard_wheelchair_arm.simulator_settings import SceneSettings

LENS = Lens(640, 480, 635.0, 635.0, 320.0, 240.0)
OPTICS = SimulatedOptics(noise=3.0, blur=0.9)
# The fingertip in the optical frame, as the URDF has it.
FINGER = np.array([[0, -1, 0, 0], [0, 0, -1, 0.03], [1, 0, 0, 0.06], [0, 0, 0, 1]], float)
PAD_RADIUS, PAD_FACES = 0.012, (-0.007, -0.011)  # m, along the fingertip's x
PROUD = 0.002  # m by which buttons stand out

_HALF_CONE = math.radians(7.5)
_GLANCING = math.radians(45)  # from the normal; a smooth wall sends such sound elsewhere
_LONGEST_ECHO = 4.0  # m
_LOST, _WILD = 0.2, (0.5, 2.0)  # the outliers that are no echo; the others' share of the truth
_LIGHT_PERIOD = 40.0  # s
_COVERED = 0.15  # of the light
_STILL = 2e-6  # m and rad; a smaller motion needs no new drawing
_NOTHING: tuple[Array, set[str]] = (np.zeros(1), set())
_FACE = BUTTON_RADIUS * np.array(
    [(r * math.cos(a), r * math.sin(a)) for r in (0.5, 1) for a in np.arange(12) * math.tau / 12]
)


class Scene:
    """A flat surface with buttons, placed before the optical frame `camera_pose`.

    `pose` is the surface's frame in the base: x rightwards, y upwards and z out of it, with the
    buttons' faces at z = `PROUD`. Changing it moves the scene, as if the chair had rolled.
    The buttons whose labels are in `lit` glow.
    """

    def __init__(
        self,
        settings: SceneSettings,
        camera_pose: Array,
        seed: int,
        lens: Lens = LENS,
        optics: SimulatedOptics = OPTICS,
    ) -> None:
        self.settings, self.lens = settings, lens
        self.places = BUTTONS[settings.kind]
        self.lit: set[str] = set()
        self.is_empty = settings.kind == "none"
        self.pose = camera_pose @ _placement(settings, PROUD if self.places else 0.0)
        self._seed, self._optics = seed, optics
        self._drawn = _NOTHING
        self._echoes = np.random.default_rng([seed, 4])
        self._light_phase = np.random.default_rng([seed, 5]).uniform(0, math.tau)
        rims = np.reshape([_FACE + place for place in self.places.values()], (-1, 2))
        self._face_points = np.column_stack([rims, np.full(len(rims), PROUD)])

    @property
    def buttons(self) -> dict[str, Array]:
        """The centre of each one's face, in the base."""
        return {name: apply(self.pose, np.array([*at, PROUD])) for name, at in self.places.items()}

    @property
    def plane(self) -> Array:
        """a, b, c and d of the surface in the base. The unit normal points towards the arm."""
        return np.append(self.pose[:3, 2], -self.pose[:3, 2] @ self.pose[:3, 3])

    def button_at(self, x: float, y: float) -> str | None:
        """The label of the button at this place in the surface's frame."""
        on = (name for name, at in self.places.items() if math.dist(at, (x, y)) <= BUTTON_RADIUS)
        return next(on, None)

    def pixel_of(self, label: str, camera_pose: Array) -> Array:
        return self.lens.project(apply(invert(camera_pose), self.buttons[label]))

    def point_at(self, pixel: Array, camera_pose: Array) -> Array:
        """What a pixel shows, in the base. NaN if it looks past the surface."""
        camera = invert(self.pose) @ camera_pose
        ray = camera[:3, :3] @ self.lens.rays(np.asarray(pixel, float))
        if self.is_empty or ray[2] >= 0:
            return np.full(3, np.nan)
        return apply(self.pose, self._meet(camera[:3, 3], ray))

    def brightness(self, time: float) -> float:
        swing = math.sin(self._light_phase + math.tau * time / _LIGHT_PERIOD)
        return 1 + self.settings.lighting * swing

    def render(self, camera_pose: Array, time: float = 0.0, finger: Array = FINGER) -> Array:
        """Blue, green and red in 8 bits. `finger` is the fingertip in the optical frame."""
        view = invert(camera_pose) @ self.pose
        poses, (drawn, lit) = np.stack([view, finger]), self._drawn
        if lit != self.lit or np.abs(poses - drawn).max() > _STILL:
            self._drawn = poses, set(self.lit)
            self._draw(view, finger)
        return self._film.develop(self.brightness(time))

    def render_covered(self) -> Array:
        """As with a sleeve over the lens."""
        self._drawn = _NOTHING
        self._film.clear()
        self._film.blur()
        return self._film.develop(_COVERED)

    def nearest(self, ranger_pose: Array) -> float:
        """How far the nearest thing in the cone about x is; infinity if nothing would echo."""
        ranger = invert(self.pose) @ ranger_pose
        start, beam = ranger[:3, 3], ranger[:3, 0]
        incidence = math.acos(min(max(-beam[2], -1.0), 1.0))
        slant = max(incidence - _HALF_CONE, 0.0)
        if self.is_empty or start[2] <= 0 or slant > _GLANCING:
            return math.inf
        sideways = beam[:2] * (math.sin(slant) / math.sin(incidence) if slant else 0.0)
        steepest = self._meet(start, np.array([*sideways, -math.cos(slant)]))
        to_faces = self._face_points - start
        lengths = np.linalg.norm(to_faces, axis=1)
        in_cone = to_faces @ beam >= lengths * math.cos(_HALF_CONE)
        distance = float(lengths[in_cone].min(initial=math.dist(steepest, start)))
        return distance if distance <= _LONGEST_ECHO else math.inf

    def echo(self, ranger_pose: Array) -> float:
        """`nearest`, as one ping finds it: with noise, and now and then wild or infinite."""
        distance, random = self.nearest(ranger_pose), self._echoes
        if random.random() < self.settings.range_outliers:
            return math.inf if random.random() < _LOST else distance * random.uniform(*_WILD)
        return max(distance + random.normal(0, self.settings.range_noise), 0.0)

    @functools.cached_property
    def _film(self) -> Film:
        return Film(self.lens, self._optics, np.random.default_rng([self._seed, 6]))

    def _draw(self, view: Array, finger: Array) -> None:
        film = self._film
        if self.is_empty or view[:3, 2] @ view[:3, 3] > -2 * PROUD:  # or it is seen from behind
            film.clear()
        else:
            artwork = paint(self.settings.kind, self._seed)
            film.draw_wall(artwork.wall, artwork.front, view)
            if faces := [button_face(label, label in self.lit) for label in self.places]:
                raised = view.copy()
                raised[:3, 3] += PROUD * view[:3, 2]
                film.draw_cut_outs(faces, np.array(list(self.places.values())), raised)
        film.draw_pad(finger, PAD_RADIUS, PAD_FACES)
        film.blur()

    def _meet(self, start: Array, ray: Array) -> Array:
        """Where a ray towards the surface ends, all in the surface's frame."""
        on_face = start + ray * (PROUD - start[2]) / ray[2]
        return on_face if self.button_at(*on_face[:2]) else start - ray * start[2] / ray[2]


def _placement(settings: SceneSettings, proud: float) -> Array:
    """The surface's frame in the optical frame."""
    hinge = np.array([-math.sin(settings.tilt_direction), math.cos(settings.tilt_direction), 0])
    pose = np.eye(4)
    pose[:3, :3] = np.diag([1, -1, -1]) @ Rotation.from_rotvec(settings.tilt * hinge).as_matrix()
    pose[:3, 3] = np.array([0, 0, settings.distance]) + pose[:3, :3] @ (*settings.offset, -proud)
    return pose
