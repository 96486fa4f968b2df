"""The planner's tasks, through the nodes and on rendered pictures."""

import contextlib

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import TwistStamped
from roboyard_interfaces.action import PressButton
from roboyard_interfaces.msg import TouchCodes
from std_msgs.msg import Empty

from roboyard_cli import running
from roboyard_cli.job import Job
from roboyard_wheelchair_arm.jobs.bench import Bench
from roboyard_wheelchair_arm.jobs.touching import prepare
from roboyard_wheelchair_arm.trials import faults
from roboyard_wheelchair_arm.words import Stage


@contextlib.contextmanager
def started(camera=True, **values):
    values = {f"scene.{name}": value for name, value in values.items()}
    with running.start(prepare(Job("wheelchair-arm", "test", seed=3), values, camera)) as session:
        yield Bench(session, camera)


def tip(bench):
    return bench.truth.pose("fingertip")[:3, 3]


def hold_stick(bench, duration, about=(0.0, 0.0), **linear):
    sticks, order = (
        bench.session.node.create_publisher(TwistStamped, "planner/jog", 1),
        TwistStamped(),
    )
    order.twist.angular.x, order.twist.angular.y = about
    for axis, speed in linear.items():
        setattr(order.twist.linear, axis, speed)
    for _ in range(round(duration / 0.05)):
        sticks.publish(order)
        bench.session.sleep(0.05)


def test_the_command_presses_a_button_of_a_tilted_panel(roboyard, tmp_path):
    scene = ("--distance", "22cm", "--tilt", "20deg", "--seed", 5)
    seen = roboyard("wheelchair-arm", "look", *scene, "--json").value
    pixel = "{},{}".format(*seen["buttons"]["6"])
    done = roboyard(
        "wheelchair-arm", "press", "--pixel", pixel, *scene, "--out", tmp_path, "--json"
    )
    assert done.value["pressed"] == ["6"]
    assert 3 < done.value["true_peak_force"] <= 10
    assert done.value["point"][2] == pytest.approx(done.value["true_depth"], abs=0.0095)
    assert (tmp_path / "report.html").stat().st_size > 50_000


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--pixel", "700,100"], "outside the picture of 640x480"),
        (["--pixel", "1,2,3"], "2 numbers"),
        (["--button", "Power"], "no button 'power'"),
        (["--button", "5", "--distance", "35"], "as 35cm"),
        (["--button", "5", "--tilt", "20"], "as 20deg"),
        (["--button", "5", "--hardware", "/dev/null"], "give --pixel"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(roboyard, tmp_path, arguments, words):
    assert words in roboyard("wheelchair-arm", "press", *arguments, status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())


def test_a_door_gets_its_knocks_and_the_arm_comes_back():
    with started(camera=False, kind="door", distance=0.14) as bench:
        before, result = tip(bench), bench.knock(2)
        assert (result.error_code, len(result.peak_forces)) == (TouchCodes.NONE, 2)
        assert len(bench.truth.knocks) == 3  # the first touch finds the door
        assert 2 < min(bench.truth.knocks[1:]) < bench.truth.peak_force + 1e-9 <= 10
        assert np.linalg.norm(tip(bench) - before) < 0.005


@pytest.mark.parametrize("fault", ["The lens is covered", "One picture repeats", "Ranges stop"])
def test_a_fault_stops_the_arm_within_a_fifth_of_a_second(fault):
    with started() as bench:
        stop = faults.strike(bench, fault)
    assert (stop.code, stop.speed > 0.05) == (faults.FAULTS[fault], True)
    assert stop.detection < 0.6
    assert stop.braking <= 0.2


def test_a_button_out_of_reach_is_refused_with_the_arm_where_it_was():
    with started(distance=0.62) as bench:
        assert bench.press((900, 10)).error_code == TouchCodes.INVALID_GOAL
        goal = bench.press_goal(bench.truth.pixel_of("5"), attended=True)
        unattended = bench.session.call(PressButton, "press_button", goal)
        assert unattended.error_code == TouchCodes.OPERATOR_GONE
        before = tip(bench)
        result = bench.press(bench.truth.pixel_of("5"))
        assert (result.error_code, result.located) == (TouchCodes.UNREACHABLE, True)
        assert "move the chair closer" in result.error_msg
        assert np.linalg.norm(tip(bench) - before) < 0.01


def test_the_joystick_cannot_push_hard_nor_resume_after_a_halt_and_the_arm_goes_home():
    with started(camera=False, kind="door", distance=0.11) as bench:
        session, home = bench.session, tip(bench)
        hold_stick(bench, 0.3, z=5.0)
        session.trigger("planner/halt")
        hold_stick(bench, 0.3, z=5.0)
        halted = tip(bench)
        hold_stick(bench, 0.3, z=5.0)
        assert 0.015 < halted[2] - home[2] < 0.04
        assert np.linalg.norm(tip(bench) - halted) < 3e-4

        hold_stick(bench, 0.05)
        hold_stick(bench, 3.2, x=5.0)
        assert 4 < bench.truth.peak_force <= 10

        presence = session.node.create_publisher(Empty, "operator/present", 1)
        session.node.create_timer(0.05, lambda: presence.publish(Empty()))
        assert session.trigger("planner/go_home").success
        session.sleep(0.2)
        assert session.wait(lambda: bench.stages[-1][1] == Stage.IDLE, 5)
        assert np.linalg.norm(tip(bench) - home) < 0.004


def test_rolling_a_pitched_finger_leaves_it_in_place():
    with started(camera=False, kind="none") as bench:
        hold_stick(bench, 1.0, about=(0.0, 0.5))
        hold_stick(bench, 0.3)
        before = tip(bench)
        hold_stick(bench, 0.5, about=(0.5, 0.0))
        assert np.linalg.norm(tip(bench) - before) < 0.002


def test_an_obstacle_on_the_way_makes_the_finger_back_off():
    with started(distance=0.2) as bench:
        call = bench.session.send(
            PressButton, "press_button", bench.press_goal(bench.truth.pixel_of("5"))
        )
        bench.session.wait(lambda: call.done or bench.stages[-1][1] == Stage.MEASURING)
        scene, ahead = bench.truth.scene, bench.truth.pose("fingertip")[:3, 0]
        scene.pose[:3, 3] = tip(bench) - 0.0005 * ahead + (0, 0.021, 0.021)  # between buttons
        bench.session.wait(lambda: call.done)
        assert call.result.error_code == TouchCodes.BLOCKED
        assert bench.forces[-1][1] < 0.3 < 0.8 < call.result.peak_force
