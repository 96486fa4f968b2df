"""Naming code in data, so that it is imported only when it is needed."""

import importlib
from typing import Any


def load(reference: str) -> Any:
    """The object named by `package.module:attribute`."""
    module, attribute = reference.split(":")
    return getattr(importlib.import_module(module), attribute)
