"""The quadrotor's safety suite and jobs: all its nodes, on emulated aircraft, in lock step."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")
from geometry_msgs.msg import TwistStamped
from roboyard_interfaces.action import GoTo, Land, TakeInventory, TakeOff
from roboyard_interfaces.msg import NavigationCodes as Codes

from roboyard_bringup.stack import load_stack
from roboyard_quadrotor import trials
from roboyard_quadrotor.airspace import FACING
from roboyard_quadrotor.jobs import flight as flights
from roboyard_quadrotor.nodes.messages import stamped

EXTERNAL = {"source": "external", "frame_rate": 0.0}


def to(*place, frame="map"):
    goal = GoTo.Goal(pose=stamped(np.array([*place, FACING if frame == "map" else 0])))
    goal.pose.header.frame_id = frame
    return GoTo, "go_to", goal


@pytest.fixture
def robot():
    with contextlib.ExitStack() as cleanup:

        def start(flying=True, **values):
            stack = load_stack("quadrotor", seed=3).with_values(**EXTERNAL | values)
            stack = stack.only(set(stack.nodes) - {"counter", "planner"})
            session, flight = cleanup.enter_context(flights.start(stack))
            if flying:
                assert not session.call(TakeOff, "takeoff", TakeOff.Goal(height=0.6)).error_msg
            return session, flight.rig

        yield start


def test_goals_are_refused_or_reached_replaced_and_cancelled(robot):
    session, rig = robot(flying=False, firmware="ardupilot")
    assert session.call(*to(1, -1, 1)).error_code == Codes.NOT_FLYING
    assert (
        session.call(TakeOff, "takeoff", TakeOff.Goal(height=2.8)).error_code == Codes.OUTSIDE_FENCE
    )
    rising = session.send(TakeOff, "takeoff", TakeOff.Goal())
    session.sleep(0.3)
    rising.cancel()
    session.sleep(4)
    assert not rig.world.autopilot.armed
    assert session.call(TakeOff, "takeoff", TakeOff.Goal(height=0.6)).error_code == 0
    assert "keeps y from -1.5 to -0.7 m" in session.call(*to(1, -0.69, 1)).error_msg
    assert session.call(*to(np.nan, -1, 1)).error_code == Codes.INVALID_GOAL
    assert session.call(*to(1, -1, 1, frame="moon")).error_code == Codes.INVALID_GOAL

    first = session.send(*to(3, -1, 0.6))
    session.sleep(1)
    assert session.call(*to(1, -1, 0.8)).error_code == 0
    assert first.result.error_code == Codes.CANCELED
    assert rig.world.position == pytest.approx([1, -1, 0.8], abs=0.1)
    right = session.send(*to(0, -2, 0, frame="base_link"))
    session.sleep(2.5)
    right.cancel()
    session.sleep(3)
    assert right.result.error_code == Codes.CANCELED
    assert rig.world.position == pytest.approx([1.7, -1, 0.8], abs=0.2)
    assert session.call(Land, "land", Land.Goal()).error_code == 0
    assert not rig.world.autopilot.armed


@pytest.mark.parametrize("values", [{}, {"aircraft": "bebop", "lidar.model": "hokuyo"}])
def test_cmd_vel_cannot_leave_the_fence_and_emergency_cuts_the_motors(robot, values):
    session, rig = robot(**values)
    commands, order = session.node.create_publisher(TwistStamped, "cmd_vel", 1), TwistStamped()
    order.twist.linear.x = order.twist.linear.z = 5.0
    places = []
    session.watchers.append(lambda: (commands.publish(order), places.append(rig.world.position)))
    session.sleep(8)
    assert np.max(places, axis=0)[1:] == pytest.approx([-0.7, 2.7], abs=0.15)
    assert session.trigger("emergency").success
    session.sleep(0.1)
    assert not rig.world.autopilot.armed


def test_it_stops_before_a_post_that_the_layout_lacks(robot):
    session, rig = robot(**{"obstacles.post": [1.8, -1.2, 0.1], "blocked_timeout": 2.0})
    assert session.call(*to(3, -1.2, 0.6)).error_code == Codes.BLOCKED
    assert 1.0 < rig.world.position[0] < 1.35
    assert not rig.world.collided


@pytest.mark.parametrize(
    ("aircraft", "source", "failure"),
    [
        ("PX4", "external", trials.POSE),
        ("ArduCopter", "external", trials.CONTROLLER),
        ("Bebop", "tags", trials.POSE),
    ],
)
def test_it_hovers_at_once_and_lands_after_five_seconds(aircraft, source, failure):
    result = trials.failsafe(1, trials.AIRCRAFT[aircraft] | {"source": source}, failure)
    assert result.hovered <= 0.5
    assert 4.9 <= result.began_landing <= 5.5
    assert (result.is_disarmed, result.landing_speed < 1, result.drift < 0.8) == (True,) * 3


def test_a_goal_goes_on_once_the_pose_is_back_but_not_after_a_stop(robot):
    session, rig = robot()
    call, simulator = session.send(*to(1.8, -1.2, 0.6)), session.nodes["simulator"]
    session.sleep(1.5)
    simulator.is_dark = True
    session.sleep(2)
    assert (call.done, rig.world.position[0] < 1.4) == (False, True)
    simulator.is_dark = False
    assert session.wait(lambda: call.succeeded, 10)

    call = session.send(*to(3, -1.2, 0.6))
    assert session.trigger("driver/emergency_stop").success
    assert not session.trigger("driver/reset").success
    assert session.wait(lambda: not rig.world.autopilot.armed, 8)
    assert call.result.error_msg.startswith("Emergency stop.")
    session.sleep(1.1)
    assert "reset" in session.call(TakeOff, "takeoff", TakeOff.Goal()).error_msg
    assert session.trigger("driver/reset").success


def test_an_autopilot_without_flow_flies_on_the_pose_that_it_is_sent(robot):
    session, rig = robot(send_pose=True, **{"physics.has_flow": False})
    assert session.call(*to(1.2, -1.1, 0.7)).error_code == 0
    assert rig.world.position == pytest.approx([1.2, -1.1, 0.7], abs=0.1)


def test_a_pilot_who_takes_over_keeps_the_aircraft_and_the_counts_come_back():
    with flights.start(load_stack("quadrotor")) as (session, flight):
        call = session.send(TakeInventory, "take_inventory", TakeInventory.Goal())
        assert session.wait(lambda: flight.rig.world.position[2] > 0.5, 15)
        session.sleep(1.5)
        flight.rig.buses["autopilot"].modes.switch("position")
        assert session.wait(lambda: call.done, 3)
        session.sleep(1)
        assert flight.rig.buses["autopilot"].modes.mode == "position"
    assert call.result.error_code == Codes.TAKEN_OVER
    assert len(call.result.inventory.items) > 8


def test_inventory_counts_a_row_and_finds_what_differs_from_the_list(documented):
    result = documented(
        "quadrotor inventory docs/examples/row.yaml "
        "--stock docs/examples/stock.csv --expected docs/examples/expected.csv"
    ).value
    out = Path(result["files"]["report"]).parent
    assert result["truth"] | {"position_error": 0} == {
        "true_items": 18,
        "right": 1.0,
        "extras": 0.0,
        "position_error": 0,
    }
    assert (result["path_error"] <= 0.1, result["shelf_clearance"] >= 0.5) == (True, True)
    assert [(m["product"], m["level"]) for m in result["misplaced"]] == [("coke", 2)]
    assert len(json.loads((out / "inventory.json").read_text())["items"]) == 18


def test_a_flight_that_the_battery_cuts_short_keeps_its_counts(roboyard, tmp_path):
    params = tmp_path / "flat.yaml"
    params.write_text("simulator: {physics: {charge: 0.3, endurance: 50}}")
    words = "quadrotor", "inventory", "--params", params, "--out", tmp_path, "--json"
    result = roboyard(*words, status=1).value
    assert (result["code"], result["complete"]) == ("LOW_BATTERY", False)
    assert result["unseen"]
    assert len((tmp_path / "inventory.csv").read_text().splitlines()) > 8


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["quadrotor", "fly", "--to", "1,-0.2,1"], "outside the fence"),
        (
            ["quadrotor", "fly", "--hardware", "autopilot=udp:127.0.0.1:1,lidar=/no/port"],
            "/no/port",
        ),
        (["jog", "--robot", "quadrotor"], "is for joints"),
    ],
)
def test_bad_input_is_refused(roboyard, words, said):
    assert said in roboyard(*words, status=2).stderr
