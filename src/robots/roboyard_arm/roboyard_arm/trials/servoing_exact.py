"""The paper's equations against central differences and known values."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.servoing import laws
from roboyard_arm.servoing.hand_eye import register_pairs
from roboyard_cli.reproduce import Row
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.rigid import apply
from roboyard_motion.tree import pose_of

_CASES, _STEP = 50, 1e-6
_VIRTUAL = 1024.0, 1.5  # f_β in px and κ in m
_POINT = np.array([0.2, -0.1, 1.0])


def rows(seed: int) -> Iterator[Row]:
    random = np.random.default_rng(seed)
    for name, gap, paper in (
        ("(21)", _point_gap, "as printed"),
        ("(29), corrected,", _virtual_gap, "one sign is wrong"),
        ("(35)", _euler_gap, "as printed"),
    ):
        worst = max(gap(random) for _ in range(_CASES))
        yield Row.at_most(f"Exact: eq {name} against central differences", worst, 1e-6, paper)

    for name, depth in (("points", 0.2), ("points in a plane", 0.0)):
        worst = max(_registration_gap(random, depth) for _ in range(_CASES))
        claim = f"Exact: hand-eye on noise-free {name}; error of R, t and det R"
        yield Row.at_most(claim, worst, 1e-9, "eq (11) gives the inverse")
    line = _POINT + random.uniform(-0.2, 0.2, (10, 1)) * random.normal(size=3)
    try:
        register_pairs(line, line + 0.5)
        answer = "accepted"
    except InputError as error:
        answer = "refused" if "on a line" in str(error) else str(error)
    claim = "Exact: hand-eye on collinear points"
    yield Row(claim, "not discussed", answer, "refused", answer == "refused")

    features = laws.virtual_pixels(_POINT, *_VIRTUAL)
    first_row = laws.virtual_matrix(_POINT, *_VIRTUAL)[0] * 1e-3  # per mm
    for claim, ours, known, tolerance in (
        ("X_s at (200, -100, 1000) mm", features, (81.92, -602.352941, -60.235294), 1e-5),
        ("first row of f_β J_o there, px/mm", first_row, (0.4096, 0.032768, 0), 1e-6),
    ):
        text, target = (", ".join(f"{x:.9g}" for x in each) for each in (ours, known))
        passed = bool(np.abs(ours - known).max() <= tolerance)
        yield Row(f"Exact: {claim}", "none", text, f"{target} ± {tolerance:g}", passed)


def _slopes(function: Callable[[Array], Array], count: int) -> Array:
    steps = _STEP * np.eye(count)
    return np.column_stack([function(step) - function(-step) for step in steps]) / (2 * _STEP)


def _point_gap(random: np.random.Generator) -> float:
    point, focal = _POINT + random.uniform(-0.3, 0.3, 3), random.uniform(900, 1100, 2)

    def pixel(twist: Array) -> Array:
        there = Rotation.from_rotvec(twist[3:]).apply(point) + twist[:3]
        return focal * there[:2] / there[2]

    matrix = laws.point_matrix(pixel(np.zeros(6))[None], point[2:], *focal)
    return float(np.abs(matrix - _slopes(pixel, 6)).max())


def _virtual_gap(random: np.random.Generator) -> float:
    point = _POINT + random.uniform(-0.3, 0.3, 3)
    slopes = _slopes(lambda step: laws.virtual_pixels(point + step, *_VIRTUAL), 3)
    return float(np.abs(laws.virtual_matrix(point, *_VIRTUAL) @ laws.TO_VIRTUAL - slopes).max())


def _euler_gap(random: np.random.Generator) -> float:
    angles = random.uniform(-1, 1, 3) * (3, 1.4, 3)
    back = Rotation.from_euler("xyz", angles).inv()
    slopes = _slopes(lambda step: (Rotation.from_euler("xyz", angles + step) * back).as_rotvec(), 3)
    return float(np.abs(laws.euler_matrix(angles) - slopes).max())


def _registration_gap(random: np.random.Generator, depth: float) -> float:
    truth = pose_of(random.normal(size=3), Rotation.from_quat(random.normal(size=4)))
    seen = _POINT + random.uniform(-1, 1, (6, 3)) * (0.2, 0.2, depth)
    pose = register_pairs(seen, apply(truth, seen)).pose
    return float(max(np.abs(pose - truth).max(), abs(np.linalg.det(pose[:3, :3]) - 1)))
