"""The `inventory` job."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roboyard_bringup.stack import SIM, SIMULATOR, Stack
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.errors import InputError, RoboyardError
from roboyard_quadrotor.airspace import Sweep
from roboyard_quadrotor.inventory.expected import read_expected
from roboyard_quadrotor.inventory.items import Inventory
from roboyard_quadrotor.inventory.page import add_to_report
from roboyard_quadrotor.inventory.results import write_results
from roboyard_quadrotor.inventory.scoring import score
from roboyard_quadrotor.jobs import flight as flights
from roboyard_quadrotor.recognition.detector import Detector
from roboyard_quadrotor.simulation.rig import stock_of

if TYPE_CHECKING:
    from roboyard_cli.view.page import LiveView


def inventory(
    job: Job, layout_file: Path | None, expected_file: Path | None, keep: bool, **values: Any
) -> Outcome:
    """`values` are parameters."""
    if "stock" in values and job.hardware is not None:
        raise InputError("--stock fills the simulated shelves, so it is not for --hardware.")
    stack = flights.with_layout(job.stack, layout_file).with_values(**values)
    counter, layout = stack.settings("counter"), stack.settings("planner").layout
    Sweep(stack.settings("planner"), stack.description)  # refuses a layout with no room
    products = Detector(Path(counter.model) if counter.model else None).products
    expected = read_expected(expected_file, layout, products) if expected_file else None
    if stack.backend == SIM:
        stock_of(stack.settings(SIMULATOR))  # refuses what does not fit
    stack.check_files()
    job.stack = stack.with_values(frames=str(job.folder.absolute() / "frames")) if keep else stack

    bag = job.folder / "run.mcap"
    flight, counted = take(job.stack, bag, job.live_view)
    outcome = flight.outcome()
    figures, files, summary = write_results(job.folder, layout, counted, expected)
    outcome.summary = f"{summary} {outcome.summary}"
    outcome.figures = figures | outcome.figures | {"complete": not outcome.error}
    if flight.rig:
        truth = score(counted, flight.rig.placed)
        outcome.figures["truth"] = dataclasses.asdict(truth)
        outcome.notes.append(
            f"Of the simulator's {truth.true_items} items, {truth.right:.1%} were counted once and "
            f"rightly, with {truth.extras:.1%} extras. That says nothing about real shelves."
        )
    report = Report("Inventory")
    report.outcome(outcome)
    add_to_report(report, layout, counted, expected)
    if flight.track:
        report.heading("The flight")
        report.plot(*flight.plot())
    outcome.files = {"report": report.write(job.folder / "report.html")} | files | {"bag": bag}
    outcome.files |= {"frames": job.folder / "frames"} if keep else {}
    return outcome


def take(
    stack: Stack, bag: Path | None = None, view: "LiveView | None" = None
) -> tuple[flights.Flight, Inventory]:
    """If a node dies, or on a second Ctrl-C, the counts are the last that were published."""
    heard: list[Any] = []
    try:
        with flights.start(stack, bag, view) as (session, flight):
            from roboyard_interfaces import action, msg

            from roboyard_nodes.base import LATCHED
            from roboyard_quadrotor.nodes.inventory_messages import from_message

            def keep(message: msg.Inventory) -> None:
                heard[:] = [message]

            keep(msg.Inventory())
            session.node.create_subscription(msg.Inventory, "inventory", keep, LATCHED)
            with console.progress("Counting") as show:
                result = session.call(
                    action.TakeInventory,
                    "take_inventory",
                    action.TakeInventory.Goal(),
                    lambda feedback: show(round(100 * feedback.progress), 100),
                )
            flight.succeeded(result)
            keep(result.inventory)
    except (RoboyardError, KeyboardInterrupt) as error:
        if not heard:
            raise
        flight.error = flight.error or str(error) or "Interrupted."
    return flight, from_message(heard[0])
