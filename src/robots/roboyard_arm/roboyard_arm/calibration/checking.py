"""Noticing measurements that cannot calibrate an arm, and naming what is wrong with them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from roboyard_arm.calibration.fitting import calibrate
from roboyard_arm.calibration.identifying import identifiability, most_identifiable
from roboyard_arm.calibration.registering import register_nominal, spans
from roboyard_arm.calibration.unknowns import length_of, with_point
from roboyard_arm.calibration.validation import number_poses
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.chain import Chain

MAX_JOINTS = 12
_SPARE_POSES = 3  # beyond those that the unknowns use up, to tell the noise and to hold out
_STILL = (0.02, 0.002)  # rad and m: a joint that moves less counts as never moving
_THINNEST = 0.02  # of their spread along a line
_LEEWAY = 0.1  # rad or m beyond a limit
_SUSPECT, _HOPELESS = 0.005, 0.1  # the nominal arm's median error, over the points' spread
_TRIED_POSES = 40
_LENGTHS = {"millimetres": (1000, "mm"), "centimetres": (100, "cm"), "inches": (39.37, "in")}


def check_units(chain: Chain, q: Array) -> None:
    """Refuse joint values so far beyond the limits that they must be in other units."""
    largest = np.nan_to_num(np.abs(chain.limits[:, :2]).max(axis=1), posinf=8 * math.pi)
    allowed = np.where(chain.slides, 2 * largest + 1, np.maximum(largest + 1, 2.1 * math.pi))
    # By the upper quartile, since one wild value is a mistake of another kind.
    beyond = np.quantile(np.abs(q), 0.75, axis=0) > allowed
    for joint in np.flatnonzero(beyond)[:1]:
        name, slides = chain.names[joint], chain.slides[joint]
        unit, short, ours = (
            ("millimetres", "mm", "metres") if slides else ("degrees", "deg", "radians")
        )
        raise InputError(
            f"'{name}' reaches {np.abs(q[:, joint]).max():.4g}, which looks like {unit}, not "
            f"{ours}. Convert the joints, or give the unit in the header: '{name} [{short}]'."
        )


def check_measurements(chain: Chain, q: Array, points: Array) -> list[str]:
    """Raises InputError if they cannot calibrate this arm. Gives notes on lesser flaws."""
    if len(chain.names) > MAX_JOINTS:
        raise InputError(f"The arm has {len(chain.names)} joints; the limit is {MAX_JOINTS}.")
    check_units(chain, q)
    notes = [*_check_count(chain, q), *_check_motion(chain, q, points)]
    _check_scale(chain, q, points)
    _check_agreement(chain, q, points)
    outside = np.asarray(((q < chain.lower - _LEEWAY) | (q > chain.upper + _LEEWAY)).any(axis=0))
    if outside.any():
        notes.append(f"Some values of {_listed(chain, outside)} lie beyond the model's limits.")
    return notes


def fewest_poses(chain: Chain) -> int:
    """For a target that lies off the last joint's axis, as it should."""
    off_axis = with_point(chain, length_of(chain) * np.array([0.03, 0.05, 0.07]))
    return math.ceil(most_identifiable(off_axis) / 3) + _SPARE_POSES


def check_coverage(chain: Chain, q: Array) -> list[str]:
    """A note if these poses tell less than others could. The tip is the measured point."""
    rank, most = identifiability(chain, q).rank, most_identifiable(chain)
    if rank >= most:
        return []
    finding = f"The poses are degenerate: they identify {rank} of the {most} combinations that "
    finding += "this arm's positions can."
    if rank < most * 2 / 3:
        raise InputError(f"{finding} Move the joints further, and each apart from the others.")
    return [f"{finding} The result holds near these poses only."]


def _check_count(chain: Chain, q: Array) -> Iterator[str]:
    count, fewest = int(number_poses(q).max()) + 1, fewest_poses(chain)
    repeats = f"The {len(q)} rows hold only {count} different pose(s); the others are repeated."
    if count < fewest:
        found = repeats if count < len(q) else f"The file has only {count}."
        raise InputError(
            f"Too few poses. {found} This arm needs at least {fewest}, and {3 * fewest} do better. "
            "`roboyard arm suggest-poses` picks good ones."
        )
    if count < len(q):
        yield f"{repeats} Repeats of a pose are held out together."


def _check_motion(chain: Chain, q: Array, points: Array) -> Iterator[str]:
    still = np.ptp(q, axis=0) < np.where(chain.slides, _STILL[1], _STILL[0])
    if still.sum() > 1:
        raise InputError(
            f"The poses are degenerate: {_listed(chain, still)} never move. Move every joint. "
            "If the angles are radians, the header must not say degrees."
        )
    # Dropouts such as 1e9 would make any cloud look like a line.
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    usual = points[distances <= 10 * np.median(distances)]
    spreads = np.linalg.svd(usual - usual.mean(axis=0), compute_uv=False)
    if spreads[1] <= _THINNEST * spreads[0]:
        shape = "are collinear" if spreads[0] > 1e-9 else "are all the same"
        raise InputError(
            f"The poses are degenerate: the measured points {shape}, which leaves the sensor's "
            "rotation open. Spread them over the workspace."
        )
    if still.any():
        yield (
            f"{_listed(chain, still)} never moves, so its geometry is not identified, and the "
            f"result holds only with it at {q[0, still.argmax()]:.4g}."
        )


def _check_scale(chain: Chain, q: Array, points: Array) -> None:
    nominal = np.median(spans(chain.position(q)))
    if nominal < 1e-6:  # only the target's offset moves
        return
    ratio = np.median(spans(points)) / nominal
    if 15 < ratio < 150 and np.ptp(q, axis=0).max() < 0.25:
        raise InputError(
            f"The joints hardly move, but the points spread {ratio:.0f} times as far as the "
            "model's tip. Are the angles radians, though the header says degrees?"
        )
    if ratio > 15:
        unit = min(_LENGTHS, key=lambda name: abs(math.log(ratio / _LENGTHS[name][0])))
        raise InputError(
            f"The measured points spread {ratio:.3g} times as far as the model's tip, which looks "
            f"like {unit}, not metres. Convert them, or give the unit in the header: "
            f"'x [{_LENGTHS[unit][1]}]'."
        )
    if ratio < 1 / 15:
        raise InputError(
            f"The model's tip spreads {1 / ratio:.3g} times as far as the measured points. Either "
            "the model or a slide's values are in millimetres, or metres are labelled as mm."
        )


def _check_agreement(chain: Chain, q: Array, points: Array) -> None:
    """If the nominal arm is far off, see whether a common slip explains it."""
    tried = np.linspace(0, len(q) - 1, min(len(q), _TRIED_POSES), dtype=int)
    q, points = q[tried], points[tried]

    def misfit(q: Array, points: Array) -> float:
        return float(np.median(register_nominal(chain, q, points).distances))

    found, spread = misfit(q, points), float(np.median(spans(points)))
    if found < _SUSPECT * spread:
        return
    finding = f"The model misses the points by {found * 1e3:.0f} mm (median)"
    misfits = {words: misfit(*data) for words, *data in _slips(chain, q, points)}
    # Two slips may move the point alike. The likelier one comes first.
    slip, least = next(each for each in misfits.items() if each[1] <= 1.2 * min(misfits.values()))
    if least < min(found / 4, _HOPELESS * spread):
        raise InputError(f"{finding}, but by {least * 1e3:.2g} mm if {slip}.")
    if found > _HOPELESS * spread and _fitted_misfit(chain, q, points) > _SUSPECT * spread:
        raise InputError(
            f"{finding}, which is too far for a calibration. Check that it is this arm and --tip, "
            "that its angles and the joints' are radians and not degrees, that the joints' zeros "
            "are the model's, and that each row's point belongs to its joints."
        )


def _fitted_misfit(chain: Chain, q: Array, points: Array) -> float:
    return calibrate(chain, q, points, sag=False).rigid.noise


def _slips(chain: Chain, q: Array, points: Array) -> Iterator[tuple[str, Array, Array]]:
    """What may have gone wrong, and the measurements with that put right."""
    turns, degree = ~chain.slides, math.pi / 180
    yield "the angles are degrees. Say so in the header: [deg]", q * degree**turns, points
    yield "the angles are radians, though the header says degrees", q / degree**turns, points
    yield "the sensor's frame is left-handed. Negate one coordinate", q, points * [1, 1, -1]
    yield "the points are in feet. Convert them to metres", q, points * 0.3048
    for name, slides, only in zip(chain.names, chain.slides, np.eye(len(turns)), strict=True):
        unit, size = ("millimetres", 1e-3) if slides else ("degrees", degree)
        yield f"'{name}' is in {unit}. Say so in the header", q * size**only, points
        yield f"'{name}' counts the other way. Negate it", q * (1 - 2 * only), points
    for first, second in itertools.combinations(range(len(turns)), 2):
        swapped = q.copy()
        swapped[:, [first, second]] = q[:, [second, first]]
        yield f"'{chain.names[first]}' and '{chain.names[second]}' are swapped", swapped, points
    for joint, angle in itertools.product(np.flatnonzero(turns), (-90, 90, 180)):
        turned = q + np.eye(len(turns))[joint] * angle * degree
        yield f"{angle}° is added to '{chain.names[joint]}'", turned, points


def _listed(chain: Chain, chosen: Array) -> str:
    return ", ".join(f"'{name}'" for name in itertools.compress(chain.names, chosen))
