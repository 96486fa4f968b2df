"""The motor side of each joint: a position servo with a heavy rotor, and a gear with backlash."""

from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.compiling import cycle_kernel

_STALL = 8.0  # times the rating, from the data sheet's speed at that and without load
_ROTOR = 0.0186  # kg m² per N m of rating, assumed: 0.83 for the H54-200
_SPEED_LOOP = 0.006  # s, its time constant
_DRAG = 0.15  # of the rating, assumed: what it takes to turn one that has no power


class Motors(NamedTuple):
    """Arrays by joint. `orders` has rows of goal, speed limit and torque limit; 0 is unpowered."""

    places: Array  # of the link, in MuJoCo's qpos
    stiffness: Array
    damping: Array
    ratings: Array
    no_load_speeds: Array
    backlash: float
    lag: float
    angles: Array
    speeds: Array
    torques: Array
    slack: Array  # where in its backlash the gear is


@cycle_kernel
def drive(
    motors: Motors, orders: Array, qpos: Array, loads: Array, ctrl: Array, step: float
) -> None:
    """One step against the springs' `loads`. Each spring is an actuator, whose rest is `ctrl`."""
    for i in range(len(loads)):
        goal, fastest, strongest = orders[0, i], orders[1, i], orders[2, i]
        speed, rating = motors.speeds[i], motors.ratings[i]
        wanted = min(max((goal - motors.angles[i]) / motors.lag, -fastest), fastest)
        if not strongest:
            wanted, strongest = 0.0, _DRAG * rating
        back_emf = speed / motors.no_load_speeds[i]
        most = min(strongest, _STALL * rating * (1 - back_emf))
        least = max(-strongest, _STALL * rating * (-1 - back_emf))
        inertia = _ROTOR * rating
        torque = min(max(loads[i] + inertia * (wanted - speed) / _SPEED_LOOP, least), most)
        motors.speeds[i] = speed = speed + (torque - loads[i]) / inertia * step
        motors.torques[i] = torque if orders[2, i] else 0.0
        motors.angles[i] += speed * step

        half, twist = motors.backlash / 2, motors.angles[i] - qpos[motors.places[i]]
        motors.slack[i] = min(max(twist, -half), half)
        ctrl[i] = motors.angles[i] - motors.slack[i]
        ctrl[i] += speed * (motors.damping[i] / motors.stiffness[i] - step)


def at_rest(angles: Array) -> tuple[Array, Array, Array, Array]:
    """The last four fields of `Motors`."""
    return angles.copy(), np.zeros(len(angles)), np.zeros(len(angles)), np.zeros(len(angles))
