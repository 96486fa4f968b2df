"""The parameters of the visual-inertial estimator. This module imports without ROS."""

from typing import Self

from pydantic import model_validator

from roboyard_arm.links import CAMERA, IMU, TOOL
from roboyard_core.settings import PATH, Settings, setting

FRAME = "tags"  # in which the survey is given, and so the poses
IMU_TOPIC = "imu/data_raw"


class ImuErrors(Settings):
    """Along each axis. The densities are those of a data sheet, or of an Allan plot."""

    gyro_noise: float = setting(2e-4, "rad/s/√Hz", "White noise. Assumed.", gt=0, le=0.1)
    accel_noise: float = setting(2e-3, "m/s²/√Hz", "White noise. Assumed.", gt=0, le=1)
    gyro_bias: float = setting(5e-3, "rad/s", "σ of the bias at switch-on. Assumed.", gt=0, le=1)
    accel_bias: float = setting(0.05, "m/s²", "σ of the bias at switch-on. Assumed.", gt=0, le=5)
    gyro_walk: float = setting(2e-5, "rad/s/√s", "The bias's drift. Assumed.", gt=0, le=0.1)
    accel_walk: float = setting(1e-3, "m/s²/√s", "The bias's drift. Assumed.", gt=0, le=1)


class TagSettings(Settings):
    """Without a `survey`, a grid around the origin, numbered as one reads, from the top left."""

    family: str = setting("apriltag_36h11", "", "As OpenCV names its dictionaries.")
    size: float = setting(0.08, "m", "The side of a tag's black square. Assumed.", ge=0.005, le=2)
    survey: str = setting("", PATH, "A table of the tags' ids and poses, in place of the grid.")
    columns: int = setting(4, "", "Of the grid. Assumed.", ge=1, le=20)
    rows: int = setting(3, "", "Of the grid. Assumed.", ge=1, le=20)
    pitch: float = setting(0.15, "m", "Between the grid's centres. Assumed.", gt=0, le=10)
    first_id: int = setting(10, "", "Of the grid's top left tag.", ge=0, le=10_000)

    @model_validator(mode="after")
    def _check_room(self) -> Self:
        if not self.survey and self.rows * self.columns > 1 and self.pitch <= self.size:
            raise ValueError(f"tags of {self.size:g} m overlap; raise tags.pitch, or give a survey")
        return self


class EstimatorSettings(Settings):
    keyframes: int = setting(10, "", "In the sliding window. Assumed.", ge=3, le=30)
    keyframe_rate: float = setting(
        15.0, "Hz", "Pictures that come faster than this are passed over.", ge=1, le=200
    )
    pixel_noise: float = setting(0.3, "px", "σ of a corner along each axis. Assumed.", gt=0, le=10)
    jitter: float = setting(
        0.3, "px", "σ of a shift that all corners of a picture share. Assumed.", ge=0, le=10
    )
    mount_shift: float = setting(
        0.001, "m", "σ of the camera's place on the IMU, about the URDF's.", gt=0, le=0.1
    )
    mount_turn: float = setting(0.01, "rad", "Likewise, of its attitude.", gt=0, le=0.3)
    focal_error: float = setting(
        0.005, "", "σ of the share by which the calibrated focal length is off.", gt=0, le=0.1
    )
    tolerance: float = setting(
        0.005, "m", "No pose is given while its σ along any axis exceeds this.", gt=0, le=10
    )
    imu: ImuErrors = ImuErrors()


class LocalizerSettings(EstimatorSettings):
    camera: str = setting("hand", "", "Its topics are NAME/image_raw and NAME/camera_info.")
    camera_link: str = setting(CAMERA, "", "The camera's optical frame in the URDF.")
    imu_link: str = setting(IMU, "", "The IMU's frame in the URDF.")
    tool_link: str = setting(TOOL, "", "The link whose pose is given.")
    tags: TagSettings = TagSettings()

    def check_files(self) -> None:
        from roboyard_arm.localization.survey import load_survey

        load_survey(self.tags)
