"""What the jobs that fly share: starting, watching the flight, and its part of the report."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from roboyard_bringup.stack import CONTROLLER, SIMULATOR, Stack
from roboyard_cli import running
from roboyard_cli.job import Outcome
from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_quadrotor.airspace import radius_of
from roboyard_quadrotor.layout import Layout

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session
    from roboyard_cli.view.page import LiveView

_FIRST_POSE = 15.0  # s


@dataclass
class Flight:
    """`track` has the time, the set-point, the estimate and in simulation the truth, as it flew."""

    stack: Stack
    rig: Any = None  # the simulator's, which only a scorer may read
    track: list[list[float]] = field(default_factory=list)
    duration: float = 0.0
    error: str = ""
    code: str = ""
    interrupted: bool = False

    def succeeded(self, result: Any) -> bool:
        """The first failure is the flight's."""
        from roboyard_nodes.planar_messages import navigation_code

        if result.error_code and not self.error:
            self.error, self.code = result.error_msg, navigation_code(result.error_code)
        return not result.error_code

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"duration": self.duration}
        if self.track:
            _, wanted, believed, flown = self._columns()
            figures |= {
                "pose_source": "simulation" if self.rig else "localizer",
                "path_error": _rms(flown - wanted),
                "worst_path_error": float(np.linalg.norm(flown - wanted, axis=1).max()),
                "shelf_clearance": float(-flown[:, 1].max()) - radius_of(self.stack.description),
            }
            figures |= {"pose_error": _rms(flown - believed)} if self.rig else {}
        if self.rig:
            world = self.rig.world
            figures |= {"collided": world.collided, "landing_speed": world.hardest_landing}
        return figures

    def outcome(self) -> Outcome:
        figures = self.figures()
        summary = f"Flew for {self.duration:.0f} s {'in simulation' if self.rig else 'on hardware'}"
        if self.track:
            summary += f", {100 * figures['path_error']:.1f} cm RMS from its path"
        if figures.get("collided") and not self.error:
            self.error, self.code = "It touched the shelves or a wall.", "COLLISION"
        return Outcome(f"{summary}.", figures, {}, [], self.error, self.interrupted, self.code)

    def plot(self) -> tuple[Figure, str]:
        times, wanted, _, flown = self._columns()
        figure = Figure((7, 6), layout="constrained")
        front, errors = figure.subplots(2, height_ratios=[3, 2])
        for lower, upper in self.stack.settings(CONTROLLER).layout.parts():
            front.fill_between([lower[0], upper[0]], lower[2], upper[2], color="0.8", linewidth=0)
        front.plot(*wanted[:, ::2].T, "k--", *flown[:, ::2].T, "C3", linewidth=1)
        front.set(aspect="equal", xlabel="x, m", ylabel="z, m")
        errors.plot(times, flown - wanted, linewidth=1)
        errors.legend(["along the row", "towards it", "up"], ncols=3, frameon=False)
        errors.set(xlabel="time, s", ylabel="error, m")
        path = "true path" if self.rig else "path by its own estimate"
        return figure, f"The set-point (dashed) and the {path}, as seen from the aisle."

    def _columns(self) -> tuple[Array, Array, Array, Array]:
        rows = np.array(self.track)
        return rows[:, 0] - rows[0, 0], rows[:, 1:4], rows[:, 4:7], rows[:, -3:]


def with_layout(stack: Stack, path: Path | None) -> Stack:
    """A layout file replaces the layout of the parameters."""
    values = Layout.read(path).model_dump() if path else {}
    return stack.with_values(**{f"layout.{name}": value for name, value in values.items()})


@contextlib.contextmanager
def start(
    stack: Stack, bag: Path | None = None, view: "LiveView | None" = None
) -> Iterator[tuple["Session", Flight]]:
    """Once it has a pose. If the block ends with it in the air, the driver lands it."""
    with running.start(stack, bag, view) as session:
        from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
        from roboyard_interfaces.msg import DriverStatus
        from std_msgs.msg import String

        from roboyard_nodes.base import LATCHED, LATEST
        from roboyard_nodes.numeric import subscribe_to_numbers

        simulator = session.nodes.get(SIMULATOR)
        flight = Flight(stack, simulator and simulator.rig)
        believed, troubles = list[float](), [""]

        def on_pose(_: Any, position: Array) -> None:
            believed[:] = position.tolist()

        def on_set_point(_: Any, position: Array) -> None:
            truth = flight.rig.world.position.tolist() if flight.rig else []
            if believed:
                flight.track.append([session.now(), *position.tolist(), *believed, *truth])

        listen = functools.partial(subscribe_to_numbers, session.node)
        listen(PoseWithCovarianceStamped, "pose", ["pose.pose.position"], on_pose, LATEST)
        listen(PoseStamped, "controller/set_point", ["pose.position"], on_set_point, 10)
        session.node.create_subscription(
            String, "localizer/trouble", lambda text: troubles.append(text.data), LATCHED
        )
        session.wait(lambda: bool(troubles[1:]) or session.is_following or session.interrupted, 60)
        if not session.wait(lambda: session.is_following or session.interrupted, _FIRST_POSE):
            lacks_pose = session.driver.state == DriverStatus.HOLDING and troubles[-1]
            reason = f"It has no pose. {troubles[-1]}" if lacks_pose else session.driver.reason
            raise RoboyardError(f"The quadrotor did not start. {reason}", "NOT_READY")
        began = session.now()
        try:
            yield session, flight
        finally:
            flight.duration, flight.interrupted = session.now() - began, session.interrupted


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))
