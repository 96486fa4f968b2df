import math

import numpy as np
import pytest

from roboyard_devices.joints import Mount, Shaft
from roboyard_motion.description import Description
from roboyard_sim.settings import PhysicsSettings
from roboyard_sim.world import World

MASS, REACH = 1.0, 0.2
PENDULUM = Description(f"""
<robot name="pendulum">
  <link name="base"/>
  <link name="arm"><inertial><origin xyz="{REACH} 0 0"/><mass value="{MASS}"/>
    <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="hinge" type="revolute"><parent link="base"/><child link="arm"/>
    <origin xyz="0 0 1"/><axis xyz="0 1 0"/>
    <limit lower="-3" upper="3" effort="10" velocity="3"/></joint>
</robot>""")


def pendulum(powered=True, direction=1, **settings):
    shaft = Shaft(powered=powered, speed_limit=2.0)
    mounts = {"hinge": Mount(shaft, direction, 0.0)}
    return World(PENDULUM, mounts, {}, PhysicsSettings.parse(settings, "test")), shaft


def test_a_servo_holds_its_load_with_the_torque_that_gravity_asks():
    world, shaft = pendulum()
    world.advance(1)
    assert shaft.position == pytest.approx(0, abs=1e-6)
    assert shaft.effort == pytest.approx(-MASS * 9.81 * REACH, rel=1e-3)


def test_without_power_the_load_falls_freely():
    world, _ = pendulum(powered=False)
    world.advance(0.1)
    inertia = MASS * REACH**2 + 10 * PhysicsSettings().servo.inertia
    assert world.data.qvel[0] == pytest.approx(0.1 * MASS * 9.81 * REACH / inertia, rel=0.01)


def test_a_servo_follows_a_ramp_by_its_lag():
    world, shaft = pendulum()
    for step in range(250):
        shaft.goal = step * 0.004
        world.advance(0.004)
    assert world.time - shaft.position == pytest.approx(0.02, abs=0.001)


@pytest.mark.parametrize("hertz", [0.5, 2.0])  # higher up, its sampling shows
def test_a_servo_of_second_order_answers_a_sine_as_its_transfer_function(hertz):
    omega, s = 50.0, 2j * math.pi * hertz
    world, shaft = pendulum(servo={"frequency": omega, "damping": 0.7, "feed_forward": 0.8})
    times, positions = np.arange(1, 751) * 0.004, []
    for time in times:
        shaft.goal = 0.01 * math.sin(s.imag * time)
        world.advance(0.004)
        positions.append(shaft.position)
    gain = 2j * np.mean((positions * np.exp(-s * times))[250:]) / 0.01
    wanted = (1.12 * omega * s + omega**2) / (s**2 + 1.4 * omega * s + omega**2)
    assert abs(gain - wanted) < 0.2 * abs(1 - wanted)


def test_a_servo_keeps_to_its_speed_limit():
    world, shaft = pendulum()
    shaft.goal = 2.5
    world.advance(0.5)
    assert shaft.velocity == pytest.approx(shaft.speed_limit, rel=0.01)


def test_the_true_angle_differs_from_the_reading_by_the_homing_error():
    world, shaft = pendulum(direction=-1, errors={"homing": 0.05}, servo={"encoder_bits": 12})
    shaft.goal = 0.5
    world.advance(0.004)
    world.advance(1)
    count = math.tau / 4096
    assert shaft.position / count == pytest.approx(round(shaft.position / count))
    assert shaft.position == pytest.approx(0.5, abs=1.5 * count)
    assert abs(world.homing["hinge"]) > count
    assert world.data.qpos[0] == pytest.approx(-0.5 + world.homing["hinge"], abs=count)


def test_model_errors_come_from_the_seed():
    def built(seed):
        body = pendulum(seed=seed, errors={"link": 0.001, "mass": 0.1})[0].model.body("arm")
        return np.append(body.pos, body.mass)

    assert (built(1) == built(1)).all()
    assert (built(1) != built(2)).all()
