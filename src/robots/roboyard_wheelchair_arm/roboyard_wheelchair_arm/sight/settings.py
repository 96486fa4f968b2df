"""The parameters of the node that follows and locates a point. This module imports quickly."""

from roboyard_core.settings import Settings, setting


class SightSettings(Settings):
    region: int = setting(
        80, "px", "Side of the region of interest around the target. Assumed.", ge=40, le=240
    )
    memory: float = setting(3.0, "s", "A tap counts on a picture this old.", ge=0.1, le=10)
    frozen_after: float = setting(
        0.15,
        "s",
        "A picture that repeats exactly for this long is frozen. 0 for a camera without noise.",
        ge=0,
        le=2,
    )
    finger_radius: float = setting(
        0.013, "m", "What is this near the finger's axis is masked in the picture.", ge=0, le=0.05
    )
    least_baseline: float = setting(
        0.025, "m", "The camera's sideways travel before a point is located.", ge=0.005, le=0.2
    )
    least_ranges: int = setting(12, "", "That must agree before a point is located.", ge=3, le=100)
    range_noise: float = setting(0.003, "m", "σ of one range. Assumed.", ge=1e-4, le=0.05)
    map_noise: float = setting(
        0.01, "", "σ of the map's depth, as a part of it. Assumed.", ge=1e-4, le=0.1
    )
    mounting_error: float = setting(
        0.002, "m", "σ of the ranger's offset from the camera. Assumed.", ge=0, le=0.05
    )
    baseline_error: float = setting(
        0.004, "m", "σ of the camera's travel as the joints give it. Assumed.", ge=1e-5, le=0.1
    )
