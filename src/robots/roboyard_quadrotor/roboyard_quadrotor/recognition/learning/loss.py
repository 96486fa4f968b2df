"""Which outputs answer for which item, and how wrong they are."""

from collections.abc import Sequence

import torch
from torch.nn import functional

from roboyard_quadrotor.recognition.architecture import ANCHORS_PER_HEAD, BOX_VALUES, head_strides
from roboyard_quadrotor.recognition.learning.crops import Batch
from roboyard_quadrotor.recognition.model import Description
from roboyard_quadrotor.recognition.samples import UNKNOWN

_MOST_MISFIT = 0.5  # the logarithm of an item's side over its anchor's, unless none fits better
_LEAST_REACH = 0.85  # about the IoU that a box centred in a cell must be able to get
_BOX_WEIGHT = 4.0
_HIDDEN_WEIGHT = 0.3  # of an item that does not count
_QUALITY = (0.45, 0.8)  # the IoUs at which objectness should be 0 and 1


def detection_loss(
    heads: Sequence[torch.Tensor], batch: Batch, description: Description
) -> torch.Tensor:
    """Distance-IoU for boxes, and cross-entropy for objectness and classes; for each answer."""
    raw, cells, strides, anchors = _flatten(heads, description)
    boxes, classes, counted = map(torch.from_numpy, batch[1:])
    centres, sizes = (boxes[..., :2] + boxes[..., 2:]) / 2, boxes[..., 2:] - boxes[..., :2]

    crop, output, item = _assign(centres, sizes, classes != UNKNOWN, cells, strides, anchors)
    answers, kinds = raw[crop, output], classes[crop, item]
    weights = torch.where(counted[crop, item], 1, _HIDDEN_WEIGHT)

    centre = (answers[:, :2].sigmoid() + cells[output]) * strides[output]
    size = anchors[output] * answers[:, 2:4].clamp(max=5).exp()
    overlap, distance = _compare(centre, size, centres[crop, item], sizes[crop, item])
    entropy = functional.binary_cross_entropy_with_logits
    wanted_kinds = functional.one_hot(kinds, len(description.products)).float()
    naming = entropy(answers[:, BOX_VALUES:], wanted_kinds, reduction="none").sum(-1)
    # Objectness learns how good the box is, so that one between two neighbours scores little.
    poor, good = _QUALITY
    quality = ((overlap - poor) / (good - poor)).clamp(0, 1)
    quality = quality * torch.where(counted[crop, item], 1, (-naming).exp())
    wanted = torch.zeros(raw.shape[:2]).index_put((crop, output), quality.detach())
    total = entropy(raw[..., 4], wanted, reduction="sum")
    total = total + weights @ (_BOX_WEIGHT * (1 - overlap + distance) + naming)
    return total / max(len(answers), len(raw))


def _assign(
    centres: torch.Tensor,
    sizes: torch.Tensor,
    is_item: torch.Tensor,
    cells: torch.Tensor,
    strides: torch.Tensor,
    anchors: torch.Tensor,
) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """For each answer: its crop, its output and its item.

    Every output that can fit an item well answers for it, which speeds up a short training.
    """
    offsets = (centres[:, :, None] - (cells + 0.5) * strides).abs()  # crop, item, output, axis
    reach = 1 - 2 * ((offsets - strides / 2).clamp(min=0) / sizes[:, :, None]).sum(-1)
    misfit = (sizes.log()[:, :, None] - anchors.log()).abs().amax(-1)
    fits = misfit <= misfit.amin(-1, keepdim=True).clamp(min=_MOST_MISFIT)
    claims = fits & (reach >= _LEAST_REACH) & is_item[..., None]
    nearest, item = torch.where(claims, offsets.sum(-1), torch.inf).min(dim=1)
    crop, output = nearest.isfinite().nonzero(as_tuple=True)
    return crop, output, item[crop, output]


def _flatten(heads: Sequence[torch.Tensor], description: Description) -> list[torch.Tensor]:
    """All outputs in a row for each crop; and each one's cell, stride and anchor."""
    parts = []
    strides = head_strides(description.network)
    for head, stride, anchors in zip(heads, strides, description.anchors, strict=True):
        count, _, rows, columns = head.shape
        raw = head.permute(0, 2, 3, 1).reshape(count, rows * columns * ANCHORS_PER_HEAD, -1)
        places = torch.cartesian_prod(torch.arange(rows), torch.arange(columns)).flip(1)
        cells = places.repeat_interleave(ANCHORS_PER_HEAD, 0).float()
        sizes = torch.tensor(anchors).repeat(rows * columns, 1)
        parts.append((raw, cells, torch.full_like(cells, stride), sizes))
    return [torch.cat(part, dim=-2) for part in zip(*parts, strict=True)]


def _compare(
    centre: torch.Tensor, size: torch.Tensor, true_centre: torch.Tensor, true_size: torch.Tensor
) -> tuple[torch.Tensor, torch.Tensor]:
    """The IoU; and the centres' distance over the diagonal of the box round both, squared."""
    lows = torch.stack([centre - size / 2, true_centre - true_size / 2])
    highs = torch.stack([centre + size / 2, true_centre + true_size / 2])
    common = (highs.amin(0) - lows.amax(0)).clamp(min=0).prod(-1)
    diagonal = (highs.amax(0) - lows.amin(0)).square().sum(-1)
    overlap = common / (size.prod(-1) + true_size.prod(-1) - common)
    return overlap, (centre - true_centre).square().sum(-1) / diagonal
