"""The page with all of the simulated arm's nodes behind it."""

import json
import socket

import numpy as np
import pytest

pytest.importorskip("rclpy")
from sensor_msgs.msg import JointState

from roboyard_wheelchair_arm.page import words
from roboyard_wheelchair_arm.page.desk import Visitor
from roboyard_wheelchair_arm.page.messages import parse

AT_REST = 0.03  # rad/s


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


def test_faults_bring_the_arm_to_rest_in_time_and_power_goes_off_and_on(lock_step):
    with lock_step() as session:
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
        for timer in node.all_timers:  # as if the node had died
            timer.cancel()
        assert tab.time_to_rest() <= session.nodes["planner"].settings.operator_timeout + 0.2


def test_an_arm_without_power_is_switched_on_and_is_cut_off_if_its_planner_is_gone(lock_step):
    with lock_step("simulator", "driver", "controller", autostart=False) as session:
        tab = Tab(session)
        assert tab.state["power"] == "off"
        tab.order("power_on")
        assert session.wait(lambda: session.is_following, 1)
        tab.desk.ask_to_stop(None)
        assert session.wait(lambda: tab.state["power"] == "off", 0.6)


def test_up_refuses_a_busy_port_before_anything_starts(roboyard):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        done = roboyard("wheelchair-arm", "up", "--http-port", busy.getsockname()[1], status=2)
    assert "is in use" in done.stderr
