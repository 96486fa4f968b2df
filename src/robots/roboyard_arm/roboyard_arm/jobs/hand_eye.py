"""`roboyard arm hand-eye`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from roboyard_arm.jobs.cell import Setup, open_cell
from roboyard_arm.jobs.servoing_scene import Sight, look, prepare_scene, require_marker
from roboyard_arm.links import MARKER
from roboyard_arm.options import ArmChoice
from roboyard_arm.servoing import files, hand_eye
from roboyard_arm.servoing.cameras import is_seen
from roboyard_arm.servoing.staging import calibration_postures
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_core.errors import InputError, RoboyardError
from roboyard_motion.rigid import difference, to_row

if TYPE_CHECKING:
    from roboyard_arm.jobs.running_cell import Cell

FILE = "hand-eye.yaml"
_FRAMES = 3  # for each pose


@dataclass
class Survey:
    """The poses in which all cameras have seen the marker, so far."""

    setup: Setup
    sights: list[Sight] = field(default_factory=list)
    links: list[Array] = field(default_factory=list)

    def make(self, cell: "Cell", span: float = 0.1) -> None:
        """Around where the arm stands, to which it comes back."""
        chain, centre = self.setup.chain_to(MARKER), cell.held()
        postures = calibration_postures(chain, centre, span)
        if len(postures) < hand_eye.FEWEST_VIEWS:
            raise RoboyardError(
                "The arm is too near a limit or a singularity to move the marker about. Start "
                "from another posture, or give a smaller --span."
            )
        with console.progress("Calibrating") as show:
            for number, q in enumerate(postures):
                if number:
                    cell.move_to(q)
                sight = look(cell, self.setup, _FRAMES)
                if not number:
                    require_marker(sight, self.setup, "where the arm stands", by_all=True)
                if is_seen(sight.pixels).all():
                    self.links.append(chain.pose(q))
                    self.sights.append(sight._replace(picture=self._first_picture(sight)))
                show(number + 1, len(postures))
        cell.move_to(centre)

    def fit(self) -> hand_eye.Fit:
        cameras = list(self.sights[0].cameras.values()) if self.sights else []
        pixels = np.array([sight.pixels for sight in self.sights])
        marker = self.setup.stack.settings("servo").marker
        try:
            return hand_eye.calibrate(cameras, pixels, np.array(self.links), marker.size)
        except InputError as error:  # no longer bad input, as the arm has moved
            raise RoboyardError(str(error), "NOT_CALIBRATED") from None

    def save(self, fit: hand_eye.Fit, path: Path) -> Path:
        placements = {
            name: files.Placement(camera.pose, camera.lens.fx, camera.lens.width)
            for name, camera in zip(self.sights[0].cameras, fit.cameras, strict=True)
        }
        return files.write_hand_eye(path, files.HandEye(placements, fit.marker))

    def _first_picture(self, sight: Sight) -> Array:
        return (self.sights[0] if self.sights else sight).picture


def by_moving(job: Job, choice: ArmChoice, span: float) -> Outcome:
    setup, stage = prepare_scene(job, choice)
    setup = setup.starting_at(stage.middle) if stage else setup
    survey, bag = Survey(setup), job.folder / "run.mcap"
    outcome = Outcome("No calibration was made.", notes=list(setup.notes), files={"bag": bag})
    with open_cell(setup, bag, job.live_view) as cell:
        try:
            if choice.home and not stage:
                cell.move_to(setup.home)
            survey.make(cell, span)
        except KeyboardInterrupt:
            outcome.interrupted = True
        except RoboyardError as error:
            outcome.error, outcome.code = str(error), error.code
    fit = None
    try:
        fit = survey.fit()
    except RoboyardError as error:
        if not (outcome.error or outcome.interrupted):
            outcome.error, outcome.code = str(error), error.code
    if fit:
        known = np.array(survey.links)[:, :3, 3]
        outcome.files["hand_eye"] = survey.save(fit, job.folder / FILE)
        outcome.files["pairs"] = files.write_pairs(job.folder / "pairs.csv", fit.seen, known)
        outcome.summary, outcome.figures = describe(survey, fit)

    report = Report("Hand-eye calibration")
    report.outcome(outcome)
    if fit:
        _tabulate(report, outcome.figures["cameras"])
        _plot_misses(report, {"by SVD alone": fit.paper.misses, "refined": fit.misses})
        _plot_views(report, survey)
    report.joint_motion(bag)
    outcome.files["report"] = report.write(job.folder / "report.html")
    return outcome


def describe(survey: Survey, fit: hand_eye.Fit) -> tuple[str, dict[str, Any]]:
    names, setup = list(survey.sights[0].cameras), survey.setup
    figures = {
        "poses": len(survey.links),
        "cameras": {
            name: {"pose": to_row(camera.pose).tolist(), "focal_length": camera.lens.fx}
            for name, camera in zip(names, fit.cameras, strict=True)
        },
        "marker": to_row(fit.marker).tolist(),
        "held_out": _spread(fit.misses),
        "held_out_svd": _spread(fit.paper.misses),
        "held_out_pixels": _spread(fit.pixel_errors),
    }
    summary = (
        f"Placed {' and '.join(names)} by {len(survey.links)} poses. Poses that were held out miss "
        f"by {_in_words(fit.misses)} ({_spread(fit.pixel_errors)['rms']:.2f} px RMS); by SVD "
        f"alone, {_in_words(fit.paper.misses)}."
    )
    if setup.is_simulated:
        truth = setup.stack.settings("cameras").optics(names[0]).pose()
        errors = np.linalg.norm(difference(truth, fit.cameras[0].pose).reshape(2, 3), axis=1)
        figures["true_error"] = {"distance": float(errors[0]), "angle": float(errors[1])}
        summary += f" In truth {names[0]} is {1e3 * errors[0]:.1f} mm and "
        summary += f"{np.degrees(errors[1]):.2f}° from there."
    return summary, figures


def from_pairs(job: Job, path: Path) -> Outcome:
    seen, known = files.read_pairs(path)
    try:
        found = hand_eye.register_pairs(seen, known)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    name = job.stack.settings("servo").cameras[0]
    cameras = {name: {"pose": to_row(found.pose).tolist()}}
    outcome = Outcome(f"Placed {name} by {len(seen)} points.")
    outcome.figures = {"poses": len(seen), "cameras": cameras, "held_out": None}
    if len(found.misses):
        outcome.summary += f" Points that were held out miss by {_in_words(found.misses)}."
        outcome.figures["held_out"] = _spread(found.misses)
    else:
        outcome.notes.append("The points are too few to hold some out, so the error is unknown.")
    calibration = files.HandEye({name: files.Placement(found.pose)})
    outcome.files["hand_eye"] = files.write_hand_eye(job.folder / FILE, calibration)
    report = Report("Hand-eye calibration")
    report.outcome(outcome)
    _tabulate(report, cameras)
    if len(found.misses):
        _plot_misses(report, {"by SVD": found.misses})
    outcome.files["report"] = report.write(job.folder / "report.html")
    return outcome


def _spread(errors: Array) -> dict[str, float]:
    return {"rms": rms(errors), "max": float(errors.max())}


def _in_words(misses: Array) -> str:
    return "{rms:.2f} mm RMS and {max:.2f} mm at worst".format(**_spread(1e3 * misses))


def _tabulate(report: Report, cameras: dict[str, Any]) -> None:
    rows = [[name, *(f"{x:.4f}" for x in entry["pose"])] for name, entry in cameras.items()]
    report.table(rows, ["optical frame in the base", "x", "y", "z", "qx", "qy", "qz", "qw"])


def _plot_misses(report: Report, misses: dict[str, Array]) -> None:
    figure = Figure((9.6, 3.2), layout="constrained")
    axes = figure.subplots()
    for label, values in misses.items():
        axes.plot(np.arange(len(values)) + 1, 1e3 * values, "o", label=label)
    axes.set(xlabel="point", ylabel="miss, mm", ylim=(0, None))
    axes.locator_params("x", integer=True)
    figure.legend(loc="outside right upper", frameon=False)
    report.plot(figure, "Between the cameras and the arm, each by a fit that had not seen it.")


def _plot_views(report: Report, survey: Survey) -> None:
    figure = Figure((9.6, 6), layout="constrained")
    axes = figure.subplots()
    axes.imshow(survey.sights[0].picture, cmap="gray", vmin=0, vmax=255)
    for sight in survey.sights:
        axes.fill(*sight.pixels[0].T, fill=False, edgecolor="tab:orange", linewidth=0.8)
    report.plot(figure, "The first camera's first picture, with the marker's outline in each pose.")
