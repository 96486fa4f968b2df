"""The `calibrate` and `snapshot` jobs."""

import collections
import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.errors import InputError, RoboyardError
from roboyard_core.files import write_bytes
from roboyard_vision import calibration
from roboyard_vision.boards import Board, View
from roboyard_vision.calibration import Calibration, rms_of
from roboyard_vision.camera_file import write_camera_file
from roboyard_vision.capture import Capture, to_grey
from roboyard_vision.markers import MarkerSettings, average_markers, find_markers
from roboyard_vision.pictures import SUFFIXES, read_grey, to_png

MAX_PHOTOS = 300
_GOOD_RMS = 1 / 800  # of the picture's diagonal: a pixel at 640 x 480
_ENOUGH_PHOTOS = 8
_BETTER_APART = 0.9  # of the RMS
_WARM_UP, _AVERAGED = 15, 10  # frames


def calibrate(job: Job, images: Sequence[Path], board: Board, fisheye: bool, name: str) -> Outcome:
    paths = _list_photos(images)
    views, (height, width), notes = _find_boards(paths, board)
    fit = calibration.calibrate(list(views.values()), width, height, fisheye)
    lens, errors = fit.lens, dict(zip(views, map(rms_of, fit.residuals), strict=True))
    notes += _several_cameras(fit, views, fisheye) + _advice(fit, errors, list(views.values()))
    outcome = Outcome(
        f"Calibrated from {len(views)} of {len(paths)} photos: fx {lens.fx:.2f}, fy {lens.fy:.2f}, "
        f"cx {lens.cx:.2f}, cy {lens.cy:.2f}, RMS {fit.rms:.3f} px.",
        {key: getattr(lens, key) for key in ("fx", "fy", "cx", "cy")}
        | {"rms": fit.rms, "model": lens.model, "distortion": list(lens.distortion)}
        | {"width": width, "height": height}
        | {"photos": {str(path): errors.get(path) for path in paths}},
        {"calibration": job.folder / f"{name}.yaml"},
        notes,
    )
    write_camera_file(outcome.files["calibration"], name, lens)
    report = Report(f"Calibration of {name}")
    report.outcome(outcome)
    report.paragraph(f"{lens.model}: {', '.join(f'{k:.5f}' for k in lens.distortion)}")
    report.plot(_plot(fit, views), "Where the corners were seen, and what the fit leaves of them.")
    rows = [(path, f"{errors[path]:.3f}" if path in errors else "left out") for path in paths]
    report.table(rows, ("photo", "RMS, px"))
    outcome.files["report"] = report.write(job.folder / "report.html")
    return outcome


def snapshot(job: Job, source: str, width: int, height: int, threshold: int) -> Outcome:
    with contextlib.closing(Capture(source, width, height)) as camera:
        # A camera needs a while to set its exposure. In a video, things may move.
        count = _WARM_UP + _AVERAGED if camera.is_live else 1
        frames = [camera.read() for _ in range(count)][-_AVERAGED:]
    settings = MarkerSettings(threshold=threshold)
    markers = average_markers([find_markers(to_grey(frame), settings) for frame in frames])
    write_bytes(path := job.folder / "picture.png", to_png(frames[-1][..., ::-1]))
    height, width, _ = frames[-1].shape
    lines = [f"\n  {u:.2f},{v:.2f}  radius {radius:.1f}" for u, v, radius in markers]
    return Outcome(
        f"A picture of {width}x{height} with {len(markers)} marker(s).{''.join(lines)}",
        {"width": width, "height": height}
        | {"markers": [dict(zip(("u", "v", "radius"), m, strict=True)) for m in markers.tolist()]},
        {"picture": path},
    )


def _list_photos(given: Sequence[Path]) -> list[Path]:
    paths = []
    for path in given:
        if not path.exists():
            raise InputError(f"There is no photo {path}.")
        if not path.is_dir():
            paths.append(path)
        elif inside := [p for p in path.glob("[!.]*") if p.suffix.lower() in SUFFIXES]:
            paths += sorted(inside)
        else:
            raise InputError(f"The folder {path} holds no photos.")
    if len(paths) > MAX_PHOTOS:
        raise InputError(f"These are {len(paths)} photos, and the limit is {MAX_PHOTOS}.")
    return list(dict.fromkeys(paths))


def _find_boards(
    paths: Sequence[Path], board: Board
) -> tuple[dict[Path, View], tuple[int, ...], list[str]]:
    """The view in each photo that has one, the photos' shape, and notes on the others."""
    views, shapes, unreadable, without = {}, {}, [], []
    with console.progress("Finding the board") as show:
        for done, path in enumerate(paths):
            show(done, len(paths))
            try:
                grey = read_grey(path)
            except InputError as error:
                unreadable.append(str(error))
                continue
            if view := board.find(grey):
                views[path], shapes[path] = view, grey.shape
            else:
                without.append(path)
    notes = [f"{reason} It is left out." for reason in unreadable]
    if not views and not without:
        raise InputError(unreadable[0])
    if not views:
        raise InputError(f"Found no {board} in any photo: {_some(without)}. {board.hint}")
    if without:
        hint = f" {board.hint}" * (len(without) > len(views))
        notes.append(f"Found no {board} in {', '.join(map(str, without))}.{hint}")
    if len(views) < calibration.FEWEST_VIEWS:
        count = f"Too few photos show the board: {len(views)}. It takes 3, and better ten or more."
        raise InputError("\n".join([*notes, count]))
    ((shape, _),) = collections.Counter(shapes.values()).most_common(1)
    if odd := [path for path in shapes if shapes[path] != shape]:
        raise InputError(
            f"Most photos are {shape[1]}x{shape[0]}, but not {_some(odd)}. All must come from one "
            "camera, neither cropped nor turned."
        )
    return views, shape, notes


def _some(paths: Sequence[Path]) -> str:
    return ", ".join(map(str, paths[:3])) + (f" and {len(paths) - 3} more" if paths[3:] else "")


def _several_cameras(fit: Calibration, views: dict[Path, View], fisheye: bool) -> list[str]:
    """A stereo pair's photos often share a folder, and a blend of two lenses fits almost well."""
    series = collections.defaultdict(list)
    for path, view in views.items():
        series[str(path.with_name(re.sub(r"\d+(?=\D*$)", "*", path.stem)))].append(view)
    if len(series) < 2 or min(map(len, series.values())) < calibration.FEWEST_VIEWS:
        return []
    size = fit.lens.width, fit.lens.height
    try:
        fits = [calibration.calibrate(each, *size, fisheye) for each in series.values()]
    except RoboyardError:
        return []
    apart = rms_of(np.vstack([residuals for each in fits for residuals in each.residuals]))
    note = (
        f"{' and '.join(series)} seem to be from different cameras: apart they fit to "
        f"{apart:.3f} px, and together to {fit.rms:.3f}. Calibrate each by itself."
    )
    return [note] if apart < _BETTER_APART * fit.rms else []


def _advice(fit: Calibration, errors: dict[Path, float], views: Sequence[View]) -> list[str]:
    notes, size = [], np.array([fit.lens.width, fit.lens.height])
    good = _GOOD_RMS * float(np.hypot(*size))
    if fit.rms > good:
        notes.append(
            "The fit is poor. Are the photos sharp and all from one camera, and is the board flat? "
            "A lens wider than about 120° needs --fisheye."
        )
    usual = np.median(list(errors.values()))
    if odd := [path for path, error in errors.items() if error > max(3 * usual, good / 2)]:
        notes.append(f"Try without {_some(odd)}: the error there is over three times the usual.")
    if (np.ptp(np.vstack([view.pixels for view in views]), axis=0) < size / 2).any():
        notes.append("The board covers under half of the picture; beyond it the fit is a guess.")
    if len(views) < _ENOUGH_PHOTOS:
        notes.append(f"{len(views)} photos are few. Ten or more give a surer result.")
    return notes


def _plot(fit: Calibration, views: dict[Path, View]) -> Figure:
    figure = Figure((9.6, 4), layout="constrained")
    cover, errors = figure.subplots(1, 2, width_ratios=(4, 3))
    for view, residuals in zip(views.values(), fit.residuals, strict=True):
        cover.plot(*view.pixels.T, ".", markersize=4)
        errors.plot(*residuals.T, ".", markersize=4)
    cover.set(xlim=(0, fit.lens.width), ylim=(fit.lens.height, 0), aspect="equal")
    cover.set(xlabel="u, px", ylabel="v, px")
    errors.set(xlabel="error in u, px", ylabel="error in v, px", aspect="equal")
    return figure
