"""`roboyard arm calibrate`: from a model and measurements to a corrected URDF."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from roboyard_arm.calibration import corrected_urdf, pose_files
from roboyard_arm.calibration.assessing import Assessment, assess
from roboyard_arm.calibration.estimating import Estimate
from roboyard_arm.jobs.calibrating_report import write_report
from roboyard_arm.model_files import Model, read_model
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_core.arrays import Array
from roboyard_core.averages import rms
from roboyard_core.errors import InputError
from roboyard_core.files import write_text
from roboyard_motion.chain import Chain

_PLAIN, _WITH_SAG = "calibrated.urdf", "calibrated_sag.urdf"
_OUTLIERS_NAMED = 8


def calibrate(
    job: Job, source: Path, tip: str | None, measurements: Path, sag: bool, distorted: bool
) -> Outcome:
    model = read_model(source, tip)
    table = pose_files.read_measurements(measurements, model.chain)
    if job.out and source.resolve() in [(job.out / n).resolve() for n in (_PLAIN, _WITH_SAG)]:
        raise InputError(f"The result would replace the model {source}. Give another --out.")
    with console.progress("Cross-validating") as show:
        result = assess(model.chain, table.q, table.points, sag, distorted, show)

    files = {"urdf": _write_urdf(job.folder / _PLAIN, model, result.plain)}
    notes = model.notes + table.notes + result.notes
    if result.sagging:
        files["urdf_with_sag"] = _write_urdf(job.folder / _WITH_SAG, model, result.sagging)
    elif (job.folder / _WITH_SAG).exists():
        notes.append(f"{job.folder / _WITH_SAG} is from an earlier run, not from this one.")
    figures = _figures(model.chain, table, result)
    outcome = Outcome(_summary(figures), figures, files, notes)
    outcome.files["report"] = write_report(job.folder / "report.html", outcome, table, result)
    return outcome


def _tip_shift(nominal: Chain, fitted: Estimate) -> Array:
    """Where the geometry stays nominal, so does a tip that the points do not clearly move."""
    shift = corrected_urdf.tip_shift(nominal, fitted.chain)
    is_corrected = len(fitted.values) > fitted.unknowns.nominal
    is_clear = np.linalg.norm(shift) > 3 * np.linalg.norm(fitted.sigmas[6:9])
    return shift if is_corrected or is_clear else np.zeros(3)


def _write_urdf(path: Path, model: Model, fitted: Estimate) -> Path:
    shift = _tip_shift(model.chain, fitted)
    text = corrected_urdf.corrected_urdf(model.description, fitted.chain, fitted.sensor, shift)
    write_text(path, text)
    return path


def _figures(chain: Chain, table: pose_files.Table, result: Assessment) -> dict[str, Any]:
    held, fit = result.held_out, result.fit
    misses = np.linalg.norm(fit.best.errors(table.q, table.points), axis=1)
    with_sag = result.sagging and {
        "after": _statistics(held.best),
        **_frames(chain, result.sagging),
        "parameters": _parameters(result.sagging),
    }
    return {
        "joint_names": list(chain.names),
        "tip": chain.tip,
        "rows": len(table.q),
        "rows_used": int(fit.used.sum()),
        "folds": held.folds,
        "improved": result.improved,
        "before": _statistics(held.before),
        "after": _statistics(held.rigid),
        "outliers": [
            {"row": int(table.rows[i]), "line": int(table.lines[i]), "error": float(misses[i])}
            for i in np.flatnonzero(~fit.used)
        ],
        **_frames(chain, result.plain),
        "noise": fit.rigid.noise,
        "unknowns": result.identified.unknowns,
        "identifiable": result.identified.rank,
        "unidentifiable": [
            {"name": name, "same_as": doubles} for name, doubles in result.identified.hidden.items()
        ],
        "parameters": _parameters(fit.rigid),
        "with_sag": with_sag,
    }


def _statistics(distances: Array) -> dict[str, float]:
    return {
        "rms": rms(distances),
        "mean": float(distances.mean()),
        "median": float(np.median(distances)),
        "max": float(distances.max()),
    }


def _frames(nominal: Chain, fitted: Estimate) -> dict[str, Any]:
    sigmas, shift = fitted.sigmas.tolist(), _tip_shift(nominal, fitted)
    return {
        "sensor": {
            "xyz": fitted.sensor[:3, 3].tolist(),
            "rpy": corrected_urdf.roll_pitch_yaw(fitted.sensor).tolist(),
            "quaternion": Rotation.from_matrix(fitted.sensor[:3, :3]).as_quat().tolist(),
            "xyz_sigma": sigmas[:3],
            "rotation_sigma": sigmas[3:6],
        },
        "tool_point": {
            "xyz": (corrected_urdf.point_in_tip(nominal, fitted.chain) - shift).tolist(),
            "xyz_sigma": sigmas[6:9],
            "tip_shift": shift.tolist(),
        },
    }


def _parameters(fitted: Estimate) -> list[dict[str, Any]]:
    return [
        {"name": unknown.name, "value": float(value), "sigma": float(sigma), "unit": unknown.unit}
        for unknown, value, sigma in zip(
            fitted.unknowns.each, fitted.values, fitted.sigmas, strict=False
        )
        if unknown.kind not in ("sensor", "point", "warp")
    ]


def _summary(figures: dict[str, Any]) -> str:
    def error(statistics: dict[str, float]) -> str:
        return f"{statistics['rms'] * 1e3:.3f} mm RMS and {statistics['max'] * 1e3:.3f} mm at worst"

    lines = [
        f"On {figures['rows_used']} held-out points, the error is {error(figures['before'])} "
        f"before, and {error(figures['after'])} after."
    ]
    if not figures["improved"]:
        lines.append(
            f"The fit brings no gain that these points can show, so {_PLAIN} keeps the nominal "
            "geometry. More poses, or a finer sensor, may find one."
        )
    if with_sag := figures["with_sag"]:
        lines.append(
            f"The joints sag: with {_WITH_SAG} it is {error(with_sag['after'])}. Only roboyard "
            f"reads its sag, so give other programs {_PLAIN}."
        )
    if outliers := figures["outliers"]:
        named = [
            f"row {each['row']} (line {each['line']}) by {each['error'] * 1e3:.1f} mm"
            for each in outliers[:_OUTLIERS_NAMED]
        ] + ["…"] * (len(outliers) > _OUTLIERS_NAMED)
        lines.append(f"{len(outliers)} outlier(s) left out: {', '.join(named)}.")
    else:
        lines.append("There are no outliers.")
    point = figures["tool_point"]
    place = ", ".join(f"{value * 1e3:.2f}" for value in np.add(point["xyz"], point["tip_shift"]))
    fate = "which is moved there" if not any(point["xyz"]) else "which is moved along its axis"
    fate = fate if any(point["tip_shift"]) else "which stays"
    lines += [
        f"The target is at ({place}) mm from '{figures['tip']}', {fate}.",
        f"The poses identify {figures['identifiable']} combinations of the {figures['unknowns']} "
        "unknowns of geometry and frames; the others stay nominal.",
    ]
    return "\n".join(lines)
