"""A MuJoCo model from a URDF: with model errors, and with its loops closed."""

import xml.etree.ElementTree as ElementTree
from collections.abc import Mapping

import mujoco
import numpy as np

from roboyard_core.errors import InputError
from roboyard_motion.description import Description
from roboyard_sim.settings import ModelErrors

# MuJoCo's constraints are soft. These make a loop yield by microns, and stiction not creep.
_RIGID = [0.9999, 0.9999, 0.001, 0.5, 2]
_OVERTRAVEL = 0.1  # rad, or of a shorter range: the hard stops lie this far beyond the limits


def build_spec(
    description: Description, errors: ModelErrors, timestep: float, random: np.random.Generator
) -> mujoco.MjSpec:
    """The robot as it was built: a little different from its description. Every link is a body."""
    try:
        spec = mujoco.MjSpec.from_string(_for_mujoco(description))
    except ValueError as error:
        raise InputError(f"MuJoCo cannot read this description: {error}") from None
    spec.option.timestep = timestep
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST

    for joint in description.joints.values():
        body = spec.body(joint.child)
        # Joints at one point, such as the two of a universal joint, have no link between them.
        if joint.xyz.any():
            body.pos = body.pos + random.normal(0, errors.link, 3)
        scale = max(random.normal(1, errors.mass), 0.1)
        body.mass *= scale
        body.inertia = body.inertia * scale
        body.fullinertia = body.fullinertia * scale
    for joint in spec.joints:
        lower, upper = joint.range
        spare = min(_OVERTRAVEL * (upper - lower), _OVERTRAVEL)
        joint.range = [lower - spare, upper + spare]
        joint.solimp_friction = _RIGID
        joint.solref_friction = joint.solref_limit = [2 * timestep, 1]
    for joint in description.joints.values():
        if joint.mimic:
            leader, multiplier, offset = joint.mimic
            tie = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=joint.name, name2=leader)
            tie.data[:5], tie.solref, tie.solimp = (
                [offset, multiplier, 0, 0, 0],
                [2 * timestep, 1],
                _RIGID,
            )
    for links in description.loops:
        for link in links:
            if spec.site(link) is None:
                spec.body(link).add_site(name=link)
        spec.add_equality(
            type=mujoco.mjtEq.mjEQ_CONNECT,
            objtype=mujoco.mjtObj.mjOBJ_SITE,
            name1=links[0],
            name2=links[1],
            solref=[2 * timestep, 1],
            solimp=_RIGID,
        )
    return spec


def _for_mujoco(description: Description) -> str:
    """Only links, inertias and joints. Nothing collides, so no mesh is needed."""
    urdf = ElementTree.Element("robot", name="robot")
    compiler = {
        "fusestatic": "false",
        "balanceinertia": "true",
        "boundmass": "1e-6",
        "boundinertia": "1e-9",
    }
    ElementTree.SubElement(ElementTree.SubElement(urdf, "mujoco"), "compiler", compiler)
    for element in description.xml.findall("link") + description.xml.findall("joint"):
        kept = ElementTree.SubElement(urdf, element.tag, element.attrib)
        kept.extend(child for child in element if child.tag not in ("visual", "collision", "mimic"))
    return ElementTree.tostring(urdf, "unicode")


def assemble(model: mujoco.MjModel, data: mujoco.MjData, positions: Mapping[str, float]) -> None:
    """Put the named joints at `positions`, and the others where that closes the loops."""
    given = [model.joint(name) for name in positions]
    free = np.setdiff1d(np.arange(model.nv), [joint.dofadr[0] for joint in given])
    pairs = [
        (model.eq_obj1id[i], model.eq_obj2id[i])
        for i in np.flatnonzero(model.eq_type == mujoco.mjtEq.mjEQ_CONNECT)
    ]

    def jacobian(site: int) -> np.ndarray:
        rows = np.zeros((3, model.nv))
        mujoco.mj_jacSite(model, data, rows, None, site)
        return rows[:, free]

    for joint, position in zip(given, positions.values(), strict=True):
        data.qpos[joint.qposadr[0]] = position
    for _ in range(100):  # Newton's method, with short steps to stay in the same assembly mode
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        gaps = np.ravel([data.site_xpos[a] - data.site_xpos[b] for a, b in pairs])
        if np.abs(gaps).max(initial=0) < 1e-10:
            mujoco.mj_forward(model, data)
            return
        step = np.zeros(model.nv)
        rows = np.vstack([jacobian(a) - jacobian(b) for a, b in pairs])
        step[free] = np.linalg.lstsq(rows, -gaps, rcond=None)[0]
        mujoco.mj_integratePos(model, data.qpos, step, min(1, 0.2 / np.abs(step).max()))
    raise InputError(f"The robot's loops cannot be closed with its joints at {dict(positions)}.")
