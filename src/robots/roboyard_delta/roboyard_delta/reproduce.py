"""The paper shows pictures only, so every figure here is a closed form or a target of ours."""

import itertools
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from roboyard_bringup.stack import Stack, load_stack
from roboyard_cli.reproduce import Conditions, Row
from roboyard_core.arrays import Array
from roboyard_delta.artwork import Artwork, set_text
from roboyard_delta.brush import Brush, Ellipse, outer_tangents
from roboyard_delta.classic import EIGHT_STROKES
from roboyard_delta.glyphs import Glyph, GlyphSource
from roboyard_delta.glyphs.classics import YONG, ClassicStrokes
from roboyard_delta.glyphs.hanzi import MakeMeAHanzi
from roboyard_delta.glyphs.kanjivg import KanjiVG
from roboyard_delta.ink import ink_of, overlap
from roboyard_delta.jobs import calibrating, painting
from roboyard_delta.kinematics import Delta
from roboyard_delta.machine import Machine
from roboyard_delta.strokes import DEPTH
from roboyard_motion.polyline import resample

EM = 0.045  # m
_CORNER = (0.225, -0.225)  # m; the em square is then 2.5 mm from two edges
_ABSENT, _PICTURE = "not given", "picture only"
_QUICK_CHARACTERS = 3


def study(conditions: Conditions) -> Iterator[Row]:
    stack = load_stack("delta", seed=conditions.seed)
    machine = Machine.from_description(stack.description)
    yield from kinematics_rows(machine.delta)
    yield from brush_rows(machine.brush)

    folder = conditions.data / "hanzi"
    has_data = (folder / f"{YONG}.json").exists()
    widest = stack.settings("planner").style.widest(machine.brush)
    source, name = (
        (MakeMeAHanzi(folder), "Make Me a Hanzi") if has_data else (KanjiVG(widest), "KanjiVG")
    )
    yield from planning_rows(stack, source, name)
    with tempfile.TemporaryDirectory() as scratch:
        fit, _ = painting.calibrate_simulated(stack)
        calibration = calibrating.store(stack, fit, Path(scratch, "calibration.yaml"))
        yield from _execution_rows(stack, calibration, source, name)
        if has_data:
            characters = sorted(path.stem for path in folder.glob("?.json"))
            stride = len(characters) // _QUICK_CHARACTERS + 1 if conditions.quick else 1
            yield _copybook_row(stack, calibration, source, characters[::stride])
        else:
            reason = "needs hanzi/ in --data"
            yield Row("Mean IoU of Make Me a Hanzi, executed", _ABSENT, reason, "≥ 0.8", None)
    yield Row(
        "Joint wear, stiffness, look of real ink", "described", "needs hardware", "none", None
    )


def kinematics_rows(delta: Delta) -> Iterator[Row]:
    side, heights = np.linspace(-0.35, 0.35, 57), np.linspace(-0.6, -0.45, 16)
    points = np.array(list(itertools.product(side, side, heights)))
    angles = delta.shoulder_angles(points)
    reached = ((angles >= np.radians(-30)) & (angles <= np.radians(100))).all(axis=1)
    miss = np.abs(delta.platform_position(angles[reached]) - points[reached]).max()
    yield Row.at_most(f"FK(IK(p)) - p over {reached.sum()} poses, mm", miss * 1e3, 1e-9, _ABSENT)

    found = np.degrees(delta.shoulder_angles(np.array([(0, 0, -0.524), (0.25, 0.25, -0.524)])))
    expected = [(14.09321,) * 3, (6.18232, 28.86436, 72.26282)]
    yield _exact("IK at centre and corner, error in degrees", found, expected, 1e-4, _ABSENT)
    found = 1e3 * delta.platform_position(np.radians([(0, 0, 0), (10, 20, 30)]))
    expected = [(0, 0, -452.43784), (80.22309, 48.19481, -547.80521)]
    yield _exact("FK at two poses, error in mm", found, expected, 1e-4, _ABSENT)
    refused = bool(np.isnan(delta.shoulder_angles(np.array([0, 0, -0.85]))).any())
    ours = "unreachable" if refused else "solved"
    yield Row("IK at (0, 0, -850) mm", _ABSENT, ours, "unreachable", refused)


def brush_rows(brush: Brush) -> Iterator[Row]:
    for height, degrees, expected in (
        (12, 0, (0.625, 0.625, 4.673534)),
        (10, 20, (0.837222, 0.944677, 6.441768)),
        (6, 30, (1.417468, 1.799045, 10.870842)),
    ):
        tilt = math.radians(degrees)
        found = 1e3 * np.array(brush.footprint(brush.length * math.cos(tilt) - height / 1e3, tilt))
        claim = f"Droplet at h = {height} mm and {degrees}°, error in mm"
        yield _exact(claim, found, expected, 1e-5, "eqs 1-5; 3 corrected")
    tangents = outer_tangents(Ellipse(0, 0, 2, 1), Ellipse(5, 1, 1.5, 1, math.radians(30)))
    lines = np.array([(-1 / math.tan(a), c / math.sin(a)) for a, c in tangents])
    wanted = [(0.201061, 1.077823), (0.198483, -1.075910)]
    yield _exact("Outer tangents of two ellipses, error", lines, wanted, 1e-5, "eqs 6-11")


def planning_rows(stack: Stack, source: GlyphSource, name: str) -> Iterator[Row]:
    machine = Machine.from_description(stack.description)

    def planned(character: str) -> float:
        artwork = _set(character, ClassicStrokes(source), stack)
        return overlap(ink_of(artwork.plan(machine.brush), machine.brush), artwork.template)

    for classic in EIGHT_STROKES:
        claim = f"IoU of {classic.hanzi} ({classic.name}), planned"
        yield Row.at_least(claim, planned(classic.hanzi), 0.9, _PICTURE)
    fitted = planned(YONG)
    yield Row.at_least(f"IoU of {YONG} ({name}), planned", fitted, 0.9, _PICTURE)
    baseline = _fixed_depth_iou(_yong(source), machine.brush)
    claim = "The same at a fixed 8 mm depth, as a baseline"
    yield Row(claim, _ABSENT, baseline, "below the planned", baseline < fitted)


def in_stroke_order(strokes: list[Array], glyph: Glyph, corner: Array) -> bool:
    """Whether each stroke runs nearer to its own centre line, in its direction, than to another."""

    def landmarks(line: Array) -> Array:
        points = resample(line, EM / 500)
        return points[[0, len(points) // 2, -1]]

    lines = [landmarks(stroke.centre_line * EM + corner) for stroke in glyph.strokes]
    choices = np.array(lines + [line[::-1] for line in lines])
    painted = [landmarks(stroke[:, :DEPTH]) for stroke in strokes]
    nearest = [np.linalg.norm(choices - line, axis=2).sum(axis=1).argmin() for line in painted]
    return nearest == list(range(len(lines)))


def _execution_rows(
    stack: Stack, calibration: Path, source: GlyphSource, name: str
) -> Iterator[Row]:
    for place, centre in (("centre", (0.0, 0.0)), ("corner", _CORNER)):
        artwork = _set(YONG, source, stack, centre)
        run, blind = (_execute(stack, artwork, chosen) for chosen in (calibration, None))
        iou, blind_iou = (overlap(each.rig.ink(), artwork.template) for each in (run, blind))
        yield Row.at_least(f"IoU of {YONG} ({name}), executed at the {place}", iou, 0.85, _PICTURE)
        claim = "The same without calibration"
        yield Row(claim, _ABSENT, blind_iou, "below the calibrated", blind_iou < iou)
        ordered = in_stroke_order(run.rig.strokes(), _yong(source), artwork.window[:2])
        ours = f"{len(run.rig.strokes())} strokes, {'in' if ordered else 'out of'} order"
        yield Row(f"Stroke order at the {place}", "5 movements", ours, "5, in order", ordered)


def _copybook_row(
    stack: Stack, calibration: Path, source: GlyphSource, characters: list[str]
) -> Row:
    """In one row across the sheet after another, each character scored in its own square."""
    artwork = _set("".join(characters), source, stack)
    ink = _execute(stack, artwork, calibration).rig.ink()
    left, bottom, right, top = artwork.window
    cells = itertools.product(
        np.arange(top, bottom + EM / 2, -EM), np.arange(left, right - EM / 2, EM)
    )
    squares = [shapely.box(x, y - EM, x + EM, y) for y, x in cells][: len(characters)]
    scores = [overlap(ink & square, artwork.template & square) for square in squares]
    claim = f"Mean IoU of {len(scores)} characters, executed (least {min(scores):.2f})"
    return Row.at_least(claim, float(np.mean(scores)), 0.8, _ABSENT)


def _execute(stack: Stack, artwork: Artwork, calibration: Path | None) -> painting.Run:
    brush = Machine.from_description(stack.description, calibration).brush
    return painting.paint(stack, artwork.plan(brush), calibration).completed()


def _fixed_depth_iou(glyph: Glyph, brush: Brush) -> float:
    """Along the centre lines, with the tail trailing."""
    strokes = []
    for stroke in glyph.strokes:
        points = resample(stroke.centre_line * EM, 0.0015)
        pan = np.unwrap(np.angle(-np.gradient(points @ [1, 1j])))
        strokes.append(np.column_stack([points, np.full(len(pan), 0.008), pan, 0 * pan]))
    return overlap(ink_of(strokes, brush), shapely.transform(glyph.outline, lambda p: p * EM))


def _set(
    text: str, source: GlyphSource, stack: Stack, centre: tuple[float, float] = (0.0, 0.0)
) -> Artwork:
    machine = Machine.from_description(stack.description)
    return set_text(text, source, machine, stack.settings("planner").style, EM, centre)


def _yong(source: GlyphSource) -> Glyph:
    glyph = source.glyph(YONG, EM)
    assert glyph is not None
    return glyph


def _exact(claim: str, found: Array, expected: object, tolerance: float, paper: str) -> Row:
    return Row.at_most(claim, np.abs(found - np.array(expected)).max(), tolerance, paper)
