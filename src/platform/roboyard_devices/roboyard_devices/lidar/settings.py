"""Which lidar there is, and the driver and emulator that go with it."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from roboyard_core.settings import Settings, setting
from roboyard_devices.lidar import scip_codec

if TYPE_CHECKING:
    from roboyard_devices.lidar.driver import LidarDriver
    from roboyard_devices.lidar.emulator import EmulatedLidar, Measure

_USUAL_BAUD_RATES = {"rplidar": 115_200, "hokuyo": 500_000}


class LidarSettings(Settings):
    model: Literal["rplidar", "hokuyo"] = setting("rplidar", "", "rplidar or hokuyo.")
    baud_rate: int = setting(
        0, "bit/s", "0 is 115200 for an RPLIDAR and 500000 for a Hokuyo.", ge=0, le=4_000_000
    )
    timeout: float = setting(
        1.0, "s", "Without a whole scan for this long, the lidar is restarted.", ge=0.3, le=60
    )
    range_min: float = setting(0.15, "m", "An RPLIDAR's. A Hokuyo tells its own.", gt=0)
    range_max: float = setting(12.0, "m", "Likewise. A standard scan holds 16 m.", gt=0, le=16)
    beams: int = setting(
        720, "", "How many even angles an RPLIDAR's samples are sorted into.", ge=90, le=7200
    )
    motor_pwm: int = setting(660, "", "Of 1023, for an RPLIDAR A2 or A3.", ge=200, le=1023)
    motor_rpm: int = setting(600, "1/min", "For an RPLIDAR of the S series.", ge=300, le=1200)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.range_min >= self.range_max:
            raise ValueError("'range_min' must be less than 'range_max'")
        if self.model == "hokuyo" and self.line_rate not in scip_codec.BAUD_RATES:
            raise ValueError(f"a Hokuyo takes {scip_codec.BAUD_RATES} baud, not {self.baud_rate}")
        if self.model == "rplidar" and self.line_rate < _USUAL_BAUD_RATES["rplidar"]:
            raise ValueError(f"an RPLIDAR takes 115200 baud or more, not {self.baud_rate}")
        return self

    @property
    def line_rate(self) -> int:
        """`baud_rate`, or else the model's usual one."""
        return self.baud_rate or _USUAL_BAUD_RATES[self.model]

    def make_driver(self, port: str) -> "LidarDriver":
        """A driver that opens `port` when it is first polled."""
        from roboyard_devices.lidar.hokuyo_driver import HokuyoDriver
        from roboyard_devices.lidar.rplidar_driver import RplidarDriver

        return (RplidarDriver if self.model == "rplidar" else HokuyoDriver)(port, self)

    def emulate(self, measure: "Measure", seed: int = 0) -> "EmulatedLidar":
        """The far end of the line. Its `advance` calls `measure`; its noise comes from `seed`."""
        from roboyard_devices.lidar.hokuyo_emulator import EmulatedHokuyo
        from roboyard_devices.lidar.rplidar_emulator import EmulatedRplidar

        if self.model == "hokuyo":
            return EmulatedHokuyo(measure, self.line_rate, seed)
        return EmulatedRplidar(measure, self.line_rate, seed, (self.range_min, self.range_max))
