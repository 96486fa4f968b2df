"""Who may move the arm and when it stops, on a clock of the test's own."""

import json

import pytest

from roboyard_wheelchair_arm.page import words
from roboyard_wheelchair_arm.page.arm import Power
from roboyard_wheelchair_arm.page.desk import HAND_OVER_AFTER, TAP_LIFE, Desk, Visitor
from roboyard_wheelchair_arm.page.messages import parse
from roboyard_wheelchair_arm.page.settings import PageSettings

TICK = 0.02
AHEAD = {"linear": [1, 0, 0], "angular": [0, 0, 0]}


class Tab:
    """Does what the page's script does."""

    def __init__(self, desk):
        self.desk, self.pictures, self.shown = desk, [], 0
        self.draws = self.speaks = True
        self.visitor = Visitor(lambda state: setattr(self, "state", state), self.pictures.append)
        self.say("hello", token="")

    def say(self, kind, **fields):
        self.desk.post(self.visitor, parse(json.dumps({"type": kind} | fields)))

    def order(self, kind, **fields):
        self.say(kind, **{"turn": self.state["turn"]} | fields)

    def beat(self):
        if self.draws and self.pictures:
            self.shown = self.pictures[-1].number
        if self.speaks:
            self.say("seen", picture=self.shown)

    def hide(self):
        self.say("hidden")
        self.speaks = False

    def close(self):
        self.desk.post(self.visitor, None)
        self.speaks = False


class Room:
    def __init__(self, arm):
        self.desk, self.tabs, self.ticks, self.films = Desk(arm, PageSettings()), [], 0, True

    def open(self):
        self.tabs.append(Tab(self.desk))
        self.run(0.2)
        return self.tabs[-1]

    def run(self, duration):
        for _ in range(round(duration / TICK)):
            self.ticks += 1
            if self.films and self.ticks % 5 == 0:
                self.desk.show(self.ticks * TICK, self.ticks, (640, 480), bytes)
            for tab in self.tabs:
                tab.beat()
            self.desk.tick(self.ticks * TICK)


@pytest.fixture
def room(arm):
    return Room(arm)


def test_a_tap_goes_to_the_arm_with_the_picture_that_it_was_made_on_and_only_once(room, arm):
    tab = room.open()
    tapped = tab.pictures[-1]
    room.run(1)
    for _ in range(2):
        tab.order("press", picture=tapped.number, pixel=[639.5, 20])
    room.run(1)
    assert arm.calls == [("press", tapped.header, (639.5, 20))]
    assert tab.state["target"] == (639.5, 20)
    assert arm.attended >= 10 * 2


@pytest.mark.parametrize(
    ("age", "number", "pixel", "reason"),
    [
        (TAP_LIFE + 0.1, 1, [1, 1], words.OLD_TAP),
        (0, 999, [1, 1], words.OLD_TAP),
        (0, 1, [640, 1], words.TAP_OUTSIDE),
        (0, 1, [1, 480], words.TAP_OUTSIDE),
    ],
)
def test_an_unusable_tap_is_refused_with_the_reason(room, arm, age, number, pixel, reason):
    tab = room.open()
    room.run(age)
    tab.order("press", picture=number, pixel=pixel)
    room.run(TICK)
    assert (arm.calls, tab.state["text"]) == ([], reason)


FAULTS = {  # how each comes about, and the time in which the arm is halted
    words.PAGE_CLOSED: (lambda room, tab: tab.close(), TICK),
    words.PAGE_HIDDEN: (lambda room, tab: tab.hide(), TICK),
    words.LINK_SILENT: (lambda room, tab: setattr(tab, "speaks", False), 0.5 + TICK),
    words.VIDEO_FROZEN: (lambda room, tab: setattr(tab, "draws", False), 0.5 + TICK),
    words.CAMERA_FROZEN: (lambda room, tab: setattr(room, "films", False), 0.5 + TICK),
    words.STOPPED: (lambda room, tab: room.desk.ask_to_stop(tab.visitor), TICK),
    words.STOPPED_BY_ANOTHER: (lambda room, tab: room.desk.ask_to_stop(None), TICK),
}


@pytest.mark.parametrize("phase", [0, 0.02, 0.08])
@pytest.mark.parametrize("kind", ["knock", "jog"])
@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_halts_the_arm_in_time_and_nothing_resumes(room, arm, reason, kind, phase):
    tab, watcher = room.open(), room.open()
    order = {"turn": tab.state["turn"]} | (AHEAD if kind == "jog" else {})
    tab.say(kind, **order)
    room.run(1 + phase)
    assert arm.told.moving
    cause, limit = FAULTS[reason]
    cause(room, tab)
    room.run(limit)
    assert arm.calls[1:] == [("halt",)]

    room.films = tab.draws = tab.speaks = True
    tab = room.open() if reason == words.PAGE_CLOSED else tab
    room.run(1)
    tab.say(kind, **order)  # it was held up on the way, or the joystick is still held
    room.run(1)
    assert len(arm.calls) == 2
    assert tab.state["text"] == watcher.state["text"] == reason
    tab.order("home")
    room.run(TICK)
    assert arm.calls[-1] == ("go_home",)


@pytest.mark.parametrize("is_held", [True, False])
def test_a_joystick_that_is_held_through_a_silence_must_be_taken_anew(room, arm, is_held):
    tab = room.open()
    turn = tab.state["turn"]
    tab.order("jog", **AHEAD)
    if not is_held:
        tab.order("jog", linear=[0, 0, 0], angular=[0, 0, 0])
    tab.speaks = False
    room.run(0.2)
    arm.tell(moving=False, jogging=False)  # the planner lets a jog lapse before we notice
    room.run(1)
    assert (tab.state["turn"] != turn) == is_held
    assert tab.state["text"] == (words.LINK_SILENT if is_held else words.READY)


def test_without_video_nothing_starts_and_the_planner_hears_of_no_operator(room, arm):
    tab = room.open()
    tab.draws = False
    room.run(0.6)
    attended = arm.attended
    tab.say("seen", picture=tab.pictures[-1].number + 3)  # which it was never sent
    tab.order("jog", **AHEAD)
    room.run(1)
    assert (arm.calls, arm.attended) == ([], attended)
    assert tab.state["text"] == words.NO_VIDEO_TO_START


def test_a_stop_overtakes_an_order_that_is_waiting(room, arm):
    room.open().order("knock")
    room.desk.ask_to_stop(None)
    room.run(1)
    assert arm.calls == [("halt",)]


def test_a_slow_page_gets_the_newest_picture_and_no_backlog(room):
    slow, quick = room.open(), room.open()
    slow.draws, before = False, len(slow.pictures)
    room.run(3)
    assert len(slow.pictures) <= before + 1
    slow.draws = True
    room.run(TICK)
    assert len(slow.pictures) <= before + 2
    assert slow.pictures[-1].number == quick.pictures[-1].number


def test_joysticks_are_scaled_and_no_faster_along_a_diagonal(room, arm):
    room.open().order("jog", linear=[0, 1, -1], angular=[0.5, 0, 0])
    room.run(TICK)
    assert arm.named("jog") == [pytest.approx((0, 0.05 / 2**0.5, -0.05 / 2**0.5, 0.15, 0, 0))]


def test_a_watcher_can_only_stop_and_switch_off(room, arm):
    operator, watcher = room.open(), room.open()
    watcher.order("knock")
    watcher.order("jog", **AHEAD)
    watcher.say("give")
    watcher.say("power_off")
    room.run(0.1)
    watcher.order("power_on")
    operator.order("knock")
    room.run(0.1)
    assert arm.calls == [("power_off",), ("halt",)]
    operator.order("power_on")
    room.run(0.1)
    assert (arm.told.power, operator.state["text"]) == (Power.ON, words.READY)


def test_control_is_kept_or_handed_over_as_the_operator_says(room, arm):
    first, second = room.open(), room.open()
    second.say("take")
    room.run(1)
    assert first.state["handover"] == second.state["handover"] == "asked"
    first.say("keep")
    first.order("knock")
    room.run(HAND_OVER_AFTER + 1)
    assert (second.state["role"], second.state["handover"]) == ("watcher", "refused")
    second.say("take")
    first.say("give")
    room.run(TICK)
    assert (first.state["role"], second.state["role"]) == ("watcher", "operator")
    assert (arm.told.moving, second.state["text"]) == (False, words.HANDED_OVER)


def test_a_forgotten_page_does_not_keep_control_but_a_task_is_let_finish(room, arm):
    first, second = room.open(), room.open()
    first.order("knock")
    second.say("take")
    room.run(HAND_OVER_AFTER + 1)
    assert second.state["role"] == "watcher"
    arm.tell(moving=False)
    room.run(TICK)
    assert second.state["role"] == "operator"
    second.hide()
    assert room.open().state["role"] == "operator"
