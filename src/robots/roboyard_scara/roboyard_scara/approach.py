"""The way to the target, and the parts of it that the paper hides."""

import re

import numpy as np

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_scara.settings import ApproachSettings

# The corners of a cube that stands on the origin, each next to the one before.
_CUBE = np.array(
    [(1, -1, 0), (1, 1, 0), (1, 1, 2), (1, -1, 2), (-1, -1, 2), (-1, 1, 2), (-1, 1, 0), (-1, -1, 0)]
)


def offsets(approach: ApproachSettings) -> Array:
    """From the target to each step. The bow and the wave keep the steps out of any one plane."""
    left = 1 - np.arange(approach.steps)[:, None] / approach.steps
    bow, wave = np.sin(np.pi * left) * approach.bow, np.sin(2 * np.pi * left) * approach.wave
    return left * approach.start + bow + wave


def survey_points(here: Array, side: float, top: float) -> Array:
    """A cube's corners around `here`. They lie above it, as far as there is room below `top`."""
    corners = here + _CUBE * side / 2
    return corners - [0, 0, max(here[2] + side - top, 0)]


def hidden_steps(occlusion: str, steps: int) -> range:
    """For `none`, `middle:N` or `end:N`. An end includes step `steps`, the target itself."""
    found = re.fullmatch(r"none|(middle|end)\s*:\s*(\d{1,4})", occlusion.strip().lower(), re.ASCII)
    if not found:
        raise InputError(f"--occlusion is '{occlusion}', but takes none, middle:N or end:N.")
    if not (count := int(found[2] or 0)):
        return range(0)
    if count > steps - 4:
        raise InputError(
            f"Hiding {count} of the {steps} steps leaves too few samples: a camera needs 4."
        )
    first = (steps - count) // 2
    return range(first, first + count) if found[1] == "middle" else range(steps - count, steps + 1)
