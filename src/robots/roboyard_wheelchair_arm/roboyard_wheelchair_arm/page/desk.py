"""The rules between the people at the page and the arm: who may move it, and when it stops.

It knows neither sockets nor ROS. The server's thread calls `post` and `ask_to_stop`; all else
happens in `tick` and `show`, on the caller's thread and clock.
"""

import functools
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from roboyard_wheelchair_arm.page import words
from roboyard_wheelchair_arm.page.arm import Arm, Condition, Power
from roboyard_wheelchair_arm.page.messages import Hello, Jog, Message, Order, Press, Seen, Signal
from roboyard_wheelchair_arm.page.settings import PageSettings

TAP_LIFE = 2.5  # s; the tracker keeps its pictures a little longer
HAND_OVER_AFTER = 30.0  # s without an answer; scanning to one with a switch takes a while
_ABSENT_AFTER = 3.0  # s of silence, after which another may take the operator's place unasked
_ATTEND_PERIOD = 0.05  # s
_NEWS_DELAY = 0.3  # s for which the arm may be moving without having said so
_PICTURES_KEPT = 256


@dataclass
class Picture:
    number: int
    came_at: float
    header: Any
    size: tuple[int, int]  # width, height
    encode: Callable[[], bytes]

    @functools.cached_property
    def wire(self) -> bytes:
        """Encoded once, and only if somebody is looking."""
        return self.number.to_bytes(4, "big") + self.encode()


@dataclass(eq=False)
class Visitor:
    """One page that has shown the token."""

    send_state: Callable[[dict[str, Any]], None]
    send_picture: Callable[[Picture], None]
    state: dict[str, Any] | None = None
    sent: int = 0  # the numbers of pictures
    seen: int = 0
    heard_at: float = -math.inf
    hidden: bool = False
    was_refused: bool = False


class Desk:
    def __init__(self, arm: Arm, settings: PageSettings) -> None:
        self.operator: Visitor | None = None
        self._arm, self._settings = arm, settings
        self._inbox: deque[tuple[Visitor, Message | None]] = deque()
        self._stops: deque[Visitor | None] = deque(maxlen=1)
        self._visitors: list[Visitor] = []
        self._newest: Picture | None = None
        self._recent: dict[int, Picture] = {}  # without their pixels
        self._asker: Visitor | None = None
        self._now = self._asked_at = 0.0
        self._attended_at = self._jogged_at = self._noticed_at = -math.inf
        self._turn = 0
        self._notice = ""  # why we stopped the arm, or refused to move it
        self._was_attended = False
        self._held_in: int | None = None  # the turn in which a joystick is being held
        self._before = Condition()

    def post(self, visitor: Visitor, message: Message | None) -> None:
        """A visitor's first message is a Hello, and its last is None."""
        self._inbox.append((visitor, message))

    def ask_to_stop(self, visitor: Visitor | None) -> None:
        """It passes all that is waiting. None is somebody without the token."""
        self._stops.append(visitor)

    def show(
        self, now: float, header: Any, size: tuple[int, int], encode: Callable[[], bytes]
    ) -> None:
        """A new picture has come."""
        number = self._newest.number + 1 if self._newest else 1
        self._newest = Picture(number, now, header, size, encode)
        self._recent[number] = Picture(number, now, header, size, bytes)
        self._recent.pop(number - _PICTURES_KEPT, None)

    def tick(self, now: float) -> None:
        self._now = now
        if self._stops:
            is_own = self._stops.pop() is self.operator is not None
            self._stop(words.STOPPED if is_own else words.STOPPED_BY_ANOTHER)
        self._follow_arm()
        for _ in range(len(self._inbox)):
            self._hear(*self._inbox.popleft())
        self._watch_operator()
        is_overdue = now - self._asked_at > HAND_OVER_AFTER
        if self._asker and (self._is_vacant() or (is_overdue and not self._is_moving())):
            self._seat(self._asker)
        for visitor in self._visitors:
            self._inform(visitor)

    def close(self) -> None:
        self._interrupt(words.SHUT_DOWN)
        self.operator = self._asker = None
        self._visitors.clear()

    def _hear(self, visitor: Visitor, message: Message | None) -> None:
        visitor.heard_at = self._now
        match message:
            case None:
                self._leave(visitor)
            case Hello():
                self._visitors.append(visitor)
                if self._is_vacant():
                    self._seat(visitor)
            case Seen() if message.picture <= visitor.sent:
                visitor.seen, visitor.hidden = max(visitor.seen, message.picture), False
            case Signal():
                self._on_signal(visitor, message.type)
            case Order() | Press() | Jog() if visitor is self.operator:
                if message.turn == self._turn:
                    self._obey(message)

    def _on_signal(self, visitor: Visitor, signal: str) -> None:
        is_operator = visitor is self.operator
        if signal == "power_off":
            self._arm.power_off()
            self._stop("")
        elif signal == "hidden":
            visitor.hidden = True
            self._watch_operator()  # now, since it may be shown again within this tick
        elif signal == "take" and not is_operator and not self._asker:
            self._asker, self._asked_at, visitor.was_refused = visitor, self._now, False
        elif signal == "give" and is_operator:
            self._seat(self._asker)
        elif signal == "keep" and is_operator and self._asker:
            self._asker.was_refused, self._asker = True, None

    def _obey(self, order: Order | Press | Jog) -> None:
        arm = self._arm.condition()
        self._was_attended |= not self._inattention()
        if order.type == "power_on":
            if arm.power != Power.ON:
                self._begin_turn("")
                self._arm.power_on()
        elif arm.power != Power.ON or (arm.moving and not (arm.jogging and order.type == "jog")):
            self._turn += 1  # or a joystick that is held would act once the arm is free
        elif self._inattention():
            self._begin_turn(words.NO_VIDEO_TO_START)
        elif isinstance(order, Jog):
            self._notice, self._jogged_at = "", self._now
            self._held_in = self._turn if any(order.linear + order.angular) else None
            self._arm.jog(
                _scaled(order.linear, self._settings.jog_speed),
                _scaled(order.angular, self._settings.jog_turn_rate),
            )
        elif isinstance(order, Press):
            self._press(order)
        else:
            self._begin_turn("")
            (self._arm.knock if order.type == "knock" else self._arm.go_home)()

    def _press(self, order: Press) -> None:
        picture = self._recent.get(order.picture)
        if not picture or not 0 <= self._now - picture.came_at <= TAP_LIFE:
            self._begin_turn(words.OLD_TAP)
        elif any(at > size - 0.5 for at, size in zip(order.pixel, picture.size, strict=True)):
            self._begin_turn(words.TAP_OUTSIDE)
        else:
            self._begin_turn("")
            self._arm.press(picture.header, order.pixel)

    def _follow_arm(self) -> None:
        before, arm = self._before, self._arm.condition()
        self._before = arm
        if arm.power != before.power:
            self._begin_turn("")
        elif before.moving and not arm.moving and arm.failed:
            self._turn += 1
        elif arm.moving and not before.moving and self._now - self._noticed_at > _NEWS_DELAY:
            self._notice = ""  # another program has started it

    def _watch_operator(self) -> None:
        if reason := self._inattention():
            if self._was_attended:
                self._interrupt(reason)
        elif not 0 <= self._now - self._attended_at < _ATTEND_PERIOD:
            self._attended_at = self._now
            self._arm.attend()
        self._was_attended = not reason

    def _inattention(self) -> str:
        """Why the operator cannot be following what the arm does, if so.

        The proof is a picture's round trip, so messages that were held up on the way prove nothing.
        """
        operator, timeout = self.operator, self._settings.link_timeout
        if not operator:
            return words.PAGE_CLOSED
        if operator.hidden:
            return words.PAGE_HIDDEN
        seen = self._recent.get(operator.seen)
        if seen and 0 <= self._now - seen.came_at <= timeout:
            return ""
        if not self._newest or self._newest.number == operator.seen:
            return words.CAMERA_FROZEN
        is_silent = self._now - operator.heard_at > timeout / 2
        return words.LINK_SILENT if is_silent else words.VIDEO_FROZEN

    def _is_vacant(self) -> bool:
        operator, patience = self.operator, max(_ABSENT_AFTER, self._settings.link_timeout)
        return not operator or operator.hidden or self._now - operator.heard_at > patience

    def _is_moving(self) -> bool:
        return self._arm.condition().moving or self._now - self._jogged_at < _NEWS_DELAY

    def _seat(self, visitor: Visitor | None) -> None:
        if self.operator:
            self._interrupt(words.HANDED_OVER)
        self.operator, self._asker, self._was_attended = visitor, None, False
        if visitor:
            visitor.was_refused = False

    def _leave(self, visitor: Visitor) -> None:
        if visitor in self._visitors:
            self._visitors.remove(visitor)
        if visitor is self._asker:
            self._asker = None
        if visitor is self.operator:
            self._interrupt(words.PAGE_CLOSED)
            self.operator, self._was_attended = None, False

    def _interrupt(self, reason: str) -> None:
        """A held joystick counts even if its jog has lapsed, or it would go on with the link."""
        if self._is_moving() or self._held_in == self._turn:
            self._stop(reason)

    def _stop(self, reason: str) -> None:
        self._arm.halt()
        self._jogged_at = -math.inf
        self._begin_turn(reason)

    def _begin_turn(self, notice: str) -> None:
        """Orders that were given before now are void."""
        self._turn, self._notice, self._noticed_at = self._turn + 1, notice, self._now

    def _inform(self, visitor: Visitor) -> None:
        arm = self._arm.condition()
        text, tone = words.describe(arm, self._notice)
        state = {
            "type": "state",
            "role": "operator" if visitor is self.operator else "watcher",
            "turn": self._turn,
            "power": arm.power.value,
            "moving": arm.moving,
            "jogging": arm.jogging,
            "text": text,
            "tone": tone,
            "detail": arm.fault,
            "target": arm.target,
            "handover": self._handover(visitor),
            "timeout": self._settings.link_timeout,
        }
        if state != visitor.state:
            visitor.state = state
            visitor.send_state(state)
        # One picture is under way at a time, so a slow page gets the newest and never a backlog.
        newest = self._newest
        if newest and visitor.seen == visitor.sent < newest.number and not visitor.hidden:
            visitor.sent = newest.number
            visitor.send_picture(newest)

    def _handover(self, visitor: Visitor) -> str:
        if self._asker and visitor in (self._asker, self.operator):
            return "asked"
        return "refused" if visitor.was_refused else ""


def _scaled(deflection: tuple[float, ...], speed: float) -> list[float]:
    """No faster along a diagonal."""
    return [part * speed / max(1.0, math.hypot(*deflection)) for part in deflection]
