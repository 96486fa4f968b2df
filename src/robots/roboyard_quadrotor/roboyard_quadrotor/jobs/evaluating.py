"""The `evaluate` job."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.errors import InputError, suggest
from roboyard_quadrotor.recognition import pictures
from roboyard_quadrotor.recognition.detector import LEAST_SCORE, Detector
from roboyard_quadrotor.recognition.evaluation import Evaluation
from roboyard_quadrotor.recognition.labels import TEST, TRAIN, VALIDATION, Dataset, read_artwork
from roboyard_quadrotor.recognition.samples import TESTING, Sample, rendered_samples
from roboyard_quadrotor.scenery.goods import catalogue
from roboyard_vision.pictures import to_png

RENDERED = "Scores on rendered goods say nothing about real shelves."
_FRAMES, _SHOWN = 300, 4


def evaluate(
    job: Job,
    photos: Path | None,
    model: Path | None,
    artwork: Path | None,
    frames: int | None,
    threads: int,
) -> Outcome:
    check_one_source(photos, artwork, frames)
    detector = Detector(model, threads)
    samples: Iterable[Sample]
    if photos:
        dataset = Dataset.read(photos)
        chosen = dataset.part(TEST, VALIDATION, TRAIN)
        products, count, notes = dataset.products, len(chosen), dataset.notes()
        samples = (photo.load() for photo in chosen)
        if chosen[0].split == TRAIN:
            notes.append("With no folder 'test' or 'val', all photos count, even those trained on.")
    else:
        goods = read_artwork(artwork) if artwork else catalogue()
        products, count, notes = list(goods), frames or _FRAMES, [RENDERED]
        samples = rendered_samples(count, job.seed or 0, TESTING, goods)
    _check_classes(
        detector,
        products,
        f"{model or 'The shipped model'}",
        f"{photos or artwork or 'the rendered shelf'}",
    )
    folder = job.folder
    scores = Scores(detector, products, samples, count)
    if not scores.figures:
        raise InputError("None of the pictures to score on has a labelled item.")
    outcome = Outcome(scores.summary, scores.figures, notes=notes)
    report = Report(f"Evaluation of {model or 'the shipped model'}")
    report.outcome(outcome)
    scores.add_to(report)
    outcome.files["report"] = report.write(folder / "report.html")
    return outcome


def check_one_source(photos: Path | None, artwork: Path | None, frames: int | None) -> None:
    if photos and (artwork or frames):
        raise InputError("--artwork and --frames are for rendered goods. Give them, or photos.")


class Scores:
    """A detector's results on some samples. `figures` is empty if these have no items."""

    def __init__(
        self, detector: Detector, products: Sequence[str], samples: Iterable[Sample], count: int
    ) -> None:
        evaluation = Evaluation(products)
        self._known, self._shown = detector.products, {}
        with console.progress("Detecting") as show:
            for done, sample in enumerate(samples):
                show(done, count)
                found = evaluation.run(detector, sample)
                if done % -(-count // _SHOWN) == 0:
                    self._shown[sample.name] = pictures.draw(
                        sample.picture, found, detector.products
                    )
        self._curves = evaluation.curves()
        self.figures: dict[str, Any] = {}
        if any(curve.items for curve in self._curves.values()):
            self.figures = evaluation.figures() | {
                "coco_map": evaluation.coco_map(),
                "time_per_frame": float(np.median(evaluation.times)),
                "provider": detector.provider,
            }
            self.figures["products"] = {
                name: {"items": curve.items, "found": curve.found, "false": curve.false}
                | {"ap": curve.average_precision if curve.items else None}
                for name, curve in self._curves.items()
            }

    @property
    def summary(self) -> str:
        return (
            "On {items} items in {frames} pictures: mAP {map:.3f} ({coco_map:.3f} by pycocotools), "
            "recall {recall:.3f}, precision {precision:.3f}; {time_per_frame:.3f} s a picture."
        ).format_map(self.figures)

    def add_to(self, report: Report) -> None:
        rows = []
        for name, curve in self._curves.items():
            precision = f"{curve.average_precision:.3f}" if curve.items else ""
            rows.append(
                (self._known.index(name), name, curve.items, precision, curve.found, curve.false)
            )
        report.table(rows, ("class", "product", "items", "AP", f"found at {LEAST_SCORE}", "false"))
        figure = pictures.plot_curves(self._curves, self._known)
        report.plot(figure, "Precision as the least score falls.")
        for name, picture in self._shown.items():
            report.picture(to_png(picture), name)


def _check_classes(detector: Detector, products: Sequence[str], model: str, data: str) -> None:
    """They are matched by name, so their order may differ."""
    if strange := [name for name in products if name not in detector.products]:
        counts = len(detector.products), len(products)
        problem = "has the wrong class count" if counts[0] != counts[1] else "has other classes"
        raise InputError(
            f"{model} {problem}: it knows {counts[0]} products, and {data} has {counts[1]}. "
            f"It lacks '{strange[0]:.40}'. {suggest(strange[0], detector.products)}"
        )
