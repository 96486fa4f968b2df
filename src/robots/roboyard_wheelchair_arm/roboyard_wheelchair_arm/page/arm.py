"""All that the page knows of the arm, and all that it can ask of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Protocol


class Power(StrEnum):
    UNKNOWN = "unknown"
    ON = "on"
    OFF = "off"
    FAULT = "fault"


@dataclass(frozen=True)
class Condition:
    power: Power = Power.UNKNOWN
    moving: bool = False  # or about to
    jogging: bool = False  # it moves by the joysticks alone
    text: str = ""  # what it does, or why it last stopped
    failed: bool = False  # the text tells of a failure
    fault: str = ""  # in the driver's words
    target: tuple[float, float] | None = None  # px


class Arm(Protocol):
    """None of these waits for the arm."""

    def condition(self) -> Condition: ...

    def press(self, header: Any, pixel: tuple[float, float]) -> None:
        """`header` is what came with the picture that the pixel is in."""

    def knock(self) -> None: ...

    def go_home(self) -> None: ...

    def jog(self, linear: Sequence[float], angular: Sequence[float]) -> None:
        """In m/s and rad/s. It lapses unless it is repeated."""

    def attend(self) -> None:
        """The operator is watching. A task ends unless this is repeated."""

    def halt(self) -> None: ...

    def power_on(self) -> None: ...

    def power_off(self) -> None:
        """The motors hold the arm where it is, and take no command."""
