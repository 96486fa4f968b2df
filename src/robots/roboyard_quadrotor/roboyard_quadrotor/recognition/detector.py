"""Finding goods in a picture, by onnxruntime."""

from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import onnxruntime
from scipy.special import expit

from roboyard_core.arrays import Array
from roboyard_quadrotor.recognition.architecture import ANCHORS_PER_HEAD, BOX_VALUES, head_strides
from roboyard_quadrotor.recognition.boxes import areas, drop_straddlers, suppress
from roboyard_quadrotor.recognition.model import INPUT, SHIPPED, Model

LEAST_SCORE = 0.25
NMS_OVERLAP = 0.45
MID_GREY = 128
_MOST_CANDIDATES = 3000
_PROVIDERS = ("TensorrtExecutionProvider", "CUDAExecutionProvider", "CPUExecutionProvider")


class Detection(NamedTuple):
    """`box` is left, top, right and bottom, round the item's front, within the picture.

    It counts from the picture's corner: half a pixel less gives the coordinates of a `Lens`.
    """

    product: str
    score: float
    box: tuple[float, float, float, float]


class Detector:
    """`model` is a file from `roboyard quadrotor train`, or else the shipped one."""

    def __init__(self, model: Path | Model | None = None, threads: int = 1) -> None:
        model = model if isinstance(model, Model) else Model.read(model or SHIPPED)
        self.description = model.description
        self.products = list(model.description.products)
        self._strides = head_strides(model.description.network)
        self._session = _open(model, threads)
        self.provider: str = self._session.get_providers()[0].removesuffix("ExecutionProvider")

    def detect(self, rgb: Array, least_score: float = LEAST_SCORE) -> list[Detection]:
        """The best first. `rgb` has 8 bits, and any size."""
        picture = shrink(rgb, self.description.size)
        heads = zip(self.heads(picture), self.description.anchors, self._strides, strict=True)
        found = [
            decode(head, np.array(anchors), stride, least_score) for head, anchors, stride in heads
        ]
        boxes, scores, classes = (np.concatenate(parts) for parts in zip(*found, strict=True))
        corner = np.tile(rgb.shape[1::-1], 2)
        boxes = (boxes * corner / np.tile(picture.shape[1::-1], 2)).clip(0, corner)
        best = np.argsort(-scores, kind="stable")[:_MOST_CANDIDATES]
        best = best[areas(boxes[best]) > 0]
        kept = best[suppress(boxes[best], scores[best], classes[best], NMS_OVERLAP)]
        return [
            Detection(self.products[classes[i]], float(scores[i]), tuple(boxes[i].tolist()))
            for i in kept[drop_straddlers(boxes[kept])]
        ]

    def heads(self, rgb: Array) -> list[Array]:
        """The network's raw outputs, with grey added at the right and below to fill its cells."""
        spare = [(0, -side % self._strides[0]) for side in rgb.shape[:2]]
        padded = np.pad(rgb, [*spare, (0, 0)], constant_values=MID_GREY)
        planes = normalise(np.ascontiguousarray(padded.transpose(2, 0, 1)))
        return [head[0] for head in self._session.run(None, {INPUT: planes[None]})]


def normalise(pixels: Array) -> Array:
    return (pixels.astype(np.float32) - MID_GREY) / 64


def shrink(rgb: Array, size: int) -> Array:
    """So that no side is longer than `size`."""
    if (factor := size / max(rgb.shape[:2])) >= 1:
        return rgb
    sides = [max(round(side * factor), 1) for side in rgb.shape[1::-1]]
    return cv2.resize(rgb, sides, interpolation=cv2.INTER_AREA)


def decode(head: Array, anchors: Array, stride: int, least_score: float) -> tuple[Array, ...]:
    """The boxes, scores and likeliest classes in a head of (channels, rows, columns)."""
    values = head.reshape(ANCHORS_PER_HEAD, -1, *head.shape[1:])
    anchor, row, column = np.nonzero(expit(values[:, 4]) >= least_score)
    raw = values[anchor, :, row, column].astype(float)
    centres = (expit(raw[:, :2]) + np.c_[column, row]) * stride
    halves = anchors[anchor] * np.exp(raw[:, 2:4].clip(max=10)) / 2
    scores = expit(raw[:, 4]) * expit(raw[:, BOX_VALUES:].max(axis=1))
    good = scores >= least_score
    boxes = np.hstack([centres - halves, centres + halves])
    return boxes[good], scores[good], raw[good, BOX_VALUES:].argmax(axis=1)


def _open(model: Model, threads: int) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    present = [name for name in _PROVIDERS if name in onnxruntime.get_available_providers()]
    return onnxruntime.InferenceSession(model.to_onnx(), options, present)
