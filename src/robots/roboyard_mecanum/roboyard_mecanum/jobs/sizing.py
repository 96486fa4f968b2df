"""The `size` job."""

from pathlib import Path

from matplotlib.figure import Figure

from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.settings import unit_of
from roboyard_mecanum import sizing

_DEMANDS = {
    "wheel_rpm": ("(1) Wheel speed, with its margin", "rpm"),
    "nominal_force": ("(3) Force while cruising", "N"),
    "nominal_torque": ("(2) Torque while cruising, all wheels", "N m"),
    "acceleration_torque": ("(10) Torque to accelerate, all wheels", "N m"),
    "nominal_power": ("(7) Power of one drive", "W"),
    "peak_torque": ("(11) Peak torque of one wheel", "N m"),
    "rms_torque": ("(14) RMS torque of one wheel", "N m"),
    "peak_power": ("(15) Peak power", "W"),
    "rms_power": ("(16) RMS power", "W"),
    "motor_rpm": ("Motor speed", "rpm"),
    "motor_rms_torque": ("(17) Motor's RMS torque", "N m"),
    "motor_peak_torque": ("(18) Motor's peak torque", "N m"),
    "no_load_rpm": ("(20) No-load speed", "rpm"),
}


def size(job: Job, path: Path | None, overrides: dict[str, float], as_printed: bool) -> Outcome:
    design = sizing.read_design(path, overrides)
    needs, trial = sizing.demand(design, as_printed), sizing.try_motor(design)
    checks = sizing.checks(design, needs, trial)
    table = [
        (c.name, f"{c.needed:.4g}", f"{c.available:.4g}", c.unit, "pass" if c.passed else "FAIL")
        for c in checks
    ]
    header = ("check", "needed", "available", "unit", "result")
    failed = [check.name.lower() for check in checks if not check.passed]
    figures = needs._asdict() | {
        "equations": "as_printed" if as_printed else "corrected",
        "checks": [check._asdict() | {"passed": check.passed} for check in checks],
        "passed": not failed,
    }
    verdict = "do not suit" if failed else "suit"
    outcome = Outcome(
        f"The motor and gearhead {verdict} {design.mass:g} kg at {design.speed:g} m/s.", figures
    )
    if failed:
        outcome.error, outcome.code = f"These fall short: {'; '.join(failed)}.", "UNDERSIZED"
    if as_printed:
        ratio = sizing.demand(design).acceleration_torque / needs.acceleration_torque
        outcome.notes.append(
            f"Corrected, the torque to accelerate is {ratio:.3g} times this. Buy no motor by it."
        )

    report = Report("Drive sizing")
    report.outcome(outcome)
    report.table(table, header)
    report.heading("What the duty demands")
    report.table((name, f"{figures[key]:.4g}", unit) for key, (name, unit) in _DEMANDS.items())
    report.heading("Trial")
    report.plot(
        _plot(trial), "The motor under its drive, with a tenth more mass and a short cruise."
    )
    report.heading("Design")
    fields = sizing.Design.model_fields
    report.table((key, f"{value:g}", unit_of(fields[key])) for key, value in design)
    outcome.files["report"] = report.write(job.folder / "report.html")
    lines = ["{:36}{:>10}{:>11}  {:7}{}".format(*row) for row in (header, *table)]
    outcome.summary = "\n".join([*lines, "", outcome.summary])
    return outcome


def _plot(trial: sizing.Trial) -> Figure:
    times, wanted, speed, current, voltage = trial.trace.T
    figure = Figure((9.6, 5.5), layout="constrained")
    panels = figure.subplots(3, sharex=True)
    panels[0].plot(times, wanted, "--", color="0.6")
    curves = {"speed, m/s": speed, "current, A": current, "voltage, V": voltage}
    for panel, (label, values) in zip(panels, curves.items(), strict=True):
        panel.plot(times, values)
        panel.set(ylabel=label)
    panels[-1].set(xlabel="time, s")
    return figure
