"""The `write` and `draw` jobs: plan, calibrate if need be, paint, and score."""

from pathlib import Path

from roboyard_bringup.stack import HARDWARE
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_core.unit_settings import STORED
from roboyard_delta.artwork import Artwork
from roboyard_delta.calibration import chosen_path
from roboyard_delta.glyphs import GlyphSource
from roboyard_delta.glyphs.font import Font
from roboyard_delta.glyphs.hanzi import MakeMeAHanzi
from roboyard_delta.glyphs.kanjivg import KanjiVG
from roboyard_delta.ink import overlap
from roboyard_delta.jobs import calibrating, painting
from roboyard_delta.jobs.results import Plan, write_results
from roboyard_delta.machine import Machine
from roboyard_delta.motion import PARK, MotionPlanner
from roboyard_delta.settings import PlannerSettings

_POOR_FIT = 0.85


class Studio:
    """A job's robot. `calibration` overrides the planner's parameter of that name."""

    def __init__(self, job: Job, calibration: str | None) -> None:
        self._job = job
        self._stack = job.stack.with_values(calibration=calibration) if calibration else job.stack
        self._settings: PlannerSettings = self._stack.settings("planner")
        self._calibration = chosen_path(self._settings)
        self.style = self._settings.style
        self.machine = Machine.from_description(self._stack.description, self._calibration)

    def glyphs(self, strokes: Path | None, font: Path | None) -> GlyphSource:
        if strokes:
            return MakeMeAHanzi(strokes)
        return Font(font) if font else KanjiVG(self.style.widest(self.machine.nominal_brush))

    def preview(self, artwork: Artwork) -> Outcome:
        if self._stack.backend != HARDWARE and self._settings.calibration == STORED:
            # A preview should not depend on whether a simulation happened to run before it.
            self.machine = Machine.from_description(self._stack.description)
        plan = self._plan(artwork)
        outcome = self._outcome(artwork, plan)
        outcome.summary = (
            f"Planned {_title(artwork)}: {len(plan.strokes)} strokes, {plan.duration:.1f} s, "
            f"IoU {plan.iou:.3f}. Nothing moved."
        )
        if self._job.view:
            outcome.notes.append("Nothing moves in a preview, so there is no live view.")
        outcome.figures |= {"iou": plan.iou, "ink_source": "plan"}
        write_results(self._job.folder, artwork, plan, plan.ink, outcome)
        return outcome

    def paint(self, artwork: Artwork) -> Outcome:
        plan = self._plan(artwork)
        bag = self._job.folder / "run.mcap"
        uncalibrated = self._calibration is None and self._settings.calibration == STORED
        if uncalibrated and self._stack.backend != HARDWARE:
            console.note("Calibrating this simulated robot, once.")
            fit, _ = painting.calibrate_simulated(self._stack)
            self._calibration = calibrating.store(self._stack, fit)
            self.machine = Machine.from_description(self._stack.description, self._calibration)
            plan = self._plan(artwork)
        elif uncalibrated:
            console.note("This robot has no calibration. `roboyard delta calibrate` makes one.")

        run = painting.paint(self._stack, plan.strokes, self._calibration, bag, self._job.live_view)
        ink = run.rig.ink() if run.rig else painting.ink_from_encoders(bag, self.machine)
        iou = overlap(ink, artwork.template)
        outcome = self._outcome(artwork, plan)
        outcome.error, outcome.interrupted = run.error, run.interrupted
        where = f"in simulation, at {run.speed:.1f}x real time" if run.rig else "on hardware"
        outcome.summary = (
            f"Painted {_title(artwork)} {where}: {run.strokes_done} of {len(plan.strokes)} strokes "
            f"in {run.duration:.1f} s, IoU {iou:.3f} (planned {plan.iou:.3f})."
        )
        outcome.figures |= {
            "iou": iou,
            "ink_source": "simulation" if run.rig else "encoders",
            "strokes_done": run.strokes_done,
            "duration": run.duration,
            "real_time_factor": run.speed,
            "calibration": self._calibration and str(self._calibration),
        }
        if run.rig is None:
            outcome.notes.append("The ink and its score are estimated from the encoders.")
        elif run.rig.ferrule_clearance() < 0:
            outcome.error = run.error or "The ferrule hit the paper. Calibrate, or press less."
        write_results(self._job.folder, artwork, plan, ink, outcome, bag)
        return outcome

    def _plan(self, artwork: Artwork) -> Plan:
        machine = self.machine
        with console.progress("Planning"):
            strokes = artwork.plan(machine.brush)
            motions = MotionPlanner(machine, self._settings.motion, PARK).paint(strokes)
        return Plan(machine, strokes, motions, artwork.template)

    def _outcome(self, artwork: Artwork, plan: Plan) -> Outcome:
        notes = list(artwork.notes)
        if artwork.em and plan.iou < _POOR_FIT:
            widest = self.style.widest(self.machine.brush) * 1e3
            notes.append(
                f"The brush, at most {widest:.1f} mm wide, suits these glyphs poorly at this size. "
                "Try another --size, a lighter font, or set urdf.brush_radius and brush_length."
            )
        figures = {
            "title": artwork.title,
            "strokes": len(plan.strokes),
            "planned_iou": plan.iou,
            "planned_duration": plan.duration,
            "window": artwork.window.tolist(),
        }
        return Outcome("", figures, notes=notes)


def _title(artwork: Artwork) -> str:
    title = " ".join(artwork.title.split())
    return title if len(title) <= 40 else f"{title[:39]}…"
