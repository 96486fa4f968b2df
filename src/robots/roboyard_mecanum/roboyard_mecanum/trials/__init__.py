"""The simulated runs behind `reproduce`. Each takes a seed, and is scored by the truth."""

from typing import Any

from roboyard_bringup.stack import Stack, load_stack
from roboyard_core.unit_settings import NONE


def robot(seed: int, **values: Any) -> Stack:
    """Without a calibration that earlier runs may have stored."""
    return load_stack("mecanum", seed=seed).with_values(**{"calibration": NONE} | values)
