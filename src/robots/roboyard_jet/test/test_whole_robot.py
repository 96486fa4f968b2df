"""Through all nodes and the four buses, on seeds that `reproduce` does not start with."""

import contextlib
import math

import numpy as np
import pytest

pytest.importorskip("rclpy")
from geometry_msgs.msg import TwistStamped
from hypothesis import given
from hypothesis import strategies as st
from roboyard_interfaces.action import AssessDesign, Walk
from roboyard_interfaces.msg import BodyPhase, DriverStatus, HumanoidCodes
from tf2_msgs.msg import TFMessage

from roboyard_core.errors import InputError
from roboyard_devices.wire import Noise
from roboyard_jet import trials
from roboyard_jet.jobs import moving, running
from roboyard_jet.nodes.messages import from_phase, to_phase
from roboyard_jet.stairs import Stairs


def test_cmd_vel_walks_it_through_a_push_on_noisy_buses_and_it_stops_when_that_ends():
    with running.start(trials.robot(901)) as run:
        session, edges, order = run.session, {}, TwistStamped()
        for seed, bus in enumerate(run.rig.buses.values()):
            bus.disturb = Noise(0.002, seed)
        session.node.create_subscription(
            TFMessage, "tf", lambda m: edges.update({e.child_frame_id: e for e in m.transforms}), 1
        )
        commands = session.node.create_publisher(TwistStamped, "cmd_vel", 1)
        order.twist.linear.x, order.twist.angular.z = 0.12, 0.08
        moving.push(run, (0, 15), after=3.5)
        session.watchers.append(lambda: commands.publish(order))
        session.sleep(4.5)
        session.watchers.pop()
        assert session.wait(lambda: not session.nodes["controller"].balance.gait.is_moving, 5)
    (x, _, yaw), _ = run.footprint
    assert (run.error, x > 0.3, yaw > 0.15) == ("", True, True)
    pelvis = edges["base_link"].transform.translation
    assert [pelvis.x, pelvis.y, pelvis.z] == pytest.approx(run.rig.world.data.qpos[:3], abs=0.02)
    assert edges["base_footprint"].transform.translation.z == pytest.approx(-pelvis.z, abs=0.01)


def test_a_cancel_finishes_the_step_and_a_lost_sensor_leaves_it_standing():
    with running.start(trials.robot(902)) as run:
        session, sole = run.session, run.rig.world.data.body("l_sole")
        figures = session.call(AssessDesign, "assess_design", AssessDesign.Goal())
        assert dict(zip(figures.names, figures.values, strict=True))["mass"] == pytest.approx(48)
        refusal = session.call(Walk, "walk", Walk.Goal(x=math.nan))
        assert refusal.error_code == HumanoidCodes.INVALID_GOAL
        call = session.send(Walk, "walk", Walk.Goal(x=2.0))
        assert session.wait(lambda: sole.xpos[2] > 0.02, 4)
        call.cancel()
        assert session.wait(lambda: call.done, 2.5)
        assert call.result.error_code == HumanoidCodes.CANCELED
        assert sole.xpos == pytest.approx([0.2, 0.115, 0], abs=0.01)
        controller = session.nodes["controller"]
        controller.destroy_subscription(
            next(s for s in controller.subscriptions if "imu" in s.topic)
        )
        session.sleep(1.0)
        assert session.driver.state == DriverStatus.HOLDING
    assert run.error == ""


def test_compensation_alone_keeps_the_swinging_sole_near_its_path_step_after_step():
    walked = trials.flat_walk(908, 8, "compensated", "preview")
    assert (walked.error, walked.swing_error < 0.004) == ("", True)


def test_a_servos_fault_in_mid_step_ends_standing():
    assert trials.servo_fault(903, "r_hip_yaw").error == ""


def test_a_blocked_joint_is_a_fault():
    with running.start(trials.robot(904)) as run:
        run.rig.world.data.joint("head_yaw").qfrc_applied[0] = 16.0
        assert run.session.wait(lambda: not run.session.is_following, 1.0)
        assert "head_yaw stays at its effort limit" in run.session.driver.reason


def test_it_climbs_a_stair_within_its_limits():
    assert trials.stairs(905, Stairs(0.22, 0.23, 0.3, 1)).error == ""


def test_it_gets_up_from_the_seat_by_the_rail():
    done = trials.egress(906)
    assert done.error == ""
    assert 10 < done.figure < 100


numbers = st.one_of(st.floats(), st.floats(0, 1))


@given(
    numbers, numbers, st.integers(-2, 2), st.lists(numbers, max_size=3), st.sampled_from([0, 1, 22])
)
def test_a_phase_is_refused_or_survives_its_message(duration, share, swing, some, repeats):
    message = BodyPhase(
        duration=duration, share=share, swing=swing, holding=-1, postures=some * repeats
    )
    with contextlib.suppress(InputError):
        phase = to_phase(message)
        assert np.isfinite(phase.postures).all()
        assert from_phase(phase) == message
