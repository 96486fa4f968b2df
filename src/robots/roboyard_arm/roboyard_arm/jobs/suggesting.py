"""`roboyard arm suggest-poses`: the poses that tell a calibration most."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from roboyard_arm.arm_models import HOME, builtin
from roboyard_arm.calibration import checking, choosing, pose_files
from roboyard_arm.model_files import read_model
from roboyard_cli.job import Job, Outcome
from roboyard_cli.options import ANGLE, LENGTH, parse_joints, parse_numbers
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError, suggest
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description

NO_COLLISION_CHECK = (
    "Collisions are not checked, of the arm with itself or with its cell, nor whether the sensor "
    "sees its target."
)


def suggest_poses(
    job: Job,
    source: Path,
    tip: str | None,
    count: int,
    ranges: list[str],
    home_text: str | None,
    add_to: Path | None,
) -> Outcome:
    description, chain, notes = read_model(source, tip)
    box = _parse_ranges(ranges, chain, home := _home(description, chain, home_text))
    measured = np.empty((0, len(home)))
    if add_to:
        measured = pose_files.read_poses(add_to, chain).q
        checking.check_units(chain, measured)
    q, candidates = _pick(description, chain, home, box, count, measured, job.seed)
    if len(q) > count:
        notes.append(f"Home is among the poses {len(q) - count} time(s), to keep above the base.")
    if len(q) + len(measured) < (fewest := checking.fewest_poses(chain)):
        notes.append(f"`calibrate` needs at least {fewest} poses of this arm.")

    def error(poses: Array) -> float:
        return choosing.expected_error(chain, np.vstack([measured, poses]), candidates)

    stops, draws = np.vstack([home, q, home]), np.random.default_rng(0)
    figures = {
        "joint_names": list(chain.names),
        "poses": q.tolist(),
        "home": home.tolist(),
        "ranges": box.tolist(),
        "travel_time": float(choosing.durations(chain, stops[:-1], stops[1:]).sum()),
        "error_per_noise": error(q),
        "random_error_per_noise": float(
            np.median([error(draws.permutation(candidates)[:count]) for _ in range(5)])
        ),
    }
    summary = (
        f"{len(q)} poses, {figures['travel_time']:.0f} s of travel at full speed. Noise will leave "
        f"the fit {figures['error_per_noise']:.2f} σ off; with random poses it would be "
        f"{figures['random_error_per_noise']:.2f} σ."
    )
    files = {"poses": pose_files.write_poses(job.folder / "poses.csv", chain.names, q)}
    outcome = Outcome(summary, figures, files, [*notes, NO_COLLISION_CHECK])
    report = Report("Poses to measure")
    report.outcome(outcome)
    report.plot(pose_picture(chain, q), "The joints and the tip in each pose, in the root's frame.")
    files["report"] = report.write(job.folder / "report.html")
    return outcome


def suggested(
    description: Description, chain: Chain, home: Array, count: int, ranges: list[str], seed: int
) -> Array:
    """As `suggest-poses` gives them."""
    box = _parse_ranges(ranges, chain, home)
    return _pick(description, chain, home, box, count, np.empty((0, len(home))), seed)[0]


def pose_picture(chain: Chain, q: Array) -> Figure:
    figure = Figure((9.6, 4.2), layout="constrained")
    tips = chain.position(q)
    joints = np.concatenate([chain.frames(q)[..., :3, 3], tips[:, None]], axis=1)
    for axes, upward, title in zip(
        figure.subplots(1, 2), (1, 2), ("above", "the side"), strict=True
    ):
        axes.plot(joints[..., 0].T, joints[..., upward].T, color="0.8", linewidth=0.6)
        axes.plot(tips[:, 0], tips[:, upward], ".-", linewidth=0.5)
        axes.set(title=f"from {title}", xlabel="x, m", ylabel=f"{'xyz'[upward]}, m", aspect="equal")
    return figure


def _pick(
    description: Description,
    chain: Chain,
    home: Array,
    box: Array,
    count: int,
    measured: Array,
    seed: int | None,
) -> tuple[Array, Array]:
    """The poses in order, and the candidates that they were picked from."""
    floor = choosing.Floor.under(description, chain, home, margin=True)
    candidates = choosing.random_poses(floor, box, home, np.random.default_rng(seed or 0))
    chosen = choosing.choose(chain, candidates, count, measured)
    return choosing.order(floor, chosen, home), candidates


def _home(description: Description, chain: Chain, text: str | None) -> Array:
    """The same as `measure` starts from."""
    if len(chain.names) > checking.MAX_JOINTS:
        raise InputError(f"The arm has over {checking.MAX_JOINTS} joints, which is the limit.")
    if (stuck := chain.lower >= chain.upper).any():
        raise InputError(f"'{chain.names[stuck.argmax()]}' has no range. Give it limits.")
    if text:
        home = np.array(parse_joints(text, list(map(description.joint, chain.names)), "--home"))
        for joint, value in enumerate(home):
            _check_within(chain, joint, value, "--home")
        return home
    if description.urdf == builtin().urdf and len(chain.names) == len(HOME):
        return HOME
    from roboyard_arm.fitting_out import working_posture

    return working_posture(chain).round(3)


def _parse_ranges(texts: list[str], chain: Chain, home: Array) -> Array:
    box = choosing.default_ranges(chain, home)
    for text in texts:
        name, equals, ends = text.rpartition("=")
        if not equals:
            raise InputError(f"--range is '{text}', but takes JOINT=LOW,HIGH.")
        if name not in chain.names:
            raise InputError(f"--range: there is no joint '{name}'. {suggest(name, chain.names)}")
        joint = chain.names.index(name)
        box[joint] = parse_numbers(ends, "--range", [LENGTH if chain.slides[joint] else ANGLE] * 2)
        if box[joint, 0] > box[joint, 1]:
            raise InputError(f"--range is '{text}', but the low end comes first.")
        for end in box[joint]:
            _check_within(chain, joint, end, "--range")
    return box


def _check_within(chain: Chain, joint: int, value: float, option: str) -> None:
    lower, upper = np.clip(chain.limits[joint, :2], -100, 100)
    if not lower <= value <= upper:
        raise InputError(
            f"{option} has {chain.names[joint]} at {value:g}, outside {lower:.3g} to {upper:.3g}. "
            "Values are in rad and m, or end in deg or mm."
        )
