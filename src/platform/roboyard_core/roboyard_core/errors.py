"""Errors whose message is written for the user, and shown without a traceback."""

import difflib
from collections.abc import Iterable


class RoboyardError(Exception):
    """The job failed. The message names the cause and what to try; a `code` is for programs."""

    exit_status = 1

    def __init__(self, message: str = "", code: str = "") -> None:
        super().__init__(message)
        self.code = code


class InputError(RoboyardError):
    """The user's input cannot be used. Nothing has moved."""

    exit_status = 2


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence offering the closest of the `known` names, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in known}
    if close := difflib.get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Known: {', '.join(sorted(by_lower_case.values())) or 'none'}."
