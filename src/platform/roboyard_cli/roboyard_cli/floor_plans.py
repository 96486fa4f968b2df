"""Floor plans for reports."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from roboyard_core.arrays import Array
from roboyard_motion.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_motion.planar import Pose
from roboyard_motion.walls import rectangle

RED, BLUE = "#d93d21", "#2166ac"


def floor(grid: OccupancyMap | None = None) -> tuple[Figure, Axes]:
    figure = Figure((9.6, 6.4), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel="x, m", ylabel="y, m", aspect="equal")
    if grid is not None:
        grey = np.select([grid.cells == OCCUPIED, grid.cells == UNKNOWN], [40, 205], 255)
        height, width = np.multiply(grey.shape, grid.resolution).tolist()
        origin = grid.origin
        image = axes.imshow(
            grey.astype(np.uint8),
            "gray",
            vmin=0,
            vmax=255,
            origin="lower",
            extent=(0, width, 0, height),
        )
        image.set_transform(Affine2D().rotate(origin.yaw).translate(*origin[:2]) + axes.transData)
        x, y = origin.place(np.array([(0, 0), (width, 0), (0, height), (width, height)])).T
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    return figure, axes


def draw_walls(axes: Axes, walls: Array, colour: str = "0.2") -> None:
    axes.add_collection(LineCollection(list(walls.reshape(-1, 2, 2)), colors=colour, linewidths=1))


def draw_bodies(axes: Axes, poses: Iterable[Pose], box: tuple[float, float]) -> None:
    """With a point at the front."""
    outline = np.insert(rectangle(*box), 0, (1.3 * box[0], 0), axis=0)
    for pose in poses:
        axes.fill(*pose.place(outline).T, fill=False, edgecolor=BLUE, linewidth=0.7)


def close_in(axes: Axes, points: Array, margin: float) -> None:
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
