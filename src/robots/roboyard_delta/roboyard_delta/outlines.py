"""From SVG path data to polylines and filled shapes."""

from collections.abc import Sequence

import numpy as np
import shapely
import svgelements

from roboyard_core.arrays import Array

_MOST_POINTS = 2000  # per curve; more than one across the whole sheet needs


def parse_path(data: str) -> svgelements.Path:
    """Raises ValueError for data that is broken."""
    try:
        return svgelements.Path(data)
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError):
        raise ValueError(f"broken path data {data[:40]!r}") from None


def polylines(path: svgelements.Path, tolerance: float) -> list[Array]:
    """Each subpath, within about `tolerance` of its curves. Raises ValueError if one is broken."""
    lines: list[list[Array]] = []
    for segment in path:
        if segment.end is None or (not lines and not isinstance(segment, svgelements.Move)):
            raise ValueError("a path must start with a move, and give all of its coordinates")
        end = np.array([tuple(segment.end)], float)
        if isinstance(segment, svgelements.Move):
            lines.append([end])
        elif isinstance(segment, svgelements.Linear):
            lines[-1].append(end)
        else:
            lines[-1] += [_flatten(segment, tolerance)[1:-1], end]
    joined = [np.vstack(parts) for parts in lines if len(parts) > 1]
    if not all(np.isfinite(line).all() for line in joined):
        raise ValueError("a coordinate is missing or not finite")
    return joined


def fill(rings: Sequence[Array]) -> shapely.Geometry:
    """The area inside closed polylines by the non-zero rule, which fonts and SVG use."""
    closed = [np.vstack([ring, ring[:1]]) for ring in rings]
    edges = shapely.union_all([shapely.LineString(ring) for ring in closed])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))

    def is_inside(face: shapely.Polygon) -> bool:
        point = face.point_on_surface().coords[0]
        bearings = [np.unwrap(np.angle((ring - point) @ [1, 1j])) for ring in closed]
        return abs(sum(bearing[-1] - bearing[0] for bearing in bearings)) > np.pi

    return shapely.union_all([face for face in faces if is_inside(face)])


def _flatten(curve: svgelements.Curve, tolerance: float) -> Array:
    try:
        coarse = np.array(curve.npoint(np.linspace(0, 1, 9)), float)
    except (ArithmeticError, AttributeError, TypeError):
        raise ValueError("a curve lacks a coordinate") from None
    # A chord misses its curve by an eighth of the second difference, which falls as 1/n².
    miss = np.abs(np.diff(coarse, 2, axis=0)).max() / 8
    count = np.clip(np.nan_to_num(8 * np.sqrt(miss / tolerance)), 1, _MOST_POINTS)
    return np.array(curve.npoint(np.linspace(0, 1, int(np.ceil(count)) + 1)), float)
