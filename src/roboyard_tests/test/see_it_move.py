"""python see_it_move.py ROBOT [NAMESPACE [STEP]]: moves a robot that is up, as any client would.

Fails unless each joint, or a base, a hand or an aircraft, arrives and TF then holds every link,
with the loops closed.
"""

import sys
import time

import numpy as np
from geometry_msgs.msg import Point, Twist
from roboyard_interfaces.action import Land, Reach, TakeOff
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


def eventually(session, check):
    """States and TF may lag behind a goal's result, on a busy machine by seconds."""
    deadline = time.monotonic() + 20
    while True:
        try:
            return check()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            session.sleep(0.1)


def assert_near(found, wanted, tolerance):
    np.testing.assert_allclose(found, wanted, atol=tolerance)


def move_joints(session, stack, edges, step):
    mover = Mover(session, stack)
    joints = [stack.description.joint(name) for name in mover.joints]
    scale = np.array([0.1 if joint.type == "prismatic" else 1 for joint in joints])  # m, rad
    goal = mover.positions()[0] + step * scale
    assert (failure := mover.move_to(goal, pace=0.1)) == "", failure
    eventually(session, lambda: assert_near(mover.positions()[1] / scale, goal / scale, 0.02))
    eventually(session, lambda: assert_joints_are_shown(joints, goal, edges))


def assert_joints_are_shown(joints, goal, edges):
    for joint, position in zip(joints, goal, strict=True):
        mount, motion = Rotation.from_euler("xyz", joint.rpy), joint.axis * position
        shown = pose_in_root(joint.child, {joint.child: edges[joint.child]})
        if joint.type == "prismatic":
            assert_near(shown[:3, 3], joint.xyz + mount.apply(motion), 0.002)
        else:
            turn = mount * Rotation.from_rotvec(motion)
            assert_near(shown[:3, :3], turn.as_matrix(), 0.02)


def drive(session, stack, edges, step):
    """As teleop_twist_keyboard does, with a plain Twist."""
    commands, order = session.node.create_publisher(Twist, "cmd_vel", 10), Twist()
    order.linear.x = 0.2
    session.node.create_timer(0.05, lambda: commands.publish(order))
    root = stack.description.root
    assert session.wait(lambda: pose_in_root(root, edges)[0, 3] > step, 60), session.driver.reason
    assert abs(pose_in_root(root, edges)[1, 3]) < 0.1 * step


def reach(session, stack, edges, step):
    goal = Reach.Goal(hand="left")
    goal.target.point = Point(x=0.1 + step, y=0.3, z=1.2)
    result = session.call(Reach, "reach", goal)
    assert result.error_code == 0, result.error_msg
    target = [0.1 + step, 0.3, 1.2]
    eventually(session, lambda: assert_near(pose_in_root("l_gripper", edges)[:3, 3], target, 0.05))


def fly(session, stack, edges, step):
    result = session.call(TakeOff, "takeoff", TakeOff.Goal(height=0.4 + step))
    assert result.error_code == 0, result.error_msg
    root = stack.description.root
    eventually(session, lambda: assert_near(pose_in_root(root, edges)[2, 3], 0.4 + step, 0.15))
    assert session.call(Land, "land", Land.Goal()).error_code == 0


def main(robot, namespace="", step="0.2"):
    stack, edges = load_stack(robot), {}
    description = stack.description
    links = {joint.child for joint in description.joints.values()}
    links |= {description.root} if description.is_mobile else set()
    with Attached(namespace) as session:

        def hear(message):
            edges.update({edge.child_frame_id: edge for edge in message.transforms})

        session.node.create_subscription(TFMessage, "tf", hear, 10)
        session.node.create_subscription(TFMessage, "tf_static", hear, LATCHED)
        assert session.wait(lambda: session.is_following, 90), session.driver.reason
        assert session.wait(lambda: set(edges) >= links, 90), set(edges) ^ links
        move = drive if description.rolls else reach if description.is_mobile else move_joints
        move = fly if description.flies else move
        move(session, stack, edges, float(step))

    for one, other in description.loops:
        ends = [pose_in_root(link, edges)[:3, 3] for link in (one, other)]
        assert_near(*ends, 1e-6)


if __name__ == "__main__":
    main(*sys.argv[1:])
