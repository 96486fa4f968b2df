"""The `design` job."""

import math

import numpy as np
from matplotlib.figure import Figure

from roboyard_bringup.share import share_folder
from roboyard_bringup.stack import read_node_list
from roboyard_bringup.urdf import expand
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_jet import design
from roboyard_jet.body import Body
from roboyard_jet.design import Leg
from roboyard_motion.description import Description

_PAPER_INERTIAS = {
    "hip_roll": 2.53,
    "hip_pitch": 2.53,
    "shoulder_pitch": 1.13,
    "shoulder_roll": 1.15,
}
_HEADER = ("robot", "leg, m", "lowest, m", "highest, m", "range, m", "stair fits", "hip range")
_HIP_CAVEAT = (
    "The other robots' hips are JET's with a straight thigh of their length, and all shapes are "
    "guesses. So this cannot confirm the paper's gain of 39% over THORMANG."
)


def assess(job: Job, rise: float) -> Outcome:
    body = Body(job.stack.description)
    figures, legs = design.figures(body), {"JET": Leg.of(body)} | design.OTHERS
    ranges = {
        name: design.hip_range(body if name == "JET" else _with_leg(leg))
        for name, leg in legs.items()
    }
    robots = {
        name: {
            "leg_length": leg.length,
            "lowest_sole": leg.workspace[0],
            "highest_sole": leg.workspace[1],
            "workspace_height": float(leg.highest_stair),
            "stair_fits": bool(rise <= leg.highest_stair),
            "hip_range_ratio": design.free_area(ranges[name]) / figures["hip_range_area"],
        }
        for name, leg in legs.items()
    }
    table = [
        (
            name,
            *(("yes" if v else "no") if isinstance(v, bool) else f"{v:.3f}" for v in row.values()),
        )
        for name, row in robots.items()
    ]
    inertias = [
        (joint, f"{figures[f'{joint}_inertia']:.2f}", f"{paper:.2f}")
        for joint, paper in _PAPER_INERTIAS.items()
    ]
    leg = legs["JET"]
    further = design.moving_a_servo(leg.thigh, leg.thigh + leg.shin / 2)
    placement = (
        f"The knee's servo adds {figures['knee_servo_inertia']:.2f} kg m² at the hip (the paper "
        f"says 0.22). Halfway down the shin it would add {further:.2f} more."
    )
    battery = (
        f"At the paper's currents, the battery lasts {figures['standing_time'] / 3600:.1f} h "
        f"standing and {figures['walking_time'] / 3600:.1f} h at the peak of walking."
    )

    report = Report("JET's design")
    report.paragraph(
        f"The heights of the sole, from the hip, at which it reaches ±{design.STRIDE[0]} m ahead "
        f"and ±{design.STRIDE[1]} m aside; whether a stair of {rise:g} m fits; and the hip's free "
        "area over JET's."
    )
    report.table(table, _HEADER)
    report.plot(
        _plot(legs, ranges),
        f"On the right, the free range of JET's hip, and the edge of THORMANG's. {_HIP_CAVEAT}",
    )
    report.heading("Inertia, with limbs extended")
    report.table(inertias, ("joint", "kg m²", "paper"))
    report.paragraph(placement)
    report.paragraph(battery)
    lines = [
        f"{row[0]:10}" + "".join(f"{cell:>12}" for cell in row[1:]) for row in (_HEADER, *table)
    ]
    lines += [
        "",
        *(f"Inertia at {joint}: {ours} kg m² (paper {paper})" for joint, ours, paper in inertias),
    ]
    files = {"report": report.write(job.folder / "report.html")}
    return Outcome(
        "\n".join([*lines, placement, battery]), figures | {"robots": robots}, files, [_HIP_CAVEAT]
    )


def _with_leg(leg: Leg) -> Body:
    arguments = {
        "thigh_x": 0,
        "thigh_z": leg.thigh,
        "shin_x": 0,
        "shin_z": leg.shin,
        "ankle_height": leg.ankle_height,
    }
    return Body(
        Description(expand(share_folder() / read_node_list("jet")["description"], arguments))
    )


def _plot(legs: dict[str, Leg], ranges: dict[str, Array]) -> Figure:
    figure = Figure((9.6, 4), layout="constrained")
    heights, hip = figure.subplots(1, 2)
    lowest, highest = np.transpose([leg.workspace for leg in legs.values()])
    heights.bar(
        list(legs), highest - lowest, bottom=lowest, color=["C3"] + ["0.65"] * (len(legs) - 1)
    )
    heights.set(ylabel="sole's height from the hip, m", ylim=(-0.9, 0))
    heights.tick_params("x", labelsize=8)
    angles = math.degrees(1) * design.HIP_ROLLS, math.degrees(1) * design.HIP_FLEXIONS
    hip.contourf(*angles, ranges["JET"], [0.5, 1.5], colors="C3", alpha=0.5)
    hip.contour(*angles, ranges["THORMANG"], [0.5], colors="0.3")
    hip.set(xlabel="roll outwards, degrees", ylabel="flexion, degrees")
    return figure
