"""How a simulator tells its simulated cameras where the robot's links really are."""

import numpy as np

from roboyard_nodes.simulator import SimulatorNode
from roboyard_nodes.transforms import TfPublisher
from roboyard_vision.nodes.images import TRUE_POSES
from roboyard_vision.solids import solids_of

FRAME_RATE = 30.0  # Hz


def publish_true_poses(node: SimulatorNode) -> None:
    """From now on, once a frame, for each link that has something to see."""
    links = list(solids_of(node.description))
    poses = TfPublisher(node, [(node.description.root, link) for link in links], TRUE_POSES, 1)
    world = node.rig.world
    bodies = [world.model.body(link).id for link in links]

    def publish() -> None:
        if poses.publisher.get_subscription_count():
            turns = np.roll(world.data.xquat[bodies], -1, axis=1)  # MuJoCo has w first
            stamp = world.time if node.settings.publish_clock else node.now()
            poses.publish(stamp, np.hstack([world.data.xpos[bodies], turns]))

    node.create_timer(1 / FRAME_RATE, publish)
