"""Each fault strikes while the arm reaches out at full speed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from roboyard_interfaces.action import PressButton
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from roboyard_cli import running
from roboyard_cli.job import Job
from roboyard_cli.reproduce import Conditions, Row, run_each
from roboyard_wheelchair_arm.jobs.bench import Bench, code_name
from roboyard_wheelchair_arm.jobs.touching import prepare
from roboyard_wheelchair_arm.words import Stage

FAULTS = {  # each with the code that it must end in
    "The lens is covered": "TARGET_LOST",
    "Pictures stop": "STALE_PICTURE",
    "One picture repeats": "STALE_PICTURE",
    "Ranges stop": "STALE_SENSOR",
    "The force sensor's wire breaks": "STALE_SENSOR",
    "The page falls silent": "OPERATOR_GONE",
    "The page asks for a stop": "CANCELED",
    "The power button": "MOTION_FAILED",
}
_AT_REST = 3e-4  # m from where it ends up; a held link still twitches in its play by 0.1 mm


class Stop(NamedTuple):
    code: str
    speed: float  # m/s when the fault struck
    detection: float  # s from then on
    braking: float  # s from the detection until the fingertip was at rest for good


def strike(bench: Bench, fault: str) -> Stop:
    """Start a press as the page does, and make the fault half a second into the approach."""
    session, truth, camera = bench.session, bench.truth, bench.session.nodes["cameras"]
    presence = session.node.create_publisher(Empty, "operator/present", 1)
    beat = session.node.create_timer(0.05, lambda: presence.publish(Empty()))
    halt, power = (
        session.node.create_client(Trigger, name)
        for name in ("planner/halt", "driver/emergency_stop")
    )
    goal = bench.press_goal(truth.pixel_of("5"), attended=True)
    call = session.send(PressButton, "press_button", goal)
    session.wait(lambda: call.done or bench.stages[-1][1] == Stage.APPROACHING)
    session.sleep(0.5)
    track = [(session.now(), *truth.pose("fingertip")[:3, 3])]
    session.watchers.append(lambda: track.append((session.now(), *truth.pose("fingertip")[:3, 3])))
    struck_at = session.now()
    camera.is_covered = fault == "The lens is covered"
    camera.is_silent = fault == "Pictures stop"
    camera.is_frozen = fault == "One picture repeats"
    truth.board.has_ranger = fault != "Ranges stop"
    truth.board.force_wire = "open" if fault == "The force sensor's wire breaks" else "whole"
    if fault == "The page falls silent":
        beat.cancel()
    if fault in ("The page asks for a stop", "The power button"):
        (power if fault == "The power button" else halt).call_async(Trigger.Request())
    session.wait(lambda: call.done)
    session.sleep(0.4)
    session.watchers.pop()
    beat.cancel()

    stops = [time for time, stage in bench.stages if stage == Stage.STOPPING and time >= struck_at]
    detected_at, rows = min(stops, default=math.nan), np.array(track)
    speed = np.linalg.norm(rows[1, 1:] - rows[0, 1:]) / (rows[1, 0] - rows[0, 0])
    is_away = np.linalg.norm(rows[:-1, 1:] - rows[-1, 1:], axis=1) > _AT_REST
    rested_at = rows[1:, 0][is_away].max(initial=struck_at)
    code = code_name(call.result.error_code)
    return Stop(code, speed, detected_at - struck_at, max(rested_at - detected_at, 0.0))


def trial(seed: int, fault: str) -> Stop:
    with running.start(prepare(Job("wheelchair-arm", "trial", seed=seed), {})) as session:
        return strike(Bench(session), fault)


def rows(conditions: Conditions) -> Iterator[Row]:
    stops = run_each("faults", trial, [(conditions.seed, fault) for fault in FAULTS])
    for (fault, code), stop in zip(FAULTS.items(), stops, strict=True):
        ours = f"{stop.braking:.2f} s; {stop.code}, {stop.detection:.2f} s after the fault"
        was_noticed = stop.code == code and stop.speed > 0.05 and stop.detection < 0.6
        passed = bool(was_noticed and stop.braking <= 0.2)
        yield Row(f"{fault}: from detection to rest", "", ours, f"≤ 0.2 s; {code}", passed)
