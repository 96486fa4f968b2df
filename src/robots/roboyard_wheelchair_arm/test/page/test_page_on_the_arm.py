"""The page with all of the simulated arm's nodes behind it."""

import dataclasses
import json
import os
import re
import socket

import numpy as np
import pytest

pytest.importorskip("rclpy")
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from websockets.sync.client import connect

from roboyard_bringup.network import loopback_environment, private_domain
from roboyard_bringup.stack import load_stack
from roboyard_cli import running
from roboyard_wheelchair_arm import words as planners_words
from roboyard_wheelchair_arm.page import words
from roboyard_wheelchair_arm.page.desk import Visitor
from roboyard_wheelchair_arm.page.messages import parse

AT_REST = 0.03  # rad/s


def start(**values):
    """In lock step, so the arm waits for a browser however slow."""
    stack = load_stack("wheelchair-arm", seed=0).with_values(**values)
    page = dataclasses.replace(stack.nodes["page"], display=False)
    return running.start(dataclasses.replace(stack, nodes=stack.nodes | {"page": page}))


class Tab:
    """Sits at the node's desk as a page does, but on the simulated clock."""

    def __init__(self, session):
        self.session, self.desk = session, session.nodes["page"].desk
        self.state, self.held, self.speaks, self.speed, self.picture = {}, None, True, 0.0, 0
        self.visitor = Visitor(self.state.update, self._draw)
        session.node.create_subscription(JointState, "joint_states", self._on_joints, 1)
        self.say("hello", token="")
        session.sleep(0.5)

    def say(self, kind, **fields):
        self.desk.post(self.visitor, parse(json.dumps({"type": kind} | fields)))

    def order(self, kind, **fields):
        self.say(kind, turn=self.state["turn"], **fields)

    def hold(self, *linear):
        self.held = {"turn": self.state["turn"], "linear": linear, "angular": [0, 0, 0]}

    def time_to_rest(self):
        assert self.speed > 2 * AT_REST
        began = self.session.now()
        assert self.session.wait(lambda: self.speed < AT_REST, 2)
        return self.session.now() - began

    def _draw(self, picture):
        self.picture = picture.number
        if self.speaks:
            self.say("seen", picture=self.picture)
            if self.held:
                self.say("jog", **self.held)

    def _on_joints(self, state):
        self.speed = np.abs(state.velocity).max()


def test_a_tap_in_chromium_presses_that_simulated_button(visit, until):
    with start(link_timeout=60) as session:
        node, rig, pressed = session.nodes["page"], session.nodes["simulator"].rig, []
        session.node.create_subscription(String, "simulator/pressed", pressed.append, 10)
        page = visit(node.server)
        until(lambda: session.sleep(0.1) or page.is_visible("#picture[aria-disabled=false]"), 60)

        (u, v), box = rig.pixel_of("9"), page.locator("canvas").bounding_box()
        page.locator("canvas").tap(
            position={"x": u / 640 * box["width"], "y": v / 480 * box["height"]}
        )
        page.locator("#cursor").wait_for()
        until(lambda: session.sleep(0.02) or node.condition().moving)
        session.sleep(0.5)
        page.locator("#target").wait_for()
        assert session.wait(lambda: not node.condition().moving, 30)
        session.sleep(0.1)
        assert [label.data for label in pressed] == ["9"]
        page.get_by_text(planners_words.PRESSED).wait_for()


def test_faults_bring_the_arm_to_rest_in_time_and_power_goes_off_and_on():
    with start() as session:
        tab, node = Tab(session), session.nodes["page"]
        tab.order("knock")
        session.sleep(0.8)
        tab.say("hidden")
        tab.speaks = False
        assert tab.time_to_rest() <= 0.2
        session.sleep(0.3)
        assert tab.state["text"] == words.PAGE_HIDDEN

        tab.speaks = True
        tab.say("seen", picture=tab.picture)
        tab.hold(-1, 0, 0)
        session.sleep(0.6)
        tab.say("power_off")
        assert tab.time_to_rest() <= 0.2
        height = session.nodes["simulator"].rig.pose("fingertip")[2, 3]
        session.sleep(0.5)
        assert session.nodes["simulator"].rig.pose("fingertip")[2, 3] > height - 0.002
        assert tab.state["power"] == "off"
        tab.order("power_on")
        session.sleep(0.5)
        assert (tab.state["text"], tab.state["moving"]) == (words.READY, False)

        tab.held = None
        tab.order("knock")
        session.sleep(0.8)
        for timer in node.timers:  # as if the node had died
            timer.cancel()
        assert tab.time_to_rest() <= session.nodes["planner"].settings.operator_timeout + 0.2


def test_an_arm_that_starts_without_power_is_switched_on_and_off_if_its_planner_is_gone():
    stack = load_stack("wheelchair-arm").with_values(autostart=False)
    page = dataclasses.replace(stack.nodes["page"], display=False)
    nodes = stack.only(["simulator", "driver", "controller"]).nodes | {"page": page}
    with running.start(dataclasses.replace(stack, nodes=nodes)) as session:
        tab = Tab(session)
        assert tab.state["power"] == "off"
        tab.order("power_on")
        assert session.wait(lambda: session.is_following, 1)
        tab.desk.ask_to_stop(None)
        assert session.wait(lambda: tab.state["power"] == "off", 0.6)


def test_up_prints_the_address_once_and_ends_cleanly(background):
    with private_domain() as domain:
        environment = os.environ | loopback_environment() | {"ROS_DOMAIN_ID": str(domain)}
        up = background("wheelchair-arm", "up", "--nodes", "page", env=environment)
        line = next(line for line in up.stderr if "page:" in line)
        port, token = re.fullmatch(r".*: http://127.0.0.1:(\d+)/#(\w{32})\n", line).groups()
        direct = socket.create_connection(("127.0.0.1", int(port)))  # past any proxy
        with connect(f"ws://127.0.0.1:{port}/link", sock=direct) as link:
            link.send(json.dumps({"type": "hello", "token": token}))
            assert json.loads(link.recv(30))["role"] == "operator"
            up.terminate()
            assert token not in "".join(up.communicate(timeout=60))
    assert up.returncode == 0


def test_up_refuses_a_busy_port_before_anything_starts(roboyard):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        done = roboyard("wheelchair-arm", "up", "--http-port", busy.getsockname()[1], status=2)
    assert "is in use" in done.stderr
