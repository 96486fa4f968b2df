"""Scoring a detector: average precision as in PASCAL VOC since 2010, and COCO's as a check."""

import contextlib
import io
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_quadrotor.recognition.boxes import areas, intersections, overlaps
from roboyard_quadrotor.recognition.detector import LEAST_SCORE, Detection, Detector
from roboyard_quadrotor.recognition.samples import Sample

MATCH_OVERLAP = 0.5
_LEAST_RANKED = 0.01  # score


class Curve(NamedTuple):
    """One product's detections, the best first: their scores, and whether each was right."""

    items: int
    scores: Array
    right: Array

    @property
    def recalls(self) -> Array:
        return np.cumsum(self.right) / self.items

    @property
    def precisions(self) -> Array:
        return np.cumsum(self.right) / np.arange(1, len(self.right) + 1)

    @property
    def average_precision(self) -> float:
        """With every point, each raised to the best precision at a higher recall."""
        envelope = np.maximum.accumulate(self.precisions[::-1])[::-1]
        return float(envelope[self.right].sum() / self.items)

    @property
    def found(self) -> int:
        return int(self.right[self.scores >= LEAST_SCORE].sum())

    @property
    def false(self) -> int:
        return int((self.scores >= LEAST_SCORE).sum()) - self.found


class _Frame(NamedTuple):
    boxes: Array
    classes: Array
    counted: Array
    detections: Sequence[Detection]


@dataclass
class Evaluation:
    """`products` names the samples' classes. Those without an item are in no mean."""

    products: Sequence[str]
    times: list[float] = field(default_factory=list)  # s for each frame
    _frames: list[_Frame] = field(default_factory=list)

    def run(self, detector: Detector, sample: Sample) -> list[Detection]:
        start = time.perf_counter()
        detections = detector.detect(sample.picture, _LEAST_RANKED)
        self.times.append(time.perf_counter() - start)
        self.add(sample, detections)
        return [found for found in detections if found.score >= LEAST_SCORE]

    def add(self, sample: Sample, detections: Sequence[Detection]) -> None:
        self._frames.append(_Frame(sample.boxes, sample.classes, sample.counted, detections))

    def curves(self) -> dict[str, Curve]:
        curves = {}
        for kind, product in enumerate(self.products):
            items = sum(int(f.counted[f.classes == kind].sum()) for f in self._frames)
            judged = [pair for frame in self._frames for pair in _judge(frame, kind, product)]
            scores, right = np.reshape(sorted(judged, key=lambda pair: -pair[0]), (-1, 2)).T
            curves[product] = Curve(items, scores, right.astype(bool))
        return curves

    def figures(self) -> dict[str, float]:
        """Recall and precision are of all items together, at the detector's usual score."""
        curves = self.curves().values()
        items, found, false = np.sum([(c.items, c.found, c.false) for c in curves], 0).tolist()
        return {
            "frames": len(self._frames),
            "items": items,
            "map": float(np.mean([curve.average_precision for curve in curves if curve.items])),
            "recall": found / items,
            "precision": found / max(found + false, 1),
        }

    def coco_map(self) -> float:
        """By pycocotools, which takes 101 points. Items that do not count are its crowds."""
        from pycocotools.coco import COCO
        from pycocotools.cocoeval import COCOeval

        def entry(image: int, kind: int, box: Sequence[float], **more: float) -> dict:
            size = [box[2] - box[0], box[3] - box[1]]
            place = {"image_id": image, "category_id": kind, "bbox": [*box[:2], *size]}
            return place | {"area": size[0] * size[1]} | more

        def data_set(entries: list[dict]) -> COCO:
            coco = COCO()
            coco.dataset = {
                "images": [{"id": image} for image in range(len(self._frames))],
                "categories": [{"id": kind} for kind in range(len(self.products))],
                "annotations": [it | {"id": number} for number, it in enumerate(entries, 1)],
            }
            coco.createIndex()
            return coco

        true, found = [], []
        for image, frame in enumerate(self._frames):
            for box, kind, counted in zip(*(part.tolist() for part in frame[:3]), strict=True):
                true.append(entry(image, kind, box, iscrowd=not counted))
            for product, score, box in frame.detections:
                if product in self.products:
                    found.append(entry(image, self.products.index(product), box, score=score))
        with contextlib.redirect_stdout(io.StringIO()):
            check = COCOeval(data_set(true), data_set(found), "bbox")
            check.params.iouThrs, check.params.maxDets = np.array([MATCH_OVERLAP]), [10**6]
            check.params.areaRng, check.params.areaRngLbl = [[0, np.inf]], ["all"]
            check.evaluate()
            check.accumulate()
        precisions = check.eval["precision"]
        return float(precisions[precisions >= 0].mean())


def _judge(frame: _Frame, kind: int, product: str) -> list[tuple[float, bool]]:
    """Each detection's score, and whether it is the best to find an item.

    Left out are the others that lie, by half, on an item of this product that does not count.
    """
    found = sorted(
        (it for it in frame.detections if it.product == product), key=lambda it: -it.score
    )
    boxes = np.reshape([it.box for it in found], (-1, 4))
    wanted, excused = (frame.boxes[(frame.classes == kind) & (frame.counted == c)] for c in (1, 0))
    fits = overlaps(boxes, wanted)
    on_excused = intersections(boxes, excused) >= MATCH_OVERLAP * areas(boxes)[:, None]
    judged = []
    for detection, fit, is_excused in zip(found, fits, on_excused.sum(axis=1) > 0, strict=True):
        if fit.max(initial=0) >= MATCH_OVERLAP:
            fits[:, fit.argmax()] = 0
            judged.append((detection.score, True))
        elif not is_excused:
            judged.append((detection.score, False))
    return judged
