"""Backlash: past each servo's encoder, a second hinge that turns freely between two stops."""

import mujoco

from roboyard_motion.description import Description
from roboyard_sim.world import World

_RIGID = [0.9999, 0.9999, 0.001, 0.5, 2]  # MuJoCo's impedance of what yields only by microns
_BEARING = 0.004  # N m of friction, per N m of the joint's effort limit
_GREASE, _INERTIA = 0.001, 2e-5  # s and s², likewise


def add_play(spec: mujoco.MjSpec, description: Description, backlash: float) -> None:
    """The link's angle is that of `JOINT` plus that of `JOINT_play`."""
    half, quick = max(backlash / 2, 1e-9), [2 * spec.option.timestep, 1]
    for joint in map(description.joint, description.free):
        play = spec.body(joint.child).add_joint(
            name=f"{joint.name}_play",
            axis=joint.axis,
            range=[-half, half],
            armature=_INERTIA * joint.effort,
            damping=_GREASE * joint.effort,
            solref_limit=quick,
            solimp_limit=_RIGID,
        )
        # The bearing rubs on the sum, so an unloaded link waits while its gear crosses the gap.
        bearing = spec.add_tendon(
            frictionloss=_BEARING * joint.effort, solref_friction=quick, solimp_friction=_RIGID
        )
        bearing.wrap_joint(joint.name, 1.0)
        bearing.wrap_joint(play.name, 1.0)


def settle(world: World, description: Description) -> None:
    """Lay each link on the stop that gravity holds it against."""
    model, data = world.model, world.data
    for joint in map(description.joint, description.free):
        play = model.joint(f"{joint.name}_play")
        weight = -data.qfrc_bias[play.dofadr[0]]
        if abs(weight) > _BEARING * joint.effort:
            data.qpos[play.qposadr[0]] = play.range[int(weight > 0)]
    mujoco.mj_forward(model, data)
