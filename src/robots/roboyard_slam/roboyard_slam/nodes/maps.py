"""Grids and clouds as messages."""

import array

import numpy as np
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from roboyard_core.arrays import Array
from roboyard_motion.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from roboyard_nodes.planar_messages import set_pose, to_pose

_SURELY_FREE, _SURELY_OCCUPIED = 25, 65  # per cent, as Nav2's map saver has them


def to_grid_message(grid: OccupancyMap, header: Header) -> OccupancyGrid:
    message = OccupancyGrid(header=header, data=array.array("b", grid.cells.tobytes()))
    info = message.info
    info.resolution, (info.height, info.width) = grid.resolution, grid.cells.shape
    set_pose(info.origin, grid.origin)
    return message


def to_grid(message: OccupancyGrid) -> OccupancyMap | None:
    """Free, occupied or unknown, whatever grades its mapper gives. None if it is malformed."""
    info, origin = message.info, to_pose(message.info.origin)
    is_placed = np.isfinite(origin).all() and 1e-3 < info.resolution < 10
    if not (is_placed and 0 < len(message.data) == info.width * info.height):
        return None
    grades = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    kinds = [grades >= _SURELY_OCCUPIED, (grades >= 0) & (grades <= _SURELY_FREE)]
    cells = np.select(kinds, [OCCUPIED, FREE], UNKNOWN).astype(np.int8)
    return OccupancyMap(cells, info.resolution, origin)


def to_cloud_message(points: Array, colours: Array, header: Header) -> PointCloud2:
    rows = np.zeros((len(points), 4), "<f4")
    rows[:, :3] = points
    rows.view(np.uint8)[:, 12:15] = colours[:, ::-1]  # PCL's `rgb` is the bytes B, G, R in a float
    fields = [
        PointField(name=name, offset=4 * column, datatype=PointField.FLOAT32, count=1)
        for column, name in enumerate(("x", "y", "z", "rgb"))
    ]
    return PointCloud2(
        header=header,
        height=1,
        width=len(rows),
        fields=fields,
        point_step=16,
        row_step=rows.nbytes,
        data=array.array("B", rows.tobytes()),
        is_dense=True,
    )
