"""Backlash: past each servo's encoder, a second hinge that turns freely between two stops."""

import copy
import xml.etree.ElementTree as ElementTree

import mujoco

from roboyard_motion.description import Description
from roboyard_sim.world import World

_STOP = [0.9999, 0.9999, 0.001, 0.5, 2]  # MuJoCo's impedance of a stop that yields by microns
# Of the bearing, per N m of the joint's effort limit.
_FRICTION, _DAMPING, _INERTIA = 0.004, 0.01, 2e-5


def with_play(description: Description) -> Description:
    """Each joint turns a gear of its own, which carries the link on the hinge `JOINT_play`."""
    robot = copy.deepcopy(description.xml)
    for element in robot.findall("joint[@type='revolute']"):
        joint = description.joint(element.attrib["name"])
        gear = f"{joint.name}_gear"
        for child in element.iterfind("child"):
            child.set("link", gear)
        ElementTree.SubElement(robot, "link", name=gear)
        play = ElementTree.SubElement(robot, "joint", name=f"{joint.name}_play", type="revolute")
        for tag, attributes in {
            "parent": {"link": gear},
            "child": {"link": joint.child},
            "axis": {"xyz": " ".join(map(str, joint.axis))},
            "limit": {"lower": "-1", "upper": "1"},
        }.items():
            ElementTree.SubElement(play, tag, attributes)
    return Description(ElementTree.tostring(robot, "unicode"))


def set_play(world: World, description: Description, backlash: float) -> None:
    """Set the stops, and lay each link on the one that gravity holds it against."""
    model, data = world.model, world.data
    for name in description.free:
        play, effort = model.joint(f"{name}_play"), description.joint(name).effort
        half = max(backlash / 2, 1e-9)
        play.range, play.solimp = (-half, half), _STOP
        play.frictionloss, play.damping = _FRICTION * effort, _DAMPING * effort
        play.armature = _INERTIA * effort
        weight = -data.qfrc_bias[play.dofadr[0]]
        if abs(weight) > play.frictionloss[0]:
            data.qpos[play.qposadr[0]] = half if weight > 0 else -half
    mujoco.mj_setConst(model, mujoco.MjData(model))
    mujoco.mj_forward(model, data)
