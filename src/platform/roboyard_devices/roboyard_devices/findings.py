"""What `scan` and `check` report, for any family of devices."""

from typing import NamedTuple

OK, WARNING, PROBLEM = "ok", "warning", "problem"


class Device(NamedTuple):
    family: str
    protocol: int
    baud_rate: int | None  # None if it answers at every rate, as on a virtual port
    id: int
    model: str
    joint: str = ""


class Finding(NamedTuple):
    subject: str
    level: str
    text: str
