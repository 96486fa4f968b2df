"""The claims of "Goods Recognition Using Improved Tiny YOLOv3 for an Autonomous Quadrotor in an
Indoor Warehouse Environment". The paper has no flight result, so those targets are our own."""

import itertools
from collections.abc import Iterator

from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_quadrotor import trials
from roboyard_quadrotor.recognition import study as recognition

_CORNERS = [(0.8, 1.3), (1.2, 1.3), (0.8, 0.7), (1.2, 0.7)]  # thrust gain and lag


def study(conditions: Conditions) -> Iterator[Row | Plot]:
    yield from recognition.rows(conditions)
    yield from _paths(conditions)
    yield from _inventories(conditions)
    yield from _failsafes(conditions)
    yield Row("Real goods, TX2 timing, Bluetooth, real flight", "", "needs hardware", "", None)


def _paths(conditions: Conditions) -> Iterator[Row]:
    corners = _CORNERS[:1] if conditions.quick else _CORNERS
    cases = [
        (
            1000 * conditions.seed + number,
            values | {"physics.thrust_gain": thrust, "physics.lag_factor": lag},
        )
        for number, (values, (thrust, lag)) in enumerate(
            itertools.product(trials.AIRCRAFT.values(), corners)
        )
    ]
    errors, figures = zip(*run_each("Sweeps", trials.path, cases), strict=True)
    yield Row.at_least(
        "Sweeps by a noisy external pose: completed", errors.count(""), len(cases), ""
    )
    for number, name in enumerate(trials.AIRCRAFT):
        own = figures[number * len(corners) :][: len(corners)]
        worst = max(each.get("path_error", float("inf")) for each in own)
        yield Row.at_most(f"… {name}: worst RMS path error, m", worst, 0.10, "")
    nearest = min(each.get("shelf_clearance", 0.0) for each in figures)
    yield Row.at_least("… rotors' least distance from the shelves, m", nearest, 0.5, "")


def _inventories(conditions: Conditions) -> Iterator[Row | Plot]:
    aircraft = list(trials.AIRCRAFT.values())
    aircraft = aircraft[:1] if conditions.quick else 2 * aircraft
    cases = [(1000 * conditions.seed + 100 + n, values) for n, values in enumerate(aircraft)]
    flights, figures, scores = zip(*run_each("Inventories", trials.inventory, cases), strict=True)
    done = sum(not flight.error for flight in flights)
    yield Row.at_least("Inventories by onboard sensors: completed", done, len(cases), "")
    yield Row.at_least("… fewest items on the shelves", min(s.true_items for s in scores), 60, "")
    yield Row.at_least("… least part counted once, rightly", min(s.right for s in scores), 0.95, "")
    yield Row.at_most("… largest part of extras", max(s.extras for s in scores), 0.03, "")
    path, pose = (
        max(each.get(name, float("inf")) for each in figures)
        for name in ("path_error", "pose_error")
    )
    yield Row.at_most("… worst RMS path error, m", path, 0.10, "")
    yield Row("… worst RMS error of the pose, m", "", pose, "", None)
    if flights[0].track:
        yield Plot(*flights[0].plot())


def _failsafes(conditions: Conditions) -> Iterator[Row]:
    aircraft = list(trials.AIRCRAFT.items())[: 1 if conditions.quick else None]
    cases = [
        (1000 * conditions.seed + 200, values | {"source": source}, failure)
        for name, values in aircraft
        for source, failure in (
            ("tags", trials.POSE),
            ("external", trials.POSE),
            ("external", trials.CONTROLLER),
            ("external", trials.BATTERY),
        )
        if (name, failure) != ("Bebop", trials.BATTERY)  # its driver does not tell the charge
    ]
    results = run_each("Failsafes", trials.failsafe, cases)
    pose, stale, flat = (
        [result for case, result in zip(cases, results, strict=True) if case[2] == failure]
        for failure in (trials.POSE, trials.CONTROLLER, trials.BATTERY)
    )
    yield Row.at_most(
        "Stale command: told to hover after, s", max(r.hovered for r in stale), 0.5, ""
    )
    yield Row.at_most("Lost pose: told to hover after, s", max(r.hovered for r in pose), 0.5, "")
    soonest, latest = (extreme(r.began_landing for r in pose) for extreme in (min, max))
    times, is_on_time = f"{soonest:.2f} to {latest:.2f}", 5 <= soonest <= latest <= 5.5
    yield Row("… begins to land after, s", "", times, "5 to 5.5", is_on_time)
    yield Row.at_most(
        "Low battery: begins to land after, s", max(r.began_landing for r in flat), 1, ""
    )
    down = sum(result.is_disarmed and result.landing_speed < 1 for result in results)
    yield Row.at_least("Failsafes that end softly, and disarmed", down, len(results), "")
    yield Row("… furthest drift over the floor, m", "", max(r.drift for r in results), "", None)
