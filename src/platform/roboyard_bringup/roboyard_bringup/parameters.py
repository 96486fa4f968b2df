"""Reading parameter files, in the format of ROS 2."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from roboyard_core.errors import InputError, suggest
from roboyard_core.settings import PATH, Settings, flatten, unit_of

URDF = "urdf"  # the section that holds xacro arguments
_EVERY_NODE = "**"


def sort_parameters(
    sections: Mapping[str, Any], path: Path, nodes: Mapping[str, type[Settings]]
) -> dict[str, dict[str, Any]]:
    """Dotted parameters for each node, and for `URDF`. A node's own section beats `/**`.

    Sections may be named `driver`, `/driver` or `/**/driver`; `ros__parameters` is optional.
    """
    shared: dict[str, dict[str, Any]] = {name: {} for name in (*nodes, URDF)}
    own: dict[str, dict[str, Any]] = {name: {} for name in shared}
    for key, section in sections.items():
        name = key.removeprefix("/**/").lstrip("/")
        if name != _EVERY_NODE and name not in own:
            raise InputError(f"{path}: unknown section '{key}'. {suggest(name, own)}")
        if not isinstance(section, dict | None):
            raise InputError(f"{path}: '{key}' must hold 'name: value' pairs.")
        for dotted, value in flatten(section or {}).items():
            parameter = dotted.removeprefix("ros__parameters.")
            if parameter in ("use_sim_time", "ros__parameters"):
                continue  # the way of running chooses the clock; an empty section says nothing
            if isinstance(value, str) and value and _is_path(parameter, nodes):
                value = str(path.absolute().parent / Path(value).expanduser())
            if name != _EVERY_NODE:
                own[name][parameter] = value
                continue
            takers = [node for node, settings in nodes.items() if settings.declaration(parameter)]
            if not takers:
                known = [known for kind in nodes.values() for known, _ in kind.declarations()]
                raise InputError(
                    f"{path}: no node has a parameter '{parameter}'. {suggest(parameter, known)}"
                )
            for node in takers:
                shared[node][parameter] = value
    return {
        name: _renamed(shared[name], nodes.get(name)) | _renamed(own[name], nodes.get(name))
        for name in own
    }


def _renamed(values: dict[str, Any], settings: type[Settings] | None) -> dict[str, Any]:
    names = settings.former_names if settings else {}
    return {names.get(name, name): value for name, value in values.items()}


def _is_path(parameter: str, nodes: Mapping[str, type[Settings]]) -> bool:
    fields = (settings.declaration(parameter) for settings in nodes.values())
    return any(field and unit_of(field) == PATH for field in fields)
