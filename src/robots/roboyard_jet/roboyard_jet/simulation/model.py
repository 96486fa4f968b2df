"""JET and its surroundings, as a MuJoCo model."""

from xml.etree.ElementTree import Element

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_jet.body import Body
from roboyard_jet.joints import FORCE_SENSORS, NAMES, SPINDLE
from roboyard_jet.scenes import OBJECT_MASS, OBJECT_SIZE
from roboyard_jet.settings import JetSimulatorSettings
from roboyard_jet.shapes import box_round
from roboyard_jet.stance import seat_box
from roboyard_motion.description import read_numbers
from roboyard_sim.model import build_spec
from roboyard_sim.settings import ModelErrors

RAIL_RADIUS, RAIL_LENGTH = 0.0225, 0.5  # m
_DAMPING, _NOMINAL = 5.0, 900.0  # N m s/rad at N m/rad; a stiffer gear has as much for its mass
_GEOM = mujoco.mjtGeom
# Two parts collide if they are of different limbs.
_SCENERY, _TRUNK, _LIMBS = 1, 2, {"l_hip": 4, "r_hip": 8, "l_shoulder": 16, "r_shoulder": 32}
_ALL = 63


def build(
    body: Body, settings: JetSimulatorSettings, random: np.random.Generator
) -> tuple[mujoco.MjModel, Array, Array]:
    """And each spring's true stiffness and damping."""
    description, errors = body.description, settings.errors
    spec = build_spec(description, ModelErrors(), settings.timestep, random)
    spec.option.cone, spec.option.impratio = mujoco.mjtCone.mjCONE_ELLIPTIC, 10.0  # against creep
    spec.delete(spec.joint(SPINDLE))  # its turning is of no weight
    spec.body(description.root).add_freejoint()
    friction = random.uniform(errors.least_friction, errors.most_friction)
    contact = {
        "friction": [friction, 0.005, 0],
        "solref": [0.008, 1],
        "solimp": [0.95, 0.99, 0.001, 0.5, 2],
    }
    for link in description.xml.findall("link"):
        part, scale = spec.body(link.get("name")), 1 + random.uniform(-errors.mass, errors.mass)
        part.mass, part.fullinertia = scale * part.mass, scale * part.fullinertia
        chain = description.chain(part.name)
        limb = next(
            (bit for name, bit in _LIMBS.items() if any(j.name.startswith(name) for j in chain)),
            _TRUNK,
        )
        shapes = [_geometry(shape) for shape in link.findall("collision")]
        for shape in _runners(shapes[0]) if part.name.endswith("_sole") else shapes:
            part.add_geom(contype=limb, conaffinity=_ALL & ~limb, mass=0, **shape, **contact)
    for side in "lr":
        spec.add_exclude(bodyname1=f"{side}_hip_pitch_link", bodyname2=description.root)
    for name in FORCE_SENSORS:
        spec.body(name).add_site(name=name)
        for kind in (mujoco.mjtSensor.mjSENS_FORCE, mujoco.mjtSensor.mjSENS_TORQUE):
            spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname=name)

    stiffness = body.stiffness * (
        1 + random.uniform(-errors.stiffness, errors.stiffness, len(NAMES))
    )
    damping = _DAMPING * np.sqrt(np.maximum(body.stiffness / _NOMINAL, 1))
    for name, spring, damper in zip(NAMES, stiffness, damping, strict=True):
        spec.joint(name).armature = 0.002  # the gear's output stage
        actuator = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        actuator.set_to_position(kp=spring, kv=damper)
    _add_scenery(spec, settings, contact)
    try:
        return spec.compile(), stiffness, damping
    except ValueError as error:
        raise InputError(f"MuJoCo cannot simulate this description: {error}") from None


def all_boxes(settings: JetSimulatorSettings) -> dict[str, list[float]]:
    return settings.boxes | (seat_box(settings.seat) if settings.seat else {})


def fixed_shapes(settings: JetSimulatorSettings) -> dict[str, list[float]]:
    """The scenery as boxes, for drawing."""
    size = (2 * RAIL_RADIUS, 2 * RAIL_RADIUS, RAIL_LENGTH)
    return all_boxes(settings) | {name: box_round(at, size) for name, at in settings.rails.items()}


def _geometry(shape: Element) -> dict:
    x, y, z, w = Rotation.from_euler("xyz", read_numbers(shape, "origin", "rpy", "0 0 0")).as_quat()
    place = {"pos": read_numbers(shape, "origin", "xyz", "0 0 0"), "quat": [w, x, y, z]}
    if shape.find("geometry/box") is not None:
        return place | {
            "type": _GEOM.mjGEOM_BOX,
            "size": read_numbers(shape, "geometry/box", "size", "0 0 0") / 2,
        }
    radius, length = (
        read_numbers(shape, "geometry/cylinder", key, "0")[0] for key in ("radius", "length")
    )
    return place | {"type": _GEOM.mjGEOM_CAPSULE, "size": [radius, length / 2, 0]}


def _runners(sole: dict) -> list[dict]:
    """A sole's long edges. As one box it would, over a stair's edge, now and then lose contact."""
    length, width, radius = sole["size"]
    shape = {"type": _GEOM.mjGEOM_CAPSULE, "size": [radius, length - radius, 0], "zaxis": [1, 0, 0]}
    return [shape | {"pos": sole["pos"] + (0, side * (width - radius), 0)} for side in (1, -1)]


def _add_scenery(spec: mujoco.MjSpec, settings: JetSimulatorSettings, contact: dict) -> None:
    solid = {"contype": _SCENERY, "conaffinity": _ALL} | contact
    world = spec.worldbody
    world.add_geom(name="floor", type=_GEOM.mjGEOM_PLANE, size=[0, 0, 1], **solid)
    for name, corners in sorted(all_boxes(settings).items()):
        low, high = np.reshape(corners, (2, 3))
        world.add_geom(
            name=name, type=_GEOM.mjGEOM_BOX, pos=(low + high) / 2, size=(high - low) / 2, **solid
        )
    for name, middle in sorted(settings.rails.items()):
        size = [RAIL_RADIUS, RAIL_LENGTH / 2, 0]
        world.add_geom(name=name, type=_GEOM.mjGEOM_CAPSULE, pos=middle, size=size, **solid)
    for name, middle in sorted(settings.objects.items()):
        loose = world.add_body(name=name, pos=middle)
        loose.add_freejoint()
        loose.add_geom(
            name=name,
            type=_GEOM.mjGEOM_BOX,
            size=np.divide(OBJECT_SIZE, 2),
            mass=OBJECT_MASS,
            **solid,
        )
