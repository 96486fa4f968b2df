"""Rewrite docs/parameters.md from the declarations: `python tools/document_parameters.py`."""

import json
from collections.abc import Iterator

from roboyard_bringup.share import share_folder
from roboyard_bringup.stack import read_node_list, robot_names
from roboyard_bringup.urdf import MAX_BYTES, arguments_of
from roboyard_core.loading import load
from roboyard_core.settings import bounds_of, unit_of
from roboyard_core.xml_files import read_xml

INTRODUCTION = """# Parameters

Written by `tools/document_parameters.py` from the declarations. The defaults are those before a
robot's `config/NAME/params.yaml`, which your file (`--params FILE` or `params_file:=FILE`)
overrides in turn. Nodes read their parameters once, at the start. A `*` stands for the name of a
joint or bus. What several robots share is listed once. A path is taken from the folder of the file
that gives it.

```yaml
planner:                # or /planner, or /**/planner; /** reaches every node that has the name
  ros__parameters:      # this level may be left out
    motion: {ink_speed: 0.02}
urdf: {paper_distance: 0.82}
```
"""


def sections() -> Iterator[str]:
    yield INTRODUCTION
    listed: set[tuple[str, str, str | None]] = set()
    for robot in robot_names():
        listing = read_node_list(robot)
        for node, entry in listing["nodes"].items():
            # What a node copies from another is set there.
            copied = tuple(source.partition(".")[2] for source in entry.get("copies", ()))
            kind = load(entry["settings"])
            declarations = list(kind.declarations())
            formerly = {new: f" Also taken as `{old}`." for old, new in kind.former_names.items()}
            rows = [
                f"| `{name}` | {_default(field.default)} | {unit_of(field)} | {bounds_of(field)} "
                f"| {field.description}{formerly.get(name, '')} |"
                for name, field in declarations
                if (node, name, field.description) not in listed and not name.startswith(copied)
            ]
            listed |= {(node, name, field.description) for name, field in declarations}
            if rows:
                owner = f" of {robot}" if f"roboyard_{robot}" in entry["settings"] else ""
                head = "| Name | Default | Unit | Bounds | Meaning |\n|---|---|---|---|---|"
                yield "\n".join([f"## `{node}`{owner}\n", head, *rows, ""])
        _, urdf = read_xml(share_folder() / listing["description"], MAX_BYTES, "xacro")
        arguments = ", ".join(f"`{name}` {value}" for name, value in arguments_of(urdf).items())
        yield f"## `urdf` of {robot}\n\nThe arguments of its xacro, in SI units: {arguments}.\n"


def _default(value: object) -> str:
    try:
        return f"`{json.dumps(value)}`" if value not in ("", {}) else ""
    except TypeError:
        return "required"


if __name__ == "__main__":
    (share_folder() / "docs" / "parameters.md").write_text("\n".join(sections()), "utf-8")
