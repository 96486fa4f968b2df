"""`roboyard reproduce wheelchair-arm`. Its longer parts are the modules of `trials`."""

from collections.abc import Iterator

import numpy as np

from roboyard_bringup.stack import load_stack
from roboyard_cli.reproduce import Conditions, Plot, Row
from roboyard_motion.chain import Chain
from roboyard_wheelchair_arm.hand import FINGERTIP
from roboyard_wheelchair_arm.servoing import joint_speeds


def study(conditions: Conditions) -> Iterator[Row | Plot]:
    yield from kinematics()
    from roboyard_wheelchair_arm.trials import distance, faults, presses

    for trial in (distance, presses, faults):
        yield from trial.rows(conditions)
    yield Row(
        "Rate on a Raspberry Pi; the real ranger; ease of use", "", "needs hardware", "-", None
    )


def kinematics() -> Iterator[Row]:
    """Against values that were worked out apart from this code."""
    chain = Chain.of(load_stack("wheelchair-arm").description, FINGERTIP)
    q = np.radians([0, 60, -90, 30, 0])
    miss = np.abs(chain.position(q) - (0.532487, 0, 0.219808)).max()
    yield Row.at_most("Fingertip at (0, 60, -90, 30, 0)°: error, m", miss, 1e-5, "")
    speeds = joint_speeds(chain.jacobian(q)[:3], np.array([0.05, 0, 0]))
    miss = np.abs(speeds - (0, -0.159646, 0.220522, 0.004733, 0)).max()
    yield Row.at_most("Joint speeds there for 0.05 m/s ahead: error, rad/s", miss, 1e-5, "eq. 11")
