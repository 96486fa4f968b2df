"""Contact between the arm and the scene. Its forces act on the links in MuJoCo."""

import math

import mujoco
import numpy as np

from roboyard_core.arrays import Array
from roboyard_sim.world import World
from roboyard_wheelchair_arm.simulation.scenes import PAD_FACES, PAD_RADIUS, PROUD, Scene

ACTUATION, TRAVEL = 3.0, 0.002  # N and m, of a button
SPRING, STROKE, NUB = 2000.0, 0.008, 0.005  # N/m and m, of the finger; the radius of its end
_RELEASE = 1.5  # N below which a button can be pressed anew
_HARD = 20_000.0  # N/m, of all that has no spring
_DAMPING = 0.002  # s; the force grows by the stiffness, times this, times the speed
_GRIP, _SHEAR = 0.6, 1500.0  # the rubber's coefficient of friction, and N/m until it slips
_KNOCK = 1.0  # N that can be heard
_APART = 5e-4  # m of clearance that ends a contact, so that a bounce is not another one
_NEAR = PROUD + 0.002  # m; speeding up, no part gains as much between two calls of `watch`
# Balls that stand for the other parts: a link, the centre in its frame, and the radius.
_PARTS = [
    ("fingertip", (PAD_FACES[0], PAD_RADIUS * math.cos(a), PAD_RADIUS * math.sin(a)), 0.0)
    for a in np.arange(8) * math.tau / 8
]
_PARTS += [("ranger_link", (-0.008, y, 0.0), 0.01) for y in (-0.015, 0.015)]
_PARTS += [("wrist", (0.0, y, 0.0), 0.021) for y in (-0.025, 0.025)]
_PARTS += [("forearm", (0.0, y, 0.0), 0.027) for y in (-0.03, 0.03)]


def pressing(depth: float, on_button: bool) -> float:
    """The force when the unsprung finger would be `depth` inside. A button yields in series."""
    if on_button:
        if depth < TRAVEL + ACTUATION / SPRING:
            return max(depth, 0.0) / (TRAVEL / ACTUATION + 1 / SPRING)
        depth -= TRAVEL
    return SPRING * min(max(depth, 0.0), STROKE) + _HARD * max(depth - STROKE, 0.0)


class Touch:
    """The scene is a wall without end. `load` is the part of the force that the sensor bears."""

    def __init__(self, world: World, scene: Scene) -> None:
        self._world, self._scene = world, scene
        self.pressed: list[str] = []
        self.touched: list[str] = []
        self.bumped: list[str] = []
        self.knocks: list[float] = []
        self.force = self.load = self.peak_force = 0.0
        parts = [("fingertip", (-NUB, 0.0, 0.0), NUB), *_PARTS]
        self._links = [link for link, _, _ in parts]
        self._bodies = np.array([world.model.body(link).id for link in self._links])
        self._centres = np.array([centre for _, centre, _ in parts])[..., None]
        self._radii = np.array([radius for _, _, radius in parts])
        self._surface = "door" if scene.settings.kind == "door" else "panel"
        self._under: str | None = None  # what the nub is on
        self._anchor = np.zeros(2)  # where it sticks
        self._depth, self._is_down, self._has_knocked = 0.0, False, False
        self._bumping: set[str] = set()
        self._is_pushing = False
        self._gaps = self._places()[:, 2] - self._radii

    def watch(self) -> None:
        """Call before each advance. Far from the scene, the physics then runs by itself."""
        if self._scene.is_empty:
            return
        before, self._gaps = self._gaps, self._places()[:, 2] - self._radii
        is_near = np.minimum(self._gaps, 3 * self._gaps - 2 * before).min() < _NEAR
        self._world.push = self._push if is_near or self._is_pushing or self._under else None

    def _places(self) -> Array:
        """Of the balls, in the scene's frame."""
        data, pose = self._world.data, self._scene.pose
        turned = data.xmat[self._bodies].reshape(-1, 3, 3) @ self._centres
        return (data.xpos[self._bodies] + turned[..., 0] - pose[:3, 3]) @ pose[:3, :3]

    def _push(self) -> None:
        if self._is_pushing:
            self._world.data.qfrc_applied[:] = 0
        places = self._places()
        on_nub = self._on_nub(places[0])
        self.force, self.load = float(on_nub[2]), 0.0
        if self.force:
            along = self._world.data.xmat[self._bodies[0], ::3]
            self.load = max(-float(self._apply(0, on_nub, places[0]) @ along), 0.0)
        # The pad rides on the spring, so it stays behind the nub.
        depths = self._radii - places[:, 2]
        depths[1:9] -= min(self.force / SPRING, STROKE)
        if self._bumping or depths[1:].max() > 0:
            self._bump(depths, places)
        self._is_pushing = self.force > 0
        self.peak_force = max(self.peak_force, self.force)

    def _on_nub(self, centre: Array) -> Array:
        """The force, in the scene's frame."""
        force, place, depth = np.zeros(3), centre[:2], NUB - centre[2]
        before, self._depth = self._depth, depth
        under = self._scene.button_at(*place) if depth > -PROUD - _APART else None
        if self._under == self._surface and depth > 0:
            under = None  # a button's side does not lift the nub
        inside = depth + (PROUD if under else 0.0)
        if inside < -_APART:
            self._under, self._is_down, self._has_knocked = None, False, False
        if inside <= 0:
            self._anchor = place
            return force
        if (under or self._surface) != self._under:
            self._under, self._is_down = under or self._surface, False
            self.touched.append(self._under)
        elastic = pressing(inside, under is not None)
        speed = (depth - before) / self._world.model.opt.timestep
        force[2] = max(elastic + min(SPRING * _DAMPING * speed, elastic), 0.0)
        force[:2] = _SHEAR * (self._anchor - place)
        if (shear := math.hypot(*force[:2])) > _GRIP * force[2]:
            force[:2] *= _GRIP * force[2] / shear
            self._anchor = place + force[:2] / _SHEAR
        self._note(under, elastic)
        return force

    def _note(self, button: str | None, force: float) -> None:
        if button and force >= ACTUATION and not self._is_down:
            self.pressed.append(button)
            self._is_down = True
        self._is_down &= force > _RELEASE
        if self._surface == "door" and force >= _KNOCK:
            if not self._has_knocked:
                self.knocks.append(force)
            self.knocks[-1], self._has_knocked = max(self.knocks[-1], force), True

    def _bump(self, depths: Array, places: Array) -> None:
        near = {self._links[part] for part in np.flatnonzero(depths > -_APART) if part}
        self._bumping &= near
        for part in (np.flatnonzero(depths[1:] > 0) + 1).tolist():
            if (link := self._links[part]) not in self._bumping:
                self._bumping.add(link)
                self.bumped.append(link)
                self.touched.append(self._surface)
            force = _HARD * depths[part] / self._links.count(link)
            self._apply(part, np.array([0, 0, force]), places[part])
            self.force += float(force)

    def _apply(self, part: int, force: Array, place: Array) -> Array:
        """At a ball's centre. Gives the force in the base."""
        world, pose = self._world, self._scene.pose
        force, point = pose[:3, :3] @ force, pose[:3, :3] @ place + pose[:3, 3]
        body, torque = self._bodies[part], np.zeros(3)
        mujoco.mj_applyFT(
            world.model, world.data, force, torque, point, body, world.data.qfrc_applied
        )
        return force
