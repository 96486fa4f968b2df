"""Pictures of ink. A window is the left, bottom, right and top of what they show, in m."""

import io
import math

import numpy as np
import shapely
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from roboyard_core.arrays import Array

PIXELS_PER_METRE = 15_000
MAX_PIXELS = 4000  # along the longer side


def pixels_for(window: Array, em: float | None = None, most: int = MAX_PIXELS) -> tuple[int, int]:
    """A picture's width and height. An `em` gets a whole number of pixels."""
    extent = window[2:] - window[:2]
    scale = min(PIXELS_PER_METRE, most / extent.max())
    if em:
        scale = math.floor(scale * em + 1e-6) / em
    width, height = np.maximum(np.rint(extent * scale), 1)
    return int(width), int(height)


def render(shape: shapely.Geometry, window: Array, size: tuple[int, int]) -> Array:
    """Grey levels, black on white, with row 0 at the top."""
    renderer = RendererAgg(*size, 72)
    style = renderer.new_gc()
    style.set_linewidth(0)
    style.set_snap(False)
    placing = Affine2D().translate(*-window[:2]).scale(*(size / (window[2:] - window[:2])))
    for polygon in _polygons(shape):
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in _rings(polygon)))
        renderer.draw_path(style, path, placing, (0, 0, 0))
    return 255 - np.asarray(renderer.buffer_rgba())[..., 3]


def compare(ink: shapely.Geometry, template: shapely.Geometry, window: Array) -> Array:
    """Colours: grey where the two agree, red for ink that spilled, blue for what stayed bare."""
    size = pixels_for(window, most=1200)
    inked, wanted = (1 - render(shape, window, size)[..., None] / 255 for shape in (ink, template))
    both = np.minimum(inked, wanted)
    shade = (
        both * [170, 170, 170] + (inked - both) * [35, 215, 215] + (wanted - both) * [225, 145, 0]
    )
    return np.rint(255 - shade).astype(np.uint8)


def to_png(pixels: Array) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=3)
    return file.getvalue()


def to_svg(shape: shapely.Geometry, window: Array) -> str:
    """At its true size, in mm."""
    width, height = (window[2:] - window[:2]) * 1e3

    def subpath(ring: Array) -> str:
        points = (ring[:-1] - window[[0, 3]]) * [1e3, -1e3]
        return "M" + " ".join(f"{x:.3f},{y:.3f}" for x, y in points) + "Z"

    paths = [f'<path d="{"".join(map(subpath, _rings(p)))}"/>\n' for p in _polygons(shape)]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}mm" height="{height:g}mm" '
        f'viewBox="0 0 {width:g} {height:g}">\n'
        f'<rect width="{width:g}" height="{height:g}" fill="white"/>\n{"".join(paths)}</svg>\n'
    )


def _polygons(shape: shapely.Geometry) -> list[shapely.Polygon]:
    # Holes run against their outer rings, as the non-zero fill rule needs.
    return [part for part in shapely.get_parts(shapely.orient_polygons(shape)) if part.area > 0]


def _rings(polygon: shapely.Polygon) -> list[Array]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
