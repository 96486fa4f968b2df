"""The flight rules, each just inside and just outside its limit, over a scripted aircraft."""

import math

import pytest

from roboyard_devices.flight.aircraft import HOVER, Aircraft, Battery, Phase, Steering
from roboyard_devices.flight.supervisor import Cause, FlightSafety, FlightSupervisor, is_low_battery
from roboyard_devices.supervisor import State

AHEAD = Steering(forward=0.3)


class Scripted(Aircraft):
    def __init__(self, phase):
        self.phase, self.told, self.steering = phase, [], None

    def poll(self, now, steering):
        self.steering = steering

    def take_off(self, height):
        self.told.append("take off")

    def land(self):
        self.told.append("land")
        self.phase = Phase.LANDING

    def cut_motors(self):
        self.told.append("cut")


def commanded(phase=Phase.FLYING, steering=AHEAD, charge=1.0):
    aircraft = Scripted(phase)
    aircraft.battery = Battery(charge=charge)
    supervisor = FlightSupervisor(aircraft, FlightSafety())
    supervisor.command(10.0, 0.0, steering)
    supervisor.cycle(10.0)
    return aircraft, supervisor


def test_a_command_is_followed_until_it_is_stale():
    aircraft, supervisor = commanded()
    supervisor.cycle(10.14)
    assert (aircraft.steering, supervisor.state) == (AHEAD, State.FOLLOWING)
    supervisor.cycle(10.16)
    assert (aircraft.steering, supervisor.state) == (HOVER, State.HOLDING)


def test_a_clock_that_goes_back_revives_no_command():
    aircraft, supervisor = commanded()
    supervisor.cycle(9.0)
    assert aircraft.steering == HOVER


@pytest.mark.parametrize(
    ("stamp", "steering"), [(9.7, AHEAD), (0, Steering(up=math.nan)), (0, Steering(turn=math.inf))]
)
def test_an_old_or_senseless_command_means_hover(stamp, steering):
    aircraft, supervisor = commanded()
    supervisor.command(10.0, stamp, steering)
    supervisor.cycle(10.0)
    assert (aircraft.steering, supervisor.refused_commands) == (HOVER, 1)


@pytest.mark.parametrize(
    ("asked", "flown"),
    [
        ((0.6, 0.8, 0.6, 1.0), (0.6, 0.8, 0.6, 1.0)),
        ((3.0, 4.0, 0.5, 0.0), (0.6, 0.8, 0.1, 0.0)),
        ((0.2, 0.0, -1.2, -7.0), (0.1, 0.0, -0.6, -1.0)),
    ],
)
def test_speeds_are_limited_and_keep_their_direction(asked, flown):
    aircraft, supervisor = commanded(steering=Steering(*asked))
    assert aircraft.steering == pytest.approx(flown)
    assert supervisor.limited_commands == (asked != flown)


def test_it_lands_after_five_seconds_without_commands_and_stays_down_until_a_reset():
    aircraft, supervisor = commanded()
    supervisor.cycle(14.99)
    assert aircraft.told == []
    supervisor.cycle(15.01)
    assert (aircraft.told, supervisor.cause) == (["land"], Cause.LOST)
    assert "on the floor first" in supervisor.reset()
    aircraft.phase = Phase.LANDED
    supervisor.command(20.0, 0.0, HOVER)
    supervisor.cycle(20.0)
    assert supervisor.take_off(0.5)[0] == Cause.LOST
    assert supervisor.reset() == ""
    supervisor.cycle(20.0)
    assert supervisor.take_off(0.5) == (Cause.NONE, "")
    assert aircraft.told == ["land", "take off"]


@pytest.mark.parametrize(("charge", "told"), [(0.21, []), (0.2, ["land"]), (math.nan, [])])
def test_it_lands_on_a_low_battery(charge, told):
    assert commanded(charge=charge)[0].told == told


@pytest.mark.parametrize(("voltage", "told"), [(10.6, []), (10.5, ["land"]), (0.0, [])])
def test_it_lands_on_a_low_voltage_whatever_the_charge(voltage, told):
    (aircraft := Scripted(Phase.FLYING)).battery = Battery(voltage, charge=1.0)
    supervisor = FlightSupervisor(aircraft, FlightSafety(low_voltage=10.5))
    supervisor.command(1.0, 0.0, HOVER)
    supervisor.cycle(1.0)
    assert aircraft.told == told


def test_a_stop_orders_a_landing_even_if_it_seems_to_be_down():
    aircraft, supervisor = commanded(Phase.LANDED)
    supervisor.emergency_stop()
    assert aircraft.told == ["land"]


def test_it_takes_off_only_from_the_floor_with_charge_and_commands():
    assert commanded(Phase.LANDED, charge=0.26)[1].take_off(0.5)[0] == Cause.NONE
    assert commanded(Phase.LANDED, charge=0.24)[1].take_off(0.5)[0] == Cause.LOW_BATTERY
    assert commanded(Phase.FLYING)[1].take_off(0.5)[0] == Cause.MOTION_FAILED
    aircraft, supervisor = commanded(Phase.LANDED)
    supervisor.cycle(11.0)
    assert (supervisor.take_off(0.5)[0], aircraft.told) == (Cause.LOST, [])


def test_a_link_that_is_lost_in_flight_ends_the_flight_once_it_is_back():
    aircraft, supervisor = commanded()
    aircraft.phase = Phase.UNKNOWN
    supervisor.cycle(10.1)
    assert supervisor.state == State.FAULT
    assert supervisor.reset()
    aircraft.phase = Phase.FLYING
    supervisor.cycle(10.15)
    assert (aircraft.told, aircraft.steering) == (["land"], HOVER)


def test_one_that_is_lost_on_the_floor_is_no_fault():
    assert commanded(Phase.UNKNOWN)[1].state == State.DISABLED


def test_nothing_but_a_person_lands_an_aircraft_that_was_taken_over():
    aircraft, supervisor = commanded(Phase.TAKEN_OVER, charge=0.1)
    assert supervisor.cause == Cause.TAKEN_OVER
    supervisor.wind_down()
    supervisor.emergency_stop()
    supervisor.cycle(30.0)
    assert aircraft.told == []
    supervisor.land()
    assert aircraft.told == ["land"]


@pytest.mark.parametrize(
    ("order", "told"),
    [("emergency_stop", ["land"]), ("wind_down", ["land"]), ("cut_motors", ["cut", "land"])],
)
def test_stops_end_the_flight(order, told):
    aircraft, supervisor = commanded()
    getattr(supervisor, order)()
    supervisor.cycle(10.1)
    assert (aircraft.told, aircraft.steering, supervisor.is_latched) == (told, HOVER, True)


def test_a_low_battery_is_told_from_a_refusal_that_only_mentions_one():
    aircraft, supervisor = commanded(Phase.LANDED, charge=0.1)
    assert is_low_battery(supervisor.take_off(1.0)[1])
    aircraft.phase, aircraft.reason = Phase.UNKNOWN, "It has no parameter battery_cells."
    assert not is_low_battery(supervisor.take_off(1.0)[1])
