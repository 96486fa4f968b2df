"""The base in MuJoCo: a free body that stands on its rollers, and is moved by its motors alone."""

import math
from collections.abc import Mapping, Sequence

import mujoco
import numpy as np

from roboyard_core.errors import InputError, RoboyardError
from roboyard_core.rotations import heading_of
from roboyard_devices.canopen.emulated_drive import EmulatedDrive
from roboyard_mecanum.chassis import ARM, BASE, Chassis
from roboyard_mecanum.settings import BaseSimulatorSettings
from roboyard_motion.description import Description
from roboyard_motion.planar import Pose, wrap
from roboyard_sim.model import build_spec
from roboyard_sim.settings import ModelErrors

PANELS = 8  # the walls that the body can bump into at one time
_PANEL = (0.01, 0.5)  # m, half its thickness and height
_ROLLERS_SHARE = 0.5  # of a wheel's mass
_FLOOR = "floor"
_ARM_STIFFNESS, _ARM_DAMPING = 2000.0, 60.0  # N m/rad, N m s/rad

Panel = tuple[float, ...]  # a wall's x1, y1, x2 and y2, and the height of its bottom


class BaseWorld:
    """`drives` has each wheel's drive, and the sign with which that turns it.

    A map has too many walls to be bodies, so a few panels stand in for those that are near.
    """

    def __init__(
        self,
        description: Description,
        drives: Mapping[str, tuple[EmulatedDrive, int]],
        start: Pose,
        settings: BaseSimulatorSettings,
        random: np.random.Generator,
    ) -> None:
        self.chassis = Chassis.from_description(description)
        self._timestep, self._steps = settings.timestep, 0
        try:
            self.model = model = _build(description, self.chassis, settings, random).compile()
        except ValueError as error:
            raise InputError(f"MuJoCo cannot simulate this description: {error}") from None
        self.data = data = mujoco.MjData(model)
        data.qpos[:2] = start[:2]
        data.qpos[3:7] = math.cos(start.yaw / 2), 0, 0, math.sin(start.yaw / 2)
        self._wheels = [
            (drive, sign, int(model.joint(name).qposadr[0]), int(model.joint(name).dofadr[0]))
            for name, (drive, sign) in drives.items()
        ]
        self._arm, self._arm_speed = data.joint(ARM).qpos, description.joint(ARM).speed
        # Single numbers are reached several times quicker through these than through numpy.
        self._views = [array.data for array in (data.qpos, data.qvel, data.qfrc_applied, data.ctrl)]
        self._panels = [model.geom(f"panel_{number}").id for number in range(PANELS)]
        self._raised: list[tuple[Panel, float]] = []
        self.pose, self.arm_goal = start, 0.0
        self.motor_energy = 0.0  # J, from the supply

    @property
    def time(self) -> float:
        return self._steps * self._timestep

    @property
    def arm_angle(self) -> float:
        return self._arm.item()

    def advance(self, duration: float) -> None:
        """Run the physics for the whole number of steps nearest to `duration`."""
        model, data, timestep = self.model, self.data, self._timestep
        qpos, qvel, applied, arm_target = self._views
        steps, power = round(duration / timestep), 0.0
        stride = self._arm_speed * timestep * steps
        arm_target[0] += max(-stride, min(self.arm_goal - arm_target[0], stride))
        for _ in range(steps):
            for drive, sign, _, dof in self._wheels:
                drive.shaft.velocity = sign * qvel[dof]
                applied[dof] = sign * drive.torque(timestep)
                power += drive.motor.voltage * drive.motor.current
            mujoco.mj_step(model, data)
        for drive, sign, place, _ in self._wheels:
            drive.shaft.position = sign * qpos[place]
        self._steps += steps
        self.motor_energy += power * timestep
        if data.time < self.time - timestep:  # MuJoCo starts over when it diverges
            raise RoboyardError("The physics became unstable. Check the masses and the timestep.")
        x, y, _, w, i, j, k = qpos[:7]
        yaw = heading_of((i, j, k, w))
        self.pose = Pose(x, y, self.pose.yaw + wrap(yaw - self.pose.yaw))

    def raise_panels(self, panels: Sequence[Panel]) -> None:
        """Make these solid, and no others."""
        # The near face of each lies on its wall, and its thickness away from the robot.
        raised = [(panel, _far_side(panel, self.pose)) for panel in panels]
        if raised == self._raised:
            return
        self._raised, self.data.mocap_pos[:, 2] = raised, -10.0
        for number, ((ax, ay, bx, by, bottom), side) in enumerate(raised):
            half_length, angle = math.hypot(bx - ax, by - ay) / 2, math.atan2(by - ay, bx - ax)
            centre = Pose((ax + bx) / 2, (ay + by) / 2, angle).then(Pose(0, side * _PANEL[0]))
            self.data.mocap_pos[number] = centre.x, centre.y, bottom + _PANEL[1]
            self.data.mocap_quat[number] = math.cos(angle / 2), 0, 0, math.sin(angle / 2)
            geom = self._panels[number]
            self.model.geom_size[geom, 0] = half_length
            self.model.geom_rbound[geom] = math.hypot(half_length, *_PANEL)


def _far_side(panel: Panel, pose: Pose) -> float:
    """1 if the left of the wall faces away from `pose`, else -1."""
    ax, ay, bx, by, _ = panel
    return math.copysign(1.0, (bx - ax) * (ay - pose.y) - (by - ay) * (ax - pose.x))


def _build(
    description: Description,
    chassis: Chassis,
    settings: BaseSimulatorSettings,
    random: np.random.Generator,
) -> mujoco.MjSpec:
    errors, box = settings.errors, mujoco.mjtGeom.mjGEOM_BOX
    spec = build_spec(description, ModelErrors(), settings.timestep, random)
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_MIDPHASE  # the panels change size
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_ISLAND  # there is only one
    spec.worldbody.add_geom(
        name=_FLOOR, type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1], contype=0, conaffinity=0
    )
    for number in range(PANELS):
        panel = spec.worldbody.add_body(mocap=True, pos=[0, 0, -10])
        name, size = f"panel_{number}", [1, *_PANEL]
        panel.add_geom(name=name, type=box, size=size, contype=0, conaffinity=1)

    base, scale = spec.body(BASE), 1 + random.uniform(-errors.mass, errors.mass)
    base.add_freejoint()
    added = 1 + (scale - 1) * chassis.mass / base.mass
    base.mass, base.fullinertia = added * base.mass, added * base.fullinertia
    solid = {"type": box, "contype": 1, "conaffinity": 0, "mass": 0}
    half = chassis.height / 2
    base.add_geom(size=[*chassis.box, half], pos=[0, 0, half], **solid)
    reach = description.joint("probe_mount").xyz[0] / 2
    arm = spec.body(description.joint(ARM).child)
    arm.add_geom(size=[reach, 0.015, 0.01], pos=[reach, 0, 0], **solid)
    effort = description.joint(ARM).effort
    spec.add_actuator(
        target=ARM, trntype=mujoco.mjtTrn.mjTRN_JOINT, forcerange=[-effort, effort]
    ).set_to_position(kp=_ARM_STIFFNESS, kv=_ARM_DAMPING)

    tread = 1 - errors.tread * random.uniform(0.45, 1)
    for name, wheel in chassis.wheels.items():
        joint = spec.joint(name)
        joint.armature = description.numbers("roboyard/wheels", "rotor_inertia")[0]
        joint.frictionloss *= 1 + random.uniform(-errors.rolling, errors.rolling)
        radius = wheel.radius * tread * random.normal(1, errors.radius)
        hub = spec.body(description.joint(name).child)
        # Named pairs spare each step a search among all the rollers for those that may collide.
        for roller in _add_rollers(hub, description, radius, wheel.roller_angle, random):
            pair = spec.add_pair(geomname1=_FLOOR, geomname2=roller)
            pair.friction[:2] = settings.floor_friction
    return spec


def _add_rollers(
    hub: mujoco.MjsBody,
    description: Description,
    radius: float,
    angle: float,
    random: np.random.Generator,
) -> list[str]:
    """Gives their names."""
    count = round(description.numbers("roboyard/wheels", "rollers")[0])
    (own_radius,) = description.numbers("roboyard/wheels", "roller_radius")
    # Barrels that, seen along the axle, curve as the wheel does. On balls it would hop and drag.
    half_length = math.sqrt(own_radius * (radius - own_radius * math.sin(angle) ** 2)) / math.cos(
        angle
    )
    mass = _ROLLERS_SHARE * hub.mass / count
    hub.mass, hub.fullinertia = (
        (1 - _ROLLERS_SHARE) * hub.mass,
        (1 - _ROLLERS_SHARE) * hub.fullinertia,
    )
    names = [f"{hub.name}_roller_{number}" for number in range(count)]
    turns = (np.arange(count) + random.uniform()) * math.tau / count
    for name, turn in zip(names, turns, strict=True):
        outwards = np.array([math.sin(turn), 0, -math.cos(turn)])
        tangent = np.array([math.cos(turn), 0, math.sin(turn)])
        roller = hub.add_body(pos=(radius - own_radius) * outwards)
        axis = math.cos(angle) * tangent + [0, math.sin(angle), 0]
        roller.add_joint(axis=axis)
        roller.add_geom(
            name=name,
            type=mujoco.mjtGeom.mjGEOM_ELLIPSOID,
            size=[own_radius, own_radius, half_length],
            zaxis=axis,
            mass=mass,
            contype=0,
            conaffinity=0,
        )
    return names
