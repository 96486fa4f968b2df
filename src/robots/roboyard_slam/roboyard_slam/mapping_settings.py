"""The mapper's parameters. This module imports quickly."""

from roboyard_core.settings import Settings, setting
from roboyard_slam.vision_settings import CloudSettings, PlaceSettings, VisualOdometrySettings


class GridSettings(Settings):
    resolution: float = setting(0.05, "m", "Of a cell. Assumed.", ge=0.02, le=0.5)
    range: float = setting(25.0, "m", "Returns from further away are left out.", ge=1, le=40)
    no_return_range: float = setting(
        4.0,
        "m",
        "How far beams without a return show free floor. Use 0 among glass or black walls.",
        ge=0,
        le=40,
    )
    occupied_share: float = setting(
        0.3, "", "Of the sweeps that reach a cell, this many must end in it.", gt=0, le=1
    )
    robot_radius: float = setting(
        0.15, "m", "The floor this near to the base's centre is taken as seen.", ge=0, le=2
    )


class ParticleSettings(Settings):
    count: int = setting(20, "", "Of particles. Assumed.", ge=1, le=500)
    resample_below: float = setting(
        0.5, "", "The effective share of particles that sets off resampling. Assumed.", ge=0, le=1
    )
    memory: int = setting(30, "keyframes", "How many make a particle's map.", ge=2, le=500)
    match_noise: float = setting(
        0.04, "m", "Of a point from its wall, with the map's own error.", ge=0.005, le=0.2
    )


class OdometrySettings(Settings):
    shift_error: float = setting(0.08, "", "σ, as a share of the distance.", ge=0.001, le=1)
    turn_error: float = setting(0.08, "", "σ, as a share of the turn.", ge=0.001, le=1)
    veer: float = setting(0.04, "rad/m", "σ of the heading, by distance.", ge=0.0001, le=1)
    longest_step: float = setting(
        3.0, "m", "A longer one between two moments is a jump, and left out.", ge=0.1, le=20
    )


class KeyframeSettings(Settings):
    distance: float = setting(0.3, "m", "A keyframe is taken after this.", ge=0.01, le=5)
    turn: float = setting(0.4, "rad", "Or after this.", ge=0.01, le=3)
    interval: float = setting(
        1.0, "s", "Or with a frame after this, and without one after twice this. Assumed.", gt=0
    )


class LoopSettings(Settings):
    lidar: bool = setting(True, "", "Close loops by scan matching.")
    camera: bool = setting(True, "", "Close loops by recognising places.")
    search: float = setting(
        2.5, "m", "The most drift that a lidar loop may take out.", ge=0.3, le=10
    )
    overlap: float = setting(
        0.55, "", "The share of a sweep that must lie on the old walls.", ge=0.1, le=1
    )
    confirm_above: float = setting(
        0.15, "m", "A loop that moves the robot further needs a second that agrees.", ge=0, le=100
    )
    ties: int = setting(
        16, "", "At the end, each sweep is matched to this many others near it.", ge=0, le=200
    )
    gate: float = setting(
        25.0, "", "A loop that adds more to the graph's χ² is refused.", ge=1, le=1e6
    )


class MappingSettings(Settings):
    grid: GridSettings = GridSettings()
    particles: ParticleSettings = ParticleSettings()
    odometry: OdometrySettings = OdometrySettings()
    keyframes: KeyframeSettings = KeyframeSettings()
    loops: LoopSettings = LoopSettings()
    places: PlaceSettings = PlaceSettings()
    visual_odometry: VisualOdometrySettings = VisualOdometrySettings()
    cloud: CloudSettings = CloudSettings()
    seed: int = setting(0, "", "Of all that is drawn at random.", ge=0)
