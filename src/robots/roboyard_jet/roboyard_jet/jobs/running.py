"""What the jobs that move JET share."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from roboyard_bringup.stack import SIMULATOR, Stack
from roboyard_cli import console, running
from roboyard_cli.job import Outcome
from roboyard_core.arrays import Array
from roboyard_jet.body import Body
from roboyard_jet.joints import NAMES
from roboyard_jet.scenes import OBJECT
from roboyard_motion.planar import Pose

if TYPE_CHECKING:
    from roboyard_cli.running.session import Session
    from roboyard_cli.view.page import LiveView
    from roboyard_jet.simulation.rig import JetRig

REFUSALS = (
    "INVALID_GOAL",
    "OUT_OF_REACH",
    "JOINT_LIMIT",
    "TORQUE_LIMIT",
    "SPEED_LIMIT",
    "COLLISION",
)
_FINGERS = {f"{side}_{part}" for side in "lr" for part in ("finger", "thumb")}
_MEANT = [{"base_link", "seat"}, {OBJECT, "post"}]
_MEANT += [{finger, held} for finger in _FINGERS for held in ("rail", OBJECT, *_FINGERS)]


@dataclass
class Run:
    """`states` are the controller's. In simulation, `truths` has the `qpos` at each of them."""

    body: Body
    session: "Session"
    rig: "JetRig | None"
    states: list[Any] = field(default_factory=list)
    truths: list[Array] = field(default_factory=list)
    duration: float = 0.0
    speed: float = 0.0  # as a multiple of real time
    error: str = ""
    code: str = ""

    @property
    def where(self) -> str:
        return f"in simulation, at {self.speed:.1f}x real time" if self.rig else "on hardware"

    @property
    def by_whose_measure(self) -> str:
        """The end of a sentence that gives an error."""
        return "." if self.rig else ", by its own estimate."

    @property
    def footprint(self) -> tuple[Pose, float]:
        """And the lower foot's height: true in simulation, and else as believed."""
        if self.rig:
            soles = [self.rig.world.data.body(f"{side}_sole") for side in "lr"]
            yaw = np.angle(sum(complex(sole.xmat[0], sole.xmat[3]) for sole in soles))
            feet = np.array([[*sole.xpos, yaw] for sole in soles])
        else:
            feet = np.reshape(self.states[-1].feet if self.states else np.zeros(8), (2, 4))
        return Pose(*feet.mean(axis=0)[[0, 1, 3]].tolist()), float(feet[:, 2].min())

    @property
    def times(self) -> Array:
        stamps = np.array([s.header.stamp.sec + 1e-9 * s.header.stamp.nanosec for s in self.states])
        return stamps - stamps[:1]

    @property
    def time_above_rating(self) -> dict[str, float]:
        """By the servos' currents."""
        torques = np.abs([state.torques for state in self.states]).reshape(-1, len(NAMES))
        above = np.diff(self.times) @ (torques[1:] > self.body.ratings)
        return dict(zip(NAMES, above.tolist(), strict=True))

    def fail(self, error: str, code: str) -> None:
        """The first failure is the one that is told."""
        if not self.error:
            self.error, self.code = error, code

    def pursue(self, action: Any, name: str, goal: Any, label: str = "") -> Any:
        """Run one of the planner's goals, and note if it fails."""
        from roboyard_jet.nodes.messages import code_name

        with console.progress(label) if label else contextlib.nullcontext(lambda *_: None) as show:
            result = self.session.call(
                action, name, goal, lambda f: show(round(1e3 * f.progress), 1000)
            )
        if result.error_code:
            self.fail(result.error_msg, code_name(result.error_code))
        return result

    def judge(self) -> None:
        """By the simulator's truth."""
        if self.rig and self.rig.has_fallen:
            self.error, self.code = f"The robot has fallen. {self.error}".strip(), "FELL"
        elif self.rig and (bumps := sorted(p for p in self.rig.touched if set(p) not in _MEANT)):
            self.fail(f"{bumps[0][0]} has touched {bumps[0][1]}.", "CONTACT")

    def outcome(self, summary: str, **figures: Any) -> Outcome:
        figures |= {"duration": self.duration, "time_above_rating": self.time_above_rating}
        if self.rig:
            figures |= {
                "fell": bool(self.rig.has_fallen),
                "peak_torque": dict(zip(NAMES, self.rig.peak_torques.tolist(), strict=True)),
                "peak_speed": dict(zip(NAMES, self.rig.peak_speeds.tolist(), strict=True)),
                "real_time_factor": self.speed,
            }
        stopped = self.session.interrupted
        return Outcome(summary, figures, error=self.error, code=self.code, interrupted=stopped)


@contextlib.contextmanager
def start(stack: Stack, bag: Path | None = None, view: "LiveView | None" = None) -> Iterator[Run]:
    with running.start(stack, bag, view) as session:
        from rclpy.serialization import deserialize_message
        from roboyard_interfaces.msg import BalanceState

        rig = session.nodes[SIMULATOR].rig if SIMULATOR in session.nodes else None
        run, packed = Run(Body(stack.description), session, rig), []

        def on_state(serialized: bytes) -> None:
            packed.append(serialized)
            if rig:
                run.truths.append(rig.world.data.qpos.copy())

        session.node.create_subscription(BalanceState, "controller/balance", on_state, 10, raw=True)
        started = session.now()
        yield run
        run.duration = session.now() - started
        run.speed = session.real_time_factor
        run.states = [deserialize_message(each, BalanceState) for each in packed]
        run.judge()
