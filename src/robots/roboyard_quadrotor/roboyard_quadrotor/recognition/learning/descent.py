"""The steps of training."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch

from roboyard_quadrotor.recognition.learning.crops import draw_batch
from roboyard_quadrotor.recognition.learning.loss import detection_loss
from roboyard_quadrotor.recognition.learning.network import Network
from roboyard_quadrotor.recognition.model import Description
from roboyard_quadrotor.recognition.samples import Sample

_CROPS = (8, (128, 96))  # how many in a step, and their width and height
_LAST_CROPS = (3, (256, 192))  # so that the network unlearns the crops' edges
_LAST_SHARE = 0.1  # of the steps
_WARM_UP = 0.04  # of the steps
_RATE, _MUON_RATE = 4e-3, 0.02
_MOMENTUM, _DECAY = 0.9, 0.02
_MOST_MUON_WEIGHTS = 300_000  # in a kernel; for more it would take longer than the gradient


def descend(
    network: Network,
    description: Description,
    samples: Sequence[Sample],
    steps: int,
    pace: float,
    random: np.random.Generator,
) -> Iterator[float]:
    """Yields each step's loss. `pace` scales the learning rates."""
    learnt = {name: tensor for name, tensor in network.tensors.items() if tensor.requires_grad}
    momenta = {
        tensor: torch.zeros_like(tensor)
        for name, tensor in learnt.items()
        if name.replace("kernel", "scale") in learnt.keys() - {name}
        and tensor.numel() <= _MOST_MUON_WEIGHTS
    }
    others = [tensor for tensor in learnt.values() if tensor not in momenta]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0.01, fused=True)
    for step in range(steps):
        done = (step + 0.5) / steps
        rate = pace * min(done / _WARM_UP, 1, (1 - done) / 0.7)
        batch = draw_batch(samples, *(_CROPS if done < 1 - _LAST_SHARE else _LAST_CROPS), random)
        heads = network(torch.from_numpy(batch.pictures).permute(0, 3, 1, 2))
        loss = detection_loss(heads, batch, description)
        for tensor in learnt.values():
            tensor.grad = None
        loss.backward()
        adam.param_groups[0]["lr"] = rate * _RATE
        adam.step()
        for kernel, momentum in momenta.items():
            _muon_step(kernel, momentum, rate * _MUON_RATE)
        network.keep_norms_rising()
        yield loss.item()


@torch.no_grad()
def _muon_step(kernel: torch.Tensor, momentum: torch.Tensor, rate: float) -> None:
    """Momentum, made nearly orthogonal: Jordan et al., "Muon: An optimizer for hidden layers".

    torch's own takes no convolutions, and works in a number format that is slow on most CPUs.
    """
    momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
    step = kernel.grad.lerp(momentum, _MOMENTUM).flatten(1)
    gram = step @ step.T
    size = gram.norm() + 1e-20
    # The Newton-Schulz iteration multiplies from the left, so it can run on this small square.
    gram, whitening = gram / size, torch.eye(len(gram))
    for _ in range(4):
        factor = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        factor.diagonal().add_(3.4445)
        gram, whitening = factor @ gram @ factor, factor @ whitening
    step = (whitening / size.sqrt()) @ step
    kernel.mul_(1 - rate * _DECAY).sub_(step.view(kernel.shape), alpha=rate)
