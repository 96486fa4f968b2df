"""Trajectories as the TUM RGB-D benchmark writes them, which `evo` and others read."""

import io
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.files import write_text

_HEADER = "roboyard trajectory version 1, in {frame}\ntimestamp tx ty tz qx qy qz qw"


def write_trajectory(path: Path, stamps: Array, poses: Array, frame: str = "map") -> None:
    """`poses` are (N, 4, 4)."""
    rows = np.empty((len(stamps), 8))
    if len(stamps):
        turns = Rotation.from_matrix(poses[:, :3, :3]).as_quat(canonical=True)
        rows = np.column_stack([stamps, poses[:, :3, 3], turns])
    text = io.StringIO()
    np.savetxt(text, rows, ["%.6f"] * 4 + ["%.9f"] * 4, header=_HEADER.format(frame=frame))
    write_text(path, text.getvalue())


def read_trajectory(path: Path) -> tuple[Array, Array]:
    """The stamps and poses in a file that a program wrote."""
    rows = np.loadtxt(path, ndmin=2)
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_quat(rows[:, 4:]).as_matrix(), rows[:, 1:4]
    return rows[:, 0], poses
