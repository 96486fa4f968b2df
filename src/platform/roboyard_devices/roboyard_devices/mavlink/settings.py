"""The parameters of a link to an autopilot. This module imports without pymavlink."""

import re
from typing import Self

from pydantic import model_validator

from roboyard_core.errors import InputError
from roboyard_core.settings import Settings, setting
from roboyard_devices.findings import Finding
from roboyard_devices.serial_port import check_port


def udp_address(port: str) -> tuple[bool, tuple[str, int]] | None:
    """Whether to listen, and the address; None for a serial port. The forms are pymavlink's."""
    if not port.startswith("udp"):
        return None
    form = re.fullmatch(r"(udp|udpin|udpout):([\w.-]+):(\d{1,5})", port, re.ASCII)
    if not form or not 0 < int(form[3]) < 2**16:
        raise InputError(
            f"'{port}' is no UDP port. Use udpin:ADDRESS:PORT to listen on an address of this "
            "machine, or udpout:ADDRESS:PORT to call the autopilot's."
        )
    return form[1] != "udpout", (form[2], int(form[3]))


class MavlinkSettings(Settings):
    baud_rate: int = setting(921_600, "bit/s", "Of a serial port.", ge=57_600, le=3_000_000)
    system: int = setting(0, "", "The autopilot's ID; 0 takes the first heard.", ge=0, le=255)
    link_timeout: float = setting(3.5, "s", "Without a heartbeat, it is lost.", ge=1.5, le=10)
    origin: list[float] = setting(
        [0.0, 0.0, 0.0],
        "°, °, m",
        "Latitude, longitude and altitude, which ArduCopter needs without GPS. Zeros send none.",
        min_length=3,
        max_length=3,
    )
    parameters: dict[str, float] = setting(
        {}, "", "The autopilot's own, by name. They are set on connecting, and it keeps them."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if odd := [name for name in self.parameters if not re.fullmatch(r"[A-Z0-9_]{1,16}", name)]:
            raise ValueError(f"'{odd[0]}' is no autopilot's parameter: use up to 16 capitals")
        if any(abs(part) > most for part, most in zip(self.origin, (90, 180, 9000), strict=True)):
            raise ValueError("'origin' is no place on Earth")
        return self

    def check_port(self, port: str) -> None:
        if not udp_address(port):
            check_port(port)

    def inspect(self, port: str, rate: float) -> list[Finding]:
        from roboyard_devices.mavlink import survey

        return survey.examine(port, self, rate)
