"""YAML files that people type, whose keys may be in any letter case."""

from pathlib import Path
from typing import Any

from roboyard_core.errors import InputError
from roboyard_core.files import read_yaml


def read_loose_yaml(path: Path) -> dict[str, Any]:
    """The mapping in the file, with its own keys in lower case."""
    values: dict[str, Any] = {}
    for key, value in read_yaml(path).items():
        if (name := key.strip().lower()) in values:
            raise InputError(f"{path} gives '{name:.60}' twice, in different spellings.")
        values[name] = value
    return values
