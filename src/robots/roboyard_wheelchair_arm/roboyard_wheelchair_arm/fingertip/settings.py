"""The parameters of the fingertip board's node. This module imports without ROS."""

from itertools import pairwise
from typing import Self

from pydantic import model_validator

from roboyard_core.settings import Settings, setting
from roboyard_devices.serial_port import check_port
from roboyard_devices.wiring import named_ports

BOARD = "fingertip"  # its name among the robot's ports


class ForceSettings(Settings):
    """The defaults are for an FSR of the 402's size, wired as in docs/fingertip.md. Assumed."""

    counts: list[int] = setting(
        [131, 776, 1294, 1860, 2176, 2552, 2860, 3029, 3243, 3386],
        "",
        "The calibration curve: what the converter reads under each of `newtons`.",
        min_length=2,
        max_length=100,
    )
    newtons: list[float] = setting(
        [0.0, 0.5, 1.0, 2.0, 3.0, 4.8, 7.5, 10.0, 14.8, 20.0],
        "N",
        "Beyond the last, the sensor counts as saturated.",
        min_length=2,
        max_length=100,
    )
    open_below: int = setting(50, "", "Fewer counts mean a broken wire.", ge=0, le=65535)
    shorted_above: int = setting(4000, "", "More counts mean a short circuit.", ge=1, le=65535)
    stuck_after: float = setting(
        0.2,
        "s",
        "Counts without any noise for this long mean a fault; 0 is unchecked.",
        ge=0,
        le=60,
    )
    max_tare: float = setting(1.0, "N", "A greater load is never taken for zero.", ge=0, le=5)

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if len(self.counts) != len(self.newtons):
            raise ValueError("'counts' and 'newtons' must be equally long")
        if any(a >= b for row in (self.counts, self.newtons) for a, b in pairwise(row)):
            raise ValueError("'counts' and 'newtons' must both rise")
        if not self.open_below <= self.counts[0] < self.counts[-1] <= self.shorted_above:
            raise ValueError("'counts' must lie between 'open_below' and 'shorted_above'")
        return self


class FingertipSettings(Settings):
    port: str = setting(
        "", "", "The robot's ports, with fingertip=PORT among them. If not, it is idle."
    )
    sensor_timeout: float = setting(
        0.5, "s", "After a silence this long, the port is opened afresh.", ge=0.05, le=10
    )
    temperature: float = setting(
        20.0, "°C", "Of the air, if the board has no thermometer.", ge=-40, le=85
    )
    force: ForceSettings = ForceSettings()

    @property
    def board_port(self) -> str:
        names = [part.partition("=")[0] for part in self.port.split(",")]
        return named_ports(self.port, [*names, BOARD]).get(BOARD, "")

    def check_files(self) -> None:
        if self.board_port:
            check_port(self.board_port)
