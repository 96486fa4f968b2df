"""What a mapping run leaves in its folder, and its pictures for the report."""

import contextlib
import itertools
import math
import sqlite3
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from roboyard_cli.floor_plans import BLUE, RED, close_in, floor
from roboyard_cli.job import Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import write_bytes
from roboyard_motion.occupancy import FREE, write_map
from roboyard_motion.trajectory_file import write_trajectory
from roboyard_slam.mapper import Mapper
from roboyard_vision.ply import to_ply

DATABASE = "places.db"
_MAP, _CLOUD, _TRAJECTORY = "map.yaml", "cloud.ply", "trajectory.txt"
_LOOP_COLOURS = {"lidar": "#e69f00", "camera": RED}
_MOST_POINTS = 120_000  # in a picture
_CUT_AWAY = 2.0  # m above the floor, so that the ceiling hides nothing
_AZIMUTH, _ELEVATION = math.radians(25), math.radians(42)  # of the perspective's line of sight
_BACKDROP = "#2b2e33"


def set_aside(database: Path) -> list[str]:
    """Keep an earlier run's database under another name. Gives a note if there was one."""
    if not database.exists():
        return []
    try:
        with contextlib.closing(sqlite3.connect(database, timeout=0)) as connection:
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:  # a damaged one is kept all the same
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise InputError(
                f"{database} is in use by another process. End that one, or choose another --out."
            ) from None
    names = (database.with_stem(f"{database.stem}.previous-{n}") for n in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    for ending in ("-wal", "-shm", "-journal", ""):
        with contextlib.suppress(FileNotFoundError):
            Path(f"{database}{ending}").rename(f"{kept}{ending}")
    return [f"This run starts afresh, without --resume. The earlier database is kept as {kept}."]


def write_results(mapper: Mapper, folder: Path) -> Outcome:
    """Call the mapper's `finish` first."""
    grid, points, (stamps, poses) = mapper.grid(), mapper.cloud().points, mapper.trajectory()
    files, notes = {"map": folder / _MAP}, mapper.notes
    write_map(folder / _MAP, grid)
    if len(points):
        files["cloud"] = folder / _CLOUD
        write_bytes(folder / _CLOUD, to_ply(points, mapper.cloud().colours))
    else:
        (folder / _CLOUD).unlink(missing_ok=True)  # an earlier run's would pass for this one's
        notes = [*notes, "There is no cloud, since there were no camera frames with depth."]
    write_trajectory(folder / _TRAJECTORY, stamps, poses)
    files |= {"trajectory": folder / _TRAJECTORY, "database": folder / DATABASE}

    area = float(np.sum(grid.cells == FREE) * grid.resolution**2)
    distance = float(np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1).sum())
    figures = {
        "moments": len(stamps),
        "keyframes": mapper.keyframes,
        "loops": len(mapper.loops),
        "camera_loops": sum(loop.source == "camera" for loop in mapper.loops),
        "distance": distance,
        "free_area": area,
        "cloud_points": len(points),
    }
    summary = (
        f"Mapped {area:.1f} m² of floor along {distance:.2f} m. "
        f"Keyframes: {mapper.keyframes}. Loops closed: {len(mapper.loops)}."
    )
    return Outcome(summary, figures, files, notes)


def add_pictures(report: Report, mapper: Mapper, truth: Array | None = None) -> None:
    """`truth` is the true path in the map's frame: 4 x 4 poses, or rows that start with x and y."""
    stamps, poses = mapper.trajectory()
    if not len(stamps):
        return
    path = poses[:, :3, 3]
    grid = mapper.grid()
    figure, axes = floor(grid)
    rows, columns = grid.cells.shape
    figure.set_figheight(min(max(9.0 * rows / columns + 1, 4.0), 12.0 if rows > 400 else 6.4))
    if truth is not None and len(truth):
        true_path = truth[:, :2, 3] if truth.ndim == 3 else truth[:, :2]
        axes.plot(*true_path.T, color="#4daf4a", linewidth=2.5, alpha=0.6, label="true path")
    axes.plot(*path[:, :2].T, color=BLUE, linewidth=0.9, label="estimated path")
    axes.plot(*path[0, :2], "o", color=BLUE, label="start")
    _draw_loops(axes, mapper, stamps, path)
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    report.heading("Grid")
    report.plot(figure, "White is free, black is occupied, and grey is unknown.")

    points, colours = mapper.cloud().points, mapper.cloud().colours
    if len(points):
        (shown,) = np.nonzero(points[:, 2] < np.percentile(points[:, 2], 1) + _CUT_AWAY)
        shown = np.random.default_rng(0).permutation(shown)[:_MOST_POINTS]
        points, colours = points[shown], colours[shown] / 255
        report.heading("Cloud")
        report.plot(
            _from_above(points, colours, path),
            f"From above, with the path. What is over {_CUT_AWAY:g} m high is cut away.",
        )
        report.plot(_in_perspective(points, colours), "The same points, in perspective.")


def _draw_loops(axes: Axes, mapper: Mapper, stamps: Array, path: Array) -> None:
    rows = {stamp: row for row, stamp in enumerate(stamps.tolist())}
    if 2 * len(rows) < len(stamps):  # a loop's stamps do not say where it was
        return
    for source, colour in _LOOP_COLOURS.items():
        ends = [(rows[each[0]], rows[each[1]]) for each in mapper.loops if each.source == source]
        if ends:
            lines = path[np.array(ends), :2]
            axes.add_collection(
                LineCollection(list(lines), colors=colour, linewidths=0.5, zorder=1)
            )
            axes.plot(*lines[:, 1].T, ".", color=colour, markersize=3, label=f"{source} loops")


def _from_above(points: Array, colours: Array, path: Array) -> Figure:
    figure, axes = floor()
    close_in(axes, np.vstack([points, path])[:, :2], 0.3)
    _draw_points(figure, axes, points[:, :2], -points[:, 2], colours, _spacing(points))
    axes.plot(*path[:, :2].T, color="white", linewidth=0.9, marker="o", markevery=[0])
    return figure


def _in_perspective(points: Array, colours: Array) -> Figure:
    cos, sin = math.cos(_AZIMUTH), math.sin(_AZIMUTH)
    if np.ptp(points[:, 0]) > np.ptp(points[:, 1]):  # so that the longer side lies across
        cos, sin = sin, cos
    right = np.array([sin, -cos, 0])
    ahead = np.array(
        [cos * math.cos(_ELEVATION), sin * math.cos(_ELEVATION), -math.sin(_ELEVATION)]
    )
    seen = (points - points.mean(axis=0)) @ np.column_stack([right, np.cross(right, ahead), ahead])
    away = 2.5 * np.linalg.norm(seen, axis=1).max() + 1
    scale = away / (away + seen[:, 2])
    places = seen[:, :2] * scale[:, None]
    figure, axes = floor()
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
    close_in(axes, places, 0.3)
    _draw_points(figure, axes, places, seen[:, 2], colours, scale * _spacing(points))
    return figure


def _spacing(points: Array) -> float:
    """A little more than the usual distance between neighbours, so that surfaces look closed."""
    gaps = KDTree(points).query(points[:: len(points) // 500 + 1], [4])[0]
    return 1.35 * float(np.nan_to_num(np.median(gaps), posinf=0.05))


def _draw_points(
    figure: Figure, axes: Axes, places: Array, depths: Array, colours: Array, widths: Array | float
) -> None:
    """As squares of these widths in metres, the nearest on top."""
    axes.set_facecolor(_BACKDROP)
    figure.draw_without_rendering()  # which settles the scale
    points_per_metre = 72 / figure.dpi * axes.transData.get_matrix()[0, 0]
    sizes = np.broadcast_to(np.maximum(widths * points_per_metre, 0.8) ** 2, len(places))
    order = np.argsort(-depths)
    x, y = places[order].T
    axes.scatter(x, y, sizes[order], colours[order], marker="s", linewidths=0)
