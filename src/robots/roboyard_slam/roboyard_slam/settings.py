"""The parameters of the nodes. This module imports without ROS, to check them early."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from roboyard_core.settings import PATH, Settings, setting
from roboyard_mecanum.settings import BaseSimulatorSettings, Triple
from roboyard_slam.mapping_settings import MappingSettings

MAPPER, EXPLORER = "mapper", "explorer"
COLOUR, DEPTH, CAMERA_INFO = (
    "camera/color/image_raw",
    "camera/depth/image_raw",
    "camera/color/camera_info",
)


class Wiring(Settings):
    """How the nodes find a robot."""

    base_frame: str = setting("base_link", "", "Level, with x forwards.", min_length=1)
    odom_frame: str = setting("odom", "", "Its parent, by odometry.", min_length=1)
    scan_topic: str = setting("scan", "", "A LaserScan, in any level frame.", min_length=1)
    camera_info_topic: str = setting(CAMERA_INFO, "", "Of the colour camera.", min_length=1)


class MapperSettings(MappingSettings, Wiring):
    colour_topic: str = setting(COLOUR, "", "Without pictures, it maps by lidar.", min_length=1)
    depth_topic: str = setting(DEPTH, "", "Registered to the colour picture.", min_length=1)
    camera_frame: str = setting("", "", "The optical frame, if not the one in the pictures.")
    frame_period: float = setting(1.0, "s", "Between the pictures it takes. Assumed.", ge=0, le=60)
    map_period: float = setting(1.0, "s", "Between maps on `map`.", ge=0.1, le=60)
    cloud_period: float = setting(5.0, "s", "Between clouds, if any node listens.", ge=1, le=600)
    database: str = setting("", PATH, "One that exists is continued. Default: a new one.")
    start_pose: Triple = setting([0.0, 0.0, 0.0], "m, m, rad", "Where it starts, on its map.")
    resume_by: Literal["odometry", "start_pose"] = setting(
        "odometry", "", "What places it on a stored map. `odometry` must not have been reset."
    )

    @property
    def has_map(self) -> bool:
        return True


class Pace(Settings):
    speed: float = setting(0.4, "m/s", "Assumed.", ge=0.05, le=2)
    turn_rate: float = setting(0.8, "rad/s", "Assumed.", ge=0.1, le=3)
    acceleration: float = setting(0.6, "m/s²", "Keep it below the base's.", ge=0.1, le=5)
    holonomic: bool = setting(True, "", "If not, it only drives forwards and turns.")
    body_radius: float = setting(0.27, "m", "Of the circle round the robot.", ge=0.05, le=3)
    margin: float = setting(0.06, "m", "It slides along what is this near.", ge=0.02, le=1)


class Trees(Settings):
    step: float = setting(0.5, "m", "Of an edge. Assumed.", ge=0.05, le=10)
    samples: int = setting(5000, "", "Then it searches the grid. Assumed.", ge=1, le=100_000)
    goal_bias: float = setting(0.05, "", "How often the goal is drawn. Assumed.", ge=0, le=1)


class ExplorerSettings(Wiring):
    planner: Literal["pruned-rrt", "rrt"] = setting("pruned-rrt", "", "Of its paths.")
    rrt: Trees = Trees()
    radius: float = setting(0.3, "m", "That paths keep from walls. Assumed.", ge=0.05, le=3)
    pace: Pace = Pace()
    least_frontier: float = setting(0.4, "m", "A shorter one is left.", ge=0.1, le=10)
    photograph_walls: bool = setting(True, "", "Also go to walls that the camera has not seen.")
    camera_range: float = setting(3.5, "m", "Within which it counts a wall as seen.", ge=1, le=20)
    leash: float = setting(100.0, "m", "How far from its start it may go.", ge=1, le=1000)
    time_limit: float = setting(3600.0, "s", "After which it gives up.", ge=1, le=1e6)
    sensor_timeout: float = setting(0.6, "s", "Without a scan or odometry, it stands.", gt=0, le=5)
    patience: float = setting(
        2.0,
        "s",
        "For a base that does not move, or silent sensors. The rest get longer.",
        ge=0.5,
        le=60,
    )
    command_topic: str = setting("cmd_vel", "", "For its twists.", min_length=1)
    stamped: bool = setting(True, "", "They are TwistStamped, or else Twist.")
    seed: int = setting(0, "", "Of the trees.", ge=0)

    @model_validator(mode="after")
    def _check_radius(self) -> Self:
        if self.radius < self.pace.body_radius:
            raise ValueError("'radius' must be at least 'pace.body_radius'")
        return self


class BuildingSimulatorSettings(BaseSimulatorSettings):
    former_names: ClassVar[dict[str, str]] = {"camera_rate": "frame_rate"}

    building: Literal["flat", "rooms", "ring"] = setting("flat", "", "The world, without a `map`.")
    frame_rate: float = setting(1.0, "Hz", "Of pictures; 0 for no camera. Assumed.", ge=0, le=30)

    @property
    def has_map(self) -> bool:
        return True

    @model_validator(mode="after")
    def _check_no_route(self) -> Self:
        if self.route:
            raise ValueError("a 'route' is the mecanum base's: give a 'map'")
        return self
