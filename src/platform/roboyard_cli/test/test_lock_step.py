"""What makes a run in lock step repeat exactly."""

import pytest

pytest.importorskip("rclpy")
from std_msgs.msg import String

from roboyard_bringup.stack import DRIVER, load_stack
from roboyard_cli import running
from roboyard_nodes.base import LATCHED


def test_a_late_subscriber_has_what_is_latched_after_one_step():
    with running.start(load_stack("custom")) as session:
        heard = []
        for number in range(1, 41):  # since a thread of DDS may also be in time by chance
            topic = f"latched_{number}"
            session.nodes[DRIVER].create_publisher(String, topic, LATCHED).publish(String())
            session.node.create_subscription(String, topic, heard.append, LATCHED)
            session.sleep(1e-6)
            assert len(heard) == number
