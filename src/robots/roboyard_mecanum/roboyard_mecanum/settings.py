"""The parameters of the base's nodes. This module imports without ROS, to check them early."""

import math
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from roboyard_core.settings import PATH, Settings, setting
from roboyard_core.unit_settings import UnitSettings
from roboyard_nodes.settings import JointSettings
from roboyard_sim.settings import BareSimulatorSettings

_Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Triple = Annotated[list[_Coordinate], Field(min_length=3, max_length=3)]


class PlaceSettings(Settings):
    map: str = setting("", PATH, "A Nav2 map of the place.")
    route: str = setting("", PATH, "Or a tunnel's route.")
    start_pose: Triple = setting(
        [0.0, 0.0, 0.0], "m, m, rad", "Where it starts. On a route, zeros mean its dock."
    )

    @property
    def has_map(self) -> bool:
        return bool(self.map or self.route)

    @model_validator(mode="after")
    def _check_one_place(self) -> Self:
        if self.map and self.route:
            raise ValueError("give either 'map' or 'route', not both")
        return self

    def check_files(self) -> None:
        from roboyard_mecanum.route import read_route
        from roboyard_motion.occupancy import read_map

        if self.map:
            import numpy as np

            from roboyard_motion.shortest_path import locate

            locate(
                read_map(Path(self.map)), np.array(self.start_pose[:2]), "start", allow_unknown=True
            )
        if self.route:
            read_route(Path(self.route))


class LidarSettings(Settings):
    links: dict[str, str] = setting(..., "", "The link of each scan's topic.", min_length=1)
    beams: int = setting(1440, "", "Of the merged scan, in a whole turn.", ge=360, le=7200)
    range: float = setting(20.0, "m", "Of the merged scan.", ge=3, le=200)


class StopZone(Settings):
    enabled: bool = setting(True, "", "Without it, the base moves with no scans too.")
    margin: float = setting(0.04, "m", "How far short of an obstacle it stops.", ge=0.01, le=2)
    side_margin: float = setting(0.01, "m", "Added all round the footprint.", ge=0, le=0.5)
    reaction_time: float = setting(0.15, "s", "From an obstacle to braking.", ge=0.05, le=2)
    points: int = setting(3, "", "The fewest that make an obstacle.", ge=1, le=50)
    scan_timeout: float = setting(0.25, "s", "Without a scan for this long, stop.", gt=0, le=5)


class Limits(Settings):
    speed: float = setting(1.6, "m/s", "In any direction.", gt=0, le=10)
    turn_rate: float = setting(2.0, "rad/s", "Of the base.", gt=0, le=10)
    acceleration: float = setting(
        1.0, "m/s²", "Of each wheel's rim, braking too. Halved on three wheels.", ge=0.05, le=10
    )


class BaseControllerSettings(UnitSettings, JointSettings):
    cmd_vel_type: Literal["both", "stamped", "plain"] = setting(
        "both", "", "`stamped` for TwistStamped, `plain` for Twist, or `both`."
    )
    reference_timeout: float = setting(0.2, "s", "An older command means stop.", gt=0, le=2)
    limits: Limits = Limits()
    stop_zone: StopZone = StopZone()
    feed_forward: bool = setting(True, "", "Send the dynamic model's torques with the speeds.")
    load_sharing: float = setting(
        0.3, "rad/(s N m)", "How wheels give way when they push against each other.", ge=0, le=2
    )
    use_gyro: bool = setting(True, "", "Take the heading from `imu`, while that is heard.")
    odom_rate: float = setting(50.0, "Hz", "Of `odom` and its TF, at most.", ge=20, le=1000)
    enable_odom_tf: bool = setting(True, "", "Off if another node gives odom → base_link.")


class LocalizerSettings(PlaceSettings):
    wall_noise: float = setting(
        0.03, "m", "σ of a point from its wall: the lidar's and the map's.", ge=0.005, le=0.3
    )
    least_fit: float = setting(
        0.3, "", "It is lost once a smaller part of the points lies on walls.", gt=0, lt=1
    )


class Pace(Settings):
    speed: float = setting(1.0, "m/s", "On the way to a goal.", ge=0.05, le=5)
    survey_speed: float = setting(1.5, "m/s", "Along a tunnel.", ge=0.05, le=5)
    door_speed: float = setting(0.35, "m/s", "Through a door, and at a dock.", ge=0.02, le=1)
    acceleration: float = setting(
        0.7, "m/s²", "Keep it below the controller's. Halved on three wheels.", ge=0.03, le=10
    )


class PlannerSettings(JointSettings, PlaceSettings):
    former_names: ClassVar[dict[str, str]] = {
        "goal_distance": "goal_tolerance",
        "goal_angle": "angle_tolerance",
        "patience": "blocked_timeout",
    }

    pace: Pace = Pace()
    clearance: float = setting(0.06, "m", "The least that a path keeps.", ge=0.03, le=1)
    door_clearance: float = setting(0.015, "m", "The least on each side in a door.", ge=0.01, le=1)
    allow_unknown: bool = setting(False, "", "Take the map's unknown cells for free ones.")
    goal_tolerance: float = setting(0.01, "m", "This near, it has arrived.", ge=0.005, le=1)
    angle_tolerance: float = setting(0.01, "rad", "Likewise.", ge=0.005, le=math.pi)
    blocked_timeout: float = setting(
        10.0, "s", "How long it waits for a blocked way.", gt=0, le=3600
    )
    has_arm: bool = setting(True, "", "If not, doors are crossed without waiting for it.")
    readings: list[str] = setting(
        ["sensors/radiation", "sensors/temperature", "sensors/oxygen"],
        "",
        "The Float64 topics that a survey logs.",
        min_length=1,
    )
    reading_spacing: float = setting(0.25, "m", "Between a survey's readings.", ge=0.05, le=1000)


class BaseErrors(Settings):
    """Each is drawn from the seed."""

    mass: float = setting(0.1, "", "Relative, at most.", ge=0, le=0.5)
    rolling: float = setting(0.15, "", "Of each wheel's rolling torque, likewise.", ge=0, le=1)
    radius: float = setting(0.001, "", "Relative σ of each wheel's radius.", ge=0, le=0.01)
    tread: float = setting(0.023, "", "By how much all radii are smaller, at most.", ge=0, le=0.1)
    gyro_bias: float = setting(0.003, "rad/s", "σ of the gyro's zero.", ge=0, le=0.02)
    gyro_drift: float = setting(
        math.radians(0.002), "rad/s", "What zeroing cannot see: a shift in motion.", ge=0, le=0.01
    )
    gyro_noise: float = setting(7e-5, "rad/s/√Hz", "Its density.", ge=0, le=0.002)
    lidar_noise: float = setting(0.015, "m", "σ of a range.", ge=0, le=0.05)
    door_offset: float = setting(0.4, "m", "Of a door from the tunnel's middle, at most.", ge=0)


class Scanner(Settings):
    """By default a Hokuyo UST-20LX, at half its rate."""

    beams: int = setting(1081, "", "As many to the left as to the right.", ge=10, le=7200)
    step: float = setting(math.radians(0.25), "rad", "From beam to beam.", gt=0)
    range: float = setting(20.0, "m", "The longest.", ge=1, le=200)
    rate: float = setting(20.0, "Hz", "Of scans.", ge=1, le=100)

    @property
    def first(self) -> float:
        return -self.step * (self.beams - 1) / 2

    @model_validator(mode="after")
    def _check_one_turn(self) -> Self:
        if self.first < -math.pi:
            raise ValueError("the beams span more than one turn")
        return self


class BaseSimulatorSettings(BareSimulatorSettings, PlaceSettings):
    errors: BaseErrors = BaseErrors()
    scanner: Scanner = Scanner()
    links: dict[str, str] = setting(..., "", "The link of each scan's topic.")
    obstacles: dict[str, Triple] = setting({}, "m", "By name, a drum's x, y and radius.")
    door_width: float = setting(0.0, "m", "As built; 0 for the route's.", ge=0, le=1.5)
    floor_friction: float = setting(0.8, "", "Of the rollers.", ge=0.1, le=2)
    gear_efficiency: float = setting(0.8, "", "Of gearhead and belt.", ge=0.3, le=1)
    charge: float = setting(0.95, "", "Of the battery, at first.", ge=0, le=1)

    @model_validator(mode="after")
    def _check_obstacles(self) -> Self:
        for name, (_, _, radius) in self.obstacles.items():
            if not 0.01 <= radius <= 5:
                raise ValueError(f"the radius of obstacle '{name}' must be from 0.01 to 5 m")
        return self
