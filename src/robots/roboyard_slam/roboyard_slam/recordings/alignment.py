"""Depth as the colour camera would have seen it, for recordings in which it is not registered."""

import cv2
import numpy as np

from roboyard_core.arrays import Array
from roboyard_slam.depth import rays
from roboyard_slam.readings import Frame
from roboyard_vision.bags.messages import lens_for
from roboyard_vision.lens import Lens


def aligned(frame: Frame, depth_lens: Lens, offset: Array) -> Frame:
    """`offset` is the depth's optical frame in the colour's, whose lens the frame has.

    A colour picture that is finer than the depth is shrunk, or the depth would be full of gaps.
    """
    colour = frame.colour
    if (scale := max(depth_lens.fx / frame.lens.fx, 0.2)) < 0.9:
        colour = cv2.resize(colour, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    lens = lens_for(frame.lens, colour)
    points = (rays(frame._replace(lens=depth_lens)) * frame.depth[..., None]).reshape(-1, 3)
    points = points @ offset[:3, :3].T.astype(np.float32) + offset[:3, 3].astype(np.float32)
    points = points[points[:, 2] > 0]
    with np.errstate(all="ignore"):
        x, y = np.rint(lens.project(points)).T
    inside = (x >= 0) & (x < lens.width) & (y >= 0) & (y < lens.height)
    depth = np.full((lens.height, lens.width), np.inf, np.float32)
    pixels = y[inside].astype(int) * lens.width + x[inside].astype(int)
    np.minimum.at(depth.reshape(-1), pixels, points[inside, 2])
    # Rounding leaves cracks a pixel wide.
    filled = np.where(np.isinf(depth), cv2.erode(depth, np.ones((2, 2), np.uint8)), depth)
    return Frame(colour, np.where(filled < 1e30, filled, np.nan), lens, frame.mount)
