"""Point clouds as binary PLY files."""

import numpy as np

from roboyard_core.arrays import Array


def to_ply(points: Array, colours: Array | None = None, frame: str = "map") -> bytes:
    """`points` are (N, 3) in metres, in the frame named; `colours` are (N, 3) of 8-bit RGB."""
    properties = [f"property float {axis}" for axis in "xyz"]
    rows = np.ascontiguousarray(points, "<f4").reshape(-1, 3).view(np.uint8)
    if colours is not None:
        properties += [f"property uchar {channel}" for channel in ("red", "green", "blue")]
        rows = np.hstack([rows, np.asarray(colours, np.uint8).reshape(-1, 3)])
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment roboyard cloud version 1, in {' '.join(frame.split())}",
        f"element vertex {len(rows)}",
        *properties,
        "end_header\n",
    ]
    return "\n".join(header).encode() + rows.tobytes()
