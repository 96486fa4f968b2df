"""The controller's cycle: from readings to the servos' goals.

A leg on the ground is told forces, by winding up its springs, and gives way to anything else. All
other joints are told angles. The simpler methods tell the hips and knees angles too.
"""

import math

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet import estimation, stance, step_adjustment
from roboyard_jet.body import Body
from roboyard_jet.dynamics import Measured, Torques, Wish, inverse_dynamics
from roboyard_jet.estimation import Readings
from roboyard_jet.foot_forces import Support
from roboyard_jet.gait import Gait
from roboyard_jet.joint_control import Demand, JointControl
from roboyard_jet.joints import ARMS, LEFT, LEGS, NAMES, NONE, RIGHT, UPPER
from roboyard_jet.limbs import Touch, give_way
from roboyard_jet.patterns import ModelPredictive, PreviewControl, wanted_dcm
from roboyard_jet.phases import ease
from roboyard_jet.reference import Reference
from roboyard_jet.rigid_body import Frames
from roboyard_jet.settings import BALANCED, COMPENSATED, LINK_FEEDBACK, BalanceSettings
from roboyard_jet.vectors import ZERO, Vector, clamp, minus, on_floor, plus, scaled, vector
from roboyard_motion.planar import wrap

_ENGAGING = 0.5  # s from holding still to full control
_ANCHORING = 0.15  # s
_CONTACT_TIME, _GRIPPING_TIME = 0.04, 0.3  # s from one kind of control to the other
_UPRIGHT = math.cos(0.6)  # further from the wanted attitude, it has fallen
_SEATED = 0.8  # of its weight; with less on its feet at the start, it sits
_DCM_GAIN, _PUSH_GAIN, _NOISE = 0.8, 3.5, 0.008  # the second acts on errors beyond the third, in m


class Balance:
    """Takes over from servos that hold still. Phases go into `gait.queue`.

    `believed` is the measured stance; or, without sensors, that all is as it should be.
    """

    def __init__(
        self, body: Body, settings: BalanceSettings, readings: Readings, period: float, start: Array
    ) -> None:
        self.body, self._settings, self._period = body, settings, period
        self._is_balanced, self._has_sensors = settings.method == BALANCED, settings.needs_sensors
        self.joints = JointControl(body, settings.servo_lag, period)
        self.estimate = estimate = estimation.first_estimate(body, readings, start)
        estimation.update(body.build, estimate, readings, period, period, False)
        hips, com = body.hips(estimate.frames), on_floor(estimate.com)
        posture = np.array([hips[2], -math.asin(estimate.rotation[2, 0]), *readings.links[UPPER]])
        is_seated = self._is_balanced and bool(estimate.loads.sum() < _SEATED * body.weight)
        feet = estimate.soles.copy()
        feet[1, 3] = feet[0, 3] + wrap(feet[1, 3] - feet[0, 3])
        self.gait = Gait(body.sole, feet, posture, com, is_seated)
        kind = ModelPredictive if settings.pattern == "mpc" else PreviewControl
        self.pattern = kind(settings.com_height, period)
        self.pattern.restart(com, com, com)
        self.reference = reference = Reference(body, on_floor(hips))
        reference.follow(self.gait, self.pattern.state, estimate.offset, rounds=8)
        measured = stance.Stance(estimate.q, estimate.frames)
        self.believed = measured if self._has_sensors else reference.stance
        self._ups = [each.frames.rotations[0, :, 2] for each in (self.believed, reference.stance)]

        self._held, self._age = readings.motors.copy(), 0.0
        self._contact, self._grip = (1.0, 1.0), (0.0, 0.0)
        self._pull: Vector = ZERO
        wrenches = estimate.wrenches if self._has_sensors else np.zeros((4, 6))
        self._measured = Measured(wrenches, estimate.frames.origins)
        self._torques, self._planned = Torques.blank(len(NAMES)), Torques.blank(len(NAMES))
        self._by_force = Demand(
            np.zeros(len(NAMES)), reference.rates, self._torques.wanted, self.joints.free.copy()
        )

    @property
    def has_fallen(self) -> bool:
        believed, wanted = self._ups
        return bool(believed.dot(wanted) < _UPRIGHT)

    def step(self, readings: Readings) -> Array:
        gait, estimate, period = self.gait, self.estimate, self._period
        self._age += period
        is_free = self._has_sensors and not gait.phase.seated
        estimation.update(self.body.build, estimate, readings, period, self._age + period, is_free)
        self._advance_gait(readings)
        com = on_floor(estimate.com)
        dcm = com + on_floor(estimate.com_velocity) / self.pattern.omega
        self._plan_com(com, dcm)
        self.reference.follow(gait, self.pattern.state, estimate.offset, rounds=2)

        if self._is_balanced:
            self._steer_by_force(readings, dcm, self._may_bear())
            goals = self.joints.with_feedback(self._by_force, readings, estimate.rates)
        else:
            goals = self._simpler_goals(readings, dcm)
        if self._age < _ENGAGING:
            return self._held + ease(self._age / _ENGAGING) * (goals - self._held)
        return goals

    def _advance_gait(self, readings: Readings) -> None:
        gait, estimate, period = self.gait, self.estimate, self._period
        held = gait.phase.holding
        if self._is_balanced:
            gait.advance(period, estimate)
        else:
            # Their plan ignores where a foot lands. Balancing on it would lean more with each step.
            estimation.anchor(estimate, gait.targets, period / _ANCHORING)
            gait.advance(period)
        holding, gripping = gait.phase.holding, period / _GRIPPING_TIME
        if held not in (NONE, holding):
            gait.resume_from(stance.in_posture(ARMS[held]), readings.links[ARMS[held]])
        left, right = gait.is_down
        self._contact = _towards(self._contact, left, right, period / _CONTACT_TIME)
        self._grip = _towards(self._grip, holding == LEFT, holding == RIGHT, gripping)
        if (pull := vector(gait.phase.pull.tolist())) != self._pull:
            self._pull = plus(self._pull, scaled(gripping, minus(pull, self._pull)))

    def _plan_com(self, com: complex, dcm: complex) -> None:
        gait, pattern, omega = self.gait, self.pattern, self.pattern.omega
        if gait.phase.seated:  # the seat says where the body is
            hips = self.body.hips(self.estimate.frames)
            self.reference.hips[:] = on_floor(hips)
            gait.rest_at(com, hips[2])
            pattern.restart(com, com, com)
            return
        knots = gait.knots()
        if self._is_balanced and step_adjustment.adjust(
            self.body.sole, gait, knots, dcm - pattern.dcm, omega, self._period
        ):
            before, knots = wanted_dcm(*knots, omega, 0.0), gait.knots()
            shift = wanted_dcm(*knots, omega, 0.0) - before
            pattern.restart(pattern.state[0], pattern.dcm + shift, pattern.zmp)
        yaw = (gait.targets.item(0, 3) + gait.targets.item(1, 3)) / 2
        pattern.advance(*knots, yaw, com if self._is_balanced else None)

    def _simpler_goals(self, readings: Readings, dcm: complex) -> Array:
        method, joints, (q, frames) = self._settings.method, self.joints, self.reference.stance
        support = self.gait.support(self.gait.targets, self._may_bear())
        share = self._find_torques(frames, frames.com, support, self.pattern.zmp, self._planned)
        planned = self._planned.wanted
        simple = Demand(q, self.reference.rates, planned, joints.free)
        goals = joints.without_feedback(simple, method == COMPENSATED)
        if not self._has_sensors:
            return goals

        # Knees that are told angles cannot shift the load.
        self._steer_by_force(readings, dcm, (share, 1 - share))
        on_ground, by_force = np.zeros((2, len(q)))
        for leg, contact in zip(LEGS, self._contact, strict=True):
            on_ground[leg], by_force[leg][4:] = contact, contact * self._settings.steady_ankles
        unplanned = joints.reject(on_ground * (self._torques.felt - planned))
        simple = simple._replace(torques=planned + on_ground * unplanned)
        pairs = zip(simple, self._by_force, strict=True)
        mixed = Demand(*(a + by_force * (b - a) for a, b in pairs))
        fed_back = joints.with_feedback(mixed, readings, self.estimate.rates)
        return fed_back if method == LINK_FEEDBACK else goals + by_force * (fed_back - goals)

    def _may_bear(self) -> tuple[float, float]:
        (left, right), (on_left, on_right) = self.gait.may_bear, self._contact
        return left * on_left**2, right * on_right**2

    def _steer_by_force(self, readings: Readings, dcm: complex, most: tuple[float, float]) -> None:
        """Sets the demand that leads the DCM back to the plan. `most` bounds the feet's shares."""
        gait, estimate, joints = self.gait, self.estimate, self.joints
        error = dcm - self.pattern.dcm
        beyond_noise = max(1 - _NOISE / (abs(error) + 1e-9), 0.0)
        zmp = self.pattern.zmp + (1 + _DCM_GAIN + _PUSH_GAIN * beyond_noise) * error
        support = gait.support(estimate.soles, most)
        share = self._find_torques(estimate.frames, estimate.com, support, zmp, self._torques)
        joints.observe(readings, self._torques.felt)
        touch, wanted = Touch(self._contact, self._grip, share), self.reference.stance
        give_way(self.body.legs, estimate, wanted, gait.targets, touch, joints.free, self._by_force)

    def _find_torques(
        self, frames: Frames, com: Array, support: Support, zmp: complex, torques: Torques
    ) -> float:
        """As near to this ZMP as may be. Gives the left foot's share."""
        sideways = 0j if support.is_seated else self.pattern.omega**2 * (on_floor(com) - zmp)
        wish = Wish(self.reference.accelerations, sideways, self._pull, self._grip)
        build = self.body.build
        return inverse_dynamics(build, frames, com, support, self._measured, wish, torques)


def _towards(
    values: tuple[float, float], left: bool, right: bool, step: float
) -> tuple[float, float]:
    if values == (left, right):
        return values
    a, b = values
    return clamp(float(left), a - step, a + step), clamp(float(right), b - step, b + step)
