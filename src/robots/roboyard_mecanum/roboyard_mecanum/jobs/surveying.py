"""The `survey` job."""

import csv
import io
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from roboyard_bringup.stack import Stack
from roboyard_cli import console, floor_plans
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.files import write_text
from roboyard_core.tables import as_text
from roboyard_mecanum.behaviours.surveying import check_doors
from roboyard_mecanum.chassis import Chassis
from roboyard_mecanum.jobs import driving
from roboyard_mecanum.route import EXAMPLE, Route, read_route

if TYPE_CHECKING:
    from roboyard_cli.view.page import LiveView

_PLACE = ("time", "station", "x", "y", "yaw")
_CHARGER_TIMEOUT = 3.0  # s


@dataclass
class Log:
    """Each row has the numbers of `_PLACE`, and then those of `names`."""

    names: list[str]
    rows: list[list[float]] = field(default_factory=list)
    doors_crossed: int = 0
    is_charging: bool = False


def drive(
    stack: Stack, log: Log, bag: Path | None = None, view: "LiveView | None" = None
) -> driving.Run:
    """`stack` has its route. `log` fills as it goes, so that nothing is lost if this raises."""
    length = read_route(Path(stack.settings("planner").route)).length
    with driving.start(stack, bag, view) as (session, run), console.progress("Surveying") as show:
        from roboyard_interfaces.action import Survey
        from roboyard_interfaces.msg import SurveyReading
        from sensor_msgs.msg import BatteryState

        from roboyard_nodes.messages import seconds
        from roboyard_nodes.planar_messages import to_pose

        def on_reading(reading: SurveyReading) -> None:
            place = seconds(reading.header.stamp), reading.station, *to_pose(reading.pose)
            log.rows.append([*place, *reading.values])

        def on_battery(state: BatteryState) -> None:
            log.is_charging = state.power_supply_status == state.POWER_SUPPLY_STATUS_CHARGING

        def on_feedback(feedback: Survey.Feedback) -> None:
            show(round(10 * feedback.station), round(10 * length))

        session.node.create_subscription(SurveyReading, "planner/reading", on_reading, 100)
        session.node.create_subscription(BatteryState, "battery_state", on_battery, 1)
        result = driving.pursue(session, run, Survey, "survey", Survey.Goal(), on_feedback)
        log.doors_crossed = result.doors_crossed
        if not run.error and not session.wait(lambda: log.is_charging, _CHARGER_TIMEOUT):
            run.fail("The robot stands in its dock, but does not charge.", "NOT_CHARGING")
    return run


def survey(job: Job, path: Path | None, dead_wheel: str) -> Outcome:
    stack = driving.without_wheel(job.stack, dead_wheel)
    settings = stack.settings("planner")
    path = path or Path(settings.route or EXAMPLE)
    route = read_route(path)
    check_doors(route, Chassis.from_description(stack.description), settings)
    job.stack = stack = stack.with_values(route=str(path.absolute()), map="")
    files = {"readings": job.folder / "readings.csv", "bag": job.folder / "run.mcap"}
    log = Log(list(dict.fromkeys(settings.readings)))
    try:
        run = drive(stack, log, files["bag"], job.live_view)
    finally:
        if log.rows:
            write_text(files["readings"], _as_csv(log))
        else:
            del files["readings"]

    outcome = run.outcome()
    table = np.reshape(log.rows, (-1, len(_PLACE) + len(log.names)))
    outcome.figures |= {
        "length": route.length,
        "doors": len(route.doors),
        "doors_crossed": log.doors_crossed,
        "docked": not run.error,
        "readings": len(table),
    }
    outcome.summary = (
        f"Surveyed {table[:, 1].max(initial=0):.0f} of {route.length:g} m in {run.duration:.0f} s "
        f"{run.where}: {log.doors_crossed} of {len(route.doors)} doors, {len(table)} readings"
        f"{'' if run.error else ', docked and charging'}."
    )
    if run.rig:
        outcome.figures["energy"] = run.rig.energy
        outcome.summary += f" It came within {run.rig.least_clearance * 1e3:.0f} mm of a wall."
    columns = dict(zip(log.names, table[:, len(_PLACE) :].T, strict=True))
    heard = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    if len(table) and (silent := [name for name in columns if name not in heard]):
        outcome.notes.append(f"Nothing was heard on {', '.join(silent)}.")

    report = Report("Survey")
    report.outcome(outcome)
    if run.rig:
        report.paragraph("The simulated tunnel's radiation, temperature and oxygen are made up.")
    if heard:
        name, values = next(iter(heard.items()))
        walls = run.rig.scene.walls if run.rig else route.known_walls()
        report.plot(_floor_plan(walls, table, name, values), "Where each reading was taken.")
        report.plot(_profiles(route, table, heard), "Along the tunnel. Grey lines are doors.")
    outcome.files = {"report": report.write(job.folder / "report.html")} | files
    return outcome


def _as_csv(log: Log) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_PLACE, *map(as_text, log.names)])
    for row in log.rows:
        place = [f"{value:.3f}" for value in row[: len(_PLACE)]]
        writer.writerow(place + ["" if math.isnan(v) else f"{v:.6g}" for v in row[len(_PLACE) :]])
    return text.getvalue()


def _spans_decades(values: Array) -> bool:
    return bool(np.nanmax(values) > 20 * np.nanmin(values) > 0)


def _floor_plan(walls: Array, table: Array, name: str, values: Array) -> Figure:
    figure, axes = floor_plans.floor()
    floor_plans.draw_walls(axes, walls)
    scale: Any = LogNorm() if _spans_decades(values) else None
    dots = axes.scatter(table[:, 2], table[:, 3], 12, values, cmap="plasma", norm=scale)
    figure.colorbar(dots, label=name, shrink=0.7)
    return figure


def _profiles(route: Route, table: Array, columns: dict[str, Array]) -> Figure:
    figure = Figure((9.6, 0.6 + 1.8 * len(columns)), layout="constrained")
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for panel, (name, values) in zip(panels, columns.items(), strict=True):
        for station in route.doors:
            panel.axvline(station, color="0.8")
        panel.plot(table[:, 1], values, linewidth=1)
        panel.set(
            ylabel=name.rpartition("/")[2], yscale="log" if _spans_decades(values) else "linear"
        )
    panels[-1].set(xlabel="station, m")
    return figure
