"""A stand-in for the arm, the page's server in front of it, and the simulated arm."""

import dataclasses
import threading
import time

import cv2
import numpy as np
import pytest

from roboyard_wheelchair_arm.page.arm import Condition, Power
from roboyard_wheelchair_arm.page.desk import Desk
from roboyard_wheelchair_arm.page.server import PageServer
from roboyard_wheelchair_arm.page.settings import PageSettings

GREY = cv2.imencode(".jpg", np.full((480, 640), 128, np.uint8))[1].tobytes()


class StandIn:
    """Notes what it is asked. A task lasts until it is halted."""

    def __init__(self):
        self.told = Condition(Power.ON)
        self.calls = []
        self.attended = 0

    def named(self, name):
        return [call[1:] for call in self.calls if call[0] == name]

    def tell(self, **news):
        self.told = dataclasses.replace(self.told, **news)

    def condition(self):
        return self.told

    def attend(self):
        self.attended += 1

    def press(self, header, pixel):
        self._note("press", header, pixel, moving=True, target=pixel)

    def knock(self):
        self._note("knock", moving=True)

    def go_home(self):
        self._note("go_home", moving=True)

    def jog(self, linear, angular):
        moves = any((*linear, *angular))
        self._note("jog", *linear, *angular, moving=moves, jogging=moves)

    def halt(self):
        self._note("halt", moving=False, jogging=False, target=None)

    def power_on(self):
        self._note("power_on", power=Power.ON)

    def power_off(self):
        self._note("power_off", power=Power.OFF)

    def _note(self, *call, **news):
        self.tell(**news)
        self.calls.append(call)


@pytest.fixture
def arm():
    return StandIn()


@pytest.fixture
def serve(arm):
    """`serve(**settings)` is a server on 127.0.0.1, whose timeouts outlast a slow machine."""
    done, running = threading.Event(), []

    def run(desk):
        ticks = 0
        while not done.wait(0.01):
            if ticks % 200 == 0:
                desk.show(time.monotonic(), ticks, (640, 480), lambda: GREY)
            desk.tick(time.monotonic())
            ticks += 1

    def start(**values):
        settings = PageSettings(link_timeout=60, **values)
        desk = Desk(arm, settings)
        server, thread = PageServer(desk, settings), threading.Thread(target=run, args=[desk])
        thread.start()
        running.append((server, thread))
        return server

    yield start
    done.set()
    for server, thread in running:
        thread.join()
        server.close()


@pytest.fixture(scope="session")
def until():
    def wait(condition, timeout=30):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, "it did not happen"
            time.sleep(0.005)

    return wait


@pytest.fixture(scope="session")
def lock_step():
    """`lock_step(*nodes, **parameters)` runs the simulated arm with its page."""
    pytest.importorskip("rclpy")
    from roboyard_bringup.stack import load_stack
    from roboyard_cli import running

    def start(*names, **values):
        stack = load_stack("wheelchair-arm", seed=0).with_values(**values)
        page = dataclasses.replace(stack.nodes["page"], display=False)
        nodes = stack.only(names or stack.nodes).nodes | {"page": page}
        return running.start(dataclasses.replace(stack, nodes=nodes))

    return start
