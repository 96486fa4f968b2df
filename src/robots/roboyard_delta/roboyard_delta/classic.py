"""The eight classic strokes, and how the strokes of any character are made of them."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import maximum_filter1d

from roboyard_core.arrays import Array
from roboyard_motion.polyline import arc_lengths, interpolate

_CORNER = np.radians(30)  # the least turn that parts two classic strokes
_CORNER_REACH = 0.03  # em; a turn is measured over this much line on either side
_SHORT_FALL = 0.36  # em; a falling stroke shorter than this is a peck


@dataclass(frozen=True)
class Classic:
    """How a stroke is pressed: its `widths`, in em, at `stations` from 0 to 1 along it."""

    name: str
    hanzi: str
    stations: tuple[float, ...]
    widths: tuple[float, ...]


# The names are the paper's. Its values are lost; these are our own, in the regular script.
SIDEWAY = Classic("sideway", "側", (0, 0.35, 0.85, 1), (0.018, 0.05, 0.074, 0.066))
BRIDLE = Classic("bridle", "勒", (0, 0.15, 0.5, 0.9, 1), (0.034, 0.05, 0.042, 0.056, 0.056))
CROSSBOW = Classic("crossbow", "努", (0, 0.1, 0.5, 0.9, 1), (0.05, 0.062, 0.054, 0.06, 0.058))
JUMP = Classic("jump", "趯", (0, 0.3, 1), (0.064, 0.052, 0.01))
HORSEWHIP = Classic("horsewhip", "策", (0, 0.15, 0.6, 1), (0.04, 0.056, 0.042, 0.014))
PASSING = Classic("passing lightly", "掠", (0, 0.1, 0.55, 1), (0.05, 0.06, 0.048, 0.008))
PECKING = Classic("pecking", "啄", (0, 0.2, 0.6, 1), (0.052, 0.068, 0.046, 0.01))
DISMEMBERMENT = Classic(
    "dismemberment", "磔", (0, 0.35, 0.72, 0.85, 1), (0.016, 0.044, 0.082, 0.058, 0.008)
)
EIGHT_STROKES = (SIDEWAY, BRIDLE, CROSSBOW, JUMP, HORSEWHIP, PASSING, PECKING, DISMEMBERMENT)
PLAIN = Classic("plain", "", (0, 0.12, 0.85, 1), (0.03, 0.054, 0.05, 0.034))  # kana and Latin

# By the stroke's character in Unicode's block "CJK Strokes", as KanjiVG gives it.
_PARTS = {
    "㇔": (SIDEWAY,),
    "㇐": (BRIDLE,),
    "㇑": (CROSSBOW,),
    "㇀": (HORSEWHIP,),
    "㇒㇓㇢": (PASSING,),
    "㇏㇝": (DISMEMBERMENT,),
    "㇚㇁㇂㇃㇟": (CROSSBOW, JUMP),
    "㇖": (BRIDLE, JUMP),
    "㇕": (BRIDLE, CROSSBOW),
    "㇇": (HORSEWHIP, PASSING),
    "㇗㇄㇘": (CROSSBOW, BRIDLE),
    "㇙㇜": (CROSSBOW, HORSEWHIP),
    "㇛": (PASSING, SIDEWAY),
    "㇆㇈㇠": (BRIDLE, CROSSBOW, JUMP),
    "㇊": (BRIDLE, CROSSBOW, HORSEWHIP),
    "㇍": (BRIDLE, CROSSBOW, BRIDLE),
    "㇞": (CROSSBOW, BRIDLE, CROSSBOW),
    "㇉": (CROSSBOW, BRIDLE, CROSSBOW, JUMP),
    "㇅㇎": (BRIDLE, CROSSBOW, BRIDLE, CROSSBOW),
    "㇋": (BRIDLE, CROSSBOW, BRIDLE, PASSING),
    "㇌": (BRIDLE, PASSING, CROSSBOW, JUMP),
    "㇡": (BRIDLE, CROSSBOW, BRIDLE, CROSSBOW, JUMP),
}
_PARTS_BY_TYPE = {symbol: parts for symbols, parts in _PARTS.items() for symbol in symbols}
YONG_TYPES = "㇔㇆㇇㇒㇏"  # the five movements of 永, which hold each classic stroke once


def decompose(line: Array, stroke_type: str) -> list[tuple[Classic, slice]]:
    """The classic strokes in a finely and evenly sampled centre `line`, in em, with their points.

    Each part shares its last point with the next.
    """
    kinds = _PARTS_BY_TYPE.get(stroke_type[:1], (PLAIN,))
    if kinds == (PASSING,) and arc_lengths(line)[-1] < _SHORT_FALL:
        kinds = (PECKING,)
    cuts = [0, *sorted(_corners(line)[: len(kinds) - 1]), len(line) - 1]
    spans = [slice(start, end + 1) for start, end in itertools.pairwise(cuts)]
    return list(zip(kinds, spans, strict=False))  # a variant may lack its last hook


def widths_along(line: Array, stroke_type: str) -> Array:
    """The stroke's width at each point of `line`, in em."""
    parts = decompose(line, stroke_type)
    widths = np.zeros(len(line))
    for index, (classic, span) in enumerate(parts):
        profile = list(classic.widths)
        # The brush stays pressed through a corner, where the part alone would taper.
        if index > 0:
            profile[0] = widths[span.start]
        if index < len(parts) - 1:
            profile[-1] = max(profile[-1], parts[index + 1][0].widths[0])
        stations = np.linspace(0, 1, span.stop - span.start)
        widths[span] = PchipInterpolator(classic.stations, profile)(stations)
    return widths


def _corners(line: Array) -> list[int]:
    """The points at which the line turns, sharpest first."""
    stations = arc_lengths(line)
    behind, here, ahead = (
        interpolate(stations + shift, stations, line) @ [1, 1j]
        for shift in (-_CORNER_REACH, 0, _CORNER_REACH)
    )
    turn = np.abs(np.angle((ahead - here) * np.conj(here - behind)))
    turn[(stations < _CORNER_REACH) | (stations > stations[-1] - _CORNER_REACH)] = 0
    around = maximum_filter1d(turn, 4 * int(np.searchsorted(stations, _CORNER_REACH)) + 1)
    peaks = np.flatnonzero((turn == around) & (turn > _CORNER))
    return sorted(peaks.tolist(), key=lambda index: -turn[index])
