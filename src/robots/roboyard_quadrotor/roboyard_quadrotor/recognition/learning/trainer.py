"""From labelled pictures to a model."""

import importlib.util
from collections.abc import Iterator, Sequence

import numpy as np

from roboyard_core.errors import RoboyardError
from roboyard_quadrotor.recognition import architecture as net
from roboyard_quadrotor.recognition.learning.crops import fit_anchors
from roboyard_quadrotor.recognition.model import Description, Model
from roboyard_quadrotor.recognition.samples import Sample

# With the rendering of FRAMES, each takes under 15 minutes on one core.
STEPS = {net.LIGHT: 1900, net.TINY: 840}
FRAMES = 900
NO_TORCH = "Training needs torch, which is not installed"
_FIRST_OBJECTNESS = -4.5
_FINE_PACE = 0.4


def has_torch() -> bool:
    return importlib.util.find_spec("torch") is not None


def require_torch() -> None:
    if not has_torch():
        raise RoboyardError(
            f"{NO_TORCH}. Install roboyard's extra 'train', or in a checkout run "
            "`.venv/bin/pip install torch`.",
            code="no_torch",
        )


class Trainer:
    """The same samples and seed give the same model, on one machine and number of threads.

    With a model to `start` from, all its layers are kept, and what it knew of these products.
    """

    def __init__(
        self,
        network: str,
        products: Sequence[str],
        samples: Sequence[Sample],
        size: int,
        seed: int,
        start: Model | None = None,
    ) -> None:
        from roboyard_quadrotor.recognition.learning.network import Network

        self._samples, self._random = samples, np.random.default_rng(seed)
        anchors = start.description.anchors if start else fit_anchors(samples).tolist()
        self._description = Description.model_validate(
            {"network": network, "products": products, "anchors": anchors, "size": size}
        )
        model = Model.untrained(self._description, self._random)
        _prepare_outputs(model)
        if start:
            _inherit(model, start)
        self._network, self._pace = Network(model), _FINE_PACE if start else 1.0

    def run(self, steps: int, threads: int = 1) -> Iterator[float]:
        """Yields each step's loss."""
        import torch

        from roboyard_quadrotor.recognition.learning.descent import descend

        torch.set_num_threads(threads)
        return descend(
            self._network, self._description, self._samples, steps, self._pace, self._random
        )

    def model(self) -> Model:
        return self._network.model()


def _outputs(model: Model) -> list[int]:
    layers = net.NETWORKS[model.description.network]
    return [number for number, layer in enumerate(layers) if isinstance(layer, net.Output)]


def _prepare_outputs(model: Model) -> None:
    """So that it starts by expecting few items, and each product alike."""
    for number in _outputs(model):
        bias = model.weights[f"{number}.bias"].reshape(net.ANCHORS_PER_HEAD, -1)
        bias[:, 4], bias[:, net.BOX_VALUES :] = (
            _FIRST_OBJECTNESS,
            -np.log(len(model.description.products)),
        )


def _inherit(model: Model, start: Model) -> None:
    old, new = start.description.products, model.description.products
    pairs = [(i, i) for i in range(net.BOX_VALUES)]
    pairs += [
        (net.BOX_VALUES + i, net.BOX_VALUES + old.index(n)) for i, n in enumerate(new) if n in old
    ]
    to, source = np.transpose(pairs)
    for name, values in model.weights.items():
        if int(name.partition(".")[0]) in _outputs(model):
            mine, theirs = (
                it.reshape(net.ANCHORS_PER_HEAD, len(it) // net.ANCHORS_PER_HEAD, -1)
                for it in (values, start.weights[name])
            )
            mine[:, to] = theirs[:, source]
        else:
            values[:] = start.weights[name]
