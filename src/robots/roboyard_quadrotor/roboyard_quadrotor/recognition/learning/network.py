"""A table of layers as a torch module."""

import torch
from torch.nn import functional

from roboyard_quadrotor.recognition import architecture as net
from roboyard_quadrotor.recognition.model import Model

_LEAST_SCALE = 1e-3


class Network:
    """Its tensors have the names that they have in a `Model`."""

    def __init__(self, model: Model) -> None:
        self._description = model.description
        self._stages = net.stages(model.description.network, len(model.description.products))
        self.tensors = {name: torch.tensor(values) for name, values in model.weights.items()}
        for name, tensor in self.tensors.items():
            if name.endswith("kernel"):
                self.tensors[name] = tensor.contiguous(memory_format=torch.channels_last)
            self.tensors[name].requires_grad_(not name.endswith(("mean", "variance")))
        layers = [stage.layer for stage in self._stages]
        routed = {i for layer in layers if isinstance(layer, net.Route) for i in layer.layers}
        # A maximum commutes with what rises, so these pool first, and normalise a quarter as much.
        self._pooled_early = {
            number
            for number, layer in enumerate(layers[1:])
            if isinstance(layer, net.Pool) and layer.stride == 2 and number not in routed
        }

    def model(self) -> Model:
        weights = {name: tensor.detach().numpy().copy() for name, tensor in self.tensors.items()}
        return Model(self._description, weights)

    @torch.no_grad()
    def keep_norms_rising(self) -> None:
        for number in self._pooled_early:
            self.tensors[f"{number}.scale"].clamp_(min=_LEAST_SCALE)

    def __call__(self, planes: torch.Tensor, training: bool = True) -> list[torch.Tensor]:
        """The raw heads."""
        results: list[torch.Tensor] = []
        last, heads = planes, []
        for number, stage in enumerate(self._stages):
            kernel, scale, bias, mean, variance = (
                self.tensors.get(f"{number}.{part}")
                for part in ("kernel", "scale", "bias", "mean", "variance")
            )
            match stage.layer:
                case net.Conv(_, size):
                    last = functional.conv2d(last, kernel, padding=size // 2)
                    if number in self._pooled_early:
                        last = functional.max_pool2d(last, 2)
                    last = functional.batch_norm(
                        last, mean, variance, scale, bias, training, 0.05, net.NORM_EPSILON
                    )
                    last = functional.leaky_relu_(last, net.LEAK)
                case net.Output():
                    last = functional.conv2d(last, kernel, bias)
                case net.Pool(1):
                    last = functional.max_pool2d(last, 2, 1, padding=1)[..., 1:, 1:]
                case net.Pool() if number - 1 not in self._pooled_early:
                    last = functional.max_pool2d(last, 2)
                case net.Upsample():
                    last = functional.interpolate(last, scale_factor=2)
                case net.Route(layers):
                    last = torch.cat([results[layer] for layer in layers], 1)
                case net.Yolo():
                    heads.append(last)
            results.append(last)
        return heads
