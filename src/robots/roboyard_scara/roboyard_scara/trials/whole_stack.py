"""Placements through the whole stack: rendered pictures, emulated drives and model errors."""

from collections.abc import Sequence

import numpy as np

from roboyard_bringup.stack import load_stack
from roboyard_cli.reproduce import run_each
from roboyard_core.errors import RoboyardError
from roboyard_core.unit_settings import NONE
from roboyard_scara import approach
from roboyard_scara.jobs import running
from roboyard_scara.trials.pixels import TARGET, Trials


def run(occlusions: Sequence[str], seeds: Sequence[int]) -> dict[str, Trials]:
    """A fresh robot for each trial, which has no cameras from an earlier one."""
    cases = [(occlusion, seed) for occlusion in occlusions for seed in seeds]
    rows = run_each("Placing", trial, cases)
    tables = np.reshape(rows, (len(occlusions), len(seeds), -1))
    return dict(zip(occlusions, map(Trials.from_rows, tables), strict=True))


def trial(occlusion: str, seed: int) -> list[float]:
    stack = load_stack("scara", seed=seed).with_values(calibration=NONE)
    hidden = approach.hidden_steps(occlusion, stack.settings("planner").approach.steps)
    placed = running.place(stack, TARGET, hidden=hidden)
    if placed.miss is None or placed.estimate is None:
        raise RoboyardError(f"With seed {seed} and occlusion {occlusion}: {placed.error}")
    if np.isfinite(placed.log.pixels[hidden.start : hidden.stop]).any():
        raise RoboyardError(f"With seed {seed}, the screens did not hide {occlusion}.")
    return Trials.row(placed.miss, placed.estimate)
