"""The `scan` job."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.figure import Figure

from roboyard_bringup.stack import SIM, SIMULATOR
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.files import write_bytes
from roboyard_jet import scenes
from roboyard_jet.jobs import running
from roboyard_vision.ply import to_ply

_DELIVERY = 10.0  # s
_DRAWN = 40_000  # points


def scan(job: Job) -> Outcome:
    if job.stack.backend == SIM and not job.stack.settings(SIMULATOR).boxes:
        job.stack = job.stack.with_values(**scenes.room())
    with running.start(job.stack, bag := job.folder / "run.mcap", job.live_view) as run:
        from roboyard_interfaces.action import ScanRoom
        from sensor_msgs.msg import PointCloud2

        from roboyard_nodes.base import LATCHED

        clouds: list[PointCloud2] = []
        run.session.node.create_subscription(PointCloud2, "cloud", clouds.append, LATCHED)
        run.pursue(ScanRoom, "scan_room", ScanRoom.Goal(), "Scanning")
        if not (run.error or run.session.wait(lambda: bool(clouds), _DELIVERY)):
            run.fail("The planner's cloud has not arrived.", "MOTION_FAILED")
    points = np.frombuffer(clouds[-1].data if clouds else b"", "<f4").reshape(-1, 3)
    outcome = run.outcome(
        f"Scanned {len(points):,} points in {run.duration:.1f} s {run.where}.", points=len(points)
    )
    report = Report("Scan")
    if run.rig and len(points):
        distances = _from_surfaces(points, job.stack.settings(SIMULATOR).boxes.values())
        outcome.figures["rms_error"] = error = float(np.sqrt(np.mean(distances**2)))
        outcome.summary += f" They lie {error * 1e3:.1f} mm (RMS) from the true surfaces."
    report.outcome(outcome)
    if len(points):
        write_bytes(path := job.folder / "cloud.ply", to_ply(points, frame="odom"))
        outcome.files["cloud"] = path
        report.plot(_plot(points), "From above, and a slice straight ahead. The colour is height.")
    outcome.files |= {"report": report.write(job.folder / "report.html"), "bag": bag}
    return outcome


def _from_surfaces(points: Array, boxes: Iterable[Sequence[float]]) -> Array:
    signed = points[:, 2]
    for box in boxes:
        beyond = np.maximum(box[:3] - points, points - box[3:])
        outside = np.linalg.norm(np.maximum(beyond, 0), axis=1)
        signed = np.minimum(signed, outside + np.minimum(beyond.max(axis=1), 0))
    return signed


def _plot(points: Array) -> Figure:
    figure = Figure((9.6, 8.5), layout="constrained")
    above, aside = figure.subplots(2, height_ratios=(2, 1))
    few = points[np.argsort(points[:, 2])][:: len(points) // _DRAWN + 1]
    ahead, style = (
        points[np.abs(points[:, 1]) < 0.2],
        {"s": 1.5, "linewidths": 0, "cmap": "viridis"},
    )
    above.scatter(few[:, 0], few[:, 1], c=few[:, 2], **style)
    aside.scatter(ahead[:, 0], ahead[:, 2], c=ahead[:, 2], **style)
    above.set(ylabel="y, m", aspect="equal")
    aside.set(xlabel="x, m", ylabel="z, m", aspect="equal")
    return figure
