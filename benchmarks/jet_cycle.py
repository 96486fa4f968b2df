"""CPU of a control cycle of JET walking, beside a bare rclpy round trip of the same messages.

Ours is the thread's CPU time in each step of a walk in lock step, from the goal to its result,
less what the physics, the sensors and the emulated servos took. So the driver with its four buses,
the controller, their messages, the simulated ports and the lock step's own clock all count.

The bare trip has two nodes whose callbacks only publish ready-made messages, on the same kind of
executor. Its sensors' publishing is not counted either. The two take turns, cycle by cycle.
"""

import contextlib
import functools
import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.experimental import EventsExecutor
from rclpy.node import Node
from rclpy.task import Future
from roboyard_interfaces.action import PerformPhases
from roboyard_interfaces.msg import BalanceState
from sensor_msgs.msg import Imu, JointState
from tf2_msgs.msg import TFMessage

from benchmarks.row import Row
from roboyard_bringup.stack import CONTROLLER, DRIVER, SIMULATOR, load_stack
from roboyard_jet import footsteps
from roboyard_jet.jobs import running
from roboyard_jet.joints import FORCE_SENSORS, NAMES
from roboyard_jet.nodes.messages import from_phase
from roboyard_jet.stance import POSTURE
from roboyard_motion.planar import Pose
from roboyard_nodes.base import LATEST

_WAY = Pose(1.0, 0.0, 0.3)
_WARMING = 50  # cycles
_WRISTS_EVERY, _REPORT_EVERY = 5, 4  # cycles


class _BareTrip:
    def __init__(self, context: Any, scope: contextlib.ExitStack) -> None:
        self._executor, self._never = EventsExecutor(context=context), Future()
        scope.callback(self._executor.shutdown)
        sensors, driver, controller = nodes = [
            Node(name, namespace="bare", context=context, enable_rosout=False)
            for name in (SIMULATOR, DRIVER, CONTROLLER)
        ]

        def connect(
            source: Node, topic: str, message: Any, depth: int, sink: Node, qos: Any, **how: Any
        ) -> Callable[[], None]:
            callback = how.pop("callback", lambda _: None)
            sink.create_subscription(type(message), topic, callback, qos, **how)
            return functools.partial(
                source.create_publisher(type(message), topic, depth).publish, message
            )

        values = [0.1] * len(NAMES)
        angles = JointState(name=NAMES, position=values)
        state = JointState(name=NAMES, position=values, velocity=values, effort=values)
        balance = BalanceState(posture=values[:POSTURE], angles=values, torques=values)
        readings = {"link_states": angles, "imu": (imu := Imu())}
        imu.header.frame_id, balance.header.frame_id = "imu_link", "odom"
        for link in FORCE_SENSORS:
            readings[f"{link}/wrench"] = wrench = WrenchStamped()
            wrench.header.frame_id = link
        self._sensors = [connect(sensors, *r, 1, controller, LATEST) for r in readings.items()]
        self._command = connect(controller, "joint_commands", angles, 1, driver, 1)
        edges = TFMessage(transforms=[TransformStamped(child_frame_id="base_link")] * 2)
        self._reports = [
            connect(controller, *report, 10, sensors, 10, raw=True)
            for report in (("balance", balance), ("odom", Odometry()), ("tf", edges))
        ]
        self._state = connect(
            driver, "joint_states", state, 10, controller, LATEST, callback=self._answer
        )
        self._cycles, self.answers = itertools.count(), 0
        for node in nodes:
            scope.callback(node.destroy_node)
            scope.callback(self._executor.remove_node, node)
            self._executor.add_node(node)

    def cycle(self) -> float:
        for publish in self._sensors[: -2 if next(self._cycles) % _WRISTS_EVERY else None]:
            publish()
        started = time.thread_time()
        self._state()
        self._executor.spin_until_future_complete(self._never, 0)
        return time.thread_time() - started

    def _answer(self, _: JointState) -> None:
        self._command()
        self.answers += 1
        if self.answers % _REPORT_EVERY == 0:
            for publish in self._reports:
                publish()


class _Uncounted:
    """Adds up the CPU time of some methods."""

    seconds = 0.0

    def add(self, owner: object, name: str) -> None:
        method = getattr(owner, name)

        def timed(*arguments: Any) -> Any:
            started = time.thread_time()
            result = method(*arguments)
            self.seconds += time.thread_time() - started
            return result

        setattr(owner, name, timed)


def rows() -> Iterator[Row]:
    ours, bare = _walk()
    yield Row.within("JET's control cycle, µs of CPU", 1e6 * np.mean(ours), 1e6 * np.mean(bare), 3)
    yield Row.under("JET's control cycle, 99th percentile, ms", 1e3 * np.percentile(ours, 99), 2.5)


def _walk() -> tuple[list[float], list[float]]:
    """The CPU time of each of our cycles, and of each bare one."""
    stack = load_stack("jet").only([SIMULATOR, DRIVER, CONTROLLER])
    ours, bare, uncounted = list[float](), list[float](), _Uncounted()
    with running.start(stack) as run, contextlib.ExitStack() as scope:
        session, controller = run.session, run.session.nodes[CONTROLLER]
        assert run.rig
        uncounted.add(run.rig, "advance")
        uncounted.add(session.nodes[SIMULATOR], "sense")
        for bus, method in itertools.product(run.rig.buses.values(), ("advance", "exchange")):
            uncounted.add(bus, method)
        for kind, topic in ((Odometry, "odom"), (TFMessage, "tf")):  # which are sent only if heard
            session.node.create_subscription(kind, topic, lambda _: None, 10, raw=True)
        trip = _BareTrip(session.node.context, scope)
        session.wait(lambda: not controller.balance.gait.is_moving)
        while trip.answers < _WARMING:
            trip.cycle()

        answered = trip.answers
        phases = footsteps.walk(controller.balance.gait.feet, _WAY, controller.settings.gait)
        goal = PerformPhases.Goal(phases=list(map(from_phase, phases)))
        call = session.send(PerformPhases, "controller/perform", goal)
        while not call.done:
            started, uncounted.seconds = time.thread_time(), 0.0
            session.step()
            ours.append(time.thread_time() - started - uncounted.seconds)
            bare.append(trip.cycle())
    if run.error or not call.succeeded or _WAY.to(run.footprint[0]).distance > 0.03:
        raise RuntimeError(f"JET did not arrive. {run.error}")
    if trip.answers - answered != len(bare):
        raise RuntimeError("The bare trip has lost messages.")
    return ours, bare
