"""The report of a press or a knock."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli.job import Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_nodes.messages import seconds
from roboyard_vision.messages import from_colour_image
from roboyard_wheelchair_arm.jobs.bench import Bench
from roboyard_wheelchair_arm.words import Stage

_View = tuple[Array, Sequence[float]]  # a picture, and a pixel in it


def write_report(
    title: str, outcome: Outcome, bench: Bench, start: float, bag: Path, tap: _View | None = None
) -> Outcome:
    report = Report(title)
    report.outcome(outcome)
    if tap:
        report.plot(_views(bench, start, tap), "The tap, and where later pictures show that point.")
    report.plot(_course(bench, start), "What the fingertip's sensors and the camera measured.")
    report.joint_motion(bag)
    outcome.files |= {"report": report.write(bag.with_name("report.html")), "bag": bag}
    return outcome


def _views(bench: Bench, start: float, tap: _View) -> Figure:
    views = {0.0: tap}
    seen = [s for s in bench.sightings if seconds(s.header.stamp) in bench.pictures]
    for sighting in (seen[len(seen) // 2], seen[len(seen) * 3 // 4]) if seen else ():
        stamp = seconds(sighting.header.stamp)
        views[stamp - start] = from_colour_image(bench.pictures[stamp]), sighting.pixel
    figure = Figure((9.6, 2.7), layout="constrained")
    panels = figure.subplots(1, 3)
    for axes, (time, (picture, pixel)) in zip(panels, views.items(), strict=False):
        axes.imshow(picture)
        axes.plot(*pixel, "+", color="red", markersize=16, scalex=False, scaley=False)
        axes.set_title(f"{time:.1f} s", fontsize=10)
    for axes in panels:
        axes.set_axis_off()
    return figure


def _course(bench: Bench, start: float) -> Figure:
    figure = Figure((9.6, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    ranges, forces = (np.array(rows) - (start, 0) for rows in (bench.ranges, bench.forces))
    above.plot(*ranges.T, ".", markersize=3, label="ranger")
    depths = [(seconds(s.header.stamp) - start, s.point.z) for s in bench.sightings if s.point.z]
    if depths:
        above.plot(*np.transpose(depths), label="the target's depth")
    below.plot(*forces.T)
    echoes = ranges[np.isfinite(ranges[:, 1]), 1]
    above.set(ylabel="m", ylim=(0, 1.3 * np.percentile(echoes, 90) if len(echoes) else 1))
    above.legend(frameon=False, loc="lower left")
    below.set(ylabel="force, N", xlabel="time, s", xlim=(0, None))
    for (begin, stage), (end, _) in pairwise(bench.stages):
        if stage != Stage.IDLE:
            for axes in (above, below):
                axes.axvline(end - start, color="0.8", linewidth=1)
        if stage != Stage.IDLE and end - begin > 1:
            middle, frame = (begin + end) / 2 - start, above.get_xaxis_transform()
            above.text(middle, 1.02, stage.name.lower(), transform=frame, ha="center")
    return figure
