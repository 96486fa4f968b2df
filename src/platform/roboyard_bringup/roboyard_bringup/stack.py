"""A robot's node list, with its URDF and checked parameters: what every way of running reads."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from roboyard_bringup import robot_folder, zeros
from roboyard_bringup.parameters import URDF, sort_parameters
from roboyard_bringup.share import share_folder
from roboyard_bringup.urdf import expand
from roboyard_core.errors import InputError, suggest
from roboyard_core.files import read_yaml
from roboyard_core.loading import load
from roboyard_core.settings import Settings, flatten
from roboyard_motion.description import Description

SIM, HARDWARE, GAZEBO = "sim", "hardware", "gazebo"
SIMULATOR, DRIVER, CONTROLLER = "simulator", "driver", "controller"
SIMULATOR_START = 180.0  # s that a simulator in a process of its own may take, if it must compile
CUSTOM = "custom"  # the robot whose node list runs the users' own
# Parameters that change nothing at these values must not rename the calibrations that are stored.
_NOT_IN_UNIT = (("servo.frequency", 0.0), ("servo.damping", 0.7), ("servo.feed_forward", 0.0))


@dataclass(frozen=True)
class NodePlan:
    name: str
    type: str  # module:Class
    settings: Any
    display: bool = False  # it only shows the robot, so a job runs it only with `--view`
    starts_last: bool = False  # as a process, once the others have done their imports


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # package/msg/Name
    latched: bool = False


_ALWAYS_RECORDED = (
    Topic("joint_states", "sensor_msgs/msg/JointState"),
    Topic("controller/controller_state", "control_msgs/msg/JointTrajectoryControllerState"),
    Topic("driver/status", "roboyard_interfaces/msg/DriverStatus", latched=True),
    Topic("diagnostics", "diagnostic_msgs/msg/DiagnosticArray"),
)


@dataclass(frozen=True)
class Stack:
    robot: str
    backend: str
    description: Description
    nodes: dict[str, NodePlan]  # in the order in which they start and tick
    recorded: list[Topic]  # what goes into a bag
    markers: list[Topic]  # what the live view shows
    zeros_file: Path  # where this robot's joint zeros are, once it has been calibrated
    needs_other_drivers: bool = False  # on hardware, its sensors come from the user's own nodes

    def settings(self, node: str) -> Any:
        return self.nodes[node].settings

    @property
    def joints(self) -> list[str]:
        """Those that the driver moves. An aircraft has none."""
        return [] if self.description.flies else self.settings(DRIVER).joints

    @property
    def fixed_frame(self) -> str:
        """The root of the TF tree."""
        if not self.description.is_mobile:
            return self.description.root
        is_mapped = any(getattr(n.settings, "has_map", False) for n in self.nodes.values())
        return "map" if is_mapped else "odom"

    def check_files(self) -> None:
        for node in self.nodes.values():
            node.settings.check_files()

    def with_values(self, **values: Any) -> Self:
        """Set each parameter on every node that declares it."""
        nodes = {}
        for name, node in self.nodes.items():
            kind = type(node.settings)
            taken = {key: value for key, value in values.items() if kind.declaration(key)}
            settings = kind.parse(flatten(node.settings.model_dump()) | taken, name)
            nodes[name] = dataclasses.replace(node, settings=settings)
        return dataclasses.replace(self, nodes=nodes)

    def only(self, names: Iterable[str]) -> Self:
        """With some of its nodes, such as those of one host."""
        names = set(names)
        if unknown := sorted(names - set(self.nodes)):
            raise InputError(f"There is no node '{unknown[0]}'. {suggest(unknown[0], self.nodes)}")
        return dataclasses.replace(self, nodes={n: p for n, p in self.nodes.items() if n in names})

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


def robot_names() -> list[str]:
    return sorted(path.parent.name for path in share_folder().glob("config/*/nodes.yaml"))


def read_node_list(robot: str) -> dict[str, Any]:
    if robot not in robot_names():
        raise InputError(f"Unknown robot '{robot}'. {suggest(robot, robot_names())}")
    return read_yaml(share_folder() / "config" / robot / "nodes.yaml")


def load_stack(
    robot: str,
    backend: str = SIM,
    params_file: Path | None = None,
    seed: int | None = None,
    folder: Path | None = None,
) -> Stack:
    """`folder` holds a user's own robot, which takes the place of the description and parameters.

    Later sources win: declared defaults, the robot's parameters, `params_file`, the joint zeros
    that were stored for the hardware, `seed`.
    """
    listing = read_node_list(robot)
    if backend not in listing["backends"]:
        raise InputError(f"Unknown backend '{backend}'. {suggest(backend, listing['backends'])}")
    entries = listing["nodes"]
    kinds: dict[str, type[Settings]] = {n: load(entry["settings"]) for n, entry in entries.items()}
    if folder:
        source, urdf, sections = robot_folder.read(folder)
    else:
        source = share_folder() / "config" / robot / "params.yaml"
        urdf, sections = share_folder() / listing["description"], read_yaml(source)
    values = sort_parameters(sections, source, kinds)
    if backend == GAZEBO:
        for name, given in sort_parameters(
            listing.get("gazebo_parameters", {}), source, kinds
        ).items():
            values[name] |= given
    if params_file:
        for name, given in sort_parameters(read_yaml(params_file), params_file, kinds).items():
            values[name] |= given
    zeros_file = zeros.path_for(robot, source.parent if folder else None)
    if backend == HARDWARE:
        values[DRIVER] |= zeros.parameters(zeros_file, values[DRIVER])
    description = Description(expand(urdf, values[URDF]))

    # Nodes of other backends are checked too, so that one file is right for all of them.
    # Those that copy come last, so that a mistake is reported where the user made it.
    settings = {}
    for name in sorted(entries, key=lambda name: "copies" in entries[name]):
        copied = _copied(entries[name].get("copies", ()), values)
        settings[name] = kinds[name].parse(copied | values[name], name)
        description.limits(getattr(settings[name], "joints", ()))
    nodes = {
        name: NodePlan(
            name,
            entry.get(f"{backend}_type", entry["type"]),
            settings[name],
            entry.get("display", False),
            entry.get("starts_last", False),
        )
        for name, entry in entries.items()
        if backend in entry.get("backends", [backend])
    }
    recorded = [
        *_ALWAYS_RECORDED,
        *(Topic(name, **t) for name, t in listing.get("record", {}).items()),
    ]
    markers = [
        Topic(name, "visualization_msgs/msg/MarkerArray", **topic)
        for name, topic in listing.get("markers", {}).items()
    ]
    needs_others = listing.get("needs_other_drivers", False)
    stack = Stack(robot, backend, description, nodes, recorded, markers, zeros_file, needs_others)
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
    settings = []
    if SIMULATOR in stack.nodes:
        first_names = {new: old for old, new in stack.settings(SIMULATOR).former_names.items()}
        given = (item for item in stack.parameters(SIMULATOR).items() if item not in _NOT_IN_UNIT)
        settings = sorted((first_names.get(name, name), value) for name, value in given)
    digest = hashlib.sha256(repr(settings).encode()).hexdigest()
    return f"{stack.backend}-{digest[:12]}"
