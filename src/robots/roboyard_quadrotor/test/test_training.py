import itertools

import numpy as np
import pytest
from PIL import Image

from roboyard_cli.job import Job
from roboyard_core.errors import InputError, RoboyardError
from roboyard_quadrotor.recognition import commands
from roboyard_quadrotor.recognition.boxes import overlaps
from roboyard_quadrotor.recognition.detector import Detector, decode, normalise
from roboyard_quadrotor.recognition.learning import trainer
from roboyard_quadrotor.recognition.learning.crops import Batch, draw_batch
from roboyard_quadrotor.recognition.model import SHIPPED, Model
from roboyard_quadrotor.recognition.samples import Sample

needs_torch = pytest.mark.skipif(
    not trainer.has_torch(), reason="torch, the extra 'train', is absent"
)


def block(left, top, kind):
    """A red or a green block on black."""
    picture = np.zeros((150, 200, 3), np.uint8)
    picture[top : top + 40, left : left + 20, kind] = 200
    boxes = np.array([[left, top, left + 20, top + 40]], float)
    return Sample("", picture, boxes, np.array([kind]), np.array([True]))


BLOCKS = [block(20 + 13 * i, 90 - 7 * i, i % 2) for i in range(10)]


def test_a_crops_box_stays_on_its_item():
    batch = draw_batch(BLOCKS, 20, (128, 96), np.random.default_rng(0))
    assert batch.counted.sum() > 10
    for picture, (box,), (kind,) in zip(
        *(part[batch.counted[:, 0]] for part in batch[:3]), strict=True
    ):
        rows, columns = np.nonzero(picture[..., kind] > normalise(np.array(100)))
        seen = columns.min(), rows.min(), columns.max() + 1, rows.max() + 1
        assert seen == pytest.approx(box.clip(0, [128, 96] * 2), abs=0.8)


def test_without_torch_train_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setattr(trainer, "has_torch", lambda: False)
    with pytest.raises(RoboyardError, match="pip install torch"):
        commands.train(Job("quadrotor", "train", out=tmp_path))


@needs_torch
@pytest.mark.parametrize("network", ["light", "tiny"])
def test_torch_and_the_onnx_graph_compute_the_same(network):
    import torch

    from roboyard_quadrotor.recognition.learning.network import Network

    random = np.random.default_rng(0)
    description = Model.read(SHIPPED).description.model_copy(update={"network": network})
    model = Model.untrained(description, random)
    for name, values in model.weights.items():
        values += 0 if name.endswith("kernel") else random.uniform(-0.5, 0.5, values.shape)
    picture = random.integers(256, size=(64, 96, 3), dtype=np.uint8)
    planes = torch.from_numpy(normalise(picture)).permute(2, 0, 1)[None]
    for ours, theirs in zip(
        Network(model)(planes, training=False), Detector(model).heads(picture), strict=True
    ):
        assert np.abs(ours[0].detach().numpy() - theirs).max() < 1e-5


@needs_torch
def test_the_outputs_that_the_loss_favours_decode_to_the_items():
    import torch

    from roboyard_quadrotor.recognition.learning.loss import detection_loss

    description = Model.read(SHIPPED).description
    boxes = np.array([[[3, 5, 25, 60], [30, 20, 58, 63]]], np.float32)
    batch = Batch(None, boxes, np.array([[2, 7]]), np.ones((1, 2), bool))
    heads = [torch.zeros(1, 42, side, side, requires_grad=True) for side in (4, 8)]
    for step in range(60):
        gradients = torch.autograd.grad(detection_loss(heads, batch, description), heads)
        for head, gradient in zip(heads, gradients, strict=True):
            head.data -= 0.3 * 0.95**step * gradient.sign()
    found = [
        decode(head[0].detach().numpy(), np.array(anchors), stride, 0.25)
        for head, anchors, stride in zip(heads, description.anchors, (16, 8), strict=True)
    ]
    decoded, _, classes = (np.concatenate(part) for part in zip(*found, strict=True))
    for box, kind in zip(boxes[0], (2, 7), strict=True):
        fits = overlaps(box[None], decoded[classes == kind])
        assert fits.max() > 0.9
        assert fits.min() > 0.75
    assert set(classes) == {2, 7}


@needs_torch
def test_training_lowers_the_loss_and_a_seed_repeats_itself(monkeypatch):
    from roboyard_quadrotor.recognition.learning import descent

    batch = draw_batch(BLOCKS, 2, (48, 48), np.random.default_rng(1))
    monkeypatch.setattr(descent, "draw_batch", lambda *_: batch)
    first, second = (trainer.Trainer("light", ["red", "green"], BLOCKS, 200, 0) for _ in range(2))
    losses = list(first.run(10))
    assert losses[-1] < 0.9 * losses[0]
    assert list(itertools.islice(second.run(10), 2)) == losses[:2]


@needs_torch
def test_fine_tuning_on_artwork_keeps_what_was_known_of_a_product(tmp_path):
    for name, colour in (("coke", "red"), ("bar", "blue")):
        Image.new("RGB", (60, 120), colour).save(tmp_path / f"{name}.png")
    job = Job("quadrotor", "train", out=tmp_path / "out")
    outcome = commands.train(job, artwork=tmp_path, start=SHIPPED, steps=1, frames=1)
    new, old = Model.read(outcome.files["model"]), Model.read(SHIPPED)
    assert new.description.products == ["bar", "coke"]
    assert outcome.figures["held_out"]["frames"] == 1
    kept = old.weights["19.kernel"].reshape(3, 14, -1)[:, [0, 1, 2, 3, 4, 11]]
    now = new.weights["19.kernel"].reshape(3, 7, -1)[:, [0, 1, 2, 3, 4, 6]]
    assert 0 < np.abs(now - kept).max() < 0.01
    with pytest.raises(InputError, match="would be lost"):
        commands.train(job, artwork=tmp_path)


@needs_torch
def test_large_photos_are_shrunk_to_suit_the_network_and_a_tenth_is_held_out(tmp_path):
    for number, sample in enumerate(BLOCKS):
        Image.fromarray(sample.picture).resize((800, 600)).save(tmp_path / f"{number}.jpg")
        x, y = (sample.boxes[0, :2] + (10, 20)) / (200, 150)
        (tmp_path / f"{number}.txt").write_text(f"{number % 2} {x} {y} 0.1 {40 / 150}")
    (tmp_path / "obj.names").write_text("red\ngreen\nblue")
    outcome = commands.train(Job("quadrotor", "train", out=tmp_path / ".out"), tmp_path, steps=1)
    assert (outcome.figures["size"], outcome.figures["held_out"]["frames"]) == (400, 1)
    assert outcome.notes == ["No photo to train on shows blue."]
    assert Detector(outcome.files["model"]).products == ["red", "green", "blue"]
