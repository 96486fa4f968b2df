"""Readings from ROS messages: rclpy's, or those of a ROS 1 or 2 bag. This imports without ROS.

A message that cannot be used raises `RoboyardError`, with a sentence that starts "Its".
"""

import dataclasses
import io
import math
import struct
import warnings
from typing import Any

import cv2
import numpy as np
from PIL import Image

from roboyard_core.arrays import Array
from roboyard_core.errors import RoboyardError
from roboyard_vision import messages
from roboyard_vision.lens import Lens

MAX_PIXELS = 16_000_000
_DEPTH_TYPES = {"16UC1": ("u2", 1000), "mono16": ("u2", 1000), "32FC1": ("f4", 1)}  # and per metre
_DEPTH_HEADER = struct.Struct("<iff")  # of compressedDepth: a format, and two factors


def to_stamp(header: Any) -> float:
    return header.stamp.sec + header.stamp.nanosec / 1e9


def to_colour(image: Any) -> Array:
    """8-bit RGB, from an Image or a CompressedImage."""
    if hasattr(image, "encoding"):
        try:
            return np.ascontiguousarray(messages.from_colour_image(image))
        except cv2.error:
            raise RoboyardError("Its picture's size does not suit its encoding.") from None
    colour = unpack_colour(bytes(image.data))
    # The sender's encoder takes any three channels for blue, green and red.
    return colour[..., ::-1].copy() if "compressed rgb" in image.format else colour


def is_depth(image: Any) -> bool:
    name = image.encoding if hasattr(image, "encoding") else image.format
    return name.split(";")[0].strip() in _DEPTH_TYPES or "compressedDepth" in name


def to_depth(image: Any) -> Array:
    """In metres, and NaN where there is none, from an Image or a CompressedImage (REP 118)."""
    if not hasattr(image, "encoding"):
        return _from_compressed_depth(image.format, bytes(image.data))
    if image.encoding not in _DEPTH_TYPES:
        raise RoboyardError(f"Its depth is '{image.encoding}', not {', '.join(_DEPTH_TYPES)}.")
    name, per_metre = _DEPTH_TYPES[image.encoding]
    number = np.dtype((">" if image.is_bigendian else "<") + name)
    return in_metres(messages.bytes_of(image, number.itemsize).view(number)[..., 0], per_metre)


def to_lens(info: Any, rectified: bool = False) -> Lens | None:
    """From a CameraInfo, for its raw or its rectified pictures. None if it is uncalibrated."""
    lens = messages.lens_of(info)
    if lens and rectified:
        fx, _, cx, _, _, fy, cy, *_ = map(float, info.p if hasattr(info, "p") else info.P)
        lens = Lens(lens.width, lens.height, fx, fy, cx, cy) if fx > 0 and fy > 0 else lens
    if lens is None or not np.isfinite([*lens.matrix.flat, *lens.distortion]).all():
        return None
    return lens if lens.width and lens.height else None


def lens_for(lens: Lens, picture: Array) -> Lens:
    """The lens of a picture that was binned or scaled after the calibration."""
    height, width = picture.shape[:2]
    across, down = width / lens.width, height / lens.height
    if not math.isclose(across, down, rel_tol=0.02):
        raise RoboyardError(
            f"Its picture is {width} x {height}, but the camera's is {lens.width} x {lens.height}."
        )
    return dataclasses.replace(
        lens,
        width=width,
        height=height,
        fx=lens.fx * across,
        fy=lens.fy * down,
        cx=lens.cx * across + (across - 1) / 2,
        cy=lens.cy * down + (down - 1) / 2,
    )


def unpack_colour(data: bytes) -> Array:
    """From a picture file's contents."""
    picture = _unpack(data)
    if picture.mode.startswith(("I", "F")):
        raise RoboyardError("Its colour picture has more than 8 bits, as depth has.")
    return np.array(picture.convert("RGB"))


def unpack_depth(data: bytes) -> Array:
    """The whole numbers in a picture file's contents."""
    picture = _unpack(data)
    if not picture.mode.startswith("I"):
        raise RoboyardError("Its depth picture is not 16-bit grey.")
    return np.asarray(picture)


def in_metres(depth: Array, per_metre: float = 1) -> Array:
    with np.errstate(invalid="ignore"):  # a signalling NaN
        metres = depth.astype(np.float32) / np.float32(per_metre)
    metres[~((metres > 0) & (metres < np.inf))] = np.nan
    return metres


def _from_compressed_depth(kind: str, data: bytes) -> Array:
    if "compressedDepth" not in kind or data.startswith(b"\x89PNG"):
        return in_metres(unpack_depth(data), 1000)
    if "rvl" in kind:
        raise RoboyardError("Its depth is compressed as RVL, and only PNG can be read.")
    values = unpack_depth(data[_DEPTH_HEADER.size :])
    if not kind.startswith("32FC1"):
        return in_metres(values, 1000)
    _, scale, offset = _DEPTH_HEADER.unpack_from(data)  # the values are of inverse depth
    with np.errstate(all="ignore"):
        return in_metres(np.where(values > 0, scale / (values - offset), 0))


def _unpack(data: bytes) -> Image.Image:
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(io.BytesIO(data), formats=("PNG", "JPEG", "PPM", "TIFF", "BMP"))
            if picture.width * picture.height <= MAX_PIXELS:
                picture.load()
                return picture
    except Image.DecompressionBombError:
        pass
    except Exception:  # Pillow's decoders raise errors of every kind
        raise RoboyardError("Its picture is truncated or damaged.") from None
    raise RoboyardError(f"Its picture has over {MAX_PIXELS // 10**6} million pixels.")
