"""Pictures, lenses and poses from ROS messages: rclpy's, or a bag's. This imports without ROS."""

from typing import Any

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.tree import pose_of
from roboyard_vision.lens import COEFFICIENTS, PLUMB_BOB, Lens

_ENCODINGS = {  # each one's bytes per pixel, and its conversions to grey and to RGB
    "mono8": (1, None, cv2.COLOR_GRAY2RGB),
    "rgb8": (3, cv2.COLOR_RGB2GRAY, None),
    "bgr8": (3, cv2.COLOR_BGR2GRAY, cv2.COLOR_BGR2RGB),
    "rgba8": (4, cv2.COLOR_RGBA2GRAY, cv2.COLOR_RGBA2RGB),
    "bgra8": (4, cv2.COLOR_BGRA2GRAY, cv2.COLOR_BGRA2RGB),
    "yuv422": (2, cv2.COLOR_YUV2GRAY_UYVY, cv2.COLOR_YUV2RGB_UYVY),
    "yuv422_yuy2": (2, cv2.COLOR_YUV2GRAY_YUY2, cv2.COLOR_YUV2RGB_YUY2),
    # OpenCV names a mosaic by its second row and column.
    "bayer_rggb8": (1, cv2.COLOR_BayerBG2GRAY, cv2.COLOR_BayerBG2RGB),
    "bayer_bggr8": (1, cv2.COLOR_BayerRG2GRAY, cv2.COLOR_BayerRG2RGB),
    "bayer_gbrg8": (1, cv2.COLOR_BayerGR2GRAY, cv2.COLOR_BayerGR2RGB),
    "bayer_grbg8": (1, cv2.COLOR_BayerGB2GRAY, cv2.COLOR_BayerGB2RGB),
}


def grey_of(image: Any) -> Array:
    pixels, conversion = _pixels(image), _ENCODINGS[image.encoding][1]
    return pixels[..., 0] if conversion is None else cv2.cvtColor(pixels, conversion)


def from_colour_image(image: Any) -> Array:
    """As RGB."""
    pixels, conversion = _pixels(image), _ENCODINGS[image.encoding][2]
    return pixels if conversion is None else cv2.cvtColor(pixels, conversion)


def _pixels(image: Any) -> Array:
    if image.encoding not in _ENCODINGS:
        raise RoboyardError(f"Its pictures are '{image.encoding}', not {', '.join(_ENCODINGS)}.")
    return bytes_of(image, _ENCODINGS[image.encoding][0])


def bytes_of(image: Any, depth: int) -> Array:
    """By row, column and the `depth` bytes of a pixel."""
    row = image.width * depth
    if not (0 < row <= image.step and 0 < len(image.data) == image.height * image.step):
        raise RoboyardError("Its picture's size and data disagree.")
    rows = np.frombuffer(image.data, np.uint8).reshape(image.height, image.step)[:, :row]
    return rows.reshape(image.height, image.width, depth)


def lens_of(info: Any) -> Lens | None:
    """None for a camera that is uncalibrated, or in a model that we lack."""
    k, d = (info.k, info.d) if hasattr(info, "k") else (info.K, info.D)  # ROS 1 has capitals
    fx, _, cx, _, fy, cy, *_ = map(float, k)
    model = info.distortion_model or PLUMB_BOB
    distortion = tuple(map(float, d)) or (0.0,) * COEFFICIENTS.get(model, 0)
    if not (fx > 0 and fy > 0 and len(distortion) == COEFFICIENTS.get(model)):
        return None
    return Lens(info.width, info.height, fx, fy, cx, cy, distortion, model)


def to_matrix(position: Any, turn: Any) -> Array:
    """As in RViz, a quaternion of zeros is no turn."""
    parts = [turn.x, turn.y, turn.z, turn.w]
    rotation = Rotation.from_quat(parts) if any(parts) else Rotation.identity()
    return pose_of(np.array([position.x, position.y, position.z]), rotation)
