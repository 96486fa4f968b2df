"""The `detect` job."""

import collections
import csv
import io
import itertools
import json
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import make_folder, replacing, write_text
from roboyard_core.tables import as_text
from roboyard_quadrotor.recognition import pictures
from roboyard_quadrotor.recognition.detector import Detection, Detector
from roboyard_quadrotor.recognition.labels import list_pictures
from roboyard_quadrotor.recognition.rectifying import rectify
from roboyard_vision.camera_file import read_camera_file
from roboyard_vision.lens import Lens
from roboyard_vision.pictures import read_colour, to_png

VIDEOS = (".avi", ".h264", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".webm")
_FORMAT = {"format": "roboyard detections", "version": 1}
_SHOWN = 4  # pictures in the report, at least; it has fewer than twice as many
_SHIPPED_NOTE = "The shipped model knows rendered goods only. For real ones, `train` your own."


class _Frame(NamedTuple):
    source: Path
    number: int | None  # in a video, from 0
    picture: Array

    @property
    def name(self) -> str:
        return str(self.source) + ("" if self.number is None else f", frame {self.number}")


class _Result(NamedTuple):
    source: Path
    number: int | None
    detections: list[Detection]
    time: float


def detect(
    job: Job,
    sources: Sequence[Path],
    model: Path | None,
    calibration: Path | None,
    least_score: float,
    every: int,
    threads: int,
) -> Outcome:
    paths = _list_sources(sources)
    lens = read_camera_file(calibration) if calibration else None
    detector = Detector(model, threads)
    notes: list[str] = []
    results: list[_Result] = []
    files, shown, spacing, interrupted = {}, {}, 1, False
    try:
        for index, frame in enumerate(_frames(paths, every, lens, notes)):
            start = time.perf_counter()
            found = detector.detect(frame.picture, least_score)
            results.append(_Result(frame.source, frame.number, found, time.perf_counter() - start))
            if frame.number is None or index % spacing == 0:
                drawn = pictures.draw(frame.picture, found, detector.products)
            if frame.number is None:
                files["pictures"] = make_folder(job.folder / "pictures")
                with replacing(
                    files["pictures"] / f"{index + 1}-{frame.source.stem:.60}.jpg"
                ) as path:
                    Image.fromarray(drawn).save(path, quality=90)
            if index % spacing == 0:
                shown[frame.name] = drawn
            if len(shown) == 2 * _SHOWN:  # so they stay evenly spread, however many are to come
                shown, spacing = dict(list(shown.items())[::2]), 2 * spacing
    except KeyboardInterrupt:
        if not results:
            raise
        interrupted = True
    if not results:
        raise InputError(notes[0])
    outcome = _conclude(results, detector)
    outcome.notes, outcome.interrupted = notes + [_SHIPPED_NOTE] * (not model), interrupted
    outcome.files = _write_tables(job.folder, results, bool(lens)) | files
    report = Report("Detected goods")
    report.outcome(outcome)
    report.paragraph("An item counts in each picture that shows it.")
    rows = [
        (detector.products.index(name), name, count)
        for name, count in outcome.figures["counts"].items()
    ]
    report.table(rows, ("class", "product", "detections"))
    for name, picture in shown.items():
        report.picture(to_png(picture), name)
    outcome.files["report"] = report.write(job.folder / "report.html")
    return outcome


def _list_sources(given: Sequence[Path]) -> list[Path]:
    if missing := [path for path in given if not (path.is_file() or path.is_dir())]:
        raise InputError(f"There is no picture, folder or video {missing[0]}.")
    listed = (list_pictures(path) if path.is_dir() else [path] for path in given)
    return list(dict.fromkeys(itertools.chain.from_iterable(listed)))


def _frames(
    paths: Sequence[Path], every: int, lens: Lens | None, notes: list[str]
) -> Iterator[_Frame]:
    """Why a file is left out is added to `notes`."""
    with console.progress("Detecting") as show:
        for done, path in enumerate(paths):
            try:
                if path.suffix.lower() in VIDEOS:
                    frames = _play(path, every, show)
                else:
                    show(done, len(paths))
                    # A calibration is of the sensor, however the camera was held.
                    frames = iter([_Frame(path, None, read_colour(path, upright=not lens))])
                for frame in frames:
                    yield _rectified(frame, lens) if lens else frame
            except InputError as error:
                notes.append(str(error))


def _play(path: Path, every: int, show: console.Progress) -> Iterator[_Frame]:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # it is we who say what is wrong
    getattr(cv2.utils, "logging", cv2).setLogLevel(0)
    video = cv2.VideoCapture(str(path.resolve()))
    promised, number = int(video.get(cv2.CAP_PROP_FRAME_COUNT)), 0
    try:
        while video.grab():
            show(number, max(promised, number + 1))
            if number % every == 0 and (frame := video.retrieve()[1]) is not None:
                yield _Frame(path, number, cv2.cvtColor(frame, cv2.COLOR_BGR2RGB))
            number += 1
    finally:
        video.release()
    if not number:
        raise InputError(f"Cannot read {path} as a video.")
    if number < 0.9 * promised:  # some formats only estimate their length
        raise InputError(f"{path} ends after {number} of its {promised} frames.")


def _rectified(frame: _Frame, lens: Lens) -> _Frame:
    height, width, _ = frame.picture.shape
    if (width, height) != (lens.width, lens.height):
        raise InputError(
            f"{frame.source} is {width}x{height}, "
            f"but the calibration is for {lens.width}x{lens.height}."
        )
    return frame._replace(picture=rectify(frame.picture, lens))


def _conclude(results: Sequence[_Result], detector: Detector) -> Outcome:
    counts = collections.Counter(it.product for result in results for it in result.detections)
    each = float(np.median([result.time for result in results]))
    listed = "".join(f"\n  {count:6} {product}" for product, count in counts.most_common())
    return Outcome(
        f"{counts.total()} detection(s) in {len(results)} picture(s), {each:.3f} s each.{listed}",
        {"frames": len(results), "detections": counts.total(), "counts": dict(counts.most_common())}
        | {"time_per_frame": each, "provider": detector.provider},
    )


def _write_tables(folder: Path, results: Sequence[_Result], rectified: bool) -> dict[str, Path]:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("source", "frame", "product", "score", "left", "top", "right", "bottom"))
    frames = []
    for source, number, detections, _ in results:
        rounded = [
            (product, round(score, 3), [round(side, 1) for side in box])
            for product, score, box in detections
        ]
        for product, score, box in rounded:
            table.writerow((as_text(str(source)), number, as_text(product), score, *box))
        found = [dict(zip(Detection._fields, it, strict=True)) for it in rounded]
        frames.append({"source": str(source), "frame": number, "detections": found})
    files = {"csv": folder / "detections.csv", "json": folder / "detections.json"}
    write_text(files["csv"], text.getvalue())
    write_text(
        files["json"], json.dumps(_FORMAT | {"rectified": rectified, "frames": frames}) + "\n"
    )
    return files
