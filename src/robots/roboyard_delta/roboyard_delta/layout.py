"""Setting text in em squares."""

import unicodedata
from dataclasses import dataclass

from roboyard_core.errors import InputError

MAX_CHARACTERS = 1000
SMALLEST = 0.005  # m


@dataclass(frozen=True)
class Layout:
    """`places` holds each visible character with its square's column and row, from the top left."""

    places: list[tuple[str, int, int]]
    columns: int
    rows: int


def lay_out(text: str, in_columns: bool, wrap: int) -> Layout:
    """Lines of at most `wrap` characters: rows from the top, or columns from the right."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"The text has {len(text)} characters; the limit is {MAX_CHARACTERS}.")
    text = "".join(filter(_takes_room, unicodedata.normalize("NFC", text)))
    if not text.strip():
        raise InputError("The text is empty. Give something to write, such as 永.")
    lines = [
        line[start : start + wrap]
        for line in text.strip("\r\n").splitlines()
        for start in range(0, max(len(line), 1), wrap)
    ]
    places = [
        (character, len(lines) - 1 - number, index) if in_columns else (character, index, number)
        for number, line in enumerate(lines)
        for index, character in enumerate(line)
        if not character.isspace()
    ]
    longest = max(map(len, lines))
    return (
        Layout(places, len(lines), longest) if in_columns else Layout(places, longest, len(lines))
    )


def _takes_room(character: str) -> bool:
    """False for byte-order marks, joiners and variation selectors, which come with pasted text."""
    is_selector = "VARIATION SELECTOR" in unicodedata.name(character, "")
    return unicodedata.category(character) != "Cf" and not is_selector
