"""The controller's cycle: from readings to the servos' goals.

A leg on the ground is told forces, by winding up its springs, and gives way to anything else. All
other joints are told angles. The simpler methods tell the hips and knees angles too.
"""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet import stance, step_adjustment
from roboyard_jet.body import ENDS, Body
from roboyard_jet.estimation import Estimator, Readings
from roboyard_jet.foot_forces import share_out, without_seat
from roboyard_jet.gait import Gait
from roboyard_jet.joint_control import Demand, JointControl
from roboyard_jet.joints import ARMS, LEGS, NONE, UPPER
from roboyard_jet.legs import leg_angles
from roboyard_jet.patterns import ModelPredictive, PreviewControl, wanted_dcm
from roboyard_jet.phases import ease
from roboyard_jet.rigid_body import GRAVITY, Frames, from_vector, joint_torques, turn_between
from roboyard_jet.settings import BALANCED, COMPENSATED, LINK_FEEDBACK, BalanceSettings
from roboyard_motion.planar import wrap

_ENGAGING = 0.5  # s from holding still to full control
_ANCHORING = 0.15  # s
_CONTACT_TIME, _GRIPPING_TIME = 0.04, 0.3  # s from one kind of control to the other
_LOOK_AHEAD, _HARDEST = 0.02, 10.0  # s, m/s²
_FALLEN = 0.6  # rad from the wanted attitude
_SEATED = 0.8  # of its weight; with less on its feet at the start, it sits
_DCM_GAIN, _PUSH_GAIN, _NOISE = 0.8, 3.5, 0.008  # the second acts on errors beyond the third, in m
_SWING_TRUST = 0.5  # of the pelvis's tilt; a leg that made up for all would rock the trunk
# Gains of a leg that bears all, for hip yaw, roll and pitch, knee, ankle pitch and roll.
_STANCE_GAINS = np.array([[1.4] * 6, [1, 1, 1, 1, 0.1, 0.1], [0.01, 0.02, 0.02, 0.01, 0, 0]])
_HOLDING_GAINS = np.array([[1.2], [0.02], [0.0]])  # of an arm
_UP = np.array([0.0, 0.0, GRAVITY])


class Balance:
    """Takes over from servos that hold still. Phases go into `gait.queue`."""

    def __init__(
        self,
        body: Body,
        settings: BalanceSettings,
        readings: Readings,
        period: float,
        start: Array | None = None,
    ) -> None:
        self.body, self._settings, self._period = body, settings, period
        self._is_balanced = settings.method == BALANCED
        self.joints = JointControl(body, settings.servo_lag, period)
        self.estimate = estimate = Estimator(
            body, readings, np.zeros(4) if start is None else start
        )
        estimate.update(readings, period, stands_free=False)
        hips, com = body.hips(estimate.frames), estimate.com[:2]
        posture = np.array([hips[2], -math.asin(estimate.rotation[2, 0]), *readings.links[UPPER]])
        is_seated = self._is_balanced and bool(estimate.loads.sum() < _SEATED * body.weight)
        feet = estimate.soles.copy()
        feet[1, 3] = feet[0, 3] + wrap(feet[1, 3] - feet[0, 3])
        self.gait = Gait(body.sole, feet, posture, com, is_seated)
        kind = ModelPredictive if settings.pattern == "mpc" else PreviewControl
        self.pattern = kind(settings.com_height, period)
        self.pattern.restart(com, com, com)

        self._hips, self._held, self._age = np.tile(hips[:2], (3, 1)), readings.motors, 0.0
        self._contact, self._grip, self._pull = np.ones(2), np.zeros(2), np.zeros(3)
        self.reference, *_ = self._look_ahead(rounds=8)

    @property
    def has_fallen(self) -> bool:
        upright = self.believed.frames.rotations[0, :, 2] @ self.reference.frames.rotations[0, :, 2]
        return bool(upright < math.cos(_FALLEN))

    @property
    def believed(self) -> stance.Stance:
        """Without sensors, that all is as it should be."""
        estimate = self.estimate
        return (
            stance.Stance(estimate.q, estimate.frames)
            if self._settings.needs_sensors
            else self.reference
        )

    @property
    def dcm(self) -> Array:
        return (self.estimate.com + self.estimate.com_velocity / self.pattern.omega)[:2]

    def step(self, readings: Readings) -> Array:
        gait, estimate, period = self.gait, self.estimate, self._period
        self._age += period
        estimate.update(readings, period, self._settings.needs_sensors and not gait.phase.seated)
        if not self._is_balanced:
            # Their plan ignores where a foot lands. Balancing on it would lean more with each step.
            estimate.anchor(gait.targets, period / _ANCHORING)
        held = gait.phase.holding
        gait.advance(period, *((estimate.loads, estimate.soles) if self._is_balanced else ()))
        if held not in (NONE, gait.phase.holding):
            gait.resume_from(stance.in_posture(ARMS[held]), readings.links[ARMS[held]])
        self._contact = _towards(self._contact, gait.is_down, period / _CONTACT_TIME)
        self._grip = _towards(
            self._grip, [gait.phase.holding == s for s in (0, 1)], period / _GRIPPING_TIME
        )
        self._pull += (gait.phase.pull - self._pull) * (period / _GRIPPING_TIME)
        self._plan_com()

        self.reference, soon, later = self._look_ahead(rounds=2)
        rates = (soon.q - self.reference.q) / _LOOK_AHEAD
        bend = self.reference.frames.centres - 2 * soon.frames.centres + later.frames.centres
        accelerations = np.minimum(np.maximum(bend / _LOOK_AHEAD**2, -_HARDEST), _HARDEST)
        goals = self._goals(readings, rates, accelerations)
        return self._held + ease(self._age / _ENGAGING) * (goals - self._held)

    def _plan_com(self) -> None:
        gait, pattern, omega, com = (
            self.gait,
            self.pattern,
            self.pattern.omega,
            self.estimate.com[:2],
        )
        if gait.phase.seated:  # the seat says where the body is
            hips = self.body.hips(self.estimate.frames)
            self._hips[:] = hips[:2]
            gait.rest_at(com, hips[2])
            pattern.restart(com, com, com)
            return
        times, zmps = gait.knots()
        if self._is_balanced:
            error = self.dcm - pattern.dcm
            if step_adjustment.adjust(self.body, gait, error, omega, self._period):
                before, (times, zmps) = wanted_dcm(times, zmps, omega), gait.knots()
                shift = wanted_dcm(times, zmps, omega) - before
                pattern.restart(pattern.state[0], pattern.dcm + shift, pattern.zmp)
        yaw = (gait.targets[0, 3] + gait.targets[1, 3]) / 2
        pattern.advance(times, zmps, yaw, com if self._is_balanced else None)

    def _look_ahead(self, rounds: int) -> list[stance.Stance]:
        """The reference now and twice later, whose differences hold none of the sensors' noise."""
        stances, links, legs = [], self.body.links, self.body.legs
        rounds *= not self.gait.phase.seated
        for i, hips in enumerate(self._hips):
            feet, posture = self.gait.ahead(time := i * _LOOK_AHEAD)
            com = (1, time, time**2 / 2) @ self.pattern.state - self.estimate.offset[:2]
            stances.append(stance.assemble(links, legs, feet, com, posture, hips, rounds))
        return stances

    def _goals(self, readings: Readings, rates: Array, accelerations: Array) -> Array:
        method, joints, estimate, reference = (
            self._settings.method,
            self.joints,
            self.estimate,
            self.reference,
        )
        planned_share = None  # knees that are told angles cannot shift the load
        if not self._is_balanced:
            frames = reference.frames
            planned, planned_share, _ = self._torques(
                frames, frames.com, self.gait.targets, self.pattern.zmp, accelerations
            )
            simple = Demand(reference.q, rates, planned, joints.free)
            goals = joints.without_feedback(simple, method == COMPENSATED)
            if not self._settings.needs_sensors:
                return goals

        error = self.dcm - self.pattern.dcm
        beyond_noise = max(1 - _NOISE / (math.hypot(*error) + 1e-9), 0.0)
        zmp = self.pattern.zmp + (1 + _DCM_GAIN + _PUSH_GAIN * beyond_noise) * error
        torques, share, accelerations = self._torques(
            estimate.frames, estimate.com, estimate.soles, zmp, accelerations, planned_share
        )
        felt = joint_torques(
            self.body.links, estimate.frames, accelerations, ENDS, estimate.wrenches
        )
        joints.observe(readings, felt)
        demand = self._by_force(
            Demand(reference.q.copy(), rates, torques, joints.free.copy()), share
        )
        if self._is_balanced:
            return joints.with_feedback(demand, readings, estimate.rates)

        on_ground, by_force = np.zeros((2, len(rates)))
        for leg, contact in zip(LEGS, self._contact.tolist(), strict=True):
            on_ground[leg], by_force[leg][4:] = contact, contact * self._settings.steady_ankles
        simple = simple._replace(
            torques=planned + on_ground * joints.reject(on_ground * (felt - planned))
        )
        mixed = Demand(*(a + by_force * (b - a) for a, b in zip(simple, demand, strict=True)))
        fed_back = joints.with_feedback(mixed, readings, estimate.rates)
        return fed_back if method == LINK_FEEDBACK else goals + by_force * (fed_back - goals)

    def _torques(
        self,
        frames: Frames,
        com: Array,
        feet: Array,
        zmp: Array,
        accelerations: Array,
        fixed_share: float | None = None,
    ) -> tuple[Array, float, Array]:
        """As near to this ZMP as may be; the left foot's share; the links' accelerations."""
        body, gait, masses = self.body, self.gait, self.body.links.masses
        common = masses @ accelerations / body.mass
        relative = accelerations - common
        (_, xy, xz), (yx, _, yz), (zx, zy, _) = (
            (frames.centres - com).T @ (masses[:, None] * relative)
        ).tolist()
        common[:2] = self.pattern.omega**2 * (com[:2] - zmp) * (not gait.phase.seated)
        force, moment = body.mass * (common + _UP), np.array([yz - zy, zx - xz, xy - yx])
        if self._settings.needs_sensors:
            force -= self.estimate.wrenches[2:, :3].sum(axis=0)
            moment -= self.estimate.moment_about(com, range(2, 4))
        borne = force
        if gait.phase.seated:
            borne, moment = without_seat(body, frames, feet, com, force, moment)

        wrenches, most = np.zeros((4, 6)), gait.may_bear * self._contact**2
        if fixed_share is not None:
            most = np.array([fixed_share, 1 - fixed_share])
        wrenches[:2], share = share_out(
            body, feet, most, gait.share, gait.phase.overhang, com, borne, moment
        )
        accelerations = relative + common + (wrenches[0, :3] + wrenches[1, :3] - borne) / body.mass
        if self._grip.any():
            for side, link in enumerate(("l_gripper", "r_gripper")):
                arm = body.pose(frames, link)[1] - frames.origins[ENDS[2 + side]]
                wrenches[2 + side] = self._grip[side] * np.r_[self._pull, np.cross(arm, self._pull)]
        return (
            joint_torques(body.links, frames, accelerations, ENDS, wrenches),
            share,
            accelerations,
        )

    def _by_force(self, demand: Demand, share: float) -> Demand:
        """Limbs that touch something give up their angles, as far as that fixes them."""
        for side, borne in enumerate((share, 1 - share)):
            leg, gains = LEGS[side], _STANCE_GAINS * [[1], [0.1 + 0.9 * borne], [borne]]
            demand.angles[leg] = self._leg_angles(side)
            demand.gains[:, leg] += self._contact[side] * (gains - demand.gains[:, leg])
            if grip := self._grip[side]:
                demand.gains[:, ARMS[side]] += grip * (_HOLDING_GAINS - demand.gains[:, ARMS[side]])
        return demand

    def _leg_angles(self, side: int) -> Array:
        """On the ground, the leg rights the pelvis from where its foot is. In the air, it places
        the foot from where the pelvis is.
        """
        body, estimate, contact = self.body, self.estimate, self._contact[side]
        foot, rotation = self.gait.targets[side], self.reference.frames.rotations[0]
        miss = estimate.soles[side] - foot
        miss[3] = wrap(miss[3])
        if contact < 1:
            tilt = turn_between(rotation, estimate.rotation)
            rotation = from_vector(tilt * (1 - contact) * _SWING_TRUST) @ rotation
        hips = body.hips(estimate.frames)
        hips[2] += contact * (body.hips(self.reference.frames)[2] - hips[2])
        position = hips - body.legs.hip[2] * rotation[:, 2]
        return leg_angles(body.legs, side, rotation, position, foot + contact * miss)


def _towards(values: Array, goals: list[bool], step: float) -> Array:
    pairs = zip(values.tolist(), goals, strict=True)
    return np.array([min(max(goal, value - step), value + step) for value, goal in pairs], float)
