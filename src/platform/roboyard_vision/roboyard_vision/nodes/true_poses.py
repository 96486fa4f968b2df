"""How a simulator tells its simulated cameras where the robot's links really are."""

from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from roboyard_nodes.messages import to_time
from roboyard_nodes.simulator import SimulatorNode
from roboyard_vision.nodes.images import TRUE_POSES
from roboyard_vision.solids import solids_of

FRAME_RATE = 30.0  # Hz


def publish_true_poses(node: SimulatorNode) -> None:
    """From now on, once a frame, for each link that has something to see."""
    publisher = node.create_publisher(TFMessage, TRUE_POSES, 1)
    edges = [TransformStamped(child_frame_id=link) for link in solids_of(node.description)]
    bodies = [node.rig.world.data.body(edge.child_frame_id) for edge in edges]
    message = TFMessage(transforms=edges)

    def publish() -> None:
        if not publisher.get_subscription_count():
            return
        stamp = to_time(node.rig.world.time if node.settings.publish_clock else node.now())
        for edge, body in zip(edges, bodies, strict=True):
            edge.header.stamp, edge.header.frame_id = stamp, node.description.root
            shift, turn = edge.transform.translation, edge.transform.rotation
            shift.x, shift.y, shift.z = body.xpos.tolist()
            turn.w, turn.x, turn.y, turn.z = body.xquat.tolist()
        publisher.publish(message)

    node.create_timer(1 / FRAME_RATE, publish)
