"""How every joint and body should be moving, by the gait and the pattern alone."""

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import Body, Build
from roboyard_jet.compiling import cycle_kernel
from roboyard_jet.gait import Gait
from roboyard_jet.joints import NAMES
from roboyard_jet.stance import POSTURE, Stance, assemble
from roboyard_jet.vectors import clamp, on_floor

_LOOK_AHEAD, _HARDEST = 0.02, 10.0  # s, m/s²


class Reference:
    """The `stance` now, the joints' `rates`, and the `accelerations` of the bodies' centres.

    These are differences of three planned stances, and so hold none of the sensors' noise. `hips`
    has where the search for each begins.
    """

    def __init__(self, body: Body, hips: complex) -> None:
        self._build, self.hips = body.build, np.full(3, hips)
        self._feet, self._postures = np.zeros((3, 2, 4)), np.zeros((3, POSTURE))
        self._stances = Stance.blank(), Stance.blank(), Stance.blank()
        self.stance = self._stances[0]
        self.rates, self.accelerations = np.zeros(len(NAMES)), np.zeros((len(NAMES) + 1, 3))

    def follow(self, gait: Gait, com: Array, offset: Array, rounds: int) -> None:
        """`com` is a pattern's state, and `offset` the model's error in the centre of mass."""
        gait.ahead(_LOOK_AHEAD, self._feet, self._postures)
        _follow(
            self._build,
            (self._feet, self._postures, com, offset),
            self.hips,
            0 if gait.phase.seated else rounds,
            self._stances,
            self.rates,
            self.accelerations,
        )


@cycle_kernel
def _follow(
    build: Build,
    plan: tuple[Array, Array, Array, Array],
    hips: Array,
    rounds: int,
    stances: tuple[Stance, Stance, Stance],
    rates: Array,
    accelerations: Array,
) -> None:
    feet, postures, com, offset = plan
    for i in range(3):
        time = i * _LOOK_AHEAD
        over = com[0] + time * com[1] + time**2 / 2 * com[2] - on_floor(offset)
        hips[i] = assemble(build, feet[i], over, postures[i], hips[i], rounds, stances[i])
    for joint in range(len(rates)):
        rates[joint] = (stances[1].q[joint] - stances[0].q[joint]) / _LOOK_AHEAD
    now, soon, later = (
        stances[0].frames.centres,
        stances[1].frames.centres,
        stances[2].frames.centres,
    )
    for body in range(len(accelerations)):
        for k in range(3):
            bend = now[body, k] - 2 * soon[body, k] + later[body, k]
            accelerations[body, k] = clamp(bend / _LOOK_AHEAD**2, -_HARDEST, _HARDEST)
