"""The simulated wheelchair arm: the truth, which only scoring may read."""

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_motion.description import Description
from roboyard_motion.rigid import invert
from roboyard_motion.tree import pose_of
from roboyard_sim.rig import Rig
from roboyard_wheelchair_arm.fingertip.emulator import EmulatedFingertip
from roboyard_wheelchair_arm.fingertip.settings import BOARD
from roboyard_wheelchair_arm.simulation.backlash import add_play, settle
from roboyard_wheelchair_arm.simulation.scenes import Scene
from roboyard_wheelchair_arm.simulation.touch import Touch
from roboyard_wheelchair_arm.simulator_settings import ChairSimulatorSettings

CAMERA, RANGER, FINGERTIP = "camera_optical", "ranger_link", "fingertip"


class ChairRig(Rig):
    """`board` is the emulated fingertip board, with its faults. The camera's are on its node."""

    def __init__(self, description: Description, settings: ChairSimulatorSettings) -> None:
        for link in (CAMERA, RANGER, FINGERTIP, "wrist", "forearm"):
            description.chain(link)  # refuses an unknown link
        built = settings.built
        super().__init__(
            description, settings, lambda spec: add_play(spec, description, built.backlash)
        )
        self._misplace_bracket(built.hand_eye_shift, built.hand_eye_turn)
        settle(self.world, description)
        self.scene = Scene(settings.scene, self.pose(CAMERA), settings.seed)
        self.touch = Touch(self.world, self.scene)
        self.board = EmulatedFingertip(
            lambda: self.touch.load,
            lambda: self.scene.echo(self.pose(RANGER)),
            settings.scene.temperature,
            settings.seed,
            built.force_gain,
            built.thermometer,
        )
        self.buses[BOARD] = self.board

    @property
    def pressed(self) -> list[str]:
        """The labels of the buttons that were actuated, in order."""
        return self.touch.pressed

    @property
    def touched(self) -> list[str]:
        """For each contact a button's label, or else "panel" or "door"."""
        return self.touch.touched

    @property
    def bumped(self) -> list[str]:
        """For each contact by anything but the nub, the link. The force sensor feels none."""
        return self.touch.bumped

    @property
    def knocks(self) -> list[float]:
        """The peak of each contact with the door that could be heard, in N."""
        return self.touch.knocks

    @property
    def peak_force(self) -> float:
        """The most that the arm has pushed the scene with, in N."""
        return self.touch.peak_force

    def pose(self, link: str) -> Array:
        """In the base. The fingertip's is that before its spring yields."""
        body, pose = self.world.data.body(link), np.eye(4)
        pose[:3, :3], pose[:3, 3] = body.xmat.reshape(3, 3), body.xpos
        return pose

    def pixel_of(self, label: str) -> Array:
        return self.scene.pixel_of(label, self.pose(CAMERA))

    def advance(self, duration: float) -> None:
        left = round(duration / self.world.model.opt.timestep)
        while left > 0:  # in pieces, so that a long catch-up cannot carry the finger into the wall
            steps = min(left, round(0.012 / self.world.model.opt.timestep))
            self.touch.watch()
            self.world.advance(steps * self.world.model.opt.timestep)
            left -= steps
        mujoco.mj_kinematics(self.world.model, self.world.data)  # a step leaves poses a step old

    def _misplace_bracket(self, shift: float, turn: float) -> None:
        """Camera and ranger share it. The errors are of just these sizes, about the camera."""
        directions = self.world.random.normal(size=(2, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        error = pose_of(shift * directions[0], Rotation.from_rotvec(turn * directions[1]))
        bodies = [self.world.model.body(link) for link in (CAMERA, RANGER)]
        mounts = [pose_of(b.pos, Rotation.from_quat(np.roll(b.quat, -1))) for b in bodies]
        for body, mount in zip(bodies, mounts, strict=True):
            moved = mounts[0] @ error @ invert(mounts[0]) @ mount
            body.pos = moved[:3, 3]
            body.quat = np.roll(Rotation.from_matrix(moved[:3, :3]).as_quat(), 1)
