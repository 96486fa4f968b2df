"""Conversions between ROS messages and pictures, lenses and solids."""

import array

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from roboyard_core.arrays import Array
from roboyard_vision.camera_file import projection_of
from roboyard_vision.lens import Lens
from roboyard_vision.messages import from_colour_image as from_colour_image
from roboyard_vision.messages import grey_of as grey_of
from roboyard_vision.messages import lens_of as lens_of
from roboyard_vision.messages import to_matrix as to_matrix
from roboyard_vision.solids import Solid, shade_of

TRIGGER, PROPS, TRUE_POSES = "cameras/trigger", "cameras/props", "simulator/true_poses"


def to_image(frame: Array, header: Header, colour_encoding: str = "bgr8") -> Image:
    """From 8-bit grey, or from three channels in the order that `colour_encoding` names."""
    height, width = frame.shape[:2]
    data = array.array("B")  # any other type is checked byte by byte
    data.frombytes(np.ascontiguousarray(frame).data)
    return Image(
        header=header,
        height=height,
        width=width,
        encoding="mono8" if frame.ndim == 2 else colour_encoding,
        step=frame[0].size,
        data=data,
    )


def to_camera_info(width: int, height: int, lens: Lens | None) -> CameraInfo:
    """Without a lens the matrices are zero, which is how ROS says 'uncalibrated'."""
    info = CameraInfo(width=width, height=height)
    if lens:
        info.distortion_model, info.d = lens.model, list(lens.distortion)
        info.k, info.r, info.p = lens.matrix.ravel(), np.eye(3).ravel(), projection_of(lens).ravel()
    return info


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
