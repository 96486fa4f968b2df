"""Which device moves which joint. A new family of devices adds its field and its survey here."""

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import model_validator

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.settings import Settings, setting
from roboyard_devices.canopen.settings import CanBusSettings, DriveSettings
from roboyard_devices.dynamixel.settings import BusSettings, ServoSettings
from roboyard_devices.findings import Finding
from roboyard_devices.joints import Buses, JointBus

# Each family's module with `scan(port, baud_rates)` and `inspect(port, devices, rate)`. A port is
# scanned in this order, until something answers: servos ignore slcan's text.
SURVEYS = {
    "canopen": "roboyard_devices.canopen.survey",
    "dynamixel": "roboyard_devices.dynamixel.survey",
    "mavlink": "roboyard_devices.mavlink.survey",
}
EACH_BUS = "{bus}"  # in a port's name, this stands for the bus's


def named_ports(port: str, names: Sequence[str]) -> dict[str, str]:
    """By bus, if `port` holds `{bus}` or lists some of them as BUS=PORT. Else it is a plain one."""
    if EACH_BUS in port:
        return {name: port.replace(EACH_BUS, name) for name in names}
    pairs = dict(part.partition("=")[::2] for part in port.split(","))
    return pairs if set(pairs) <= set(names) and all(pairs.values()) else {}


class Wiring(Settings):
    """A bus's settings offer `wired`, `check_port`, `make_joints`, `inspect` and `emulate`."""

    port: str = setting("", "", "PORT, or BUS=PORT,BUS=PORT. Set by `--hardware` or `port:=`.")
    rate: float = setting(250.0, "Hz", "How often the joints are read.", ge=20, le=1000)
    dynamixel: dict[str, BusSettings] = setting({}, "", "The Dynamixel buses, by name.")
    canopen: dict[str, CanBusSettings] = setting({}, "", "The CAN buses, by name.")

    @property
    def buses(self) -> dict[str, BusSettings | CanBusSettings]:
        buses: dict[str, BusSettings | CanBusSettings] = {**self.dynamixel, **self.canopen}
        return {name: buses[name] for name in sorted(buses)}

    @property
    def devices(self) -> dict[str, ServoSettings | DriveSettings]:
        """By joint. In every family they have `id`, `mode`, `direction`, `ratio` and `zero`."""
        return {joint: each for bus in self.buses.values() for joint, each in bus.wired.items()}

    @model_validator(mode="after")
    def _check_joints_have_one_device(self) -> Self:
        if twice := sorted(set(self.dynamixel) & set(self.canopen)):
            raise ValueError(f"two buses are named '{twice[0]}'")
        wired = [joint for bus in self.buses.values() for joint in bus.wired]
        if len(set(wired)) < len(wired):
            raise ValueError(f"'{max(wired, key=wired.count)}' is on two buses")
        return self

    def ports(self) -> dict[str, str]:
        """By bus. Those that `port` lists for other devices, such as sensors, are left out."""
        names = list(self.buses)
        listed = [part.partition("=")[0] for part in self.port.split(",")]
        if set(pairs := named_ports(self.port, [*names, *listed])) >= set(names):
            return {name: port for name, port in pairs.items() if name in names}
        if len(names) == 1:
            return {names[0]: self.port}
        example = ",".join(f"{name}=/dev/ttyUSB{i}" for i, name in enumerate(names))
        raise InputError(f"This robot has {len(names)} buses. Give a port for each, as {example}")

    def check_ports(self) -> None:
        for name, port in self.ports().items():
            self.buses[name].check_port(port)

    def inspect(self, rate: float | None) -> list[Finding]:
        checks = (
            self.buses[n].inspect(port, rate or self.rate) for n, port in self.ports().items()
        )
        return [finding for findings in checks for finding in findings]

    def make_joints(self, limits: Mapping[str, Array]) -> JointBus:
        """`limits` has the lower, upper, speed and effort limit of each joint, in their order."""
        ports = self.ports()
        buses = [
            bus.make_joints(
                ports[name], {j: limits[j] for j in limits if j in bus.wired}, self.rate
            )
            for name, bus in self.buses.items()
        ]
        return buses[0] if len(buses) == 1 else Buses(list(limits), buses)
