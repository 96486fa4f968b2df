"""A trained network, and its ONNX file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import onnx
import pydantic
from onnx import helper, numpy_helper

from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_core.files import MEGABYTE, check_version, read_bytes
from roboyard_quadrotor.recognition import architecture as net

SHIPPED = Path(__file__).with_name("goods.onnx")
FORMAT, VERSION = "roboyard goods detector", 1
MOST_PRODUCTS = 1000
SIZES = (64, 4096)  # px, the least and the most for `size`
INPUT = "picture"
_MAX_BYTES = 100 * MEGABYTE
_OPSET, _IR_VERSION = 13, 8  # which the older runtimes of Jetsons read too
_Side = Annotated[float, pydantic.Field(gt=0, le=SIZES[1])]
_Head = tuple[tuple[_Side, _Side], tuple[_Side, _Side], tuple[_Side, _Side]]


class Description(pydantic.BaseModel, frozen=True):
    """In the file's metadata, each value as JSON."""

    network: Literal["light", "tiny"]
    products: list[str] = pydantic.Field(min_length=1, max_length=MOST_PRODUCTS)
    anchors: tuple[_Head, _Head]  # px, width and height; the coarser head first
    size: int = pydantic.Field(ge=SIZES[0], le=SIZES[1])  # px; longer pictures are shrunk to this


@dataclass(frozen=True)
class Model:
    description: Description
    weights: dict[str, Array]

    @classmethod
    def untrained(cls, description: Description, random: np.random.Generator) -> "Model":
        weights = {}
        for name, shape in net.weight_shapes(description.network, len(description.products)):
            if name.endswith("kernel"):
                values = random.normal(0, 0.6 / np.sqrt(np.prod(shape[1:])), shape)
            else:
                values = np.full(shape, name.endswith(("scale", "variance")))
            weights[name] = values.astype(np.float32)
        return cls(description, weights)

    @classmethod
    def read(cls, path: Path) -> "Model":
        """Only weights and metadata are taken from the file, so no graph of a stranger's runs."""
        data = read_bytes(path, _MAX_BYTES)
        try:
            file = onnx.load_model_from_string(data)
            weights = {
                tensor.name: numpy_helper.to_array(tensor)
                for tensor in file.graph.initializer
                if tensor.data_location == onnx.TensorProto.DEFAULT
            }
        except Exception:  # protobuf and onnx raise errors of several kinds
            weights = {}
        if not weights:
            raise InputError(f"{path} is not a whole ONNX model.")
        description = _describe(path, {entry.key: entry.value for entry in file.metadata_props})
        _check_weights(path, description, weights)
        return cls(description, weights)

    def to_onnx(self) -> bytes:
        """It takes a batch of RGB planes, as (value - 128) / 64, and gives the two raw heads."""
        nodes, heads = _nodes(self.description)
        tensors = self.weights | {"twice": np.array([1, 1, 2, 2], np.float32)}

        def port(name: str, channels: int) -> Any:
            shape = ["batch", channels, f"{name}_rows", f"{name}_columns"]
            return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)

        graph = helper.make_graph(
            nodes,
            net.TITLES[self.description.network],
            [port(INPUT, 3)],
            [port(*head) for head in heads],
            [numpy_helper.from_array(values, name) for name, values in tensors.items()],
        )
        opsets = [helper.make_opsetid("", _OPSET)]
        file = helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION)
        entries = {"format": FORMAT, "version": VERSION} | self.description.model_dump()
        helper.set_model_props(file, {key: json.dumps(value) for key, value in entries.items()})
        return file.SerializeToString()


def _describe(path: Path, metadata: dict[str, str]) -> Description:
    if metadata.get("format") != json.dumps(FORMAT):
        raise InputError(f"{path} is an ONNX model, but not from `roboyard quadrotor train`.")
    check_version(path, metadata.get("version"), VERSION)
    try:
        given = Description.model_fields.keys() & metadata.keys()
        return Description(**{key: json.loads(metadata[key]) for key in given})
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: its '{first['loc'][0]}' is wrong: {first['msg']}.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: its metadata is not JSON.") from None


def _check_weights(path: Path, description: Description, weights: dict[str, Array]) -> None:
    """Also drops what is no weight."""
    named = len(description.products)
    shapes = dict(net.weight_shapes(description.network, named))
    last_bias = list(shapes)[-1]
    if last_bias in weights:
        classes = weights[last_bias].size // net.ANCHORS_PER_HEAD - net.BOX_VALUES
        if classes != named:
            raise InputError(
                f"{path} has the wrong class count: it names {named} products, "
                f"but its network tells {classes} classes apart."
            )
    for name, shape in shapes.items():
        found = weights.get(name, np.array([]))
        if found.shape != shape or found.dtype != np.float32 or not np.isfinite(found).all():
            raise InputError(f"{path} is damaged: its weights '{name}' are missing or wrong.")
    for name in weights.keys() - shapes.keys():
        del weights[name]


def _nodes(description: Description) -> tuple[list[Any], list[tuple[str, int]]]:
    """The graph, and each head's name and channels."""
    nodes: list[Any] = []
    results, heads = [INPUT], []  # a layer's result is at its number plus one

    def add(operation: str, inputs: list[str], **attributes: Any) -> str:
        name = f"{len(results) - 1}.{operation}"
        nodes.append(helper.make_node(operation, inputs, [name], name, **attributes))
        return name

    for number, stage in enumerate(net.stages(description.network, len(description.products))):
        last = results[-1]
        match stage.layer:
            case net.Conv(_, size):
                last = add("Conv", [last, f"{number}.kernel"], pads=[size // 2] * 4)
                norm = [f"{number}.{part}" for part in ("scale", "bias", "mean", "variance")]
                last = add("BatchNormalization", [last, *norm], epsilon=net.NORM_EPSILON)
                last = add("LeakyRelu", [last], alpha=net.LEAK)
            case net.Output():
                last = add("Conv", [last, f"{number}.kernel", f"{number}.bias"])
            case net.Pool(stride):
                pads = [0, 0, 2 - stride, 2 - stride]
                last = add("MaxPool", [last], kernel_shape=[2, 2], strides=[stride] * 2, pads=pads)
            case net.Upsample():
                nearest = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
                last = add("Resize", [last, "", "twice"], **nearest)
            case net.Route((layer,)):
                last = results[layer + 1]
            case net.Route(layers):
                last = add("Concat", [results[layer + 1] for layer in layers], axis=1)
            case net.Yolo():
                heads.append((last, stage.outputs))
        results.append(last)
    return nodes, heads
