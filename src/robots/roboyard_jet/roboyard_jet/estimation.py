"""Where the robot is and how it moves, from its link encoders, IMU and force sensors."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_jet.body import FEET, Body, Build
from roboyard_jet.compiling import cycle_kernel, inlined
from roboyard_jet.rigid_body import (
    GRAVITY,
    UP,
    Frames,
    moment_about,
    place,
    point_on,
    store_wrench,
)
from roboyard_jet.vectors import (
    ZERO,
    Matrix,
    Vector,
    about_vector,
    clamp,
    foot_miss,
    from_yaw_and_pitch,
    heading,
    matrix,
    minus,
    plus,
    product,
    scaled,
    store,
    store_matrix,
    turn_between,
    turned,
    vector,
    yaw_of,
)

_ATTITUDE_TIME = 0.5  # s, over which the IMU's own orientation corrects its gyro
_RATE_TIME = 0.008  # s, of the filter on the links' speeds
_HAND_TIME = 0.05  # s, of that on the hands' forces
_COM_BANDWIDTH = 55.0  # rad/s
_OFFSET_TIME, _LARGEST_SURPRISE = 1.2, 0.01  # s, m; a push must not pass for a shifted mass
_LOADED = 15.0  # N


class Readings(NamedTuple):
    """`wrenches` are what acts on the feet and the hands from outside, in the sensors' frames."""

    motors: Array
    links: Array
    attitude: Array
    gyro: Array
    wrenches: Array

    @classmethod
    def at_rest(cls, q: Array, load: float = 0.0) -> "Readings":
        """Upright, with this `load` on each foot."""
        wrenches = np.zeros((4, 6))
        wrenches[:2, 2] = load
        return cls(q.copy(), q.copy(), np.eye(3), np.zeros(3), wrenches)


class Estimate(NamedTuple):
    """In `odom`. Each `update` writes into these arrays."""

    q: Array
    rates: Array
    frames: Frames
    north: Array  # from the IMU's world to `odom`
    rotation: Array  # of the pelvis, as are the next two
    position: Array
    turn_rate: Array
    soles: Array  # rows of x, y, z and yaw
    wrenches: Array  # about the ends' origins, and without the hands' own weight
    zmp: Array
    com: Array  # with the `offset`
    com_velocity: Array
    unfelt: Array  # the centre's acceleration beyond what the forces show
    offset: Array  # the model's error in the centre, as far as the feet's forces show it

    @property
    def loads(self) -> Array:
        return self.wrenches[:2, 2]


def first_estimate(body: Body, readings: Readings, start: Array) -> Estimate:
    """The place between the feet is taken to be `start`: x, y, z and yaw."""
    q = readings.links.copy()
    turns = body.frames(q, readings.attitude).rotations
    facing = cmath.phase(sum(heading(yaw_of(turns[foot])) for foot in FEET))
    north = from_yaw_and_pitch(start[3] - facing, 0.0)
    rotation = north @ readings.attitude
    ankles = body.frames(q, rotation).origins[FEET].mean(axis=0)
    position = start[:3] - ankles + (0, 0, body.legs.ankle_height)
    frames = body.frames(q, rotation, position)
    return Estimate(
        *(q, np.zeros(len(q)), frames, north, rotation, position, np.zeros(3)),
        *(np.zeros((2, 4)), np.zeros((4, 6)), frames.com[:2].copy(), frames.com.copy()),
        *np.zeros((3, 3)),
    )


@cycle_kernel
def update(
    build: Build, estimate: Estimate, readings: Readings, period: float, age: float, is_free: bool
) -> None:
    """`age` is the time since the first estimate. The offset is learnt while it stands free."""
    q, rates, frames = estimate.q, estimate.rates, estimate.frames
    for i in range(len(q)):
        rates[i] += (
            ((readings.links[i] - q[i]) / period - rates[i]) * period / (period + _RATE_TIME)
        )
        q[i] = readings.links[i]
    rotation = _follow_attitude(estimate, readings, period, age)

    # A foot may tip, but the point that it presses on stays.
    pressed = plus(vector(estimate.position), _pressed_point(build, frames, readings.wrenches))
    place(build.links, q, rotation, vector(estimate.position), frames)
    position = minus(pressed, _pressed_point(build, frames, readings.wrenches))
    place(build.links, q[:0], rotation, position, frames)
    store(estimate.position, position)
    for side in range(2):
        foot = build.links.ends[side]
        store(estimate.soles[side], point_on(frames, foot, (0.0, 0.0, -build.legs.ankle_height)))
        estimate.soles[side, 3] = yaw_of(frames.rotations[foot])

    _gather_wrenches(build, frames, readings.wrenches, period, estimate.wrenches)
    _follow_com(build.links.mass, estimate, period)
    _follow_pressure(build, estimate, period / _OFFSET_TIME if is_free else 0.0)


def anchor(estimate: Estimate, planned: Array, part: float) -> None:
    """Shift `odom` by this `part` of the way that puts the loaded soles where `planned`."""
    weights = np.maximum(estimate.loads, 1e-3)
    x, y, _, yaw = part * weights @ list(map(foot_miss, planned, estimate.soles)) / weights.sum()
    turn = from_yaw_and_pitch(yaw, 0.0)
    estimate.north[:], estimate.rotation[:] = turn @ estimate.north, turn @ estimate.rotation
    estimate.position[:2] += x, y
    estimate.com[:2] += x, y


@inlined
def _follow_attitude(estimate: Estimate, readings: Readings, period: float, age: float) -> Matrix:
    rotation = matrix(estimate.rotation)
    turn_rate = turned(rotation, vector(readings.gyro))
    rotation = product(about_vector(scaled(period, turn_rate)), rotation)
    miss = turn_between(rotation, product(matrix(estimate.north), matrix(readings.attitude)))
    rotation = product(about_vector(scaled(period / min(age, _ATTITUDE_TIME), miss)), rotation)
    store(estimate.turn_rate, turn_rate)
    store_matrix(estimate.rotation, rotation)
    return rotation


@inlined
def _pressed_point(build: Build, frames: Frames, sensed: Array) -> Vector:
    """From the pelvis. The foot that bears more counts for much more."""
    total, point, sole = 0.0, ZERO, build.sole
    for side in range(2):
        load, weight = max(sensed[side, 2], _LOADED), max(sensed[side, 2] - _LOADED, 1e-3) ** 2
        x = clamp(-sensed[side, 4] / load, sole.heel, sole.toe)
        y = clamp(sensed[side, 3] / load, -sole.half_width, sole.half_width)
        own = point_on(frames, build.links.ends[side], (x, y, -build.legs.ankle_height))
        total, point = total + weight, plus(point, scaled(weight, own))
    return minus(scaled(1 / total, point), vector(frames.origins[0]))


@inlined
def _gather_wrenches(
    build: Build, frames: Frames, sensed: Array, period: float, wrenches: Array
) -> None:
    for end, body in enumerate(build.links.ends):
        rotation = matrix(frames.rotations[body])
        sensor = 0.0, 0.0, -build.legs.ankle_height if end < 2 else 0.0
        force = turned(rotation, vector(sensed[end]))
        moment = turned(rotation, moment_about(ZERO, sensor, sensed[end]))
        if end < 2:
            store_wrench(wrenches[end], force, moment)
            continue
        weight = GRAVITY * (build.links.masses[body] + build.links.masses[body + 1])
        x, y, _ = minus(vector(frames.centres[body]), vector(frames.origins[body]))
        wrench = plus(force, (0.0, 0.0, weight)) + plus(moment, (weight * y, -weight * x, 0.0))
        for k in range(6):
            wrenches[end, k] += (wrench[k] - wrenches[end, k]) * period / _HAND_TIME


@inlined
def _follow_com(mass: float, estimate: Estimate, period: float) -> None:
    """The forces tell its acceleration at once, and the joints where it is."""
    rate, velocity, unfelt = _COM_BANDWIDTH, estimate.com_velocity, estimate.unfelt
    for k in range(3):
        acceleration = -UP[k]
        for end in range(4):
            acceleration += estimate.wrenches[end, k] / mass
        miss = estimate.frames.com[k] + estimate.offset[k] - estimate.com[k]
        unfelt[k] += period * rate**3 / 4 * miss
        velocity[k] += period * (acceleration + unfelt[k] + 1.25 * rate**2 * miss)
        estimate.com[k] += period * (velocity[k] + 2 * rate * miss)


@inlined
def _follow_pressure(build: Build, estimate: Estimate, learning: float) -> None:
    """On average, all forces together pass through the true centre of mass."""
    origins, wrenches, com = estimate.frames.origins, estimate.wrenches, vector(estimate.com)
    load = wrenches[0, 2] + wrenches[1, 2]
    if load < _LOADED:
        return
    floor, on_feet, on_all = (0.0, 0.0, -build.legs.ankle_height), ZERO, ZERO
    for side in range(2):
        floor = plus(
            floor, scaled(wrenches[side, 2] / load, vector(origins[build.links.ends[side]]))
        )
    for end, body in enumerate(build.links.ends):
        on_all = plus(on_all, moment_about(com, vector(origins[body]), wrenches[end]))
        if end < 2:
            on_feet = plus(on_feet, moment_about(floor, vector(origins[body]), wrenches[end]))
    estimate.zmp[0], estimate.zmp[1] = floor[0] - on_feet[1] / load, floor[1] + on_feet[0] / load

    roll, pitch, _ = scaled(1 / load, on_all)
    learning *= min(_LARGEST_SURPRISE / (math.hypot(roll, pitch) + 1e-9), 1.0)
    learnt = -pitch * learning, roll * learning, 0.0
    store(estimate.offset, plus(vector(estimate.offset), learnt))
    store(estimate.com, plus(com, learnt))
