"""The report of a run: an animation, the centre of mass and the ZMP, and the joints' loads."""

import math

import numpy as np
from matplotlib.figure import Figure

from roboyard_bringup.stack import SIMULATOR
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_jet.jobs.animation import animate
from roboyard_jet.jobs.running import Run
from roboyard_jet.joints import NAMES
from roboyard_jet.scenes import OBJECT_SIZE
from roboyard_jet.shapes import box_round, sole_outline
from roboyard_jet.vectors import from_quaternion

_PICTURES, _FRAME_TIME = 200, 0.1  # at most; s, at least


def conclude(job: Job, title: str, run: Run, outcome: Outcome) -> Outcome:
    above = run.time_above_rating
    if above[hottest := max(above, key=above.__getitem__)] > 1:
        outcome.notes.append(
            f"{hottest} was above its continuous rating for {above[hottest]:.1f} s."
        )
    report = Report(title)
    report.outcome(outcome)
    if len(run.states) > 1:
        source = "The simulated robot" if run.rig else "The robot, as it believed to be"
        report.picture(_animation(job, run), f"{source}. Its right side is red.")
        report.plot(_balance_plot(run), "As the controller measured them. Dashed: what it planned.")
        report.heading("Joints")
        torques = np.abs([state.torques for state in run.states])
        peaks = run.rig.peak_torques if run.rig else torques.max(axis=0)
        rms = np.sqrt(np.mean(torques**2, axis=0))
        report.table(
            (
                (name, f"{above[name]:.1f}", *(f"{value:.1f}" for value in values))
                for name, *values in zip(NAMES, run.body.ratings, rms, peaks, strict=True)
            ),
            ("joint", "above its rating, s", "rating, N m", "RMS, N m", "peak, N m"),
        )
    outcome.files |= {
        "report": report.write(job.folder / "report.html"),
        "bag": job.folder / "run.mcap",
    }
    return outcome


def _animation(job: Job, run: Run) -> bytes:
    period = max(run.times[-1] / _PICTURES, _FRAME_TIME)
    chosen, moments = run.times.searchsorted(np.arange(0, run.times[-1], period)), []
    for i in chosen:
        if run.rig:
            from roboyard_jet.simulation.model import fixed_shapes

            settings, qpos = job.stack.settings(SIMULATOR), run.truths[i]
            frames = run.body.frames(
                qpos[run.rig.world.places], from_quaternion(*qpos[3:7]), qpos[:3].copy()
            )
            loose = (run.rig.world.model.body(name).jntadr[0] for name in settings.objects)
            places = (run.rig.world.model.jnt_qposadr[joint] for joint in loose)
            boxes = [
                *fixed_shapes(settings).values(),
                *(box_round(qpos[p : p + 3], OBJECT_SIZE) for p in places),
            ]
        else:
            state, boxes = run.states[i], []
            rotation = np.array(state.rotation).reshape(3, 3)
            frames = run.body.frames(np.array(state.angles), rotation, np.array(state.position))
        moments.append((frames, boxes))
    return animate(run.body, moments, period)


def _balance_plot(run: Run) -> Figure:
    com, zmp, com_reference, zmp_reference = (
        np.array([getattr(state, name) for state in run.states])
        for name in ("com", "zmp", "com_reference", "zmp_reference")
    )
    figure = Figure((9.6, 7.5), layout="constrained")
    panels = figure.subplot_mosaic("xp;yp;zl", width_ratios=(3, 2))
    for axis, name in enumerate("xyz"):
        curves = [(com, com_reference, "C0")] + [(zmp, zmp_reference, "C1")] * (axis < 2)
        for measured, planned, colour in reversed(curves):
            panels[name].plot(run.times, measured[:, axis], colour, linewidth=1)
            panels[name].plot(run.times, planned[:, axis], "--", color="0.2", linewidth=0.6)
        panels[name].set(ylabel=f"{name}, m")
    plan, drawn = panels["p"], list[np.ndarray]()
    for foot in np.reshape([state.feet for state in run.states], (-1, 4)):
        if all(math.dist(foot, other) > 0.03 for other in drawn[-6:]):
            drawn.append(foot)
            plan.fill(*sole_outline(foot, run.body.sole)[:, [1, 0]].T, color="0.6", alpha=0.3)
    plan.plot(zmp[:, 1], zmp[:, 0], "C1", linewidth=0.8, label="ZMP")
    plan.plot(com[:, 1], com[:, 0], "C0", label="centre of mass")
    plan.set(xlabel="y, m", ylabel="x, m")
    plan.set_aspect("equal", "datalim")
    plan.invert_xaxis()
    panels["l"].plot(
        run.times,
        [state.loads for state in run.states],
        linewidth=0.8,
        label=["left foot", "right foot"],
    )
    for line, colour in zip(panels["l"].lines, ("0.5", "C3"), strict=True):
        line.set_color(colour)
    panels["l"].set(xlabel="time, s", ylabel="load, N")
    panels["z"].set(xlabel="time, s")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
