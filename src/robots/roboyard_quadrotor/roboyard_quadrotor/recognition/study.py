"""The paper's claims on recognition: its networks, their accuracy and their speed."""

import dataclasses
import time
from collections.abc import Iterator

import numpy as np

from roboyard_cli import console
from roboyard_cli.reproduce import Conditions, Plot, Row, run_each
from roboyard_quadrotor.recognition import architecture as net
from roboyard_quadrotor.recognition import lens_study, pictures, samples
from roboyard_quadrotor.recognition.architecture import LIGHT, TINY
from roboyard_quadrotor.recognition.detector import Detector
from roboyard_quadrotor.recognition.evaluation import Evaluation
from roboyard_quadrotor.recognition.learning import trainer
from roboyard_quadrotor.recognition.model import Description, Model
from roboyard_quadrotor.recognition.rectifying import rectified, rectify
from roboyard_quadrotor.scenery.goods import NAMES, catalogue
from roboyard_quadrotor.scenery.renderer import CAMERA

_SIDE = 416  # px, of the paper's input
_FRAMES, _QUICK_FRAMES = 300, 60
_MOST_MINUTES = 15
# The side and channels of each output that Table I prints, by layer.
_TABLE_I = {
    0: (416, 16), 1: (208, 16), 2: (208, 32), 3: (104, 32), 4: (104, 64), 5: (52, 64),
    6: (52, 128), 7: (26, 128), 8: (26, 256), 9: (26, 256), 10: (26, 64), 11: (26, 32),
    12: (26, 24), 15: (26, 32), 16: (52, 32), 17: (52, 160), 18: (52, 128), 19: (52, 24),
}  # fmt: skip


def rows(conditions: Conditions) -> Iterator[Row | Plot]:
    yield from counts()
    yield from lens_study.rows(conditions)
    frames = _QUICK_FRAMES if conditions.quick else _FRAMES
    tests = list(samples.rendered_samples(frames, conditions.seed, samples.TESTING))
    detector = Detector()
    shipped = _evaluate(detector, tests)
    yield from _accuracy("Shipped Light", shipped)
    yield from _retraining(conditions, tests)
    yield from _speed(5 if conditions.quick else 30)
    yield from _rectifying(detector, conditions.seed, tests, shipped)
    yield Plot(pictures.plot_curves(shipped.curves(), NAMES), "The shipped model on unseen scenes.")


def counts() -> Iterator[Row]:
    def exact(claim: str, ours: int, wanted: int, paper: str = "") -> Row:
        return Row(claim, paper, f"{ours:,}", f"{wanted:,}", ours == wanted)

    shapes = [(_SIDE // stage.stride, stage.outputs) for stage in net.stages(LIGHT, 3)]
    agree = sum(shapes[layer] == shape for layer, shape in _TABLE_I.items())
    yield exact("Table I, 3 classes: shapes as printed", agree, len(_TABLE_I), "Table I")
    yield exact("… parameters", net.count_parameters(LIGHT, 3), 618_688)
    heads = _untrained(LIGHT, 3).heads(np.zeros((_SIDE, _SIDE, 3), np.uint8))
    boxes = sum(head.size for head in heads) // (net.BOX_VALUES + 3)
    yield exact("… boxes that its ONNX graph gives", boxes, 10_140)
    for network, parameters, macs in (
        (LIGHT, 621_604, 1_410_968_832),
        (TINY, 8_688_356, 2_727_189_504),
    ):
        claim = f"{net.TITLES[network]}, 9 classes: parameters"
        yield exact(claim, net.count_parameters(network, len(NAMES)), parameters)
        yield exact("… MACs at 416 px", net.count_macs(network, len(NAMES), _SIDE), macs)


def retrain(network: str, seed: int, steps: int, frames: int) -> tuple[Model, float]:
    """As `quadrotor train` does, and the minutes of CPU that it took, rendering included."""
    start = time.process_time()
    rendered = list(samples.rendered_samples(frames, seed, samples.TRAINING))
    training = trainer.Trainer(network, NAMES, rendered, CAMERA.width, seed)
    for _ in training.run(steps):
        pass
    return training.model(), (time.process_time() - start) / 60


def _untrained(network: str, classes: int) -> Detector:
    head = ((20, 60),) * 3
    entries = {"network": network, "products": NAMES[:classes], "anchors": (head, head)}
    description = Description.model_validate(entries | {"size": _SIDE})
    return Detector(Model.untrained(description, np.random.default_rng(0)))


def _evaluate(detector: Detector, tests: list[samples.Sample]) -> Evaluation:
    evaluation = Evaluation(NAMES)
    with console.progress("Detecting") as show:
        for done, sample in enumerate(tests):
            show(done, len(tests))
            evaluation.run(detector, sample)
    return evaluation


def _accuracy(name: str, evaluation: Evaluation) -> Iterator[Row]:
    found = evaluation.figures()
    claim = f"{name}: mAP on {found['frames']} unseen frames with {found['items']} items"
    yield Row.at_least(claim, found["map"], 0.96, "0.96")
    yield Row.at_least("… by pycocotools", evaluation.coco_map(), 0.96, "0.96")
    yield Row.at_least("… recall at a score of 0.25", found["recall"], 0.88, "0.88 to 0.93")
    yield Row("… precision there", "", found["precision"], "", None)


def _retraining(conditions: Conditions, tests: list[samples.Sample]) -> Iterator[Row]:
    behind = "Retrained Light's mAP below the baseline's, points"
    if conditions.quick or not trainer.has_torch():
        reason = "not with --quick" if conditions.quick else "needs torch"
        yield Row("Retrained Light: mAP", "0.96", reason, "≥ 0.96", None)
        yield Row(behind, "2", reason, "≤ 2", None)
        return
    cases = [
        (network, conditions.seed, trainer.STEPS[network], trainer.FRAMES)
        for network in (LIGHT, TINY)
    ]
    (light, light_minutes), (tiny, tiny_minutes) = run_each(
        "Training both networks", retrain, cases
    )
    ours, baseline = (_evaluate(Detector(model), tests) for model in (light, tiny))
    spent = "… training on one core, min of CPU"
    yield from _accuracy("Retrained Light", ours)
    yield Row.at_most(spent, light_minutes, _MOST_MINUTES, "")
    found = baseline.figures()
    yield Row("Baseline on the same data: mAP", "0.98", found["map"], "", None)
    yield Row("… recall at a score of 0.25", "0.90 to 0.95", found["recall"], "", None)
    yield Row.at_most(spent, tiny_minutes, _MOST_MINUTES, "")
    yield Row.at_most(behind, 100 * (found["map"] - ours.figures()["map"]), 2, "2")


def _speed(rounds: int) -> Iterator[Row]:
    """In turns and by CPU time, so that other work on the machine slows both alike."""
    picture = np.random.default_rng(0).integers(256, size=(_SIDE, _SIDE, 3), dtype=np.uint8)
    detectors = [_untrained(network, len(NAMES)) for network in (LIGHT, TINY)]
    times = np.zeros((rounds + 1, 2))
    for turn, which in np.ndindex(times.shape):
        start = time.thread_time()
        detectors[which].heads(picture)
        times[turn, which] = time.thread_time() - start
    light, tiny = np.median(times[1:], axis=0).tolist()
    ours = f"{light:.3f} against {tiny:.3f}"
    yield Row("Light against the baseline at 416 px, s", "0.028 against 0.056", ours, "", None)
    yield Row.at_least("… times as fast, on one thread", tiny / light, 1.7, "2")


def _rectifying(
    detector: Detector, seed: int, tests: list[samples.Sample], on_raw: Evaluation
) -> Iterator[Row]:
    """The same frames, with the boxes that a lens without distortion would give."""
    views = samples.views(seed, samples.TESTING, catalogue(), rectified(CAMERA))
    straight = [
        dataclasses.replace(
            samples.label(raw.name, *view, NAMES), picture=rectify(raw.picture, CAMERA)
        )
        for raw, view in zip(tests, views, strict=False)
    ]
    raw, flat = on_raw.figures(), _evaluate(detector, straight).figures()
    ours = f"{raw['map']:.3f} raw, {flat['map']:.3f} rectified"
    yield Row("Rectifying: mAP of the shipped Light", "helps", ours, "", None)
    kept = 100 * flat["items"] / raw["items"]
    yield Row("… items that the rectified frames still show, %", "", kept, "", None)
