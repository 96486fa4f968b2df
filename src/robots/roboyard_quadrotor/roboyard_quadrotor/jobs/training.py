"""The `train` job."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.errors import InputError, RoboyardError, suggest
from roboyard_core.files import MEGABYTE, write_bytes
from roboyard_quadrotor.jobs.evaluating import RENDERED, Scores, check_one_source
from roboyard_quadrotor.recognition import architecture as net
from roboyard_quadrotor.recognition import labels, pictures
from roboyard_quadrotor.recognition.detector import Detector
from roboyard_quadrotor.recognition.learning import trainer
from roboyard_quadrotor.recognition.model import SHIPPED, SIZES, Model
from roboyard_quadrotor.recognition.samples import TESTING, TRAINING, Sample, rendered_samples
from roboyard_quadrotor.scenery.goods import catalogue
from roboyard_quadrotor.scenery.renderer import CAMERA

_HELD_OUT = 10  # one picture in this many
_LONG_ITEM = 80  # px, which nine items in ten should not exceed: the network sees about 126
_MOST_SIZE = 1600  # px
_MOST_MEMORY = 4000 * MEGABYTE


class _Material(NamedTuple):
    products: list[str]
    size: int
    training: list[Sample]
    held_out: list[Sample]
    notes: list[str]


def train(
    job: Job,
    photos: Path | None,
    artwork: Path | None,
    network: str | None,
    start: Path | None,
    steps: int | None,
    frames: int | None,
    threads: int,
) -> Outcome:
    check_one_source(photos, artwork, frames)
    first = Model.read(SHIPPED if start == Path("shipped") else start) if start else None
    network, seed = _choose_network(network, first), job.seed or 0
    trainer.require_torch()
    began = time.process_time()
    if job.out:
        _refuse_to_overwrite(job.folder / "model.onnx")
    data = _from_photos(photos) if photos else _render(artwork, frames or trainer.FRAMES, seed)
    if not any((sample.counted & (sample.classes >= 0)).any() for sample in data.training):
        raise InputError("None of the pictures to train on has a labelled item.")
    path = job.folder / "model.onnx"
    training = trainer.Trainer(network, data.products, data.training, data.size, seed, first)
    steps = steps or trainer.STEPS[network]
    losses = _run(training.run(steps, threads), steps)
    model, spent = training.model(), time.process_time() - began
    write_bytes(path, model.to_onnx())
    outcome = Outcome(
        f"Trained {net.TITLES[network]} on {len(data.products)} product(s) for {len(losses)} "
        f"steps, in {spent / 60:.1f} min of CPU.",
        {"network": network, "steps": len(losses), "cpu_time": spent, "size": data.size}
        | {"parameters": net.count_parameters(network, len(data.products))},
        {"model": path},
        data.notes,
        interrupted=len(losses) < steps,
    )
    held_out = [] if outcome.interrupted else data.held_out
    scores = Scores(Detector(model, threads), data.products, held_out, len(held_out))
    outcome.figures["held_out"] = scores.figures or None
    if scores.figures:
        outcome.summary += f"\n{scores.summary}"
    elif not outcome.interrupted:
        outcome.notes.append("No item was held out, so the model has no score.")
    report = Report(f"Training of {net.TITLES[network]}")
    report.outcome(outcome)
    report.plot(pictures.plot_losses(losses), "The loss of each step's crops.")
    if scores.figures:
        report.heading("On pictures that were held out")
        scores.add_to(report)
    outcome.files["report"] = report.write(job.folder / "report.html")
    return outcome


def _choose_network(given: str | None, first: Model | None) -> str:
    network = (given or (first.description.network if first else net.LIGHT)).lower()
    if network not in net.NETWORKS:
        raise InputError(f"Unknown network '{given}'. {suggest(network, net.NETWORKS)}")
    if first and first.description.network != network:
        raise InputError(f"--from gives a '{first.description.network}' network, not '{network}'.")
    return network


def _refuse_to_overwrite(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists, and would be lost. Give another --out.")


def _render(artwork: Path | None, frames: int, seed: int) -> _Material:
    goods = labels.read_artwork(artwork) if artwork else catalogue()
    training, held_out = (
        _collect("Rendering", rendered_samples(count, seed, stream, goods), count)
        for stream, count in ((TRAINING, frames), (TESTING, -(-frames // _HELD_OUT)))
    )
    return _Material(list(goods), CAMERA.width, training, held_out, [RENDERED])


def _from_photos(folder: Path) -> _Material:
    dataset = labels.Dataset.read(folder)
    training, held_out = dataset.part(labels.TRAIN), dataset.part(labels.VALIDATION, labels.TEST)
    if not held_out:
        held_out = training[_HELD_OUT - 1 :: _HELD_OUT]
        del training[_HELD_OUT - 1 :: _HELD_OUT]
    size = _fit_size([photo for photo in dataset.photos if len(photo.boxes)])
    both = training + held_out
    loaded = _collect("Reading photos", (photo.load(size) for photo in both), len(both))
    taught = {kind for photo in training for kind in photo.classes.tolist()}
    notes = dataset.notes()
    if untaught := [name for kind, name in enumerate(dataset.products) if kind not in taught]:
        notes.append(f"No photo to train on shows {', '.join(untaught)}.")
    return _Material(
        dataset.products, size, loaded[: len(training)], loaded[len(training) :], notes
    )


def _fit_size(photos: Sequence[labels.Photo]) -> int:
    """The longer side of the pictures at which their items suit the network."""
    shares, sides = [], []
    for photo in photos[:: -(-len(photos) // 20)]:
        sample = photo.load()
        sides.append(max(sample.picture.shape[:2]))
        shares += ((sample.boxes[:, 2:] - sample.boxes[:, :2]).max(axis=1) / sides[-1]).tolist()
    fitting = min(_LONG_ITEM / np.percentile(shares, 90), max(sides), _MOST_SIZE)
    return max(round(fitting), SIZES[0])


def _collect(label: str, samples: Iterable[Sample], count: int) -> list[Sample]:
    kept, memory = [], 0
    with console.progress(label) as show:
        for sample in samples:
            kept.append(sample)
            show(len(kept), count)
            if (memory := memory + sample.picture.nbytes) > _MOST_MEMORY:
                limit = f"{_MOST_MEMORY // MEGABYTE} MB"
                raise InputError(
                    f"The first {len(kept)} of {count} pictures fill the limit of {limit}."
                )
    return kept


def _run(losses: Iterable[float], steps: int) -> list[float]:
    """Ctrl-C ends it early, and what has been learnt is kept."""
    done: list[float] = []
    try:
        with console.progress("Training") as show:
            for loss in losses:
                if not np.isfinite(loss):
                    raise RoboyardError(
                        f"Training diverged at step {len(done) + 1}. Try another --seed."
                    )
                done.append(loss)
                show(len(done), steps)
    except KeyboardInterrupt:
        if not done:
            raise
    return done
