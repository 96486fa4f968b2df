"""A robot's node list, with its URDF and checked parameters: what every way of running reads."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from roboyard_bringup.parameters import URDF, read_parameters
from roboyard_bringup.share import share_folder
from roboyard_bringup.urdf import expand
from roboyard_core.errors import InputError, suggest
from roboyard_core.files import read_yaml
from roboyard_core.loading import load
from roboyard_core.settings import Settings, flatten
from roboyard_motion.description import Description

SIM, HARDWARE = "sim", "hardware"
SIMULATOR = "simulator"


@dataclass(frozen=True)
class NodePlan:
    name: str
    type: str  # module:Class
    settings: Any


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # package/msg/Name
    latched: bool = False


@dataclass(frozen=True)
class Stack:
    robot: str
    backend: str
    description: Description
    nodes: dict[str, NodePlan]  # in the order in which they start and tick
    recorded: list[Topic]  # what goes into a bag

    def settings(self, node: str) -> Any:
        return self.nodes[node].settings

    def with_values(self, **values: Any) -> Self:
        """Set each parameter on every node that declares it."""
        nodes = {}
        for name, node in self.nodes.items():
            kind = type(node.settings)
            taken = {key: value for key, value in values.items() if kind.declaration(key)}
            settings = kind.parse(flatten(node.settings.model_dump()) | taken, name)
            nodes[name] = dataclasses.replace(node, settings=settings)
        return dataclasses.replace(self, nodes=nodes)

    def parameters(self, node: str) -> dict[str, Any]:
        """All that a node needs, as ROS parameters."""
        values = flatten(self.settings(node).model_dump())
        return values | {"robot_description": self.description.urdf}

    def write_parameters(self, node: str, folder: Path, **more: Any) -> Path:
        """A file for the node's `--params-file`."""
        path = folder / f"{node}.yaml"
        # JSON is YAML, with every string quoted so that ROS cannot take it for a number.
        content = {"/**": {"ros__parameters": self.parameters(node) | more}}
        path.write_text(json.dumps(content, ensure_ascii=False), "utf-8")
        return path


def read_node_list(robot: str) -> dict[str, Any]:
    lists = {path.parent.name: path for path in share_folder().glob("config/*/nodes.yaml")}
    if robot not in lists:
        raise InputError(f"Unknown robot '{robot}'. {suggest(robot, lists)}")
    return read_yaml(lists[robot])


def load_stack(
    robot: str, backend: str = SIM, params_file: Path | None = None, seed: int | None = None
) -> Stack:
    """Later sources win: declared defaults, the robot's `params.yaml`, `params_file`, `seed`."""
    listing = read_node_list(robot)
    if backend not in listing["backends"]:
        raise InputError(f"Unknown backend '{backend}'. {suggest(backend, listing['backends'])}")
    entries = listing["nodes"]
    kinds: dict[str, type[Settings]] = {n: load(entry["settings"]) for n, entry in entries.items()}
    values = read_parameters(share_folder() / "config" / robot / "params.yaml", kinds)
    if params_file:
        for name, given in read_parameters(params_file, kinds).items():
            values[name] |= given
    description = Description(expand(share_folder() / listing["description"], values[URDF]))

    # Nodes of other backends are checked too, so that one file is right for all of them.
    # Those that copy come last, so that a mistake is reported where the user made it.
    settings = {}
    for name in sorted(entries, key=lambda name: "copies" in entries[name]):
        copied = _copied(entries[name].get("copies", ()), values)
        settings[name] = kinds[name].parse(copied | values[name], name)
        description.limits(getattr(settings[name], "joints", ()))
    nodes = {
        name: NodePlan(name, entry["type"], settings[name])
        for name, entry in entries.items()
        if backend in entry.get("backends", [backend])
    }
    recorded = [Topic(name, **topic) for name, topic in listing["record"].items()]
    stack = Stack(robot, backend, description, nodes, recorded)
    if seed is not None:
        stack = stack.with_values(seed=seed)
    return stack.with_values(unit=_simulated_unit(stack)) if backend != HARDWARE else stack


def _copied(sources: list[str], values: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The parameters under each `node.group` in `sources`."""
    return {
        name: value
        for node, group in (source.split(".", 1) for source in sources)
        for name, value in values[node].items()
        if name == group or name.startswith(f"{group}.")
    }


def _simulated_unit(stack: Stack) -> str:
    """Another seed or scenario is another robot, which must not get this one's calibration."""
    settings = sorted(stack.parameters(SIMULATOR).items()) if SIMULATOR in stack.nodes else []
    digest = hashlib.sha256(repr(settings).encode()).hexdigest()
    return f"{stack.backend}-{digest[:12]}"
