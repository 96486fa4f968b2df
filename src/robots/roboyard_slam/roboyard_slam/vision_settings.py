"""The parameters of all that works on the camera's frames. This module imports quickly."""

from typing import Literal

from roboyard_core.settings import Settings, setting


class MatchSettings(Settings):
    """How two frames are compared."""

    detector: Literal["sift", "orb"] = setting("sift", "", "The kind of feature.")
    features: int = setting(400, "", "The most in one picture. Assumed.", ge=50, le=5000)
    ratio: float = setting(
        0.8, "", "A match is this much nearer than the next best. Assumed.", gt=0, le=1
    )
    pixel_noise: float = setting(
        0.5, "px", "Of a feature, in a picture scaled to 320 to 640 across.", ge=0.05, le=10
    )
    depth_noise: float = setting(
        0.004, "1/m", "Times the depth squared, its deviation. Assumed.", ge=1e-4, le=0.1
    )
    inliers: int = setting(20, "", "The fewest matches that must agree on a pose.", ge=8, le=1000)


class VisualOdometrySettings(MatchSettings):
    inliers: int = setting(12, "", "The fewest matches that must agree on a step.", ge=8, le=1000)
    keyframe_share: float = setting(
        0.6, "", "With less of the keyframe's corners in sight, take a new one.", gt=0, le=1
    )
    patience: int = setting(
        3, "", "Good frames that fail to match before it gives up the lost view.", ge=1, le=1000
    )


class PlaceSettings(MatchSettings):
    short_term: int = setting(30, "", "The latest places, never a loop. Assumed.", ge=1, le=1000)
    working: int = setting(200, "", "The most places in working memory.", ge=20, le=3000)
    time_limit: float = setting(
        0.0,
        "s",
        "After a slower frame, places leave working memory. 0 is off, so that runs repeat; "
        "0.7 is usual.",
        ge=0,
        le=60,
    )
    merge_similarity: float = setting(
        0.2, "", "A view more like the last place takes its weight. Assumed.", ge=0, le=1
    )
    merge_shift: float = setting(
        0.02,
        "rad",
        "It is merged too if its features moved less. The paper has no such limit.",
        ge=0,
        le=10,
    )
    stay_new: float = setting(
        0.9, "", "The chance that a new place follows a new place. Assumed.", gt=0, lt=1
    )
    neighbour_spread: float = setting(
        1.6, "places", "How far belief spreads in one step. Assumed.", ge=0.1, le=10
    )
    loop_threshold: float = setting(
        0.6, "", "A loop is tried when a new place is less likely than this. Assumed.", ge=0, le=1
    )
    weight_to: Literal["new", "old"] = setting(
        "new", "", "Which place of a loop takes both weights. The paper has 'old'. Assumed."
    )
    retrieved: int = setting(2, "", "The most places brought back in one step.", ge=0, le=20)
    agreement: float = setting(
        0.8, "", "The share of a loop's common view that must look the same.", ge=0, le=1
    )
    relief: float = setting(
        0.03, "m", "A loop's common view must stand out of a plane by this, RMS.", ge=0, le=1
    )


class CloudSettings(Settings):
    voxel: float = setting(0.05, "m", "The cloud has one point in each. Assumed.", ge=0.005, le=1)
    range: float = setting(4.0, "m", "Greater depths are left out. Assumed.", ge=0.5, le=30)
