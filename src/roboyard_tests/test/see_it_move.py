"""python see_it_move.py ROBOT [NAMESPACE [STEP]]: moves a robot that is up, as any client would.

Fails unless each joint arrives and TF then holds every link, with the loops closed.
"""

import sys

import numpy as np
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from roboyard_bringup.stack import load_stack
from roboyard_cli.running.mover import Mover
from roboyard_cli.running.processes import Attached
from roboyard_motion.tree import pose_of
from roboyard_nodes.base import LATCHED


def pose_in_root(link, edges):
    if link not in edges:
        return np.eye(4)
    shift, turn = edges[link].transform.translation, edges[link].transform.rotation
    pose = pose_of(
        [shift.x, shift.y, shift.z], Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])
    )
    return pose_in_root(edges[link].header.frame_id, edges) @ pose


def main(robot, namespace="", step="0.2"):
    stack, edges = load_stack(robot), {}
    with Attached(namespace) as session:

        def hear(message):
            edges.update({edge.child_frame_id: edge for edge in message.transforms})

        session.node.create_subscription(TFMessage, "tf", hear, 10)
        session.node.create_subscription(TFMessage, "tf_static", hear, LATCHED)
        assert session.wait(lambda: session.is_following, 90), session.driver.reason
        mover = Mover(session, stack)
        joints = [stack.description.joint(name) for name in mover.joints]
        scale = np.array([0.1 if joint.type == "prismatic" else 1 for joint in joints])  # m, rad
        goal = mover.positions()[0] + float(step) * scale
        assert (failure := mover.move_to(goal, pace=0.1)) == "", failure
        links = {joint.child for joint in stack.description.joints.values()}
        assert session.wait(lambda: set(edges) == links, 30), set(edges) ^ links
        session.sleep(1)
        np.testing.assert_allclose(mover.positions()[1] / scale, goal / scale, atol=0.02)

    for joint, position in zip(joints, goal, strict=True):
        mount, motion = Rotation.from_euler("xyz", joint.rpy), joint.axis * position
        shown = pose_in_root(joint.child, {joint.child: edges[joint.child]})
        if joint.type == "prismatic":
            np.testing.assert_allclose(shown[:3, 3], joint.xyz + mount.apply(motion), atol=0.002)
        else:
            turn = mount * Rotation.from_rotvec(motion)
            np.testing.assert_allclose(shown[:3, :3], turn.as_matrix(), atol=0.02)
    for one, other in stack.description.loops:
        ends = [pose_in_root(link, edges)[:3, 3] for link in (one, other)]
        np.testing.assert_allclose(*ends, atol=1e-6)


if __name__ == "__main__":
    main(*sys.argv[1:])
