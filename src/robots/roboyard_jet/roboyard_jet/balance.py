"""The controller's cycle: from readings to the servos' goals.

A leg on the ground is told forces, by winding up its springs, and gives way to anything else. All
other joints are told angles. Simpler methods leave out the later stages, to show what each is worth.
"""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet import stance, step_adjustment
from roboyard_jet.body import ENDS, Body
from roboyard_jet.estimation import Estimator, Readings
from roboyard_jet.foot_forces import share_out
from roboyard_jet.gait import Gait
from roboyard_jet.joints import LEGS, NONE, UPPER
from roboyard_jet.legs import leg_angles
from roboyard_jet.patterns import ModelPredictive, PreviewControl, wanted_dcm
from roboyard_jet.phases import ease
from roboyard_jet.rigid_body import GRAVITY, from_vector, joint_torques, turn_between
from roboyard_jet.settings import BALANCED, COMPENSATED, PLAIN, BalanceSettings
from roboyard_jet.springs import Springs
from roboyard_motion.planar import wrap

_ENGAGING = 0.5  # s from holding still to full control
_CONTACT_TIME = 0.04  # s from one kind of control to the other
_ACCELERATION_TIME = 0.02  # s, of the filter on the reference's accelerations
_FALLEN = 0.6  # rad from the wanted attitude
_GRIP_TORQUE = 4.5  # N m
# Of a leg that bears all: hip yaw, roll and pitch, knee, ankle pitch and roll.
_STANCE_ANGLE = np.array([1.0, 1.0, 1.0, 1.0, 0.1, 0.1])
_STANCE_RATE = np.array([0.01, 0.02, 0.02, 0.01, 0.0, 0.0])
_STANCE_WINDUP = 1.4
_SWING_TRUST = 0.7
_DCM_GAIN = 1.5


class Balance:
    def __init__(
        self, body: Body, settings: BalanceSettings, readings: Readings, period: float
    ) -> None:
        """Takes over from servos that hold still."""
        self.body, self._settings, self._period = body, settings, period
        self._is_balanced = settings.method == BALANCED
        self.springs = Springs(body, settings.servo_lag)
        self.estimate = estimate = Estimator(body, readings)
        estimate.update(readings, period, stands_free=False)
        hips = estimate.position + estimate.rotation[:, 2] * body.legs.hip[2]
        lean = -math.asin(estimate.rotation[2, 0])
        posture = np.array([hips[2], lean, *readings.links[UPPER]])
        feet, com = np.array([estimate.sole(0), estimate.sole(1)]), estimate.com[:2]
        is_seated = self._is_balanced and estimate.loads.sum() < 0.75 * body.weight
        self.gait = Gait(body.sole, feet, posture, com, bool(is_seated))
        kind = ModelPredictive if settings.pattern == "mpc" else PreviewControl
        self.pattern = kind(settings.com_height, period)
        self.pattern.restart(com, com, com)

        self._hips, self._held, self._age = hips[:2].copy(), readings.motors, 0.0
        self._contact, self._holding = np.ones(2), NONE
        self.reference = self._assemble(rounds=8)
        self._centres, self._speeds = (
            self.reference.frames.centres,
            np.zeros((len(body.link_names), 3)),
        )
        self._accelerations = np.zeros_like(self._speeds)

    @property
    def has_fallen(self) -> bool:
        return bool(
            self.estimate.rotation[:, 2] @ self.reference.frames.rotations[0, :, 2]
            < math.cos(_FALLEN)
        )

    def step(self, readings: Readings) -> Array:
        gait, estimate, period = self.gait, self.estimate, self._period
        self._age += period
        estimate.update(readings, period, self._is_balanced and not gait.phase.seated)
        gait.advance(period, estimate.loads * self._is_balanced, map(estimate.sole, (0, 1)))
        self._contact += np.clip(
            np.array(gait.is_down) - self._contact, -period / _CONTACT_TIME, period / _CONTACT_TIME
        )
        self._plan_com()
        before, self.reference = self.reference.q, self._assemble(rounds=2)
        rates = np.clip((self.reference.q - before) / period, -self.body.speeds, self.body.speeds)
        goals = self._goals(readings, rates)
        return self._held + ease(self._age / _ENGAGING) * (goals - self._held)

    def _assemble(self, rounds: int) -> stance.Stance:
        gait, body = self.gait, self.body
        com = self.pattern.state[0] - self.estimate.offset[:2]
        return stance.assemble(
            body.links, body.legs, gait.targets, com, gait.posture, self._hips, rounds
        )

    def _dcm(self) -> Array:
        return (self.estimate.com + self.estimate.com_velocity / self.pattern.omega)[:2]

    def _plan_com(self) -> None:
        gait, pattern, omega = self.gait, self.pattern, self.pattern.omega
        is_adjusted = self._is_balanced and step_adjustment.adjust(
            self.body, gait, self._dcm(), omega, self._period
        )
        times, zmps = gait.knots()
        if is_adjusted:
            pattern.restart(pattern.state[0], wanted_dcm(times, zmps, omega), zmps[0])
        measured = self.estimate.com[:2] if self._is_balanced else None
        pattern.advance(times, zmps, gait.targets[:, 3].mean(), measured)

    def _link_accelerations(self) -> Array:
        """Of the reference, and relative to its centre of mass; and that one's, upwards."""
        gain = self._period / _ACCELERATION_TIME
        speeds = (self.reference.frames.centres - self._centres) / _ACCELERATION_TIME
        self._centres = self._centres + speeds * self._period
        accelerations = (speeds - self._speeds) / _ACCELERATION_TIME
        self._speeds = self._speeds + gain * (speeds - self._speeds)
        return np.clip(accelerations, -8.0, 8.0)

    def _wanted_torques(self) -> tuple[Array, float]:
        """And the left foot's share of the load."""
        body, gait, pattern, estimate = self.body, self.gait, self.pattern, self.estimate
        frames, feet, zmp = self.reference.frames, gait.targets, pattern.zmp
        com, masses = frames.com, body.links.masses
        accelerations = self._link_accelerations()
        common = masses @ accelerations / body.mass
        accelerations -= common
        spin = (frames.centres - com).T @ (masses[:, None] * accelerations)
        moment = np.array(
            [spin[1, 2] - spin[2, 1], spin[2, 0] - spin[0, 2], spin[0, 1] - spin[1, 0]]
        )
        if self._is_balanced:
            frames, com = estimate.frames, estimate.com
            feet = np.array([estimate.sole(0), estimate.sole(1)])
            zmp = zmp + (1 + _DCM_GAIN) * (self._dcm() - pattern.dcm)
        common[:2] = pattern.omega**2 * (com[:2] - zmp)
        force = body.mass * (common + (0, 0, GRAVITY))

        wrenches = np.zeros((4, 6))
        wrenches[:2], share = share_out(
            body, feet, gait.is_down, gait.share, gait.phase.overhang, com, force, moment
        )
        common = wrenches[:, :3].sum(axis=0) / body.mass - (0, 0, GRAVITY)
        self._accelerations = accelerations + common
        return joint_torques(body.links, frames, self._accelerations, ENDS, wrenches), share

    def _goals(self, readings: Readings, rates: Array) -> Array:
        method, springs, estimate, period = (
            self._settings.method,
            self.springs,
            self.estimate,
            self._period,
        )
        if method == PLAIN:
            return self.reference.q + self._settings.servo_lag * rates
        torques, share = self._wanted_torques()
        wanted, lead = springs.compensate(torques, rates, period)
        if method == COMPENSATED:
            return self.reference.q + wanted + lead

        windup, body = readings.motors - readings.links, self.body
        felt = joint_torques(
            body.links, estimate.frames, self._accelerations, ENDS, estimate.wrenches
        )
        springs.learn(windup, felt, period)
        errors, gains = self.reference.q - readings.links, np.array(springs.free)
        for side, leg in enumerate(LEGS):
            contact, borne = self._contact[side], (share, 1 - share)[side]
            if self._is_balanced:
                errors[leg] = self._leg_targets(side) - readings.links[leg]
                gains[:, leg] *= 1 - contact
                gains[0, leg] += contact * _STANCE_WINDUP
                gains[1, leg] += contact * (0.1 + 0.9 * borne) * _STANCE_ANGLE
                gains[2, leg] += contact * borne * _STANCE_RATE
            else:
                felt[leg] += contact * (torques[leg] - felt[leg])
        springs.observe(windup, felt, period)
        feedback = (
            gains[0] * (wanted - windup) + gains[1] * errors + gains[2] * (rates - estimate.rates)
        )
        return readings.motors + feedback + lead

    def _leg_targets(self, side: int) -> Array:
        """On the ground, the leg rights the pelvis from where its foot is. In the air, it places
        the foot from where the pelvis is.
        """
        estimate, wanted, contact = self.estimate, self.reference.frames, self._contact[side]
        foot, sole = self.gait.targets[side], estimate.sole(side)
        sole[3] = foot[3] + wrap(sole[3] - foot[3])
        tilt = turn_between(wanted.rotations[0], estimate.rotation)
        rotation = from_vector(tilt * (1 - contact) * _SWING_TRUST) @ wanted.rotations[0]
        drop = self.body.legs.hip[2]
        hips = estimate.position + drop * estimate.rotation[:, 2]
        hips[2] += contact * (wanted.origins[0, 2] + drop * wanted.rotations[0, 2, 2] - hips[2])
        position = hips - drop * rotation[:, 2]
        return leg_angles(self.body.legs, side, rotation, position, foot + contact * (sole - foot))
