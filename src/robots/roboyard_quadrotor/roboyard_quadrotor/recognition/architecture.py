"""The two networks as tables of layers, numbered as in Darknet and in the paper's Table I."""

from collections.abc import Iterator
from typing import NamedTuple

ANCHORS_PER_HEAD = 3
BOX_VALUES = 5  # x, y, width, height and objectness; the classes follow
LEAK = 0.1
NORM_EPSILON = 1e-5
LIGHT, TINY = "light", "tiny"


class Conv(NamedTuple):
    """With batch norm and a leaky ReLU, and no bias."""

    filters: int
    size: int


class Output(NamedTuple):
    """A linear 1x1 convolution with a bias, as wide as the classes need."""


class Pool(NamedTuple):
    """The maximum of 2x2. With stride 1 it is padded at the right and below."""

    stride: int


class Yolo(NamedTuple):
    """The layer before is a head."""


class Route(NamedTuple):
    """These layers' channels, joined."""

    layers: tuple[int, ...]


class Upsample(NamedTuple):
    """Twice as large, by the nearest value."""


Layer = Conv | Output | Pool | Yolo | Route | Upsample

_TRUNK = (
    *(Conv(16, 3), Pool(2), Conv(32, 3), Pool(2), Conv(64, 3), Pool(2)),
    *(Conv(128, 3), Pool(2), Conv(256, 3)),
)
NETWORKS: dict[str, tuple[Layer, ...]] = {
    LIGHT: (
        *_TRUNK,
        *(Pool(1), Conv(64, 1), Conv(32, 3), Output(), Yolo()),
        *(Route((10,)), Conv(32, 1), Upsample(), Route((16, 6)), Conv(128, 3), Output(), Yolo()),
    ),
    TINY: (
        *_TRUNK,
        *(Pool(2), Conv(512, 3), Pool(1), Conv(1024, 3), Conv(256, 1)),
        *(Conv(512, 3), Output(), Yolo()),
        *(Route((13,)), Conv(128, 1), Upsample(), Route((19, 8)), Conv(256, 3), Output(), Yolo()),
    ),
}
TITLES = {LIGHT: "YOLOv3-Light", TINY: "YOLOv3-tiny"}


class Stage(NamedTuple):
    """A layer in its place."""

    layer: Layer
    inputs: int  # channels
    outputs: int
    stride: int  # px of the picture for each cell that it gives

    @property
    def kernel(self) -> tuple[int, int, int, int] | None:
        """The shape of a convolution's weights."""
        if not isinstance(self.layer, Conv | Output):
            return None
        size = self.layer.size if isinstance(self.layer, Conv) else 1
        return self.outputs, self.inputs, size, size


def stages(network: str, classes: int) -> list[Stage]:
    done: list[Stage] = []
    channels, stride = 3, 1
    for layer in NETWORKS[network]:
        inputs = channels
        match layer:
            case Conv(filters):
                channels = filters
            case Output():
                channels = ANCHORS_PER_HEAD * (BOX_VALUES + classes)
            case Pool(step):
                stride *= step
            case Upsample():
                stride //= 2
            case Route(layers):
                channels, stride = sum(done[i].outputs for i in layers), done[layers[0]].stride
        done.append(Stage(layer, inputs, channels, stride))
    return done


def head_strides(network: str) -> list[int]:
    """The coarser first."""
    return [stage.stride for stage in stages(network, 1) if isinstance(stage.layer, Yolo)]


def weight_shapes(network: str, classes: int) -> Iterator[tuple[str, tuple[int, ...]]]:
    """By name, what a model stores. `mean` and `variance` are statistics, not parameters."""
    for number, stage in enumerate(stages(network, classes)):
        if stage.kernel:
            yield f"{number}.kernel", stage.kernel
            is_conv = isinstance(stage.layer, Conv)
            for part in ("scale", "bias", "mean", "variance") if is_conv else ("bias",):
                yield f"{number}.{part}", (stage.outputs,)


def count_parameters(network: str, classes: int) -> int:
    return sum(
        _kernel_size(stage) + stage.outputs * (2 if isinstance(stage.layer, Conv) else 1)
        for stage in stages(network, classes)
        if stage.kernel
    )


def count_macs(network: str, classes: int, side: int) -> int:
    """The multiplications of the convolutions, on a square picture."""
    return sum(_kernel_size(s) * (side // s.stride) ** 2 for s in stages(network, classes))


def _kernel_size(stage: Stage) -> int:
    return stage.inputs * stage.outputs * stage.kernel[-1] ** 2 if stage.kernel else 0
