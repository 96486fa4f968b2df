"""Simulated flights for `reproduce` and the tests. They are scored by the simulator's truth."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from roboyard_bringup.stack import SIMULATOR, load_stack
from roboyard_quadrotor.inventory.scoring import Score, score
from roboyard_quadrotor.jobs import flight as flights
from roboyard_quadrotor.jobs import flying, stocktaking

AIRCRAFT: dict[str, dict[str, Any]] = {
    "PX4": {"firmware": "px4"},
    "ArduCopter": {"firmware": "ardupilot"},
    "Bebop": {"aircraft": "bebop"},
}
POSE, CONTROLLER, BATTERY = "pose", "controller", "battery"


class Failsafe(NamedTuple):
    """Times are from the failure, and infinite for what never happened."""

    hovered: float  # its autopilot was told to stop
    began_landing: float
    drift: float  # m over the floor, until it had landed
    landing_speed: float
    is_disarmed: bool


def path(seed: int, values: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The sweep, by an external pose. Gives the error, if any, and the figures."""
    stack = load_stack("quadrotor", seed=seed).with_values(source="external", **values)
    outcome = flying.follow(stack, flying.sweep_of(stack)).outcome()
    return outcome.error, outcome.figures


def inventory(seed: int, values: Mapping[str, Any]) -> tuple[flights.Flight, dict[str, Any], Score]:
    """The flight is without its simulator, so that it can leave its process."""
    flight, counted = stocktaking.take(load_stack("quadrotor", seed=seed).with_values(**values))
    figures, truth = flight.outcome().figures, score(counted, flight.rig.placed)
    flight.rig = True
    return flight, figures, truth


def failsafe(seed: int, values: Mapping[str, Any], failure: str) -> Failsafe:
    """Something fails while it cruises along the row."""
    from roboyard_interfaces.action import FlyPath, TakeOff
    from roboyard_interfaces.msg import FlightState

    from roboyard_nodes.base import LATCHED
    from roboyard_quadrotor.nodes.messages import stamped

    stack = load_stack("quadrotor", seed=seed).with_values(**values)
    if stack.settings("localizer").source != "tags":
        stack = stack.with_values(frame_rate=0.0)
    with flights.start(stack.only(set(stack.nodes) - {"counter", "planner"})) as (session, flight):
        states: list[FlightState] = []
        session.node.create_subscription(FlightState, "driver/flight_state", states.append, LATCHED)
        rig, world = flight.rig, flight.rig.world
        session.call(TakeOff, "takeoff", TakeOff.Goal(height=0.6))
        goal = FlyPath.Goal(poses=[stamped(flying.sweep_of(stack)[1])])
        session.send(FlyPath, "fly_path", goal)
        session.sleep(3.0 + np.random.default_rng(seed).uniform(0, 0.2))

        failed_at, place = session.now(), world.position
        if failure == POSE:
            session.nodes[SIMULATOR].is_dark = True
        elif failure == BATTERY:
            world.charge = stack.settings("driver").safety.low_battery
        else:
            controller = session.nodes["controller"]
            for each in list(controller.subscriptions):
                controller.destroy_subscription(each)

        def time_until(has_happened: Any) -> float:
            return session.now() - failed_at if session.wait(has_happened, 20) else float("inf")

        def is_told_to_stop() -> bool:
            return not any(rig.bebop.sticks if rig.bebop else world.autopilot.told.velocity[:2])

        hovered = time_until(is_told_to_stop)
        began_landing = time_until(lambda: states[-1].state == FlightState.LANDING)
        time_until(lambda: states[-1].state == FlightState.LANDED)
        drift = float(np.linalg.norm((world.position - place)[:2]))
        return Failsafe(
            hovered, began_landing, drift, world.hardest_landing, not world.autopilot.armed
        )
