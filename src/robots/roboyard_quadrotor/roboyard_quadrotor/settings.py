"""The parameters of the quadrotor's nodes. This module imports without ROS, to check them early."""

import math
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from roboyard_core.errors import InputError
from roboyard_core.settings import PATH, Settings, setting
from roboyard_devices.flight.supervisor import FlightSafety
from roboyard_devices.lidar.settings import LidarSettings
from roboyard_devices.mavlink.settings import MavlinkSettings
from roboyard_devices.serial_port import check_port
from roboyard_devices.wiring import named_ports
from roboyard_quadrotor.layout import Layout
from roboyard_sim.settings import FlightPhysics

AUTOPILOT, LIDAR, BEBOP = "autopilot", "lidar", "bebop"


def _corner(default: float, description: str) -> Any:
    return setting([default] * 3, "m", description, min_length=3, max_length=3)


class BebopSettings(Settings):
    namespace: str = setting("bebop", "", "Of its driver's topics.", pattern=r"^/?[A-Za-z][\w/]*$")
    max_tilt: float = setting(0.1745, "rad", "As its driver is set up.", ge=0.08, le=0.62)
    max_climb: float = setting(1.0, "m/s", "Likewise.", ge=0.5, le=6)
    max_turn_rate: float = setting(1.745, "rad/s", "Likewise.", ge=0.17, le=3.5)


class Links(Settings):
    former_names: ClassVar[dict[str, str]] = {"bebop.max_turn": "bebop.max_turn_rate"}

    port: str = setting(
        "", "", "PORT, or autopilot=PORT,lidar=PORT. Set by `--hardware` or `port:=`."
    )
    rate: float = setting(40.0, "Hz", "Of set-points and telemetry.", ge=10, le=200)
    aircraft: Literal["mavlink", "bebop"] = setting(
        "mavlink", "", "mavlink or bebop. The port `bebop` chooses the latter too."
    )
    bebop: BebopSettings = BebopSettings()

    @property
    def is_bebop(self) -> bool:
        return BEBOP in (self.aircraft, self._named().get(AUTOPILOT))

    def ports(self) -> dict[str, str]:
        """The Bebop has none: it is reached through its own driver."""
        return {n: p for n, p in self._named().items() if not (n == AUTOPILOT and self.is_bebop)}

    def _named(self) -> dict[str, str]:
        return named_ports(self.port, (AUTOPILOT, LIDAR)) or {AUTOPILOT: self.port}


class FlightDriverSettings(Links):
    former_names: ClassVar[dict[str, str]] = Links.former_names | {
        "safety.max_turn": "safety.max_turn_rate"
    }

    mavlink: MavlinkSettings = MavlinkSettings()
    safety: FlightSafety = FlightSafety()
    takeoff_height: float = setting(
        0.4, "m", "How far it climbs before it follows commands.", ge=0.3, le=3
    )
    send_pose: bool = setting(
        False, "", "Pass `external_pose` on, for an autopilot that has no optical flow."
    )

    def check_ports(self) -> None:
        ports = self.ports()
        if not self.is_bebop:
            if AUTOPILOT not in ports:
                raise InputError(f"Name the autopilot's port too, as autopilot=PORT,{self.port}")
            self.mavlink.check_port(ports[AUTOPILOT])
        if LIDAR in ports:
            check_port(ports[LIDAR])

    def inspect(self, rate: float | None) -> list[Any]:
        if self.is_bebop:
            raise InputError("The Bebop is reached through its own driver, so no port is checked.")
        return self.mavlink.inspect(self.ports()[AUTOPILOT], rate or self.rate)


class LocalizerSettings(Settings):
    layout: Layout = Layout()
    source: Literal["tags", "external", "odometry"] = setting(
        "tags", "", "tags, external (the topic `external_pose`), or odometry alone, which drifts."
    )
    start_pose: list[float] = setting(
        [0.6, -1.2, math.pi / 2],
        "m, m, rad",
        "For odometry alone: where it stands on the floor at first.",
        min_length=3,
        max_length=3,
    )
    fix_timeout: float = setting(
        0.25, "s", "With no tag or external pose for this long, the pose is lost.", gt=0, le=10
    )
    external_noise: float = setting(0.02, "m", "σ of the external pose.", gt=0, le=1)

    @property
    def has_map(self) -> bool:
        return True


class FenceSettings(Settings):
    shelf_clearance: float = setting(0.5, "m", "From the rotors' tips to the face.", ge=0.1, le=10)
    clearance: float = setting(0.3, "m", "To walls, ceiling and what the lidar sees.", ge=0.1, le=9)
    lowest: float = setting(0.3, "m", "The least height of flight.", ge=0.2, le=10)
    lower: list[float] = _corner(-1000.0, "A corner in `map`, to narrow the room's fence.")
    upper: list[float] = _corner(1000.0, "The opposite one.")
    tolerance: float = setting(0.2, "m", "Further outside, it lands.", ge=0.05, le=2)


class FlightControllerSettings(Settings):
    former_names: ClassVar[dict[str, str]] = {"cmd_vel": "cmd_vel_type"}

    layout: Layout = Layout()
    fence: FenceSettings = FenceSettings()
    speed: float = setting(0.3, "m/s", "Unless a goal gives one.", ge=0.05, le=1)
    acceleration: float = setting(0.3, "m/s²", "Along a path.", ge=0.05, le=1)
    turn_rate: float = setting(0.5, "rad/s", "Along a path.", ge=0.05, le=1)
    gain: float = setting(1.6, "1/s", "From position error to velocity.", gt=0, le=3)
    damping: float = setting(0.6, "", "From the error of the velocity over the floor.", ge=0, le=2)
    lead: float = setting(0.5, "s", "How late the aircraft follows a velocity.", ge=0, le=2)
    takeoff_height: float = setting(1.0, "m", "Unless a goal gives one.", ge=0.2, le=20)
    goal_tolerance: float = setting(0.06, "m", "So near is there.", ge=0.01, le=1)
    blocked_timeout: float = setting(8.0, "s", "Held up for this long, it gives up.", ge=1, le=600)
    pose_timeout: float = setting(
        0.3, "s", "After a longer gap, a path starts anew from where it is.", ge=0.1, le=10
    )
    scan_timeout: float = setting(
        1.0, "s", "Once a lidar was heard, it hovers if that is silent for longer.", gt=0, le=10
    )
    reference_timeout: float = setting(0.3, "s", "An older `cmd_vel` is ignored.", gt=0, le=2)
    cmd_vel_type: Literal["both", "stamped", "plain"] = setting(
        "both", "", "The kind of twist on `cmd_vel`: both, stamped or plain."
    )


class SweepSettings(Settings):
    former_names: ClassVar[dict[str, str]] = {"stand_off": "standoff"}

    layout: Layout = Layout()
    fence: FenceSettings = FenceSettings()
    standoff: float = setting(
        1.0, "m", "From the camera to the face; less in a narrow aisle.", ge=0.6, le=1.5
    )
    above_board: float = setting(0.1, "m", "The camera's height over each board.", ge=0, le=0.5)
    revisits: int = setting(3, "", "The most doubtful places that get another look.", ge=0, le=50)


class WarehouseSettings(Links):
    layout: Layout = Layout()
    fence: FenceSettings = FenceSettings()
    seed: int = setting(0, "", "Seed of the stock, the light and all errors.", ge=0, lt=2**63)
    publish_clock: bool = setting(False, "", "Publish the simulated time on `clock`.")
    firmware: Literal["px4", "ardupilot"] = setting("px4", "", "px4 or ardupilot.")
    lidar: LidarSettings = LidarSettings()
    physics: FlightPhysics = FlightPhysics()
    stock: str = setting("", PATH, "A STOCK.csv to put on the shelves. Default: goods by the seed.")
    frame_rate: float = setting(10.0, "Hz", "Of the camera; 0 turns it off.", ge=0, le=30)
    pose_noise: float = setting(
        0.02, "m", "σ of `external_pose`, which comes at 10 Hz.", ge=0, le=1
    )
    obstacles: dict[str, list[float]] = setting(
        {}, "m", "Posts that the layout lacks, by name: x, y and half the width."
    )

    @model_validator(mode="after")
    def _check_obstacles(self) -> Self:
        if odd := [name for name, post in self.obstacles.items() if len(post) != 3 or post[2] <= 0]:
            raise ValueError(f"'obstacles.{odd[0]}' needs x, y and half its width")
        return self
