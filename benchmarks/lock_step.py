"""How much faster than real time each robot simulates without cameras.

Each run has a process of its own and records a bag. The clock runs from when the robot is ready
until its job ends, so the planning in between counts. The SCARA and the wheelchair arm have no job
without cameras, and the example robot's is too short: with all their other nodes running, these
move through random postures. A run that had to compile, as a first one does, is repeated.
"""

import contextlib
import io
import json
import logging.handlers
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numba.core.event import install_recorder

from benchmarks.measuring import program
from benchmarks.row import Row
from roboyard_bringup.stack import load_stack
from roboyard_cli import main, running

TOUR, _NO_CAMERA = "tour", "no-camera.yaml"
RUNS = {  # the command's words, and the target
    "delta write 永": ("delta write 永", 5),
    "mecanum survey": ("mecanum survey", 5),
    "scara, random postures": (f"{TOUR} scara", 5),
    "jet walk": ("jet walk", 1.5),
    "quadrotor fly": ("quadrotor fly --pose-source external", 5),
    "slam explore, lidar alone": (f"slam explore --params {_NO_CAMERA}", 5),
    "arm measure": ("arm measure --count 12", 5),
    "wheelchair-arm, random postures": (f"{TOUR} wheelchair-arm", 5),
    "custom, random postures": (f"{TOUR} custom", 5),
}
_TOUR_DURATION = 20.0  # s
_TOUR_REACH = 0.05  # of each joint's range, about its start
_CAMERA_NODES = {"cameras", "sight"}


def rows() -> Iterator[Row]:
    for name, (words, target) in RUNS.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, _NO_CAMERA).write_text("simulator: {frame_rate: 0}")
            for _ in range(2):
                simulated, wall, has_compiled = program(
                    "-m", __name__, *words.split(), folder=folder
                ).value
                if not has_compiled:
                    break
        yield Row.less(f"Lock step, {name}: wall s, beside simulated s", wall, simulated, target)


def tour(robot: str) -> int:
    stack = load_stack(robot)
    stack = stack.only(stack.nodes.keys() - _CAMERA_NODES)
    with running.start(stack, Path("run.mcap")) as session:
        from roboyard_cli.running.mover import Mover

        mover, random = Mover(session, stack), np.random.default_rng(0)
        start, (lower, upper) = mover.positions()[0], mover.limits.T[:2]
        reach = _TOUR_REACH * np.minimum(upper - lower, 2 * np.pi)
        while session.elapsed[0] < _TOUR_DURATION:
            goal = np.clip(random.uniform(start - reach, start + reach), lower, upper)
            if failure := mover.move_to(goal):
                sys.exit(failure)
    return 0


def run_and_time() -> None:
    """Prints the simulated and the wall seconds that the sessions logged, and if it compiled."""
    from roboyard_cli.running.session import LOG

    LOG.setLevel(logging.DEBUG)
    LOG.addHandler(heard := logging.handlers.BufferingHandler(100))
    with contextlib.redirect_stdout(io.StringIO()), install_recorder("numba:run_pass") as compiling:
        status = tour(sys.argv[2]) if sys.argv[1] == TOUR else main.main()
    seconds = np.array([record.args for record in heard.buffer]).sum(axis=0)
    print(json.dumps([*seconds.tolist(), bool(compiling.buffer)]))
    sys.exit(status)


if __name__ == "__main__":
    run_and_time()
