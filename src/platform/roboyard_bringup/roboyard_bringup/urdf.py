"""Expanding a robot's xacro."""

import math
import xml.etree.ElementTree as ElementTree
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xacro

from roboyard_core.errors import InputError, suggest


def arguments_of(path: Path) -> dict[str, str]:
    """The arguments that a xacro file declares, with their defaults."""
    declared = ElementTree.parse(path).iterfind("{*}arg")
    return {argument.attrib["name"]: argument.get("default", "") for argument in declared}


def expand(path: Path, arguments: Mapping[str, Any]) -> str:
    declared = arguments_of(path)
    for name, value in arguments.items():
        if name not in declared:
            raise InputError(f"urdf: unknown parameter '{name}'. {suggest(name, declared)}")
        if _is_number(declared[name]) and not _is_number(str(value)):
            raise InputError(f"urdf: parameter '{name}' is {value!r}: a number is needed.")
    try:
        document = xacro.process_file(str(path), mappings={k: str(v) for k, v in arguments.items()})
    except xacro.XacroException as error:
        raise InputError(f"{path.name} cannot be built with {dict(arguments)}: {error}") from None
    # The root element alone, since xacro's banner holds the path of this installation.
    return '<?xml version="1.0"?>\n' + document.documentElement.toprettyxml(indent="  ")


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
