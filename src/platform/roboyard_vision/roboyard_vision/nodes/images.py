"""Conversions between ROS messages and pictures, lenses and solids."""

import array

import cv2
import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_motion.tree import pose_of
from roboyard_vision.camera_file import projection_of
from roboyard_vision.lens import COEFFICIENTS, PLUMB_BOB, Lens
from roboyard_vision.solids import Solid, shade_of

TRIGGER, PROPS, TRUE_POSES = "cameras/trigger", "cameras/props", "simulator/true_poses"
_ENCODINGS = {  # each one's bytes per pixel, and its conversions to grey and to RGB
    "mono8": (1, None, cv2.COLOR_GRAY2RGB),
    "rgb8": (3, cv2.COLOR_RGB2GRAY, None),
    "bgr8": (3, cv2.COLOR_BGR2GRAY, cv2.COLOR_BGR2RGB),
    "rgba8": (4, cv2.COLOR_RGBA2GRAY, cv2.COLOR_RGBA2RGB),
    "bgra8": (4, cv2.COLOR_BGRA2GRAY, cv2.COLOR_BGRA2RGB),
    "yuv422": (2, cv2.COLOR_YUV2GRAY_UYVY, cv2.COLOR_YUV2RGB_UYVY),
    "yuv422_yuy2": (2, cv2.COLOR_YUV2GRAY_YUY2, cv2.COLOR_YUV2RGB_YUY2),
}


def to_image(frame: Array, header: Header, colour_encoding: str = "bgr8") -> Image:
    """From 8-bit grey, or from three channels in the order that `colour_encoding` names."""
    height, width = frame.shape[:2]
    return Image(
        header=header,
        height=height,
        width=width,
        encoding="mono8" if frame.ndim == 2 else colour_encoding,
        step=frame[0].size,
        data=array.array("B", frame.tobytes()),  # any other type is checked byte by byte
    )


def grey_of(image: Image) -> Array:
    pixels, conversion = _pixels(image), _ENCODINGS[image.encoding][1]
    return pixels[..., 0] if conversion is None else cv2.cvtColor(pixels, conversion)


def from_colour_image(image: Image) -> Array:
    """As RGB."""
    pixels, conversion = _pixels(image), _ENCODINGS[image.encoding][2]
    return pixels if conversion is None else cv2.cvtColor(pixels, conversion)


def _pixels(image: Image) -> Array:
    if image.encoding not in _ENCODINGS:
        raise RoboyardError(f"Its pictures are '{image.encoding}', not {', '.join(_ENCODINGS)}.")
    depth = _ENCODINGS[image.encoding][0]
    row = image.width * depth
    if not (0 < row <= image.step and 0 < len(image.data) == image.height * image.step):
        raise RoboyardError("Its picture's size and data disagree.")
    rows = np.frombuffer(image.data, np.uint8).reshape(image.height, image.step)[:, :row]
    return rows.reshape(image.height, image.width, depth)


def lens_of(info: CameraInfo) -> Lens | None:
    """None for a camera that is uncalibrated, or in a model that we lack."""
    fx, _, cx, _, fy, cy, *_ = info.k.tolist()
    model = info.distortion_model or PLUMB_BOB
    distortion = tuple(info.d) or (0.0,) * COEFFICIENTS.get(model, 0)
    if not (fx > 0 and fy > 0 and len(distortion) == COEFFICIENTS.get(model)):
        return None
    return Lens(info.width, info.height, fx, fy, cx, cy, distortion, model)


def to_camera_info(width: int, height: int, lens: Lens | None) -> CameraInfo:
    """Without a lens the matrices are zero, which is how ROS says 'uncalibrated'."""
    info = CameraInfo(width=width, height=height)
    if lens:
        info.distortion_model, info.d = lens.model, list(lens.distortion)
        info.k, info.r, info.p = lens.matrix.ravel(), np.eye(3).ravel(), projection_of(lens).ravel()
    return info


def to_matrix(position: Point | Vector3, turn: Quaternion) -> Array:
    """As in RViz, a quaternion of zeros is no turn."""
    parts = [turn.x, turn.y, turn.z, turn.w]
    rotation = Rotation.from_quat(parts) if any(parts) else Rotation.identity()
    return pose_of(np.array([position.x, position.y, position.z]), rotation)


def to_marker(solid: Solid, frame: str) -> Marker:
    x, y, z, w = Rotation.from_matrix(solid.pose[:3, :3]).as_quat().tolist()
    position, size = (
        dict(zip("xyz", v.tolist(), strict=True)) for v in (solid.pose[:3, 3], solid.size)
    )
    return Marker(
        header=Header(frame_id=frame),
        type=solid.kind,
        pose=Pose(position=Point(**position), orientation=Quaternion(x=x, y=y, z=z, w=w)),
        scale=Vector3(**size),
        color=ColorRGBA(r=solid.shade, g=solid.shade, b=solid.shade, a=1.0),
    )


def to_solid(marker: Marker) -> Solid:
    pose, scale, colour = marker.pose, marker.scale, marker.color
    return Solid(
        marker.type,
        to_matrix(pose.position, pose.orientation),
        np.array([scale.x, scale.y, scale.z]),
        shade_of(colour.r, colour.g, colour.b),
    )
